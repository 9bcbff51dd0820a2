//! Looks up the classes of 64 bytes at once, with vector shuffles.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::{Block, Kernel, select_bits};
use crate::parse::letters::MASKED_BIT;
use crate::parse::piece::Piece;
use ibb_dna::symbols::low_bits;
use ibb_runtime::cpu::{Cpu, Level};

/// [`Kernel::pack`]. `None` leaves the work to the portable code.
#[inline]
pub fn pack(
    cpu: Cpu,
    kernel: &Kernel,
    text: &[u8],
    passable: u8,
    piece: &mut Piece,
) -> Option<usize> {
    let pack = match cpu.level() {
        Level::Portable => return None,
        Level::Avx2 if cpu.has_fast_pdep() => pack_avx2::<true>,
        Level::Avx2 => pack_avx2::<false>,
        Level::Avx512 => pack_avx512,
    };
    // SAFETY: a `Cpu` proves that the processor has the instructions of its level.
    Some(unsafe { pack(kernel, text, passable, piece) })
}

/// A block's two tests as closures, which inherit the instructions of the function that makes them.
struct Tests<InClass, Masked>(InClass, Masked);

impl<InClass: Fn(u8) -> u64, Masked: Fn() -> u64> Block for Tests<InClass, Masked> {
    #[inline(always)]
    fn in_class(&self, bits: u8) -> u64 {
        self.0(bits)
    }

    #[inline(always)]
    fn masked(&self) -> u64 {
        self.1()
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi1,bmi2,popcnt")]
fn pack_avx512(kernel: &Kernel, text: &[u8], passable: u8, piece: &mut Piece) -> usize {
    let load = |bytes: &[u8]| {
        // SAFETY: the mask keeps the load within `bytes`.
        unsafe { _mm512_maskz_loadu_epi8(low_bits(bytes.len()), bytes.as_ptr().cast()) }
    };
    let having_any = |bytes, bits: u8| _mm512_test_epi8_mask(bytes, _mm512_set1_epi8(bits as i8));
    let (first, second) = (load(&kernel.classes[..64]), load(&kernel.classes[64..128]));
    let look_up = |block: &[u8]| {
        let bytes = load(block);
        let ascii = !_mm512_movepi8_mask(bytes);
        let classes = _mm512_maskz_permutex2var_epi8(ascii, first, bytes, second);
        Tests(move |bits| having_any(classes, bits), move || having_any(bytes, MASKED_BIT))
    };
    kernel.pack(text, passable, piece, look_up, |word, mask| _pext_u64(word, mask))
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn pack_avx2<const HAS_FAST_PEXT: bool>(
    kernel: &Kernel,
    text: &[u8],
    passable: u8,
    piece: &mut Piece,
) -> usize {
    // A shuffle looks up one row of 16 entries, and gives 0 for an index with its top bit set.
    let in_row = |bytes: __m256i, row: usize| {
        let entries: [u8; 16] = kernel.classes.as_chunks().0[row];
        let entries = _mm256_broadcastsi128_si256(bytemuck::cast(entries));
        let column = _mm256_xor_si256(bytes, _mm256_set1_epi8(16 * row as i8));
        _mm256_shuffle_epi8(entries, _mm256_adds_epu8(column, _mm256_set1_epi8(0x70)))
    };
    // Rows 0 and 2 hold the line ends and the gaps, and rows 6 and 7 the lower-case letters.
    let classes_of = |bytes: __m256i| {
        let lower_case = _mm256_or_si256(bytes, _mm256_set1_epi8(0x20));
        let letters = _mm256_or_si256(in_row(lower_case, 6), in_row(lower_case, 7));
        _mm256_or_si256(letters, _mm256_or_si256(in_row(bytes, 0), in_row(bytes, 2)))
    };
    let having_any = |[first, second]: [__m256i; 2], bits: u8| {
        let marks = |bytes: __m256i| {
            let chosen = _mm256_and_si256(bytes, _mm256_set1_epi8(bits as i8));
            let any = _mm256_cmpgt_epi8(chosen, _mm256_setzero_si256());
            u64::from(_mm256_movemask_epi8(any) as u32)
        };
        marks(first) | marks(second) << 32
    };
    let look_up = |block: &[u8]| {
        let bytes: [__m256i; 2] = bytemuck::try_pod_read_unaligned(block).unwrap_or_else(|_| {
            let mut padded = [0u8; 64];
            padded[..block.len()].copy_from_slice(block);
            bytemuck::cast(padded)
        });
        let classes = [classes_of(bytes[0]), classes_of(bytes[1])];
        Tests(move |bits| having_any(classes, bits), move || having_any(bytes, MASKED_BIT))
    };
    let select =
        |word, mask| if HAS_FAST_PEXT { _pext_u64(word, mask) } else { select_bits(word, mask) };
    kernel.pack(text, passable, piece, look_up, select)
}
