//! The points on which other tools read a sequence file differently from us. A preset states its
//! tool's rules in these terms, so that the reader need not know any tool.

/// What a character on a sequence line stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Base,
    Ambiguous,
    /// It takes up no position.
    Ignored,
}

/// Which part of a header line is handed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderText {
    /// The first word.
    Name,
    /// The whole line after `>` or `@`, with any blanks at its start.
    Line,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LetterRules {
    /// The tool whose rules these are, for warnings.
    pub tool: &'static str,
    /// `U`; as a base it is `T`.
    pub uracil: Meaning,
    /// `.`, which is never a base.
    pub dot: Meaning,
    pub header_text: HeaderText,
    /// Whether batches list the stretches of ambiguous characters.
    pub lists_holes: bool,
    /// Whether batches list the stretches of characters other than `A` to `Z`.
    pub lists_masks: bool,
    /// Whether a header with nothing but line ends before the next header is left out.
    pub drops_blank_records: bool,
    /// Whether an ambiguous character is lost if it follows a base and is the file's last byte.
    pub drops_final_gap: bool,
}

impl LetterRules {
    pub const OWN: Self = Self {
        tool: "IBB",
        uracil: Meaning::Base,
        dot: Meaning::Ambiguous,
        header_text: HeaderText::Name,
        lists_holes: false,
        lists_masks: false,
        drops_blank_records: false,
        drops_final_gap: false,
    };
}

impl Default for LetterRules {
    fn default() -> Self {
        Self::OWN
    }
}
