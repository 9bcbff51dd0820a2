//! Encodes a file on all threads and writes it in order.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::presets::stored_file::Sink;
use crate::process::resources::Resources;

/// About what one chunk should encode to.
pub(super) const CHUNK_BYTES: u64 = 1 << 17;

/// Writes what `encode` makes of the items `0..count`, which take about `item_bytes` each. One
/// group of chunks is written while the next is encoded.
pub fn write_chunks(
    out: Sink<'_>,
    count: u64,
    item_bytes: u64,
    resources: &Resources,
    encode: impl Fn(Range<u64>, &mut Vec<u8>) -> Result<()> + Sync,
) -> Result<()> {
    let chunk = (CHUNK_BYTES / item_bytes).max(1);
    let group = (resources.memory / 8 / CHUNK_BYTES).clamp(1, 8 * resources.threads as u64);
    let [mut ready, mut next] = [(); 2].map(|()| vec![Vec::new(); group as usize]);
    for first in (0..count + group * chunk).step_by((group * chunk) as usize) {
        let encode_one = |(number, bytes): (usize, &mut Vec<u8>)| {
            let start = first + number as u64 * chunk;
            bytes.clear();
            if start < count { encode(start..count.min(start + chunk), bytes) } else { Ok(()) }
        };
        let (written, encoded) = rayon::join(
            || ready.iter().try_for_each(|bytes| out.write_all(bytes)),
            || next.par_iter_mut().enumerate().try_for_each(encode_one),
        );
        written?;
        encoded?;
        std::mem::swap(&mut ready, &mut next);
    }
    Ok(())
}
