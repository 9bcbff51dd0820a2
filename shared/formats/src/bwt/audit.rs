//! Counts the symbols of a BWT while it is written, so that a wrong one never becomes a whole file.

use crate::manifest::Manifest;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;

#[derive(Default)]
pub struct Audit {
    /// What the counts must come to, if that is known.
    manifest: Option<Manifest>,
    /// The answer to an `N`, if the format cannot hold one.
    refusal_of_n: Option<Error>,
    counts: [u64; 6],
}

impl Audit {
    /// Fails at once if the manifest shows an `N` that must be refused.
    pub fn new(manifest: Option<Manifest>, refusal_of_n: Option<Error>) -> Result<Self> {
        let audit = Self { manifest, refusal_of_n, counts: [0; 6] };
        audit.admit(manifest.unwrap_or_default().counts).map(|()| audit)
    }

    fn admit(&self, counts: [u64; 6]) -> Result<()> {
        self.refusal_of_n.clone().filter(|_| counts[Symbol::N as usize] > 0).map_or(Ok(()), Err)
    }

    /// Call this before the symbols are written: a pipe then never gets the end of a wrong BWT.
    pub fn add(&mut self, counts: [u64; 6]) -> Result<()> {
        self.admit(counts)?;
        self.counts.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        match &self.manifest {
            Some(manifest) if self.counts.iter().sum::<u64>() >= manifest.rows() => {
                check_counts(self.counts, manifest)
            }
            _ => Ok(()),
        }
    }

    /// The counts of the whole BWT.
    pub fn finish(self) -> Result<[u64; 6]> {
        self.manifest.iter().try_for_each(|manifest| check_counts(self.counts, manifest))?;
        Ok(self.counts)
    }
}

/// Refuses a finished BWT with other symbols than its input.
pub fn check_counts(counts: [u64; 6], manifest: &Manifest) -> Result<()> {
    if counts == manifest.counts {
        return Ok(());
    }
    Err(failure!(
        "the BWT does not have the symbol counts of its input, so it is not written; run ibb-prep \
         again, and if this recurs please report it with your command"
    ))
}
