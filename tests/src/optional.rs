//! Tests that need something which a fresh machine lacks.

use std::env;
use std::io::{self, Write};

/// Says what was left out, in a line that `make test` repeats at its end.
pub fn skip(what: &str) {
    // The test runner captures `eprintln!`, but not the handle itself.
    io::stderr().write_all(format!("skipped: {what}\n").as_bytes()).unwrap();
}

/// Whether the program is on `PATH`. If not, its tests are reported as skipped.
pub fn installed(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path).any(|folder| folder.join(program).is_file());
    if !found {
        skip(&format!("the tests that need {program}, which is not on PATH"));
    }
    found
}
