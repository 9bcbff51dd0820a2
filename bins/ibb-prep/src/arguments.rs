//! The command line, and the settings that follow from it.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::ValueEnum;
use clap::builder::{OsStringValueParser, TypedValueParser};
use ibb_dna::alphabet::Collation;
use ibb_dna::settings::{Ambiguous, Order, Settings, Strands, spelling};
use ibb_presets::{Preset, Product, name_and_value};
use ibb_runtime::error::Result;
use ibb_runtime::process::input;
use ibb_runtime::process::options::CommonOptions;
use ibb_runtime::usage;

use crate::cut::CutOptions;

const EXAMPLES: &str = "\
Examples:
  ibb-prep reads.fq.gz | ibb-build -o reads.ibb
  ibb-prep --for TOOL ref.fa | ibb-build -o ref.fa";

/// Turns DNA sequence files into the word store that ibb-build reads
#[derive(clap::Parser)]
#[command(name = "ibb-prep", version = ibb_version::VERSION, before_help = EXAMPLES)]
pub struct Arguments {
    /// FASTA, FASTQ or BAM, compressed or not [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Write the store here [default: standard output]
    #[arg(short, long, value_name = "STORE")]
    pub output: Option<PathBuf>,

    /// Also read the files that LIST names, one a line
    #[arg(long, value_name = "LIST")]
    pub file_list: Option<PathBuf>,

    /// Prepare the index that this tool reads
    #[arg(long = "for", value_name = "TOOL", value_parser = ibb_presets::parser())]
    pub preset: Option<&'static Preset>,

    /// With --for star: the genes, as GTF or GFF3, compressed or not
    #[arg(long, value_name = "FILE")]
    pub gtf: Option<PathBuf>,

    /// With --for star: one of STAR's own options, such as sjdbOverhang=149
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = OsStringValueParser::new().try_map(name_and_value))]
    pub tool_options: Vec<(String, OsString)>,

    /// Index forward (default), both or reverse
    #[arg(long, hide_possible_values = true)]
    strands: Option<Strands>,

    /// Number the sequences by input (default), rlo, rclo or sorted
    #[arg(long, hide_possible_values = true)]
    order: Option<Order>,

    /// Bases other than ACGT: keep (as N; default), drop, split, skip or error
    #[arg(long, value_name = "RULE", hide_possible_values = true)]
    ambiguous: Option<Ambiguous>,

    /// Keep the names of the sequences, for ibb-inspect
    #[arg(long)]
    names: bool,

    #[command(flatten)]
    pub cutting: CutOptions,

    #[command(flatten)]
    pub common: CommonOptions,
}

impl Arguments {
    /// The files to read; none means standard input.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let Some(list) = &self.file_list else { return Ok(self.files.clone()) };
        let listed = ibb_reader::listed_files(list)?;
        let files = [self.files.clone(), listed].concat();
        if input::named(Some(list)).is_none() && files.contains(list) {
            return Err(usage!("standard input cannot be both the list and one of the files"));
        }
        Ok(files)
    }

    pub fn settings(&self) -> Result<Settings> {
        let is_annotated = self.gtf.is_some() || !self.tool_options.is_empty();
        if is_annotated && self.preset.and_then(Preset::folder).is_none() {
            let flag = if self.gtf.is_some() { "--gtf" } else { "--set" };
            return Err(usage!("only --for star takes {flag}; add that, or leave out {flag}"));
        }
        let (strands, order, ambiguous) = match self
            .preset
            .map(|preset| (preset.name, &preset.product))
        {
            None => (None, None, None),
            Some((_, Product::Bwt(file))) => (Some(file.strands), Some(file.order), None),
            Some((name, _)) if self.strands.is_some() || self.names => {
                let flag = if self.names { "--names" } else { "--strands" };
                return Err(usage!(
                    "--for {name} joins all records into one text, with the strands that it needs, \
                     and keeps the names itself; leave out {flag}"
                ));
            }
            Some(_) => (None, Some(Order::Input), Some(Ambiguous::Keep)),
        };
        let file = self.preset.and_then(Preset::bwt_file);
        let settings = Settings {
            strands: self.settle("--strands", self.strands, strands)?,
            order: self.settle("--order", self.order, order)?,
            ambiguous: self.settle("--ambiguous", self.ambiguous, ambiguous)?,
            preset: self.preset.map(|preset| preset.code),
            collation: file.map_or(Collation::NLast, |file| file.collation),
            has_names: self.names || self.preset.and_then(Preset::companions).is_some(),
        };
        if settings.has_names && settings.order != Order::Input {
            return Err(usage!(
                "names are kept only in input order, and these sequences go in {} order; leave \
                 out --names",
                spelling(&settings.order)
            ));
        }
        Ok(settings)
    }

    /// A flag's value, which must not contradict what the preset needs.
    fn settle<T>(&self, flag: &str, given: Option<T>, needed: Option<T>) -> Result<T>
    where
        T: ValueEnum + Copy + Default + PartialEq,
    {
        match (self.preset, given, needed) {
            (Some(preset), Some(given), Some(needed)) if given != needed => Err(usage!(
                "--for {} needs {flag} {}; leave out {flag} {}",
                preset.name,
                spelling(&needed),
                spelling(&given)
            )),
            _ => Ok(given.or(needed).unwrap_or_default()),
        }
    }
}
