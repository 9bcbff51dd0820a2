//! Gives back the letters of a reference that is kept at four bases a byte, with its gaps and masks
//! in lists beside it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::contents::{Contents, LIST_MEMORY, Letters, RecordList};
use crate::reference::Packing;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::List;

/// All that an index says about its records but their bases. Positions count gaps too.
pub struct Outline {
    pub records: RecordList,
    gaps: List<Gap>,
    masks: List<[u64; 2]>,
    /// The positions so far that have no stored base.
    cut_out: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Gap {
    start: u64,
    end: u64,
    letter: u64,
    /// The positions before `end` that have no stored base.
    cut_out: u64,
}

/// Reads some of the bytes that hold the bases.
pub(super) type ReadBytes = Box<dyn Fn(Range<u64>) -> Result<Vec<u8>>>;

impl Outline {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            records: RecordList::new(scratch),
            gaps: List::new(scratch, LIST_MEMORY),
            masks: List::new(scratch, LIST_MEMORY),
            cut_out: 0,
        }
    }

    /// A stretch of `letter` for which the tool stores other bases. Gaps must come in order.
    pub fn add_replaced(&mut self, Range { start, end }: Range<u64>, letter: u8) -> Result<()> {
        self.gaps.push(Gap { start, end, letter: letter.into(), cut_out: self.cut_out })
    }

    /// A stretch of `N` for which the tool stores nothing.
    pub fn add_cut_out(&mut self, gap: Range<u64>) -> Result<()> {
        self.cut_out += gap.end - gap.start;
        if gap.is_empty() { Ok(()) } else { self.add_replaced(gap, b'N') }
    }

    /// A stretch in lower case. Masks must come in order.
    pub fn add_mask(&mut self, mask: Range<u64>) -> Result<()> {
        self.masks.push([mask.start, mask.end])
    }

    pub(super) fn with_bases(self, bases: u64, packing: Packing, bytes: ReadBytes) -> Contents {
        let Self { records, gaps, masks, cut_out } = self;
        let shifts = if packing == Packing::LowFirst { [0, 2, 4, 6] } else { [6, 4, 2, 0] };
        let spellings = std::array::from_fn(|byte| shifts.map(|shift| b"ACGT"[byte >> shift & 3]));
        let letters = GappedLetters { gaps, masks, bases, cut_out, spellings, bytes };
        Contents { records, letters: Box::new(letters) }
    }
}

struct GappedLetters {
    gaps: List<Gap>,
    masks: List<[u64; 2]>,
    bases: u64,
    cut_out: u64,
    /// The four letters of each byte.
    spellings: [[u8; 4]; 256],
    bytes: ReadBytes,
}

/// The number of the spans that end at or before `position`.
fn passed<T: Pod>(spans: &List<T>, position: u64, end: fn(&T) -> u64) -> Result<u64> {
    let mut bounds = 0..spans.len();
    while !bounds.is_empty() {
        let middle = bounds.start.midpoint(bounds.end);
        match end(&spans.load(middle..middle + 1)?[0]) <= position {
            true => bounds.start = middle + 1,
            false => bounds.end = middle,
        }
    }
    Ok(bounds.start)
}

impl Letters for GappedLetters {
    fn length(&self) -> u64 {
        self.bases + self.cut_out
    }

    fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let first_gap = passed(&self.gaps, range.start, |gap| gap.end)?;
        let mut gaps = self.gaps.read(first_gap.saturating_sub(1)..self.gaps.len());
        let before = if first_gap > 0 { gaps.next().transpose()? } else { None };
        let mut cut_out = before.map_or(0, |gap| gap.cut_out);
        let mut next_gap = gaps.next().transpose()?;

        // No more bases are needed than the range has positions, from its first stored one on.
        let leading = next_gap.filter(|gap| gap.start <= range.start);
        let first = leading.map_or_else(|| range.start - cut_out, |gap| gap.end - gap.cut_out);
        let bytes = first / 4..(first + range.end - range.start).min(self.bases).div_ceil(4);
        let spell = |byte: u8| self.spellings[usize::from(byte)];
        let bases: Vec<_> = (self.bytes)(bytes.clone())?.into_iter().map(spell).collect();
        let bases = bases.as_flattened();

        let origin = out.len();
        let mut at = range.start;
        while at < range.end {
            if let Some(gap) = next_gap.filter(|gap| gap.start <= at) {
                let end = gap.end.min(range.end);
                out.resize(out.len() + (end - at) as usize, gap.letter as u8);
                (at, cut_out) = (end, gap.cut_out);
                next_gap = gaps.next().transpose()?;
            } else {
                let end = next_gap.map_or(range.end, |gap| gap.start.min(range.end));
                let [from, to] = [at, end].map(|at| (at - cut_out - 4 * bytes.start) as usize);
                out.extend_from_slice(&bases[from..to]);
                at = end;
            }
        }
        let first_mask = passed(&self.masks, range.start, |mask| mask[1])?;
        for mask in self.masks.read(first_mask..self.masks.len()) {
            let [from, to] = mask?.map(|at| at.clamp(range.start, range.end) - range.start);
            if range.start + from == range.end {
                break;
            }
            out[origin..][from as usize..to as usize].make_ascii_lowercase();
        }
        Ok(())
    }
}
