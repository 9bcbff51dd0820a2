//! What only x86-64 has: a look-up of 64 bytes in one instruction, and `pext`.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::{Block, Kernel};
use super::vector;
use crate::parse::letters::MASKED_BIT;
use crate::parse::portion::Portion;
use ibb_dna::symbols::low_bits;
use ibb_runtime::cpu::{Cpu, Level};
use ibb_runtime::with_level;

/// [`Kernel::pack`]. `None` if the processor has neither.
#[inline]
pub fn pack(
    cpu: Cpu,
    kernel: &Kernel,
    text: &[u8],
    passable: u8,
    portion: &mut Portion,
) -> Option<usize> {
    if cpu.level() == Level::Avx512 {
        // SAFETY: a `Cpu` proves that the processor has the instructions of its level.
        return Some(unsafe { pack_avx512(kernel, text, passable, portion) });
    }
    let simd = cpu.avx2().filter(|_| cpu.has_fast_pdep())?;
    // SAFETY: the level of AVX2 includes BMI2.
    let select = |bits, mask| unsafe { _pext_u64(bits, mask) };
    let work = ibb_runtime::cpu::once(
        #[inline(always)]
        || vector::pack(simd, kernel, text, passable, portion, select),
    );
    Some(with_level!(avx2, simd, work))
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
fn pack_avx512(kernel: &Kernel, text: &[u8], passable: u8, portion: &mut Portion) -> usize {
    let load = |bytes: &[u8]| {
        // SAFETY: the mask keeps the load within `bytes`.
        unsafe { _mm512_maskz_loadu_epi8(low_bits(bytes.len()), bytes.as_ptr().cast()) }
    };
    let having_any = |bytes, bits: u8| _mm512_test_epi8_mask(bytes, _mm512_set1_epi8(bits as i8));
    let first = load(&kernel.classes[..64]);
    let second = load(&kernel.classes[64..128]);
    let look_up = |block: &[u8]| {
        let bytes = load(block);
        let ascii = !_mm512_movepi8_mask(bytes);
        let classes = _mm512_maskz_permutex2var_epi8(ascii, first, bytes, second);
        Tests(move |bits| having_any(classes, bits), move || having_any(bytes, MASKED_BIT))
    };
    kernel.pack(text, passable, portion, look_up, |word, mask| _pext_u64(word, mask))
}
