//! The positions at which walks are cut into segments.

/// Splitters are numbered: first the heads, then the regular splitters, then the scattered ones.
///
/// *Heads* are the first positions, where sequences end and nothing leads. *Regular* splitters are
/// rows that a caller wants to know about. They alone would not do: the rows of two identical
/// chromosomes alternate, so that one of them never meets an even row. Hence each stretch of
/// positions also has one *scattered* splitter, at a place that a hash picks.
#[derive(Clone, Copy, Debug)]
pub struct Splitters {
    positions: u64,
    heads: u64,
    regular: u64,
    first_regular: u64,
    regular_mask: u64,
    scattered_shift: u32,
}

impl Splitters {
    /// `spacing` is rounded up to a power of two.
    pub fn new(positions: u64, heads: u64, spacing: u64) -> Self {
        let scattered_shift = spacing.max(2).next_power_of_two().ilog2();
        let (first_regular, regular_mask) = (u64::MAX, u64::MAX);
        Self { positions, heads, regular: 0, first_regular, regular_mask, scattered_shift }
    }

    /// Adds every `step`th position from `first` on; `step` is a power of two.
    pub(super) fn with_regular(self, first: u64, step: u64) -> Self {
        assert!(step.is_power_of_two());
        let regular = self.positions.saturating_sub(first).div_ceil(step);
        Self { regular, first_regular: first, regular_mask: step - 1, ..self }
    }

    pub fn count(&self) -> u64 {
        let scattered = (self.positions - self.heads).div_ceil(1 << self.scattered_shift);
        self.heads + self.regular + scattered
    }

    #[inline(always)]
    fn scattered_in(&self, stretch: u64) -> u64 {
        let hash = stretch.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        stretch << self.scattered_shift | hash >> (64 - self.scattered_shift)
    }

    /// The number of the splitter at `position`, if there is one.
    #[inline(always)]
    pub fn at(&self, position: u64) -> Option<u64> {
        if position < self.heads { Some(position) } else { self.past_heads(position) }
    }

    /// [`Self::at`] for a position that a step has led to.
    #[inline(always)]
    pub fn past_heads(&self, position: u64) -> Option<u64> {
        let distance = position.wrapping_sub(self.first_regular);
        if distance & self.regular_mask == 0 && position >= self.first_regular {
            return Some(self.heads + (distance >> self.regular_mask.trailing_ones()));
        }
        let stretch = (position - self.heads) >> self.scattered_shift;
        (self.scattered_in(stretch) == position - self.heads)
            .then(|| self.heads + self.regular + stretch)
    }

    /// Where a splitter is; `None` if that is past the end, or a splitter with a lower number is there.
    #[inline]
    pub fn position(&self, splitter: u64) -> Option<u64> {
        let position = match splitter.checked_sub(self.heads) {
            None => return Some(splitter),
            Some(number) if number < self.regular => {
                self.first_regular + number * (self.regular_mask + 1)
            }
            Some(number) => self.heads + self.scattered_in(number - self.regular),
        };
        (position < self.positions && self.at(position) == Some(splitter)).then_some(position)
    }
}
