//! What a store says before its first word.

use crate::manifest::Manifest;
use ibb_runtime::fields::{Fields, put_u64s};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoreHeader {
    pub manifest: Manifest,
    /// More than the number of sequences if these were cut.
    pub words: u64,
    pub longest_word: u64,
    pub longest_sequence: u64,
    /// Entry `b` counts the sequences whose length needs exactly `b` bits.
    pub length_histogram: [u64; 48],
    /// The symbols of the BWT that the words give. They are fewer than the manifest's if gaps were
    /// shortened or equal words merged; attachments then say how to restore the rest.
    pub reduced_counts: [u64; 6],
    /// Some indexes need several BWTs. Their texts follow each other, each with its own header.
    pub text: u64,
    pub texts: u64,
    /// The records and bases that the user gave, for the summary line.
    pub input: [u64; 2],
}

impl StoreHeader {
    /// Stands for a BWT that is finished already, and so has no words.
    pub fn without_words(manifest: Manifest, input: [u64; 2]) -> Self {
        Self {
            manifest,
            words: 0,
            longest_word: 0,
            longest_sequence: 0,
            length_histogram: [0; 48],
            reduced_counts: manifest.counts,
            text: 0,
            texts: 1,
            input,
        }
    }

    #[inline]
    pub fn histogram_bin(length: u64) -> usize {
        (u64::BITS - length.leading_zeros()) as usize
    }

    /// The manifest of the BWT that the words give.
    pub fn reduced(&self) -> Manifest {
        Manifest { counts: self.reduced_counts, ..self.manifest }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.manifest.encode(&mut out);
        put_u64s(&mut out, &[self.words, self.longest_word, self.longest_sequence]);
        put_u64s(&mut out, &self.length_histogram);
        put_u64s(&mut out, &self.reduced_counts);
        put_u64s(&mut out, &[self.text, self.texts]);
        put_u64s(&mut out, &self.input);
        out
    }

    pub fn decode(payload: &[u8]) -> Option<Self> {
        let mut fields = Fields(payload);
        let manifest = Manifest::decode(&mut fields)?;
        let mut header = Self {
            manifest,
            words: fields.u64()?,
            longest_word: fields.u64()?,
            longest_sequence: fields.u64()?,
            length_histogram: [0; 48],
            reduced_counts: manifest.counts,
            text: 0,
            texts: 1,
            input: [manifest.sequences(), manifest.bases()],
        };
        fields.u64s(&mut header.length_histogram)?;
        // A header of version 1 ends here.
        if !fields.0.is_empty() {
            fields.u64s(&mut header.reduced_counts)?;
            (header.text, header.texts) = (fields.u64()?, fields.u64()?);
            fields.u64s(&mut header.input)?;
        }
        let reduced = header.reduced();
        let binned = header.length_histogram.iter().try_fold(0u64, |sum, &n| sum.checked_add(n))?;
        let plausible = fields.0.is_empty()
            && binned == manifest.sequences()
            && header.text < header.texts
            && reduced.counts.iter().zip(manifest.counts).all(|(&fewer, all)| fewer <= all)
            && (reduced.sequences()..=reduced.rows()).contains(&header.words)
            && header.longest_word <= header.longest_sequence
            && header.longest_sequence <= manifest.bases();
        plausible.then_some(header)
    }
}
