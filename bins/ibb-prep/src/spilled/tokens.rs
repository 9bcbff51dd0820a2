//! Turns sequences into a string of fixed-width tokens whose suffixes sort as theirs do.
//!
//! A token is the next 63 symbols. They alone decide where the next token begins, so two suffixes
//! with equal tokens go on in step.

use ibb_shared::dna::alphabet::Collation;
use ibb_shared::error::Result;
use ibb_shared::process::report::Progress;

use crate::collection::{Bound, Collection};
use crate::cut::Threshold;
use crate::string_sort::exact_key;

/// The suffixes whose ranks are asked for. A token begins at each of them.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// The whole sequences.
    Starts,
    /// The cuts and the markers.
    Cuts(&'a Threshold),
}

pub struct Token {
    pub place: Bound,
    /// `None` for the bare marker that ends each sequence.
    pub key: Option<[u64; 3]>,
    pub is_wanted: bool,
}

pub fn for_each(
    sequences: &Collection,
    wanted: Wanted<'_>,
    collation: Collation,
    mut visit: impl FnMut(Token) -> Result<()>,
) -> Result<()> {
    let progress = Progress::start("scanning", Some(sequences.letters()));
    let mut cursor = sequences.cursor();
    sequences.for_each_word(|word| {
        let mut position = word.start;
        while position < word.end() {
            let (window, left) = (cursor.window(position)?, word.end() - position);
            let (is_wanted, step) = match wanted {
                Wanted::Starts => (position == word.start, 63),
                Wanted::Cuts(threshold) => {
                    let cuts = threshold.cuts(window, left, collation);
                    let next = u64::from((cuts & !1).trailing_zeros());
                    (cuts & 1 == 1, next.min(Threshold::STRIDE))
                }
            };
            let key = Some(exact_key(window, left, collation));
            visit(Token { place: Bound::new(position, false), key, is_wanted })?;
            position += step;
            progress.advance(step.min(left));
        }
        let is_wanted = matches!(wanted, Wanted::Cuts(_)) || word.length == 0;
        visit(Token { place: Bound::new(word.end(), true), key: None, is_wanted })
    })
}
