//! The checkpoint folder, which one job at a time may use.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use ibb_formats::frames::{FileKind, FrameReader, FrameWriter, HEADER};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::{escape, output, report};

use crate::cluster::Cluster;

const KIND: FileKind = FileKind {
    signature: *b"\x89IBBCKP\n",
    version: 2,
    noun: "checkpoint",
    remedy: "empty the checkpoint folder to start afresh",
};
pub const RECORD: &str = "ibb-checkpoint";
pub const NEW_RECORD: &str = "ibb-checkpoint.new";
pub const PART: &str = "ibb-part-";
pub const TEXT: &str = "ibb-text-";
const LOCK_FILE: &str = "ibb-lock";
/// A job that was just killed holds its lock for a moment longer.
const LOCK_TRIES: u32 = 40;

pub struct Folder {
    pub path: PathBuf,
    pub name: String,
    /// Held by the leader for all processes.
    lock: Option<File>,
}

impl Folder {
    pub fn claim(path: &Path, cluster: &dyn Cluster) -> Result<Self> {
        let mut folder = Self { path: path.to_owned(), name: escape::path(path), lock: None };
        if cluster.is_leader() {
            folder.lock = folder.take_lock().map_err(|error| {
                failure!(
                    "{}: cannot keep checkpoints there: {error}; choose a writable folder",
                    folder.name
                )
            })?;
            if folder.lock.is_none() {
                return Err(failure!(
                    "{}: another job is using this checkpoint folder; give each job its own",
                    folder.name
                ));
            }
        }
        cluster.wait_for_all();
        Ok(folder)
    }

    fn take_lock(&self) -> io::Result<Option<File>> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.path)?;
        output::check_rename(&self.path.join(RECORD))?;
        let path = self.path.join(LOCK_FILE);
        for _ in 0..LOCK_TRIES {
            let lock =
                File::options().write(true).create(true).truncate(false).mode(0o600).open(&path)?;
            match lock.try_lock() {
                // Its last holder removes the file, and a lock on a removed file excludes nobody.
                Ok(()) if lock.metadata()?.nlink() > 0 => return Ok(Some(lock)),
                Ok(()) | Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(50)),
                Err(TryLockError::Error(error)) => {
                    report::warning(&format!(
                        "{}: no locks here ({error}), so a second job would go unnoticed",
                        self.name
                    ));
                    return Ok(Some(lock));
                }
            }
        }
        Ok(None)
    }

    /// Begins a file whose first frame is `stamp`.
    pub fn create(&self, name: &str, stamp: &[u8]) -> io::Result<FrameWriter<File>> {
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(self.path.join(name))?;
        let mut frames = FrameWriter::new(file, &KIND)?;
        frames.write(HEADER, stamp).map(|()| frames)
    }

    /// A file's further frames, and its stamp.
    pub fn open(&self, name: &str) -> Result<(FrameReader<File>, Vec<u8>)> {
        let path = self.path.join(name);
        let mut stamp = Vec::new();
        let name = escape::path(&path);
        let file = File::open(&path).map_err(|error| {
            failure!("{name}: the checkpoint is damaged ({error}); {}", KIND.remedy)
        })?;
        let mut frames = FrameReader::new(file, &name, &KIND)?;
        frames.read(&mut stamp).map(|_| (frames, stamp))
    }

    /// Puts the folder's names on the disk, where the file system has a way to ask for that.
    pub fn sync(&self) -> io::Result<()> {
        output::sync_folder(&self.path)
    }

    pub fn remove_where(&self, is_stale: impl Fn(&str) -> bool) {
        for entry in fs::read_dir(&self.path).into_iter().flatten().flatten() {
            if entry.file_name().to_str().is_some_and(&is_stale) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    /// The record goes first, so that a kill in between leaves no record without its other files.
    pub fn empty(&self) {
        for name in [RECORD, NEW_RECORD] {
            let _ = fs::remove_file(self.path.join(name));
        }
        self.remove_where(|name| name.starts_with(PART) || name.starts_with(TEXT));
    }

    pub fn foreign(&self, origin: &str) -> Error {
        failure!(
            "{}: this checkpoint was made with {origin}; run the command that made it, or empty the \
             folder to start afresh",
            self.name
        )
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if self.lock.is_some() {
            let _ = fs::remove_file(self.path.join(LOCK_FILE));
        }
    }
}
