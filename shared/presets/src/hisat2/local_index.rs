//! HISAT2's local indexes: for each window, a whole index in miniature, with 16-bit numbers.
//!
//! A window fits in the processor's cache, where sorting its suffixes directly is faster than any
//! iteration over buckets. The windows are independent, so all threads take some.

use super::suffixes::SuffixSorter;
use super::windows::{self, Window};
use crate::bowtie2::fragments::FragmentTable;
use crate::bowtie2::index_file::{IndexOptions, Layout};
use crate::bowtie2::kmer_table;
use crate::bowtie2::width::{self, Width};
use crate::reference::PackedBases;
use crate::stored::Sink;
use ibb_dna::symbols::Planes;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;

/// A block is 64 bytes: these symbols, and four counts.
const BLOCK_SYMBOLS: usize = 224;
/// The most that a window takes while it is sorted, or waits to be written with many fragments.
const WINDOW_MEMORY: u64 = 2 << 20;

pub const DEFAULTS: IndexOptions = IndexOptions { block_bits: 6, shift: 3, table_letters: 6 };

/// Writes `.5` and `.6`.
pub fn write_all(
    options: IndexOptions,
    width: Width,
    table: &FragmentTable,
    bases: PackedBases<'_>,
    [indexes, samples]: [Sink<'_>; 2],
    resources: &Resources,
) -> Result<()> {
    let count = windows::count(table)?;
    width::write_i32s(indexes, &[1])?;
    width.write(indexes, &[count])?;
    width::write_i32s(
        indexes,
        &IndexOptions { block_bits: DEFAULTS.block_bits, ..options }.fields(Layout::Hisat2),
    )?;
    width::write_i32s(indexes, &[-1])?;
    width::write_i32s(samples, &[1])?;
    let progress = Progress::start("local indexes", Some(count));
    let group_size =
        (resources.memory / 2 / WINDOW_MEMORY).clamp(1, 32 * resources.threads as u64) as usize;
    let mut write_group = |group: &mut Vec<Window>| -> Result<()> {
        let encoded =
            threads::try_map_with(group.drain(..), SuffixSorter::default, |sorter, window| {
                encode(options, width, &window, bases, sorter)
            })?;
        for [index_bytes, sample_bytes] in encoded {
            indexes.write_all(&index_bytes)?;
            samples.write_all(&sample_bytes)?;
            progress.advance(1);
        }
        Ok(())
    };
    let mut group = Vec::new();
    windows::for_each(table, |window| {
        group.push(window);
        if group.len() == group_size { write_group(&mut group) } else { Ok(()) }
    })?;
    write_group(&mut group)?;
    Ok(indexes.write_all(&[0])?)
}

/// The window's bytes in `.5` and in `.6`.
fn encode(
    options: IndexOptions,
    width: Width,
    window: &Window,
    bases: PackedBases<'_>,
    sorter: &mut SuffixSorter,
) -> Result<[Vec<u8>; 2]> {
    let mut out = Vec::new();
    let mut samples = Vec::new();
    let local = Width::Local;
    width.write(&mut out, &[window.record, window.record_offset, window.text_offset])?;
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
    for Planes { low, high, .. } in (0..letters.len()).step_by(64).map(|at| letters.window(at)) {
        text.extend((0..64).map(|at| (low >> at & 1 | (high >> at & 1) << 1) as u8));
    }
    text.truncate(letters.len());
    let suffixes = sorter.sort(&text)?;
    let marker_row =
        suffixes.iter().position(|&offset| offset == 0).expect("the whole text is a suffix");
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
