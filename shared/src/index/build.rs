//! Turns a stream of symbols into pages: one thread reads on while the others fill a batch.

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::page::{Page, SECTION_SHIFT, code};
use super::{Ranges, RankIndex};
use crate::cpu::Cpu;
use crate::dna::alphabet::{Collation, Symbol};
use crate::dna::symbols::{Pieces, SymbolSource, Symbols};
use crate::error::Result;
use crate::process::resources::Resources;
use crate::spill::Appender;

impl RankIndex {
    /// Reads `source` to its end. The index stays in memory if it takes at most three quarters of
    /// `resources.memory`. `name` is the BWT as messages call it.
    pub fn build(
        source: &mut dyn SymbolSource,
        collation: Collation,
        name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        let batch_pages = (resources.memory >> 20).clamp(1, 16 * resources.threads as u64) as usize;
        let (mut batches, batch_rows) = (Pieces::new(source), batch_pages * Page::ROWS);
        let mut pages = Appender::new(&resources.with_memory(resources.memory / 4 * 3))?;
        let (mut batch, mut next) = (Symbols::default(), Symbols::default());
        let (mut filled, mut tally) = (Vec::new(), Tally::default());
        batches.cut(batch_rows, &mut batch)?;
        loop {
            let is_last = batch.len() < batch_rows;
            // The row after the last must have a rank too.
            filled.resize(batch.len() / Page::ROWS + usize::from(is_last), Page::zeroed());
            let (read, stored) = rayon::join(
                || batches.cut(batch_rows, &mut next),
                || {
                    tally.fill(&mut filled, &batch);
                    pages.push(&filled)
                },
            );
            read.and(stored)?;
            if is_last {
                break;
            }
            std::mem::swap(&mut batch, &mut next);
        }
        let ranges = Ranges::new(tally.counts, collation);
        let targets = |earlier: [u64; 6]| {
            let mut targets = [0; 8];
            for symbol in Symbol::ALL {
                targets[code(symbol)] = ranges.start(symbol) + earlier[symbol as usize];
            }
            targets
        };
        let sections = tally.before_sections.into_iter().map(targets).collect();
        Ok(Self {
            pages: pages.finish(),
            sections,
            counts: tally.counts,
            ranges,
            name: name.to_owned(),
        })
    }
}

#[derive(Default)]
struct Tally {
    counts: [u64; 6],
    before_sections: Vec<[u64; 6]>,
}

impl Tally {
    /// Fills `pages` from `batch`, and counts it.
    fn fill(&mut self, pages: &mut [Page], batch: &Symbols) {
        let fill_one = |(number, page): (usize, &mut Page)| {
            Cpu::chosen().run(
                #[inline(always)]
                || page.fill(batch, number * Page::ROWS),
            )
        };
        let mut counts: Vec<_> = pages.par_iter_mut().enumerate().map(fill_one).collect();
        counts.iter_mut().for_each(|counts| *counts = self.add_page(*counts));
        pages.par_iter_mut().zip(counts).for_each(|(page, earlier)| page.follow(earlier));
    }

    /// Returns the counts of the section's earlier pages.
    fn add_page(&mut self, own: [u64; 6]) -> [u64; 6] {
        let (before, section) = (self.counts, self.counts.iter().sum::<u64>() >> SECTION_SHIFT);
        self.before_sections.resize(section as usize + 1, before);
        self.counts = std::array::from_fn(|symbol| before[symbol] + own[symbol]);
        std::array::from_fn(|symbol| {
            before[symbol] - self.before_sections[section as usize][symbol]
        })
    }
}
