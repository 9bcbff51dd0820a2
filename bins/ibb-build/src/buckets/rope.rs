//! A sparse bucket, in which an insertion costs about the same whatever the bucket's size.
//!
//! A `resident` rope has small `leaf`s of symbols under a B-`tree` of letter counts. A `spilled` one
//! has its symbols in a file (`base`), and only the latest insertions (`pending`) under the tree.

mod base;
mod leaf;
mod node;
mod pending;
mod resident;
mod spilled;
#[cfg(test)]
mod tests;
mod tree;

use ibb_runtime::error::Result;

use self::base::Base;
use self::resident::{Resident, ResidentBuilder};
use self::spilled::Spilled;
use super::block::Block;
use super::keys::{Letter, Position};
use crate::storage::Storage;

pub enum Rope {
    Resident(Resident),
    Spilled(Box<Spilled>),
}

impl Default for Rope {
    fn default() -> Self {
        Self::Resident(Resident::default())
    }
}

impl Rope {
    #[cfg(test)]
    pub fn of_run(letter: Letter, size: u64) -> Self {
        Self::Resident(Resident::of_run(letter, size))
    }

    pub fn is_spilled(&self) -> bool {
        matches!(self, Self::Spilled(_))
    }

    /// Inserts a letter, and returns how many like it come before it.
    #[inline(always)]
    pub fn insert(&mut self, Position(position): Position, letter: Letter) -> Result<u64> {
        match self {
            Self::Resident(rope) => Ok(rope.insert(position, letter)),
            Self::Spilled(rope) => rope.insert(position, letter),
        }
    }

    /// Asks for what an insertion near `place` will touch. Several of these wait for memory
    /// together, which insertions cannot.
    #[inline(always)]
    pub fn prefetch(&self, place: u64, letter: Letter) {
        if let Self::Resident(rope) = self {
            rope.prefetch(place, letter);
        }
    }

    pub fn pages(&self) -> usize {
        match self {
            Self::Resident(rope) => rope.pages(),
            Self::Spilled(rope) => rope.pages(),
        }
    }

    /// Moves all symbols to the file, after which the rope holds no page.
    pub fn spill(&mut self, storage: &Storage) -> Result<()> {
        let mut base = Base::new(storage);
        self.for_each_block(&mut |block| base.push(&block))?;
        *self = Self::Spilled(Box::new(Spilled::new(base)));
        Ok(())
    }

    /// Delivers the symbols as blocks, in order.
    pub fn for_each_block(&self, visit: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        match self {
            Self::Resident(rope) => rope.for_each_block(visit),
            Self::Spilled(rope) => rope.for_each_block(visit),
        }
    }
}

/// Makes a rope from blocks. It is resident for as long as that fits.
pub enum RopeBuilder {
    Resident(ResidentBuilder),
    Spilled(Base),
}

impl RopeBuilder {
    pub fn resident() -> Self {
        Self::Resident(ResidentBuilder::default())
    }

    pub fn spilled(storage: &Storage) -> Self {
        Self::Spilled(Base::new(storage))
    }

    pub fn push(&mut self, block: &Block, storage: &Storage) -> Result<()> {
        if let Self::Resident(builder) = self
            && !storage.has_room_for_ropes(0)
        {
            let rope = std::mem::take(builder).finish();
            *self = Self::spilled(storage);
            rope.for_each_block(&mut |block| self.push(&block, storage))?;
        }
        match self {
            Self::Resident(builder) => builder.push(block),
            Self::Spilled(base) => base.push(block)?,
        }
        Ok(())
    }

    pub fn finish(self) -> Rope {
        match self {
            Self::Resident(builder) => Rope::Resident(builder.finish()),
            Self::Spilled(base) => Rope::Spilled(Box::new(Spilled::new(base))),
        }
    }
}
