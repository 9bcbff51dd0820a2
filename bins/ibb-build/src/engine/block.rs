//! A stretch of a bucket as bit planes, a page each.

use ibb_shared::formats::fields::{Fields, put_u64s, put_varint};

use crate::kernel::{BLOCK_SYMBOLS, TILE_SYMBOLS};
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
        let parts = page.words_mut().chunks_mut(TILE_SYMBOLS / 64).enumerate();
        parts.filter(|(tile, _)| tiles >> tile & 1 == 1).for_each(|(_, words)| words.fill(0));
        Self { page, tiles: 0 }
    }

    pub fn set(&mut self, place: usize) {
        self.page.words_mut()[place / 64] |= 1 << (place % 64);
        self.tiles |= 1 << (place / TILE_SYMBOLS);
    }
}

impl Block {
    /// The low, high and special plane; a missing one is empty.
    pub fn planes(&self) -> [&[u64]; 3] {
        let words = self.len.div_ceil(64);
        let special =
            self.special.as_ref().map_or(&[][..], |special| &special.page.words()[..words]);
        [&self.low.words()[..words], &self.high.words()[..words], special]
    }

    /// Copies at most a block of symbols, with planes as [`Self::planes`] has them.
    pub fn from_planes([low, high, special]: [&[u64]; 3], len: usize) -> Self {
        let copy = |plane: &[u64]| {
            let mut page = Page::zeroed();
            page.words_mut()[..plane.len()].copy_from_slice(plane);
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

impl Item for Block {
    fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, (self.len as u64) << 1 | u64::from(self.special.is_some()));
        self.planes().into_iter().for_each(|plane| put_u64s(out, plane));
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let code = fields.varint()?;
        let len = Some(code >> 1).filter(|len| (1..=BLOCK_SYMBOLS as u64).contains(len))? as usize;
        let mut plane = || {
            let mut page = Page::uncleared();
            fields.u64s(&mut page.words_mut()[..len.div_ceil(64)]).map(|()| page)
        };
        Some(Self {
            low: plane()?,
            high: plane()?,
            special: if code & 1 == 1 { Some(plane()?.into()) } else { None },
            len,
        })
    }

    /// lz4 pays where runs are longer than a word, and on a special plane, which is mostly zero.
    fn looks_compressible(&self) -> bool {
        let sample = self.planes()[0].iter().step_by(16);
        let uniform = sample.clone().filter(|&&word| word == 0 || word == u64::MAX).count();
        2 * uniform > sample.len() || self.special.is_some()
    }
}
