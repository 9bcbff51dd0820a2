//! The suffix array and the document array. Each walk starts at a splitter whose text position is
//! known, and each LF step lowers the position by one, so together they give that of every row.

use std::ops::Range;

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, RankIndex, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Parts, Shuffle, with_shuffle};

use super::file::{ArrayFile, ENTRY_BYTES, PartVisitor, write_shuffled};
use crate::layout::Layout;

/// Their widths have been chosen.
pub struct SuffixFiles<'a> {
    pub sa: Option<&'a mut ArrayFile>,
    pub da: Option<&'a mut ArrayFile>,
}

/// Writes the arrays. `visit` sees all parts of the suffix array, even if that is not written.
pub fn write(
    index: &RankIndex,
    layout: &Layout,
    SuffixFiles { sa, da }: SuffixFiles<'_>,
    visit: Option<&PartVisitor<'_>>,
    resources: &Resources,
) -> Result<()> {
    // The walks and then the parts take one half, and the bins the other.
    let half = resources.with_memory(resources.memory / 2);
    let (parts, wants_sa) =
        (Parts::small(index.rows(), ENTRY_BYTES, &half), sa.is_some() || visit.is_some());
    let for_bins = half.with_memory(half.memory / if wants_sa && da.is_some() { 2 } else { 1 });
    let with_shuffle_if = |is_wanted: bool, work: Work<'_>| match is_wanted {
        true => with_shuffle(parts, index.rows(), &for_bins, |shuffle| work(Some(shuffle))),
        false => work(None),
    };
    let wants_da = da.is_some();
    let both = |offsets: Option<&Shuffle<'_, '_>>, sequences: Option<&Shuffle<'_, '_>>| {
        let progress = Progress::start("walking", Some(index.rows()));
        walk::follow_lf(index, &EveryRow { layout }, &half, &progress, &|found| {
            if let Some(shuffle) = offsets {
                shuffle.put_values(found.iter().map(|&(row, position)| (row, position.offset)))?;
            }
            if let Some(shuffle) = sequences {
                shuffle
                    .put_values(found.iter().map(|&(row, position)| (row, position.sequence)))?;
            }
            Ok(())
        })?;
        drop(progress);
        sequences.map_or(Ok(()), |shuffle| write_shuffled(shuffle, da, None, None))?;
        offsets.map_or(Ok(()), |shuffle| write_shuffled(shuffle, sa, None, visit))
    };
    with_shuffle_if(
        wants_sa,
        Box::new(|offsets| {
            with_shuffle_if(wants_da, Box::new(|sequences| both(offsets, sequences)))
        }),
    )
}

type Work<'a> = Box<dyn FnOnce(Option<&Shuffle<'_, '_>>) -> Result<()> + 'a>;

struct EveryRow<'a> {
    layout: &'a Layout,
}

impl Traversal<Lf> for EveryRow<'_> {
    type State = TextPosition;
    /// A row and its position.
    type Finding = (u64, TextPosition);

    fn walks(&self) -> u64 {
        self.layout.splitters.count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<TextPosition>>) -> Result<()> {
        self.layout.visit(splitters, |row, state| walks.push(Walk { position: row, state }))
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<TextPosition>, found: &mut Vec<Self::Finding>) -> bool {
        let Walk { position: row, state } = *walk;
        found.push((row, state));
        let Lf { symbol, row: next } = *lf;
        let state = TextPosition { offset: state.offset.wrapping_sub(1), ..state };
        *walk = Walk { position: next, state };
        symbol != Symbol::Marker && self.layout.splitters.past_heads(next).is_none()
    }
}
