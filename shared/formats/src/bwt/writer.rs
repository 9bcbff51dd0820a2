//! Writes a BWT in the format asked for, from a build or from another file.

use super::audit::Audit;
use super::format::Format;
use super::reader::BwtReader;
use super::{bre, fmd, ibb, npy, text};
use crate::attachment::Attachments;
use crate::manifest::Manifest;
use ibb_dna::symbols::SymbolSource;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::resources::Resources;

/// Writes the BWT that `manifest` describes, within `resources.memory` if that is at least
/// `LEAST_WRITER_MEMORY`. Only `.ibb` has room for the attachments. The caller commits.
pub fn write(
    source: &mut dyn SymbolSource,
    manifest: &Manifest,
    attachments: &Attachments,
    format: Format,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let refusal_of_n = format.admit_unknowns(manifest.settings.collation).err();
    let audit = Audit::new(Some(*manifest), refusal_of_n)?;
    if let Some(write) = foreign_writer(format) {
        return write(source, audit, output, resources);
    }
    // Runs mostly compress to far less than the two bits a symbol of other BWTs.
    if !source.holds_runs() {
        output.reserve(manifest.rows() / 4);
    }
    let mut writer = ibb::Writer::new(output, manifest)?;
    writer.write_symbols(source, audit, resources)?;
    writer.finish(attachments)
}

/// Writes the reader's BWT in another format.
pub fn convert(
    mut reader: BwtReader,
    format: Format,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let (collation, manifest) = (reader.collation(), reader.manifest().copied());
    let audit = Audit::new(manifest, format.admit_unknowns(collation).err())?;
    if let Some(write) = foreign_writer(format) {
        return write(&mut reader, audit, output, resources);
    }
    if let Some(manifest) = manifest {
        let mut writer = ibb::Writer::new(output, &manifest)?;
        writer.write_symbols(&mut reader, audit, resources)?;
        return writer.finish(&reader.into_attachments());
    }
    // The header needs the counts, so the symbols are set aside while they are counted.
    let half = resources.with_memory(resources.memory / 2);
    let staged = ibb::Staged::new(&mut reader, audit, &half)?;
    let mut manifest = Manifest { counts: staged.counts, ..Manifest::default() };
    manifest.settings.collation = collation;
    write(&mut staged.reader(), &manifest, &Attachments::new(&half.scratch), format, output, &half)
}

type Writer = fn(&mut dyn SymbolSource, Audit, &mut Output, &Resources) -> Result<()>;

/// The writer of a format that needs no manifest, which is every format but our own.
fn foreign_writer(format: Format) -> Option<Writer> {
    match format {
        Format::Ibb => None,
        Format::Text => Some(text::write),
        Format::Fmd => Some(fmd::write),
        Format::Bre => Some(bre::write),
        Format::Npy => Some(npy::write),
    }
}
