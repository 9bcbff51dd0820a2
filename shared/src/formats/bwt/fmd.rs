//! The index of ropebwt3 and fermi2: runs in Elias delta code, in blocks of eight words that each
//! begin with the counts of the block before, and then a table of *frames* that locates rows.

mod frame_table;
mod reader;
mod writer;

pub use reader::Reader;
pub use writer::Writer;

pub const SIGNATURE: &[u8] = b"RLD\x03";
pub const HEADER_BYTES: usize = 80;

/// The signature, lg of the words in a block, and the size of the alphabet.
const FIRST_WORD: u64 = u64::from_le_bytes(*b"RLD\x03\x03\x00\x06\x00");
const BLOCK_WORDS: usize = 8;
const SUPERBLOCK_BLOCKS: u64 = 1 << 20;

/// The counts that open a block, in 16, 32 or 64 bits each as their sum requires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct BlockHeader {
    words: [u64; 7],
    len: usize,
}

impl BlockHeader {
    const WORDS_BY_TYPE: [usize; 3] = [2, 4, 7];

    #[inline]
    fn of(counts: [u64; 6]) -> Self {
        let total: u64 = counts.iter().sum();
        let [marker, a, c, g, t, n] = counts;
        let (kind, mut words) = if total < 1 << 14 {
            (0, [total | marker << 16 | a << 32 | c << 48, g | t << 16 | n << 32, 0, 0, 0, 0, 0])
        } else if total < 1 << 30 {
            (1, [total | marker << 32, a | c << 32, g | t << 32, n, 0, 0, 0])
        } else {
            (2, [total, marker, a, c, g, t, n])
        };
        words[0] |= kind << 62;
        Self { words, len: Self::WORDS_BY_TYPE[kind as usize] }
    }

    /// The inverse of [`Self::of`], for a block that we wrote.
    fn counts(block: &[u64; BLOCK_WORDS]) -> [u64; 6] {
        let width = 16 << (block[0] >> 62);
        let mut words = *block;
        words[0] &= u64::MAX >> 2;
        std::array::from_fn(|symbol| {
            let start = (symbol + 1) * width;
            words[start / 64] >> (start % 64) & crate::dna::symbols::low_bits(width)
        })
    }

    /// The room for codes in block `number`; they must take strictly less.
    #[inline]
    fn payload_bits(&self, number: u64) -> usize {
        let ends_superblock = (number + 1).is_multiple_of(SUPERBLOCK_BLOCKS);
        64 * (BLOCK_WORDS - self.len - usize::from(ends_superblock))
    }
}
