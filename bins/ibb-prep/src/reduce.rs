//! From the sequences as read to the words that `ibb-build` inserts.

use ibb_shared::dna::symbols::Symbols;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::settings::Settings;

use crate::budget::Budget;
use crate::census::Census;
use crate::collection::{Builder, Collection, Words};
use crate::cut::{self, CutOptions};
use crate::transpose::Runs;
use crate::{order, strands};

/// Takes in the sequences as they are read.
pub struct Gatherer(Builder);

pub struct Gathered(Collection);

impl Gatherer {
    pub fn new(_: &Settings, budget: &Budget) -> Self {
        Self(Builder::new(budget.share, &budget.scratch))
    }

    pub fn push_batch(&mut self, letters: &Symbols, ends: &[u32]) -> Result<()> {
        self.0.push_batch(letters, ends)
    }

    pub fn finish(self) -> Result<Gathered> {
        self.0.finish().map(Gathered)
    }
}

impl Gathered {
    pub fn into_words(
        self,
        settings: &Settings,
        cutting: &CutOptions,
        budget: &Budget,
        attachments: &mut Attachments,
    ) -> Result<(StoreHeader, Runs)> {
        let stranded = strands::choose(self.0, settings, budget)?;
        words_of(order::apply(stranded, settings, budget)?, settings, cutting, budget, attachments)
    }
}

/// The words of sequences that have their final strands and order.
pub fn words_of(
    sequences: Collection,
    settings: &Settings,
    cutting: &CutOptions,
    budget: &Budget,
    _: &mut Attachments,
) -> Result<(StoreHeader, Runs)> {
    let census = Census::take(&sequences, budget)?;
    let words = match cutting.threshold(&sequences, &census)? {
        Some(threshold) => cut::apply(sequences, &threshold, settings.collation, budget)?,
        None => Words::from(sequences),
    };
    let runs = Runs::transpose(words, budget)?;
    Ok((census.header(*settings, runs.words(), runs.longest_word()), runs))
}
