//! Mixes two strings of symbols, taking each place from the one that a bit for it names.
#![allow(unsafe_code)]

use ibb_dna::symbols::{Planes, Symbols};
use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;

pub struct Interleave<'a> {
    pub old: &'a Symbols,
    pub new: &'a Symbols,
    /// Set where a new symbol goes.
    pub marks: &'a [u64],
    pub out: &'a mut [Vec<u64>; 3],
}

pub fn interleave(cpu: Cpu, job: Interleave<'_>) {
    #[cfg(target_arch = "x86_64")]
    if cpu.has_fast_pdep() {
        // SAFETY: a `Cpu` with a fast `pdep` proves that the processor has BMI2 and popcnt.
        return unsafe { with_pdep(job) };
    }
    compiled!(cpu, || each_limb(job, mix_by_shifts),);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi2,popcnt")]
fn with_pdep(job: Interleave<'_>) {
    use std::arch::x86_64::_pdep_u64;
    each_limb(job, |old, new, marks| {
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
        let hole = holes & holes.wrapping_neg();
        let upwards = holes | holes.wrapping_neg();
        for (mixed, few) in mixed.iter_mut().zip(&mut few) {
            *mixed = mixed.wrapping_add(*mixed & upwards) | ((*few & 1) * hole);
            *few >>= 1;
        }
        holes ^= hole;
    }
    mixed
}

#[inline(always)]
fn each_limb(
    Interleave { old, new, marks, out }: Interleave<'_>,
    mix: impl Fn(Planes, Planes, u64) -> [u64; 3],
) {
    out.iter_mut().for_each(|plane| plane.resize(marks.len(), 0));
    let mut taken = 0;
    for (limb, &marks) in marks.iter().enumerate() {
        let mixed = mix(old.window(64 * limb - taken), new.window(taken), marks);
        out.iter_mut().zip(mixed).for_each(|(plane, bits)| plane[limb] = bits);
        taken += marks.count_ones() as usize;
    }
}

#[cfg(test)]
mod tests {
    use ibb_dna::alphabet::Symbol;

    use super::*;

    #[test]
    fn interleaving_follows_the_marks() {
        let mut random = fastrand::Rng::with_seed(5);
        for cpu in Cpu::available() {
            for share in [0, 1, 50, 99, 100] {
                let mut draw = |_| (Symbol::ALL[random.usize(..6)], random.u8(..100) < share);
                let mixed: Vec<_> = (0..1000).map(&mut draw).collect();
                let side = |new| mixed.iter().filter(|of| of.1 == new).map(|of| of.0).collect();
                let (mut marks, mut out) = ([0; 16], Default::default());
                for (at, (_, is_new)) in mixed.iter().enumerate() {
                    marks[at / 64] |= u64::from(*is_new) << (at % 64);
                }
                let old = &side(false);
                let new = &side(true);
                interleave(cpu, Interleave { old, new, marks: &marks, out: &mut out });
                assert_eq!(Symbols::from_planes(out, 1000), mixed.iter().map(|of| of.0).collect());
            }
        }
    }
}
