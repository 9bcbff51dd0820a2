//! Counts of what was read, and of all that was changed or left out on the way.

use crate::process::size::counted;
use crate::settings::Ambiguous;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReadCounts {
    /// Records in the files, whatever became of them.
    pub records: u64,
    /// The size of all files, once decompressed.
    pub text_bytes: u64,
    /// Sequences delivered.
    pub sequences: u64,
    /// Letters delivered.
    pub bases: u64,
    /// For each file, the sequences delivered by its end.
    pub file_ends: Vec<u64>,
    pub(super) policy: Ambiguous,
    pub(super) letters: LetterCounts,
    pub(super) position_numbers: u64,
    pub(super) headerless_files: u64,
    pub(super) empty_records: u64,
    pub(super) skipped_records: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct LetterCounts {
    /// All that were read as `N`, gaps among them.
    pub ambiguous: u64,
    pub gaps: u64,
    pub u_as_t: u64,
    pub u_as_n: u64,
}

impl LetterCounts {
    pub fn add(&mut self, more: Self) {
        self.ambiguous += more.ambiguous;
        self.gaps += more.gaps;
        self.u_as_t += more.u_as_t;
        self.u_as_n += more.u_as_n;
    }
}

impl ReadCounts {
    /// Phrases for the summary line; none for clean input.
    pub fn remarks(&self) -> Vec<String> {
        let LetterCounts { ambiguous, gaps, u_as_t, u_as_n } = self.letters;
        let fate = match self.policy {
            Ambiguous::Keep | Ambiguous::Error => "kept as N",
            Ambiguous::Drop => "dropped",
            Ambiguous::Split => "cut out",
            Ambiguous::Skip => "found",
        };
        let remarks = [
            (ambiguous - gaps - u_as_n, "ambiguous base", fate),
            (gaps, "gap", fate),
            (u_as_n, "letter", &format!("U {fate}")),
            (u_as_t, "letter", "U read as T"),
            (self.position_numbers, "position number", "ignored"),
            (self.skipped_records, "record", "skipped"),
            (self.empty_records, "empty record", "kept"),
            (self.headerless_files, "file", "read as one sequence a line"),
        ];
        let told = remarks.into_iter().filter(|&(count, ..)| count > 0);
        told.map(|(count, noun, fate)| format!("{} {fate}", counted(count, noun))).collect()
    }
}
