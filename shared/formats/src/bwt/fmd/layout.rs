//! What the reader and the writer of FMD must agree on: the file's first word, and the blocks.

use ibb_dna::symbols::low_bits;

pub const SIGNATURE: &[u8] = b"RLD\x03";
pub const HEADER_BYTES: usize = 80;

/// The signature, lg of the words in a block, and the size of the alphabet.
pub const FIRST_WORD: u64 = u64::from_le_bytes(*b"RLD\x03\x03\x00\x06\x00");
pub const BLOCK_WORDS: usize = 8;
/// A block has at most 384 bits for runs, and a run takes four or more.
pub const MOST_BLOCK_RUNS: usize = 96;
/// The last block of every so many leaves its last word empty.
const SUPERBLOCK_BLOCKS: u64 = 1 << 20;

/// The symbol counts of the block before, in 16, 32 or 64 bits each as their sum requires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockHeader {
    pub words: [u64; 7],
    /// How many of the words are used.
    pub len: usize,
}

impl BlockHeader {
    /// The length of each type of header. The type is in the top two bits of the first word.
    pub const WORDS_BY_TYPE: [usize; 3] = [2, 4, 7];

    /// The type of header that follows a block with this many symbols.
    #[inline(always)]
    pub fn type_after(symbols: u64) -> usize {
        usize::from(symbols >= 1 << 14) + usize::from(symbols >= 1 << 30)
    }

    #[inline(always)]
    pub fn of(counts: [u64; 6]) -> Self {
        let total: u64 = counts.iter().sum();
        let [marker, a, c, g, t, n] = counts;
        let kind = Self::type_after(total);
        let mut words = match kind {
            0 => [total | marker << 16 | a << 32 | c << 48, g | t << 16 | n << 32, 0, 0, 0, 0, 0],
            1 => [total | marker << 32, a | c << 32, g | t << 32, n, 0, 0, 0],
            _ => [total, marker, a, c, g, t, n],
        };
        words[0] |= (kind as u64) << 62;
        Self { words, len: Self::WORDS_BY_TYPE[kind] }
    }

    /// The inverse of [`Self::of`], for a block that we wrote.
    #[inline]
    pub fn counts(block: &[u64; BLOCK_WORDS]) -> [u64; 6] {
        let (first, second) = (block[0] & u64::MAX >> 2, block[1]);
        let low = |word: u64| word & low_bits(32);
        match block[0] >> 62 {
            0 => [first >> 16, first >> 32, first >> 48, second, second >> 16, second >> 32]
                .map(|count| count & low_bits(16)),
            1 => [first >> 32, low(second), second >> 32, low(block[2]), block[2] >> 32, block[3]],
            _ => [second, block[2], block[3], block[4], block[5], block[6]],
        }
    }
}

/// The room for runs in block `number`, after a header of this many words.
#[inline(always)]
pub fn payload_bits(header_words: usize, number: u64) -> usize {
    let ends_superblock = (number + 1).is_multiple_of(SUPERBLOCK_BLOCKS);
    64 * (BLOCK_WORDS - header_words - usize::from(ends_superblock))
}
