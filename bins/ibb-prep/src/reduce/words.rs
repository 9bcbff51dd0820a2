//! The last steps before the store: merging or cutting, shortening the gaps, and transposing.

use ibb_dna::alphabet::Symbol;
use ibb_dna::settings::{Settings, Strands};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::StoreHeader;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;

use super::prefix_free::Pangenome;
use super::sketch::{Sketch, Thresholds};
use super::{gaps, weights};
use crate::budget::Budget;
use crate::census::{Census, word_cost};
use crate::collection::{Collection, Words};
use crate::cut::{self, CutOptions, Threshold};
use crate::transpose::Columns;

/// The words of sequences that have their final strands and order.
pub fn words_of(
    sequences: Collection,
    settings: &Settings,
    cutting: &CutOptions,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    if cutting.allows_reduction()
        && let Some(thresholds) = Sketch::of(&sequences, budget)?.final_verdict()
    {
        return merged_by_parsing(sequences, thresholds, settings, budget, attachments);
    }
    unmerged(sequences, settings, cutting, budget, attachments)
}

pub fn unmerged(
    mut sequences: Collection,
    settings: &Settings,
    cutting: &CutOptions,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    let census = Census::take(&sequences, budget)?;
    let header = census.header(*settings, 0, 0);
    let mut uncut_cost = census.uncut_cost;
    let mut counts = header.manifest.counts;
    if cutting.allows_reduction()
        && let Some(shortened) = gaps::shorten(&sequences, &header.manifest, budget, attachments)?
    {
        counts[Symbol::N as usize] -= sequences.letters() - shortened.letters();
        (sequences, uncut_cost) = (shortened, 0);
        sequences.for_each_word(|word| {
            uncut_cost += word_cost(word.length);
            Ok(())
        })?;
    }
    let words = match cutting.threshold(&sequences, uncut_cost)? {
        Some(threshold) => {
            let _stage = Progress::timed("cutting");
            cut::apply(sequences, &threshold, settings.collation, budget)?
        }
        None => Words::from(sequences),
    };
    transposed(words, header, counts, budget)
}

/// Merges in the quicker way, or else in that which needs no memory.
pub fn merged_by_parsing(
    sequences: Collection,
    thresholds: Thresholds,
    settings: &Settings,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    let mut pangenome =
        Pangenome::new(thresholds.coarse, settings, Strands::Forward, budget.total, budget);
    let sequences = sequences.within(budget.share, &budget.scratch)?;
    if pangenome.take(&sequences, budget)? == sequences.count()
        && pangenome.flush(sequences.memory())?
    {
        drop(sequences);
        return of_pangenome(pangenome, thresholds.fine, budget, attachments);
    }
    pangenome.discard()?;
    merged_after_cutting(sequences, thresholds, settings, budget, attachments)
}

pub fn merged_after_cutting(
    sequences: Collection,
    thresholds: Thresholds,
    settings: &Settings,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    let header = Census::take(&sequences, budget)?.header(*settings, 0, 0);
    let words = cut::apply(sequences, &thresholds.coarse, settings.collation, budget)?;
    let merged = weights::merge(&words, budget, attachments)?;
    drop(words);
    of_merged(merged, thresholds.fine, header, budget, attachments)
}

/// `pangenome` has been flushed.
pub fn of_pangenome(
    pangenome: Pangenome,
    fine: Threshold,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    let header = pangenome.header();
    let merged = pangenome.into_words(header.manifest.sequences(), budget, attachments)?;
    of_merged(merged, fine, header, budget, attachments)
}

fn of_merged(
    words: Collection,
    fine: Threshold,
    header: StoreHeader,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(StoreHeader, Columns)> {
    let shortened = gaps::shorten(&words, &header.manifest, budget, attachments)?;
    let words = merged_again(shortened.unwrap_or(words), fine, &header, budget, attachments)?;
    let mut counts =
        Census::take(&words, budget)?.header(header.manifest.settings, 0, 0).manifest.counts;
    counts[Symbol::Marker as usize] = 0;
    words.for_each_word(|word| {
        counts[Symbol::Marker as usize] += u64::from(word.begins_sequence);
        Ok(())
    })?;
    transposed(words.into(), header, counts, budget)
}

/// Cuts merged words into shorter ones and merges those, unless that needs more memory than there is.
///
/// The end of a word is smaller than any later cut, so it can serve as a marker.
fn merged_again(
    words: Collection,
    threshold: Threshold,
    header: &StoreHeader,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<Collection> {
    let Some(weights) = attachments.remove(Attachment::Weights) else { return Ok(words) };
    let settings = &header.manifest.settings;
    let mut pangenome = Pangenome::new(threshold, settings, Strands::Forward, budget.total, budget)
        .with_weights(weights);
    let words = pangenome.set_aside(words, budget)?;
    if pangenome.take(&words, budget)? == words.count() && pangenome.flush(words.memory())? {
        drop(words);
        return pangenome.into_words(header.manifest.sequences(), budget, attachments);
    }
    if let Some(weights) = pangenome.discard()? {
        *attachments.entry(Attachment::Weights) = weights;
    }
    Ok(words)
}

/// Completes `header`, which is that of the true input, with what it says about the words.
fn transposed(
    words: Words,
    header: StoreHeader,
    reduced_counts: [u64; 6],
    budget: &Budget,
) -> Result<(StoreHeader, Columns)> {
    let columns = Columns::transpose(words, budget)?;
    let words = columns.words();
    let longest_word = columns.longest_word();
    Ok((StoreHeader { words, longest_word, reduced_counts, ..header }, columns))
}
