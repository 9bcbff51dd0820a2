//! Man pages and shell completions, from the same definitions as `--help`.

use std::env;
use std::io::{self, Write};

use clap_complete::Shell;

use crate::error::Result;
use crate::usage;

/// Serves `PROGRAM --generate man|bash|zsh|fish`, which `make dist` and `make install` call.
pub fn print_if_asked(command: clap::Command) -> Option<Result<()>> {
    match &env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [flag, what] if flag == "--generate" => Some(print(command, &what.to_string_lossy())),
        _ => None,
    }
}

fn print(mut command: clap::Command, what: &str) -> Result<()> {
    let mut text = Vec::new();
    if what == "man" {
        clap_mangen::Man::new(command).render(&mut text)?;
    } else {
        let shell: Shell =
            what.parse().map_err(|_| usage!("--generate takes man, bash, zsh or fish"))?;
        let name = command.get_name().to_owned();
        clap_complete::generate(shell, &mut command, name, &mut text);
    }
    Ok(io::stdout().write_all(&text)?)
}
