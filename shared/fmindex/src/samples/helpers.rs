//! Sampling by several processes. Each helper has a copy of the index and walks a share of the
//! segments. It keeps what it finds until its walk is over, and then sends that to the leader, which
//! joins the segments alone.

use std::io::{Read, Write};
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, Zeroable};

use crate::rank_index::RankIndex;
use crate::segments::{Link, Measure, SampledRows, Sampler};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::fields::{Fields, put_u64s};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Indexed, Spool};

/// A message is sent once it has this size.
const MESSAGE_BYTES: usize = 1 << 17;

/// Takes one message.
pub type Post<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The rows `first + j * step` are sampled, with a splitter in every `spacing` rows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SamplingWalk {
    pub(super) first: u64,
    pub(super) step: u64,
    pub(super) spacing: u64,
}

/// The other processes, as the leader sees them.
pub trait Helpers {
    /// Has each call [`SamplingWalk::take_share`], unless they have no room for the index. Returns
    /// the number of shares, of which the leader has the first.
    fn enlist(&self, index: &RankIndex, walk: SamplingWalk) -> u64;

    /// Waits for all their messages.
    fn collect(&self, accept: Post<'_>) -> Result<()>;
}

impl SamplingWalk {
    /// Walks one of so many `shares`. `resources` is what the index leaves.
    pub fn take_share(
        self,
        index: &RankIndex,
        [share, shares]: [u64; 2],
        resources: &Resources,
        send: Post<'_>,
    ) -> Result<()> {
        let sampled = SampledRows::new(index.rows(), self.first, self.step);
        let sampler =
            Sampler::<u64>::new(index.splitters_every(self.spacing), sampled, [share, shares]);
        // A spool's array grows by doubling.
        let kept = Mutex::new(Spool::new(&resources.scratch, resources.memory as usize / 4));
        sampler.walk(
            index,
            &resources.with_memory(resources.memory / 2),
            &|relatives, links| {
                let parts = [bytemuck::cast_slice(relatives), bytemuck::cast_slice(links)];
                let mut sizes = Vec::new();
                put_u64s(&mut sizes, &parts.map(|part: &[u8]| part.len() as u64));
                let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
                Ok([&sizes, parts[0], parts[1]]
                    .into_iter()
                    .try_for_each(|bytes| kept.write_all(bytes))?)
            },
        )?;

        let kept = kept.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut reader = kept.reader();
        let mut left = kept.len();
        let mut message = Vec::new();
        while left > 0 {
            let mut sizes = [[0; 8]; 2];
            reader.read_exact(sizes.as_flattened_mut())?;
            message.extend(sizes.as_flattened());
            let size = reader
                .by_ref()
                .take(sizes.map(u64::from_le_bytes).iter().sum())
                .read_to_end(&mut message)?;
            left -= (size_of_val(&sizes) + size) as u64;
            if message.len() >= MESSAGE_BYTES || left == 0 {
                send(&message)?;
                message.clear();
            }
        }
        Ok(())
    }
}

/// Shows `deliver` the relative samples and links in a helper's message.
pub(super) fn unpack<M: Measure>(
    message: &[u8],
    deliver: impl Fn(&[Indexed<u64>], &[Indexed<Link<M>>]) -> Result<()>,
) -> Result<()> {
    let mut fields = Fields(message);
    while !fields.0.is_empty() {
        let mut next = || {
            let sizes = [fields.u64()?, fields.u64()?];
            let [relatives, links] = sizes.map(|size| fields.bytes(size as usize));
            bytemuck::try_cast_slice(relatives?).ok().zip(bytemuck::try_cast_slice(links?).ok())
        };
        let (relatives, links) =
            next().ok_or_else(|| failure!("another MPI rank gave malformed samples"))?;
        deliver(relatives, links)?;
    }
    Ok(())
}
