//! What a store and a `.ibb` file both say about the sequences they hold.

use clap::ValueEnum;

use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::settings::Settings;
use ibb_runtime::fields::{Fields, put_u64s};

/// The most rows in a BWT; word numbers and positions get 47 bits in the engine.
pub const MAX_ROWS: u64 = 1 << 47;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    pub settings: Settings,
    /// How often each [`Symbol`] occurs in the BWT; there is one marker for each sequence.
    pub counts: [u64; 6],
    /// The [`ibb_dna::digest::Digest`] of the sequences as indexed: stranded, ordered and uncut.
    /// A BWT converted from another tool's file has none.
    pub digest: Option<u64>,
}

impl Manifest {
    pub fn count(&self, symbol: Symbol) -> u64 {
        self.counts[symbol as usize]
    }

    pub fn sequences(&self) -> u64 {
        self.count(Symbol::Marker)
    }

    pub fn rows(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn bases(&self) -> u64 {
        self.rows() - self.sequences()
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let settings = self.settings;
        out.extend([
            settings.strands as u8,
            settings.order as u8,
            settings.ambiguous as u8,
            settings.preset.unwrap_or(0),
            u8::from(settings.collation == Collation::NBeforeT),
            u8::from(settings.has_names),
            u8::from(self.digest.is_some()),
            0,
        ]);
        put_u64s(out, &self.counts);
        put_u64s(out, &[self.digest.unwrap_or(0)]);
    }

    pub fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let &[strands, order, ambiguous, preset, collation, names @ 0..=1, digested @ 0..=1, 0] =
            fields.bytes(8)?
        else {
            return None;
        };
        let settings = Settings {
            strands: variant(strands)?,
            order: variant(order)?,
            ambiguous: variant(ambiguous)?,
            preset: Some(preset).filter(|&code| code != 0),
            collation: *[Collation::NLast, Collation::NBeforeT].get(usize::from(collation))?,
            has_names: names == 1,
        };
        let mut counts = [0; 6];
        fields.u64s(&mut counts)?;
        let digest = Some(fields.u64()?).filter(|_| digested == 1);
        let rows = counts.iter().try_fold(0u64, |sum, &count| sum.checked_add(count))?;
        (rows <= MAX_ROWS).then_some(Self { settings, counts, digest })
    }
}

fn variant<T: ValueEnum>(index: u8) -> Option<T> {
    T::value_variants().get(usize::from(index)).cloned()
}
