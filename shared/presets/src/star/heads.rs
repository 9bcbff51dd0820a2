//! The *head* of a row is its bases before the first `N` or spacer, up to `genomeSAindexNbases` of
//! them. `SAindex` follows from the heads of all rows.
//!
//! Looking each row up in the genome would cost a cache miss. But rows with one head are
//! neighbours, and a step of backward search from the rows of each head gives those of the heads
//! that are one base longer. That reads the BWT in order.

use super::varints::{VarintReader, Varints};
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::RankIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::{compiled, threads};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Head {
    /// Two bits a base, the first one highest, and filled up with `T` to the full length.
    pub code: u64,
    pub length: u64,
}

/// The heads of all rows that begin with a base, in order, each with its number of rows.
pub struct Heads {
    full_length: u64,
    /// For each first base: how many heads there are, and their list.
    lists: Vec<(u64, Varints)>,
}

impl Heads {
    /// No base of the strings may be followed by a marker. The lists keep to `resources.memory`.
    pub fn find(index: &RankIndex, full_length: u64, resources: &Resources) -> Result<Self> {
        let mut heads = Self { full_length: 0, lists: Vec::new() };
        while heads.full_length < full_length {
            // Each round's lists are four times as long as those that it reads.
            let memory = (resources.memory / 5) >> (2 * (full_length - heads.full_length - 1));
            let lists = threads::try_map(0..4, |base| {
                let list = Varints::new(&resources.scratch, memory);
                compiled!(|| heads.prepend(base, index, list))
            })?;
            heads = Self { full_length: heads.full_length + 1, lists };
        }
        Ok(heads)
    }

    #[inline(always)]
    fn prepend(&self, base: u8, index: &RankIndex, mut list: Varints) -> Result<(u64, Varints)> {
        let symbol = Symbol::from_bits(base);
        let bits = 2 * self.full_length;
        let mut pages = index.pages().reader()?;
        let mut heads = self.reader();
        let mut count = 0;
        let mut row = index.ranges().start(Symbol::A);
        let mut target = index.ranges().start(symbol);
        let mut previous_code = 0;
        while row < index.rows() {
            // The rows after the listed ones begin with `N`.
            let empty = (Head { code: (1 << bits) - 1, length: 0 }, index.rows() - row);
            let (head, rows) = heads.next()?.unwrap_or(empty);
            row += rows;
            let end = index.extend(pages.at(row)?, symbol, row);
            if end > target {
                let code = u64::from(base) << bits | head.code;
                let is_short = head.length < self.full_length;
                list.push((code - previous_code) << 1 | u64::from(is_short))?;
                if is_short {
                    list.push(head.length + 1)?;
                }
                list.push(end - target)?;
                count += 1;
                previous_code = code;
                target = end;
            }
        }
        Ok((count, list))
    }

    pub fn reader(&self) -> HeadReader<'_> {
        HeadReader { heads: self, next_list: 0, list: None, left: 0, code: 0 }
    }
}

pub struct HeadReader<'a> {
    heads: &'a Heads,
    next_list: usize,
    list: Option<VarintReader<'a>>,
    left: u64,
    code: u64,
}

impl HeadReader<'_> {
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<(Head, u64)>> {
        while self.left == 0 {
            let Some((count, list)) = self.heads.lists.get(self.next_list) else { return Ok(None) };
            self.next_list += 1;
            self.list = Some(list.reader());
            self.left = *count;
            self.code = 0;
        }
        let list = self.list.as_mut().expect("heads are left only in an open list");
        self.left -= 1;
        let step = list.number()?;
        self.code += step >> 1;
        let length = if step & 1 == 1 { list.number()? } else { self.heads.full_length };
        Ok(Some((Head { code: self.code, length }, list.number()?)))
    }
}
