//! Chooses the kernels that this processor runs, behind safe functions.
#![allow(unsafe_code)]

use ibb_runtime::cpu::Cpu;
use ibb_runtime::vectorized;

use super::layout::LETTERS;
use super::merge::{Merge, Seams, merge};
use super::partition::Partition;
use super::shifting::{self, Plain};
use super::vector;

/// One thread's kernels, with their scratch space.
pub struct Kernels {
    cpu: Cpu,
    scratch: Scratch,
    seams: Box<Seams>,
}

enum Scratch {
    Shifting(Box<shifting::Tables>),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512Kernel),
}

impl Kernels {
    pub fn new(cpu: Cpu) -> Self {
        let seams = Box::new([[0; _]; _]);
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = cpu.avx512() {
            let kernel = x86::Avx512Kernel(simd, super::avx512::KeyFields::new());
            return Self { cpu, scratch: Scratch::Avx512(kernel), seams };
        }
        Self { cpu, scratch: Scratch::Shifting(shifting::Tables::new()), seams }
    }

    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// Makes a block, ranks its insertions, and returns its count of each letter, which is too
    /// high unless the block is full.
    pub fn merge(&mut self, job: Merge<'_>) -> [u32; LETTERS] {
        let seams = &mut *self.seams;
        match &mut self.scratch {
            #[cfg(target_arch = "x86_64")]
            Scratch::Avx512(kernel) => {
                let simd = kernel.0;
                let work = ibb_runtime::cpu::once(
                    #[inline(always)]
                    || merge(kernel, seams, job),
                );
                ibb_runtime::with_level!(avx512, simd, work)
            }
            Scratch::Shifting(tables) => vectorized!(
                self.cpu,
                |simd| merge(&mut (&mut **tables, simd), seams, job),
                merge(&mut (&mut **tables, Plain), seams, job),
            ),
        }
    }

    /// Moves words in order until one page is full, and returns how many it moved.
    pub fn partition<const L: usize>(&self, job: Partition<'_, L>) -> usize {
        #[cfg(target_arch = "x86_64")]
        if self.cpu.avx512().is_some() {
            // SAFETY: the token proves that the processor has the instructions.
            return unsafe { super::avx512::partition(job) };
        }
        vectorized!(self.cpu, |simd| vector::partition(simd, job), job.word_by_word())
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use ibb_runtime::cpu::vector::{Avx512, Simd};

    use crate::kernels::avx512;
    use crate::kernels::tile::{Keys, Old, TileKernel, TilePlane};

    pub struct Avx512Kernel(pub Simd<Avx512>, pub Box<avx512::KeyFields>);

    impl TileKernel for Avx512Kernel {
        #[inline(always)]
        fn insert<const P: usize>(
            &mut self,
            keys: Keys<'_>,
            old: Old<'_, P>,
            new: [&mut TilePlane; P],
            groups: usize,
        ) {
            // SAFETY: `self` proves that the processor has the instructions.
            unsafe { avx512::insert(&mut self.1, keys, old, new, groups) }
        }

        #[inline(always)]
        fn rank<const P: usize>(
            &mut self,
            keys: Keys<'_>,
            planes: [&TilePlane; P],
            groups: usize,
            before: [u16; 4],
            ranks: &mut [u16],
        ) -> [u16; 4] {
            // SAFETY: as above.
            unsafe { avx512::rank(&self.1, keys, planes, groups, before, ranks) }
        }
    }
}
