//! One occurrence of a pattern, on its way from a row of the BWT to a position in the text.

use ibb_fmindex::TextPosition;
use ibb_runtime::threads;

#[derive(Clone, Copy)]
pub struct Hit {
    pub row: u64,
    pub position: TextPosition,
    /// The length of the sequence, unless a `.ssa` file gave the position.
    pub length: u64,
    /// Hits of one group are of one pattern, and are sorted together.
    pub group: u32,
    /// Whether the row begins with the pattern's reverse complement.
    pub is_complement: bool,
}

impl Hit {
    pub fn new(row: u64, group: usize, is_complement: bool) -> Self {
        let position = TextPosition { sequence: 0, offset: 0 };
        Self { row, position, length: 0, group: group as u32, is_complement }
    }
}

pub fn rows_of(hits: &[Hit]) -> Vec<u64> {
    hits.iter().map(|hit| hit.row).collect()
}

pub fn sort_by_sequence(hits: &mut [Hit]) {
    threads::sort_by_key(hits, |hit| hit.position.sequence);
}
