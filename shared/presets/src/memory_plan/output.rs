//! What the finished BWT needs beside the engine, on its way to the output.

use ibb_dna::alphabet::Symbol;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::bwt;
use ibb_formats::store::StoreHeader;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

use crate::definition::{Preset, Product, index_memory};

/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;
/// Code, file buffers, and what the allocator holds back, once the engine is gone.
const PROGRAM_MEMORY: u64 = 14 * MIB;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputKind {
    /// That of an MPI rank other than the leader.
    None,
    /// Written as the engine delivers it.
    Streamed,
    /// Received into a rank index, to be sampled or merged.
    Indexed,
}

#[derive(Clone, Copy)]
pub struct OutputNeeds<'a> {
    pub header: &'a StoreHeader,
    pub kind: OutputKind,
    pub threads: usize,
}

impl OutputNeeds<'_> {
    /// With `own` for the writer or the index, and up to `restoring` for merged words.
    fn total(self, own: u64, restoring: u64) -> u64 {
        match self.kind {
            OutputKind::None => 0,
            _ => own + restore_memory(self.header).min(restoring),
        }
    }

    fn least_own(self) -> u64 {
        match self.kind {
            // The table of an index's pages stays in memory in any case.
            OutputKind::Indexed => {
                let manifest = &self.header.manifest;
                let folder = crate::of(&manifest.settings).and_then(Preset::folder);
                let for_folder = folder.map_or(0, |folder| (folder.least_memory)(manifest));
                LEAST_INDEX_MEMORY + manifest.rows() / 512 + for_folder
            }
            _ => bwt::LEAST_WRITER_MEMORY,
        }
    }

    fn ample_own(self) -> u64 {
        match self.kind {
            OutputKind::Indexed => self.least_own() + index_memory(&self.header.manifest),
            _ => bwt::ample_writer_memory(self.threads).max(self.least_own()),
        }
    }

    pub fn least(self) -> u64 {
        self.total(self.least_own(), LEAST_INDEX_MEMORY + 4 * MIB)
    }

    /// With this much, nothing goes to a temporary file.
    pub fn ample(self) -> u64 {
        self.total(self.ample_own(), u64::MAX)
    }

    /// The share of a budget in which the engine is short of memory too. An index that would crowd
    /// the engine goes to a file, which costs one pass, and comes back once the engine is done.
    pub fn share_of(self, budget: u64) -> u64 {
        let own = match self.kind {
            OutputKind::Indexed if self.ample_own() <= budget / 2 => self.ample_own(),
            OutputKind::Indexed => budget / 16,
            _ => self.ample_own().min(budget / 8),
        };
        self.total(own.max(self.least_own()), budget / 2).max(self.least())
    }

    /// What the store's attachments hold, if they may have `allowed`.
    pub fn attached(self, allowed: u64) -> u64 {
        let header = self.header;
        let bases = allowed.min(match crate::of(&header.manifest.settings).map(|it| &it.product) {
            Some(Product::Reference(_)) => header.input[1] / 4,
            // Three bits for each letter of the records and of what the annotation adds.
            Some(Product::Folder(_)) => header.input[1] / 2 + header.manifest.rows() / 5,
            _ => 0,
        });
        let weights = Attachments::limit(Attachment::Weights, allowed).min(4 * header.words);
        self.total(bases + if restore_memory(header) > 0 { weights } else { 0 }, 0)
    }
}

/// The memory in which the weights of merged words are restored without temporary files; 0 if no
/// words were merged. Shortened gaps change only the count of `N`, and cost nothing.
pub fn restore_memory(header: &StoreHeader) -> u64 {
    let plain = ..Symbol::N as usize;
    let is_merged = header.reduced_counts[plain] != header.manifest.counts[plain];
    if is_merged { 9 * header.reduced().rows() + LEAST_INDEX_MEMORY } else { 0 }
}

/// What an index may take, so that it can still be written out.
pub fn beside_writer(resources: &Resources) -> Resources {
    let writer = bwt::ample_writer_memory(resources.threads).min(resources.memory / 8);
    resources.with_memory(resources.memory.saturating_sub(writer.max(bwt::LEAST_WRITER_MEMORY)))
}

/// What is left for data of the whole budget once the engine is gone, while `held` bytes are in use.
pub fn beside_program(whole: &Resources, held: u64) -> Resources {
    let fixed = held + program_memory(whole.threads);
    whole.with_memory(whole.memory.saturating_sub(fixed).max(LEAST_INDEX_MEMORY))
}

pub fn program_memory(threads: usize) -> u64 {
    PROGRAM_MEMORY + threads as u64 * MIB
}
