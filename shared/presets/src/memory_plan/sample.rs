//! Excerpts from all over an input whose size is not known beforehand, as FASTA.

use std::io::{self, Write};

use ibb_dna::alphabet::Symbol;
use ibb_dna::settings::{Settings, Strands};
use ibb_dna::symbols::Symbols;

use crate::reference::Strand;

const EXCERPT_LETTERS: usize = 1 << 13;
/// When there are this many, every other one is dropped.
const MOST_EXCERPTS: usize = 1 << 10;

#[derive(Default)]
pub struct Sample {
    strands: &'static [Strand],
    /// Whether the text runs on over the ends of records, and has no `N`.
    is_joined: bool,
    /// Each is the sequences, or parts of sequences, that lie in it.
    excerpts: Vec<Vec<Symbols>>,
    /// One excerpt in `2^shift` is taken, of those that have `passed`.
    shift: u32,
    passed: u64,
}

impl Sample {
    pub fn new(settings: Settings) -> Self {
        let reference = crate::of(&settings).and_then(|preset| preset.reference());
        let strands = match (reference, settings.strands) {
            (Some(reference), _) => reference.texts[0],
            (None, Strands::Forward) => &[Strand::FORWARD],
            (None, Strands::Both) => &[Strand::FORWARD, Strand::REVERSE_COMPLEMENT],
            (None, Strands::Reverse) => &[Strand::REVERSE_COMPLEMENT],
        };
        Self { strands, is_joined: reference.is_some(), ..Self::default() }
    }

    /// Takes in the next letters, with the places among them where sequences end.
    pub fn add(&mut self, letters: &Symbols, ends: &[u32]) {
        for start in (0..letters.len()).step_by(EXCERPT_LETTERS) {
            self.passed += 1;
            if !(self.passed - 1).is_multiple_of(1 << self.shift) {
                continue;
            }
            let end = letters.len().min(start + EXCERPT_LETTERS);
            let [first, last] =
                [start, end].map(|at| ends.partition_point(|&it| it as usize <= at));
            let inner = if self.is_joined { &[][..] } else { &ends[first..last] };
            let mut from = start;
            let parts = inner.iter().map(|&it| it as usize).chain([end]).map(|to| {
                let part = (std::mem::replace(&mut from, to)..to).map(|at| letters.get(at));
                part.filter(|&letter| !self.is_joined || letter != Symbol::N).collect()
            });
            let parts = parts.filter(|part: &Symbols| !part.is_empty()).collect();
            self.excerpts.push(parts);
            if self.excerpts.len() == MOST_EXCERPTS {
                self.excerpts = self.excerpts.drain(..).step_by(2).collect();
                self.shift += 1;
            }
        }
    }

    /// There is at least one record, even if the input has no letters.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for part in self.excerpts.iter().flatten() {
            for strand in self.strands {
                let line: Vec<_> = strand.apply(part).iter().map(Symbol::letter).collect();
                out.write_all(&[b">\n", &line[..], b"\n"].concat())?;
            }
        }
        out.write_all(b">\nA\n")
    }
}
