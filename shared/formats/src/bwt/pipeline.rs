//! The pipeline that all writers share: the calling thread cuts the BWT into chunks, the pool encodes
//! them, and one more thread writes them in order.

use super::audit::Audit;
use super::expander::Expander;
use ibb_dna::symbols::{Chunker, Deferred, SymbolSource, Symbols};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::threads::pipeline;

/// The most that a chunk and its encoding take, in any format.
const CHUNK_MEMORY: u64 = 9 * MIB / 4;
/// The source's chunk and the buffers on the way to the file.
const FIXED_MEMORY: u64 = 7 * MIB / 4;
/// More chunks in flight would only queue up at the one file.
const MOST_CHUNKS: usize = 16;

pub const LEAST_WRITER_MEMORY: u64 = FIXED_MEMORY + CHUNK_MEMORY;

/// The memory with which writing runs at full speed.
pub fn ample_writer_memory(threads: usize) -> u64 {
    FIXED_MEMORY + CHUNK_MEMORY * useful_chunks(threads) as u64
}

/// What writing at full speed leaves of the budget.
pub fn spare_memory(resources: &Resources) -> usize {
    resources.memory.saturating_sub(ample_writer_memory(resources.threads)) as usize
}

fn useful_chunks(threads: usize) -> usize {
    if threads == 1 { 1 } else { (threads + 2).min(MOST_CHUNKS) }
}

/// [`pipeline::run`], with as many chunks as are useful and fit.
pub fn run<T: Default + Send>(
    resources: &Resources,
    fill: impl FnMut(&mut T) -> Result<bool>,
    encode: impl Fn(&mut T) + Sync,
    mut consume: impl FnMut(&T) -> Result<()> + Send,
) -> Result<()> {
    let affordable = resources.memory.saturating_sub(FIXED_MEMORY) / CHUNK_MEMORY;
    let in_flight = useful_chunks(resources.threads).min(affordable as usize);
    pipeline::run(in_flight, fill, encode, |chunk| consume(chunk))
}

/// The next symbols of a source, or the means for any thread to get them.
#[derive(Default)]
pub struct SymbolChunk {
    symbols: Symbols,
    copy: Option<Deferred>,
    pub counts: [u64; 6],
}

impl SymbolChunk {
    /// Takes the next `size` symbols, or what is left; `false` if that is none.
    pub fn fill(&mut self, source: &mut Chunker<impl SymbolSource>, size: usize) -> Result<bool> {
        self.copy = source.defer(size)?;
        Ok(self.copy.is_some() || source.cut(size, &mut self.symbols)?)
    }

    /// Gets the symbols and counts them.
    pub fn load(&mut self) -> &Symbols {
        if let Some(copy) = self.copy.take() {
            copy(&mut self.symbols);
        }
        self.counts = [0; 6];
        self.symbols.add_counts_to(&mut self.counts);
        &self.symbols
    }
}

/// The pipeline for a format that holds every symbol, in chunks of `size` that do not depend on
/// each other. Returns the counts of all symbols.
pub fn encode_symbols<T: Default + Send>(
    source: &mut dyn SymbolSource,
    mut audit: Audit,
    size: usize,
    resources: &Resources,
    encode: impl Fn(&Symbols, &mut T) + Sync,
    mut consume: impl FnMut(&T) -> Result<()> + Send,
) -> Result<[u64; 6]> {
    let mut expander;
    let mut source = Chunker::new(if source.holds_runs() {
        expander = Expander::new(source, resources);
        &mut expander
    } else {
        source
    });
    run(
        resources,
        |(chunk, _): &mut (SymbolChunk, T)| chunk.fill(&mut source, size),
        |(chunk, encoded)| encode(chunk.load(), encoded),
        |(chunk, encoded)| audit.add(chunk.counts).and_then(|()| consume(encoded)),
    )?;
    audit.finish()
}
