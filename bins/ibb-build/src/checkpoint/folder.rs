//! The checkpoint folder, which one job at a time may use.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use ibb_shared::error::{Error, Result};
use ibb_shared::failure;
use ibb_shared::process::{escape, report};

use crate::ranks::Ranks;

const LOCK_FILE: &str = "ibb-lock";
/// A job that was just killed holds its lock for a moment longer.
const LOCK_TRIES: u32 = 40;

pub struct Folder {
    pub path: PathBuf,
    pub name: String,
    /// Held by the leader for all ranks.
    lock: Option<File>,
}

impl Folder {
    pub fn claim(path: &Path, ranks: &dyn Ranks) -> Result<Self> {
        let mut folder = Self { path: path.to_owned(), name: escape::path(path), lock: None };
        if ranks.is_leader() {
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
        ranks.any(false)?;
        Ok(folder)
    }

    fn take_lock(&self) -> io::Result<Option<File>> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.path)?;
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
