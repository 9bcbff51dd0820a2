//! Writes a BWT in any format, and checks its symbol counts on the way.

use super::blocks::Audited;
use super::late_header::LateHeader;
use super::runs::Joiner;
use super::{BwtReader, Format, bre, fmd, ibb, npy, text};
use crate::dna::alphabet::Symbol;
use crate::dna::symbols::SymbolSource;
use crate::error::Result;
use crate::failure;
use crate::formats::attachment::Attachments;
use crate::formats::manifest::Manifest;
use crate::process::output::Output;
use crate::process::resources::Resources;

/// Writes the BWT that `manifest` describes, within `resources.memory` if that is at least
/// [`super::LEAST_WRITER_MEMORY`]. Only `.ibb` has room for the attachments. The caller commits.
pub fn write(
    source: &mut dyn SymbolSource,
    manifest: &Manifest,
    attachments: &Attachments,
    format: Format,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    if manifest.count(Symbol::N) > 0 {
        format.admit_unknowns(manifest.settings.collation)?;
    }
    let is_whole = |counts: [u64; 6]| counts.iter().sum::<u64>() >= manifest.rows();
    let audit = &|counts| if is_whole(counts) { check_counts(counts, manifest) } else { Ok(()) };
    let source = Audited { source, audit };
    match format {
        Format::Ibb => {
            output.reserve(manifest.rows() / 4);
            let mut writer = ibb::Writer::new(output, manifest)?;
            check_counts(writer.write_symbols(source, resources)?, manifest)?;
            writer.finish(attachments)
        }
        Format::Text => {
            check_counts(text::write_symbols(source, output, resources)?, manifest)?;
            text::finish(output)
        }
        Format::Fmd | Format::Bre | Format::Npy => {
            let mut writer = run_writer(format, output, resources)?;
            check_counts(writer.write_symbols(source, resources)?, manifest)?;
            writer.finish()
        }
    }
}

/// Refuses a finished BWT with other symbols than its input.
pub fn check_counts(counts: [u64; 6], manifest: &Manifest) -> Result<()> {
    if counts == manifest.counts {
        return Ok(());
    }
    Err(failure!(
        "the BWT does not have the symbol counts of its input, so it is not written; run ibb-prep \
         again, and if this recurs please report it with your command"
    ))
}

/// Writes the reader's BWT in another format; between run-length formats, run by run.
pub fn convert(
    mut reader: BwtReader,
    format: Format,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let (collation, manifest) = (reader.collation(), reader.manifest().copied());
    let admit = |has_unknowns| if has_unknowns { format.admit_unknowns(collation) } else { Ok(()) };
    admit(manifest.is_some_and(|manifest| manifest.count(Symbol::N) > 0))?;
    let audit = &|counts: [u64; 6]| admit(counts[Symbol::N as usize] > 0);
    match (format, manifest) {
        (Format::Ibb, Some(manifest)) => {
            let mut writer = ibb::Writer::new(output, &manifest)?;
            writer.write_symbols(Audited { source: &mut reader, audit }, resources)?;
            writer.finish(&reader.into_attachments())
        }
        (Format::Ibb, None) => {
            // The header needs the counts, so the symbols are set aside while they are counted.
            let half = resources.with_memory(resources.memory / 2);
            let staged = ibb::Staged::new(Audited { source: &mut reader, audit }, &half)?;
            let mut manifest = Manifest { counts: staged.counts, ..Manifest::default() };
            manifest.settings.collation = collation;
            let none = Attachments::new(&half.scratch);
            write(&mut staged.reader(), &manifest, &none, format, output, &half)
        }
        (Format::Text, _) => {
            text::write_symbols(Audited { source: &mut reader, audit }, output, resources)?;
            text::finish(output)
        }
        _ if matches!(reader.format(), Format::Ibb | Format::Text) => {
            let mut writer = run_writer(format, output, resources)?;
            writer.write_symbols(Audited { source: &mut reader, audit }, resources)?;
            writer.finish()
        }
        _ => {
            let (mut writer, mut runs) = (run_writer(format, output, resources)?, Vec::new());
            let may_clash = admit(true).is_err();
            while reader.next_runs(&mut runs)? {
                admit(may_clash && runs.iter().any(|run| run.symbol() == Symbol::N))?;
                writer.write(&mut runs)?;
            }
            writer.finish()
        }
    }
}

fn run_writer<'a>(format: Format, output: &'a mut Output, spare: &Resources) -> Result<Joiner<'a>> {
    Ok(match format {
        Format::Fmd => {
            Joiner::new(fmd::Writer::new(LateHeader::new(output, fmd::HEADER_BYTES, spare)?))
        }
        Format::Npy => {
            Joiner::new(npy::Writer::new(LateHeader::new(output, npy::HEADER_BYTES, spare)?))
        }
        _ => Joiner::new(bre::Writer::new(output)?),
    })
}
