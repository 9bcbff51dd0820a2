//! The files of lists that did not fit in memory.
//!
//! A file is a row of checksummed frames, each of which can be read on its own. That lets a bucket
//! on disk be split among workers, and joined again, without being copied.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;

use ibb_formats::frames::{DATA, FileKind, FrameReader, FrameWriter};
use ibb_runtime::error::Result;
use ibb_runtime::fields::Fields;
use ibb_runtime::process::escape;

use super::folder::Lease;
use super::pool::PAGE_BYTES;

/// Small enough that a frame is still in the cache when its checksum is taken.
const FRAME_BYTES: usize = 96 << 10;

const KIND: FileKind = FileKind {
    signature: [0; 8],
    version: 0,
    noun: "bucket file",
    remedy: "the disk or another program changed it; run again, perhaps with another --tmp-dir",
};

/// What a list holds: blocks of symbols, or batches of words.
pub trait Item: Sized {
    fn encode(&self, out: &mut Vec<u8>);
    fn decode(fields: &mut Fields<'_>) -> Option<Self>;
    /// Its symbols or words.
    fn size(&self) -> u64;
    /// The row at which it begins, if it knows that.
    fn first_row(&self) -> u64 {
        0
    }
    /// A quick guess whether lz4 is worth its time on this item.
    fn looks_compressible(&self) -> bool {
        false
    }
}

/// Some consecutive items in a file.
pub struct Frame {
    lease: Arc<Lease>,
    offset: u64,
    pub size: u64,
    pub first_row: u64,
}

/// No other frame has this seed, so a frame from another place or an earlier list is noticed.
fn seed(lease: &Lease, offset: u64) -> u64 {
    lease.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ offset
}

#[derive(Default)]
pub struct FileReader {
    open: Option<(Arc<Lease>, File, String)>,
    payload: Vec<u8>,
    consumed: usize,
}

impl FileReader {
    /// Reads a frame, whose items [`Self::next_item`] then gives.
    pub fn load(&mut self, frame: &Frame) -> Result<()> {
        let Frame { lease, offset, .. } = frame;
        let explain = |error| lease.folder.scratch.explain(&error);
        self.open.take_if(|(open, ..)| !Arc::ptr_eq(open, lease));
        let (_, file, name) = match &mut self.open {
            Some(open) => open,
            none => {
                let file = File::open(lease.path()).map_err(explain)?;
                // The system then reads further ahead while we merge.
                #[cfg(target_os = "linux")]
                let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::Sequential);
                none.insert((Arc::clone(lease), file, escape::path(&lease.path())))
            }
        };
        file.seek(SeekFrom::Start(*offset)).map_err(explain)?;
        self.consumed = 0;
        FrameReader::bare(file, name, &KIND, seed(lease, *offset)).read(&mut self.payload).map(drop)
    }

    pub fn next_item<T: Item>(&mut self) -> Result<Option<T>> {
        if self.consumed == self.payload.len() {
            return Ok(None);
        }
        let mut fields = Fields(&self.payload[self.consumed..]);
        let item = T::decode(&mut fields);
        self.consumed = self.payload.len() - fields.0.len();
        item.map(Some)
            .ok_or_else(|| ibb_runtime::failure!("internal error: a malformed bucket file"))
    }
}

pub struct FileWriter {
    file: File,
    /// The frame being filled.
    frame: Frame,
    payload: Vec<u8>,
    lz4_votes: i32,
}

impl FileWriter {
    pub fn create(lease: Lease) -> io::Result<Self> {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600)
            .open(lease.path())?;
        let frame = Frame { lease: Arc::new(lease), offset: 0, size: 0, first_row: 0 };
        let payload = Vec::with_capacity(FRAME_BYTES + 4 * PAGE_BYTES);
        Ok(Self { file, frame, payload, lz4_votes: 0 })
    }

    /// Returns the frame that this item has completed, if any.
    pub fn push(&mut self, item: &impl Item) -> io::Result<Option<Frame>> {
        if self.payload.is_empty() {
            self.frame.first_row = item.first_row();
        }
        item.encode(&mut self.payload);
        self.frame.size += item.size();
        self.lz4_votes += if item.looks_compressible() { 1 } else { -1 };
        if self.payload.len() >= FRAME_BYTES { self.flush() } else { Ok(None) }
    }

    pub fn flush(&mut self) -> io::Result<Option<Frame>> {
        let mut writer = FrameWriter::bare(&self.file, seed(&self.frame.lease, self.frame.offset));
        match std::mem::take(&mut self.lz4_votes) {
            _ if self.payload.is_empty() => return Ok(None),
            1.. => writer.write(DATA, &self.payload)?,
            _ => writer.write_raw(DATA, &self.payload)?,
        }
        self.payload.clear();
        let lease = Arc::clone(&self.frame.lease);
        let offset = self.file.stream_position()?;
        Ok(Some(std::mem::replace(&mut self.frame, Frame { lease, offset, size: 0, first_row: 0 })))
    }
}
