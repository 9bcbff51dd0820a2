//! Writes an FMD file: first its blocks, and then the header and the table, which depend on their
//! number.

use std::io::{BufWriter, Write};

use super::frame_table::{Frame, FrameTable};
use super::layout::{BLOCK_WORDS, BlockHeader, FIRST_WORD, HEADER_BYTES};
use super::packing::{Block, FmdChunk};
use crate::bwt::audit::Audit;
use crate::bwt::late_header::LateHeader;
use crate::bwt::runs::encode_runs;
use ibb_dna::symbols::SymbolSource;
use ibb_runtime::error::Result;
use ibb_runtime::fields::put_u64s;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;

const BLOCK_BYTES: usize = 8 * BLOCK_WORDS;
const BUFFER_BYTES: usize = 1 << 18;

pub fn write(
    source: &mut dyn SymbolSource,
    audit: Audit,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let (mut out, mut has_huge_run) = (LateHeader::new(output, HEADER_BYTES, resources)?, false);
    let consume = |chunk: &FmdChunk| {
        has_huge_run |= chunk.has_huge_run;
        out.write_body(chunk.words.as_flattened())
    };
    let (counts, mut block) = encode_runs(source, audit, Block::default(), resources, consume)?;
    if has_huge_run {
        report::warning("a run has 2^32 symbols or more, which ropebwt3 cannot read from FMD");
    }
    // The last block is followed by a header alone, which holds its counts.
    let mut ending = Vec::new();
    block.close(&mut ending);
    ending.extend(block.header.words[..block.header.len].iter().map(|word| word.to_le_bytes()));
    out.write_body(ending.as_flattened())?;

    let table = FrameTable::new(counts.iter().sum(), out.body_bytes() / 8);
    let mut header = Vec::new();
    put_u64s(&mut header, &[FIRST_WORD, 0, out.body_bytes(), table.len()]);
    put_u64s(&mut header, &counts);
    out.write_header(&header)?;
    write_frames(&mut out, table)
}

/// Reads the blocks back for their counts, as keeping those would take memory for each block.
fn write_frames(file: &mut LateHeader<'_>, mut table: FrameTable) -> Result<()> {
    let mut due: Vec<(Frame, u64)> = Vec::new();
    let mut blocks = vec![[0u64; BLOCK_WORDS]; BUFFER_BYTES / BLOCK_BYTES];
    let size = file.body_bytes();
    // The counts of a block are in the next one's header.
    for offset in (BLOCK_BYTES as u64..size).step_by(BUFFER_BYTES) {
        let length = (size - offset).min(BUFFER_BYTES as u64) as usize;
        file.read_body(offset, &mut bytemuck::cast_slice_mut(&mut blocks)[..length])?;
        for block in &blocks[..length.div_ceil(BLOCK_BYTES)] {
            let counts = BlockHeader::counts(&block.map(u64::from_le));
            due.extend(Some(table.pass(counts)).filter(|&(_, copies)| copies > 0));
        }
        if offset + length as u64 == size {
            due.push(table.close());
        }
        let mut out = BufWriter::with_capacity(1 << 16, &mut *file.output);
        for (frame, copies) in due.drain(..) {
            let bytes = frame.map(u64::to_le_bytes);
            (0..copies).try_for_each(|_| out.write_all(bytes.as_flattened()))?;
        }
        out.flush()?;
    }
    Ok(())
}
