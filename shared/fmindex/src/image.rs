//! An index in memory as plain limbs, from which another process of the same build makes a copy.

use bytemuck::{Pod, Zeroable};

use super::page::{HalfLine, PageHeader};
use super::pages::Pages;
use super::rank_index::{Ranges, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

/// All that an index holds besides its pages.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct IndexShape {
    pages: u64,
    half_lines: u64,
    counts: [u64; 6],
    ranges: Ranges,
    holds_runs: u64,
}

impl IndexShape {
    /// Whether the index leaves enough of `resources` to walk it.
    pub fn fits(&self, resources: &Resources) -> bool {
        let bytes = self.pages as usize * size_of::<PageHeader>()
            + self.half_lines as usize * size_of::<HalfLine>();
        bytes as u64 <= RankIndex::share_of(resources.memory)
    }
}

impl RankIndex {
    /// `None` if the pages are in a file.
    pub fn image(&self) -> Option<(IndexShape, [&[u64]; 2])> {
        let headers = self.pages.headers();
        let data = self.pages.resident()?.data;
        let shape = IndexShape {
            pages: headers.len() as u64,
            half_lines: data.len() as u64,
            counts: self.counts,
            ranges: self.ranges,
            holds_runs: self.holds_runs.into(),
        };
        Some((shape, [bytemuck::cast_slice(headers), bytemuck::cast_slice(data)]))
    }

    /// `fill` gets room for each of the two arrays of an [image](Self::image) in turn.
    pub fn from_image(shape: IndexShape, name: &str, fill: impl FnMut(&mut [u64])) -> Result<Self> {
        Ok(Self {
            pages: Pages::filled(shape.pages as usize, shape.half_lines as usize, fill)?,
            counts: shape.counts,
            ranges: shape.ranges,
            holds_runs: shape.holds_runs == 1,
            name: name.to_owned(),
        })
    }
}
