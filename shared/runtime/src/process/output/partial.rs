//! The file that becomes a named output once it is whole.
//!
//! Where the file system allows, it has no name until then, so that even SIGKILL leaves nothing
//! behind. Elsewhere (NFS, Lustre, macOS) it has a hidden name beside its target, and is locked for
//! as long as its program lives. The next run in that folder removes those that nobody has locked.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rustix::fs::{AtFlags, CWD};
use twox_hash::XxHash3_64;

use crate::process::interrupt::TemporaryPath;

const PREFIX: &str = ".ibb-partial-";

pub struct Partial {
    pub target: PathBuf,
    /// Whether the target's folder did not exist when the file was created.
    pub lacks_folder: bool,
    /// `None` while the file has no name at all.
    hidden: Option<TemporaryPath>,
}

impl Partial {
    pub fn create(target: PathBuf) -> io::Result<(File, Self)> {
        remove_leftovers(&target);
        let can_link = probe(&target)?;
        if let Some(file) = open_nameless(folder_of(&target)).filter(|_| can_link) {
            // For the moment in which it has a hidden name.
            let _ = file.try_lock();
            return Ok((file, Self { target, lacks_folder: false, hidden: None }));
        }
        let (file, hidden) = beside(&target, create_locked)?;
        Ok((file, Self { target, lacks_folder: false, hidden: Some(hidden) }))
    }

    /// The file waits beside the folder that it will be in.
    pub fn ahead_of(folder: PathBuf, name: &str) -> io::Result<(File, Self)> {
        let target = folder.join(name);
        let mut neighbour = folder.into_os_string();
        neighbour.push(format!(".{name}"));
        let (file, partial) = Self::create(neighbour.into())?;
        Ok((file, Self { target, lacks_folder: true, ..partial }))
    }

    pub fn is_nameless(&self) -> bool {
        self.hidden.is_none()
    }

    /// Gives the file a hidden name, if it has none, from which it can be renamed to the target.
    pub fn hidden_path(&mut self, file: &File) -> io::Result<TemporaryPath> {
        if self.lacks_folder {
            fs::create_dir_all(folder_of(&self.target))?;
        }
        if let Some(hidden) = self.hidden.take() {
            return Ok(hidden);
        }
        link_beside(&self.target, file)
    }
}

fn link_beside(target: &Path, nameless: &File) -> io::Result<TemporaryPath> {
    let handle = format!("/proc/self/fd/{}", nameless.as_raw_fd());
    let link = |path: &Path| rustix::fs::linkat(CWD, &handle, CWD, path, AtFlags::SYMLINK_FOLLOW);
    Ok(beside(target, |path| Ok(link(path)?))?.1)
}

/// Tries, once for each folder, the steps by which a finished file gets its name. Gives whether a
/// nameless file can.
fn probe(target: &Path) -> io::Result<bool> {
    static LAST: Mutex<Option<(PathBuf, bool)>> = Mutex::new(None);
    let folder = folder_of(target);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, can_link)) = last.as_ref().filter(|(probed, _)| probed == folder) {
        return Ok(*can_link);
    }
    let (_lock, hidden) = beside(target, create_locked)?;
    let rename = |path: &Path| {
        fs::rename(hidden.path(), path).map_err(|error| {
            io::Error::other(format!(
                "this folder cannot rename files ({error}), as on a mounted object store; write \
                 to a disk and copy the result, or redirect standard output"
            ))
        })
    };
    beside(target, rename)?;
    let can_link = open_nameless(folder).is_some_and(|file| link_beside(target, &file).is_ok());
    *last = Some((folder.to_owned(), can_link));
    Ok(can_link)
}

/// Fails if a file could not be renamed to `target`.
pub fn check_rename(target: &Path) -> io::Result<()> {
    probe(target).map(drop)
}

/// A hidden name from which the file that is being replaced can be put back.
pub struct Aside {
    hidden: TemporaryPath,
    /// Keeps other runs from taking either file for a leftover.
    _locks: [Option<File>; 2],
}

impl Aside {
    pub fn path(&self) -> &Path {
        self.hidden.path()
    }
}

fn shared_lock(path: &Path) -> Option<File> {
    File::open(path).ok().filter(|file| file.try_lock_shared().is_ok())
}

/// A hard link to `target`, where the file system has those.
pub fn second_name(target: &Path) -> Option<Aside> {
    let _locks = [shared_lock(target), None];
    let ((), hidden) = beside(target, |path| fs::hard_link(target, path)).ok()?;
    Some(Aside { hidden, _locks })
}

/// A name to which `target` may be renamed, if it exists.
pub fn place_aside(target: &Path) -> io::Result<Option<Aside>> {
    if !target.exists() {
        return Ok(None);
    }
    let (placeholder, hidden) = beside(target, create_locked)?;
    Ok(Some(Aside { hidden, _locks: [shared_lock(target), Some(placeholder)] }))
}

pub fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(Path::new("/"))
}

#[cfg(target_os = "linux")]
fn open_nameless(folder: &Path) -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?;
    Path::new("/proc/self/fd").exists().then(|| file.into())
}

#[cfg(not(target_os = "linux"))]
fn open_nameless(_: &Path) -> Option<File> {
    None
}

fn create_locked(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).write(true).create_new(true).open(path)?;
    // Before it was locked, another run may have taken it for a leftover. This error asks for a new name.
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) || file.metadata()?.nlink() == 0 {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    Ok(file)
}

/// Short codes for the target's name and for this host, which go into the hidden name.
fn marks(target: &Path) -> [String; 2] {
    let system = rustix::system::uname();
    [target.file_name().unwrap_or_default().as_bytes(), system.nodename().to_bytes()]
        .map(|name| format!("{:012x}", XxHash3_64::oneshot(name) >> 16))
}

/// Lets `create` make something under a fresh hidden name in the target's folder.
fn beside<T>(
    target: &Path,
    create: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TemporaryPath)> {
    let prefix = format!("{PREFIX}{}-", marks(target).join("-"));
    TemporaryPath::create(|| {
        let made = tempfile::Builder::new().prefix(&prefix).make_in(folder_of(target), create)?;
        made.keep().map_err(|failed| failed.error)
    })
}

/// Removes the hidden files of this user's killed runs.
///
/// Some network file systems keep locks to one host, and some have none. So where a lock proves
/// nothing, only files for the same target go: two runs cannot both want to write that.
fn remove_leftovers(target: &Path) {
    let [own_target, own_host] = marks(target);
    for name in hidden_names(folder_of(target)) {
        let path = folder_of(target).join(&name);
        let [its_target, its_host, _] = name[PREFIX.len()..].split('-').collect::<Vec<_>>()[..]
        else {
            continue;
        };
        let user = rustix::process::geteuid();
        let is_ours = |found: &fs::Metadata| user.is_root() || found.uid() == user.as_raw();
        if !fs::symlink_metadata(&path).is_ok_and(|found| found.is_file() && is_ours(&found)) {
            continue;
        }
        let Ok(file) = File::options().write(true).open(&path) else { continue };
        let is_leftover = match file.try_lock() {
            Ok(()) => its_target == own_target || its_host == own_host,
            Err(TryLockError::WouldBlock) => false,
            Err(TryLockError::Error(_)) => its_target == own_target,
        };
        if is_leftover {
            let _ = fs::remove_file(&path);
        }
    }
}

/// A folder may be huge and far away, so it is listed once for a whole set of files.
fn hidden_names(folder: &Path) -> Vec<String> {
    static LAST: Mutex<Option<(PathBuf, Vec<String>)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    last.take_if(|(listed, _)| listed != folder);
    let (_, names) = last.get_or_insert_with(|| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        (folder.to_owned(), names.filter(|name| name.starts_with(PREFIX)).collect())
    });
    names.clone()
}
