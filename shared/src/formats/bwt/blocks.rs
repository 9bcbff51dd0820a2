//! Cuts a BWT into blocks of one size, encodes them on the pool, and writes them in order.

use std::thread;

use crossbeam_channel::{Receiver, bounded};

use crate::dna::symbols::{Deferred, Pieces, SymbolSource, Symbols};
use crate::error::Result;
use crate::process::resources::Resources;
use crate::process::size::MIB;

/// The most that a block and its encoding take, in any format.
const BLOCK_MEMORY: u64 = 9 * MIB / 4;
/// The source's chunk and the buffers on the way to the file.
const FIXED_MEMORY: u64 = 7 * MIB / 4;
/// More blocks in flight would only queue up at the one file.
const MOST_BLOCKS: usize = 16;

pub const LEAST_WRITER_MEMORY: u64 = FIXED_MEMORY + BLOCK_MEMORY;

/// The memory with which writing runs at full speed.
pub fn ample_writer_memory(threads: usize) -> u64 {
    FIXED_MEMORY + BLOCK_MEMORY * useful_blocks(threads) as u64
}

/// What writing at full speed leaves of the budget.
pub fn spare_memory(resources: &Resources) -> usize {
    resources.memory.saturating_sub(ample_writer_memory(resources.threads)) as usize
}

fn useful_blocks(threads: usize) -> usize {
    if threads == 1 { 1 } else { (threads + 2).min(MOST_BLOCKS) }
}

#[derive(Default)]
struct Block<T> {
    symbols: Symbols,
    counts: [u64; 6],
    encoded: T,
}

/// A BWT that is to be written.
pub struct Audited<'a> {
    pub source: &'a mut dyn SymbolSource,
    /// Judges the counts of the symbols so far, before the last block of them is written.
    pub audit: &'a (dyn Fn([u64; 6]) -> Result<()> + Sync),
}

/// Calls `consume` on the encoding of each block in turn, and returns the counts of all symbols.
pub fn encode_blocks<T: Default + Send>(
    Audited { source, audit }: Audited<'_>,
    block_symbols: usize,
    resources: &Resources,
    encode: impl Fn(&Symbols, &mut T) + Sync,
    mut consume: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<[u64; 6]> {
    let (mut pieces, mut counts) = (Pieces::new(source), [0; 6]);
    let encode = &|block: &mut Block<T>, copy: Option<Deferred>| {
        copy.into_iter().for_each(|copy| copy(&mut block.symbols));
        block.counts = [0; 6];
        block.symbols.add_counts_to(&mut block.counts);
        encode(&block.symbols, &mut block.encoded);
    };
    let mut consume = |block: &mut Block<T>| {
        counts.iter_mut().zip(block.counts).for_each(|(count, more)| *count += more);
        audit(counts).and_then(|()| consume(&mut block.encoded))
    };
    let affordable = resources.memory.saturating_sub(FIXED_MEMORY) / BLOCK_MEMORY;
    let in_flight = useful_blocks(resources.threads).min(affordable as usize);
    if in_flight < 2 {
        let mut block = Block::default();
        while pieces.cut(block_symbols, &mut block.symbols)? {
            encode(&mut block, None);
            consume(&mut block)?;
        }
        return Ok(counts);
    }
    thread::scope(|threads| {
        let (recycle, free) = bounded(in_flight);
        let (enqueue, queue) = bounded::<Receiver<Block<T>>>(in_flight);
        let writer = threads.spawn(move || {
            queue
                .iter()
                .flatten()
                .try_for_each(|mut block| consume(&mut block).map(|()| drop(recycle.send(block))))
        });
        let read: Result<()> = rayon::in_place_scope(|pool| {
            // A writer that has failed recycles no more blocks, which ends this loop.
            for mut block in (0..in_flight).map(|_| Block::default()).chain(&free) {
                let (deliver, promise) = bounded(1);
                let copy = pieces.defer(block_symbols)?;
                let has_more = copy.is_some() || pieces.cut(block_symbols, &mut block.symbols)?;
                if !has_more || enqueue.send(promise).is_err() {
                    break;
                }
                pool.spawn(move |_| {
                    encode(&mut block, copy);
                    drop(deliver.send(block));
                });
            }
            Ok(())
        });
        drop(enqueue);
        read.and(writer.join().expect("a panic ends the process"))
    })?;
    Ok(counts)
}
