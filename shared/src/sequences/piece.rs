//! What the parsers make of a stretch of text.

use super::Hole;
use super::pack::GrowingPlanes;
use super::tally::LetterCounts;

/// Records are marked by their starts, so that a stretch can be parsed without knowing the
/// header of the record that it begins in.
#[derive(Default)]
pub struct Piece {
    pub letters: GrowingPlanes,
    /// Where records begin in `letters`.
    pub starts: Vec<u32>,
    /// If kept: a line for each start.
    pub headers: Vec<u8>,
    /// Counted from the start of `letters`.
    pub holes: Vec<Hole>,
    pub counts: LetterCounts,
    pub position_numbers: u64,
}

impl Piece {
    #[inline]
    pub fn begin_record(&mut self, header: Option<&[u8]>) {
        self.starts.push(self.letters.len() as u32);
        if let Some(header) = header {
            self.headers.extend_from_slice(header);
            self.headers.push(b'\n');
        }
    }

    /// Notes that the letter at `start`, in the latest record, was this ambiguous character.
    #[inline]
    pub fn mark_hole(&mut self, start: usize, character: u8) {
        let hole = Hole { start: start as u64, length: 1, character };
        let begins_record = self.starts.last() == Some(&(start as u32));
        if begins_record || !self.holes.last_mut().is_some_and(|last| last.absorb(hole)) {
            self.holes.push(hole);
        }
    }

    /// The memory that it takes, with the slack of vectors that grow by doubling.
    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.starts[..]) + size_of_val(&self.holes[..]);
        size_of::<Self>() + self.letters.bytes() + 2 * (lists + self.headers.len())
    }
}
