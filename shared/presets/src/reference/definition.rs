//! What an aligner's preset declares, and the two interfaces that it implements.

use std::io::{self, BufReader};
use std::ops::Range;

use super::bases::{PackedBases, Packing};
use super::blocks::StoredBwt;
use super::sampled::{RowOrder, SampledBwt};
use super::strand::Strand;
use crate::records::Record;
use crate::stored::{Outline, Sink, StoredFile};
use ibb_dna::digest::SequenceHash;
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::Batch;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

pub struct Reference {
    /// The texts that get a BWT. The longest is first, so that too small a budget shows early.
    pub texts: &'static [&'static [Strand]],
    /// If the second text is made of stretches that are each turned in their place, their lengths.
    pub mirrored_stretches: Option<StretchLengths>,
    pub packing: Packing,
    pub row_order: RowOrder,
    /// The suffixes of the files. A second list is that of the large form, which the tool uses
    /// only if it finds no small one.
    pub forms: &'static [&'static [&'static str]],
    /// Which of the files holds the bases, and which the first text's BWT.
    pub bases_file: usize,
    pub bwt_file: usize,
    /// The size of the input files beyond which the tool writes the large form.
    pub large_above: u64,
    /// Suffixes of an index that the tool would load in place of ours.
    pub preferred_by_tool: &'static [&'static str],
    /// The tool samples one row in `2^shift`.
    pub default_shift: u32,
    pub can_choose_shift: bool,
    /// About the bytes of all files for so many bases, less the lists of records.
    pub size: fn(u64, Choices) -> u64,
    pub describer: fn(&Scratch) -> Box<dyn Describer>,
    pub format: fn(Choices) -> Box<dyn IndexFormat>,
    pub stored_format: ReadFormat,
    /// Reads what the [`Describer`] attaches.
    pub(crate) outline: fn(&Attachments, &Scratch) -> Result<Outline>,
}

pub type StretchLengths = fn(&Attachments, &mut dyn FnMut(u64) -> Result<()>) -> Result<()>;

/// The format of existing files, small or large, with the options that their headers state.
pub type ReadFormat = fn(files: &[StoredFile], is_large: bool) -> Result<Box<dyn IndexFormat>>;

impl Reference {
    pub fn suffixes(&self, is_large: bool) -> &'static [&'static str] {
        self.forms[usize::from(is_large)]
    }

    /// The hash that one of the texts must have.
    pub fn hash(
        &self,
        text: usize,
        attachments: &Attachments,
        length: u64,
    ) -> Result<SequenceHash> {
        let bases = self.bases(attachments, length)?;
        let Some(stretches) = self.mirrored_stretches.filter(|_| text == 1) else {
            return bases.hash(self.texts[text], 0..length);
        };
        let mut hash = SequenceHash::default();
        let mut start = 0;
        stretches(attachments, &mut |length| {
            hash = hash.followed_by(bases.hash(self.texts[text], start..start + length)?);
            start += length;
            Ok(())
        })?;
        Ok(hash)
    }

    pub fn bases<'a>(&self, attachments: &'a Attachments, length: u64) -> Result<PackedBases<'a>> {
        let bytes = attached(attachments, Attachment::Bases)?;
        Ok(PackedBases { bytes, packing: self.packing, length })
    }
}

#[derive(Clone, Copy)]
pub struct Choices {
    pub shift: u32,
    pub is_large: bool,
}

/// Follows the records as `ibb-prep` reads them, and notes what the tool's files say about them.
pub trait Describer {
    /// Appends to `bases` what the tool indexes of the batch. `records` are those that end in it.
    fn take(&mut self, batch: &Batch, records: &[Record<'_>], bases: &mut Symbols) -> Result<()>;

    /// Attaches the notes, as [`Attachment::Records`] and [`Attachment::Annotations`].
    fn finish(self: Box<Self>, bases: u64, attachments: &mut Attachments) -> Result<()>;
}

/// A tool's files, with all options settled. `files` are in the order of [`Reference::forms`].
pub trait IndexFormat: Send + Sync {
    fn shift(&self) -> u32;

    /// The other options, under the keys of `stats`.
    fn options(&self) -> Vec<(&'static str, u64)> {
        Vec::new()
    }

    /// Why these files, though they may be sound, cannot be made again.
    fn obstacle(&self) -> Option<&'static str> {
        None
    }

    /// Writes the files that need no BWT. The joined records have `bases` bases.
    fn write_reference(
        &self,
        bases: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        resources: &Resources,
    ) -> Result<()>;

    /// Writes the files of one of [`Reference::texts`].
    fn write_bwt(
        &self,
        text: usize,
        bwt: &SampledBwt<'_>,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()>;

    /// Recovers what the [`Describer`] attached, and checks that it is well formed. Returns where
    /// the bases lie in their file.
    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<Range<u64>>;

    /// The length of the first text.
    fn indexed_length(&self, files: &[StoredFile]) -> Result<u64> {
        Ok(self.find_bwt(0, files)?.bases)
    }

    /// Where one text's BWT lies in the files.
    fn find_bwt<'a>(&self, text: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>>;
}

pub fn attached(attachments: &Attachments, attachment: Attachment) -> Result<&Spool> {
    let missing =
        || failure!("the word store lacks the reference; make it again with ibb-prep --for");
    attachments.get(attachment).ok_or_else(missing)
}

pub fn copy_attached(
    attachments: &Attachments,
    attachment: Attachment,
    out: Sink<'_>,
) -> Result<()> {
    let reader = attached(attachments, attachment)?.reader();
    Ok(io::copy(&mut BufReader::with_capacity(1 << 18, reader), out).map(drop)?)
}
