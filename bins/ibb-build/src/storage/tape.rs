//! A sequence that is written once and read in order: its head in memory, the rest in a file.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::{io, vec};

use ibb_shared::error::Result;
use ibb_shared::formats::fields::Fields;
use ibb_shared::formats::frames::{DATA, FileKind, FrameReader, FrameWriter};
use ibb_shared::process::escape;

use super::folder::Lease;
use super::{FileName, PAGE_BYTES, Storage};
use crate::kernel;

/// Small enough that a frame is still in the cache when its checksum is taken.
const FRAME_BYTES: usize = 96 << 10;

const KIND: FileKind = FileKind {
    signature: [0; 8],
    version: 0,
    noun: "bucket file",
    remedy: "the disk or another program changed it; run again, perhaps with another --tmp-dir",
};

pub trait Item: Sized {
    fn encode(&self, out: &mut Vec<u8>);
    fn decode(fields: &mut Fields<'_>) -> Option<Self>;
    /// A quick guess whether lz4 is worth its time on this item.
    fn looks_compressible(&self) -> bool {
        false
    }
}

pub struct Tape<T> {
    resident: Vec<T>,
    rest: Option<Box<Lease>>,
}

impl<T> Default for Tape<T> {
    fn default() -> Self {
        Self { resident: Vec::new(), rest: None }
    }
}

impl<T> From<Vec<T>> for Tape<T> {
    fn from(resident: Vec<T>) -> Self {
        Self { resident, rest: None }
    }
}

impl<T: Item> Tape<T> {
    pub fn is_resident(&self) -> bool {
        self.rest.is_none()
    }

    /// Reads the tape away, freeing each item's memory as the caller drops it.
    pub fn into_reader(self) -> TapeReader<T> {
        TapeReader { resident: self.resident.into_iter(), rest: self.rest, file: None }
    }

    pub fn resident(&self) -> &[T] {
        &self.resident
    }

    pub fn for_each(&self, mut visit: impl FnMut(&T) -> Result<()>) -> Result<()> {
        self.resident.iter().try_for_each(&mut visit)?;
        if let Some(lease) = &self.rest {
            let mut file = FileReader::open(lease)?;
            while let Some(item) = file.read()? {
                visit(&item)?;
            }
        }
        Ok(())
    }

    /// `change` also sees the next item if that is in memory, for prefetching.
    pub fn update(
        &mut self,
        storage: &Storage,
        mut change: impl FnMut(&mut T, Option<&T>),
    ) -> Result<()> {
        let mut rest = &mut self.resident[..];
        while let Some(item) = rest.split_off_first_mut() {
            change(item, rest.first());
        }
        if let Some(lease) = self.rest.take() {
            let mut file = FileReader::open(&lease)?;
            let mut writer = TapeWriter::new(storage, FileName::Spare);
            writer.resident = std::mem::take(&mut self.resident);
            while let Some(mut item) = file.read()? {
                change(&mut item, None);
                writer.push(item)?;
            }
            *self = writer.finish()?;
        }
        Ok(())
    }
}

pub struct TapeReader<T> {
    resident: vec::IntoIter<T>,
    rest: Option<Box<Lease>>,
    file: Option<Box<FileReader>>,
}

impl<T: Item> TapeReader<T> {
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        self.upcoming().get(12).into_iter().for_each(kernel::prefetch);
        match self.resident.next() {
            None if self.rest.is_some() => self.read_from_file(),
            item => Ok(item),
        }
    }

    /// The items that are next in line and in memory, for prefetching.
    #[inline]
    pub fn upcoming(&self) -> &[T] {
        self.resident.as_slice()
    }

    fn read_from_file(&mut self) -> Result<Option<T>> {
        let file = match (&mut self.file, &self.rest) {
            (Some(file), _) => file,
            (file, Some(lease)) => file.insert(Box::new(FileReader::open(lease)?)),
            (None, None) => return Ok(None),
        };
        let item = file.read()?;
        if item.is_none() {
            (self.file, self.rest) = (None, None);
        }
        Ok(item)
    }
}

struct FileReader {
    frames: FrameReader<File>,
    payload: Vec<u8>,
    consumed: usize,
}

impl FileReader {
    fn open(lease: &Lease) -> Result<Self> {
        let file =
            File::open(lease.path()).map_err(|error| lease.folder.scratch.explain(&error))?;
        // The system then reads further ahead while we merge.
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::Sequential);
        let frames = FrameReader::bare(file, &escape::path(&lease.path()), &KIND, lease.seed);
        Ok(Self { frames, payload: Vec::new(), consumed: 0 })
    }

    fn read<T: Item>(&mut self) -> Result<Option<T>> {
        if self.consumed == self.payload.len() {
            self.consumed = 0;
            if self.frames.read(&mut self.payload)? != DATA {
                return Ok(None);
            }
        }
        let mut fields = Fields(&self.payload[self.consumed..]);
        let item = T::decode(&mut fields)
            .ok_or_else(|| self.frames.context().damaged("a malformed item"))?;
        self.consumed = self.payload.len() - fields.0.len();
        Ok(Some(item))
    }
}

pub struct TapeWriter<'a, T> {
    storage: &'a Storage,
    name: FileName,
    resident: Vec<T>,
    file: Option<Box<FileWriter>>,
}

impl<'a, T: Item> TapeWriter<'a, T> {
    pub fn new(storage: &'a Storage, name: FileName) -> Self {
        Self { storage, name, resident: Vec::new(), file: None }
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        if self.file.is_none() && self.storage.has_room(0) {
            self.resident.push(item);
            return Ok(());
        }
        Ok(self.push_to_file(&item).map_err(|error| self.storage.folder.scratch.explain(&error))?)
    }

    fn push_to_file(&mut self, item: &T) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self
                .file
                .insert(Box::new(FileWriter::create(self.storage.folder.lease(self.name)?)?)),
        };
        item.encode(&mut file.payload);
        file.lz4_votes += if item.looks_compressible() { 1 } else { -1 };
        if file.payload.len() >= FRAME_BYTES { file.flush() } else { Ok(()) }
    }

    pub fn finish(self) -> Result<Tape<T>> {
        let rest = self.file.map(|file| file.finish()).transpose();
        let rest = rest.map_err(|error| self.storage.folder.scratch.explain(&error))?;
        Ok(Tape { resident: self.resident, rest: rest.map(Box::new) })
    }
}

struct FileWriter {
    lease: Lease,
    frames: FrameWriter<File>,
    payload: Vec<u8>,
    lz4_votes: i32,
}

impl FileWriter {
    fn create(lease: Lease) -> io::Result<Self> {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600)
            .open(lease.path())?;
        let payload = Vec::with_capacity(FRAME_BYTES + 4 * PAGE_BYTES);
        Ok(Self { frames: FrameWriter::bare(file, lease.seed), lease, payload, lz4_votes: 0 })
    }

    fn flush(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.lz4_votes) {
            _ if self.payload.is_empty() => {}
            1.. => self.frames.write(DATA, &self.payload)?,
            _ => self.frames.write_raw(DATA, &self.payload)?,
        }
        self.payload.clear();
        Ok(())
    }

    fn finish(mut self) -> io::Result<Lease> {
        self.flush()?;
        self.frames.finish()?;
        Ok(self.lease)
    }
}
