//! Reads bytes as bits, the lowest first.

#[derive(Clone, Copy)]
pub struct Bits<'a> {
    bytes: &'a [u8],
    /// The first byte that `count` does not cover.
    pub next_byte: usize,
    buffer: u64,
    count: u32,
}

impl<'a> Bits<'a> {
    /// The last seven bytes, and all beyond them, may read as zeros.
    #[inline(always)]
    pub fn new(bytes: &'a [u8], position: usize) -> Self {
        let mut bits = Self { bytes, next_byte: position / 8, buffer: 0, count: 0 };
        bits.refill();
        bits.skip(position as u32 % 8);
        bits.refill();
        bits
    }

    #[inline(always)]
    pub fn position(&self) -> usize {
        8 * self.next_byte - self.count as usize
    }

    /// Afterwards 56 bits may be skipped, and all 64 of [`Self::peek`] are right.
    #[inline(always)]
    pub fn refill(&mut self) {
        self.buffer |= word_at(self.bytes, self.next_byte) << self.count;
        self.next_byte += (63 - self.count as usize) / 8;
        self.count |= 56;
    }

    #[inline(always)]
    pub fn peek(&self) -> u64 {
        self.buffer
    }

    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.buffer >>= count;
        self.count -= count;
    }

    #[inline(always)]
    pub fn take(&mut self, count: u32) -> usize {
        self.refill();
        let value = self.buffer & ((1 << count) - 1);
        self.skip(count);
        value as usize
    }
}

#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    match bytes.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(&word) => u64::from_le_bytes(word),
        None => beyond_the_end(),
    }
}

#[cold]
fn beyond_the_end() -> u64 {
    0
}
