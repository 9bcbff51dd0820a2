//! What one iteration inserts into one block: read off the active words, ranked by the merge, and
//! then used to partition the words.

use super::layout::{BLOCK_SYMBOLS, Letters, POSITION_BITS, POSITION_MASK, UNKNOWN};

/// Kernels work on whole vectors, and may read and write this many entries past the last.
pub const SLACK: usize = 192;

pub struct Insertions {
    /// The places that the new letters have in the new block, rising.
    pub(super) places: Box<[u16]>,
    pub(super) letters: Box<[u8]>,
    /// After the merge: the number of like letters before each in the block.
    pub(super) ranks: Box<[u16]>,
    pub(super) count: usize,
    /// The indices of the letters that are `N`, rising.
    pub(super) unknowns: Vec<u16>,
}

impl Default for Insertions {
    fn default() -> Self {
        Self {
            places: vec![0; BLOCK_SYMBOLS + SLACK].into(),
            letters: vec![0; BLOCK_SYMBOLS + SLACK].into(),
            ranks: vec![0; BLOCK_SYMBOLS + SLACK].into(),
            count: 0,
            unknowns: Vec::new(),
        }
    }
}

impl Insertions {
    pub fn clear(&mut self) {
        self.count = 0;
        self.unknowns.clear();
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn places(&self) -> &[u16] {
        &self.places[..self.count]
    }

    pub fn has_unknown(&self) -> bool {
        !self.unknowns.is_empty()
    }

    #[inline]
    pub fn push(&mut self, place: u16, letter: u8) {
        self.places[self.count] = place;
        self.letters[self.count] = letter;
        self.unknowns.extend((letter == UNKNOWN).then_some(self.count as u16));
        self.count += 1;
    }

    /// Adds the letter at `bit` of each word whose position lies below `end`, and returns their
    /// number. `shift` turns a position into a place in the block.
    #[inline(always)]
    pub fn extend(
        &mut self,
        positions: &[u32],
        bases: &[u32],
        shift: u16,
        end: u32,
        bit: u32,
    ) -> usize {
        const STEP: usize = 32;
        let is_inside = |position: &u32| position & POSITION_MASK < end;
        let count = match positions.last() {
            Some(last) if is_inside(last) => positions.len(),
            // Counting reads the lane front to back, which is faster than a binary search.
            _ => positions.iter().map(|position| u32::from(is_inside(position))).sum::<u32>()
                as usize,
        };
        let positions = &positions[..count];
        let bases = &bases[..count];
        let first = self.count;
        let places = &mut self.places[first..][..count];
        let letters = &mut self.letters[first..][..count];
        let mut seen = 0;
        // The last step overlaps the one before it, which spares a slow loop over a few words.
        if let Some(last) = count.checked_sub(STEP) {
            let whole = count / STEP * STEP;
            seen |= convert(&positions[..whole], bases, shift, bit, places, letters);
            seen |= convert(
                &positions[last..][..STEP],
                &bases[last..],
                shift,
                bit,
                &mut places[last..],
                &mut letters[last..],
            );
        } else {
            seen |= convert(positions, bases, shift, bit, places, letters);
        }
        let unknown_pair = |position: u32| position >> (POSITION_BITS + bit / 2) & 1;
        if unknown_pair(seen) == 1 {
            for (start, some) in (0..).step_by(STEP).zip(positions.chunks(STEP)) {
                let mut flags = 0u32;
                for (at, &position) in (0u32..).zip(some) {
                    flags |= unknown_pair(position) << at;
                }
                while flags != 0 {
                    let index = start + flags.trailing_zeros() as usize;
                    flags &= flags - 1;
                    letters[index] = Letters::from_lanes(positions[index], bases[index]).at(bit);
                    self.unknowns
                        .extend((letters[index] == UNKNOWN).then_some((first + index) as u16));
                }
            }
        }
        self.count += count;
        count
    }
}

/// Makes places and letters as if there were no `N`. Returns all bits that any position has.
#[inline(always)]
fn convert(
    positions: &[u32],
    bases: &[u32],
    shift: u16,
    bit: u32,
    places: &mut [u16],
    letters: &mut [u8],
) -> u32 {
    let count = positions.len();
    let bases = &bases[..count];
    let places = &mut places[..count];
    let letters = &mut letters[..count];
    let mut seen = 0;
    for index in 0..count {
        places[index] = (positions[index] as u16).wrapping_add(shift);
        letters[index] = Letters::base_at(bases[index], bit % 16) as u8;
        seen |= positions[index];
    }
    seen
}
