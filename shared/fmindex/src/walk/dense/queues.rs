//! The memory of the dense walks: chunks that pass from each round's input to its output.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use super::kernel::{Ends, ROOM};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::threads;

/// No power of two, so that the ends of the queues do not compete for the same places in the cache.
const CHUNK: usize = 2040;
const QUEUES: usize = Symbol::ALL.len();

pub struct Chunk<'a> {
    memory: &'a mut [u64; CHUNK],
    len: usize,
}

impl Chunk<'_> {
    pub fn walks(&self) -> &[u64] {
        &self.memory[..self.len]
    }

    pub fn walks_mut(&mut self) -> &mut [u64] {
        &mut self.memory[..self.len]
    }
}

pub struct Pool<'a>(Mutex<Vec<&'a mut [u64; CHUNK]>>);

impl<'a> Pool<'a> {
    pub fn bytes_for(walks: usize, tasks: usize) -> usize {
        // Each task leaves its queues' last chunks partly filled, in this round and the one before.
        (walks / (CHUNK - ROOM) + tasks * (2 * QUEUES + 2) + 1) * size_of::<[u64; CHUNK]>()
    }

    pub fn new(memory: &'a mut [u8]) -> Self {
        let chunks = bytemuck::cast_slice_mut(memory).as_chunks_mut().0;
        Self(Mutex::new(chunks.iter_mut().rev().collect()))
    }

    fn free(&self) -> MutexGuard<'_, Vec<&'a mut [u64; CHUNK]>> {
        self.0.lock().expect("a panic ends the program")
    }

    fn take(&self) -> Chunk<'a> {
        Chunk { memory: self.free().pop().expect("there are chunks for all walks"), len: 0 }
    }

    /// Chunks of `count` walks, which `fill` makes from their numbers.
    pub fn filled(
        &self,
        count: u64,
        fill: &(dyn Fn(Range<u64>, &mut [u64]) + Sync),
    ) -> Vec<Chunk<'a>> {
        threads::map((0..count).step_by(CHUNK), |first| {
            let numbers = first..count.min(first + CHUNK as u64);
            let mut chunk = Chunk { len: (numbers.end - first) as usize, ..self.take() };
            fill(numbers, chunk.walks_mut());
            chunk
        })
    }
}

/// What one task makes of its walks: a queue for each [`Symbol`].
pub struct Queues<'a, 'b> {
    pool: &'b Pool<'a>,
    open: [Chunk<'a>; QUEUES],
    full: [Vec<Chunk<'a>>; QUEUES],
    /// The chunk that was read last is filled next, as it is in the cache.
    spare: Option<Chunk<'a>>,
}

impl<'a, 'b> Queues<'a, 'b> {
    pub fn new(pool: &'b Pool<'a>) -> Self {
        Self {
            pool,
            open: [(); QUEUES].map(|()| pool.take()),
            full: Default::default(),
            spare: None,
        }
    }

    /// Comes before each block, none of which adds more than [`ROOM`] walks to a queue.
    pub fn make_room(&mut self) {
        for (open, full) in self.open.iter_mut().zip(&mut self.full) {
            if open.len > CHUNK - ROOM {
                let empty = self.spare.take().unwrap_or_else(|| self.pool.take());
                full.push(std::mem::replace(open, empty));
            }
        }
    }

    #[inline(always)]
    pub fn push(&mut self, letter: Symbol, walk: u64) {
        let open = &mut self.open[letter as usize];
        open.memory[open.len] = walk;
        open.len += 1;
    }

    /// Lends `fill` the room in the queues of `A`, `C`, `G` and `T`. It says how much it has used.
    #[inline(always)]
    pub fn fill(&mut self, fill: impl FnOnce(Ends<'_>) -> [usize; 4]) {
        let [_, bases @ .., _] = &mut self.open;
        let ends = bases
            .each_mut()
            .map(|open| open.memory[open.len..].first_chunk_mut().expect("it has room"));
        let added = fill(ends);
        bases.iter_mut().zip(added).for_each(|(open, added)| open.len += added);
    }

    pub fn release(&mut self, chunk: Chunk<'a>) {
        if let Some(older) = self.spare.replace(Chunk { len: 0, ..chunk }) {
            self.pool.free().push(older.memory);
        }
    }

    pub fn finish(mut self) -> [Vec<Chunk<'a>>; QUEUES] {
        let mut free = self.pool.free();
        free.extend(self.spare.map(|spare| spare.memory));
        for (open, full) in self.open.into_iter().zip(&mut self.full) {
            if open.len > 0 { full.push(open) } else { free.push(open.memory) }
        }
        self.full
    }
}
