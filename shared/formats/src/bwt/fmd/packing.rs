//! Packs runs into the blocks of an FMD file.
//!
//! A block takes runs until one does not fit, so where it ends depends on all blocks before it.
//! To pack chunks side by side all the same, each first encodes its runs as one string of bits. In
//! its turn it finds the ends of its blocks by binary search, and hands the last, unfinished block
//! to the next chunk. After the turn it copies the bits into the blocks.

use super::layout::{BLOCK_WORDS, BlockHeader, MOST_BLOCK_RUNS, payload_bits};
use crate::bwt::runs::{RunEncoding, count_symbols, lengths_fit};
use ibb_dna::symbols::Run;
use ibb_runtime::compiled;

/// The low bits of a [`Code::size`], which hold a number of bits. They must hold those of a chunk.
const SIZE_BITS: u32 = 24;

#[derive(Clone, Copy)]
struct Code {
    bits: u64,
    /// The number of bits, and above that the run's length, so that one addition sums up both.
    size: u64,
}

impl Code {
    #[inline(always)]
    const fn new(symbol: u64, length: u64) -> Self {
        let lg = (length | 1).ilog2();
        // Adding to the length's leading one makes the `lg + 1` that stands in its place.
        let bits = (length + ((lg as u64) << lg)) << 3 | symbol;
        // Greater lengths make no difference to the type of a header.
        let counted = if length < 1 << 30 { length } else { 1 << 30 };
        Self { bits, size: counted << SIZE_BITS | (2 * (lg + 1).ilog2() + lg + 4) as u64 }
    }

    #[inline(always)]
    fn of(run: Run) -> Self {
        static SHORT: [Code; 2048] = {
            let mut codes = [Code { bits: 0, size: 0 }; 2048];
            let mut run = 0;
            while run < 2048 {
                codes[run as usize] = Code::new(run % 8, run / 8);
                run += 1;
            }
            codes
        };
        match SHORT.get(bytemuck::cast::<_, u64>(run) as usize) {
            Some(&code) => code,
            None => Self::new(run.code() as u64, run.length()),
        }
    }
}

#[inline(always)]
fn bit_count(size: u64) -> usize {
    (size % (1 << SIZE_BITS)) as usize
}

/// A block that is being filled.
#[derive(Clone)]
pub struct Block {
    number: u64,
    pub header: BlockHeader,
    payload: [u64; BLOCK_WORDS],
    used_bits: usize,
    counts: [u64; 6],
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
    fn fill(&mut self, runs: &[Run]) -> usize {
        let room = payload_bits(self.header.len, self.number);
        for (taken, &run) in runs.iter().enumerate() {
            let code = Code::of(run);
            let used = self.used_bits;
            let size = bit_count(code.size);
            if used + size >= room {
                return taken;
            }
            let shifted = u128::from(code.bits) << (128 - size - used % 64);
            self.payload[used / 64] |= (shifted >> 64) as u64;
            self.payload[used / 64 + 1] |= shifted as u64;
            self.counts[run.code()] += run.length();
            self.used_bits += size;
        }
        runs.len()
    }

    /// Appends the block to `out`, and becomes the next one.
    #[inline(always)]
    pub fn close(&mut self, out: &mut Vec<[u8; 8]>) {
        let mut words = [0; 2 * BLOCK_WORDS];
        words[..7].copy_from_slice(&self.header.words);
        words[self.header.len..][..BLOCK_WORDS].copy_from_slice(&self.payload);
        out.extend(words[..BLOCK_WORDS].iter().map(|word| word.to_le_bytes()));
        *self = Self::new(self.number + 1, self.counts);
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

/// The blocks that end in one chunk of the BWT.
#[derive(Default)]
pub struct FmdChunk {
    pub words: Vec<[u8; 8]>,
    /// Whether a run has 2^32 symbols or more.
    pub has_huge_run: bool,
    /// Eight spare bytes, and the codes of the inner runs from the top bit down.
    codes: Vec<u8>,
    /// Running sums of their sizes. The lengths in them wrap, as only differences are used.
    sums: Vec<u64>,
    /// The first block that begins in this chunk.
    first: Block,
    /// The first run of each block from that one on. The last of them is finished by another chunk.
    starts: Vec<usize>,
}

impl RunEncoding for FmdChunk {
    type State = Block;

    fn prepare(&mut self, inner: &[Run]) {
        const STRIDE: usize = 1024;
        // Never shortened, which saves clearing it.
        self.sums.resize(self.sums.len().max(inner.len() + 1), 0);
        self.has_huge_run = compiled!(|| {
            let mut sum = 0u64;
            let mut latest = 0u64;
            for (runs, sums) in inner.chunks(STRIDE).zip(self.sums[1..].chunks_mut(STRIDE)) {
                let room = bit_count(sum) / 8 + 8 * (STRIDE + 2 * BLOCK_WORDS);
                self.codes.resize(self.codes.len().max(room), 0);
                let codes = &mut self.codes[..];
                for (&run, slot) in runs.iter().zip(sums) {
                    let code = Code::of(run);
                    latest = latest.wrapping_shl(code.size as u32) | code.bits;
                    sum = sum.wrapping_add(code.size);
                    *slot = sum;
                    // The last eight bytes are written anew. A code that they cannot hold
                    // begins with zeros, which the byte before them has already.
                    let bytes = (latest << (sum.wrapping_neg() % 8)).to_be_bytes();
                    codes[bit_count(sum).div_ceil(8)..][..8].copy_from_slice(&bytes);
                }
            }
            !lengths_fit(inner, 32)
        });
    }

    fn take_turn(&mut self, open: &mut Block, joined: &[Run], inner: &[Run]) {
        self.words.clear();
        self.starts.clear();
        self.has_huge_run |= !lengths_fit(joined, 32);
        open.pack(joined, &mut self.words);
        let mut start = open.fill(inner);
        if start == inner.len() {
            return;
        }
        open.close(&mut self.words);
        self.first = open.clone();
        let mut number = open.number;
        let mut header_words = open.header.len;
        loop {
            self.starts.push(start);
            let room = payload_bits(header_words, number);
            let base = self.sums[start];
            let sums = &self.sums[start + 1..=inner.len().min(start + MOST_BLOCK_RUNS)];
            let end = start + sums.partition_point(|sum| bit_count(sum.wrapping_sub(base)) < room);
            if end == inner.len() {
                break;
            }
            let symbols = self.sums[end].wrapping_sub(base) >> SIZE_BITS;
            header_words = BlockHeader::WORDS_BY_TYPE[BlockHeader::type_after(symbols)];
            (start, number) = (end, number + 1);
        }
        if let [.., previous, _] = self.starts[..] {
            *open = Block::new(number, count_symbols(&inner[previous..start]));
        }
        open.fill(&inner[start..]);
    }

    fn encode(&mut self, _: &[Run], inner: &[Run]) {
        compiled!(|| {
            let mut block = self.first.clone();
            for ends in self.starts.windows(2) {
                let from = bit_count(self.sums[ends[0]]);
                let to = bit_count(self.sums[ends[1]]);
                let bytes = &self.codes[8 + from / 8..][..8 * BLOCK_WORDS];
                for (at, word) in block.payload[..6].iter_mut().enumerate() {
                    let two = u128::from_be(bytemuck::pod_read_unaligned(&bytes[8 * at..][..16]));
                    let wanted = (to - from).saturating_sub(64 * at).min(64);
                    *word = (two << (from % 8) >> 64) as u64
                        & !((u128::from(u64::MAX) >> wanted) as u64);
                }
                block.counts = count_symbols(&inner[ends[0]..ends[1]]);
                block.close(&mut self.words);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ibb_dna::alphabet::Symbol;

    #[test]
    fn chunks_give_the_blocks_that_packing_run_by_run_gives() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..600 {
            let mut run = |_| {
                let bits = random.u32(..=[0, 2, 9, 16, 33, 46][round % 6]);
                Run::new(Symbol::ALL[random.usize(..6)], random.u64(1..2 << bits))
            };
            let runs: Vec<_> = (0..2 * round).map(&mut run).collect();
            // Just before the short block that ends a superblock.
            let mut plain = Block::new((1 << 20) - random.u64(1..6), [0; 6]);
            let mut open = plain.clone();
            let mut expected = Vec::new();
            let mut found = Vec::new();
            plain.pack(&runs, &mut expected);
            plain.close(&mut expected);
            let mut chunk = FmdChunk::default();
            for runs in runs.chunks(random.usize(1..700)) {
                let (joined, inner) = runs.split_at(random.usize(..3).min(runs.len()));
                chunk.prepare(inner);
                chunk.take_turn(&mut open, joined, inner);
                chunk.encode(joined, inner);
                found.extend_from_slice(&chunk.words);
            }
            open.close(&mut found);
            assert!(found == expected && open.header == plain.header, "round {round}");
        }
    }
}
