//! Little-endian fields inside a frame. Reading past the end gives `None`, never a panic.

use byteorder::{ByteOrder, LittleEndian};

pub fn put_u64s(out: &mut Vec<u8>, values: &[u64]) {
    let start = out.len();
    out.extend_from_slice(bytemuck::cast_slice(values));
    if cfg!(target_endian = "big") {
        LittleEndian::write_u64_into(values, &mut out[start..]);
    }
}

pub fn put_u32s(out: &mut Vec<u8>, values: &[u32]) {
    let start = out.len();
    out.extend_from_slice(bytemuck::cast_slice(values));
    if cfg!(target_endian = "big") {
        LittleEndian::write_u32_into(values, &mut out[start..]);
    }
}

/// Unsigned LEB128: seven bits a byte, lowest first.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// The bytes not yet read.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    #[inline]
    pub fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    #[inline]
    pub fn u16(&mut self) -> Option<u16> {
        self.bytes(2).map(LittleEndian::read_u16)
    }

    #[inline]
    pub fn u64(&mut self) -> Option<u64> {
        self.bytes(8).map(LittleEndian::read_u64)
    }

    #[inline]
    pub fn u32s(&mut self, values: &mut [u32]) -> Option<()> {
        self.bytes(size_of_val(values)).map(|bytes| LittleEndian::read_u32_into(bytes, values))
    }

    #[inline]
    pub fn u64s(&mut self, values: &mut [u64]) -> Option<()> {
        self.bytes(size_of_val(values)).map(|bytes| LittleEndian::read_u64_into(bytes, values))
    }

    #[inline]
    pub fn varint(&mut self) -> Option<u64> {
        // Gaps between word numbers take one byte or two, too unpredictably for a branch.
        if let [first, second, ..] = *self.0
            && first & second < 0x80
        {
            let more = first >> 7;
            self.0 = &self.0[1 + usize::from(more)..];
            return Some(u64::from(first & 0x7f) | u64::from(second * more) << 7);
        }
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return (shift < 63 || byte < 2).then_some(value);
            }
        }
        None
    }
}
