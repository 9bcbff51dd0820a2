//! The file that all spilled ropes share. They read single records at any place, so they need it
//! open, and a file for each could exceed `ulimit -n`.

use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use bytemuck::Pod;
use ibb_runtime::process::scratch::{Scratch, ScratchFile};

/// The file is handed out in extents of this many records. All its records have one type.
pub const EXTENT_RECORDS: usize = 64;

pub struct ExtentFile {
    scratch: Scratch,
    file: OnceLock<File>,
    /// The number of extents, and those that are not in use.
    extents: Mutex<(u32, Vec<u32>)>,
}

impl ExtentFile {
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), file: OnceLock::new(), extents: Mutex::default() }
    }

    pub fn exists(&self) -> bool {
        self.file.get().is_some()
    }

    fn extents(&self) -> MutexGuard<'_, (u32, Vec<u32>)> {
        self.extents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_extent(&self) -> io::Result<u32> {
        let (count, vacant) = &mut *self.extents();
        if !self.exists() {
            let _ = self.file.set(self.scratch.create()?);
        }
        Ok(vacant.pop().unwrap_or_else(|| std::mem::replace(count, *count + 1)))
    }
}

/// An array in that file. The last [`ScratchFile::SEAL_BYTES`] of a record are for its checksum.
pub struct FileArray<T> {
    shared: Arc<ExtentFile>,
    extents: Vec<u32>,
    records: PhantomData<T>,
}

impl<T: Pod> FileArray<T> {
    pub(super) fn new(shared: &Arc<ExtentFile>) -> Self {
        Self { shared: Arc::clone(shared), extents: Vec::new(), records: PhantomData }
    }

    /// Appends the records of an extent. Only the last may have fewer than [`EXTENT_RECORDS`].
    pub fn push_extent(&mut self, records: &mut [T]) -> io::Result<()> {
        self.extents.push(self.shared.take_extent()?);
        let (file, offset) = self.place((self.extents.len() - 1) * EXTENT_RECORDS);
        for (start, record) in (offset..).step_by(size_of::<T>()).zip(&mut *records) {
            ScratchFile::seal(start, bytemuck::bytes_of_mut(record));
        }
        let written = file.write_all_at(bytemuck::cast_slice(records), offset);
        written.map_err(|error| self.shared.scratch.explain(&error))
    }

    /// Reads the records from `first` on, which must lie in one extent.
    pub fn read(&self, first: usize, records: &mut [T]) -> io::Result<()> {
        let (file, offset) = self.place(first);
        let read = file.read_exact_at(bytemuck::cast_slice_mut(records), offset).and_then(|()| {
            let mut placed = (offset..).step_by(size_of::<T>()).zip(&*records);
            placed.try_for_each(|(start, record)| {
                ScratchFile::check_seal(start, bytemuck::bytes_of(record))
            })
        });
        read.map_err(|error| self.shared.scratch.explain(&error))
    }

    fn place(&self, index: usize) -> (&File, u64) {
        let extent = self.extents[index / EXTENT_RECORDS] as usize;
        let record = extent * EXTENT_RECORDS + index % EXTENT_RECORDS;
        let file = self.shared.file.get().expect("the first extent has made the file");
        (file, (record * size_of::<T>()) as u64)
    }
}

impl<T> Drop for FileArray<T> {
    fn drop(&mut self) {
        self.shared.extents().1.extend(self.extents.iter().rev());
    }
}
