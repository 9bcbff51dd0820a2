//! What `ibb-build` spends on a word beyond what its letters cost in any case, in nanoseconds of one
//! thread. The census adds this up for the uncut sequences, and cutting has to beat the sum.

/// `ibb-build` passes over the buckets once an iteration, so a word costs its length squared,
/// divided by this.
pub const PASS_DIVISOR: u64 = 60;
/// The most that a letter costs: with so few active words, iterations no longer pass over buckets.
pub const SPARSE_LETTER: u64 = 100;

#[inline(always)]
pub fn word_cost(length: u64) -> u64 {
    length * length.min(SPARSE_LETTER * PASS_DIVISOR) / PASS_DIVISOR
}
