//! ropebwt3's suffix-array samples, read where they lie.
//!
//! The file has no checksum and may be left over from another BWT, so it is tried before use.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use ibb_shared::error::Result;
use ibb_shared::formats::companions::SAMPLES_SIGNATURE;
use ibb_shared::index::{RankIndex, TextPosition};
use ibb_shared::process::resources::Resources;

use super::Hit;
use super::landmarks::{self, Landmark, Landmarks};

const HEADER_BYTES: u64 = 28;
const TRIALS: u64 = 128;

pub struct Ssa {
    file: File,
    /// Every `2^shift`th row after the markers' is sampled.
    shift: u32,
    /// The low bits of a sample, which hold the sequence's number.
    width: u32,
    sequences: u64,
    bases: u64,
}

impl Ssa {
    /// `None` unless the file belongs to this BWT.
    pub fn open(path: &Path, index: &RankIndex, resources: &Resources) -> Result<Option<Self>> {
        let Some(ssa) = Self::with_fitting_header(path, index) else { return Ok(None) };
        // A walk takes a step before it looks for samples, so from one it arrives at another.
        let spread = |count: u64| (0..count).step_by(count.div_ceil(TRIALS).max(1) as usize);
        let sampled = spread(ssa.samples()).map(|sample| ssa.sequences + (sample << ssa.shift));
        let mut hits: Vec<_> =
            spread(ssa.sequences).chain(sampled).map(|row| Hit::new(row, 0, 0)).collect();
        let is_right = |hit: &Hit| match hit.row.checked_sub(ssa.sequences) {
            None => hit.place.sequence == hit.row,
            Some(row) => ssa.look_up(Landmark::Sample(row >> ssa.shift)) == Some(hit.place),
        };
        landmarks::place(&ssa, index, &mut hits, resources)?;
        // Among exact repeats a walk may give up, which says nothing against the file.
        hits.retain(|hit| hit.place != Hit::NOWHERE);
        let is_tried = !hits.is_empty() || ssa.bases == 0;
        Ok((is_tried && hits.iter().all(is_right)).then_some(ssa))
    }

    fn with_fitting_header(path: &Path, index: &RankIndex) -> Option<Self> {
        let (file, mut header) = (File::open(path).ok()?, [0; HEADER_BYTES as usize]);
        file.read_exact_at(&mut header, 0).ok()?;
        let (sequences, bases) = (index.sequences(), index.bases());
        let (shift, width) =
            (u32::from(header[4]).min(47), sequences.next_power_of_two().ilog2().max(1));
        let ssa = Self { file, shift, width, sequences, bases };
        let expected = [
            SAMPLES_SIGNATURE,
            &shift.to_le_bytes(),
            &width.to_le_bytes(),
            &sequences.to_le_bytes(),
            &ssa.samples().to_le_bytes(),
        ];
        let size = HEADER_BYTES + 8 * (sequences + ssa.samples());
        (expected.concat() == header && ssa.file.metadata().ok()?.len() == size).then_some(ssa)
    }

    fn samples(&self) -> u64 {
        self.bases.div_ceil(1 << self.shift)
    }

    fn entry(&self, number: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact_at(&mut bytes, HEADER_BYTES + 8 * number).ok()?;
        Some(u64::from_le_bytes(bytes))
    }

    fn look_up(&self, landmark: Landmark) -> Option<TextPosition> {
        let place = match landmark {
            Landmark::Start(rank) => TextPosition { sequence: self.entry(rank)?, offset: 0 },
            Landmark::Sample(sample) => {
                let entry = self.entry(self.sequences + sample)?;
                TextPosition { sequence: entry % (1 << self.width), offset: entry >> self.width }
            }
        };
        (place.sequence < self.sequences && place.offset < self.bases).then_some(place)
    }
}

impl Landmarks for Ssa {
    #[inline(always)]
    fn sample_at(&self, row: u64) -> Option<u64> {
        let past_markers = row - self.sequences;
        (past_markers.trailing_zeros() >= self.shift).then_some(past_markers >> self.shift)
    }

    /// Of two identical chromosomes, one has no regular sample at all.
    #[inline(always)]
    fn patience(&self) -> u64 {
        self.bases.min(256 << self.shift)
    }

    fn reader(&self) -> Result<impl FnMut(Landmark) -> Result<Option<TextPosition>>> {
        Ok(|landmark| Ok(self.look_up(landmark)))
    }
}
