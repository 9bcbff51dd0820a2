//! Turns a stream of symbols or runs into an index. One thread reads the next groups of the stream
//! while the others make pages of the last. Runs are never expanded unless their page is smaller so.

use ibb_runtime::compiled;
use ibb_runtime::threads;

use super::page::{Encoder, Layout, ROWS, code};
use super::pages::Pages;
use super::rank_index::{Ranges, RankIndex};
use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::symbols::{Chunker, Deferred, Run, SymbolSource, Symbols, push_run};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

/// The pages in a group of symbols, memory permitting.
const GROUP_PAGES: u64 = 16;
/// The most that a page takes on its way: as symbols twice, and encoded.
const PAGE_MEMORY: u64 = 96 << 10;
/// A group of runs ends with the page in which it reaches this many for each page of its size.
const PAGE_RUNS: usize = 1 << 10;

impl RankIndex {
    /// Reads `source` to its end. The index stays in memory if it leaves enough of
    /// `resources.memory` to walk it. `name` is the BWT as messages call it.
    pub fn build(
        source: &mut dyn SymbolSource,
        collation: Collation,
        name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        // A group of short runs holds a whole page of them at least, at 8 bytes each.
        let least = if source.holds_runs() { GROUP_PAGES } else { 1 };
        let affordable = (resources.memory / 16 / PAGE_MEMORY).max(1);
        let groups = (affordable / least).clamp(1, 2 * resources.threads as u64);
        let group_pages = 1 << (affordable / groups).min(GROUP_PAGES).ilog2();
        let mut cutter = Cutter::new(source, group_pages);

        let own = resources.with_memory(Self::share_of(resources.memory));
        let mut pages = Pages::new()?;
        let mut encoders: Vec<_> = (0..groups).map(|_| Encoder::default()).collect();
        let [mut batch, mut next] =
            [(); 2].map(|()| (0..groups).map(|_| PageGroup::default()).collect::<Vec<_>>());
        let mut filled = cutter.fill(&mut batch)?;
        while filled > 0 {
            let encoders = &mut encoders[..filled];
            let groups = &mut batch[..filled];
            let store = || {
                threads::for_each(groups.iter_mut().zip(&mut *encoders), |(group, to)| {
                    group.encode(to);
                });
                pages.append(encoders, &own)
            };
            let (stored, read) = threads::join(store, || cutter.fill(&mut next));
            filled = read?;
            stored?;
            std::mem::swap(&mut batch, &mut next);
        }
        Self::finish(pages, collation, name, &own)
    }

    /// Turns each page's own counts into the rows that LF leads to.
    fn finish(mut pages: Pages, collation: Collation, name: &str, own: &Resources) -> Result<Self> {
        let mut counts = [0; 6];
        for header in pages.headers() {
            Symbol::ALL.iter().for_each(|&s| counts[s as usize] += header.targets[code(s)]);
        }
        // The row after the last has a rank too, so it needs a page.
        if counts.iter().sum::<u64>() == (pages.headers().len() * ROWS) as u64 {
            let mut encoder = Encoder::default();
            encoder.add_runs(&mut []);
            pages.append(&mut [encoder], own)?;
        }
        let ranges = Ranges::new(counts, collation);
        let mut targets = [0; 6];
        Symbol::ALL.iter().for_each(|&symbol| targets[code(symbol)] = ranges.start(symbol));
        for header in pages.headers_mut() {
            let own = std::mem::replace(&mut header.targets, targets);
            targets.iter_mut().zip(own).for_each(|(target, count)| *target += count);
        }
        // The last page may be nearly empty, and then says nothing.
        let whole = &pages.headers()[..pages.headers().len() - 1];
        let of_runs = whole.iter().filter(|header| header.layout == Layout::RUNS).count();
        let holds_runs = 2 * of_runs > whole.len();
        Ok(Self { pages, counts, ranges, holds_runs, name: name.to_owned() })
    }
}

/// Whole pages, but for the BWT's last, in one of three forms.
#[derive(Default)]
struct PageGroup {
    deferred: Option<Deferred>,
    symbols: Symbols,
    runs: Vec<Run>,
    /// The number of `runs` in each page.
    page_runs: Vec<usize>,
}

impl PageGroup {
    fn encode(&mut self, encoder: &mut Encoder) {
        self.deferred.take().into_iter().for_each(|copy| copy(&mut self.symbols));
        encoder.headers.clear();
        encoder.data.clear();
        compiled!(|| {
            for start in (0..self.symbols.len()).step_by(ROWS) {
                encoder.add_symbols(&self.symbols, start);
            }
            let mut first = 0;
            for &count in &self.page_runs {
                encoder.add_runs(&mut self.runs[first..first + count]);
                first += count;
            }
        });
    }
}

/// Cuts the source into groups.
struct Cutter<'a> {
    input: Input<'a>,
    group_pages: usize,
    has_more: bool,
}

enum Input<'a> {
    Symbols(Chunker<&'a mut dyn SymbolSource>),
    /// The runs in hand are kept in reverse order.
    Runs(&'a mut dyn SymbolSource, Vec<Run>),
}

impl<'a> Cutter<'a> {
    fn new(source: &'a mut dyn SymbolSource, group_pages: usize) -> Self {
        let input = match source.holds_runs() {
            true => Input::Runs(source, Vec::new()),
            false => Input::Symbols(Chunker::new(source)),
        };
        Self { input, group_pages, has_more: true }
    }

    /// Returns how many of `groups` it has filled.
    fn fill(&mut self, groups: &mut [PageGroup]) -> Result<usize> {
        let mut filled = 0;
        while filled < groups.len() && self.has_more {
            self.has_more = self.cut(&mut groups[filled])?;
            filled += 1;
        }
        Ok(filled)
    }

    /// `false` if the source has ended, in or before this group.
    fn cut(&mut self, group: &mut PageGroup) -> Result<bool> {
        let (source, in_hand) = match &mut self.input {
            Input::Symbols(source) => {
                let rows = self.group_pages * ROWS;
                group.deferred = source.defer(rows)?;
                return Ok(group.deferred.is_some() || source.cut(rows, &mut group.symbols)?);
            }
            Input::Runs(source, in_hand) => (source, in_hand),
        };
        group.runs.clear();
        group.page_runs.clear();
        let mut page = Vec::new();
        // A page costs as much as a few dozen runs, however few it has.
        while group.runs.len() + 32 * group.page_runs.len() < self.group_pages * PAGE_RUNS {
            let mut room = ROWS as u64;
            while room > 0 {
                if in_hand.is_empty() {
                    if !source.next_runs(in_hand)? {
                        break;
                    }
                    in_hand.reverse();
                }
                let Some(run) = in_hand.pop() else { continue };
                if run.length() > room {
                    in_hand.push(Run::new(run.symbol(), run.length() - room));
                }
                push_run(&mut page, Run::new(run.symbol(), run.length().min(room)));
                room = room.saturating_sub(run.length());
            }
            group.page_runs.extend(Some(page.len()).filter(|&runs| runs > 0));
            group.runs.append(&mut page);
            if room > 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
