//! The class table looked up with vector shuffles.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Packer, Piece};
use crate::cpu::Level;
use crate::dna::symbols::low_bits;

/// `None` leaves the work to the portable kernel.
#[inline]
pub fn pack(packer: &Packer, text: &[u8], passable: u8, piece: &mut Piece) -> Option<usize> {
    match packer.cpu.level() {
        Level::Portable => None,
        // SAFETY: a `Cpu` proves that the processor has the instructions of its level.
        Level::Avx2 => Some(unsafe { pack_avx2(packer, text, passable, piece) }),
        // SAFETY: as above.
        Level::Avx512 => Some(unsafe { pack_avx512(packer, text, passable, piece) }),
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi1,bmi2,popcnt")]
fn pack_avx512(packer: &Packer, text: &[u8], passable: u8, piece: &mut Piece) -> usize {
    let load = |bytes: &[u8]| {
        // SAFETY: the mask keeps the load within `bytes`.
        unsafe { _mm512_maskz_loadu_epi8(low_bits(bytes.len()), bytes.as_ptr().cast()) }
    };
    let (first, second) = (load(&packer.classes[..64]), load(&packer.classes[64..128]));
    let classify = |block: &[u8]| {
        let bytes = load(block);
        let ascii = !_mm512_movepi8_mask(bytes);
        let classes = _mm512_maskz_permutex2var_epi8(ascii, first, bytes, second);
        move |bits: u8| _mm512_test_epi8_mask(classes, _mm512_set1_epi8(bits as i8))
    };
    packer.pack_with(text, passable, piece, classify, |word, mask| _pext_u64(word, mask))
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn pack_avx2(packer: &Packer, text: &[u8], passable: u8, piece: &mut Piece) -> usize {
    // A shuffle looks up one row of 16 entries, and gives 0 for an index with its top bit set.
    let look_up = |bytes: __m256i, row: usize| {
        let entries: [u8; 16] = packer.classes.as_chunks().0[row];
        let entries = _mm256_broadcastsi128_si256(bytemuck::cast(entries));
        let column = _mm256_xor_si256(bytes, _mm256_set1_epi8(16 * row as i8));
        _mm256_shuffle_epi8(entries, _mm256_adds_epu8(column, _mm256_set1_epi8(0x70)))
    };
    // Rows 0 and 2 hold the line ends and the gaps, and rows 6 and 7 the lower-case letters.
    let classify_half = |bytes: __m256i| {
        let lower_case = _mm256_or_si256(bytes, _mm256_set1_epi8(0x20));
        let letters = _mm256_or_si256(look_up(lower_case, 6), look_up(lower_case, 7));
        _mm256_or_si256(letters, _mm256_or_si256(look_up(bytes, 0), look_up(bytes, 2)))
    };
    let classify = |block: &[u8]| {
        let [first, second]: [__m256i; 2] =
            bytemuck::try_pod_read_unaligned(block).unwrap_or_else(|_| {
                let mut padded = [0u8; 64];
                padded[..block.len()].copy_from_slice(block);
                bytemuck::cast(padded)
            });
        let (first, second) = (classify_half(first), classify_half(second));
        move |bits: u8| {
            let marks = |classes: __m256i| {
                let chosen = _mm256_and_si256(classes, _mm256_set1_epi8(bits as i8));
                let any = _mm256_cmpgt_epi8(chosen, _mm256_setzero_si256());
                u64::from(_mm256_movemask_epi8(any) as u32)
            };
            marks(first) | marks(second) << 32
        }
    };
    packer.pack_with(text, passable, piece, classify, |word, mask| _pext_u64(word, mask))
}
