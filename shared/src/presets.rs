//! What `--for` means for each tool.

use crate::dna::symbols::Planes;
use crate::formats::manifest::Manifest;
use crate::sequences::{HeaderText, LetterRules, Meaning};
use crate::settings::{Preset, Settings, spelling};

/// A stretch of an aligner's text: all records joined, perhaps backwards and with letters changed.
#[derive(Clone, Copy)]
pub struct Strand {
    pub is_reversed: bool,
    pub change: fn(Planes) -> Planes,
}

impl Strand {
    pub const FORWARD: Self = Self { is_reversed: false, change: std::convert::identity };
    pub const REVERSE_COMPLEMENT: Self = Self { is_reversed: true, change: Planes::complement };
}

/// The preset as `--for` spells it.
pub fn name(settings: &Settings) -> Option<String> {
    settings.preset.map(|preset| spelling(&preset))
}

/// Whether the BWT's one sequence is a text made of all records.
pub fn joins_records(settings: &Settings) -> bool {
    settings.preset == Some(Preset::Bwa)
}

pub fn can_append(settings: &Settings) -> bool {
    !matches!(settings.preset, Some(Preset::Bwa | Preset::Fmlrc2))
}

/// The memory in which the finished BWT can be indexed and sampled without temporary files; 0 if
/// the preset takes no samples.
pub fn sampling_memory(manifest: &Manifest) -> u64 {
    let samples = matches!(manifest.settings.preset, Some(Preset::Bwa | Preset::Ropebwt3));
    if samples { manifest.rows() + (16 << 20) } else { 0 }
}

pub fn letter_rules(preset: Option<Preset>) -> LetterRules {
    let strict = LetterRules { uracil: Meaning::Ambiguous, ..LetterRules::OWN };
    match preset {
        None | Some(Preset::Fmlrc2) => LetterRules::OWN,
        Some(Preset::Ropebwt3) => LetterRules { tool: "ropebwt3", ..strict },
        Some(Preset::Bwa) => {
            LetterRules { tool: "bwa", lists_holes: true, header_text: HeaderText::Line, ..strict }
        }
    }
}
