//! A block: 65,536 symbols of a dense bucket, as two bit planes of a page each. A third, *special*
//! plane tells `N` from `T` and a marker from `A`, and exists only where it is needed.

use std::ops::Range;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;
use ibb_runtime::fields::{Fields, put_u64s, put_varint};

use super::keys::Letter;
use crate::kernels::{BLOCK_SYMBOLS, TILE_LIMBS, TILE_SYMBOLS};
use crate::storage::{Item, Page};

/// All blocks of a bucket but the last are full. Bits past `len` mean nothing.
pub struct Block {
    pub low: Page,
    pub high: Page,
    /// Only a block with an `N` or a marker has this plane.
    pub special: Option<Special>,
    pub len: usize,
}

/// A special plane. A few `N` are scattered over most blocks of a genome, but over few tiles.
pub struct Special {
    pub page: Page,
    /// A bit for each tile that may be other than zero.
    pub tiles: u8,
}

impl From<Page> for Special {
    fn from(page: Page) -> Self {
        Self { page, tiles: u8::MAX }
    }
}

impl Special {
    /// All zeros. Reusing a `spare` one leaves most of its memory untouched.
    pub fn empty(spare: Option<Self>) -> Self {
        let Self { mut page, tiles } = spare.unwrap_or_else(|| Page::uncleared().into());
        let parts = page.limbs_mut().chunks_mut(TILE_LIMBS).enumerate();
        parts.filter(|(tile, _)| tiles >> tile & 1 == 1).for_each(|(_, limbs)| limbs.fill(0));
        Self { page, tiles: 0 }
    }

    pub fn set(&mut self, place: usize) {
        self.page.limbs_mut()[place / 64] |= 1 << (place % 64);
        self.tiles |= 1 << (place / TILE_SYMBOLS);
    }
}

impl Block {
    /// The low, high and special plane; a missing one is empty.
    pub fn planes(&self) -> [&[u64]; 3] {
        let limbs = self.len.div_ceil(64);
        let special =
            self.special.as_ref().map_or(&[][..], |special| &special.page.limbs()[..limbs]);
        [&self.low.limbs()[..limbs], &self.high.limbs()[..limbs], special]
    }

    /// Copies at most a block of symbols, with planes as [`Self::planes`] has them.
    pub fn from_planes([low, high, special]: [&[u64]; 3], len: usize) -> Self {
        let copy = |plane: &[u64]| {
            let mut page = Page::zeroed();
            page.limbs_mut()[..plane.len()].copy_from_slice(plane);
            page
        };
        Self {
            low: copy(low),
            high: copy(high),
            special: (!special.is_empty()).then(|| Special::from(copy(special))),
            len,
        }
    }
}

/// Cuts a stream of letters into blocks.
pub struct BlockCutter<'a> {
    open: Symbols,
    visit: &'a mut dyn FnMut(Block) -> Result<()>,
}

impl<'a> BlockCutter<'a> {
    pub fn new(visit: &'a mut dyn FnMut(Block) -> Result<()>) -> Self {
        Self { open: Symbols::default(), visit }
    }

    pub fn push_run(&mut self, letter: Letter, mut length: u64) -> Result<()> {
        while length > 0 {
            let count = self.room()?.min(length as usize);
            self.open.push_run(Symbol::ALL[letter.index() + 1], count);
            length -= count as u64;
        }
        Ok(())
    }

    pub fn extend(&mut self, planes: [&[u64]; 3], mut range: Range<usize>) -> Result<()> {
        while !range.is_empty() {
            let end = range.end.min(range.start + self.room()?);
            self.open.extend_from_planes(planes, range.start..end);
            range.start = end;
        }
        Ok(())
    }

    fn room(&mut self) -> Result<usize> {
        if self.open.len() == BLOCK_SYMBOLS {
            self.finish()?;
        }
        Ok(BLOCK_SYMBOLS - self.open.len())
    }

    /// Passes on the open block.
    pub fn finish(&mut self) -> Result<()> {
        if !self.open.is_empty() {
            (self.visit)(Block::from_planes(self.open.planes(), self.open.len()))?;
            self.open.clear();
        }
        Ok(())
    }
}

/// In a block's first number: only some tiles of the special plane follow. Version 1 of the
/// checkpoint always has the whole plane.
const SOME_TILES: u64 = 1 << 20;

impl Item for Block {
    fn encode(&self, out: &mut Vec<u8>) {
        let [low, high, special] = self.planes();
        let flags = if special.is_empty() { 0 } else { SOME_TILES | 1 };
        put_varint(out, (self.len as u64) << 1 | flags);
        put_u64s(out, low);
        put_u64s(out, high);
        if let Some(Special { tiles, .. }) = self.special {
            out.push(tiles);
            let parts = special.chunks(TILE_LIMBS).enumerate();
            parts
                .filter(|(tile, _)| tiles >> tile & 1 == 1)
                .for_each(|(_, limbs)| put_u64s(out, limbs));
        }
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let code = fields.varint()?;
        let len = Some((code & !SOME_TILES) >> 1)
            .filter(|len| (1..=BLOCK_SYMBOLS as u64).contains(len))? as usize;
        let mut block =
            Self { low: Page::uncleared(), high: Page::uncleared(), special: None, len };
        fields.u64s(&mut block.low.limbs_mut()[..len.div_ceil(64)])?;
        fields.u64s(&mut block.high.limbs_mut()[..len.div_ceil(64)])?;
        if code & 1 == 1 {
            let tiles = if code & SOME_TILES == 0 { u8::MAX } else { fields.u8()? };
            let special = block.special.insert(Special { page: Page::zeroed(), tiles });
            let parts =
                special.page.limbs_mut()[..len.div_ceil(64)].chunks_mut(TILE_LIMBS).enumerate();
            parts
                .filter(|(tile, _)| tiles >> tile & 1 == 1)
                .try_for_each(|(_, limbs)| fields.u64s(limbs))?;
        }
        Some(block)
    }

    fn size(&self) -> u64 {
        self.len as u64
    }

    /// lz4 pays where runs are longer than a limb.
    fn looks_compressible(&self) -> bool {
        let sample = self.planes()[0].iter().step_by(16);
        let uniform = sample.clone().filter(|&&limb| limb == 0 || limb == u64::MAX).count();
        4 * uniform > 3 * sample.len()
    }
}
