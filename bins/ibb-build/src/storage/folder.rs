//! The private folder of bucket files, made when the first one is needed.
//!
//! The files have names so that none need stay open between iterations. They are overwritten in
//! place, which lets the system reuse their pages and blocks.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use ibb_runtime::process::interrupt::TemporaryPath;
use ibb_runtime::process::scratch::Scratch;

const PREFIX: &str = "ibb-build-";
const LOCK_FILE: &str = "owner";

#[derive(Clone, Copy, Debug)]
pub enum FileName {
    /// One of a bucket's two files, which take turns at being read and written.
    Bucket { key: u32, generation: bool },
    /// Any file that is not in use.
    Spare,
}

pub struct SpillFolder {
    pub scratch: Scratch,
    made: OnceLock<(File, TemporaryPath)>,
    leases: Mutex<Leases>,
}

#[derive(Default)]
struct Leases {
    spare_numbers: Vec<u32>,
    next_number: u32,
    next_seed: u64,
}

/// The use of one file for one list.
pub struct Lease {
    pub folder: Arc<SpillFolder>,
    /// Seeds the checksums, so that an earlier list in the same file is not accepted.
    pub seed: u64,
    name: FileName,
    number: u32,
}

impl SpillFolder {
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), made: OnceLock::new(), leases: Mutex::default() }
    }

    fn leases(&self) -> MutexGuard<'_, Leases> {
        self.leases.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn exists(&self) -> bool {
        self.made.get().is_some()
    }

    pub fn lease(self: &Arc<Self>, name: FileName) -> io::Result<Lease> {
        let leases = &mut *self.leases();
        if self.made.get().is_none() {
            let _ = self.made.set(make(self.scratch.path())?);
        }
        let mut number = 0;
        if let FileName::Spare = name {
            number = leases.spare_numbers.pop().unwrap_or(leases.next_number);
            leases.next_number = leases.next_number.max(number + 1);
        }
        leases.next_seed += 1;
        Ok(Lease { folder: Arc::clone(self), seed: leases.next_seed, name, number })
    }
}

impl Lease {
    pub fn path(&self) -> PathBuf {
        let (_, folder) = self.folder.made.get().expect("a lease follows the making of its folder");
        folder.path().join(match self.name {
            FileName::Bucket { key, generation } => {
                format!("bucket-{key}.{}", u8::from(generation))
            }
            FileName::Spare => format!("spare-{}", self.number),
        })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let FileName::Spare = self.name {
            self.folder.leases().spare_numbers.push(self.number);
        }
    }
}

/// Makes the folder with a lock that lasts as long as the process.
fn make(parent: &Path) -> io::Result<(File, TemporaryPath)> {
    sweep(parent);
    let ((), folder) = TemporaryPath::create(|| {
        let private = Permissions::from_mode(0o700);
        let made =
            tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir_in(parent)?;
        Ok(((), made.keep()))
    })?;
    let mut lock = File::create_new(folder.path().join(LOCK_FILE))?;
    if lock.try_lock().is_ok() {
        lock.write_all(&host_name())?;
    }
    Ok((lock, folder))
}

/// Removes what this user's killed runs left. Only on their own host can a lock show them dead.
fn sweep(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_ours = |folder: fs::Metadata| {
            folder.is_dir() && folder.uid() == rustix::process::getuid().as_raw()
        };
        let lock = entry.path().join(LOCK_FILE);
        if entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.metadata().is_ok_and(is_ours)
            && fs::read(&lock).is_ok_and(|host| host == host_name())
            && File::options().write(true).open(&lock).is_ok_and(|lock| lock.try_lock().is_ok())
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}

fn host_name() -> Vec<u8> {
    [rustix::system::uname().nodename().to_bytes(), b"\n"].concat()
}
