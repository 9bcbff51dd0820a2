//! UTF-16, as PowerShell and Notepad write it, turned into UTF-8.

use std::io::{self, BufRead};

use super::chunk::Chunk;
use super::stream::{Source, Stream};
use ibb_runtime::failure;

type ByteOrder = fn([u8; 2]) -> u16;

/// Goes by the byte-order mark, or by the zeros between the first characters.
pub fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    match head {
        [0xff, 0xfe, 0, 0, ..] => None,
        [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, 1..0x80, 0, 1..0x80, 0, ..] => {
            Some(u16::from_le_bytes)
        }
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, 0, 1..0x80, 0, 1..0x80, ..] => {
            Some(u16::from_be_bytes)
        }
        _ => None,
    }
}

pub struct Utf16 {
    input: Stream,
    order: ByteOrder,
}

impl Utf16 {
    pub fn new(input: Stream, order: ByteOrder) -> Self {
        Self { input, order }
    }
}

impl Source for Utf16 {
    fn next_chunk(&mut self, size: usize, _: &mut Vec<u8>) -> io::Result<Option<Chunk>> {
        if self.input.peek(4)?.len() == 1 {
            return Err(io::Error::other(failure!(
                "the UTF-16 text ends in half a character; it is truncated, or text in another \
                 encoding was added to it, so make it again"
            )));
        }
        let units = self.input.fill_buf()?.as_chunks().0;
        let mut units = &units[..units.len().min(size.max(2))];
        if let [whole @ .., last] = units
            && !whole.is_empty()
            && (0xd800..0xdc00).contains(&(self.order)(*last))
        {
            // The first half of a surrogate pair waits for the second.
            units = whole;
        }
        let text: String = char::decode_utf16(units.iter().copied().map(self.order))
            .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();

        let used = size_of_val(units);
        self.input.consume(used);
        Ok((used > 0).then(|| Chunk::Ready(text.into_bytes())))
    }
}
