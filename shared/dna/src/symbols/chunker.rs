//! Cuts a stream of symbols into chunks of chosen sizes, whatever the sizes in which it arrives.

use ibb_runtime::error::Result;

use super::source::{Deferred, SymbolSource};
use super::string::Symbols;

/// Hands out a source's symbols in chunks of the sizes asked for.
pub struct Chunker<S> {
    source: S,
    chunk: Symbols,
    taken: usize,
    has_more: bool,
}

impl<S: SymbolSource> Chunker<S> {
    pub fn new(source: S) -> Self {
        Self { source, chunk: Symbols::default(), taken: 0, has_more: true }
    }

    /// [`SymbolSource::defer`], unless [`Self::cut`] has symbols in hand.
    pub fn defer(&mut self, size: usize) -> Result<Option<Deferred>> {
        if self.taken < self.chunk.len() { Ok(None) } else { self.source.defer(size) }
    }

    /// Replaces `chunk` with the next `size` symbols, or with what is left; `false` if that is none.
    pub fn cut(&mut self, size: usize, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        while chunk.len() < size && self.has_more {
            if self.taken == self.chunk.len() {
                self.has_more = self.source.next_chunk(&mut self.chunk)?;
                self.taken = 0;
                if chunk.is_empty() && self.chunk.len() == size {
                    std::mem::swap(chunk, &mut self.chunk);
                }
            }
            let end = self.chunk.len().min(self.taken + size - chunk.len());
            chunk.extend_from(&self.chunk, self.taken..end);
            self.taken = end;
        }
        Ok(!chunk.is_empty())
    }
}
