//! The header and trailer of a gzip member (RFC 1952), and the dialects that a header can announce.

use std::io;

use byteorder::{ByteOrder, LittleEndian};
use flate2::Crc;
use memchr::memchr;

use super::codec::Codec;

pub const TRAILER_BYTES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Plain,
    /// A block of BGZF, with its size from header to trailer.
    Bgzf {
        size: usize,
    },
    /// RAZF, of early samtools: a table follows the member, with an entry for each `stride` bytes.
    Razf {
        stride: u16,
    },
}

pub struct Header {
    pub length: usize,
    pub dialect: Dialect,
}

impl Header {
    /// Enough for [`Self::likely_length`].
    pub const FIXED_BYTES: usize = 12;

    /// Enough bytes for the header that begins with `head`, unless a name or comment is very long.
    pub fn likely_length(head: &[u8]) -> usize {
        match *head {
            [_, _, _, flags, _, _, _, _, _, _, low, high, ..] if flags & 4 != 0 => {
                1024 + usize::from(u16::from_le_bytes([low, high]))
            }
            _ => 1024,
        }
    }

    /// `None` unless `bytes` begin with a whole and valid header.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let &[0x1f, 0x8b, 8, flags @ 0..0x20, _, _, _, _, _, _, ref rest @ ..] = bytes else {
            return None;
        };
        let [has_crc, has_extra, has_name, has_comment] = [2, 4, 8, 16].map(|bit| flags & bit != 0);
        let (extra, mut rest) = if has_extra { split_counted(rest)? } else { (&[][..], rest) };
        for _ in 0..u8::from(has_name) + u8::from(has_comment) {
            rest = &rest[memchr(0, rest)? + 1..];
        }
        let length = bytes.len() - rest.len();
        if has_crc
            && crc_of(&bytes[..length]).sum() as u16 != u16::from_le_bytes(*rest.first_chunk()?)
        {
            return None;
        }
        Some(Self { length: length + 2 * usize::from(has_crc), dialect: dialect(extra) })
    }
}

/// A field that begins with its length in two bytes, and what follows it.
fn split_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u16::from_le_bytes(length).into())
}

fn dialect(mut extra: &[u8]) -> Dialect {
    if let &[b'R', b'A', b'Z', b'F', _, high, low] = extra {
        return Dialect::Razf { stride: u16::from_be_bytes([high, low]) };
    }
    while let Some((name, rest)) = extra.split_first_chunk::<2>()
        && let Some((value, rest)) = split_counted(rest)
    {
        if let (b"BC", &[low, high]) = (name, value) {
            return Dialect::Bgzf { size: usize::from(u16::from_le_bytes([low, high])) + 1 };
        }
        extra = rest;
    }
    Dialect::Plain
}

/// What a member says of its text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Trailer {
    crc: u32,
    /// Modulo 2^32.
    pub size: u32,
}

impl Trailer {
    pub fn parse(bytes: &[u8; TRAILER_BYTES]) -> Self {
        Self { crc: LittleEndian::read_u32(bytes), size: LittleEndian::read_u32(&bytes[4..]) }
    }

    pub fn check(self, text: &Crc) -> io::Result<()> {
        if self == (Self { crc: text.sum(), size: text.amount() }) {
            return Ok(());
        }
        Err(Codec::Gzip.damaged("the text does not match its checksum"))
    }
}

pub fn crc_of(text: &[u8]) -> Crc {
    let mut crc = Crc::new();
    crc.update(text);
    crc
}
