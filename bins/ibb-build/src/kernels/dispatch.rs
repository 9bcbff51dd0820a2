//! Chooses the kernels that this processor runs, behind safe functions.
#![allow(unsafe_code)]

use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;
#[cfg(target_arch = "x86_64")]
use ibb_runtime::cpu::Level;

use super::grid::{Grid, Portable};
use super::layout::LETTERS;
use super::merge::{Merge, Seams, merge};
use super::partition::Partition;

/// One thread's kernels, with their scratch space.
pub struct Kernels {
    cpu: Cpu,
    tables: Tables,
    seams: Box<Seams>,
}

enum Tables {
    Grid(Box<Grid>),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
}

impl Kernels {
    pub fn new(cpu: Cpu) -> Self {
        let tables = match cpu.level() {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => Tables::Avx512(x86::Avx512(super::avx512::Tables::new())),
            _ => Tables::Grid(Grid::new()),
        };
        Self { cpu, tables, seams: Box::new([[0; _]; _]) }
    }

    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// Makes a block, ranks its insertions, and returns its count of each letter, which is too
    /// high unless the block is full.
    pub fn merge(&mut self, job: Merge<'_>) -> [u32; LETTERS] {
        let (cpu, seams) = (self.cpu, &mut *self.seams);
        match &mut self.tables {
            #[cfg(target_arch = "x86_64")]
            Tables::Avx512(kernel) => compiled!(cpu, || merge(kernel, seams, job),),
            #[cfg(target_arch = "x86_64")]
            Tables::Grid(grid) if cpu.level() == Level::Avx2 => {
                compiled!(cpu, || merge(&mut (&mut **grid, x86::Avx2(cpu)), seams, job),)
            }
            Tables::Grid(grid) => merge(&mut (&mut **grid, Portable), seams, job),
        }
    }

    /// Moves words in order until one page is full, and returns how many it moved.
    pub fn partition<const L: usize>(&self, job: Partition<'_, L>) -> usize {
        match self.cpu.level() {
            // SAFETY: a `Cpu` of this level proves that the processor has the instructions.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { super::avx512::partition(job) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { super::avx2::partition(job) },
            _ => job.word_by_word(),
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use ibb_runtime::cpu::Cpu;

    use crate::kernels::grid::{Cells, GridSteps};
    use crate::kernels::tile::{Keys, Old, TileKernel, TilePlane};
    use crate::kernels::{avx2, avx512};

    /// Made only where the processor has AVX2.
    #[derive(Clone, Copy)]
    pub struct Avx2(pub(super) Cpu);

    impl GridSteps for Avx2 {
        #[inline(always)]
        fn open_holes<const P: usize>(
            self,
            cells: &mut Cells,
            old: Old<'_, P>,
            new: [&mut TilePlane; P],
            groups: usize,
        ) {
            let open = if self.0.has_fast_pdep() {
                avx2::open_holes::<P, true>
            } else {
                avx2::open_holes::<P, false>
            };
            // SAFETY: `self` proves that the processor has the instructions.
            unsafe { open(cells, old, new, groups) }
        }

        #[inline(always)]
        fn count(
            self,
            planes: [&TilePlane; 2],
            limbs: usize,
            matches: &mut Cells,
            counts: &mut TilePlane,
        ) {
            // SAFETY: as above.
            unsafe { avx2::count(planes, limbs, matches, counts) }
        }
    }

    /// Made only where the processor has AVX-512.
    pub struct Avx512(pub(super) Box<avx512::Tables>);

    impl TileKernel for Avx512 {
        #[inline(always)]
        fn insert<const P: usize>(
            &mut self,
            keys: Keys<'_>,
            old: Old<'_, P>,
            new: [&mut TilePlane; P],
            groups: usize,
        ) {
            // SAFETY: `self` proves that the processor has the instructions.
            unsafe { avx512::insert(&mut self.0, keys, old, new, groups) }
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
            unsafe { avx512::rank(&self.0, keys, planes, groups, before, ranks) }
        }
    }
}
