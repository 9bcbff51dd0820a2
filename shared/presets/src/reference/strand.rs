//! The parts of an aligner's text.

use ibb_dna::symbols::{Planes, Symbols};

/// One pass over all records joined, perhaps backwards and with letters changed.
#[derive(Clone, Copy)]
pub struct Strand {
    pub is_reversed: bool,
    pub change: fn(Planes) -> Planes,
}

impl Strand {
    pub const FORWARD: Self = Self { is_reversed: false, change: std::convert::identity };
    pub const COMPLEMENT: Self = Self { is_reversed: false, change: Planes::complement };
    pub const REVERSE_COMPLEMENT: Self = Self { is_reversed: true, change: Planes::complement };

    pub fn apply(self, letters: &Symbols) -> Symbols {
        let mut changed = Symbols::default();
        for done in (0..letters.len()).step_by(64) {
            let count = (letters.len() - done).min(64);
            let planes = match self.is_reversed {
                true => letters.window(letters.len() - done - count).reversed(count),
                false => letters.limb(done / 64),
            };
            changed.push_planes((self.change)(planes), count);
        }
        changed
    }
}
