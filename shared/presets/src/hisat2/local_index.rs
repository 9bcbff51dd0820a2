//! HISAT2's local indexes: for each window, a whole index in miniature, with 16-bit words.
//!
//! A window fits in the processor's cache, where sorting its suffixes directly is faster than any
//! iteration over buckets. The windows are independent, so all threads take some.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::suffixes::SuffixSorter;
use super::windows::{self, Window};
use crate::bowtie2::fragments::Layout;
use crate::bowtie2::kmer_table;
use crate::bowtie2::words::{self, Words};
use crate::reference::PackedBases;
use crate::stored_file::Sink;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

/// A block is 64 bytes: these symbols, and four counts.
const BLOCK_SYMBOLS: usize = 224;
/// The most that a window takes while it is sorted, or waits to be written with many fragments.
const WINDOW_MEMORY: u64 = 2 << 20;

#[derive(Clone, Copy)]
pub struct LocalOptions {
    pub shift: u32,
    pub table_letters: u32,
}

/// Writes `.5` and `.6`.
pub fn write_all(
    options: LocalOptions,
    words: Words,
    layout: &Layout,
    bases: PackedBases<'_>,
    [indexes, samples]: [Sink<'_>; 2],
    resources: &Resources,
) -> Result<()> {
    let count = windows::count(layout)?;
    words::write_i32s(indexes, &[1])?;
    words.write(indexes, &[count])?;
    words::write_i32s(indexes, &[6, 2, options.shift as i32, options.table_letters as i32, -1])?;
    words::write_i32s(samples, &[1])?;
    let progress = Progress::start("local indexes", Some(count));
    let group_size =
        (resources.memory / 2 / WINDOW_MEMORY).clamp(1, 32 * resources.threads as u64) as usize;
    let sorters = Mutex::new(Vec::new());
    let mut write_group = |group: &mut Vec<Window>| -> Result<()> {
        let encoded = group.par_drain(..).map(|window| {
            let spare = || sorters.lock().unwrap_or_else(PoisonError::into_inner);
            let mut sorter = spare().pop().unwrap_or_default();
            let bytes = encode(options, words, &window, bases, &mut sorter);
            spare().push(sorter);
            bytes
        });
        for [index_bytes, sample_bytes] in encoded.collect::<Result<Vec<_>>>()? {
            indexes.write_all(&index_bytes)?;
            samples.write_all(&sample_bytes)?;
            progress.advance(1);
        }
        Ok(())
    };
    let mut group = Vec::new();
    windows::for_each(layout, |window| {
        group.push(window);
        if group.len() == group_size { write_group(&mut group) } else { Ok(()) }
    })?;
    write_group(&mut group)?;
    Ok(indexes.write_all(&[0])?)
}

/// The window's bytes in `.5` and in `.6`.
fn encode(
    options: LocalOptions,
    words: Words,
    window: &Window,
    bases: PackedBases<'_>,
    sorter: &mut SuffixSorter,
) -> Result<[Vec<u8>; 2]> {
    let (mut out, mut samples, local) = (Vec::new(), Vec::new(), Words::Local);
    words.write(&mut out, &[window.record, window.record_offset, window.text_offset])?;
    if window.bases == 0 {
        local.write(&mut out, &[0; 4])?;
        return Ok([out, samples]);
    }
    let rows = window.bases + 1;
    local.write(&mut out, &[window.bases, rows, rows, 2 * u64::from(options.table_letters)])?;
    local.write(&mut out, &[1, window.length, window.fragments.len() as u64])?;
    for &[text_offset, record_offset] in &window.fragments {
        local.write(&mut out, &[text_offset, 0, record_offset])?;
    }

    let letters = bases.read(window.text_offset..window.text_offset + window.bases)?;
    let mut text = Vec::with_capacity(letters.len() + 64);
    for word in (0..letters.len().div_ceil(64)).map(|word| letters.word(word)) {
        text.extend((0..64).map(|at| (word.low >> at & 1 | (word.high >> at & 1) << 1) as u8));
    }
    text.truncate(letters.len());
    let suffixes = sorter.sort(&text)?;
    let marker_row = suffixes.iter().position(|&offset| offset == 0).unwrap_or(0);
    let mut bwt: Vec<u8> = suffixes
        .iter()
        .map(|&offset| text.get((offset as usize).wrapping_sub(1)).copied().unwrap_or(0))
        .collect();
    bwt.resize((suffixes.len() / BLOCK_SYMBOLS + 1) * BLOCK_SYMBOLS, 0);
    // The marker and the filling are stored as `A`, but are not counted.
    let mut counts = [0u64; 4];
    for (number, block) in bwt.as_chunks::<BLOCK_SYMBOLS>().0.iter().enumerate() {
        out.extend(block.as_chunks().0.iter().map(|&[a, b, c, d]| a | b << 2 | c << 4 | d << 6));
        local.write(&mut out, &counts)?;
        for (base, count) in (0..).zip(&mut counts) {
            *count += u64::from(block.iter().map(|&symbol| u8::from(symbol == base)).sum::<u8>());
        }
        counts[0] -= u64::from(marker_row / BLOCK_SYMBOLS == number);
    }
    let [_, c, g, t] = counts;
    let a = window.bases - c - g - t;
    local.write(&mut out, &[1, marker_row as u64, 0, a, a + c, a + c + g, window.bases])?;
    kmer_table::write_for_text(&text, options.table_letters, local, &mut out)?;
    for &offset in suffixes.iter().step_by(1 << options.shift) {
        local.write(&mut samples, &[offset.into()])?;
    }
    Ok([out, samples])
}
