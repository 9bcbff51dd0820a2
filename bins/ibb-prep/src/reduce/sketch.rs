//! Judges from a small sample whether a text is repetitive enough for merging its words to pay.
//!
//! The sample is chosen by content, so that all copies of a locus are sampled or none: it is the
//! windows that begin with a fixed 5-mer and whose hash is small. A window seen before stands for
//! repeated text. The verdict depends on the sequences alone, and not on how they arrive.

use std::collections::HashSet;
use std::ops::Range;

use ibb_dna::alphabet::Symbol::{self, A, C, G, T};
use ibb_dna::symbols::{Planes, Symbols};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::overrides;
use super::prefix_free::hash;
use crate::budget::Budget;
use crate::collection::{Collection, Cursor, Stretch};
use crate::cut::Threshold;

const ANCHOR: [Symbol; 5] = [G, A, C, T, C];
/// Longer than most words, and about as long as a short read, whose words merge poorly.
const WINDOW: usize = 128;
const MOST_WINDOWS: usize = 1 << 13;

/// Merging begins when at most this share of the text is new, and ends when more than that is.
const BEGIN_AT: f64 = 0.12;
const END_AT: f64 = 0.25;
/// A shorter text is quick to build in any case.
const LEAST_LETTERS: u64 = 1 << 22;
/// Until a text is this long, the verdict waits for its end.
const HELD_LETTERS: u64 = 1 << 26;

/// The length of the thresholds, and the mean length of the pieces that each is to give.
const K: usize = 4;
const COARSE_LETTERS: u64 = 256;
const FINE_LETTERS: u64 = 14;

/// Long pieces are cheap to make, and short ones merge well. So the text is cut at a small
/// threshold, and only the words that are left after merging are cut again at a greater one.
#[derive(Clone, Copy)]
pub struct Thresholds {
    pub coarse: Threshold,
    pub fine: Threshold,
}

pub struct Sketch {
    /// The letters in which windows begin that are not yet complete.
    recent: Symbols,
    letters: u64,
    last_end: u64,
    /// Hashes with at least `level` leading zeros.
    windows: HashSet<u64>,
    level: u32,
    last_sampled: u64,
    repeated_letters: u64,
    kmers: [u64; 1 << (2 * K)],
    last_counted: u64,
    judged_from: u64,
    is_repetitive: bool,
    /// Chosen once, when the text first counts as repetitive.
    thresholds: Option<Thresholds>,
}

impl Sketch {
    pub fn new() -> Self {
        Self {
            recent: Symbols::default(),
            letters: 0,
            last_end: 0,
            windows: HashSet::new(),
            level: 0,
            last_sampled: 0,
            repeated_letters: 0,
            kmers: [0; 1 << (2 * K)],
            last_counted: 0,
            judged_from: overrides::judged_letters().unwrap_or(HELD_LETTERS),
            is_repetitive: false,
            thresholds: None,
        }
    }

    /// Threads copy a stretch each, which is most of the work.
    pub fn of(sequences: &Collection, budget: &Budget) -> Result<Self> {
        let mut sketch = Self::new();
        let stretches =
            sequences.stretches(budget.task_letters(sequences.letters()).min(1 << 20))?;
        let copy = |cursor: &mut Cursor<'_>, stretch| {
            let Stretch { numbers, letters: Range { start, end } } = stretch;
            let letters = cursor.cover(start..end)?.symbols(start..end);
            let bounds = sequences.bounds(numbers)?;
            let inside = bounds[1..].iter().filter(|bound| bound.position() <= end);
            Ok((letters, inside.map(|bound| (bound.position() - start) as u32).collect::<Vec<_>>()))
        };
        threads::in_order(
            stretches,
            || sequences.cursor(),
            copy,
            |(letters, ends)| {
                sketch.push(&letters, &ends);
                Ok(())
            },
        )?;
        Ok(sketch)
    }

    /// Takes in more letters, among which sequences end at `ends`.
    pub fn push(&mut self, letters: &Symbols, ends: &[u32]) {
        // Only the windows that begin in earlier letters need a copy.
        let origin = self.letters;
        let mut seam = std::mem::take(&mut self.recent);
        let seam_origin = origin - seam.len() as u64;
        seam.extend_from(letters, 0..letters.len().min(WINDOW - 1));
        self.scan(&seam, seam_origin, ends);
        self.scan(letters, origin, ends);
        let last = if letters.len() < WINDOW { &seam } else { letters };
        self.recent.extend_from(last, (last.len() + 1).saturating_sub(WINDOW)..last.len());
        self.letters += letters.len() as u64;
        self.last_end = ends.last().map_or(self.last_end, |&end| origin + u64::from(end));
    }

    /// Looks at the windows that lie wholly in `text`, which begins at `origin`.
    fn scan(&mut self, text: &Symbols, origin: u64, ends: &[u32]) {
        let complete = (text.len() + 1).saturating_sub(WINDOW);
        for start in anchors(text).take_while(|&start| start < complete) {
            let position = origin + start as u64;
            let [first, second] = [text.window(start), text.window(start + 64)];
            self.count_kmers(position, second);
            let hash = hash(&[first.low, first.high, second.low, second.high]);
            if hash.leading_zeros() >= self.level {
                let is_usable =
                    first.special | second.special == 0 && !self.spans_end(position, ends);
                self.sample(position, hash, is_usable);
            }
        }
    }

    /// Whether a sequence ends inside the window at `position`.
    fn spans_end(&self, position: u64, ends: &[u32]) -> bool {
        let place = |&end: &u32| self.letters + u64::from(end);
        let earlier = &ends[..ends.partition_point(|end| place(end) < position + WINDOW as u64)];
        earlier.last().map_or(self.last_end, place) > position
    }

    /// Where to cut, if the text so far is worth merging.
    pub fn verdict(&self) -> Option<Thresholds> {
        let forced = overrides::thresholds().map(|[coarse, fine]| Thresholds { coarse, fine });
        forced.or(self.thresholds.filter(|_| self.is_repetitive))
    }

    /// The same for the whole text.
    pub fn final_verdict(mut self) -> Option<Thresholds> {
        if self.letters >= LEAST_LETTERS.min(self.judged_from) {
            self.judge(self.letters);
        }
        self.verdict()
    }

    /// A sampled window speaks for the letters since the one before, within reason.
    fn sample(&mut self, position: u64, hash: u64, is_usable: bool) {
        let since = position - std::mem::replace(&mut self.last_sampled, position);
        if is_usable && !self.windows.insert(hash) {
            self.repeated_letters += since.min(16 << (2 * ANCHOR.len()) << self.level);
        }
        if self.windows.len() > MOST_WINDOWS {
            self.level += 1;
            self.windows.retain(|hash| hash.leading_zeros() >= self.level);
        }
        if position >= self.judged_from {
            self.judge(position);
        }
    }

    fn judge(&mut self, letters: u64) {
        let new_share = 1.0 - self.repeated_letters as f64 / letters as f64;
        self.is_repetitive = new_share <= if self.is_repetitive { END_AT } else { BEGIN_AT };
        if self.is_repetitive && self.thresholds.is_none() {
            let [coarse, fine] =
                [COARSE_LETTERS, FINE_LETTERS].map(|mean| self.threshold_for(mean));
            self.thresholds = Some(Thresholds { coarse, fine });
        }
    }

    /// Looks at ever fewer windows as the text grows, and gives each more weight.
    fn count_kmers(&mut self, position: u64, window: Planes) {
        let since = position - self.last_counted;
        if self.thresholds.is_some() || since < position >> 8 || window.special != 0 {
            return;
        }
        self.last_counted = position;
        let mut code = 0;
        for at in 0..64 {
            code = (code << 2 | usize::from(window.get(at).bits())) % self.kmers.len();
            self.kmers[code] += if at + 1 >= K { since } else { 0 };
        }
    }

    /// The cuts at `AAAA` come in clumps, so they count for no more than those at `AAAC`. No cut may
    /// begin with `T`, because gaps are told apart by whether that follows them.
    fn threshold_for(&self, piece_letters: u64) -> Threshold {
        let wanted = self.kmers.iter().sum::<u64>() / piece_letters;
        let mut cuts = 0;
        let mut counts = self.kmers;
        counts[0] = counts[0].min(counts[1]);
        let too_few = counts[..counts.len() / 4 * 3 - 2].iter().take_while(|&&count| {
            cuts += count;
            cuts < wanted
        });
        Threshold::new(too_few.count() as u16 + 1, K)
    }
}

/// Where [`ANCHOR`] begins, in order; `N` reads as `T`. The last 64 letters may be left out.
fn anchors(text: &Symbols) -> impl Iterator<Item = usize> + use<> {
    let [low, high, _] = text.planes();
    let mut marks = vec![0; low.len().saturating_sub(1)];
    compiled!(|| {
        for (marks, (low, high)) in marks.iter_mut().zip(low.windows(2).zip(high.windows(2))) {
            *marks = u64::MAX;
            for (shift, letter) in ANCHOR.into_iter().enumerate() {
                let moved = |plane: &[u64]| plane[0] >> shift | plane[1] << 1 << (63 - shift);
                *marks &= Planes { low: moved(low), high: moved(high), special: 0 }.matches(letter);
            }
        }
    });
    marks.into_iter().enumerate().filter(|&(_, marks)| marks != 0).flat_map(|(limb, mut marks)| {
        (0..marks.count_ones()).map(move |_| {
            let start = 64 * limb + marks.trailing_zeros() as usize;
            marks &= marks - 1;
            start
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_text(random: &mut fastrand::Rng, length: usize) -> Symbols {
        (0..length).map(|_| Symbol::ALL[random.usize(1..5)]).collect()
    }

    #[test]
    fn the_sample_does_not_depend_on_how_the_letters_arrive() {
        let mut random = fastrand::Rng::with_seed(1);
        let unit = random_text(&mut random, 50_000);
        let mut text = Symbols::default();
        (0..6).for_each(|_| text.extend_from(&unit, 0..unit.len()));
        let ends: Vec<u32> = (1..=300).map(|number| number * 1000).collect();
        let mut whole = Sketch::new();
        whole.push(&text, &ends);

        let mut parts = Sketch::new();
        let mut start = 0;
        while start < text.len() {
            let end = text.len().min(start + random.usize(1..300));
            let mut part = Symbols::default();
            part.extend_from(&text, start..end);
            let inside = ends.iter().filter(|&&at| (start + 1..=end).contains(&(at as usize)));
            parts.push(&part, &inside.map(|at| at - start as u32).collect::<Vec<_>>());
            start = end;
        }
        assert!(whole.repeated_letters > 150_000);
        assert_eq!((parts.repeated_letters, parts.kmers), (whole.repeated_letters, whole.kmers));
    }
}
