//! Checks `SA`. It is right if it has as many rows as it should, each of an offset that should have
//! one, and each suffix is greater than the one before.

use super::text::{LongMatches, Text, scrambled};
use crate::star::genome::{SPACER, UNKNOWN};
use crate::star::heads::Head;
use crate::star::packed;
use crate::star::prefix_table::{PrefixTable, RowKinds};
use crate::star::shape::Shape;
use crate::stored::StoredFile;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::grouped;
use ibb_runtime::{compiled, threads};

const BLOCK_ROWS: u64 = 1 << 14;
const ROWS_AHEAD: usize = 16;

struct CheckedRows {
    /// Each head, and the row of the block at which it ends.
    heads: Vec<(Head, usize)>,
    kinds: Vec<RowKinds>,
    /// Their part of [`Text::last_bases`].
    last_bases: u64,
}

/// Also shows the rows to `table`.
pub fn check(
    file: &StoredFile,
    text: &Text,
    shape: &Shape,
    table: &mut PrefixTable,
    resources: &Resources,
) -> Result<()> {
    let is_whole = shape.genome_rows > 0 && file.size == shape.suffix_array_bytes();
    file.require(is_whole, "it does not have a row for each base of Genome")?;
    let last_row = file.bytes(file.size - 8..file.size)?;
    let used = (shape.rows() - 1) * shape.row_bits() % 8 + shape.row_bits();
    let unused = u64::from_le_bytes(last_row.try_into().expect("eight were read")) >> used;
    file.require(unused == 0, "bits follow its last row")?;

    let progress = Progress::start("comparing", Some(shape.rows()));
    let mut last_bases = 0u64;
    threads::in_order(
        0..shape.rows().div_ceil(BLOCK_ROWS),
        || LongMatches::new(shape, resources.memory / resources.threads as u64),
        |known, block| compiled!(|| check_block(file, text, shape, block * BLOCK_ROWS, known)),
        |checked| {
            last_bases = last_bases.wrapping_add(checked.last_bases);
            let mut start = 0;
            compiled!(|| {
                checked.heads.iter().try_for_each(|&(head, end)| {
                    table.add(head, &checked.kinds, std::mem::replace(&mut start, end)..end)
                })
            })?;
            progress.advance(start as u64);
            Ok(())
        },
    )?;
    file.require(last_bases == text.last_bases, "one of its rows is repeated")
}

#[inline(always)]
fn check_block(
    file: &StoredFile,
    text: &Text,
    shape: &Shape,
    first_row: u64,
    known: &mut LongMatches,
) -> Result<CheckedRows> {
    let fault = |row: u64, cause: &str| file.damaged(&format!("row {} {cause}", grouped(row)));
    let width = shape.row_bits();
    let rows = first_row.saturating_sub(1)..shape.rows().min(first_row + BLOCK_ROWS);
    let first_byte = rows.start * width / 8;
    let bytes = file.bytes(first_byte..packed::file_size(rows.end, width))?;
    let mut offsets = Vec::with_capacity(BLOCK_ROWS as usize + 1);
    for row in rows {
        let offset = shape.offset(packed::entry(&bytes, row * width - 8 * first_byte, width));
        offsets.push(offset.ok_or_else(|| fault(row, "points outside Genome"))?);
    }
    let mut previous = (first_row > 0).then(|| offsets[0]);
    let offsets = &offsets[usize::from(first_row > 0)..];

    let kinds = vec![[0; 2]; offsets.len().div_ceil(64)];
    let mut checked = CheckedRows { heads: Vec::new(), kinds, last_bases: 0 };
    for (place, &offset) in offsets.iter().enumerate() {
        let row = first_row + place as u64;
        text.prefetch(offsets[(place + ROWS_AHEAD).min(offsets.len() - 1)]);
        if text.symbol(offset) >= UNKNOWN || !shape.has_row(offset) {
            return Err(fault(row, "points to a place that has no row"));
        }
        let mut common = 0;
        if let Some(before) = previous.replace(offset) {
            common = text.common_length(before, offset, known);
            // With several threads, STAR may leave suffixes of one base in another order.
            let tie = if common == 1 { u64::MAX } else { offset };
            if (text.symbol(before + common), before) >= (text.symbol(offset + common), tie) {
                return Err(fault(row, "is out of order"));
            }
        }
        if text.symbol(offset + 1) == SPACER {
            checked.last_bases = checked.last_bases.wrapping_add(scrambled(offset));
        }
        checked.kinds[place / 64][usize::from(shape.is_in_insert(offset))] |= 1 << (place % 64);
        match checked.heads.last_mut() {
            Some((_, end)) if common >= shape.prefix_length => *end += 1,
            _ => checked.heads.push((text.head(offset, shape.prefix_length), place + 1)),
        }
    }
    Ok(checked)
}
