//! Man pages and shell completions, from the same definitions as `--help`.

use std::env;
use std::io::{self, Write};

use clap::Command;
use clap::builder::StyledStr;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::output::{Content, Output};
use crate::cpu;
use crate::error::Result;
use crate::usage;

/// Serves `PROGRAM --generate man|bash|zsh|fish`, which `make dist` and `make install` call.
pub fn print_if_asked(command: &Command) -> Option<Result<()>> {
    match &env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [flag, what] if flag == "--generate" => {
            Some(print(command.clone(), &what.to_string_lossy()))
        }
        _ => None,
    }
}

fn print(mut command: Command, what: &str) -> Result<()> {
    let mut text = Vec::new();
    if what == "man" {
        write_man_page(&command, &mut text)?;
    } else {
        let shell: Shell =
            what.parse().map_err(|_| usage!("--generate takes man, bash, zsh or fish"))?;
        let name = command.get_name().to_owned();
        clap_complete::generate(shell, &mut command, name, &mut text);
    }
    let mut output = Output::create(None, Content::Text)?;
    output.write_all(&text)?;
    output.commit()
}

/// One page for the program and all its commands; clap_mangen's own drops the examples.
fn write_man_page(command: &Command, page: &mut Vec<u8>) -> io::Result<()> {
    let name = command.get_name();
    let man = Man::new(command.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    heading("SH", "SYNOPSIS").text([roman(usage_line(command))]).to_writer(page)?;
    heading("SH", "DESCRIPTION").to_writer(page)?;
    write_description(command, page)?;
    man.render_options_section(page)?;

    if command.has_subcommands() {
        heading("SH", "COMMANDS").to_writer(page)?;
    }
    for subcommand in command.get_subcommands() {
        let subcommand = subcommand.clone().disable_help_flag(true);
        heading("SS", &format!("{name} {}", usage_line(&subcommand))).to_writer(page)?;
        write_description(&subcommand, page)?;
        let mut options = Vec::new();
        Man::new(subcommand).render_options_section(&mut options)?;
        let lines = options.split_inclusive(|&byte| byte == b'\n');
        page.extend(lines.filter(|line| !line.starts_with(b".SH")).flatten());
    }

    let statuses = "0 on success, 1 on a failure, 2 on a wrong call.";
    heading("SH", "EXIT STATUS").text([roman(statuses)]).to_writer(page)?;
    let paths = " forces the instructions used: portable, simd128, avx2-nopdep, avx2 or avx512.";
    heading("SH", "ENVIRONMENT").text([bold(cpu::VARIABLE), roman(paths)]).to_writer(page)?;
    let others = ["ibb-index", "ibb-prep", "ibb-build", "ibb-inspect"]
        .into_iter()
        .filter(|&each| each != name);
    let others: Vec<_> = others.map(|other| format!("{other}(1)")).collect();
    heading("SH", "SEE ALSO").text([roman(others.join(", "))]).to_writer(page)
}

fn heading(level: &str, title: &str) -> Roff {
    let mut roff = Roff::new();
    roff.control(level, [title]);
    roff
}

fn usage_line(command: &Command) -> String {
    command.clone().render_usage().to_string().trim_start_matches("Usage: ").to_owned()
}

/// The command's summary, then its examples and notes with their line breaks kept.
fn write_description(command: &Command, page: &mut Vec<u8>) -> io::Result<()> {
    let mut roff = Roff::new();
    let about = command.get_long_about().or(command.get_about());
    roff.text([roman(about.map(StyledStr::to_string).unwrap_or_default())]);
    for block in [command.get_before_help(), command.get_after_help()].into_iter().flatten() {
        roff.control("PP", []).control("nf", []).text([roman(block.to_string())]).control("fi", []);
    }
    roff.to_writer(page)
}
