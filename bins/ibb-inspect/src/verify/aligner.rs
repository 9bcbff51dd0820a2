//! Checks an aligner's index, whoever wrote it.
//!
//! Each BWT is inverted, which gives its text and its suffix-array samples. The text must be the
//! one that the stored reference gives. Every file is then made again from these two and compared
//! byte for byte, which covers the samples, the counts and all tables.

use std::io::BufRead;
use std::path::PathBuf;

use ibb_dna::alphabet::Collation;
use ibb_dna::digest::SequenceHash;
use ibb_fmindex::RankIndex;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_presets::reference::{ReferenceReader, SampledBwt, Sampling, attached};
use ibb_presets::{FoundIndex, StoredFile};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{counted, grouped};
use ibb_runtime::process::{escape, report};
use ibb_runtime::spill::Spool;

/// `against` are the sequence files that it should be the index of, if any.
pub fn verify(found: &FoundIndex, against: &[PathBuf], resources: &Resources) -> Result<()> {
    let (tool, reference) = (found.preset.name, found.reference);
    if let Some(missing) = found.paths.iter().find(|path| !path.exists()) {
        return Err(failure!(
            "{}: this file of {tool}'s index is missing; copy or build the index again",
            escape::path(missing)
        ));
    }
    let files =
        found.paths.iter().map(|path| StoredFile::open(path)).collect::<Result<Vec<_>>>()?;
    let format = (reference.stored_format)(&files, found.is_large)?;
    let first = format.find_bwt(0, &files)?;
    let (name, length) = (first.name(), first.bases / reference.texts[0].len() as u64);
    let mut attachments =
        Attachments::within(&resources.scratch, Attachments::share_of(resources.memory));
    format.read_reference(length, &files, &mut attachments)?;
    let resources = &resources.with_memory(resources.memory.saturating_sub(attachments.memory()));
    let bases = reference.bases(&attachments, length)?;
    let bases_file = &files[reference.bases_file];
    bases_file.require(
        length > 0 && bases.is_well_formed()?,
        "it does not have as many bases as the BWT",
    )?;
    // This takes a fraction of the walk's time, so it comes first.
    if !against.is_empty() {
        compare_reference(found, name, (&attachments, length), against, resources)?;
    }

    StoredFile::compare_all(&files, |sinks| {
        format.write_reference(length, &attachments, sinks, resources)?;
        for (text, strands) in reference.texts.iter().enumerate() {
            let mut stored = format.find_bwt(text, &files)?;
            let name = stored.name();
            let index = RankIndex::build(&mut stored, Collation::NLast, name, resources)?;
            let mut hash = SequenceHash::default();
            let bwt = SampledBwt::new(
                &index,
                reference.row_order,
                format.shift(),
                Sampling::Hashing(&mut hash),
                &index.spare(resources),
            )?;
            bases_file.require(
                hash == bases.hash(strands)?,
                &format!("its bases are not those of the BWT in {name}"),
            )?;
            format.write_bwt(text, &bwt, &attachments, sinks)?;
        }
        Ok(())
    })?;
    let rest = match against {
        [] => "; not checked: the names, and which reference it is (use --against)",
        _ => ", sequence files",
    };
    let bases = counted(length, "base");
    report::note(&format!(
        "{name}: OK, an index for {tool} of {bases}; checked: BWT, samples, tables, stored bases{rest}"
    ));
    Ok(())
}

fn compare_reference(
    found: &FoundIndex,
    name: &str,
    (stored, length): (&Attachments, u64),
    against: &[PathBuf],
    resources: &Resources,
) -> Result<()> {
    let mut expected =
        Attachments::within(&resources.scratch, Attachments::share_of(resources.memory));
    let reader = ReferenceReader { reference: found.reference, rules: found.preset.letters };
    let (_, expected_length) = reader.read(against, resources, &mut expected, |_| Ok(()))?;
    let difference = |part| first_difference(attached(stored, part)?, attached(&expected, part)?);
    let cause = if expected_length != length {
        format!("it has {}, and they have {}", counted(length, "base"), grouped(expected_length))
    } else if let Some(byte) = difference(Attachment::Bases)? {
        format!(
            "the bases differ, first among the four from {} on in all records joined",
            grouped(4 * byte + 1)
        )
    } else if difference(Attachment::Records)?.or(difference(Attachment::Annotations)?).is_some() {
        "the bases agree, but the records have other names, lengths, gaps or masks".to_owned()
    } else {
        return Ok(());
    };
    Err(failure!("{name}: not the index of these files: {cause}; check the files and their order"))
}

fn first_difference(first: &Spool, second: &Spool) -> Result<Option<u64>> {
    let (mut readers, mut offset) = ([first.reader(), second.reader()], 0);
    loop {
        let [first, second] = &mut readers;
        let (first, second) = (first.fill_buf()?, second.fill_buf()?);
        let equal = first.iter().zip(second).take_while(|(a, b)| a == b).count();
        if equal == 0 {
            return Ok((first != second).then_some(offset));
        }
        readers.iter_mut().for_each(|reader| reader.consume(equal));
        offset += equal as u64;
    }
}
