//! The queues in which walks wait for their next round, one for each symbol.

use std::collections::VecDeque;

use bytemuck::Pod;

use ibb_dna::alphabet::Symbol;

/// No power of two, so that a chunk's columns do not compete for the same places in the cache.
pub const CHUNK: usize = 496;
/// A chunk with more walks is closed, so an open one has room for a vector of eight.
pub const NEARLY_FULL: usize = CHUNK - 8;

/// One limb of each walk of a chunk.
#[cfg(target_arch = "x86_64")]
pub type Column = [u64; CHUNK];

/// With `COLUMNS`, the first limbs of all walks come first, then the second limbs, and so on.
pub struct Chunk<'a, W, const COLUMNS: bool> {
    memory: &'a mut [W; CHUNK],
    pub len: usize,
}

impl<W: Pod> Chunk<'_, W, false> {
    pub fn walks(&self) -> &[W] {
        &self.memory[..self.len]
    }
}

#[cfg(target_arch = "x86_64")]
impl<W: Pod> Chunk<'_, W, true> {
    pub fn columns(&self) -> &[Column] {
        bytemuck::cast_slice::<W, u64>(self.memory).as_chunks().0
    }

    /// The columns, and how many places of each are taken.
    pub fn open_end(&mut self) -> (&mut [Column], &mut usize) {
        (bytemuck::cast_slice_mut::<W, u64>(self.memory).as_chunks_mut().0, &mut self.len)
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> W {
        let mut walk = W::zeroed();
        let limbs = bytemuck::bytes_of_mut(&mut walk).as_chunks_mut().0;
        for (limb, column) in limbs.iter_mut().zip(self.columns()) {
            *limb = column[at].to_ne_bytes();
        }
        walk
    }
}

/// The chunk that was read last is filled next, so it is in the cache.
pub struct Queues<'a, W, const COLUMNS: bool> {
    open: [Chunk<'a, W, COLUMNS>; Symbol::ALL.len()],
    full: [Vec<Chunk<'a, W, COLUMNS>>; Symbol::ALL.len()],
    free: Vec<&'a mut [W; CHUNK]>,
}

impl<'a, W: Pod, const COLUMNS: bool> Queues<'a, W, COLUMNS> {
    /// The memory that so many walks need.
    pub fn bytes_for(walks: usize) -> usize {
        // Each queue has an open chunk, and one that the last round left partly filled.
        (walks / NEARLY_FULL + 2 * Symbol::ALL.len() + 2) * CHUNK * size_of::<W>()
    }

    pub fn new(memory: &'a mut [W]) -> Self {
        let mut free: Vec<_> = memory.as_chunks_mut().0.iter_mut().rev().collect();
        let open = Symbol::ALL.map(|_| Self::empty_chunk(&mut free));
        Self { open, full: Default::default(), free }
    }

    fn empty_chunk(free: &mut Vec<&'a mut [W; CHUNK]>) -> Chunk<'a, W, COLUMNS> {
        Chunk { memory: free.pop().expect("there are chunks for all walks"), len: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, symbol: Symbol, walk: W) {
        let open = &mut self.open[symbol as usize];
        if COLUMNS {
            let columns = bytemuck::cast_slice_mut::<W, u64>(open.memory).as_chunks_mut::<CHUNK>();
            for (column, limb) in columns.0.iter_mut().zip(bytemuck::bytes_of(&walk).as_chunks().0)
            {
                column[open.len] = u64::from_ne_bytes(*limb);
            }
        } else {
            open.memory[open.len] = walk;
        }
        open.len += 1;
        if open.len > NEARLY_FULL {
            self.close(symbol as usize);
        }
    }

    /// Lends `fill` the open chunks of `A`, `C`, `G` and `T`.
    #[cfg(target_arch = "x86_64")]
    pub fn fill<T>(&mut self, fill: impl FnOnce(&mut [Chunk<'a, W, COLUMNS>; 4]) -> T) -> T {
        let [_, bases @ .., _] = &mut self.open;
        let result = fill(bases);
        for queue in 0..self.open.len() {
            if self.open[queue].len > NEARLY_FULL {
                self.close(queue);
            }
        }
        result
    }

    #[cold]
    fn close(&mut self, queue: usize) {
        let empty = Self::empty_chunk(&mut self.free);
        self.full[queue].push(std::mem::replace(&mut self.open[queue], empty));
    }

    /// Hands all walks over, queue after queue.
    pub fn move_to(&mut self, round: &mut VecDeque<Chunk<'a, W, COLUMNS>>) {
        for queue in 0..self.open.len() {
            if self.open[queue].len > 0 {
                self.close(queue);
            }
            round.extend(self.full[queue].drain(..));
        }
    }

    /// Takes back a chunk that has been read.
    pub fn release(&mut self, chunk: Chunk<'a, W, COLUMNS>) {
        self.free.push(chunk.memory);
    }
}
