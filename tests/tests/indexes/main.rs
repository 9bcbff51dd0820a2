//! Output formats and presets: the files of other tools, byte for byte, and those tools on them.

mod aligners;
mod beside;
mod formats;
mod real_tools;
mod star;
mod unknown;
mod verify;

use ibb_tests::Sandbox;

const ALIGNERS: [&str; 7] =
    ["bwa", "bwa-mem2", "minibwa", "minibwa-meth", "bowtie", "bowtie2", "hisat2"];

/// A sandbox in which `g` is the folder of golden files.
fn golden() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.ok("ln -s $DATA/golden g");
    sandbox
}

/// Runs a command that must succeed, and gives its messages.
#[track_caller]
fn messages(sandbox: &Sandbox, script: &str) -> String {
    let outcome = sandbox.run(script);
    assert_eq!(outcome.status, 0, "{script}\n{}", outcome.stderr);
    outcome.stderr
}
