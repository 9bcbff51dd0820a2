//! Writes one line to standard error under the program's name, and keeps the state of `-q` and `-v`.

use std::io::{self, IoSlice, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

static PROGRAM: OnceLock<(String, String, Instant)> = OnceLock::new();
static QUIET: AtomicBool = AtomicBool::new(false);
static VERBOSE: AtomicBool = AtomicBool::new(false);

pub const CLEAR_LINE: &str = "\r\x1b[K";

/// Starts the clock of the summary line.
pub fn begin(program: &str, version: &str) {
    PROGRAM.get_or_init(|| (program.to_owned(), version.to_owned(), Instant::now()));
}

pub fn seconds_since_begin() -> f64 {
    PROGRAM.get().map_or(0.0, |(.., start)| start.elapsed().as_secs_f64())
}

/// From now on, only errors are printed.
pub fn silence() {
    QUIET.store(true, Relaxed);
}

pub fn is_silenced() -> bool {
    QUIET.load(Relaxed)
}

pub fn be_verbose() {
    VERBOSE.store(true, Relaxed);
}

/// A line for `-v`.
pub fn detail(message: &str) {
    if VERBOSE.load(Relaxed) && !is_silenced() {
        print(message, "\n");
    }
}

pub fn program() -> &'static str {
    PROGRAM.get().map_or("ibb", |(name, ..)| name)
}

/// As `--version` gives it.
pub fn version() -> &'static str {
    PROGRAM.get().map_or("", |(_, version, _)| version)
}

/// One write, so that the lines of two programs in a pipe do not mix. A closed standard error
/// is no reason to fail.
pub fn print(text: &str, ending: &str) {
    let program = program();
    let clear = if io::stderr().is_terminal() { CLEAR_LINE } else { "" };
    let _ = io::stderr().write_all(format!("{clear}{program}: {text}{ending}").as_bytes());
}

pub fn error_without_allocating(message: &str) {
    let parts = [program(), ": error: ", message, "\n"].map(|part| IoSlice::new(part.as_bytes()));
    let _ = io::stderr().write_vectored(&parts);
}
