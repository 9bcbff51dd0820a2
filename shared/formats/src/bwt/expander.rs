//! Turns a source of runs into symbols on all threads, for `.ibb` and text output and for the
//! plain rank index.

use ibb_runtime::threads;

use ibb_dna::symbols::{Run, SymbolSource, Symbols, expand_runs};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

/// The most that one task expands.
const TASK_RUNS: usize = 1 << 15;
const TASK_ROWS: u64 = 1 << 19;

/// How many tasks of a few hundred kilobytes a reader decodes or expands at once.
pub fn tasks_at_once(resources: &Resources) -> usize {
    let useful = if resources.threads == 1 { 1 } else { 4 * resources.threads.min(16) };
    useful.min((resources.memory / (8 * MIB)) as usize).max(1)
}

/// Hands out a source's runs in chunks of bounded size.
pub struct RunChunker<S> {
    source: S,
    runs: Vec<Run>,
    taken: usize,
    has_more: bool,
}

impl<S: SymbolSource> RunChunker<S> {
    pub fn new(source: S) -> Self {
        Self { source, runs: Vec::new(), taken: 0, has_more: true }
    }

    /// Replaces `chunk` with the next runs, splitting one if it must; `false` if none are left.
    pub fn cut(&mut self, most_runs: usize, most_rows: u64, chunk: &mut Vec<Run>) -> Result<bool> {
        chunk.clear();
        if self.taken == self.runs.len() {
            self.taken = 0;
            self.has_more = self.has_more && self.source.next_runs(&mut self.runs)?;
            if !self.has_more {
                self.runs.clear();
                return Ok(false);
            }
            let rows = self.runs.iter().map(|run| run.length());
            if self.runs.len() <= most_runs && rows.sum::<u64>() <= most_rows {
                std::mem::swap(chunk, &mut self.runs);
                return Ok(true);
            }
        }
        let (rest, mut room) = (&mut self.runs[self.taken..], most_rows);
        let fits = |run: &&Run| room.checked_sub(run.length()).map(|left| room = left).is_some();
        let whole = rest.iter().take(most_runs).take_while(fits).count();
        chunk.extend_from_slice(&rest[..whole]);
        if let Some(run) = rest.get_mut(whole).filter(|_| whole < most_runs && room > 0) {
            chunk.push(Run::new(run.symbol(), room));
            *run = Run::new(run.symbol(), run.length() - room);
        }
        self.taken += whole;
        Ok(true)
    }
}

/// Gives the runs of its source as they are, or as symbols.
pub struct Expander<S> {
    chunker: RunChunker<S>,
    tasks: Vec<(Vec<Run>, Symbols)>,
    /// The tasks whose symbols have not been handed out.
    ready: std::ops::Range<usize>,
}

impl<S: SymbolSource> Expander<S> {
    pub fn new(source: S, resources: &Resources) -> Self {
        let tasks = vec![Default::default(); tasks_at_once(resources)];
        Self { chunker: RunChunker::new(source), tasks, ready: 0..0 }
    }

    fn expand_more(&mut self) -> Result<()> {
        let mut count = 0;
        while let Some((runs, _)) = self.tasks.get_mut(count)
            && self.chunker.cut(TASK_RUNS, TASK_ROWS, runs)?
        {
            count += 1;
        }
        threads::for_each(&mut self.tasks[..count], |(runs, symbols)| {
            let expanded = expand_runs(runs, symbols);
            assert_eq!(expanded, runs.len(), "a task fits in a chunk");
        });
        self.ready = 0..count;
        Ok(())
    }
}

impl<S: SymbolSource> SymbolSource for Expander<S> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        if self.ready.is_empty() {
            self.expand_more()?;
        }
        chunk.clear();
        if let Some(task) = self.ready.next() {
            std::mem::swap(chunk, &mut self.tasks[task].1);
        }
        Ok(!chunk.is_empty())
    }

    fn holds_runs(&self) -> bool {
        true
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        self.chunker.source.next_runs(runs)
    }
}
