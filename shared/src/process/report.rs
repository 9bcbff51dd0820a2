//! Everything that goes to standard error: errors, warnings, progress and the summary line.

mod progress;

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

pub use progress::Progress;

use super::resources::peak_memory;
use super::size::{MIB, counted};

static PROGRAM: OnceLock<(String, Instant)> = OnceLock::new();
static QUIET: AtomicBool = AtomicBool::new(false);

const CLEAR_LINE: &str = "\r\x1b[K";

pub(super) fn begin(program: &str) {
    PROGRAM.get_or_init(|| (program.to_owned(), Instant::now()));
}

/// From now on, only errors are printed.
pub fn silence() {
    QUIET.store(true, Relaxed);
}

/// One write, so that the lines of two programs in a pipe do not mix. A closed standard error
/// is no reason to fail.
fn print(text: &str, ending: &str) {
    let program = PROGRAM.get().map_or("ibb", |(name, _)| name);
    let clear = if io::stderr().is_terminal() { CLEAR_LINE } else { "" };
    let _ = io::stderr().write_all(format!("{clear}{program}: {text}{ending}").as_bytes());
}

pub(super) fn error(message: &str) {
    print(&format!("error: {message}"), "\n");
}

/// A line that the user asked for, and therefore gets even with `-q`.
pub fn answer(message: &str) {
    print(message, "\n");
}

pub fn warning(message: &str) {
    note(&format!("warning: {message}"));
}

pub fn note(message: &str) {
    if !QUIET.load(Relaxed) {
        print(message, "\n");
    }
}

/// The closing line; `remarks` count whatever was changed or left out.
pub fn summary(sequences: u64, bases: u64, remarks: &[String]) {
    let seconds = PROGRAM.get().map_or(0.0, |(_, start)| start.elapsed().as_secs_f64());
    let (sequences, bases) = (counted(sequences, "sequence"), counted(bases, "base"));
    let peak = peak_memory().map(|bytes| format!(", peak memory {} MiB", bytes.div_ceil(MIB)));
    let remarks: String = remarks.iter().flat_map(|remark| ["; ", remark]).collect();
    note(&format!("{sequences}, {bases}, {seconds:.2} s{}{remarks}", peak.unwrap_or_default()));
}
