//! Packs runs into the blocks of an FMD file.
//!
//! A block takes runs until one does not fit, so where it ends depends on all blocks before it.
//! To pack pieces side by side all the same, each first sums up the sizes of its runs. In its turn
//! it then finds the ends of its blocks by binary search, without packing them, and hands the last,
//! unfinished block to the next piece.

use std::ops::Range;

use super::layout::{BLOCK_WORDS, BlockHeader, MOST_BLOCK_RUNS, payload_bits};
use crate::cpu::Cpu;
use crate::dna::symbols::Run;
use crate::formats::bwt::runs::{RunEncoding, count_symbols, lengths_fit};

/// The code of a length, with room for the symbol below it, and the bits of both together.
#[inline(always)]
const fn length_code(length: u64) -> (u64, usize) {
    let lg = (length | 1).ilog2();
    // Adding to the length's leading one makes the `lg + 1` that stands in its place.
    ((length + ((lg as u64) << lg)) << 3, (2 * (lg + 1).ilog2() + lg + 4) as usize)
}

/// A run's bits, and their number.
#[inline(always)]
fn code_of(run: Run) -> (u64, usize) {
    static SHORT: [(u64, usize); 256] = {
        let (mut codes, mut length) = ([(0, 0); 256], 0);
        while length < 256 {
            codes[length] = length_code(length as u64);
            length += 1;
        }
        codes
    };
    let (code, bits) = match SHORT.get(run.length() as usize) {
        Some(&short) => short,
        None => length_code(run.length()),
    };
    (code | run.code() as u64, bits)
}

/// A block that is being filled.
#[derive(Clone)]
pub struct Block {
    number: u64,
    pub header: BlockHeader,
    /// Its length, like that of `counts`, is a power of two, so that a masked index is in bounds.
    payload: [u64; BLOCK_WORDS],
    used_bits: usize,
    counts: [u64; 8],
}

impl Default for Block {
    fn default() -> Self {
        Self::new(0, [0; 6])
    }
}

impl Block {
    #[inline(always)]
    fn new(number: u64, counts_before: [u64; 6]) -> Self {
        let header = BlockHeader::of(counts_before);
        Self { number, header, payload: [0; _], used_bits: 0, counts: [0; _] }
    }

    /// Takes runs until one does not fit, and returns how many it took. The format wants at least
    /// one bit left over.
    #[inline(always)]
    fn fill(&mut self, runs: &[Run]) -> usize {
        let room = payload_bits(self.header.len, self.number);
        let (mut used, mut taken) = (self.used_bits, 0);
        let mut word = self.payload[used / 64];
        for &run in runs {
            let (code, bits) = code_of(run);
            let end = used + bits;
            if end >= room {
                break;
            }
            // The rotation puts every bit in its place within a word. If the code crosses into the
            // next word, its start is then in the low bits and its end in the high ones.
            let rotated = code.rotate_right(end as u32);
            let earlier = rotated & u64::MAX >> (used % 64);
            word |= earlier;
            self.payload[used / 64 % BLOCK_WORDS] = word;
            word = std::hint::select_unpredictable((used ^ end) >= 64, rotated ^ earlier, word);
            self.counts[run.code()] += run.length();
            used = end;
            taken += 1;
        }
        self.payload[used / 64] = word;
        self.used_bits = used;
        taken
    }

    /// Appends the block to `out`, and becomes the next one.
    #[inline(always)]
    pub fn close(&mut self, out: &mut Vec<[u8; 8]>) {
        let mut words = [0; 2 * BLOCK_WORDS];
        words[..7].copy_from_slice(&self.header.words);
        words[self.header.len..][..BLOCK_WORDS].copy_from_slice(&self.payload);
        out.extend(words[..BLOCK_WORDS].iter().map(|word| word.to_le_bytes()));
        let [counts @ .., _, _] = self.counts;
        *self = Self::new(self.number + 1, counts);
    }

    /// The plain way: packs all the runs, one block after another.
    fn pack(&mut self, mut runs: &[Run], out: &mut Vec<[u8; 8]>) {
        loop {
            runs = &runs[self.fill(runs)..];
            if runs.is_empty() {
                return;
            }
            self.close(out);
        }
    }
}

/// The blocks that end in one piece of the BWT.
#[derive(Default)]
pub struct Piece {
    pub words: Vec<[u8; 8]>,
    /// Whether a run has 2^32 symbols or more.
    pub has_huge_run: bool,
    /// Running sums over the inner runs: of their bits in the low 16 bits, and of their lengths
    /// above. They wrap, as only differences within a block are used.
    sums: Vec<u64>,
    /// The first block that begins in this piece, and its first run.
    first: (Block, usize),
    /// The numbers of the blocks that are left to pack after the turn.
    whole_blocks: Range<u64>,
}

impl RunEncoding for Piece {
    type State = Block;

    fn prepare(&mut self, inner: &[Run]) {
        self.sums.clear();
        self.sums.push(0);
        self.has_huge_run = Cpu::chosen().run(
            #[inline(always)]
            || {
                let mut sum = 0u64;
                self.sums.extend(inner.iter().map(|&run| {
                    // Greater lengths make no difference to the type of a header.
                    let length = run.length().min(1 << 30);
                    sum = sum.wrapping_add(length << 16 | code_of(run).1 as u64);
                    sum
                }));
                !lengths_fit(inner, 32)
            },
        );
    }

    fn take_turn(&mut self, open: &mut Block, joined: &[Run], inner: &[Run]) {
        self.words.clear();
        self.has_huge_run |= !lengths_fit(joined, 32);
        open.pack(joined, &mut self.words);
        let mut start = open.fill(inner);
        self.whole_blocks = 0..0;
        if start == inner.len() {
            return;
        }
        open.close(&mut self.words);
        self.first = (open.clone(), start);
        let (mut number, mut header_words, mut previous) = (open.number, open.header.len, None);
        loop {
            let (room, base) = (payload_bits(header_words, number), self.sums[start]);
            let sums = &self.sums[start + 1..self.sums.len().min(start + 1 + MOST_BLOCK_RUNS)];
            let fits = |sum: &u64| usize::from(sum.wrapping_sub(base) as u16) < room;
            let end = start + sums.partition_point(fits);
            if end == inner.len() {
                break;
            }
            let symbols = self.sums[end].wrapping_sub(base) >> 16;
            header_words = BlockHeader::WORDS_BY_TYPE[BlockHeader::type_after(symbols)];
            (previous, start, number) = (Some(start), end, number + 1);
        }
        self.whole_blocks = open.number..number;
        if let Some(previous) = previous {
            *open = Block::new(number, count_symbols(&inner[previous..start]));
        }
        open.fill(&inner[start..]);
    }

    fn encode(&mut self, _: &[Run], inner: &[Run]) {
        Cpu::chosen().run(
            #[inline(always)]
            || {
                let (mut block, mut start) = self.first.clone();
                for _ in self.whole_blocks.clone() {
                    start += block.fill(&inner[start..]);
                    block.close(&mut self.words);
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::alphabet::Symbol;

    #[test]
    fn pieces_give_the_blocks_that_packing_run_by_run_gives() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..600 {
            let mut run = |_| {
                let bits = random.u32(..=[0, 2, 9, 16, 33, 40][round % 6]);
                Run::new(Symbol::ALL[random.usize(..6)], random.u64(1..=1 << bits))
            };
            let runs: Vec<_> = (0..2 * round).map(&mut run).collect();
            // Just before the short block that ends a superblock.
            let mut plain = Block::new((1 << 20) - random.u64(1..6), [0; 6]);
            let (mut open, mut expected, mut found) = (plain.clone(), Vec::new(), Vec::new());
            plain.pack(&runs, &mut expected);
            plain.close(&mut expected);
            let mut piece = Piece::default();
            for runs in runs.chunks(random.usize(1..700)) {
                let (joined, inner) = runs.split_at(random.usize(..3).min(runs.len()));
                piece.prepare(inner);
                piece.take_turn(&mut open, joined, inner);
                piece.encode(joined, inner);
                found.extend_from_slice(&piece.words);
            }
            open.close(&mut found);
            assert!(found == expected && open.header == plain.header, "round {round}");
        }
    }
}
