//! Everything that goes to standard error: errors, warnings, progress and the summary line.

mod line;
mod progress;

use std::collections::BTreeSet;
use std::sync::Mutex;

use self::line::print;
pub use self::line::silence;
pub(super) use self::line::{begin, error_without_allocating, is_silenced, program};
pub use self::progress::Progress;
use super::resources::peak_memory;
use super::size::{MIB, counted};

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

/// For what is found twice, when an output is first tried and then opened.
pub(super) fn warning_once(message: String) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN.lock().is_ok_and(|mut given| given.insert(message.clone())) {
        warning(&message);
    }
}

pub fn note(message: &str) {
    if !is_silenced() {
        print(message, "\n");
    }
}

/// The closing line; `remarks` count whatever was changed or left out.
pub fn summary(sequences: u64, bases: u64, remarks: &[String]) {
    let seconds = line::seconds_since_begin();
    let (sequences, bases) = (counted(sequences, "sequence"), counted(bases, "base"));
    let peak = peak_memory().map(|bytes| format!(", peak memory {} MiB", bytes.div_ceil(MIB)));
    let remarks: String = remarks.iter().flat_map(|remark| ["; ", remark]).collect();
    note(&format!("{sequences}, {bases}, {seconds:.2} s{}{remarks}", peak.unwrap_or_default()));
}
