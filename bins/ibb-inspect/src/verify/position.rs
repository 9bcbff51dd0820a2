//! Finds the first letter at which a record differs from a sequence of the BWT.
//!
//! The comparison kept only hashes, so both sides are read again. Only a failed check pays for that.

use std::io::Read;
use std::path::{Path, PathBuf};

use ibb_dna::alphabet::Symbol;
use ibb_reader::ReadOptions;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Spool;

use crate::indexed::IndexedBwt;
use crate::layout::Layout;
use crate::spelling::Text;

pub struct Counterparts {
    /// In the files.
    pub record: u64,
    /// In the BWT.
    pub sequence: u64,
    pub is_reversed: bool,
}

/// How many letters the two have in common at the record's start; `None` if either side is a pipe.
pub fn common_letters(
    Counterparts { record, sequence, is_reversed }: Counterparts,
    bwt: Option<&Path>,
    files: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
) -> Result<Option<u64>> {
    if bwt.is_none_or(is_stream) || files.iter().any(|path| is_stream(path)) {
        return Ok(None);
    }
    let spelled = spell(&IndexedBwt::load(bwt, resources)?, sequence)?;
    let mut number = 0;
    let mut common = 0;
    let mut have_parted = false;
    ibb_reader::read(files, options, resources, |batch| {
        let earlier = record.checked_sub(number).filter(|_| !have_parted);
        number += batch.ends.len() as u64;
        let Some(earlier) = earlier.filter(|_| record <= number) else { return Ok(()) };
        let end_of =
            |at: u64| batch.ends.get(at as usize).map_or(batch.letters.len(), |&end| end as usize);
        let range = earlier.checked_sub(1).map_or(0, end_of)..end_of(earlier);
        let count = (range.len() as u64).min(spelled.len() - common);
        let mut letters = vec![0; count as usize];
        let start = if is_reversed { spelled.len() - common - count } else { common };
        spelled.reader_at(start).read_exact(&mut letters)?;
        if is_reversed {
            letters.reverse();
        }
        let as_indexed = |symbol: Symbol| if is_reversed { symbol.complement() } else { symbol };
        let pairs = range.clone().map(|at| as_indexed(batch.letters.get(at)).letter()).zip(letters);
        let equal = pairs.take_while(|(own, other)| own == other).count();
        common += equal as u64;
        have_parted = equal < range.len();
        Ok(())
    })?;
    Ok(Some(common))
}

fn spell(bwt: &IndexedBwt, sequence: u64) -> Result<Spool> {
    let mut range = 0..0;
    let layout = Layout::of(&bwt.index, &bwt.spare, |number, letters| {
        if number == sequence {
            range = letters;
        }
    })?;
    let spare = layout.spare(&bwt.spare);
    let text = Text::covering(&bwt.index, &layout, std::slice::from_ref(&range), &spare)?;
    let mut letters = Spool::new(&spare.scratch, 0);
    text.reader()?.copy(range, &mut letters).map(|()| letters)
}
