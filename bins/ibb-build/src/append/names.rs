//! The names of the old sequences, from the `.len.gz` file that ropebwt3 keeps beside its index.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::companions;
use ibb_shared::process::escape;
use ibb_shared::process::scratch::Scratch;
use ibb_shared::process::size::{counted, grouped};
use ibb_shared::settings::Strands;
use ibb_shared::spill::Spool;

const LONGEST_LINE: u64 = 1 << 21;
const REMEDY: &str = "mend it, or move it away to append without names";

pub struct NameList {
    file_name: String,
    lines: u64,
    spool: Spool,
}

impl NameList {
    /// `None` if there is no such file.
    pub fn beside(bwt: &Path, scratch: &Scratch) -> Result<Option<Self>> {
        let path = companions::suffixed(bwt, companions::NAMES);
        if !path.exists() {
            return Ok(None);
        }
        let file_name = escape::path(&path);
        let unreadable = |error| failure!("{file_name}: cannot read it: {error}; {REMEDY}");
        let mut text = BufReader::new(MultiGzDecoder::new(File::open(&path).map_err(unreadable)?));
        let (mut spool, mut lines, mut line) = (Spool::new(scratch, 0), 0, Vec::new());
        while text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(unreadable)? > 0
        {
            lines += 1;
            let mut fields = line.split(u8::is_ascii_whitespace);
            let is_number =
                |field: &&[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_digit);
            let Some((name, length)) = fields.next().zip(fields.next().filter(is_number)) else {
                let line = grouped(lines);
                return Err(failure!(
                    "{file_name}: line {line} is not a name and a length; {REMEDY}"
                ));
            };
            [name, b"\t", length, b"\n"].iter().try_for_each(|part| spool.write_all(part))?;
            line.clear();
        }
        Ok(Some(Self { file_name, lines, spool }))
    }

    /// The list, if it is as long as that of a BWT with this many sequences.
    pub fn fitting(self, sequences: u64, strands: Strands) -> Result<Spool> {
        let records = if strands == Strands::Both { sequences / 2 } else { sequences };
        if self.lines != records {
            let (found, wanted) = (counted(self.lines, "name"), counted(records, "record"));
            return Err(failure!("{}: {found} for a BWT of {wanted}; {REMEDY}", self.file_name));
        }
        Ok(self.spool)
    }
}
