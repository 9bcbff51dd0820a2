//! `ibb-prep`: sequence files in, word store out.
//!
//! The input is read ([`collect`]), given its strands and order, reduced to short words
//! ([`reduce`]), and written in the order in which `ibb-build` inserts their letters
//! ([`transpose`]). Each stage works in memory if its data fits the [`Budget`], and through
//! temporary files if not; the BWT is the same either way.

mod allocator;
mod arguments;
mod budget;
mod census;
mod collect;
mod collection;
mod cut;
mod handover;
mod order;
mod reduce;
mod spilled;
mod strands;
mod string_sort;
mod transpose;

use std::iter::repeat_n;
use std::process::ExitCode;
use std::rc::Rc;

use ibb_dna::settings::Settings;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::StoreHeader;
use ibb_presets::Preset;
use ibb_presets::reference::ReferenceReader;
use ibb_reader::ReadCounts;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::{self, escape, input, report, testing};

use crate::arguments::Arguments;
use crate::budget::Budget;
use crate::collect::Input;
use crate::cut::CutOptions;
use crate::handover::StoreOutput;

fn main() -> ExitCode {
    process::main(&ibb_presets::KNOWLEDGE, run)
}

fn run(arguments: Arguments) -> Result<()> {
    let settings = arguments.settings()?;
    let resources = arguments.common.apply(budget::THREAD_MEMORY, 1)?;
    reduce::overrides::check()?;
    let budget = Budget::new(&resources, testing::number("working-memory"))?;
    let files = arguments.files()?;
    let output = Output::create(arguments.output.as_deref(), Content::Binary)?;
    let is_stored = output.is_stored();
    let mut output = StoreOutput::new(output, &resources);
    // Until the bases are counted, the size of the files is the best guess.
    let sizes = files.iter().filter_map(|file| file.metadata().ok()).map(|file| file.len());
    resources.scratch.expect(sizes.sum());

    let job = Job {
        input: Input {
            files: &files,
            annotation: arguments.gtf.as_deref(),
            tool_options: &arguments.tool_options,
            resources: &resources,
            budget: &budget,
        },
        settings,
        cutting: &arguments.cutting,
    };
    let reference = arguments.preset.and_then(|preset| {
        Some(ReferenceReader { reference: preset.reference()?, rules: preset.letters })
    });
    let ([sequences, bases], counts) = match reference {
        Some(reader) => job.store_reference(&reader, &mut output)?,
        None => job.store_sequences(&mut output)?,
    };
    output.commit()?;
    report::summary(sequences, bases, &counts.remarks());
    if is_stored {
        let store = input::named(arguments.output.as_deref()).map_or("STORE".into(), escape::path);
        report::note(&format!(
            "this is a word store, and no index yet; next run: ibb-build {store} -o INDEX"
        ));
    }
    Ok(())
}

/// Its methods return the sequences and bases for the summary line, and what the reader counted.
struct Job<'a> {
    input: Input<'a>,
    settings: Settings,
    cutting: &'a CutOptions,
}

impl Job<'_> {
    fn store_sequences(&self, output: &mut StoreOutput) -> Result<([u64; 2], ReadCounts)> {
        let Self { input, settings, cutting } = self;
        let share = Attachments::share_of(input.resources.memory);
        let mut attachments = Attachments::within(&input.resources.scratch, share);
        let (gathered, counts) = match ibb_presets::of(settings).and_then(Preset::folder) {
            Some(folder) => input.strings_for(folder, settings, cutting, &mut attachments)?,
            None => input.sequences(settings, cutting, &mut attachments)?,
        };
        let weights =
            Attachments::limit(Attachment::Weights, share).min(input.budget.total as u64 / 16);
        let bases = attachments.get(Attachment::Bases).map_or(0, |_| attachments.memory());
        let budget = input.budget.without((weights + bases) as usize);
        let (mut header, words) =
            gathered.into_words(settings, cutting, &budget, &mut attachments)?;
        // A second strand that the user did not ask for is not theirs to be counted.
        if settings.preset.is_some() {
            header.input = [counts.sequences, counts.bases];
        }
        let (mut store, _) = output.begin(&header, &words)?;
        words.write_to(&mut store)?;
        store.finish(&attachments).map(|_| (header.input, counts))
    }

    fn store_reference(
        &self,
        reader: &ReferenceReader<'_>,
        output: &mut StoreOutput,
    ) -> Result<([u64; 2], ReadCounts)> {
        let Self { input, settings, cutting } = self;
        let mut attachments = Attachments::within(
            &input.resources.scratch,
            Attachments::share_of(input.resources.memory),
        );
        let (mut records, counts) = input.joined(reader, &mut attachments)?;
        let budget = input.budget.without(attachments.memory() as usize);
        let (texts, totals) = (reader.reference.texts, [counts.sequences, counts.bases]);
        if texts.len() > 1 {
            records = records.within(budget.share, &budget.scratch)?;
        }
        let records_memory = records.memory();
        // The last text takes the records with it, so that their memory is free for cutting.
        let mut records = repeat_n(Rc::new(records), texts.len());
        let mut prepare =
            |text: usize, ceded, earlier: Option<&_>, attachments: &mut _| -> Result<_> {
                let budget = budget.ceding(ceded);
                let beside_records = budget.without(records_memory);
                let records = records.next().expect("one for each text");
                let joined = match reader.reference.mirrored_stretches.zip(earlier) {
                    Some((lengths, earlier)) => strands::join_stretches(
                        &records,
                        texts[text][0],
                        |each| lengths(earlier, each),
                        &budget,
                    )?,
                    None => strands::join(&records, texts[text], &budget)?,
                };
                drop(records);
                let budget = if text + 1 < texts.len() { &beside_records } else { &budget };
                let (header, words) =
                    reduce::words_of(joined, settings, cutting, budget, attachments)?;
                Ok((
                    StoreHeader {
                        text: text as u64,
                        texts: texts.len() as u64,
                        input: totals,
                        ..header
                    },
                    words,
                ))
            };
        let (header, words) = prepare(0, 0, None, &mut attachments)?;
        let (mut store, ceded) = output.begin(&header, &words)?;
        words.write_to(&mut store)?;
        for text in 1..texts.len() {
            let earlier =
                std::mem::replace(&mut attachments, Attachments::new(&input.resources.scratch));
            let (header, words) = prepare(text, ceded, Some(&earlier), &mut attachments)?;
            store.next_text(&earlier, &header)?;
            words.write_to(&mut store)?;
        }
        store.finish(&attachments).map(|_| (totals, counts))
    }
}
