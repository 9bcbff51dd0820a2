//! What a parser makes of a stretch of a file: packed letters, and where records begin in them.

use std::ops::Range;

use super::growing_planes::GrowingPlanes;
use crate::batch::{Hole, Span};
use crate::counts::LetterCounts;
use ibb_runtime::error::Result;

/// Takes the portions of a file, in order.
pub type Deliver<'a> = &'a mut dyn FnMut(Vec<Portion>) -> Result<()>;

/// Records are marked by their starts, so that a stretch can be parsed without knowing the
/// header of the record that it begins in.
#[derive(Default)]
pub struct Portion {
    pub letters: GrowingPlanes,
    /// Where records begin in `letters`.
    pub starts: Vec<u32>,
    /// If kept: a line for each start.
    pub headers: Vec<u8>,
    /// Both are counted from the start of `letters`.
    pub holes: Vec<Hole>,
    pub masks: Vec<Range<u64>>,
    pub counts: LetterCounts,
}

impl Portion {
    #[inline]
    pub fn begin_record(&mut self, header: Option<&[u8]>) {
        self.starts.push(self.letters.len() as u32);
        if let Some(header) = header {
            self.headers.extend_from_slice(header);
            self.headers.push(b'\n');
        }
    }

    /// Notes a hole, or part of one, in the latest record.
    #[inline]
    pub fn add_hole(&mut self, hole: Hole) {
        add_span(&mut self.holes, hole, self.starts.last() == Some(&(hole.start as u32)));
    }

    /// Notes a mask, or part of one, in the latest record.
    #[inline]
    pub fn add_mask(&mut self, mask: Range<u64>) {
        let begins_record = self.starts.last() == Some(&(mask.start as u32));
        add_span(&mut self.masks, mask, begins_record);
    }

    /// Whether the latest record ends with a base so far; `None` if this portion does not tell.
    pub fn ends_with_base(&self) -> Option<bool> {
        match self.starts.last() {
            Some(&start) if start as usize == self.letters.len() => Some(false),
            _ => self.letters.ends_with_base(),
        }
    }

    /// The memory that it takes, with the slack of vectors that grow by doubling.
    pub fn bytes(&self) -> usize {
        let spans = size_of_val(&self.holes[..]) + size_of_val(&self.masks[..]);
        let lists = size_of_val(&self.starts[..]) + self.headers.len() + spans;
        size_of::<Self>() + self.letters.bytes() + 2 * lists
    }
}

#[inline]
fn add_span<S: Span>(spans: &mut Vec<S>, span: S, begins_record: bool) {
    if begins_record || !spans.last_mut().is_some_and(|last| last.absorb(&span)) {
        spans.push(span);
    }
}
