//! Inputs, and the commands that the tests try on them.

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, installed, random_word, skip};

/// One command of each program that takes `-o`. All write binary data.
pub const WRITERS: [&str; 3] =
    ["ibb-prep x.fa", "ibb-build x.words", "ibb-inspect convert x.ibb --format fmd"];

/// A sandbox with `x.fa` of three long sequences, its store `x.words` and its BWT `x.ibb`.
pub fn genome(bases: usize) -> Sandbox {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(1));
    let mut sequences = [(); 3].map(|()| random_word(&mut random, "ACGT", bases / 3));
    sequences[1].replace_range(bases / 10..bases / 10 + bases / 100, &"N".repeat(bases / 100));
    sandbox.write("x.fa", fasta(&sequences));
    sandbox.ok("ibb-prep x.fa -o x.words && ibb-build x.words -o x.ibb");
    sandbox
}

/// Whether system calls can be watched here, and made to fail.
pub fn can_trace() -> bool {
    let is_allowed = || Sandbox::default().run("strace -o /dev/null true").status == 0;
    installed("strace")
        && (is_allowed() || {
            skip("the tests that need strace, which may not trace here");
            false
        })
}

/// Lets a user without privileges into the sandbox, and gives the start of a command that runs one
/// of our programs as that user. Root would be stopped by no permission and by no `ulimit -u`.
pub fn as_plain_user(sandbox: &Sandbox) -> Option<&'static str> {
    if !rustix::process::geteuid().is_root() || !installed("setpriv") {
        skip("the tests that act as a second user, which need root");
        return None;
    }
    sandbox.ok("mkdir bin && cp $(which ibb-prep ibb-build ibb-inspect) bin && chmod -R a+rwX .");
    Some("setpriv --reuid=54321 --regid=54321 --groups=54322 env PATH=$PWD/bin:/usr/bin:/bin")
}

/// The word after the last `marker` in a message.
pub fn word_after<'a>(message: &'a str, marker: &str) -> &'a str {
    let (_, rest) = message.rsplit_once(marker).unwrap_or_else(|| panic!("{marker}? {message}"));
    rest.split(|c: char| !c.is_alphanumeric()).next().unwrap()
}
