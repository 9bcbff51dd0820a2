//! Counts of what was read, and of all that was changed or left out on the way.

use bytemuck::{Pod, Zeroable};

use ibb_dna::settings::Ambiguous;
use ibb_runtime::process::size::counted;

use super::rules::Unknowns;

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
    pub(super) unknowns: Unknowns,
    pub(super) letters: LetterCounts,
    pub(super) headerless_files: u64,
    pub(super) empty_records: u64,
    pub(super) skipped_records: u64,
    pub(super) dropped_records: u64,
    pub(super) left_out: BamCounts,
}

/// The records of BAM that give no sequence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct BamCounts {
    /// Secondary and supplementary records.
    pub further_alignments: u64,
    pub without_bases: u64,
    pub repeated_reads: u64,
}

impl BamCounts {
    pub fn add(&mut self, more: Self) {
        self.further_alignments += more.further_alignments;
        self.without_bases += more.without_bases;
        self.repeated_reads += more.repeated_reads;
    }
}

/// What was found on sequence lines besides plain bases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LetterCounts {
    /// All that were read as `N`, gaps among them.
    pub ambiguous: u64,
    pub gaps: u64,
    pub u_as_t: u64,
    pub u_as_n: u64,
    pub ignored_u: u64,
    pub ignored_dots: u64,
    pub position_numbers: u64,
    pub stray_characters: u64,
}

/// What is known of a file once it has been read.
#[derive(Clone, Copy, Default)]
pub(super) struct FileReport {
    pub records: u64,
    pub text_bytes: u64,
    pub is_headerless: bool,
    pub ends_with_fastq: bool,
    /// BGZF without the empty block that shows it to be whole.
    pub lacks_closing_block: bool,
    /// Blank records, and a last byte, that were left out by the rules of a tool.
    pub dropped_records: u64,
    pub lost_byte: Option<u8>,
    pub left_out: BamCounts,
    /// Something that we read well, but an aligner's builder refuses or may read otherwise.
    pub oddity: Option<&'static str>,
}

impl LetterCounts {
    pub fn add(&mut self, more: Self) {
        self.ambiguous += more.ambiguous;
        self.gaps += more.gaps;
        self.u_as_t += more.u_as_t;
        self.u_as_n += more.u_as_n;
        self.ignored_u += more.ignored_u;
        self.ignored_dots += more.ignored_dots;
        self.position_numbers += more.position_numbers;
        self.stray_characters += more.stray_characters;
    }
}

impl ReadCounts {
    pub(super) fn add_file(&mut self, report: &FileReport) {
        self.records += report.records;
        self.text_bytes += report.text_bytes;
        self.headerless_files += u64::from(report.is_headerless);
        self.dropped_records += report.dropped_records;
        self.left_out.add(report.left_out);
        self.file_ends.push(self.sequences);
    }

    /// Phrases for the summary line; none for clean input.
    pub fn remarks(&self) -> Vec<String> {
        let LetterCounts { ambiguous, gaps, u_as_t, u_as_n, .. } = self.letters;
        let fate = match self.policy {
            Ambiguous::Keep | Ambiguous::Error => match self.unknowns {
                Unknowns::Kept => "kept as N",
                Unknowns::Drawn => "replaced by pseudo-random bases",
                Unknowns::Unindexed => "counted for positions but not indexed",
            },
            Ambiguous::Drop => "dropped",
            Ambiguous::Split => "cut out",
            Ambiguous::Skip => "found",
        };
        let remarks = [
            (ambiguous - gaps - u_as_n, "ambiguous base", fate),
            (gaps, "gap", fate),
            (u_as_n, "letter", &format!("U {fate}")),
            (u_as_t, "letter", "U read as T"),
            (self.letters.ignored_u, "letter", "U left out"),
            (self.letters.ignored_dots, "dot", "left out"),
            (self.letters.position_numbers, "position number", "ignored"),
            (self.skipped_records, "record", "skipped"),
            (self.empty_records, "empty record", "kept"),
            (self.dropped_records, "empty record", "left out"),
            (self.left_out.further_alignments, "secondary or supplementary record", "left out"),
            (self.left_out.without_bases, "record", "without bases left out"),
            (self.left_out.repeated_reads, "repeated read", "left out"),
            (self.headerless_files, "file", "read as one sequence a line"),
        ];
        let told = remarks.into_iter().filter(|&(count, ..)| count > 0);
        told.map(|(count, noun, fate)| format!("{} {fate}", counted(count, noun))).collect()
    }
}
