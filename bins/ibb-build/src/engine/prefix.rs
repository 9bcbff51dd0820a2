//! Short arrays of running sums, updated without a branch so that the loop becomes vector code.

use std::ops::AddAssign;

/// Counts one more in part `index`, and returns the sum of the parts before it.
#[inline(always)]
pub fn raise_after<T, const N: usize>(sums: &mut [T; N], index: usize) -> T
where
    T: Copy + AddAssign + PartialOrd + From<u8> + From<bool>,
{
    let before = sums[index % N];
    let limit = T::from(index as u8);
    for (place, sum) in sums.iter_mut().enumerate() {
        *sum += T::from(T::from(place as u8) > limit);
    }
    before
}
