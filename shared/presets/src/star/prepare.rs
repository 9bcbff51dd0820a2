//! What `ibb-prep` does for STAR: it reads the records and the annotation, makes all text files,
//! adds the inserts, and hands over the strings to be sorted.

use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::annotation::junctions::{self, Bases, Junction};
use super::annotation::lines::{Allowance, KnownRecords, Lines};
use super::annotation::{genes, gtf};
use super::files::{self, SHAPE, STRETCHES, Sections};
use super::genome::{BLOCK, Contig, LetterCache, LetterWriter};
use super::layout::Layout;
use super::options::{self, NONE, Options};
use super::shape::Shape;
use super::strings;
use crate::definition::{FolderInput, Strings};
use crate::records::RecordTracker;
use ibb_dna::alphabet::Symbol;
use ibb_dna::settings::Ambiguous;
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::{HeaderText, LetterRules, Meaning, ReadCounts, ReadOptions};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{counted, grouped};
use ibb_runtime::spill::Spool;

/// All releases from 2.7.4a on write this, and their mappers take no other.
pub const FORMAT_VERSION: &str = "2.7.4a";

pub const LETTERS: LetterRules = LetterRules {
    tool: "STAR",
    uracil: Meaning::Ambiguous,
    header_text: HeaderText::Line,
    counts_stray_characters: true,
    ..LetterRules::OWN
};

pub fn prepare(
    input: &FolderInput<'_>,
    resources: &Resources,
    attachments: &mut Attachments,
    strings: Strings<'_>,
) -> Result<ReadCounts> {
    let options = Options::parse(input.annotation.map(Path::to_owned), input.options)?;
    options.check_files()?;
    let spool = || Spool::new(&resources.scratch, BLOCK as usize);
    let mut all_sections = spool();
    let mut preparation = Preparation {
        options: &options,
        resources,
        allowance: Allowance::new(resources),
        layout: Layout::default(),
        letters: LetterWriter::new(attachments.entry(Attachment::Bases)),
        contigs: spool(),
        sections: Sections { spool: &mut all_sections, scratch: &resources.scratch },
    };
    let counts = preparation.read_records(input.files)?;
    let (mut shape, bin_bits) = preparation.lay_out(&counts)?;
    let junctions = preparation.read_annotation()?;
    if options.has_annotation() {
        shape.genome_end = preparation.add_inserts(junctions)?;
    }
    if !shape.is_possible() {
        return Err(failure!(
            "the padded genome is too large for STAR; lower genomeChrBinNbits with --set"
        ));
    }

    let Preparation { letters, contigs, mut sections, layout, .. } = preparation;
    drop(layout);
    let mut stretches = spool();
    strings::cut(letters.spool, &contigs, &mut shape, &mut stretches, strings)?;
    if shape.genome_rows == 0 {
        return Err(failure!(
            "the input has no bases that STAR indexes, and it cannot use an empty index"
        ));
    }
    sections.add_file(files::PARAMETERS, &mut |out| {
        write_parameters(&options, input.files, bin_bits, &shape, out)
    })?;
    sections.add(SHAPE, size_of::<Shape>() as u64, &mut bytemuck::bytes_of(&shape))?;
    sections.add(STRETCHES, stretches.len(), &mut stretches.reader())?;
    *attachments.entry(Attachment::Records) = contigs;
    *attachments.entry(Attachment::Annotations) = all_sections;
    Ok(counts)
}

struct Preparation<'a> {
    options: &'a Options,
    resources: &'a Resources,
    allowance: Allowance,
    layout: Layout,
    letters: LetterWriter<'a>,
    contigs: Spool,
    sections: Sections<'a>,
}

impl Preparation<'_> {
    fn read_records(&mut self, paths: &[PathBuf]) -> Result<ReadCounts> {
        let options =
            ReadOptions { ambiguous: Ambiguous::Keep, rules: LETTERS, keep_headers: true };
        let mut tracker = RecordTracker::default();
        let counts = ibb_reader::read(paths, &options, self.resources, |batch| {
            for record in tracker.ending_in(batch) {
                let name = HeaderText::Name.of(record.header);
                if self.allowance.take(Layout::RECORD_MEMORY + 2 * name.len() as u64) {
                    self.layout.push(name, record.length);
                }
            }
            self.letters.push(&batch.letters, 0..batch.letters.len())
        })?;
        self.letters.flush().map(|()| counts)
    }

    /// Gives the records their places. Also returns `genomeChrBinNbits`.
    fn lay_out(&mut self, counts: &ReadCounts) -> Result<(Shape, u64)> {
        let options = self.options;
        let advised = options::fitted_prefix_length(counts.bases);
        let prefix_length = options.prefix_length.unwrap_or(advised);
        let bin_bits = options.bin_bits.unwrap_or_else(|| {
            options::fitted_bin_bits(counts.bases, counts.sequences, options.overhang())
        });
        let fitted = [
            options.prefix_length.is_none().then(|| format!("genomeSAindexNbases={prefix_length}")),
            options.bin_bits.is_none().then(|| format!("genomeChrBinNbits={bin_bits}")),
        ];
        let fitted: Vec<_> = fitted.into_iter().flatten().collect();
        if !fitted.is_empty() {
            report::note(&format!(
                "fitted to this genome, as STAR's manual advises: {}",
                fitted.join(" and ")
            ));
        }
        if prefix_length > advised && advised < 14 {
            report::warning(&format!(
                "genomeSAindexNbases={prefix_length} is too large for {}, and STAR's mapper may \
                 crash; its manual advises {advised}",
                counted(counts.bases, "base")
            ));
        }
        self.layout.place(bin_bits);
        self.layout.add_files(&mut self.sections)?;
        self.contigs.write_all(bytemuck::cast_slice(&self.layout.records))?;
        let shape = Shape {
            records_end: self.layout.end,
            genome_end: self.layout.end,
            offset_bits: options.offset_bits(self.layout.end),
            prefix_length,
            sparsity: options.sparsity,
            ..Shape::default()
        };
        Ok((shape, bin_bits))
    }

    /// Returns the introns of the GTF, and then the junctions of the lists.
    fn read_annotation(&mut self) -> Result<Vec<Junction>> {
        let Self { options, layout, allowance, .. } = self;
        let mut listed = Vec::new();
        let mut exons = None;
        if options.has_annotation() {
            let records = KnownRecords { layout, numbers: layout.numbers()? };
            if let Some(path) = &options.gtf {
                exons = Some(gtf::read(&mut Lines::open(path)?, options, &records, allowance)?);
            }
            for path in &options.junction_lists {
                junctions::read_list(&mut Lines::open(path)?, &records, allowance, &mut listed)?;
            }
        }
        allowance.check(self.resources)?;
        let mut junctions = match exons {
            Some(exons) => genes::add_files(exons, layout, &mut self.sections)?,
            None => Vec::new(),
        };
        junctions.append(&mut listed);
        Ok(junctions)
    }

    /// Returns where the inserts end.
    fn add_inserts(&mut self, mut junctions: Vec<Junction>) -> Result<u64> {
        let Self { options, layout, letters, contigs, sections, .. } = self;
        let mut bases = HeldBases { layout, letters, cache: LetterCache::default() };
        junctions::choose(&mut junctions, &mut bases)?;
        if junctions.len() as u64 > options.junction_limit {
            return Err(failure!(
                "the annotation has {}, and STAR's limit is {}; raise it with --set \
                 limitSjdbInsertNsj={}",
                counted(junctions.len() as u64, "junction"),
                grouped(options.junction_limit),
                junctions.len()
            ));
        }
        if junctions.is_empty() {
            report::warning("the annotation has no intron, so the index has no junctions");
        }
        let overhang = options.overhang();
        sections.add_file(files::JUNCTIONS, &mut |out| {
            junctions::write_table(&junctions, overhang, out)
        })?;
        sections.add_file(files::JUNCTION_LIST, &mut |out| {
            junctions::write_list(&junctions, layout, out)
        })?;

        let mut insert = Symbols::default();
        let mut end = layout.end;
        for junction in &junctions {
            junction.insert(overhang, &mut bases, &mut insert)?;
            let searched = if insert.planes()[2].is_empty() { 0 } else { insert.len() };
            let spacers = (0..searched).filter(|&at| insert.get(at) == Symbol::Marker);
            let mut start = 0;
            for spacer in spacers.chain([insert.len()]) {
                if start < spacer {
                    let contig = Contig {
                        start: end + start as u64,
                        length: (spacer - start) as u64,
                        first: bases.letters.position(),
                    };
                    contigs.write_all(bytemuck::bytes_of(&contig))?;
                    bases.letters.push(&insert, start..spacer)?;
                }
                start = spacer + 1;
            }
            end += 2 * overhang + 1;
        }
        letters.flush().map(|()| end)
    }
}

struct HeldBases<'a, 'b> {
    layout: &'a Layout,
    letters: &'a mut LetterWriter<'b>,
    cache: LetterCache,
}

impl HeldBases<'_, '_> {
    /// The numbers of the letters at those offsets, unless a spacer is among them.
    fn letters_at(&self, offsets: Range<u64>) -> Option<Range<u64>> {
        let record = self.layout.records[self.layout.record_at(offsets.start)];
        let letter = |offset| offset - record.start + record.first;
        (offsets.end <= record.end()).then(|| letter(offsets.start)..letter(offsets.end))
    }
}

impl Bases for HeldBases<'_, '_> {
    fn at(&mut self, offset: u64) -> Result<Symbol> {
        let Some(Range { start, .. }) = self.letters_at(offset..offset + 1) else {
            return Ok(Symbol::Marker);
        };
        Ok(self.cache.block(self.letters.spool, start)?.get((start % BLOCK) as usize))
    }

    fn end(&self) -> u64 {
        self.layout.end
    }

    fn copy(&mut self, offsets: Range<u64>, out: &mut Symbols) -> Result<bool> {
        let Some(letters) = self.letters_at(offsets) else { return Ok(false) };
        self.cache.read(self.letters.spool, letters, out).map(|()| true)
    }
}

/// The mapper only logs the first line, in which STAR has its command. It stops at an unknown key
/// or an empty value.
fn write_parameters(
    options: &Options,
    fasta: &[PathBuf],
    bin_bits: u64,
    shape: &Shape,
    out: &mut dyn Write,
) -> io::Result<()> {
    let on_one_line = |path: &PathBuf| -> Vec<u8> {
        let bytes = path.as_os_str().as_bytes().iter();
        bytes.map(|&byte| if byte == b'\n' { b'?' } else { byte }).collect()
    };
    let listed = |paths: &[PathBuf]| match paths {
        [] => [NONE, b" "].concat(),
        _ => paths.iter().flat_map(|path| [on_one_line(path), vec![b' ']]).flatten().collect(),
    };
    let number = |number: u64| number.to_string().into_bytes();
    let sizes = format!("{} {}", shape.genome_end, shape.suffix_array_bytes());
    writeln!(out, "### IBB {} --for star", report::version())?;
    writeln!(out, "### GstrandBit {}", shape.offset_bits)?;
    for (key, value) in [
        ("versionGenome", FORMAT_VERSION.into()),
        ("genomeType", "Full".into()),
        ("genomeFastaFiles", listed(fasta)),
        ("genomeSAindexNbases", number(shape.prefix_length)),
        ("genomeChrBinNbits", number(bin_bits)),
        ("genomeSAsparseD", number(shape.sparsity)),
        ("genomeTransformType", "None".into()),
        ("genomeTransformVCF", NONE.into()),
        ("sjdbOverhang", number(if options.has_annotation() { options.overhang() } else { 0 })),
        ("sjdbFileChrStartEnd", listed(&options.junction_lists)),
        ("sjdbGTFfile", options.gtf.as_ref().map_or(NONE.into(), on_one_line)),
        ("sjdbGTFchrPrefix", options.record_prefix.clone()),
        ("sjdbGTFfeatureExon", options.feature.clone()),
        ("sjdbGTFtagExonParentTranscript", options.transcript_key.clone()),
        ("sjdbGTFtagExonParentGene", options.gene_key.clone()),
        ("sjdbInsertSave", options.insert_save.clone()),
        ("genomeFileSizes", sizes.into()),
    ] {
        out.write_all(&[key.as_bytes(), b"\t", &value, b"\n"].concat())?;
    }
    Ok(())
}
