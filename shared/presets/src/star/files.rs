//! The names of the files, and the way in which the small ones pass through the store.

use std::io::{self, BufWriter, Read, Write};

use byteorder::{LittleEndian, ReadBytesExt};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

pub const GENOME: &str = "Genome";
pub const SUFFIX_ARRAY: &str = "SA";
pub const PREFIX_TABLE: &str = "SAindex";
pub const NAMES: &str = "chrName.txt";
pub const LENGTHS: &str = "chrLength.txt";
pub const NAMES_AND_LENGTHS: &str = "chrNameLength.txt";
pub const STARTS: &str = "chrStart.txt";
pub const PARAMETERS: &str = "genomeParameters.txt";
pub const JUNCTIONS: &str = "sjdbInfo.txt";
pub const JUNCTION_LIST: &str = "sjdbList.out.tab";
pub const GENES: &str = "geneInfo.tab";
pub const TRANSCRIPTS: &str = "transcriptInfo.tab";
pub const EXONS: &str = "exonInfo.tab";
pub const EXONS_BY_PLACE: &str = "exonGeTrInfo.tab";
pub const INTRONS: &str = "sjdbList.fromGTF.out.tab";

/// A store names a file by its place here, so the order never changes.
pub const ALL: &[&str] = &[
    GENOME,
    SUFFIX_ARRAY,
    PREFIX_TABLE,
    NAMES,
    LENGTHS,
    NAMES_AND_LENGTHS,
    STARTS,
    JUNCTIONS,
    JUNCTION_LIST,
    GENES,
    TRANSCRIPTS,
    EXONS,
    EXONS_BY_PLACE,
    INTRONS,
    PARAMETERS,
];

/// Sections that are no files: the lists of `strings.rs` and the numbers of `shape.rs`.
pub const STRETCHES: u8 = 254;
pub const SHAPE: u8 = 255;
const FILE_MEMORY: usize = 1 << 19;

pub type Contents<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;

/// What `ibb-prep` makes whole, chiefly the text files. A section is its number, its size and its
/// bytes.
pub struct Sections<'a> {
    pub spool: &'a mut Spool,
    pub scratch: &'a Scratch,
}

impl Sections<'_> {
    pub fn add_file(&mut self, name: &str, contents: Contents<'_>) -> Result<()> {
        let mut file = Spool::new(self.scratch, FILE_MEMORY);
        let mut buffered = BufWriter::new(&mut file);
        contents(&mut buffered)?;
        buffered.flush()?;
        drop(buffered);
        let number = ALL.iter().position(|&known| known == name).expect("one of the constants");
        self.add(number as u8, file.len(), &mut file.reader())
    }

    pub fn add(&mut self, number: u8, size: u64, bytes: &mut dyn Read) -> Result<()> {
        self.spool.write_all(&[number])?;
        self.spool.write_all(&size.to_le_bytes())?;
        Ok(io::copy(bytes, self.spool).map(drop)?)
    }
}

/// The number and the bytes of the next section.
pub fn next_section<R: Read>(sections: &mut R) -> io::Result<(u8, io::Take<&mut R>)> {
    let number = sections.read_u8()?;
    let size = sections.read_u64::<LittleEndian>()?;
    Ok((number, sections.take(size)))
}
