//! Shares the walk that samples the suffix array among the MPI ranks. The leader broadcasts its
//! index, if every rank has room for it, and the others send back what they find.

use std::cell::Cell;

use bytemuck::{Pod, Zeroable};
use ibb_fmindex::{Helpers, IndexShape, Post, RankIndex, SamplingWalk};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

use super::processes::Cluster;

/// The limbs of the index that are broadcast at a time.
const PART: usize = 1 << 17;

/// All zeros says that the leader needs no more help with this text.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Request {
    wants_help: u64,
    shape: IndexShape,
    walk: SamplingWalk,
}

impl Request {
    fn broadcast(mut self, cluster: &dyn Cluster) -> Self {
        cluster.broadcast(bytemuck::cast_slice_mut(std::slice::from_mut(&mut self)));
        self
    }
}

/// The leader's end. Until it is dismissed, the other ranks are in [`help`].
pub struct Samplers<'a> {
    cluster: &'a dyn Cluster,
    shares: Cell<u64>,
}

impl<'a> Samplers<'a> {
    pub fn new(cluster: &'a dyn Cluster) -> Self {
        Self { cluster, shares: Cell::new(1) }
    }

    /// Returns the number of ranks that took part.
    pub fn dismiss(self) -> u64 {
        Request::zeroed().broadcast(self.cluster);
        self.shares.get()
    }
}

impl Helpers for Samplers<'_> {
    fn enlist(&self, index: &RankIndex, walk: SamplingWalk) -> u64 {
        let cluster = self.cluster;
        let Some((shape, arrays)) = index.image().filter(|_| cluster.count() > 1) else { return 1 };
        Request { wants_help: 1, shape, walk }.broadcast(cluster);
        if cluster.any(false) {
            return 1;
        }
        let mut copy = Vec::new();
        for part in arrays.into_iter().flat_map(|array| array.chunks(PART)) {
            part.clone_into(&mut copy);
            cluster.broadcast(&mut copy);
        }
        self.shares.set(cluster.count() as u64);
        self.shares.get()
    }

    fn collect(&self, accept: Post<'_>) -> Result<()> {
        self.cluster.finish_sending(&mut |_, message| accept(message))
    }
}

/// What the other ranks do while the leader finishes a text's files.
pub fn help(cluster: &dyn Cluster, resources: &Resources) -> Result<()> {
    while let Request { wants_help: 1, shape, walk } = Request::zeroed().broadcast(cluster) {
        if cluster.any(!shape.fits(resources)) {
            continue;
        }
        let receive =
            |array: &mut [u64]| array.chunks_mut(PART).for_each(|part| cluster.broadcast(part));
        let index = RankIndex::from_image(shape, "the result", receive)?;
        let share = [cluster.own() as u64, cluster.count() as u64];
        let ignore = &mut |_, _: &[u8]| Ok(());
        walk.take_share(&index, share, &index.spare(resources), &mut |message| {
            cluster.send(0, message, ignore)
        })?;
        cluster.finish_sending(ignore)?;
    }
    Ok(())
}
