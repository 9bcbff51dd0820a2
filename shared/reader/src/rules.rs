//! The points on which other tools read a sequence file differently from us. A preset states its
//! tool's rules in these terms, so that the reader need not know any tool.

use ibb_dna::settings::Ambiguous;

#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    pub ambiguous: Ambiguous,
    pub rules: LetterRules,
    pub keep_headers: bool,
}

/// What a character on a sequence line stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Base,
    Ambiguous,
    /// It takes up no position.
    Ignored,
}

/// What a tool's index holds for an ambiguous letter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unknowns {
    #[default]
    Kept,
    /// A pseudo-random base.
    Drawn,
    /// Nothing, though the letter counts for positions.
    Unindexed,
}

/// Which part of a header line is handed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderText {
    /// The first word.
    Name,
    /// The whole line after `>` or `@`, with any blanks at its start. This is for an aligner's
    /// reference, so a file without headers gets a warning.
    Line,
}

impl HeaderText {
    /// This part of a header line that lacks its `>` or `@` and its line end.
    #[inline]
    pub fn of(self, line: &[u8]) -> &[u8] {
        match self {
            Self::Name => line.split(is_blank).find(|word| !word.is_empty()).unwrap_or_default(),
            Self::Line => line,
        }
    }
}

/// What parts words, as for C's `isspace`.
#[inline]
pub(super) fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LetterRules {
    /// The tool whose rules these are, for warnings.
    pub tool: &'static str,
    /// `U`; as a base it is `T`.
    pub uracil: Meaning,
    /// `.`, which is never a base.
    pub dot: Meaning,
    pub unknowns: Unknowns,
    pub header_text: HeaderText,
    /// Whether batches list the stretches of ambiguous characters.
    pub lists_holes: bool,
    /// Whether batches list the stretches of characters other than `A` to `Z`.
    pub lists_masks: bool,
    /// Whether a header with nothing but line ends before the next header is left out.
    pub drops_blank_records: bool,
    /// Whether the header of a record that is left out so goes in front of the next one.
    pub joins_dropped_names: bool,
    /// Whether a file's last byte is lost if it is an ambiguous character after a base, or a `>`
    /// after a record that is not blank. Neither is if the file's size is a multiple of 2^18.
    pub drops_final_gap: bool,
    /// Whether blanks, digits and punctuation on a sequence line of FASTA are ambiguous letters.
    pub counts_stray_characters: bool,
}

impl LetterRules {
    pub const OWN: Self = Self {
        tool: "IBB",
        uracil: Meaning::Base,
        dot: Meaning::Ambiguous,
        unknowns: Unknowns::Kept,
        header_text: HeaderText::Name,
        lists_holes: false,
        lists_masks: false,
        drops_blank_records: false,
        joins_dropped_names: false,
        drops_final_gap: false,
        counts_stray_characters: false,
    };
}

impl Default for LetterRules {
    fn default() -> Self {
        Self::OWN
    }
}
