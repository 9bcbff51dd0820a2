//! This program under the name of an aligner's own builder.
//!
//! It builds only where it is sure to write that builder's bytes. Every other call, and every job
//! that IBB refuses, goes to the real program.

pub mod links;
mod real_program;
mod rsem;

use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use ibb_presets::builder::{Builder, Declined, Gzip, Request};
use ibb_presets::{KNOWLEDGE, Preset};
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::{self, escape, size};
use ibb_runtime::usage;

use self::real_program::RealProgram;
use crate::arguments::{Arguments, MEMORY_PERCENT, operand};
use crate::pipe::Stop;
use crate::programs::OWN_NAME;

const MOST_THREADS: u32 = 4096;

pub struct StandIn {
    name: &'static str,
    /// `None` for a program that builds nothing, and is always handed over.
    preset: Option<(&'static Preset, &'static Builder)>,
}

impl StandIn {
    /// The builders, the programs that callers look for beside them, and RSEM.
    fn all() -> impl Iterator<Item = Self> {
        let presets = ibb_presets::ALL.iter().filter_map(|&preset| Some((preset, preset.builder?)));
        let others = presets.clone().flat_map(|(_, builder)| builder.siblings.iter().copied());
        let builders = presets.map(|preset| Self { name: preset.1.program, preset: Some(preset) });
        builders.chain(others.chain([rsem::PROGRAM]).map(|name| Self { name, preset: None }))
    }

    /// The one by whose name this program was called.
    pub fn called() -> Option<Self> {
        let called = env::args_os().next()?;
        let name = Path::new(&called).file_name()?;
        Self::all().find(|stand_in| name == stand_in.name)
    }

    pub fn main(&self) -> ExitCode {
        process::main_as(self.name, ibb_version::VERSION, &KNOWLEDGE, || {
            let arguments: Vec<_> = env::args_os().skip(1).collect();
            let needs_own_path = self.preset.is_some_and(|(_, builder)| builder.needs_own_path);
            let real = RealProgram::find(self.name, needs_own_path);
            let Some((preset, builder)) = self.preset else {
                let folder = real.own_folder().filter(|_| self.name == rsem::PROGRAM);
                let added = folder.map_or(Vec::new(), |folder| rsem::flags(&arguments, &folder));
                return Err(real.take_over(&[added, arguments].concat(), None));
            };
            let request = builder.parse(&arguments);
            let reason = match request.and_then(|request| check(builder, request, &real)) {
                Err(Declined::NoBuild) => None,
                Err(Declined::Build(reason)) => Some(reason),
                Ok(request) => match build(preset, &request) {
                    Ok(()) => return Ok(()),
                    Err(Stop::Failed(error)) => Some(error.to_string()),
                    Err(Stop::Told(_)) => Some("IBB could not build this index".to_owned()),
                    Err(Stop::Killed(error)) => return Err(error),
                },
            };
            Err(real.take_over(&arguments, reason))
        })
    }
}

/// Declines what can be seen, without reading the input, to be a job for the real builder.
fn check(builder: &Builder, request: Request, real: &RealProgram) -> Result<Request, Declined> {
    for path in &request.files {
        let name = escape::path(path);
        // What was read from a pipe could not be handed over.
        if !path.is_file() || path == Path::new("-") {
            return Err(Declined::Build(format!("{name} is not a file that can be read twice")));
        }
        let mut head = [0; 2];
        let read = File::open(path).and_then(|mut file| file.read_exact(&mut head));
        let is_gzip = read.is_ok() && head == [0x1f, 0x8b];
        let has_ending = |ending| path.extension().is_some_and(|own| own == ending);
        let is_read = match builder.gzip {
            Gzip::Never => !is_gzip,
            Gzip::ByContent => true,
            Gzip::ByExtension => {
                is_gzip == has_ending("gz") && !has_ending("Z") && !has_ending("zst")
            }
        };
        if !is_read {
            let program = builder.program;
            return Err(Declined::Build(format!(
                "{program} does not decompress {name} as IBB does"
            )));
        }
    }
    match builder.is_recent {
        Some(is_recent) if real.version().is_some_and(|version| !is_recent(&version)) => {
            Err(Declined::Build(format!("this {} is too old for IBB's index", builder.program)))
        }
        _ => Ok(request),
    }
}

fn build(preset: &Preset, request: &Request) -> Result<(), Stop> {
    process::prepare()?;
    let tool = request.preset.unwrap_or(preset.name);
    // Under srun, a caller's every task wants an index of its own.
    let mut line = Vec::from([OWN_NAME, "--alone", "--for", tool, "-o"].map(OsString::from));
    line.push(operand(&request.output));
    line.extend(request.flags.iter().cloned());
    line.extend(request.is_quiet.then(|| "--quiet".into()));
    line.extend(request.files.iter().map(|file| operand(file)));
    let mut arguments = Arguments::try_parse_from(line)
        .map_err(|error| usage!("IBB does not take this call ({})", error.kind()))?;
    let threads = request.threads.map(u32::from).or_else(threads_from_environment);
    arguments.common.threads = threads.map(|count| count.min(MOST_THREADS) as u16);
    arguments.common.memory = setting("IBB_MEMORY", size::parse);
    arguments.common.start_log();
    // Bismark starts two builders at once.
    let mut pipe = arguments.pipe(MEMORY_PERCENT / 2)?;
    pipe.heeds_oddities = true;
    let Some(log) = &request.log else { return pipe.run() };
    // A builder that keeps a log in its folder also makes the folders above that.
    request.output.parent().map(fs::create_dir_all).transpose()?;
    pipe.run()?;
    let command: Vec<_> = env::args_os().map(|word| escape::argument(&word)).collect();
    let mut log = Output::create(Some(log), Content::Text)?;
    writeln!(log, "IBB {} built this index for: {}", ibb_version::VERSION, command.join(" "))?;
    Ok(log.commit()?)
}

fn threads_from_environment() -> Option<u32> {
    let count = |text: &str| match text.trim().parse() {
        Ok(count @ 1..) => Ok(count),
        _ => Err("write a number of threads, such as 8".to_owned()),
    };
    // OpenMP takes a list, with a number for each level of nesting.
    let open_mp = || count(env::var("OMP_NUM_THREADS").ok()?.split(',').next()?).ok();
    setting("IBB_THREADS", count).or_else(open_mp)
}

/// A variable of ours. A malformed one ends the program, since the real builder would ignore it.
fn setting<T>(name: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
    let text = env::var_os(name).filter(|text| !text.is_empty())?;
    match parse(&text.to_string_lossy()) {
        Ok(value) => Some(value),
        Err(remedy) => process::end(&usage!("{name}={}: {remedy}", escape::argument(&text))),
    }
}
