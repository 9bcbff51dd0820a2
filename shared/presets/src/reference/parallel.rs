//! Encodes a file on all threads and writes it in order, and writes two files at once.

use std::ops::Range;

use crate::stored::Sink;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;
use ibb_runtime::threads::pipeline;

/// About what one chunk should encode to.
pub(super) const CHUNK_BYTES: u64 = 1 << 17;

#[derive(Default)]
struct Encoded {
    items: Range<u64>,
    bytes: Vec<u8>,
    encoded: Option<Result<()>>,
}

/// Writes what `encode` makes of the items `0..count`, which take about `item_bytes` each.
pub fn write_chunks(
    out: Sink<'_>,
    count: u64,
    item_bytes: u64,
    resources: &Resources,
    encode: impl Fn(Range<u64>, &mut Vec<u8>) -> Result<()> + Sync,
) -> Result<()> {
    let useful = if resources.threads == 1 { 1 } else { 8 * resources.threads as u64 };
    let in_flight = (resources.memory / 8 / CHUNK_BYTES).min(useful);
    let mut start = 0;
    let fill = |chunk: &mut Encoded| {
        chunk.items = start..count.min(start + (CHUNK_BYTES / item_bytes).max(1));
        start = chunk.items.end;
        Ok(!chunk.items.is_empty())
    };
    let work = |chunk: &mut Encoded| {
        chunk.bytes.clear();
        chunk.encoded = Some(encode(chunk.items.clone(), &mut chunk.bytes));
    };
    pipeline::run(in_flight as usize, fill, work, |chunk| {
        chunk.encoded.take().transpose()?;
        Ok(out.write_all(&chunk.bytes)?)
    })
}

/// Runs `first` on a thread of its own, unless only one is allowed, and `second` on this one. The
/// system takes writes to one file in turn, but those to two side by side.
pub fn side_by_side(
    resources: &Resources,
    first: impl FnOnce() -> Result<()> + Send,
    second: impl FnOnce() -> Result<()>,
) -> Result<()> {
    if resources.threads == 1 {
        return first().and_then(|()| second());
    }
    threads::beside("write", first, second)
}
