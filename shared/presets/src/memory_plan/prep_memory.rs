//! What `ibb-prep` needs of a budget that it has in common with `ibb-build`.

use ibb_dna::alphabet::Symbol;
use ibb_formats::store::StoreHeader;
use ibb_runtime::process::size::MIB;

/// Enough for any input.
pub const LEAST: u64 = 32 * MIB;
/// What is held while a store is sent from a temporary file, rounded up to a multiple of this so
/// that a budget named once holds again.
pub const FOR_SENDING: u64 = 16 * MIB;

/// Code, stacks and file buffers.
const PROGRAM: u64 = 12 * MIB;

/// The frames of the store that are under way.
pub fn for_writing(threads: usize) -> u64 {
    (4 + threads as u64) * MIB
}

/// A budget in which a later text is prepared in memory. By then the reference is held only once.
pub fn for_later_text(first: &StoreHeader, threads: usize) -> u64 {
    for_preparing(&StoreHeader { texts: 1, ..first.clone() }, threads)
}

fn packed_text(header: &StoreHeader) -> u64 {
    let manifest = header.manifest;
    let unknowns = (manifest.bases() / 8).min(64 * manifest.count(Symbol::N));
    manifest.bases() / 4 + unknowns + 8 * manifest.sequences()
}

/// A reference is held once more for the output, and again while a later text is to come.
fn beside_text(header: &StoreHeader) -> u64 {
    if crate::joins_records(&header.manifest.settings) {
        header.texts * header.input[1] / 4
    } else {
        0
    }
}

/// The words as they wait to be written.
pub(super) fn store(header: &StoreHeader) -> u64 {
    header.reduced().bases() / 4 + 9 * header.words
}

/// What is held when the store begins to be written.
pub(super) fn for_store(header: &StoreHeader, threads: usize) -> u64 {
    store(header) + beside_text(header) + PROGRAM + for_writing(threads)
}

/// About the most that is held at once: while the cuts are sorted, or the words laid out.
fn peak(header: &StoreHeader) -> u64 {
    let cuts = header.words - header.manifest.sequences();
    let data = (packed_text(header) + 18 * cuts).max(packed_text(header) + 12 * header.words);
    data + beside_text(header) + PROGRAM
}

/// A budget in which no stage needs temporary files. Half of any budget is kept for the reader.
pub(super) fn for_preparing(header: &StoreHeader, threads: usize) -> u64 {
    let buffers = (16 * threads as u64 * MIB).min(peak(header) / 3);
    let read = packed_text(header) / (header.manifest.bases() / header.input[1].max(1)).max(1);
    ((peak(header) + buffers) / 7 * 8).max(read / 3 * 8).max(LEAST)
}

/// The space in `--tmp-dir` if nothing stays in memory.
pub(super) fn scratch(header: &StoreHeader) -> u64 {
    3 * packed_text(header) + beside_text(header) + 64 * header.words
}
