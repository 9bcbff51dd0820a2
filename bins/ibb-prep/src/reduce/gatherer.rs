//! Takes in the sequences as they are read, and holds them in the form that suits them.
//!
//! It begins by holding text. Once the sketch finds that repetitive, the text and all that follows
//! go into a [`Pangenome`]. If the input stops being repetitive, or memory runs out, the text is
//! taken back out.

use ibb_dna::settings::{Order, Settings};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::Attachments;
use ibb_formats::store::StoreHeader;
use ibb_runtime::error::Result;

use super::prefix_free::Pangenome;
use super::sketch::{Sketch, Thresholds};
use super::words;
use crate::budget::Budget;
use crate::collection::{Builder, Collection, Word, split};
use crate::cut::CutOptions;
use crate::transpose::Columns;
use crate::{order, strands};

pub struct Gatherer<'a> {
    settings: Settings,
    budget: &'a Budget,
    /// `None` if the flags allow no merging.
    sketch: Option<Sketch>,
    /// The first records, if there is one.
    pangenome: Option<Pangenome>,
    /// The records after those, and about how many letters they have.
    text: Builder,
    letters: u64,
    ran_out_of_memory: bool,
}

pub struct Gathered {
    pangenome: Option<Pangenome>,
    text: Collection,
    /// Where to cut, if words are worth merging.
    verdict: Option<Thresholds>,
    ran_out_of_memory: bool,
}

impl<'a> Gatherer<'a> {
    pub fn new(settings: &Settings, cutting: &CutOptions, budget: &'a Budget) -> Self {
        Self {
            settings: *settings,
            budget,
            sketch: cutting.allows_reduction().then(Sketch::new),
            pangenome: None,
            text: Builder::for_input(budget),
            letters: 0,
            ran_out_of_memory: false,
        }
    }

    pub fn push_batch(&mut self, letters: &Symbols, ends: &[u32]) -> Result<()> {
        self.sketch.iter_mut().for_each(|sketch| sketch.push(letters, ends));
        self.letters += (letters.len() + 64 * ends.len()) as u64;
        let Some(&last_end) = ends.last().filter(|_| self.is_due()) else {
            return self.text.push_batch(letters, ends);
        };
        let part = |range| {
            let mut part = Symbols::default();
            part.extend_from(letters, range);
            part
        };
        self.text.push_batch(&part(0..last_end as usize), ends)?;
        self.hand_over()?;
        self.text.push_batch(&part(last_end as usize..letters.len()), &[])
    }

    /// Whether to hand the text over at the next end of a record.
    fn is_due(&self) -> bool {
        let is_repetitive = self.sketch.as_ref().and_then(Sketch::verdict).is_some();
        match &self.pangenome {
            Some(pangenome) => !is_repetitive || self.letters >= pangenome.portion(),
            // Any other order needs all sequences at once.
            None => is_repetitive && self.settings.order == Order::Input && !self.ran_out_of_memory,
        }
    }

    fn hand_over(&mut self) -> Result<()> {
        let budget = self.budget;
        let verdict = self.sketch.as_ref().and_then(Sketch::verdict);
        let settings = &self.settings;
        let memory = budget.room_for_input();
        let begin = |Thresholds { coarse, .. }| {
            Pangenome::new(coarse, settings, settings.strands, memory, budget)
        };
        let Some(mut pangenome) = self.pangenome.take().or_else(|| verdict.map(begin)) else {
            return Ok(());
        };
        let text = std::mem::replace(&mut self.text, pangenome.builder(budget)).finish()?;
        let text = pangenome.set_aside(text, budget)?;
        self.letters = 0;
        let taken = if verdict.is_some() { pangenome.take(&text, budget)? } else { 0 };
        if taken == text.count() {
            self.pangenome = Some(pangenome);
        } else {
            self.ran_out_of_memory = verdict.is_some();
            self.text = all_as_text(pangenome, &text, taken, budget)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Gathered> {
        Ok(Gathered {
            pangenome: self.pangenome,
            text: self.text.finish()?,
            verdict: self.sketch.and_then(Sketch::final_verdict),
            ran_out_of_memory: self.ran_out_of_memory,
        })
    }
}

impl Gathered {
    pub fn into_words(
        mut self,
        settings: &Settings,
        cutting: &CutOptions,
        budget: &Budget,
        attachments: &mut Attachments,
    ) -> Result<(StoreHeader, Columns)> {
        let verdict = self.verdict;
        if let Some(mut pangenome) = self.pangenome {
            let taken = if verdict.is_some() { pangenome.take(&self.text, budget)? } else { 0 };
            if let Some(thresholds) = verdict
                && taken == self.text.count()
                && pangenome.flush(self.text.memory())?
            {
                drop(self.text);
                return words::of_pangenome(pangenome, thresholds.fine, budget, attachments);
            }
            self.ran_out_of_memory = true;
            self.text = all_as_text(pangenome, &self.text, taken, budget)?.finish()?;
        }
        let sequences =
            order::apply(strands::choose(self.text, settings, budget)?, settings, budget)?;
        match verdict {
            None => words::unmerged(sequences, settings, cutting, budget, attachments),
            Some(thresholds) if self.ran_out_of_memory => {
                words::merged_after_cutting(sequences, thresholds, settings, budget, attachments)
            }
            Some(thresholds) => {
                words::merged_by_parsing(sequences, thresholds, settings, budget, attachments)
            }
        }
    }
}

/// The records of `pangenome`, and those of `text` but the first `taken`, which it has already.
fn all_as_text(
    pangenome: Pangenome,
    text: &Collection,
    taken: u64,
    budget: &Budget,
) -> Result<Builder> {
    let mut builder = pangenome.into_records(text.memory(), budget)?;
    let mut cursor = text.cursor();
    for numbers in split(taken..text.count(), 1 << 15) {
        for record in Word::all_between(&text.bounds(numbers)?) {
            builder.copy(&mut cursor, record.letters())?;
            builder.end_word(true)?;
        }
    }
    Ok(builder)
}
