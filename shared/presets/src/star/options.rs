//! The options of `STAR --runMode genomeGenerate` that shape the index, as `--set` gives them.

use std::ffi::{OsStr, OsString};
use std::ops::RangeInclusive;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::escape;
use ibb_runtime::process::input::Input;
use ibb_runtime::usage;

/// STAR's value for "none".
pub const NONE: &[u8] = b"-";
const DEFAULT_OVERHANG: u64 = 100;
/// STAR's buffers for a junction end a little above this.
pub const MOST_OVERHANG: u64 = 4900;
pub const MOST_PREFIX_LENGTH: u64 = 16;
pub const MOST_BIN_BITS: u64 = 40;

const NAMES: &str = "genomeSAindexNbases, genomeChrBinNbits, genomeSAsparseD, sjdbOverhang, \
    sjdbGTFfile, sjdbFileChrStartEnd, sjdbGTFchrPrefix, sjdbGTFfeatureExon, \
    sjdbGTFtagExonParentTranscript, sjdbGTFtagExonParentGene, sjdbGTFtagExonParentGeneName, \
    sjdbGTFtagExonParentGeneType, sjdbInsertSave and limitSjdbInsertNsj";

#[derive(Default)]
pub struct Options {
    /// These two are fitted to the genome if they are not given.
    pub prefix_length: Option<u64>,
    pub bin_bits: Option<u64>,
    pub sparsity: u64,
    overhang: Option<u64>,
    pub junction_limit: u64,
    pub gtf: Option<PathBuf>,
    pub junction_lists: Vec<PathBuf>,
    pub record_prefix: Vec<u8>,
    pub feature: Vec<u8>,
    pub transcript_key: Vec<u8>,
    pub gene_key: Vec<u8>,
    pub name_keys: Vec<Vec<u8>>,
    pub type_keys: Vec<Vec<u8>>,
    pub insert_save: Vec<u8>,
}

impl Options {
    /// An option that takes several values gets one from each pair; for the others the last counts.
    pub fn parse(gtf: Option<PathBuf>, pairs: &[(String, OsString)]) -> Result<Self> {
        let mut options = Self {
            sparsity: 1,
            junction_limit: 1_000_000,
            gtf,
            record_prefix: NONE.into(),
            feature: "exon".into(),
            transcript_key: "transcript_id".into(),
            gene_key: "gene_id".into(),
            insert_save: "Basic".into(),
            ..Self::default()
        };
        for (name, value) in pairs {
            options.set(Setting { name: name.trim_start_matches("--"), value })?;
        }
        if options.name_keys.is_empty() {
            options.name_keys = vec!["gene_name".into()];
        }
        if options.type_keys.is_empty() {
            options.type_keys = vec!["gene_type".into(), "gene_biotype".into()];
        }
        match (options.overhang, options.has_annotation()) {
            (Some(0), true) => Err(usage!(
                "sjdbOverhang=0 leaves no room for the annotation's junctions; set it to the \
                 length of the reads less 1, or leave it out"
            )),
            (Some(1..), false) => Err(usage!(
                "sjdbOverhang is for junctions, and there is no annotation; add --gtf FILE, or \
                 leave it out"
            )),
            _ => Ok(options),
        }
    }

    fn set(&mut self, setting: Setting<'_>) -> Result<()> {
        let Setting { name, value } = setting;
        match (name, value.as_bytes()) {
            (_, []) => return Err(setting.wrong("give it a value")),
            ("genomeSAindexNbases", _) => {
                self.prefix_length = Some(setting.number(1..=MOST_PREFIX_LENGTH)?);
            }
            ("genomeChrBinNbits", _) => self.bin_bits = Some(setting.number(0..=MOST_BIN_BITS)?),
            ("genomeSAsparseD", _) => self.sparsity = setting.number(1..=1 << 30)?,
            ("sjdbOverhang", _) => self.overhang = Some(setting.number(0..=MOST_OVERHANG)?),
            ("limitSjdbInsertNsj", _) => self.junction_limit = setting.number(0..=1 << 38)?,
            ("sjdbGTFfile" | "sjdbFileChrStartEnd" | "genomeTransformVCF", NONE)
            | ("genomeType", b"Full")
            | ("genomeTransformType", b"None")
            | ("genomeSuffixLengthMax", b"-1") => {}
            ("sjdbGTFfile", _) if self.gtf.is_some() => {
                return Err(setting.wrong("STAR takes one GTF; join the files with cat"));
            }
            ("sjdbGTFfile", _) => self.gtf = Some(value.into()),
            ("sjdbFileChrStartEnd", _) => self.junction_lists.push(value.into()),
            ("sjdbGTFchrPrefix", _) => self.record_prefix = setting.word()?,
            ("sjdbGTFfeatureExon", _) => self.feature = setting.word()?,
            ("sjdbGTFtagExonParentTranscript", _) => self.transcript_key = setting.word()?,
            ("sjdbGTFtagExonParentGene", _) => self.gene_key = setting.word()?,
            ("sjdbGTFtagExonParentGeneName", _) => self.name_keys.extend(setting.words()),
            ("sjdbGTFtagExonParentGeneType", _) => self.type_keys.extend(setting.words()),
            ("sjdbInsertSave", b"Basic" | b"All") => self.insert_save = setting.word()?,
            ("sjdbInsertSave", _) => return Err(setting.wrong("write Basic or All")),
            (
                "genomeType"
                | "genomeTransformType"
                | "genomeTransformVCF"
                | "genomeSuffixLengthMax",
                _,
            ) => return Err(setting.left_to_star("IBB indexes only the whole, unchanged genome")),
            ("runThreadN", _) => return Err(setting.wrong("use -t")),
            ("limitGenomeGenerateRAM", _) => return Err(setting.wrong("use --memory")),
            ("outTmpDir", _) => return Err(setting.wrong("use --tmp-dir")),
            ("genomeDir", _) => return Err(setting.wrong("name the folder with ibb-build -o")),
            ("genomeFastaFiles", _) => return Err(setting.wrong("name the files without a flag")),
            _ => return Err(setting.wrong(&format!("the names for STAR are {NAMES}"))),
        }
        Ok(())
    }

    /// Finds a wrong path before the genome is read. Opening a named pipe would disturb it.
    pub fn check_files(&self) -> Result<()> {
        let is_special = |path: &Path| path.exists() && !path.is_file() && !path.is_dir();
        let mut paths =
            self.gtf.iter().chain(&self.junction_lists).filter(|path| !is_special(path));
        paths.try_for_each(|path| Input::open(Some(path)).map(drop))
    }

    pub fn has_annotation(&self) -> bool {
        self.gtf.is_some() || !self.junction_lists.is_empty()
    }

    /// The bases that an insert takes from either side of its junction.
    pub fn overhang(&self) -> u64 {
        self.overhang.unwrap_or(DEFAULT_OVERHANG)
    }

    /// The bits of an offset. STAR leaves room for as many junctions as it allows, even where
    /// there is no annotation.
    pub fn offset_bits(&self, records_end: u64) -> u64 {
        let insert = if self.overhang() == 0 { 0 } else { 2 * self.overhang() + 1 };
        let most = records_end + self.junction_limit * insert;
        u64::from(u64::BITS - most.leading_zeros()).max(32)
    }
}

#[derive(Clone, Copy)]
struct Setting<'a> {
    name: &'a str,
    value: &'a OsStr,
}

impl Setting<'_> {
    fn shown(self) -> String {
        let [name, value] = [self.name.as_bytes(), self.value.as_bytes()].map(escape::bytes);
        format!("--set {name}={value}")
    }

    fn wrong(self, remedy: &str) -> Error {
        usage!("{}: {remedy}", self.shown())
    }

    fn left_to_star(self, cause: &str) -> Error {
        usage!("{}: {cause}; for anything else, run STAR itself", self.shown())
    }

    fn number(self, range: RangeInclusive<u64>) -> Result<u64> {
        match self.value.to_str().and_then(|text| text.parse().ok()) {
            Some(number) if range.contains(&number) => Ok(number),
            Some(_) => {
                Err(self.left_to_star(&format!("IBB takes {} to {}", range.start(), range.end())))
            }
            None => Err(self.wrong("write a whole number")),
        }
    }

    fn words(self) -> Vec<Vec<u8>> {
        let words = self.value.as_bytes().split(u8::is_ascii_whitespace);
        words.filter(|word| !word.is_empty()).map(Vec::from).collect()
    }

    fn word(self) -> Result<Vec<u8>> {
        let [word] = self.words().try_into().map_err(|_| self.wrong("write one word"))?;
        Ok(word)
    }
}

/// `min(14, log2(letters) / 2 - 1)`, as STAR's manual advises.
pub fn fitted_prefix_length(letters: u64) -> u64 {
    u64::from(letters.max(1).ilog2() / 2).saturating_sub(1).clamp(1, 14)
}

/// `min(18, log2(max(letters / records, read length)))`, likewise.
pub fn fitted_bin_bits(letters: u64, records: u64, overhang: u64) -> u64 {
    let read_length = overhang.max(DEFAULT_OVERHANG) + 1;
    u64::from((letters / records).max(read_length).ilog2()).min(18)
}
