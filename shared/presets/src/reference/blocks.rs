//! Every aligner stores its BWT in blocks: a fixed number of symbols, with the counts of the bases
//! in all earlier blocks. A preset says how one block is laid out; this module does the rest, in
//! both directions.

use super::parallel::write_chunks;
use super::sampled::{RowOrder, SampledBwt};
use super::strand::Strand;
use crate::stored::{Sink, StoredFile};
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Planes, SymbolSource, Symbols, low_bits};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;

const READ_SYMBOLS: u64 = 1 << 19;

#[derive(Clone, Copy)]
pub struct Blocks {
    pub bytes: usize,
    /// A multiple of 64.
    pub symbols: usize,
    /// Appends a block, given the counts before it and its symbols, 64 to a limb. The marker and
    /// the filling of the last block read as `A`, and have their special bit set.
    pub encode: fn(&[u64; 4], &[Planes], &mut Vec<u8>),
    /// One limb of a block's symbols.
    pub decode: fn(&[u8], usize) -> Planes,
}

impl Blocks {
    /// How often each base occurs in a limb that [`Self::encode`] is given.
    #[inline(always)]
    pub fn count_bases(Planes { low, high, special }: Planes) -> [u64; 4] {
        [!(low | high | special), low & !high, high & !low, low & high]
            .map(|bits| bits.count_ones().into())
    }

    pub fn write(self, bwt: &SampledBwt<'_>, blocks: u64, out: Sink<'_>) -> Result<()> {
        let size = self.symbols as u64;
        let stored = bwt.stored_length();
        write_chunks(out, blocks, self.bytes as u64, bwt.resources(), |blocks, bytes| {
            let (symbols, mut counts) =
                bwt.stored(stored.min(blocks.start * size)..stored.min(blocks.end * size))?;
            let filled = |limb: usize| {
                let planes = symbols.limb(limb);
                let used = symbols.len().saturating_sub(64 * limb);
                Planes { special: planes.special | !low_bits(used), ..planes }
            };
            let limbs: Vec<_> =
                (0..(blocks.end - blocks.start) as usize * self.symbols / 64).map(filled).collect();
            compiled!(|| {
                for block in limbs.chunks(self.symbols / 64) {
                    (self.encode)(&counts, block, bytes);
                    for &limb in block {
                        let more = Self::count_bases(limb);
                        (0..4).for_each(|base| counts[base] += more[base]);
                    }
                }
            },);
            Ok(())
        })
    }
}

/// A BWT in an aligner's file. It is read with the marker first, as IBB would have built it.
pub struct StoredBwt<'a> {
    file: &'a StoredFile,
    start: u64,
    blocks: Blocks,
    order: RowOrder,
    /// The length of the text.
    pub bases: u64,
    marker_row: u64,
    next_row: u64,
}

impl<'a> StoredBwt<'a> {
    /// The blocks begin at byte `start`. `marker_row` is counted as the file does.
    pub fn new(
        file: &'a StoredFile,
        start: u64,
        blocks: Blocks,
        order: RowOrder,
        bases: u64,
        marker_row: u64,
    ) -> Result<Self> {
        file.require(marker_row <= bases, "the row of its end marker is outside its BWT")?;
        file.require(
            start + bases / blocks.symbols as u64 * blocks.bytes as u64 <= file.size,
            "the file is cut short",
        )?;
        let marker_row =
            if order == RowOrder::MarkerLast { bases - marker_row } else { marker_row };
        Ok(Self { file, start, blocks, order, bases, marker_row, next_row: 0 })
    }

    pub fn name(&self) -> &'a str {
        &self.file.name
    }

    fn read(&self, first: u64, count: u64) -> Result<Symbols> {
        let size = self.blocks.symbols as u64;
        let block_bytes = self.blocks.bytes as u64;
        let [from, to] = [first / size, (first + count).div_ceil(size)]
            .map(|block| self.start + block * block_bytes);
        // A tool may leave out the unused end of its last block.
        let mut bytes = self.file.bytes(from..to.min(self.file.size))?;
        bytes.resize((to - from) as usize, 0);
        let limbs = bytes.chunks(self.blocks.bytes).flat_map(|block| {
            (0..self.blocks.symbols / 64).map(|limb| (self.blocks.decode)(block, limb))
        });
        let (low, high): (Vec<_>, Vec<_>) = limbs.map(|limb| (limb.low, limb.high)).unzip();
        let mut symbols = Symbols::default();
        let skipped = (first % size) as usize;
        symbols.extend_from_planes([&low, &high, &[]], skipped..skipped + count as usize);
        Ok(symbols)
    }
}

impl SymbolSource for StoredBwt<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let row = self.next_row;
        let rows = self.bases + 1;
        let is_past_marker = row > self.marker_row;
        let count = (if is_past_marker { rows } else { self.marker_row } - row).min(READ_SYMBOLS);
        *chunk = match self.order {
            _ if row == self.marker_row => [Symbol::Marker].into_iter().collect(),
            _ if count == 0 => Symbols::default(),
            RowOrder::MarkerFirst => self.read(row, count)?,
            RowOrder::MarkerRemoved => self.read(row - u64::from(is_past_marker), count)?,
            RowOrder::MarkerLast => {
                Strand::REVERSE_COMPLEMENT.apply(&self.read(rows - row - count, count)?)
            }
        };
        self.next_row += chunk.len() as u64;
        Ok(!chunk.is_empty())
    }
}
