//! The start bit vector: which words have started, and how many of them lie below a number.

use super::active_words::Position;
use super::prefix::raise_after;

/// The order of a word's marker among all markers (the paper's `j`).
#[derive(Clone, Copy, Debug)]
pub struct WordNumber(pub u64);

const NEAR: usize = 32;
const FAR: usize = 16;

pub struct StartBits {
    bits: Vec<u64>,
    /// For each word of `bits`, the marks in the earlier words of its group.
    near: Vec<u16>,
    /// The same for groups within larger groups, level by level, up to a single group.
    far: Vec<Vec<[u64; FAR]>>,
}

impl StartBits {
    /// The memory comes zeroed from the system, so words that never arrive cost nothing.
    pub fn new(words: u64) -> Self {
        let bits = vec![0; words.div_ceil(64) as usize];
        let near = vec![0; bits.len().next_multiple_of(NEAR)];
        let (mut far, mut groups) = (Vec::new(), near.len() / NEAR);
        while groups > 1 {
            groups = groups.div_ceil(FAR);
            far.push(vec![[0; FAR]; groups]);
        }
        Self { bits, near, far }
    }

    /// Marks a word, and returns the row of its marker; `None` if it was marked before.
    ///
    /// The words of one iteration come by rising number, so the rows are already final.
    #[inline(always)]
    pub fn start(&mut self, WordNumber(number): WordNumber) -> Option<Position> {
        let (mut index, bit) = (number as usize / 64, 1u64 << (number % 64));
        if self.bits[index] & bit != 0 {
            return None;
        }
        self.bits[index] |= bit;
        let mut row = u64::from((self.bits[index] & (bit - 1)).count_ones());
        row += u64::from(raise_after::<_, NEAR>(
            &mut self.near.as_chunks_mut().0[index / NEAR],
            index % NEAR,
        ));
        index /= NEAR;
        for level in &mut self.far {
            row += raise_after(&mut level[index / FAR], index % FAR);
            index /= FAR;
        }
        Some(Position(row))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_starts_once_at_its_rank() {
        let mut random = fastrand::Rng::with_seed(6);
        let (mut bits, mut started) = (StartBits::new(600_000), Vec::new());
        for _ in 0..5000 {
            let number = random.u64(..600_000);
            let row = started.binary_search(&number).err();
            assert_eq!(bits.start(WordNumber(number)), row.map(|row| Position(row as u64)));
            row.into_iter().for_each(|row| started.insert(row, number));
        }
    }
}
