//! `--dry-run`: what a job will need, from one pass over its input.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use ibb_dna::settings::{Settings, Strands};
use ibb_formats::store::{StoreHeader, StoreReader};
use ibb_presets::FolderInput;
use ibb_presets::memory_plan::forecast::{Forecast, InputSize, OutputChoice};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::size::{MIB, counted, flag_value};
use ibb_runtime::process::{escape, interrupt};
use ibb_runtime::{failure, usage};

use crate::arguments::Arguments;
use crate::programs::Program;

/// What each thread of the reader needs.
const THREAD_MEMORY: u64 = 4 * MIB;

pub fn run(arguments: &Arguments) -> Result<()> {
    let commands = [command(arguments, Program::Prep)?, command(arguments, Program::Build)?];
    let flags = &arguments.flags;
    let shift = flags.text("sa-shift").map(|text| {
        let shift = text.to_str().and_then(|text| text.parse().ok()).filter(|&shift| shift <= 30);
        shift.ok_or_else(|| usage!("--sa-shift takes a number from 0 to 30"))
    });
    let output = OutputChoice {
        format: arguments.format(),
        shift: shift.transpose()?,
        is_large: flags.is_set("large-index"),
    };
    let preset = arguments.preset;
    let strands = preset.and_then(|preset| preset.bwt_file()).map(|file| file.strands);
    let settings = Settings {
        strands: strands.or(flags.choice("strands")).unwrap_or(Strands::Forward),
        order: flags.choice("order").unwrap_or_default(),
        ambiguous: flags.choice("ambiguous").unwrap_or_default(),
        preset: preset.map(|preset| preset.code),
        has_names: flags.is_set("names") || preset.is_some(),
        ..Settings::default()
    };
    let resources = arguments.common.apply(THREAD_MEMORY, 1)?;
    let mut files = arguments.files.clone();
    if let Some(list) = flags.text("file-list") {
        files.extend(ibb_reader::listed_files(Path::new(list))?);
    }
    let options = flags.texts("set").map(|pair| ibb_presets::name_and_value(pair.into()));
    let options: Vec<_> =
        options.collect::<Result<_, _>>().map_err(|remedy| usage!("--set: {remedy}"))?;
    let annotation = flags.text("gtf").map(Path::new);
    let input = FolderInput { files: &files, annotation, options: &options };
    let input = InputSize::of(&input, settings, &resources)?;
    let needs = Forecast::new(
        &input,
        &header_of_sample(arguments, &input)?,
        settings,
        output,
        resources.threads,
    );

    let records = counted(input.records[0], "sequence");
    let threads = counted(resources.threads as u64, "thread");
    let mut lines = vec![
        ("pipe", commands.join(" | ")),
        ("input", format!("{records}, {}", counted(input.records[1], "base"))),
        (
            "memory",
            format!("{} to do without temporary files, with {threads}", flag_value(needs.memory)),
        ),
        ("least memory", format!("{} with temporary files", flag_value(needs.least_memory))),
        (
            "scratch",
            format!("{} in --tmp-dir at most, with the least memory", flag_value(needs.scratch)),
        ),
        ("output", format!("{} in all", flag_value(needs.output))),
    ];
    if flags.text("append").is_some() {
        lines.push(("not counted", "the old BWT of --append".to_owned()));
    }
    let mut out = Output::create(None, Content::Text)?;
    for (name, value) in lines {
        writeln!(out, "{name:<13} {value}")?;
    }
    out.commit()
}

/// Has `ibb-prep` cut the sample, which takes a fraction of a second.
fn header_of_sample(arguments: &Arguments, input: &InputSize) -> Result<StoreHeader> {
    let cutting = arguments.flags.text("cut").into_iter().flat_map(|when| ["--cut".as_ref(), when]);
    let mut prep = Command::new(Program::Prep.path()?);
    prep.args(["--quiet", "--threads=1"])
        .args(cutting)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut prep = prep.spawn().map_err(|error| failure!("cannot start ibb-prep: {error}"))?;
    let sent = {
        let mut pipe = BufWriter::new(prep.stdin.take().expect("it is piped"));
        input.sample.write(&mut pipe).and_then(|()| pipe.flush())
    };
    let store = StoreReader::new(prep.stdout.take().expect("it is piped"), "the sample's store");
    let header = store.map(|store| store.header().clone());
    match prep.wait()?.code() {
        // It has said why.
        Some(status @ 1..) => interrupt::exit(status),
        _ => sent.map_err(Error::from).and(header),
    }
}

fn command(arguments: &Arguments, program: Program) -> Result<String> {
    let mut words = vec![program.name().to_owned()];
    // In a plain pipe, neither program can pass its memory on.
    words.extend(arguments.common.memory.map(|both| format!("--memory={}", flag_value(both / 2))));
    words.extend(arguments.of(program)?.iter().map(|word| escape::argument(word)));
    Ok(words.join(" "))
}
