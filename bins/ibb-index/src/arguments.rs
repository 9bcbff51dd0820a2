//! The command line, and the two that follow from it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use ibb_formats::bwt::Format;
use ibb_presets::Preset;
use ibb_presets::companions::suffixed;
use ibb_runtime::error::Result;
use ibb_runtime::process::input::named;
use ibb_runtime::process::options::CommonOptions;
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::resources::Sharing;
use ibb_runtime::process::{report, size};
use ibb_runtime::usage;

use crate::flags::Flags;
use crate::pipe::Pipe;
use crate::programs::Program;

/// The default budget, of what the job has. In a plain pipe, each program takes half of this.
pub const MEMORY_PERCENT: u64 = 90;

const EXAMPLES: &str = "\
Examples:
  ibb-index --for TOOL ref.fa.gz -o ref
  ibb-index --stand-ins ~/ibb-builders && PATH=~/ibb-builders:$PATH";

/// Builds an index or a BWT in one command, by running ibb-prep | ibb-build
#[derive(clap::Parser)]
#[command(name = "ibb-index", version = ibb_version::VERSION, before_help = EXAMPLES, max_term_width = 100)]
pub struct Arguments {
    /// FASTA, FASTQ or BAM, compressed or not [default: standard input]
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Build the index that this tool reads [default: the BWT alone]
    #[arg(long = "for", value_name = "TOOL", value_parser = ibb_presets::parser())]
    pub preset: Option<&'static Preset>,

    /// The prefix of the index, or the file of the BWT [default: after the first file]
    #[arg(short, long, value_name = "PREFIX")]
    output: Option<PathBuf>,

    /// Only print the pipe, and the memory, scratch space and output that it needs
    #[arg(long)]
    pub dry_run: bool,

    /// Only put links into DIR that stand in for the aligners' own builders
    #[arg(long, value_name = "DIR", conflicts_with_all = ["files", "preset", "output", "dry_run"])]
    pub stand_ins: Option<PathBuf>,

    #[command(flatten)]
    pub common: CommonOptions,

    #[command(flatten)]
    pub flags: Flags,
}

impl Arguments {
    /// `None` for an aligner's set of files.
    pub fn format(&self) -> Option<Format> {
        let by_extension = || self.output.as_deref().and_then(Format::of_extension);
        self.flags.choice("format").or_else(|| match self.preset {
            Some(preset) => preset.bwt_file().map(|file| file.format),
            None => by_extension().or(Some(Format::Ibb)),
        })
    }

    /// By default, an aligner's files lie beside the first input. A BWT or a folder adds an extension.
    fn output(&self) -> Result<PathBuf> {
        let first = named(self.files.first().map(PathBuf::as_path)).filter(|path| !is_stream(path));
        match (&self.output, first, self.format()) {
            (Some(output), ..) => Ok(output.clone()),
            (None, Some(first), Some(format)) => Ok(suffixed(first, format.extension())),
            (None, Some(first), None) => Ok(match self.preset.filter(|it| it.folder().is_some()) {
                Some(preset) => suffixed(first, &format!(".{}", preset.name)),
                None => first.to_owned(),
            }),
            (None, None, _) => Err(usage!(
                "there is no input file to name the output after; give one, or -o PREFIX, as in: \
                 ibb-index --for TOOL ref.fa -o ref"
            )),
        }
    }

    /// The arguments of one program, but for `--memory`.
    pub fn of(&self, program: Program) -> Result<Vec<OsString>> {
        let mut arguments = [self.flags.of(program), self.common.passed_on()].concat();
        match program {
            Program::Prep => {
                let tool = self.preset.into_iter().flat_map(|preset| ["--for", preset.name]);
                arguments.splice(..0, tool.map(OsString::from));
                arguments.extend(self.files.iter().map(|file| operand(file)));
            }
            Program::Build => arguments.extend(["-o".into(), operand(&self.output()?)]),
        }
        Ok(arguments)
    }

    /// Without `--memory`, the two get `percent` of what the job has.
    pub fn pipe(&self, percent: u64) -> Result<Pipe> {
        let (memory, source) = self.common.budget(Sharing { node: 1, cores: 1 }, percent);
        let budget = size::flag_value(memory);
        report::detail(&format!("{budget} of memory for both programs together ({source})"));
        let [prep, build] = [self.of(Program::Prep)?, self.of(Program::Build)?];
        Ok(Pipe { prep, build, memory, heeds_oddities: false })
    }
}

/// A path that no program takes for a flag.
pub fn operand(path: &Path) -> OsString {
    match path.as_os_str().as_encoded_bytes() {
        [b'-', _, ..] => Path::new(".").join(path).into(),
        _ => path.into(),
    }
}
