//! BGZF: gzip in small members that state their size, and so decompress independently.

use std::io;

use byteorder::{ByteOrder, LittleEndian};
use flate2::{Crc, Decompress, FlushDecompress, Status};

use super::decoders::Codec;

pub const HEADER_BYTES: usize = 18;
const TRAILER_BYTES: usize = 8;
const MAX_TEXT: usize = 1 << 16;

/// The size of the block that `bytes` begin with, if they do.
pub fn block_size(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high, ..] => {
            Some(usize::from(u16::from_le_bytes([low, high])) + 1)
        }
        _ => None,
    }
}

/// How much text a whole block holds.
pub fn text_size(block: &[u8]) -> io::Result<usize> {
    let size = block.last_chunk().map_or(0, |&size| u32::from_le_bytes(size) as usize);
    if block.len() < HEADER_BYTES + TRAILER_BYTES || size > MAX_TEXT {
        return Err(Codec::Gzip.damaged("a BGZF block has an impossible size"));
    }
    Ok(size)
}

/// Replaces `text` with that of whole blocks.
pub fn inflate(mut blocks: &[u8], text: &mut Vec<u8>) -> io::Result<()> {
    let mut inflater = Decompress::new(false);
    let mut filled = 0;
    while let Some(size) = block_size(blocks) {
        let block;
        (block, blocks) = blocks.split_at(size);
        let end = filled + text_size(block)?;
        text.resize(text.len().max(end), 0);
        let out = &mut text[filled..end];
        let (data, trailer) = block[HEADER_BYTES..].split_at(size - HEADER_BYTES - TRAILER_BYTES);
        inflater.reset(false);
        let status = inflater.decompress(data, out, FlushDecompress::Finish);
        let mut crc = Crc::new();
        crc.update(out);
        let sound = matches!(status, Ok(Status::StreamEnd))
            && (inflater.total_in(), inflater.total_out()) == (data.len() as u64, out.len() as u64)
            && crc.sum() == LittleEndian::read_u32(trailer);
        if !sound {
            return Err(Codec::Gzip.damaged("a BGZF block does not match its checksum"));
        }
        filled = end;
    }
    text.truncate(filled);
    Ok(())
}
