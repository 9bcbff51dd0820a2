//! UTF-16, as PowerShell and Notepad write it, turned into UTF-8.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use super::stream::Stream;
use crate::failure;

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
    decoded: VecDeque<u8>,
}

impl Utf16 {
    pub fn new(input: Stream, order: ByteOrder) -> Self {
        Self { input, order, decoded: VecDeque::new() }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        if self.input.peek(4)?.len() == 1 {
            return Err(io::Error::other(failure!(
                "the UTF-16 text ends in half a character; it is truncated, or text in another \
                 encoding was added to it, so make it again"
            )));
        }
        let mut units = self.input.fill_buf()?.as_chunks().0;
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
        self.decoded = text.into_bytes().into();
        let used = size_of_val(units);
        self.input.consume(used);
        Ok(())
    }
}

impl Read for Utf16 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.decoded.is_empty() {
            self.decode_more()?;
        }
        self.decoded.read(out)
    }
}
