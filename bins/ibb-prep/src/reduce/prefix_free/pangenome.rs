//! Holds a repetitive collection without its text: as a dictionary of its phrases, and the runs of
//! the BWT of its parse.
//!
//! Sequences are parsed as they come, and their phrases wait until they make a batch. Everything is
//! counted against one budget at its worst case. When that runs out, the sequences can be had back,
//! so that the plain way, which works in any memory, can take over.

use std::sync::Arc;

use ibb_dna::digest::Digest;
use ibb_dna::settings::{Settings, Strands};
use ibb_formats::attachment::Attachments;
use ibb_formats::store::StoreHeader;
use ibb_presets::Strand;
use ibb_runtime::error::Result;
use ibb_runtime::spill::Spool;
use ibb_runtime::threads;

use super::dictionary::{Dictionary, PhraseId};
use super::merges::{BYTES_PER_MERGED, MergeBuffers, Merges, ParseBatch};
use super::parse::{self, Parser};
use super::parse_bwt::{Alphabet, MOST_SORTED, ParseBwt};
use super::search::{Inverter, MOST_RUNS};
use crate::budget::Budget;
use crate::census::Census;
use crate::collection::{Builder, Collection, Word};
use crate::cut::Threshold;
use crate::reduce::overrides;
use crate::reduce::weights::{self, WordMerger};
use crate::strands;

/// Every merge passes over all runs, so a batch should have more phrases than there are runs, and
/// at least this many. With less than a 32nd as many, the plain way is the quicker.
const AMPLE_BATCH: usize = 1 << 21;
const LEAST_BATCH_SHARE: usize = 32;

pub struct Pangenome {
    settings: Settings,
    /// The strands to take of each record; its `settings` may have been applied already.
    strands: Strands,
    memory: usize,
    parser: Parser,
    dictionary: Dictionary,
    alphabet: Arc<Alphabet>,
    /// Whole sequences that are not yet in a batch.
    waiting: Vec<PhraseId>,
    /// If the sequences are merged words, their weights; and how many are in batches.
    weights: Option<Spool>,
    batched: u64,
    merges: Merges,
    /// What the text would put in the store's header.
    header: Option<StoreHeader>,
}

impl Pangenome {
    pub fn new(
        threshold: Threshold,
        settings: &Settings,
        strands: Strands,
        memory: usize,
        budget: &Budget,
    ) -> Self {
        let round_letters = (memory / 16 / parse::BYTES_PER_LETTER).min(budget.threads << 20);
        Self {
            settings: *settings,
            strands,
            // Parsing takes a 16th, and the old and the new runs a 64th each.
            memory: memory - memory / 16 - memory / 32,
            parser: Parser {
                threshold,
                collation: settings.collation,
                round_letters: overrides::batch_size().unwrap_or(round_letters as u64),
            },
            dictionary: Dictionary::new(settings.collation),
            alphabet: Arc::default(),
            waiting: Vec::new(),
            weights: None,
            batched: 0,
            merges: Merges::new(ParseBwt::new(&budget.scratch, memory / 64)),
            header: None,
        }
    }

    /// Makes each sequence stand for as many equal ones as this attachment says.
    pub fn with_weights(self, weights: Spool) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// How many letters to gather for one call of [`Self::take`].
    pub fn portion(&self) -> u64 {
        overrides::batch_size().unwrap_or((self.memory as u64 / 32).min(1 << 23))
    }

    /// A place to gather them in.
    pub fn builder(&self, budget: &Budget) -> Builder {
        Builder::new(self.memory / 16, &budget.scratch)
    }

    /// Moves text that is to be taken in to a file, if it would crowd out the dictionary.
    pub fn set_aside(&self, records: Collection, budget: &Budget) -> Result<Collection> {
        records.within(self.memory / 8, &budget.scratch)
    }

    /// Takes in records from the first on for as long as memory lasts, and says how many.
    pub fn take(&mut self, records: &Collection, budget: &Budget) -> Result<u64> {
        let held = records.memory().max(self.memory / 16);
        if self.strands == Strands::Forward && records.letters() <= 4 * self.portion() {
            return Ok(if self.take_sequences(records, held, budget)? {
                records.count()
            } else {
                0
            });
        }
        let mut cursor = records.cursor();
        let mut taken = 0;
        for group in records.groups(self.portion())? {
            let mut builder = self.builder(budget);
            for record in Word::all_between(&records.bounds(group.numbers.clone())?) {
                if self.strands != Strands::Reverse {
                    builder.copy(&mut cursor, record.letters())?;
                    builder.end_word(true)?;
                }
                if self.strands != Strands::Forward {
                    strands::copy(
                        &mut cursor,
                        record.letters(),
                        Strand::REVERSE_COMPLEMENT,
                        &mut builder,
                    )?;
                    builder.end_word(true)?;
                }
            }
            let sequences = builder.finish()?;
            if !self.take_sequences(&sequences, held + sequences.memory(), budget)? {
                break;
            }
            taken = group.numbers.end;
        }
        Ok(taken)
    }

    /// Takes all of the sequences or none. Text takes `held` bytes of the memory meanwhile.
    fn take_sequences(
        &mut self,
        sequences: &Collection,
        held: usize,
        budget: &Budget,
    ) -> Result<bool> {
        let memory = self.memory.saturating_sub(held);
        if !self.start_batches(memory, false)? {
            return Ok(false);
        }
        let before = self.waiting.len();
        let merges = &mut self.merges;
        let most_phrases = overrides::most_phrases().unwrap_or(usize::MAX);
        let room = |dictionary: &Dictionary, waiting: usize| loop {
            let room = memory.saturating_sub(used(dictionary, waiting, merges));
            // The hash table is the largest thing that a new phrase is likely to need.
            if room > dictionary.memory() / 2 || merges.wait()?.is_none() {
                return Ok(if dictionary.len() < most_phrases { room } else { 0 });
            }
        };
        if !self.parser.parse(sequences, &mut self.dictionary, &mut self.waiting, room)? {
            self.waiting.truncate(before);
            return Ok(false);
        }
        let next = Census::take(sequences, budget)?.header(self.settings, 0, 0);
        self.header = Some(match self.header.take() {
            Some(header) => joined(header, &next),
            None => next,
        });
        Ok(true)
    }

    /// Merges all that waits; `false` if that does not fit beside `held` bytes.
    pub fn flush(&mut self, held: usize) -> Result<bool> {
        self.start_batches(self.memory.saturating_sub(held), true)
    }

    /// Starts batches while a full one waits, or with `all` while anything does.
    fn start_batches(&mut self, memory: usize, all: bool) -> Result<bool> {
        let side_by_side = (threads::count() / 2).clamp(1, 8);
        let mut buffers = MergeBuffers::default();
        while !self.waiting.is_empty() {
            let settled = used(&self.dictionary, self.waiting.len(), &self.merges);
            let running = (self.merges.most_runs() - self.merges.runs()) / 2;
            let fitting = (memory.saturating_sub(settled) / BYTES_PER_MERGED)
                .min(MOST_RUNS.saturating_sub(self.merges.most_runs()) / 2)
                .min(MOST_SORTED);
            let ample = (2 * self.merges.runs()).max(AMPLE_BATCH);
            let full = overrides::batch_size().map_or(ample, |size| size as usize);
            if !all && self.waiting.len() < full.min(fitting + running) {
                break;
            }
            let begins =
                |&at: &usize| self.waiting.get(at).is_none_or(|phrase| phrase.begins_sequence());
            let size = (0..=fitting.min(self.waiting.len())).rfind(begins).unwrap_or(0);
            let is_cramped = size < self.waiting.len();
            if (is_cramped || self.merges.running() >= side_by_side)
                && let Some(freed) = self.merges.wait()?
            {
                buffers = freed;
                continue;
            }
            if size == 0 || is_cramped && fitting < self.merges.runs() / LEAST_BATCH_SHARE {
                return Ok(false);
            }
            let batch = self.next_batch(size)?;
            self.merges.start(batch, std::mem::take(&mut buffers));
        }
        Ok(true)
    }

    /// The first `size` of the waiting phrases.
    fn next_batch(&mut self, size: usize) -> Result<ParseBatch> {
        if self.alphabet.phrases < self.dictionary.len() {
            let sorted = self.dictionary.sorted(&self.alphabet.sorted, self.alphabet.phrases);
            self.alphabet = Arc::new(Alphabet { phrases: self.dictionary.len(), sorted });
        }
        let rest = self.waiting.split_off(size);
        let mut phrases = std::mem::replace(&mut self.waiting, rest);
        phrases.shrink_to_fit();
        let mut weights = Vec::new();
        if let Some(all) = &self.weights {
            let count = phrases.iter().filter(|phrase| phrase.begins_sequence()).count();
            weights = weights::load(all, self.batched, count)?;
            self.batched += count as u64;
        }
        Ok(ParseBatch { phrases, weights, alphabet: Arc::clone(&self.alphabet) })
    }

    /// What the sequences would put in the store's header.
    pub fn header(&self) -> StoreHeader {
        self.header.clone().expect("input has a sequence")
    }

    /// After [`Self::flush`]: the merged words of an input that had so many `sequences`.
    ///
    /// If there are more here, the others are words that begin at cuts of that input. Each was cut
    /// again at its first letter, where the input has a row already. The needless rows are the first
    /// after the markers, and are left out.
    pub fn into_words(
        mut self,
        sequences: u64,
        budget: &Budget,
        attachments: &mut Attachments,
    ) -> Result<Collection> {
        const AHEAD: usize = 8;
        self.dictionary.close();
        let bwt = self.merges.finish()?;
        let dictionary = &self.dictionary;
        let held = dictionary.memory() + 4 * dictionary.len() + self.memory / 32;
        let builder = Builder::new(budget.room_beside(held), &budget.scratch);
        let mut merger = WordMerger::new(dictionary, builder, attachments);
        let needless = bwt.sequences..2 * bwt.sequences - sequences;
        let mut row = 0;
        bwt.for_each_block(|runs| {
            runs.iter().enumerate().try_for_each(|(at, run)| {
                dictionary.prefetch_offset(runs.get(at + 2 * AHEAD).unwrap_or(run).phrase);
                dictionary.prefetch_phrase(runs.get(at + AHEAD).unwrap_or(run).phrase);
                let end = row + u64::from(run.length);
                let left_out = end.min(needless.end).saturating_sub(row.max(needless.start));
                row = end;
                match u64::from(run.length) - left_out {
                    0 => Ok(()),
                    weight => merger.push(run.phrase, weight),
                }
            })
        })?;
        merger.finish()
    }

    /// Frees all memory, that of batches under way too, and gives the weights back.
    pub fn discard(self) -> Result<Option<Spool>> {
        self.merges.finish().map(|_| self.weights)
    }

    /// The records that were taken in, in a builder that can go on. Text takes `held` bytes.
    pub fn into_records(mut self, held: usize, budget: &Budget) -> Result<Builder> {
        self.dictionary.close();
        while self.merges.wait()?.is_some() {}
        let used = held + used(&self.dictionary, self.waiting.len(), &self.merges);
        let limit = if used + budget.share <= self.memory { budget.share } else { 0 };
        let mut builder = Builder::new(limit, &budget.scratch);

        let step = if self.strands == Strands::Both { 2 } else { 1 };
        let mut append = |number: u64, phrases: &[PhraseId]| {
            if !number.is_multiple_of(step) {
                return Ok(());
            }
            phrases
                .iter()
                .try_for_each(|&phrase| self.dictionary.append_to(phrase, &mut builder))?;
            builder.end_word(true)
        };
        let bwt = self.merges.finish()?;
        let inverter = Inverter::new(&bwt, &self.alphabet)?;
        let mut phrases = Vec::new();
        for number in (0..bwt.sequences).step_by(step as usize) {
            inverter.spell(number, &mut phrases);
            append(number, &phrases)?;
        }
        let waiting = self.waiting.chunk_by(|_, next| !next.begins_sequence());
        (bwt.sequences..).zip(waiting).try_for_each(|(number, phrases)| append(number, phrases))?;
        if self.strands != Strands::Reverse {
            return Ok(builder);
        }
        drop((inverter, self.dictionary));
        let reversed = builder.finish()?;
        let mut builder = Builder::new(limit / 2, &budget.scratch);
        let mut cursor = reversed.cursor();
        reversed.for_each_word(|word| {
            strands::copy(&mut cursor, word.letters(), Strand::REVERSE_COMPLEMENT, &mut builder)?;
            builder.end_word(true)
        })?;
        Ok(builder)
    }
}

fn used(dictionary: &Dictionary, waiting: usize, merges: &Merges) -> usize {
    dictionary.memory() + waiting * size_of::<PhraseId>() + merges.memory(dictionary.len())
}

/// The header of the sequences of `first` followed by those of `next`.
fn joined(mut first: StoreHeader, next: &StoreHeader) -> StoreHeader {
    let digest = |header: &StoreHeader| {
        header.manifest.digest.map(|value| Digest::resume(value, header.manifest.sequences()))
    };
    first.manifest.digest = digest(&first).zip(digest(next)).map(|(a, b)| a.followed_by(b).value());
    let add = |sums: &mut [u64], more: &[u64]| {
        sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    };
    add(&mut first.manifest.counts, &next.manifest.counts);
    add(&mut first.length_histogram, &next.length_histogram);
    add(&mut first.input, &next.input);
    first.longest_sequence = first.longest_sequence.max(next.longest_sequence);
    first
}
