//! Short arrays of running sums, updated without a branch so that the loop becomes vector code.

use std::ops::AddAssign;

const LONGEST: usize = 32;

pub trait Counter: Copy + AddAssign + 'static {
    /// Zeros, then as many ones; a window on it says which sums to raise.
    const STEP: &'static [[Self; LONGEST]; 2];
}

impl Counter for u16 {
    const STEP: &'static [[Self; LONGEST]; 2] = &[[0; _], [1; _]];
}

impl Counter for u64 {
    const STEP: &'static [[Self; LONGEST]; 2] = &[[0; _], [1; _]];
}

/// Counts one more in part `index`, and returns the sum of the parts before it.
#[inline(always)]
pub fn raise_after<T: Counter, const N: usize>(sums: &mut [T; N], index: usize) -> T {
    let before = sums[index % N];
    let step = &T::STEP.as_flattened()[LONGEST - 1 - index % N..][..N];
    for (sum, &step) in sums.iter_mut().zip(step) {
        *sum += step;
    }
    before
}
