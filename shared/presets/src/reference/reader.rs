//! Reads a reference as an aligner's builder would: `ibb-prep` does so to build the index, and
//! `ibb-inspect verify --against` to see whether an index is that of the files.

use std::io::Write;
use std::path::PathBuf;

use super::definition::Reference;
use crate::records::RecordTracker;
use ibb_dna::settings::Ambiguous;
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::{LetterRules, ReadCounts, ReadOptions};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;

pub struct ReferenceReader<'a> {
    pub reference: &'a Reference,
    pub rules: LetterRules,
}

impl ReferenceReader<'_> {
    /// Shows `consume` the bases that are indexed, attaches the reference, and returns what was
    /// read with the number of those bases.
    pub fn read(
        &self,
        paths: &[PathBuf],
        resources: &Resources,
        attachments: &mut Attachments,
        mut consume: impl FnMut(&Symbols) -> Result<()>,
    ) -> Result<(ReadCounts, u64)> {
        let options =
            ReadOptions { ambiguous: Ambiguous::Keep, rules: self.rules, keep_headers: true };
        let packing = self.reference.packing;
        let mut describer = (self.reference.describer)(&resources.scratch);
        let mut tracker = RecordTracker::default();
        let mut letters = 0;
        let mut length = 0;
        let [mut bases, mut unpacked] = <[Symbols; 2]>::default();
        let counts = ibb_reader::read(paths, &options, resources, |batch| {
            bases.clear();
            describer.take(batch, &tracker.ending_in(batch), &mut bases)?;
            letters += batch.letters.len() as u64;
            length += bases.len() as u64;
            unpacked.extend_from(&bases, 0..bases.len());
            let whole = unpacked.len() / 64;
            let packed = packing.pack_all(&unpacked, whole);
            attachments.entry(Attachment::Bases).write_all(packed.as_flattened())?;
            let rest = unpacked.limb(whole);
            let count = unpacked.len() % 64;
            unpacked.clear();
            unpacked.push_planes(rest, count);
            consume(&bases)
        })?;
        if length == 0 {
            let tool = self.rules.tool;
            return Err(failure!(
                "the input has no bases that {tool} indexes, and it cannot use an empty index"
            ));
        }
        attachments.entry(Attachment::Bases).write_all(&packing.ending(&unpacked))?;
        // BAM packs two letters into a byte, and the large form must still be chosen in time.
        attachments
            .entry(Attachment::InputSize)
            .write_all(&counts.text_bytes.max(letters).to_le_bytes())?;
        describer.finish(length, attachments)?;
        Ok((counts, length))
    }
}

/// Appends `letters` to `bases`, with each `N` replaced by the low two bits of the next `draw`.
#[inline]
pub fn replace_unknowns(letters: &Symbols, bases: &mut Symbols, mut draw: impl FnMut() -> u64) {
    let [low, high, special] = letters.planes();
    let mut low = low.to_vec();
    let mut high = high.to_vec();
    for ((low, high), mut unknowns) in low.iter_mut().zip(&mut high).zip(special.iter().copied()) {
        (*low, *high) = (*low & !unknowns, *high & !unknowns);
        while unknowns != 0 {
            let place = unknowns.trailing_zeros();
            let base = draw();
            *low |= (base & 1) << place;
            *high |= (base >> 1 & 1) << place;
            unknowns &= unknowns - 1;
        }
    }
    bases.extend_from_planes([&low, &high, &[]], 0..letters.len());
}
