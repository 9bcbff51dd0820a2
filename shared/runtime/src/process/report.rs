//! Everything that goes to standard error: errors, warnings, progress and the summary line.

mod line;
mod progress;

use std::collections::BTreeSet;
use std::sync::Mutex;

use self::line::print;
pub(super) use self::line::{be_verbose, begin, error_without_allocating, is_silenced, program};
pub use self::line::{detail, silence, version};
pub use self::progress::Progress;
use super::resources::peak_memory;
use super::size::{MIB, counted};
use super::supervisor::{self, Message};

pub(super) fn error(message: &str) {
    // If `ibb-index` has gone, the error follows from that, and nobody waits for it.
    if !supervisor::tell(&Message::Error(message.to_owned())) && !supervisor::is_attached() {
        print(&format!("error: {message}"), "\n");
    }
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
    let amount = format!("{}, {}", counted(sequences, "sequence"), counted(bases, "base"));
    let remarks: String = remarks.iter().flat_map(|remark| ["; ", remark]).collect();
    if !supervisor::tell(&Message::Summary(amount.clone(), peak_memory(), remarks.clone())) {
        summary_line(&amount, &format!("{} MiB", peak_memory().div_ceil(MIB)), &remarks);
    }
}

pub fn summary_line(amount: &str, peak: &str, remarks: &str) {
    note(&format!("{amount}, {:.2} s, peak memory {peak}{remarks}", line::seconds_since_begin()));
}
