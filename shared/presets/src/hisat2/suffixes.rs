//! The suffix array of one window, with the marker greater than every base.
//!
//! In so short a text, 16 letters tell nearly all suffixes apart, and a radix sort by those is
//! several times as fast as a general method. A window with long repeats goes to libsais.

use libsais::SuffixArrayConstruction;

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::spill::Sorter;

const KEY_LETTERS: usize = 16;
/// Radix sorting gives up when it has looked at each suffix this often on average.
const MOST_LOOKS: usize = 4;

/// Keeps its buffers from window to window, since fresh ones would cost as much as sorting does.
#[derive(Default)]
pub struct SuffixSorter {
    /// The first letters of each suffix.
    keys: Vec<u32>,
    /// A key above a suffix's offset. Within a tie, the offsets rise.
    items: Vec<u64>,
    spare: Vec<u64>,
    suffixes: Vec<u32>,
}

impl SuffixSorter {
    /// `text` has bases as 0 to 3. The last row is that of the bare marker.
    pub fn sort(&mut self, text: &[u8]) -> Result<&[u32]> {
        if self.by_radix(text).is_none() {
            self.suffixes = by_libsais(text)?;
        }
        self.suffixes.push(text.len() as u32);
        Ok(&self.suffixes)
    }

    fn by_radix(&mut self, text: &[u8]) -> Option<&[u32]> {
        let Self { keys, items, spare, suffixes } = self;
        // Keys are filled up with `T`, which leaves only suffixes that end in them to be put right.
        let mut key = u32::MAX;
        keys.resize(text.len(), 0);
        for (own, &base) in keys.iter_mut().zip(text).rev() {
            key = u32::from(base) << 30 | key >> 2;
            *own = key;
        }
        items.clear();
        items.extend(0..text.len() as u64);
        let mut ties = vec![(0..text.len(), 0)];
        let mut looks_left = MOST_LOOKS * text.len();
        while let Some((rows, depth)) = ties.pop() {
            looks_left = looks_left.checked_sub(rows.len())?;
            let mut row = rows.start;
            let tie = &mut items[rows];
            // Suffixes that have ended are the greatest, and stay where they are.
            let ended =
                tie.iter().rev().take_while(|&&item| item as u32 as usize + depth >= keys.len());
            let going_on = tie.len() - ended.count();
            let tie = &mut tie[..going_on];
            for item in &mut *tie {
                let offset = *item as u32;
                *item = u64::from(keys[offset as usize + depth]) << 32 | u64::from(offset);
            }
            Sorter::sort_by_high_half(tie, spare);
            for equal in tie.chunk_by(|a, b| a >> 32 == b >> 32) {
                if equal.len() > 1 {
                    ties.push((row..row + equal.len(), depth + KEY_LETTERS));
                }
                row += equal.len();
            }
        }
        suffixes.clear();
        suffixes.extend(items.iter().map(|&item| item as u32));
        Some(suffixes)
    }
}

/// The order that is wanted is the usual one of the complement, upside down.
fn by_libsais(text: &[u8]) -> Result<Vec<u32>> {
    let complement: Vec<u8> = text.iter().map(|base| 3 - base).collect();
    let sorted =
        SuffixArrayConstruction::for_text(&complement).in_owned_buffer32().single_threaded().run();
    let sorted = sorted.map_err(|error| failure!("cannot sort a window: {error}"))?;
    Ok(sorted.into_vec().into_iter().rev().map(|offset| offset as u32).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn radix_sorting_agrees_with_libsais_or_gives_up() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut sorter = SuffixSorter::default();
        for round in 0..300 {
            let mut text: Vec<u8> = (0..random.usize(1000..3000)).map(|_| random.u8(..4)).collect();
            // A copy of the end, and runs of `T` inside and at the end.
            text.resize(text.len() + round % 40, 3);
            let end = text[text.len() - random.usize(..100)..].to_vec();
            text.splice(300..300, end.into_iter().chain(vec![3; round % 7 * 5]));
            assert_eq!(sorter.by_radix(&text), Some(&by_libsais(&text).unwrap()[..]));
        }
        assert_eq!(sorter.by_radix(&[0, 1].repeat(1000)), None);
    }
}
