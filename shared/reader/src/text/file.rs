//! The lowest layer: the bytes of a regular file, which many threads can read at once, or of a pipe.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::chunk::{Chunk, size_changed};
use super::status::Status;
use super::stream::Source;

pub struct FileSource {
    file: Arc<File>,
    /// What is left of a regular file.
    left: Option<Range<u64>>,
    has_ended: bool,
    status: Rc<Status>,
}

impl FileSource {
    pub fn new(mut file: File, status: Rc<Status>) -> Self {
        // Files such as those of /proc have text although their size is 0.
        let regular = file.metadata().ok().filter(|file| file.is_file() && file.len() > 0);
        let left = regular.and_then(|regular| Some(file.stream_position().ok()?..regular.len()));
        Self { file: Arc::new(file), left, has_ended: false, status }
    }
}

impl Source for FileSource {
    fn next_chunk(&mut self, size: usize, spare: &mut Vec<u8>) -> io::Result<Option<Chunk>> {
        let file_bytes = &self.status.file_bytes;
        match &mut self.left {
            Some(left) if left.is_empty() => {
                let end = (&*self.file).seek(SeekFrom::End(0))?;
                if end > left.end { Err(size_changed()) } else { Ok(None) }
            }
            Some(left) => {
                let range = left.start..left.end.min(left.start + size as u64);
                left.start = range.end;
                file_bytes.update(|bytes| bytes + range.end - range.start);
                Ok(Some(Chunk::InFile(Arc::clone(&self.file), range)))
            }
            None if self.has_ended => Ok(None),
            None => Chunk::filled(size, spare, |out| {
                let count = rustix::io::retry_on_intr(|| rustix::io::read(&*self.file, &mut *out))?;
                file_bytes.update(|bytes| bytes + count as u64);
                self.has_ended = count == 0;
                Ok(count)
            }),
        }
    }
}
