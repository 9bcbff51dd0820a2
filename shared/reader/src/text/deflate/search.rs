//! Looks for the start of a block, which may be at any bit and has no mark.
//!
//! Very few bit strings are a valid header of a dynamic block, so that is what is looked for. The
//! answer is only a guess until the decoder of the text before it arrives at the same bit.

use super::bits::{Bits, word_at};
use super::codes::CodeLengths;

/// For four lengths of three bits: the share of all bit strings that such codes take up, in 128ths.
static SHARES: [u16; 1 << 12] = {
    let (mut shares, mut index) = ([0; 1 << 12], 1);
    while index < shares.len() {
        shares[index] = shares[index >> 3] + (128 >> (index & 7) & 127);
        index += 1;
    }
    shares
};

/// The first bit, in the first `length` bytes, at which a dynamic block could begin.
#[inline(always)]
pub fn find_dynamic_block(bytes: &[u8], length: usize) -> Option<usize> {
    for at in (0..length).step_by(6) {
        // For 48 positions at once: the block's type is 2, and neither count of symbols is above 29.
        let word = word_at(bytes, at);
        let four_ones = word & word >> 1 & word >> 2 & word >> 3;
        let mut starts =
            !word >> 1 & word >> 2 & !four_ones >> 4 & !four_ones >> 9 & ((1 << 48) - 1);
        while starts != 0 {
            let shift = starts.trailing_zeros() as usize;
            starts &= starts - 1;
            let (start, count) = (8 * at + shift, 4 + (word >> (shift + 13) & 15));
            let lengths = word_at(bytes, (start + 17) / 8) >> ((start + 17) % 8);
            let lengths = lengths & ((1 << (3 * count)) - 1);
            let share: u16 =
                (0..5).map(|four| SHARES[(lengths >> (12 * four) & 0xfff) as usize]).sum();
            if share == 128
                && start < 8 * length
                && CodeLengths::read(&mut Bits::new(bytes, start + 3)).is_some()
            {
                return Some(start);
            }
        }
    }
    None
}
