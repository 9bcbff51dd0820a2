//! Slabs that are known only as lists of excerpts from the slabs of parts. The merge makes the lists
//! without touching the letters, and any thread can then do the copying.

use std::sync::Arc;

use ibb_formats::store::{EncodedSlab, SlabRest};

/// Excerpts alternate among no more arrays than this, unless they come from the file.
const RECENT_SOURCES: usize = 6;

#[derive(Default)]
pub struct Excerpts {
    sources: Vec<Arc<Vec<u8>>>,
    /// Each with the index of its source.
    excerpts: Vec<(usize, SlabRest)>,
    /// Each slab's starting length, and the number of excerpts up to its end.
    slabs: Vec<(Option<u64>, usize)>,
    slab: EncodedSlab,
}

impl AsMut<Self> for Excerpts {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

impl Excerpts {
    pub fn len(&self) -> usize {
        self.excerpts.len()
    }

    #[inline]
    pub fn push(&mut self, source: &Arc<Vec<u8>>, excerpt: SlabRest) {
        let mut recent = self.sources.iter().enumerate().rev().take(RECENT_SOURCES);
        let index = recent.find_map(|(index, known)| Arc::ptr_eq(known, source).then_some(index));
        let index = index.unwrap_or_else(|| {
            self.sources.push(Arc::clone(source));
            self.sources.len() - 1
        });
        self.excerpts.push((index, excerpt));
    }

    pub fn end_slab(&mut self, starting_length: Option<u64>) {
        self.slabs.push((starting_length, self.excerpts.len()));
    }

    /// Puts the slabs together, and lets go of their sources. The last must have been ended.
    pub fn assemble(&mut self, mut take: impl FnMut(&EncodedSlab)) {
        const AHEAD: usize = 4;
        let mut first = 0;
        for (starting_length, end) in self.slabs.drain(..) {
            self.slab.reset(starting_length);
            for at in std::mem::replace(&mut first, end)..end {
                // The processor cannot follow the streams of so many parts by itself.
                if let Some((source, later)) = self.excerpts.get(at + AHEAD) {
                    later.prefetch(&self.sources[*source]);
                }
                let (source, excerpt) = &self.excerpts[at];
                self.slab.append(excerpt, &self.sources[*source]);
            }
            take(&self.slab);
        }
        self.excerpts.clear();
        self.sources.clear();
    }
}
