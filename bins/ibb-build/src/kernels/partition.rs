//! The stable partition of active words by the letter that they inserted. On the way, each word's
//! position is replaced by the rank of that letter.

use ibb_runtime::cpu::{prefetch, prefetch_far};

use super::insertions::Insertions;
use super::layout::{LETTERS, Lanes, POSITION_LANE, POSITION_MASK, lane_length};

/// The most words that a vector kernel moves in one step, and may write past the last in a page.
const LARGEST_STEP: usize = 32;

/// A stretch of words with `L` lanes, on their way to five pages, one for each letter.
pub struct Partition<'a, const L: usize> {
    /// A page of words, and the first to take from it.
    pub words: &'a Lanes,
    pub first: usize,
    pub count: usize,
    /// What they inserted, from this index on.
    pub insertions: &'a Insertions,
    pub first_insertion: usize,
    /// A page that is needed soon.
    pub ahead: &'a Lanes,
    /// What is added to the rank of each letter.
    pub offsets: [u32; LETTERS],
    pub pages: [&'a mut Lanes; LETTERS],
    pub fills: &'a mut [usize; LETTERS],
}

/// `STEP` words, of which the first `count` are to be moved. None of those inserted an `N`.
pub struct Step<'a, const L: usize, const STEP: usize> {
    pub lanes: [&'a [u32; STEP]; L],
    pub letters: &'a [u8; STEP],
    pub ranks: &'a [u16; STEP],
    pub count: usize,
}

impl<const L: usize> Partition<'_, L> {
    /// A page with more words than this takes no more.
    pub const FULL: usize = lane_length(L) - LARGEST_STEP;

    /// Moves words in order until one page is full, and returns how many it moved.
    #[inline(always)]
    pub(super) fn word_by_word(mut self) -> usize {
        let mut done = 0;
        while done < self.count && self.has_room() {
            let count = (self.count - done).min(LARGEST_STEP);
            self.fetch_ahead(done, LARGEST_STEP);
            self.move_singly(done, count);
            done += count;
        }
        done
    }

    /// The same with a vector kernel. `load` puts a step's words into vectors. Then
    /// `append(vectors, base, offset, page, fill)` adds those that inserted `base` to the page, with
    /// `offset` added to their ranks, and returns their number.
    #[inline(always)]
    pub(super) fn in_steps<const STEP: usize, V>(
        mut self,
        load: impl Fn(Step<'_, L, STEP>) -> V,
        append: impl Fn(&V, u8, u32, &mut Lanes, usize) -> usize,
    ) -> usize {
        let Insertions { letters, ranks, unknowns, .. } = self.insertions;
        let words = self.words;
        let mut done = 0;
        // Steps stay clear of the end of the page, and of words that inserted an `N`.
        let last_start = words.len() - STEP - (L - 1) * lane_length(L);
        let mut unknowns = &unknowns[..];
        while done < self.count && self.has_room() {
            let at = self.first_insertion + done;
            if unknowns.first().is_some_and(|&index| usize::from(index) < at) {
                unknowns = &unknowns[unknowns.partition_point(|&index| usize::from(index) < at)..];
            }
            let [end, next_end] = [0, 1].map(|number| {
                unknowns.get(number).map_or(self.count, |&index| {
                    self.count.min(usize::from(index) - self.first_insertion)
                })
            });
            let [mut a, mut c, mut g, mut t, n] = *self.fills;
            while done < end
                && self.first + done <= last_start
                && a.max(c).max(g.max(t)) <= Self::FULL
            {
                let word = self.first + done;
                let at = self.first_insertion + done;
                self.fetch_ahead(done, STEP);
                let count = (end - done).min(STEP);
                let step = load(Step {
                    lanes: std::array::from_fn(|lane| chunk(words, lane * lane_length(L) + word)),
                    letters: chunk(letters, at),
                    ranks: chunk(ranks, at),
                    count,
                });
                a += append(&step, 0, self.offsets[0], self.pages[0], a);
                c += append(&step, 1, self.offsets[1], self.pages[1], c);
                g += append(&step, 2, self.offsets[2], self.pages[2], g);
                t += append(&step, 3, self.offsets[3], self.pages[3], t);
                done += count;
            }
            *self.fills = [a, c, g, t, n];
            if self.has_room() {
                // After a lone `N`, the vectors go on at once.
                let is_lone = done == end && next_end > end + STEP;
                let count = if is_lone { 1 } else { (self.count - done).min(LARGEST_STEP) };
                self.move_singly(done, count);
                done += count;
                unknowns = &unknowns[usize::from(is_lone)..];
            }
        }
        done
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        self.fills.iter().all(|&fill| fill <= Self::FULL)
    }

    #[inline(always)]
    fn fetch_ahead(&self, done: usize, step: usize) {
        for lane in 0..L {
            for line in 0..step.div_ceil(16) {
                let at = lane * lane_length(L) + self.first + done + 16 * line;
                prefetch_far(self.ahead, at);
                prefetch(self.words, at + 3 * LARGEST_STEP);
            }
        }
    }

    #[inline(always)]
    fn move_singly(&mut self, done: usize, count: usize) {
        let at = self.first_insertion + done;
        let letters = &self.insertions.letters[at..][..count];
        let ranks = &self.insertions.ranks[at..][..count];
        let lanes: [_; L] = std::array::from_fn(|lane| {
            &self.words[lane * lane_length(L) + self.first + done..][..count]
        });
        for index in 0..count {
            let letter = usize::from(letters[index]);
            let page = &mut *self.pages[letter];
            let fill = self.fills[letter];
            let position = u32::from(ranks[index]) + self.offsets[letter];
            for lane in (0..L).rev() {
                let value = lanes[lane][index];
                page[lane * lane_length(L) + fill] =
                    if lane == POSITION_LANE { value & !POSITION_MASK | position } else { value };
            }
            self.fills[letter] = fill + 1;
        }
    }
}

#[inline(always)]
pub(super) fn chunk<T, const N: usize>(items: &[T], at: usize) -> &[T; N] {
    items[at..].first_chunk().expect("the arrays have slack")
}
