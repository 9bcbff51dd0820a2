//! What every program must know of the others, and of files that only a higher layer can read, in
//! order to answer a first mistake with the right advice.

use std::fmt;
use std::fs::File;
use std::sync::OnceLock;

/// The whole pipe, for a message to someone who has used one program without the other.
pub const PIPE: &str = "ibb-prep [--for TOOL] FILE... | ibb-build -o INDEX";

/// Each program that builds, and the flags that only it has.
const OWN_FLAGS: [(&str, &str); 3] = [
    ("ibb-index", "--dry-run --stand-ins"),
    ("ibb-prep", "--for --file-list --strands --order --ambiguous --names --cut --gtf --set"),
    (
        "ibb-build",
        "--format --append --sa-shift --ssa-shift --large-index -k --level --checkpoint \
         --checkpoint-every --alone --profile",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SequenceFormat {
    Fasta,
    CompressedFasta,
    Fastq,
    Bam,
    Lines,
}

impl fmt::Display for SequenceFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Fasta => "FASTA",
            Self::CompressedFasta => "compressed FASTA",
            Self::Fastq => "FASTQ",
            Self::Bam => "BAM",
            Self::Lines => "one a line",
        })
    }
}

/// The answers of the higher layers, which each program hands to [`super::main`].
pub struct Knowledge {
    pub sequence_format: fn(File) -> Option<SequenceFormat>,
    /// What to do in place of a flag of some aligner's own builder.
    pub builder_advice: fn(&str) -> Option<String>,
    /// Added to a BWT's path, these name files that other tools take on trust to belong to it.
    pub companion_suffixes: &'static [&'static str],
}

pub(super) static KNOWLEDGE: OnceLock<&Knowledge> = OnceLock::new();

pub(super) fn sequence_format(file: File) -> Option<SequenceFormat> {
    (KNOWLEDGE.get()?.sequence_format)(file)
}

pub(super) fn companion_suffixes() -> &'static [&'static str] {
    KNOWLEDGE.get().map_or(&[], |knowledge| knowledge.companion_suffixes)
}

/// Advice for a flag that this program lacks, if it is known from elsewhere.
pub(super) fn advice_on(flag: &str) -> Option<String> {
    match OWN_FLAGS.iter().find(|(_, flags)| flags.split(' ').any(|own| own == flag)) {
        Some(("ibb-index", _)) => {
            Some(format!("{flag} is a flag of ibb-index, which runs: {PIPE}"))
        }
        Some((owner, _)) => Some(format!("{flag} is a flag of {owner}: {PIPE}")),
        None => (KNOWLEDGE.get()?.builder_advice)(flag),
    }
}
