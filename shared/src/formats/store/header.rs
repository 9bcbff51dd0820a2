//! What a store says before its first word.

use crate::formats::fields::{Fields, put_u64s};
use crate::formats::manifest::Manifest;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoreHeader {
    pub manifest: Manifest,
    /// More than the number of sequences if these were cut.
    pub words: u64,
    pub longest_word: u64,
    pub longest_sequence: u64,
    /// Entry `b` counts the sequences whose length needs exactly `b` bits.
    pub length_histogram: [u64; 48],
}

impl StoreHeader {
    pub fn histogram_bin(length: u64) -> usize {
        (u64::BITS - length.leading_zeros()) as usize
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.manifest.encode(&mut out);
        put_u64s(&mut out, &[self.words, self.longest_word, self.longest_sequence]);
        put_u64s(&mut out, &self.length_histogram);
        out
    }

    pub fn decode(payload: &[u8]) -> Option<Self> {
        let mut fields = Fields(payload);
        let mut header = Self {
            manifest: Manifest::decode(&mut fields)?,
            words: fields.u64()?,
            longest_word: fields.u64()?,
            longest_sequence: fields.u64()?,
            length_histogram: [0; 48],
        };
        fields.u64s(&mut header.length_histogram)?;
        let manifest = &header.manifest;
        let binned = header.length_histogram.iter().try_fold(0u64, |sum, &n| sum.checked_add(n))?;
        let plausible = fields.0.is_empty()
            && binned == manifest.sequences()
            && (manifest.sequences()..=manifest.rows()).contains(&header.words)
            && header.longest_word <= header.longest_sequence
            && header.longest_sequence <= manifest.bases();
        plausible.then_some(header)
    }
}
