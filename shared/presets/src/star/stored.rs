//! Reads back a folder of STAR's, whoever wrote it.
//!
//! `verify` uses nothing of the construction but the table of prefixes. It holds the text in
//! memory, and compares the suffix of each row with that of the row before.

mod rows;
mod tables;
mod text;

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use self::tables::{Parameters, TextTable};
use self::text::Text;
use super::annotation::junctions;
use super::files;
use super::genome::SPACER;
use super::layout::Layout;
use super::options::MOST_BIN_BITS;
use super::prefix_table::PrefixTable;
use super::prepare::{FORMAT_VERSION, LETTERS};
use super::shape::Shape;
use crate::records::Record;
use crate::stored::{Contents, Letters, RecordList, StoredFile, StoredIndex, Verified};
use ibb_reader::{HeaderText, LetterRules};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

struct StoredFolder(PathBuf);

/// The index that `path` is the folder of, or a file of.
pub fn find(path: &Path) -> Option<Box<dyn StoredIndex>> {
    let is_own_file = || files::ALL.iter().any(|name| path.ends_with(name));
    let folder = if path.is_dir() { path } else { path.parent().filter(|_| is_own_file())? };
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let signs = [files::PARAMETERS, files::PREFIX_TABLE, files::STARTS];
    let is_index = signs.iter().any(|name| folder.join(name).is_file());
    is_index.then(|| Box::new(StoredFolder(folder.to_owned())) as _)
}

impl StoredFolder {
    fn open(&self, name: &str) -> Result<StoredFile> {
        StoredFile::open(&tables::existing(&self.0, name)?)
    }

    /// Why a sound index may not be as this module expects.
    fn obstacle(parameters: &Parameters) -> Result<Option<String>> {
        let version = parameters.text("versionGenome")?;
        let differs = |key, usual| parameters.text(key).is_ok_and(|value| value != usual);
        let has_option = |option| parameters.command.split(' ').any(|word| word == option);
        let kind = if version != FORMAT_VERSION {
            &format!("in the format of version {}", escape::bytes(version.as_bytes()))
        } else if differs("genomeType", "Full") || differs("genomeTransformType", "None") {
            "of a transformed genome or of transcripts"
        } else if has_option("--genomeSuffixLengthMax") {
            "whose suffixes are only partly sorted"
        } else if has_option("--readFilesIn") {
            "that was saved while mapping"
        } else {
            return Ok(None);
        };
        Ok(Some(format!("this is an index of STAR {kind}")))
    }

    /// The records, after a check of the four files that list them.
    fn layout(&self, records: &RecordList, parameters: &Parameters) -> Result<Layout> {
        let mut layout = Layout::default();
        let mut records = records.reader();
        while let Some(record) = records.read()? {
            layout.push(record.header, record.length);
        }
        let bin_bits = parameters.number("genomeChrBinNbits")?;
        parameters.file.require(bin_bits <= MOST_BIN_BITS, "genomeChrBinNbits is impossible")?;
        layout.place(bin_bits);
        for name in Layout::FILES {
            self.compare(name, &mut |out| Ok(layout.write_lines(name, out)?))?;
        }
        Ok(layout)
    }

    fn compare(
        &self,
        name: &str,
        write: &mut dyn FnMut(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        StoredFile::compare_all(&[self.open(name)?], |sinks| {
            let mut out = BufWriter::with_capacity(1 << 16, &mut *sinks[0]);
            write(&mut out)?;
            Ok(out.flush()?)
        })
    }

    /// Checks the three large files, and the junctions if there is an `overhang`.
    fn check_arrays(
        &self,
        parameters: &Parameters,
        layout: &Layout,
        overhang: u64,
        resources: &Resources,
    ) -> Result<()> {
        let genome = self.open(files::GENOME)?;
        let suffix_array = self.open(files::SUFFIX_ARRAY)?;
        let mut shape = Shape {
            records_end: layout.end,
            genome_end: genome.size,
            offset_bits: parameters.number("### GstrandBit")?,
            prefix_length: parameters.number("genomeSAindexNbases")?,
            sparsity: parameters.number("genomeSAsparseD")?,
            ..Shape::default()
        };
        let mut sizes = parameters.text("genomeFileSizes")?.split(' ');
        for file in [&genome, &suffix_array] {
            let is_stated = sizes.next() == Some(&file.size.to_string());
            file.require(is_stated, "its size is not the one in genomeParameters.txt")?;
        }
        parameters.file.require(shape.is_possible(), "its numbers do not fit the other files")?;

        let mut text = Text::load(&genome, &mut shape)?;
        let ends = layout.records.iter().skip(1).map(|next| next.start).chain([layout.end]);
        let paddings = layout.records.iter().zip(ends).flat_map(|(record, end)| record.end()..end);
        let mut spacers = 0;
        let is_padded = paddings.inspect(|_| spacers += 1).all(|at| text.symbol(at) == SPACER);
        genome.require(
            is_padded && spacers == text.spacers_among_records,
            "its records do not end where chrLength.txt says",
        )?;
        if overhang > 0 {
            let junctions = tables::read_junctions(&self.0, overhang, &genome, &mut text)?;
            self.compare(files::JUNCTIONS, &mut |out| {
                Ok(junctions::write_table(&junctions, overhang, out)?)
            })?;
            self.compare(files::JUNCTION_LIST, &mut |out| {
                Ok(junctions::write_list(&junctions, layout, out)?)
            })?;
        } else {
            genome.require(genome.size == layout.end, "bytes follow its last record")?;
        }

        let half = resources.with_memory(resources.memory / 2);
        let mut table = PrefixTable::new(&shape, &half);
        rows::check(&suffix_array, &text, &shape, &mut table, &half)?;
        StoredFile::compare_all(&[self.open(files::PREFIX_TABLE)?], |sinks| table.write(sinks[0]))
    }
}

impl StoredIndex for StoredFolder {
    fn tool(&self) -> &str {
        "star"
    }

    fn name(&self) -> String {
        escape::path(&self.0)
    }

    fn describe(&self) -> Result<Vec<(&'static str, u64)>> {
        let parameters = Parameters::read(&self.0)?;
        let mut description = vec![("sa_interval", parameters.number("genomeSAsparseD")?)];
        for key in ["genomeSAindexNbases", "genomeChrBinNbits", "sjdbOverhang"] {
            description.push((key, parameters.number(key)?));
        }
        let tables = [
            ("junctions", files::JUNCTIONS, parameters.number("sjdbOverhang")? > 0),
            ("genes", files::GENES, parameters.has_gtf()),
            ("transcripts", files::TRANSCRIPTS, parameters.has_gtf()),
        ];
        for (key, name, is_there) in tables {
            let count =
                if is_there { TextTable::open(&self.0, name)?.numbers::<1>(0)?[0] } else { 0 };
            description.push((key, count));
        }
        Ok(description)
    }

    fn contents(&self, resources: &Resources) -> Result<Contents> {
        let genome = self.open(files::GENOME)?;
        let [names, lengths, starts] = [files::NAMES, files::LENGTHS, files::STARTS]
            .map(|name| TextTable::open(&self.0, name));
        let [mut names, mut lengths, mut starts] = [names?, lengths?, starts?];
        let mut records = RecordList::new(&resources.scratch);
        let mut end = 0;
        while !lengths.is_at_end()? {
            let [length] = lengths.numbers(0)?;
            let [start] = starts.numbers(0)?;
            starts.require(start >= end, "this record starts within the one before")?;
            end = start + length;
            genome.require(end <= genome.size, "the file is cut short")?;
            records.push(&Record { header: names.line()?, start, length })?;
        }
        names.finish()?;
        Ok(Contents { records, letters: Box::new(GenomeLetters(genome)) })
    }

    fn verify(&self, against: &[PathBuf], resources: &Resources) -> Result<Verified> {
        let parameters = Parameters::read(&self.0)?;
        if let Some(obstacle) = Self::obstacle(&parameters)? {
            let name = self.name();
            return Err(failure!("{name}: {obstacle}, which only stats and extract can read"));
        }
        let contents = self.contents(resources)?;
        let overhang = parameters.number("sjdbOverhang")?;
        let junctions = if overhang > 0 { self.open(files::JUNCTIONS)?.size * 4 } else { 0 };
        let records =
            contents.records.count() * Layout::RECORD_MEMORY + self.open(files::NAMES)?.size;
        let held = contents.letters.length() + records + junctions + 24 * MIB;
        resources.require(held + 8 * MIB)?;

        let mut verified = Verified {
            sequences: contents.records.count(),
            bases: contents.records.bases(),
            checked: vec!["suffix array", "tables", "stored bases"],
            not_checked: Vec::new(),
        };
        if against.is_empty() {
            verified.not_checked.push("the names, and which reference it is (use --against)");
        } else {
            let rules = LetterRules { header_text: HeaderText::Name, ..LETTERS };
            contents.compare_with_files(&self.name(), against, rules, resources)?;
            verified.checked.push("sequence files");
        }
        let layout = self.layout(&contents.records, &parameters)?;
        if parameters.has_gtf() {
            tables::check_genes(&self.0, layout.end)?;
        }
        if overhang > 0 {
            verified.checked.push("junctions");
            verified.not_checked.push("which annotation it is");
        }
        let spare = resources.with_memory(resources.memory - held);
        self.check_arrays(&parameters, &layout, overhang, &spare).map(|()| verified)
    }
}

struct GenomeLetters(StoredFile);

impl Letters for GenomeLetters {
    fn length(&self) -> u64 {
        self.0.size
    }

    /// Spacers are read only along with the records around them.
    fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let symbols = self.0.bytes(range)?;
        out.extend(symbols.iter().map(|&symbol| b"ACGTN"[usize::from(symbol.min(4))]));
        Ok(())
    }
}
