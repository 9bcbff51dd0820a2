//! A stretch of a file's bytes. Where the work of getting them can be shared, it is not yet done.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::bgzf::Blocks;
use super::unresolved::{Checksum, Part};
use ibb_runtime::failure;

pub enum Chunk {
    Ready(Vec<u8>),
    InFile(Arc<File>, Range<u64>),
    Bgzf(Blocks),
    Unresolved(Part),
}

pub struct Loaded {
    pub bytes: Vec<u8>,
    /// For the stream that gave the chunk, which checks them in order.
    pub checksums: Vec<Checksum>,
}

impl Chunk {
    /// Runs on any thread, and may reuse `bytes`.
    pub fn load(self, mut bytes: Vec<u8>) -> io::Result<Loaded> {
        let mut checksums = Vec::new();
        match self {
            Self::Ready(ready) => bytes = ready,
            Self::InFile(file, range) => {
                bytes.resize((range.end - range.start) as usize, 0);
                file.read_exact_at(&mut bytes, range.start).map_err(|error| {
                    if error.kind() == io::ErrorKind::UnexpectedEof {
                        size_changed()
                    } else {
                        error
                    }
                })?;
            }
            Self::Bgzf(blocks) => blocks.inflate(&mut bytes)?,
            Self::Unresolved(part) => checksums = part.resolve(&mut bytes),
        }
        Ok(Loaded { bytes, checksums })
    }

    /// Fills the first `size` bytes of `spare`, or fewer if `read` gives no more, and takes it.
    /// It grows only as it fills, since most of a small file's time would go into clearing it.
    pub fn filled(
        size: usize,
        spare: &mut Vec<u8>,
        mut read: impl FnMut(&mut [u8]) -> io::Result<usize>,
    ) -> io::Result<Option<Self>> {
        let mut filled = 0;
        while filled < size {
            spare.resize(spare.len().max(2 * filled).max(1 << 14).min(size), 0);
            match read(&mut spare[filled..])? {
                0 => break,
                count => filled += count,
            }
        }
        spare.truncate(filled);
        Ok((filled > 0).then(|| Self::Ready(std::mem::take(spare))))
    }
}

pub fn size_changed() -> io::Error {
    io::Error::other(failure!("its size changed while it was read; wait until it is complete"))
}
