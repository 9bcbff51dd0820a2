//! The start bit vector: which words have started, and how many of them lie below a number.

use super::active_words::Position;

/// The order of a word's marker among all markers (the paper's `j`).
#[derive(Clone, Copy, Debug)]
pub struct WordNumber(pub u64);

/// The 64-bit words that one counter covers.
const GROUP: usize = 32;

/// The words of one iteration come by rising number, so a cursor serves most of them, and the
/// counters are needed only when it jumps.
pub struct StartBits {
    bits: Vec<u64>,
    /// A Fenwick tree of the marks in each group, without those made since the last jump.
    counters: Vec<u64>,
    cursor: usize,
    marks_before_cursor: u64,
    marks_since_jump: u64,
}

impl StartBits {
    /// The memory comes zeroed from the system, so words that never arrive cost nothing.
    pub fn new(words: u64) -> Self {
        let bits = vec![0; words.div_ceil(64) as usize];
        let counters = vec![0; bits.len().div_ceil(GROUP)];
        Self { bits, counters, cursor: 0, marks_before_cursor: 0, marks_since_jump: 0 }
    }

    /// Marks a word, and returns the row of its marker; `None` if it was marked before. Later
    /// words of the iteration lie above it, so the row is already final.
    #[inline(always)]
    pub fn start(&mut self, WordNumber(number): WordNumber) -> Option<Position> {
        let (index, bit) = (number as usize / 64, 1u64 << (number % 64));
        if index < self.cursor || index / GROUP != self.cursor / GROUP {
            self.jump(index / GROUP);
        }
        while self.cursor < index {
            self.marks_before_cursor += u64::from(self.bits[self.cursor].count_ones());
            self.cursor += 1;
        }
        let marks = self.bits[index];
        self.bits[index] = marks | bit;
        self.marks_since_jump += u64::from(marks & bit == 0);
        let row = self.marks_before_cursor + u64::from((marks & (bit - 1)).count_ones());
        (marks & bit == 0).then_some(Position(row))
    }

    fn jump(&mut self, group: usize) {
        let mut node = self.cursor / GROUP;
        while let Some(counter) = self.counters.get_mut(node) {
            *counter += self.marks_since_jump;
            node |= node + 1;
        }
        (self.cursor, self.marks_before_cursor, self.marks_since_jump) = (group * GROUP, 0, 0);
        let mut end = group;
        while end > 0 {
            self.marks_before_cursor += self.counters[end - 1];
            end &= end - 1;
        }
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
