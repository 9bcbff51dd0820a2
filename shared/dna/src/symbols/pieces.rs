//! Cuts a stream of symbols into pieces of chosen sizes, whatever the sizes in which it arrives.

use super::source::{Deferred, SymbolSource};
use super::string::Symbols;
use ibb_runtime::error::Result;

/// Hands out a source's symbols in pieces of the sizes asked for.
pub struct Pieces<S> {
    source: S,
    chunk: Symbols,
    taken: usize,
    has_more: bool,
}

impl<S: SymbolSource> Pieces<S> {
    pub fn new(source: S) -> Self {
        Self { source, chunk: Symbols::default(), taken: 0, has_more: true }
    }

    /// [`SymbolSource::defer`], unless [`Self::cut`] has symbols in hand.
    pub fn defer(&mut self, size: usize) -> Result<Option<Deferred>> {
        if self.taken < self.chunk.len() { Ok(None) } else { self.source.defer(size) }
    }

    /// Replaces `piece` with the next `size` symbols, or with what is left; `false` if that is none.
    pub fn cut(&mut self, size: usize, piece: &mut Symbols) -> Result<bool> {
        piece.clear();
        while piece.len() < size && self.has_more {
            if self.taken == self.chunk.len() {
                self.has_more = self.source.next_chunk(&mut self.chunk)?;
                self.taken = 0;
                if piece.is_empty() && self.chunk.len() == size {
                    std::mem::swap(piece, &mut self.chunk);
                }
            }
            let end = self.chunk.len().min(self.taken + size - piece.len());
            piece.extend_from(&self.chunk, self.taken..end);
            self.taken = end;
        }
        Ok(!piece.is_empty())
    }
}
