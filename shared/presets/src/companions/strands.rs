//! Tells from its symbols whether a BWT holds both strands, since other tools' files do not say.

use bytemuck::{Pod, Zeroable};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::{Measure, RankIndex, Sequence};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

/// How often each symbol stands before each other in the text.
pub struct LetterPairs([[u64; 6]; 6]);

impl LetterPairs {
    pub fn of(index: &RankIndex) -> Result<Self> {
        let mut pages = index.pages().reader()?;
        let mut counts = [[0; 6]; 6];
        for second in Symbol::ALL {
            let start = index.ranges().start(second);
            let end = start + index.counts()[second as usize];
            let before = index.extend_all(pages.at(start)?, start);
            let after = index.extend_all(pages.at(end)?, end);
            (0..6).for_each(|first| counts[first][second as usize] = after[first] - before[first]);
        }
        Ok(Self(counts))
    }

    pub fn count(&self, first: Symbol, second: Symbol) -> u64 {
        self.0[first as usize][second as usize]
    }

    /// True of every BWT of both strands, and by accident only of a small one of one strand.
    pub fn suit_both_strands(&self) -> bool {
        let is_mirrored =
            |a: Symbol, b: Symbol| self.count(a, b) == self.count(b.complement(), a.complement());
        let sequences: u64 = self.0[Symbol::Marker as usize].iter().sum();
        sequences.is_multiple_of(2)
            && Symbol::ALL.iter().all(|&a| Symbol::ALL.iter().all(|&b| is_mirrored(a, b)))
    }
}

/// Where the reverse complements of a BWT's sequences are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pairing {
    /// They are not in it.
    Absent,
    /// Sequence `2i + 1` is that of sequence `2i`.
    Adjacent,
    /// They are all there, but the sequences were reordered.
    Scattered,
}

impl Pairing {
    /// Walks the whole BWT, unless the pairs of letters show that it has one strand. `each` then
    /// hears of every sequence whether it is the one chosen from it and its reverse complement.
    pub fn of(
        index: &RankIndex,
        resources: &Resources,
        each: &mut dyn FnMut(bool) -> Result<()>,
    ) -> Result<Self> {
        if !LetterPairs::of(index)?.suit_both_strands() {
            return Ok(Self::Absent);
        }
        let mut previous = StrandHashes::zeroed();
        let mut are_adjacent = true;
        // Each sequence adds what its reverse complement takes away again.
        let mut balance = 0u64;
        let mut was_chosen = false;
        let mut chosen = 0;
        ibb_fmindex::measure(index, resources, |sequence: Sequence<StrandHashes>| {
            let StrandHashes { forward, reverse, .. } = sequence.measure;
            let mirrors_previous = forward == previous.reverse;
            are_adjacent &= sequence.number.is_multiple_of(2) || mirrors_previous;
            balance = balance.wrapping_add(mixed(forward)).wrapping_sub(mixed(reverse));
            // Any sorted order keeps the two copies of a palindrome together.
            was_chosen =
                forward < reverse || forward == reverse && !(mirrors_previous && was_chosen);
            previous = sequence.measure;
            chosen += u64::from(was_chosen);
            each(was_chosen)
        })?;
        Ok(match (are_adjacent, balance) {
            (true, _) => Self::Adjacent,
            (false, 0) if 2 * chosen == index.sequences() => Self::Scattered,
            (false, _) => Self::Absent,
        })
    }

    pub fn find(index: &RankIndex, resources: &Resources) -> Result<Self> {
        Self::of(index, resources, &mut |_| Ok(()))
    }
}

/// Sums of the plain hashes would not notice sequences that swap their ends.
fn mixed(hash: u64) -> u64 {
    let once = (hash ^ hash >> 32).wrapping_mul(RADIX);
    (once ^ once >> 29).wrapping_mul(RADIX)
}

/// Polynomial hashes of a stretch of letters and of its reverse complement.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct StrandHashes {
    pub length: u64,
    pub forward: u64,
    pub reverse: u64,
    /// `RADIX^length - 1`, so that all zeros stands for no letters.
    power: u64,
}

const RADIX: u64 = 0x9e37_79b9_7f4a_7c15;

impl Measure for StrandHashes {
    #[inline(always)]
    fn with_first(self, letter: Symbol) -> Self {
        let reverse = letter.complement() as u64;
        Self { length: 1, forward: letter as u64, reverse, power: RADIX - 1 }.then(self)
    }

    #[inline(always)]
    fn then(self, later: Self) -> Self {
        let [power, later_power] = [self.power, later.power].map(|less| less.wrapping_add(1));
        Self {
            length: self.length + later.length,
            forward: self.forward.wrapping_add(power.wrapping_mul(later.forward)),
            reverse: later.reverse.wrapping_add(later_power.wrapping_mul(self.reverse)),
            power: power.wrapping_mul(later_power).wrapping_sub(1),
        }
    }

    fn letters(self) -> u64 {
        self.length
    }
}
