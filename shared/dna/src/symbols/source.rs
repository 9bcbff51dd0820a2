//! A BWT as a stream, which its reader takes as packed symbols or as runs.

use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;

use super::runs::{Run, expand_runs, find_runs};
use super::string::Symbols;

/// Replaces the contents of a string with symbols that were set aside for it.
pub type Deferred = Box<dyn FnOnce(&mut Symbols) + Send>;

/// A BWT that arrives front to back. A reader keeps to one form: symbols or runs.
pub trait SymbolSource: Send {
    /// Replaces the contents of `chunk` with the next symbols: any number up to about a million.
    /// Returns `false`, with an empty chunk, once the whole BWT has been delivered and checked.
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool>;

    /// Sets aside the next `size` symbols, or all that are left, for any thread to copy. `None` if
    /// there are none, or if this source cannot do that.
    fn defer(&mut self, _size: usize) -> Result<Option<Deferred>> {
        Ok(None)
    }

    /// Whether [`Self::next_runs`] costs time for each run only, and not for each symbol.
    fn holds_runs(&self) -> bool {
        false
    }

    /// As [`Self::next_chunk`], in runs. None is empty and neighbours differ in their symbol, but
    /// the first may continue the last of the call before.
    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        let mut chunk = Symbols::default();
        let has_more = self.next_chunk(&mut chunk)?;
        find_runs(Cpu::chosen(), &chunk, runs);
        Ok(has_more)
    }
}

impl<S: SymbolSource + ?Sized> SymbolSource for &mut S {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        (**self).next_chunk(chunk)
    }

    fn defer(&mut self, size: usize) -> Result<Option<Deferred>> {
        (**self).defer(size)
    }

    fn holds_runs(&self) -> bool {
        (**self).holds_runs()
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        (**self).next_runs(runs)
    }
}

/// Whatever makes runs, such as the decoder of a file. [`RunReader`] makes a [`SymbolSource`] of it.
pub trait RunSource: Send {
    /// Appends the next runs with [`push_run`](super::runs::push_run); `false` if they are the
    /// last. That call also checks the end of a file, so that a small damaged file is refused
    /// before its runs are expanded.
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool>;
}

/// Delivers the runs of a [`RunSource`] as they are, or expanded to symbols.
pub struct RunReader<'a> {
    source: Box<dyn RunSource + 'a>,
    has_more: bool,
    runs: Vec<Run>,
    expanded: usize,
}

impl<'a> RunReader<'a> {
    pub fn new(source: impl RunSource + 'a) -> Self {
        Self { source: Box::new(source), has_more: true, runs: Vec::new(), expanded: 0 }
    }
}

impl SymbolSource for RunReader<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        if self.expanded == self.runs.len() {
            let mut runs = std::mem::take(&mut self.runs);
            self.expanded = 0;
            self.next_runs(&mut runs)?;
            self.runs = runs;
        }
        self.expanded += expand_runs(&mut self.runs[self.expanded..], chunk);
        Ok(!chunk.is_empty())
    }

    fn holds_runs(&self) -> bool {
        true
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        runs.clear();
        while runs.is_empty() && self.has_more {
            self.has_more = self.source.read(runs)?;
        }
        Ok(!runs.is_empty())
    }
}
