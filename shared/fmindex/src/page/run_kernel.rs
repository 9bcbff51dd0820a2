//! The two sums over a group of runs. Compilers add such short vectors up one number at a time, so
//! on x86-64 they are written out in SSE2, which every such processor has.
#![allow(unsafe_code)]

#[cfg(not(target_arch = "x86_64"))]
pub use plain::{count_reached, rows_before};
#[cfg(target_arch = "x86_64")]
pub use sse2::{count_reached, rows_before};

#[cfg(any(test, not(target_arch = "x86_64")))]
mod plain {
    /// How many of `starts` are at most `offset`.
    #[inline(always)]
    pub fn count_reached(starts: &[u16; 16], offset: u16) -> usize {
        starts.iter().filter(|&&start| start <= offset).count()
    }

    /// The rows before `offset` in those of 32 runs that have a bit in `chosen`. Run `i` lies between
    /// `bounds[i]` and `bounds[i + 1]`.
    #[inline(always)]
    pub fn rows_before(bounds: &[u16; 48], chosen: u32, offset: u16) -> u16 {
        let before = |run: usize| bounds[run + 1].min(offset).saturating_sub(bounds[run]);
        (0..32).map(|run| before(run) * (chosen >> run & 1) as u16).sum()
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    #[inline(always)]
    fn load(numbers: &[u16]) -> __m128i {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..8]))
    }

    #[inline(always)]
    pub fn count_reached(starts: &[u16; 16], offset: u16) -> usize {
        // SAFETY: SSE2 is part of x86-64, and none of these instructions touches memory.
        unsafe {
            let offset = _mm_set1_epi16(offset as i16);
            let zero = _mm_setzero_si128();
            let first = _mm_cmpeq_epi16(_mm_subs_epu16(load(starts), offset), zero);
            let second = _mm_cmpeq_epi16(_mm_subs_epu16(load(&starts[8..]), offset), zero);
            _mm_movemask_epi8(_mm_packs_epi16(first, second)).count_ones() as usize
        }
    }

    #[inline(always)]
    pub fn rows_before(bounds: &[u16; 48], chosen: u32, offset: u16) -> u16 {
        // SAFETY: as above.
        unsafe {
            let offset = _mm_set1_epi16(offset as i16);
            let mut sums = _mm_setzero_si128();
            for first in [0, 8, 16, 24] {
                let bits = _mm_slli_epi16::<8>(_mm_setr_epi16(1, 2, 4, 8, 16, 32, 64, 128));
                let bits = if first % 16 == 0 { _mm_srli_epi16::<8>(bits) } else { bits };
                let own = _mm_and_si128(_mm_set1_epi16((chosen >> (first & 16)) as i16), bits);
                let since_start = _mm_subs_epu16(offset, load(&bounds[first..]));
                let since_end = _mm_subs_epu16(offset, load(&bounds[first + 1..]));
                let before = _mm_sub_epi16(since_start, since_end);
                sums = _mm_add_epi16(sums, _mm_and_si128(before, _mm_cmpeq_epi16(own, bits)));
            }
            let four = _mm_cvtsi128_si64(_mm_add_epi16(sums, _mm_unpackhi_epi64(sums, sums)));
            ((four as u64).wrapping_mul(0x0001_0001_0001_0001) >> 48) as u16
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sums_equal_the_plain_ones() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..10_000 {
            let mut bounds =
                [0; 48].map(|_| random.u16(..) | if round % 9 == 0 { 0xffc0 } else { 0 });
            bounds[..33].sort_unstable();
            let offset = bounds[random.usize(..48)].wrapping_add_signed(random.i16(-1..=1));
            let starts = bounds.first_chunk().unwrap();
            let chosen = random.u32(..);
            assert_eq!(count_reached(starts, offset), plain::count_reached(starts, offset));
            let expected = plain::rows_before(&bounds, chosen, offset);
            assert_eq!(rows_before(&bounds, chosen, offset), expected);
        }
    }
}
