//! Mixes two strings of symbols as a bit for each place says.

use ibb_shared::cpu::Cpu;
use ibb_shared::dna::symbols::{Planes, Symbols};

pub struct Interleave<'a> {
    pub old: &'a Symbols,
    pub new: &'a Symbols,
    /// Set where a new symbol goes.
    pub marks: &'a [u64],
    pub out: &'a mut [Vec<u64>; 3],
}

pub fn interleave(cpu: Cpu, job: Interleave<'_>) {
    match cpu.level() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a `Cpu` of this level proves that the processor has BMI2 and popcnt.
        level if level >= ibb_shared::cpu::Level::Avx2 => unsafe { with_pdep(job) },
        _ => each_word(job, mix_by_shifts),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi2,popcnt")]
fn with_pdep(job: Interleave<'_>) {
    use std::arch::x86_64::_pdep_u64;
    each_word(job, |old, new, marks| {
        let mix = |old, new| _pdep_u64(old, !marks) | _pdep_u64(new, marks);
        [mix(old.low, new.low), mix(old.high, new.high), mix(old.special, new.special)]
    });
}

/// Inserts the symbols of whichever side has fewer, one by one.
#[inline(always)]
fn mix_by_shifts(old: Planes, new: Planes, marks: u64) -> [u64; 3] {
    let (many, few, mut holes) =
        if marks.count_ones() <= 32 { (old, new, marks) } else { (new, old, !marks) };
    let [mut mixed, mut few] = [many, few].map(|planes| [planes.low, planes.high, planes.special]);
    while holes != 0 {
        let (hole, upwards) = (holes & holes.wrapping_neg(), holes | holes.wrapping_neg());
        for (mixed, few) in mixed.iter_mut().zip(&mut few) {
            *mixed = mixed.wrapping_add(*mixed & upwards) | ((*few & 1) * hole);
            *few >>= 1;
        }
        holes ^= hole;
    }
    mixed
}

#[inline(always)]
fn each_word(
    Interleave { old, new, marks, out }: Interleave<'_>,
    mix: impl Fn(Planes, Planes, u64) -> [u64; 3],
) {
    out.iter_mut().for_each(|plane| plane.resize(marks.len(), 0));
    let mut taken = 0;
    for (word, &marks) in marks.iter().enumerate() {
        let mixed = mix(old.window(64 * word - taken), new.window(taken), marks);
        out.iter_mut().zip(mixed).for_each(|(plane, bits)| plane[word] = bits);
        taken += marks.count_ones() as usize;
    }
}
