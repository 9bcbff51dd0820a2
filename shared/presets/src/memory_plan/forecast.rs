//! What a whole job of `ibb-index` needs, told from the size of its input alone.
//!
//! The words are not known before `ibb-prep` has cut them. So it cuts a [`Sample`] of the input, and
//! this scales that store's header up to the whole, and asks the plan about it.

use ibb_dna::alphabet::Symbol;
use ibb_dna::settings::{Settings, Strands};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::bwt::Format;
use ibb_formats::manifest::Manifest;
use ibb_formats::store::StoreHeader;
use ibb_reader::{ReadOptions, Unknowns};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::process::supervisor::{common_budget, memory_for_files};
use ibb_runtime::spill::Spool;

use super::sample::Sample;
use super::{BuildJob, prep_memory};
use crate::definition::{FolderInput, Preset};
use crate::reference::Choices;

/// The whole may have somewhat more words than its sample suggests.
const MARGIN: f64 = 1.04;

#[derive(Default)]
pub struct InputSize {
    /// The records and their letters.
    pub records: [u64; 2],
    /// The same, or the strings that a [`Folder`](crate::Folder) makes of them.
    sequences: u64,
    bases: u64,
    unknowns: u64,
    header_bytes: u64,
    holes: u64,
    folder_bytes: u64,
    pub sample: Sample,
}

impl InputSize {
    /// Reads the input once.
    pub fn of(input: &FolderInput<'_>, settings: Settings, resources: &Resources) -> Result<Self> {
        let preset = crate::of(&settings);
        let mut size = Self { sample: Sample::new(settings), ..Self::default() };
        let counts = if let Some(folder) = preset.and_then(Preset::folder) {
            let mut attachments = Attachments::within(&resources.scratch, resources.memory / 2);
            let counts =
                (folder.prepare)(input, resources, &mut attachments, &mut |letters, ends| {
                    size.add(letters, ends);
                    Ok(())
                })?;
            let manifest = manifest_of(&size, settings);
            size.folder_bytes = (folder.size)(&manifest, counts.bases, input)?;
            let lists =
                [Attachment::Records, Attachment::Annotations].map(|it| attachments.get(it));
            size.header_bytes = lists.into_iter().flatten().map(Spool::len).sum();
            counts
        } else {
            let rules = crate::letter_rules(preset);
            let keep_headers = settings.has_names;
            let options = ReadOptions { ambiguous: settings.ambiguous, rules, keep_headers };
            ibb_reader::read(input.files, &options, resources, |batch| {
                size.add(&batch.letters, &batch.ends);
                size.header_bytes += batch.headers.len() as u64;
                size.holes += (batch.holes.len() + batch.masks.len()) as u64;
                Ok(())
            })?
        };
        Ok(Self { records: [counts.sequences, counts.bases], ..size })
    }

    fn add(&mut self, letters: &Symbols, ends: &[u32]) {
        let [.., special] = letters.planes();
        self.sample.add(letters, ends);
        self.sequences += ends.len() as u64;
        self.bases += letters.len() as u64;
        self.unknowns += special.iter().map(|limb| u64::from(limb.count_ones())).sum::<u64>();
    }

    /// Of the names and lengths of the records, and of what a tool notes about their letters.
    fn list_bytes(&self) -> u64 {
        match self.header_bytes {
            0 => 0,
            bytes => bytes + 24 * self.records[0] + 20 * self.holes,
        }
    }
}

pub struct OutputChoice {
    /// `None` for an aligner's set of files.
    pub format: Option<Format>,
    pub shift: Option<u32>,
    pub is_large: bool,
}

/// In bytes.
pub struct Forecast {
    /// The `--memory` with which there are no temporary files.
    pub memory: u64,
    pub least_memory: u64,
    /// The space in `--tmp-dir` with the least memory.
    pub scratch: u64,
    pub output: u64,
}

impl Forecast {
    /// `sampled` is the header of the sample's store.
    pub fn new(
        input: &InputSize,
        sampled: &StoreHeader,
        settings: Settings,
        output: OutputChoice,
        threads: usize,
    ) -> Self {
        let header = scaled_header(input, manifest_of(input, settings), sampled);
        let build = BuildJob::usual(&header, threads).estimate();
        let preparing = prep_memory::for_preparing(&header, threads);
        let handing_over = match header.texts {
            1 => {
                let store = prep_memory::store(&header);
                build.engine_memory
                    + build.beside_prep(prep_memory::for_store(&header, threads), store)
            }
            _ => {
                let prep = prep_memory::for_later_text(&header, threads)
                    .max(prep_memory::for_store(&header, threads));
                // Both shares grow with the words, so the sample's error counts twice.
                (prep + build.memory) / 16 * 17
            }
        };
        let mut memory = common_budget(preparing.max(handing_over).max(build.memory));
        // A list is held twice while it is attached to the store.
        let lists = (2 * input.list_bytes()).min(memory_for_files(u64::MAX));
        while lists > MIB / 2 && memory_for_files(memory) < lists {
            memory += memory / 32;
        }
        let least = (build.least_memory + prep_memory::FOR_SENDING).max(prep_memory::LEAST);
        Self {
            memory,
            least_memory: common_budget(least),
            scratch: prep_memory::scratch(&header).max(header.manifest.rows() / 2 + build.scratch)
                + 2 * input.list_bytes(),
            output: input.list_bytes()
                + match input.folder_bytes {
                    0 => output_bytes(&header, output),
                    bytes => bytes,
                },
        }
    }
}

/// That of the first text.
fn manifest_of(input: &InputSize, settings: Settings) -> Manifest {
    let preset = crate::of(&settings);
    let (sequences, bases, unknowns) = match preset.and_then(|preset| preset.reference()) {
        Some(reference) => {
            let is_left_out = crate::letter_rules(preset).unknowns == Unknowns::Unindexed;
            let indexed = input.bases - if is_left_out { input.unknowns } else { 0 };
            (1, indexed * reference.texts[0].len() as u64, 0)
        }
        None => {
            let strands = if settings.strands == Strands::Both { 2 } else { 1 };
            (strands * input.sequences, strands * input.bases, strands * input.unknowns)
        }
    };
    let mut counts = [0; 6];
    counts[Symbol::Marker as usize] = sequences;
    counts[Symbol::A as usize] = bases - unknowns;
    counts[Symbol::N as usize] = unknowns;
    Manifest { settings, counts, digest: None }
}

fn scaled_header(input: &InputSize, manifest: Manifest, sampled: &StoreHeader) -> StoreHeader {
    let scale = manifest.bases() as f64 / sampled.manifest.bases().max(1) as f64 * MARGIN;
    let scaled = |count: u64| (count as f64 * scale) as u64;
    let cuts = sampled.words.saturating_sub(sampled.manifest.sequences());
    let mut reduced_counts = manifest.counts;
    // Only gaps shrink: what is repetitive in the whole does not show in a sample.
    if sampled.reduced().count(Symbol::N) < sampled.manifest.count(Symbol::N) {
        let unknowns = &mut reduced_counts[Symbol::N as usize];
        *unknowns = scaled(sampled.reduced().count(Symbol::N)).min(*unknowns);
    }
    let reference = crate::of(&manifest.settings).and_then(Preset::reference);
    StoreHeader {
        manifest,
        words: manifest.sequences() + scaled(cuts),
        longest_word: sampled.longest_word,
        longest_sequence: manifest.bases(),
        length_histogram: [0; 48],
        reduced_counts,
        text: 0,
        texts: reference.map_or(1, |reference| reference.texts.len() as u64),
        input: input.records,
    }
}

fn output_bytes(header: &StoreHeader, choice: OutputChoice) -> u64 {
    let rows = header.manifest.rows();
    let preset = crate::of(&header.manifest.settings);
    let bwt = match (choice.format, preset.and_then(|preset| preset.reference())) {
        (None, Some(reference)) => {
            let is_large = choice.is_large || header.input[1] > reference.large_above;
            let choices =
                Choices { shift: choice.shift.unwrap_or(reference.default_shift), is_large };
            return (reference.size)(rows / reference.texts[0].len() as u64, choices);
        }
        (None | Some(Format::Ibb), _) => rows / 4 + (rows / 8).min(listed_bytes(header)),
        (Some(Format::Text), _) => rows,
        // Without repeats, three rows in four begin a run.
        (Some(Format::Fmd), _) => rows / 2,
        (Some(Format::Npy), _) => rows / 4 * 3,
        (Some(Format::Bre), _) => rows / 4 * 9,
    };
    let companions = preset.and_then(|preset| preset.companions());
    bwt + companions.map_or(0, |files| (8 * rows) >> choice.shift.unwrap_or(files.default_shift()))
}

/// A `.ibb` file lists the rows of markers and `N` while they are few.
fn listed_bytes(header: &StoreHeader) -> u64 {
    2 * (header.manifest.sequences() + header.reduced().count(Symbol::N))
}
