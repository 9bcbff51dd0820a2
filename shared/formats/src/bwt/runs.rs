//! Writes the run-length formats on all threads.
//!
//! Their chunks depend on each other in two ways. A run must not be split, so each chunk holds back
//! its last run for the next to continue; and FMD packs runs into blocks, so a chunk must know how
//! full the last block is. Each task therefore has a *turn*, in which it gets this state from the
//! task before it and passes it on. Turns are serial, so all real work is done before or after.

use crossbeam_channel::{Receiver, Sender, bounded};

use super::audit::Audit;
use super::expander::RunChunker;
use super::pipeline::{self, SymbolChunk};
use ibb_dna::symbols::{Chunker, Run, SymbolSource, find_runs, push_run};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

/// A chunk has at most this many runs, or symbols if the source holds those.
const CHUNK_SIZE: usize = 120 << 10;

/// One chunk in a run-length format. Its runs come in two lists: at most two `joined` runs, which
/// are known only in its turn, and then its `inner` runs.
pub trait RunEncoding: Default + Send {
    /// What a chunk must know of those before it.
    type State: Send;

    fn prepare(&mut self, _inner: &[Run]) {}

    /// Moves `state` past the chunk.
    fn take_turn(&mut self, _state: &mut Self::State, _joined: &[Run], _inner: &[Run]) {}

    fn encode(&mut self, joined: &[Run], inner: &[Run]);
}

/// What goes from turn to turn: the run that was held back, and the format's own state.
type Carry<E> = (Option<Run>, <E as RunEncoding>::State);
/// Where a task gets it, and where it passes it on.
type Turn<E> = (Receiver<Carry<E>>, Sender<Carry<E>>);

#[derive(Default)]
struct Task<E: RunEncoding> {
    /// `None` if the source gave runs.
    symbols: Option<SymbolChunk>,
    runs: Vec<Run>,
    counts: [u64; 6],
    turn: Option<Turn<E>>,
    encoding: E,
}

/// Calls `consume` on the encoding of each chunk in order. Returns the counts of all symbols, and
/// the state after the last run.
pub fn encode_runs<E: RunEncoding>(
    source: &mut dyn SymbolSource,
    mut audit: Audit,
    state: E::State,
    resources: &Resources,
    mut consume: impl FnMut(&E) -> Result<()> + Send,
) -> Result<([u64; 6], E::State)> {
    let mut source = match source.holds_runs() {
        true => Source::Runs(RunChunker::new(source)),
        false => Source::Symbols(Chunker::new(source)),
    };
    let (first, mut latest) = bounded(1);
    drop(first.send((None, state)));
    let fill = |task: &mut Task<E>| {
        let has_more = match &mut source {
            Source::Runs(runs) => runs.cut(CHUNK_SIZE / 2, u64::MAX, &mut task.runs)?,
            Source::Symbols(symbols) => {
                task.symbols.get_or_insert_default().fill(symbols, CHUNK_SIZE)?
            }
        };
        if has_more {
            let (pass_on, next) = bounded(1);
            task.turn = Some((std::mem::replace(&mut latest, next), pass_on));
        }
        Ok(has_more)
    };
    pipeline::run(resources, fill, Task::encode, |task| {
        audit.add(task.counts).and_then(|()| consume(&task.encoding))
    })?;
    let counts = audit.finish()?;
    let (held_back, mut state) = latest.recv().expect("every task has had its turn");
    let mut last = E::default();
    last.prepare(&[]);
    last.take_turn(&mut state, held_back.as_slice(), &[]);
    last.encode(held_back.as_slice(), &[]);
    consume(&last).map(|()| (counts, state))
}

enum Source<'a> {
    Runs(RunChunker<&'a mut dyn SymbolSource>),
    Symbols(Chunker<&'a mut dyn SymbolSource>),
}

impl<E: RunEncoding> Task<E> {
    fn encode(&mut self) {
        let Self { symbols, runs, counts, turn, encoding } = self;
        *counts = match symbols {
            Some(chunk) => {
                find_runs(Cpu::chosen(), chunk.load(), runs);
                chunk.counts
            }
            None => count_symbols(runs),
        };
        let inner = runs.get(1..runs.len() - 1).unwrap_or_default();
        encoding.prepare(inner);

        let (earlier, pass_on) = turn.take().expect("a filled task has a turn");
        let (held_back, mut state) = earlier.recv().expect("tasks begin in order");
        let mut joined = Vec::from_iter(held_back);
        push_run(&mut joined, runs[0]);
        let held_back = if runs.len() == 1 { joined.pop() } else { runs.last().copied() };
        encoding.take_turn(&mut state, &joined, inner);
        drop(pass_on.send((held_back, state)));

        encoding.encode(&joined, inner);
    }
}

#[inline(always)]
pub fn count_symbols(runs: &[Run]) -> [u64; 6] {
    let mut counts = [0; 8];
    runs.iter().for_each(|run| counts[run.code()] += run.length());
    let [counts @ .., _, _] = counts;
    counts
}

/// Whether all lengths are below `2^bits`.
#[inline(always)]
pub fn lengths_fit(runs: &[Run], bits: u32) -> bool {
    runs.iter().fold(0, |all, run| all | run.length()) >> bits == 0
}
