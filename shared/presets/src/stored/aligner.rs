//! Reads back the index of an aligner that [`Reference`](crate::reference::Reference) describes.
//!
//! To check it, each BWT is inverted, which gives its text and its suffix-array samples. The text
//! must be the one that the stored reference gives. Every file is then made again from these two
//! and compared byte for byte, which covers the samples, the counts and all tables.

use std::io::{BufRead, Read};
use std::ops::Range;
use std::path::PathBuf;

use super::contents::Contents;
use super::difference::not_their_index;
use super::file::StoredFile;
use super::interface::{StoredIndex, Verified};
use super::search::FoundIndex;
use crate::reference::{IndexFormat, ReferenceReader, SampledBwt, Sampling, attached};
use ibb_dna::alphabet::Collation;
use ibb_dna::digest::SequenceHash;
use ibb_fmindex::RankIndex;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::counted;
use ibb_runtime::process::{escape, report};

/// The files, and what their headers say.
struct OpenIndex {
    files: Vec<StoredFile>,
    format: Box<dyn IndexFormat>,
    /// The bases that are indexed, on one strand.
    length: u64,
}

impl FoundIndex {
    fn open(&self) -> Result<OpenIndex> {
        let missing = self.paths.iter().filter(|path| !path.exists());
        let missing: Vec<_> = missing.map(|path| escape::path(path)).collect();
        if !missing.is_empty() {
            let these = if missing.len() > 1 { "these files" } else { "this file" };
            return Err(failure!(
                "{}: {these} of {}'s index {} missing; copy or build the index again",
                missing.join(", "),
                self.tool(),
                if missing.len() > 1 { "are" } else { "is" }
            ));
        }
        let files: Vec<_> =
            self.paths.iter().map(|path| StoredFile::open(path)).collect::<Result<_>>()?;
        let format = (self.reference.stored_format)(&files, self.is_large)?;
        let length = format.indexed_length(&files)? / self.reference.texts[0].len() as u64;
        Ok(OpenIndex { files, format, length })
    }

    /// `bytes` are where the file of bases has them.
    fn stored_contents(
        &self,
        attachments: &Attachments,
        length: u64,
        bytes: Range<u64>,
        resources: &Resources,
    ) -> Result<Contents> {
        let file = StoredFile::open(&self.paths[self.reference.bases_file])?;
        file.require(length.div_ceil(4) <= bytes.end - bytes.start, TOO_FEW_BASES)?;
        let outline = (self.reference.outline)(attachments, &resources.scratch)?;
        let read =
            move |some: Range<u64>| file.bytes(bytes.start + some.start..bytes.start + some.end);
        Ok(outline.with_bases(length, self.reference.packing, Box::new(read)))
    }

    fn compare_with_files(
        &self,
        stored: &Attachments,
        contents: &Contents,
        paths: &[PathBuf],
        resources: &Resources,
    ) -> Result<()> {
        let name = self.name();
        let reference = self.reference;
        let mut expected =
            Attachments::within(&resources.scratch, Attachments::share_of(resources.memory));
        let reader = ReferenceReader { reference, rules: self.preset.letters };
        let (_, length) = reader.read(paths, resources, &mut expected, |_| Ok(()))?;
        let agree =
            |part| are_equal(attached(stored, part)?.reader(), attached(&expected, part)?.reader());
        let lists_agree = agree(Attachment::Records)? && agree(Attachment::Annotations)?;
        if lists_agree && agree(Attachment::Bases)? {
            return Ok(());
        }
        let outline = (reference.outline)(&expected, &resources.scratch)?;
        let bases = expected.remove(Attachment::Bases).expect("the reader attaches the bases");
        let read = move |some: Range<u64>| {
            let mut bytes = vec![0; (some.end - some.start) as usize];
            Ok(bases.reader_at(some.start).read_exact(&mut bytes).map(|()| bytes)?)
        };
        let of_files = outline.with_bases(length, reference.packing, Box::new(read));
        match contents.compare(&name, &of_files)? {
            // Only the bases that stand in for ambiguous ones differ, as with another seed.
            0 if lists_agree => {}
            0 => {
                return Err(not_their_index(
                    &name,
                    "the records agree, but it lists them differently",
                ));
            }
            lacking => report::warning(&format!(
                "{name} lacks {} without any of ACGT, which older releases of its builder leave out",
                counted(lacking, "record")
            )),
        }
        Ok(())
    }
}

const TOO_FEW_BASES: &str = "it does not have as many bases as the BWT";

impl StoredIndex for FoundIndex {
    fn tool(&self) -> &str {
        self.preset.name
    }

    fn name(&self) -> String {
        escape::path(self.bwt_path())
    }

    fn describe(&self) -> Result<Vec<(&'static str, u64)>> {
        let format = self.open()?.format;
        Ok([("sa_interval", 1 << format.shift())].into_iter().chain(format.options()).collect())
    }

    fn contents(&self, resources: &Resources) -> Result<Contents> {
        let OpenIndex { files, format, length } = self.open()?;
        let mut attachments = Attachments::new(&resources.scratch);
        let bytes = format.read_reference(length, &files, &mut attachments)?;
        self.stored_contents(&attachments, length, bytes, resources)
    }

    fn verify(&self, against: &[PathBuf], resources: &Resources) -> Result<Verified> {
        let reference = self.reference;
        let OpenIndex { files, format, length } = self.open()?;
        if let Some(obstacle) = format.obstacle() {
            return Err(failure!("{}: {obstacle}; stats and extract can read it", self.name()));
        }
        let mut attachments =
            Attachments::within(&resources.scratch, Attachments::share_of(resources.memory));
        let bytes = format.read_reference(length, &files, &mut attachments)?;
        let bases_file = &files[reference.bases_file];
        bases_file.copy(bytes.clone(), attachments.entry(Attachment::Bases))?;
        let resources =
            &resources.with_memory(resources.memory.saturating_sub(attachments.memory()));
        let bases = reference.bases(&attachments, length)?;
        bases_file.require(length > 0 && bases.is_well_formed()?, TOO_FEW_BASES)?;

        let contents = self.stored_contents(&attachments, length, bytes, resources)?;
        let mut verified = Verified {
            sequences: contents.records.count(),
            bases: contents.records.bases(),
            checked: vec!["BWT", "samples", "tables", "stored bases"],
            not_checked: Vec::new(),
        };
        // This takes a fraction of the walk's time, so it comes first.
        if against.is_empty() {
            verified.not_checked.push("the names, and which reference it is (use --against)");
        } else {
            self.compare_with_files(&attachments, &contents, against, resources)?;
            verified.checked.push("sequence files");
        }
        drop(contents);

        StoredFile::compare_all(&files, |sinks| {
            format.write_reference(length, &attachments, sinks, resources)?;
            for text in 0..reference.texts.len() {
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
                    hash == reference.hash(text, &attachments, length)?,
                    &format!("its bases are not those of the BWT in {name}"),
                )?;
                format.write_bwt(text, &bwt, &attachments, sinks)?;
            }
            Ok(())
        })?;
        Ok(verified)
    }
}

fn are_equal(mut first: impl BufRead, mut second: impl BufRead) -> Result<bool> {
    loop {
        let a = first.fill_buf()?;
        let b = second.fill_buf()?;
        let count = a.len().min(b.len());
        if count == 0 || a[..count] != b[..count] {
            return Ok(a == b);
        }
        first.consume(count);
        second.consume(count);
    }
}
