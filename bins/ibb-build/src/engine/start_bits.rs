//! The start bit vector, which marks the words that have started. Markers sort by word number, so the
//! row of a starting word's marker is the number of marks below its own.

use crate::buckets::keys::Position;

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

    /// Marks words, given by rising number, and fills in the rows of their markers; `None` if one
    /// was marked before. Later words of the iteration lie above them, so the rows are final.
    #[inline(always)]
    pub fn start(
        &mut self,
        numbers: impl Iterator<Item = WordNumber>,
        rows: &mut [Position],
    ) -> Option<()> {
        // Neighbours often share a word of bits, which then stays in a register.
        let (mut marks, mut repeated, mut count) = (*self.bits.get(self.cursor)?, 0, 0);
        for (WordNumber(number), row) in numbers.zip(rows) {
            let (index, bit) = (number as usize / 64, 1u64 << (number % 64));
            if index != self.cursor {
                self.bits[self.cursor] = marks;
                self.marks_since_jump += std::mem::take(&mut count);
                self.seek(index);
                marks = self.bits[index];
            }
            *row = Position(self.marks_before_cursor + u64::from((marks & (bit - 1)).count_ones()));
            (repeated, marks, count) = (repeated | marks & bit, marks | bit, count + 1);
        }
        self.bits[self.cursor] = marks;
        self.marks_since_jump += count;
        (repeated == 0).then_some(())
    }

    #[inline(always)]
    fn seek(&mut self, index: usize) {
        if index < self.cursor || index / GROUP != self.cursor / GROUP {
            self.jump(index / GROUP);
        }
        let passed = self.bits[self.cursor..index].iter().map(|bits| u64::from(bits.count_ones()));
        self.marks_before_cursor += passed.sum::<u64>();
        self.cursor = index;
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
        for round in 0..300 {
            let (first, spread) = (random.u64(..500_000), [100, 5000, 100_000][round % 3]);
            let mut numbers: Vec<_> = (0..20).map(|_| first + random.u64(..spread)).collect();
            numbers.sort_unstable();
            numbers.dedup();
            numbers.retain(|number| started.binary_search(number).is_err());
            started.extend(&numbers);
            started.sort_unstable();
            let mut rows = vec![Position(0); numbers.len()];
            bits.start(numbers.iter().copied().map(WordNumber), &mut rows).unwrap();
            assert!(rows.iter().map(|row| started[row.0 as usize]).eq(numbers));
        }
        assert_eq!(bits.start([WordNumber(started[7])].into_iter(), &mut [Position(0)]), None);
    }
}
