//! Whether the sequences of a BWT are sorted from their last letters backwards (RLO and RCLO).
//!
//! Neighbours that end alike have neighbouring rows for as long as they are alike, so one walk
//! compares each pair.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Page, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;

use crate::indexed::IndexedBwt;

/// The first sequence that is larger than the next, with `complemented` letters or without.
pub fn first_descent(bwt: &IndexedBwt, complemented: bool) -> Result<Option<u64>> {
    let mut keys = [0; 6];
    for (key, symbol) in (1..).zip(bwt.collation.ascending()) {
        keys[if complemented { symbol.complement() } else { symbol } as usize] = key;
    }
    let traversal = OrderCheck { index: &bwt.index, keys, first: AtomicU64::new(u64::MAX) };
    let progress = Progress::start("checking the order", None);
    walk::run(bwt.index.pages(), &traversal, &bwt.spare, &progress, &|_| Ok(()))?;
    Ok(Some(traversal.first.into_inner()).filter(|&first| first != u64::MAX))
}

struct OrderCheck<'a> {
    index: &'a RankIndex,
    /// How each symbol sorts, from 1 up.
    keys: [u64; 6],
    first: AtomicU64,
}

impl Traversal<Page> for OrderCheck<'_> {
    /// The pair's first sequence, and the key of its symbol while the walk visits the second's.
    type State = [u64; 2];
    type Finding = ();

    fn walks(&self) -> u64 {
        self.index.sequences().saturating_sub(1)
    }

    fn start(&self, pairs: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
        let pairs = pairs.start..pairs.end.min(self.first.load(Relaxed));
        walks.extend(pairs.map(|pair| Walk { position: pair, state: [pair, 0] }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u64; 2]>, _: &mut Vec<()>) -> bool {
        let [pair, held] = walk.state;
        let (symbol, row) = self.index.lf(page, walk.position);
        let key = self.keys[symbol as usize];
        if held == 0 {
            *walk = Walk { position: walk.position + 1, state: [pair, key] };
            return true;
        }
        if held > key {
            self.first.fetch_min(pair, Relaxed);
        }
        *walk = Walk { position: row.wrapping_sub(1), state: [pair, 0] };
        held == key && symbol != Symbol::Marker
    }
}
