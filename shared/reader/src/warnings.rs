//! What the user is told once all files have been read, besides the summary line.

pub mod names;

use super::counts::{FileReport, ReadCounts};
use super::rules::{HeaderText, LetterRules, Unknowns};
use ibb_dna::settings::{self, Ambiguous};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report::warning;
use ibb_runtime::process::size::counted;
use ibb_runtime::process::supervisor::{self, Message};

/// Each file's name, as messages call it, and its report.
pub type Reports<'a> = [(&'a str, FileReport)];

/// The first file with some trait and the number of the others, if there is one.
fn naming(reports: &Reports, has_trait: impl Fn(&FileReport) -> bool) -> Option<String> {
    let mut names = reports.iter().filter(|(_, report)| has_trait(report)).map(|&(name, _)| name);
    let first = names.next()?;
    Some(match names.count() {
        0 => first.to_owned(),
        others => format!("{first} and {}", counted(others as u64, "other file")),
    })
}

pub fn refuse_nothing(reports: &Reports, counts: &ReadCounts) -> Result<()> {
    let names = naming(reports, |_| true).expect("there is at least one file");
    match (counts.records, counts.sequences) {
        (0, _) => Err(failure!(
            "{names}: no sequences, the input is empty; see whether the step that made it failed"
        )),
        (records, 0)
            if records == counts.left_out.further_alignments + counts.left_out.without_bases =>
        {
            Err(failure!(
                "{names}: no sequences, only secondary or supplementary records and ones without \
             bases; give the file that has the reads themselves"
            ))
        }
        (_, 0) => Err(failure!(
            "{names}: no sequences are left after --ambiguous {}; choose keep or drop",
            settings::spelling(&counts.policy)
        )),
        _ => Ok(()),
    }
}

pub fn warn(reports: &Reports, counts: &ReadCounts, rules: &LetterRules) {
    let tool = rules.tool;
    if let Some((name, oddity)) = reports.iter().find_map(|(name, it)| Some((name, it.oddity?))) {
        let text = format!("{name} has {oddity}, which {tool} may not read as IBB does");
        supervisor::tell(&Message::Oddity(text));
    }
    for (name, _) in reports.iter().filter(|(_, report)| report.records == 0) {
        warning(&format!("{name}: no sequences in this file"));
    }
    if let Some(names) = naming(reports, |report| report.lacks_closing_block) {
        warning(&format!(
            "{names}: BGZF without its closing block, which bcl2fastq does not write; the last \
             record is whole, but if another program made the file, it may be truncated"
        ));
    }
    if rules.header_text == HeaderText::Line
        && let Some(names) = naming(reports, |report| report.is_headerless)
    {
        warning(&format!(
            "{names}: no header, so each line is indexed as a record of its own (line1, line2, \
             ...), which {tool} would not do; begin the file with a line like >name"
        ));
    }
    if let Some(names) = naming(reports, |report| report.dropped_records > 0) {
        let name = if rules.joins_dropped_names { ", puts its name before the next" } else { "" };
        warning(&format!(
            "{names}: {tool} leaves out a record that has only a header{name}, and so does this preset \
             ({})",
            counted(counts.dropped_records, "record")
        ));
    }
    if let Some(names) = naming(reports, |report| report.lost_byte.is_some()) {
        warning(&format!(
            "{names}: the last byte, an ambiguous letter or a '>', is silently lost by {tool}, \
             and so by this preset; end the file with a line feed to keep it"
        ));
    }
    if let Some(names) = naming(reports, |report| report.left_out.repeated_reads > 0) {
        warning(&format!(
            "{names}: of neighbouring records with one name and one place in their pair, only one \
             is read, as by samtools fasta ({} left out); give them different names to keep all",
            counted(counts.left_out.repeated_reads, "record")
        ));
    }
    let is_indexed = counts.policy == Ambiguous::Keep && rules.unknowns != Unknowns::Unindexed;
    if tool != LetterRules::OWN.tool && is_indexed && counts.letters.ambiguous > counts.bases / 2 {
        warning(&format!(
            "{}% of the input is N, all of which {tool} indexes, at a cost in time and size; if \
             this is Ensembl's toplevel file, take its primary_assembly file",
            counts.letters.ambiguous * 100 / counts.bases
        ));
    }
    let rna = "write T for U in the input to index RNA";
    let letters = [
        (counts.letters.u_as_n, "takes U for an ambiguous base and not for T", rna),
        (counts.letters.ignored_u, "silently leaves out U, which shifts later positions", rna),
        (
            counts.letters.ignored_dots,
            "silently leaves out '.', which shifts later positions",
            "write N or '-' in the input to keep them",
        ),
        (
            counts.letters.stray_characters,
            "takes a blank, digit or punctuation mark for N, which shifts later positions",
            "remove them from the sequence lines",
        ),
    ];
    for (count, habit, remedy) in letters.into_iter().filter(|&(count, ..)| count > 0) {
        let times = counted(count, "time");
        warning(&format!("{tool} {habit}, and so does this preset ({times}); {remedy}"));
    }
}
