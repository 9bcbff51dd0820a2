//! The flags that belong to one of the two programs, and are handed to it as they came.
//!
//! That program judges their values, so that each rule stands once.

use std::ffi::{OsStr, OsString};

use clap::{Arg, ArgAction, ArgMatches, Command, ValueEnum, value_parser};
use ibb_dna::settings::{Ambiguous, Order, Strands};
use ibb_formats::bwt::Format;

use crate::programs::Program;

fn flags_of(program: Program) -> Vec<Arg> {
    let switch = |name, help| Arg::new(name).long(name).help(help).action(ArgAction::SetTrue);
    let flag = |name, value, help| {
        let flag = Arg::new(name).long(name).value_name(value).help(help);
        flag.value_parser(value_parser!(OsString)).hide_possible_values(true)
    };
    match program {
        Program::Prep => vec![
            flag("file-list", "LIST", "Also read the files that LIST names, one a line"),
            flag("gtf", "FILE", "With --for star: the annotation, as GTF or GFF3"),
            flag("set", "NAME=VALUE", "With --for star: one of STAR's own options")
                .action(ArgAction::Append),
            flag("strands", "STRANDS", "Index forward (default), both or reverse")
                .value_parser(value_parser!(Strands)),
            flag("order", "ORDER", "Number the sequences by input (default), rlo, rclo or sorted")
                .value_parser(value_parser!(Order)),
            flag(
                "ambiguous",
                "RULE",
                "Bases other than ACGT: keep (default), drop, split, skip or error",
            )
            .value_parser(value_parser!(Ambiguous)),
            switch("names", "Keep the names of the sequences, for ibb-inspect"),
            flag(
                "cut",
                "WHEN",
                "Cut long sequences, for speed alone: auto (default), never or always",
            ),
        ],
        Program::Build => vec![
            flag(
                "format",
                "FORMAT",
                "ibb, text, fmd, bre or npy [default: from --for, else the extension]",
            )
            .value_parser(value_parser!(Format)),
            flag("append", "OLD_BWT", "Add the sequences to this BWT, which -o may name too"),
            flag("sa-shift", "S", "Sample one suffix-array row in 2^S [default: as the tool does]")
                .alias("ssa-shift"),
            switch("large-index", "Write the large form of an index that has two"),
            flag("level", "LEVEL", "Use 4^LEVEL buckets [default: chosen from the input]")
                .short('k'),
            flag(
                "checkpoint",
                "DIR",
                "Save progress here; after a kill, the same command goes on from it",
            ),
            flag("checkpoint-every", "SECONDS", "Time between checkpoints [default: 300 or more]"),
            switch("alone", "Be a job of its own, even as one of several tasks of mpirun or srun"),
            switch("profile", "Report where the time went"),
        ],
    }
}

pub struct Flags(ArgMatches);

impl Flags {
    /// Those that were given, as arguments of their program.
    pub fn of(&self, program: Program) -> Vec<OsString> {
        let mut arguments = Vec::new();
        for flag in flags_of(program) {
            let name = flag.get_id().as_str();
            let long = OsString::from(format!("--{name}"));
            if flag.get_action().takes_values() {
                arguments
                    .extend(self.texts(name).map(|value| [&*long, value].join(OsStr::new("="))));
            } else if self.is_set(name) {
                arguments.push(long);
            }
        }
        arguments
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.0.get_flag(name)
    }

    pub fn text(&self, name: &str) -> Option<&OsStr> {
        self.texts(name).next()
    }

    pub fn texts(&self, name: &str) -> impl Iterator<Item = &OsStr> {
        self.0.get_raw(name).into_iter().flatten()
    }

    pub fn choice<T: ValueEnum + Copy + Send + Sync + 'static>(&self, name: &str) -> Option<T> {
        self.0.get_one(name).copied()
    }
}

impl clap::Args for Flags {
    fn augment_args(command: Command) -> Command {
        let under = |heading| move |flag: Arg| flag.help_heading(heading);
        command
            .args(flags_of(Program::Prep).into_iter().map(under("Flags of ibb-prep")))
            .args(flags_of(Program::Build).into_iter().map(under("Flags of ibb-build")))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Flags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}
