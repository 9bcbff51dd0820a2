//! The start bit vector, which marks the words that have started. Markers sort by word number, so the
//! row of a starting word's marker is the number of marks below its own.

use ibb_formats::store::Start;

use crate::buckets::keys::Position;

/// The limbs that one counter covers.
const GROUP: usize = 32;

/// The words of one iteration come by rising number, so a cursor passes each counter once in it.
pub struct StartBits {
    groups: Vec<[u64; GROUP]>,
    /// The marks in each group.
    counters: Vec<u16>,
    cursor: usize,
    marks_before_cursor: u64,
}

impl StartBits {
    /// The memory comes zeroed from the system, so words that never arrive cost nothing.
    pub fn new(words: u64) -> Self {
        let count = words.div_ceil(64 * GROUP as u64) as usize;
        let (groups, counters) = (bytemuck::zeroed_vec(count), vec![0; count]);
        Self { groups, counters, cursor: 0, marks_before_cursor: 0 }
    }

    /// Marks words, given by rising number, and fills in the rows of their markers; `None` if one
    /// was marked before. Later words of the iteration lie above them, so the rows are final.
    #[inline(always)]
    pub fn start(&mut self, starts: &[Start], rows: &mut [Position]) -> Option<()> {
        let rows = &mut rows[..starts.len()];
        let mut done = 0;
        let mut repeated = 0;
        while let Some(first) = starts.get(done) {
            let group = first.number() as usize / 64 / GROUP;
            self.seek(group);
            // Rows come from the marks as they were, so that no word waits for the one before it.
            let marks = &mut self.groups[group];
            let earlier = done;
            let (old, mut before, mut sum) = (*marks, [0; GROUP], 0);
            for (before, bits) in before.iter_mut().zip(old) {
                *before = sum;
                sum += bits.count_ones();
            }
            let origin = self.marks_before_cursor.wrapping_sub(earlier as u64);
            while let Some(number) = starts.get(done).map(|start| start.number())
                && number as usize / 64 / GROUP == group
            {
                let index = number as usize / 64 % GROUP;
                let bit = 1 << (number % 64);
                let below = before[index] + (old[index] & (bit - 1)).count_ones();
                rows[done] = Position(origin.wrapping_add(done as u64) + u64::from(below));
                repeated |= old[index] & bit;
                marks[index] |= bit;
                done += 1;
            }
            self.counters[group] += (done - earlier) as u16;
        }
        (repeated == 0).then_some(())
    }

    #[inline(always)]
    fn seek(&mut self, group: usize) {
        if group < self.cursor {
            self.cursor = 0;
            self.marks_before_cursor = 0;
        }
        let passed = self.counters[self.cursor..group].iter().map(|&marks| u64::from(marks));
        self.marks_before_cursor += passed.sum::<u64>();
        self.cursor = group;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_starts_once_at_its_rank() {
        let mut random = fastrand::Rng::with_seed(6);
        let mut bits = StartBits::new(600_000);
        let mut started = Vec::new();
        for round in 0..300 {
            let first = random.u64(..500_000);
            let spread = [100, 5000, 100_000][round % 3];
            let mut numbers: Vec<_> = (0..20).map(|_| first + random.u64(..spread)).collect();
            numbers.sort_unstable();
            numbers.dedup();
            numbers.retain(|number| started.binary_search(number).is_err());
            started.extend(&numbers);
            started.sort_unstable();
            let mut rows = vec![Position(0); numbers.len()];
            let starts: Vec<_> = numbers.iter().map(|&number| Start::new(number, true)).collect();
            bits.start(&starts, &mut rows).unwrap();
            assert!(rows.iter().map(|row| started[row.0 as usize]).eq(numbers));
        }
        assert_eq!(bits.start(&[Start::new(started[7], true)], &mut [Position(0)]), None);
    }
}
