//! Tests that need something which a fresh machine lacks.

use std::env;
use std::io::{self, Write};
use std::sync::Once;

use ibb_runtime::cpu::Cpu;

/// Says what was left out, in a line that `make test` repeats at its end.
pub fn skip(what: &str) {
    // The test runner captures `eprintln!`, but not the handle itself.
    io::stderr().write_all(format!("skipped: {what}\n").as_bytes()).unwrap();
}

/// Whether the program is on `PATH`. If not, its tests are reported as skipped, or, where
/// `CI=true` says that everything was installed, they fail.
pub fn installed(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path).any(|folder| folder.join(program).is_file());
    if !found {
        assert!(env::var_os("CI").is_none_or(|ci| ci != "true"), "{program} is not on PATH");
        skip(&format!("the tests that need {program}, which is not on PATH"));
    }
    found
}

/// The values of `IBB_CPU` that this machine runs, slowest first. The rest are reported as skipped.
pub fn cpu_paths() -> Vec<&'static str> {
    static REPORT: Once = Once::new();
    let paths: Vec<_> = Cpu::available().map(|cpu| cpu.name()).collect();
    if let Some(best) = paths.last().filter(|&&best| best != "avx512") {
        REPORT
            .call_once(|| skip(&format!("the kernels beyond {best}, which this processor lacks")));
    }
    paths
}
