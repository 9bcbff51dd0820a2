//! The positions at which walks are cut into segments, so that a long sequence is many walks.

/// The hash multiplies 32 bits, which is all that AVX2 can.
const MULTIPLIER: u64 = 0x9e37_79b9;

/// Splitters are numbered. The first are the *heads*: the first positions, at which the sequences
/// end and to which no step leads. After those, each stretch of positions has one splitter, at a
/// place that a hash picks. Evenly spaced ones would not do: the rows of two identical chromosomes
/// alternate, so that one of them never meets an even row.
#[derive(Clone, Copy, Debug)]
pub struct Splitters {
    positions: u64,
    heads: u64,
    /// A stretch has `2^shift` positions.
    shift: u32,
    /// `2^shift - 1` and `32 - shift`, which every step needs.
    mask: u64,
    hash_shift: u32,
}

impl Splitters {
    /// `spacing` is rounded up to a power of two.
    pub fn new(positions: u64, heads: u64, spacing: u64) -> Self {
        let shift = spacing.max(2).next_power_of_two().ilog2();
        let mask = (1 << shift) - 1;
        let hash_shift = 32u32.saturating_sub(shift);
        Self { positions, heads, shift, mask, hash_shift }
    }

    pub fn count(&self) -> u64 {
        self.heads + (self.positions - self.heads).div_ceil(1 << self.shift)
    }

    pub fn spacing(&self) -> u64 {
        1 << self.shift
    }

    /// The bits that hold any splitter's number.
    pub fn number_bits(&self) -> u32 {
        self.count().max(2).next_power_of_two().ilog2()
    }

    /// Where in it a stretch has its splitter.
    #[inline(always)]
    fn within(&self, stretch: u64) -> u64 {
        (u64::from(stretch as u32) * MULTIPLIER) >> self.hash_shift & self.mask
    }

    /// The heads, the shift, the multiplier and its shift, for a kernel's [`Self::past_heads`].
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn hash_parameters(&self) -> (u64, u64, u64, u64) {
        (self.heads, self.shift.into(), MULTIPLIER, self.hash_shift.into())
    }

    /// The number of the splitter at `position`, if there is one.
    #[inline(always)]
    pub fn at(&self, position: u64) -> Option<u64> {
        if position < self.heads { Some(position) } else { self.past_heads(position) }
    }

    /// [`Self::at`] for a position that a step has led to.
    #[inline(always)]
    pub fn past_heads(&self, position: u64) -> Option<u64> {
        let stretch = (position - self.heads) >> self.shift;
        (self.within(stretch) == (position - self.heads) & self.mask).then(|| self.heads + stretch)
    }

    /// Where a splitter is; `None` if the last stretch is too short for its own.
    #[inline]
    pub fn position(&self, splitter: u64) -> Option<u64> {
        match splitter.checked_sub(self.heads) {
            None => Some(splitter),
            Some(stretch) => Some(self.heads + (stretch << self.shift) + self.within(stretch)),
        }
        .filter(|&position| position < self.positions)
    }
}
