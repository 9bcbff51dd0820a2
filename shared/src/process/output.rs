//! Standard output, or a named file that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, IoSlice, IsTerminal, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD};

use super::input::{named, widen_pipe};
use super::interrupt::{self, TemporaryPath};
use super::{escape, size};
use crate::error::Result;
use crate::{failure, usage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Binary,
    Text,
}

/// Unbuffered. Dropped without [`Output::commit`], a named output leaves no trace.
pub struct Output {
    file: File,
    name: String,
    written: u64,
    has_reserved: bool,
    pending: Option<Pending>,
}

struct Pending {
    target: PathBuf,
    /// `None` while the file has no name at all, so that even SIGKILL leaves nothing behind.
    partial: Option<TemporaryPath>,
}

impl Output {
    /// No path, or `-`, means standard output. A path that cannot be written fails here.
    pub fn create(path: Option<&Path>, content: Content) -> Result<Self> {
        let output = match named(path) {
            Some(path) => {
                let name = escape::path(path);
                let (file, pending) = open_named(path).map_err(|error| {
                    failure!(
                        "{name}: cannot write there: {error}; check the folder and its permissions"
                    )
                })?;
                Self { file, name, written: 0, has_reserved: false, pending }
            }
            None => {
                let file = io::stdout().as_fd().try_clone_to_owned()?.into();
                Self {
                    file,
                    name: "standard output".to_owned(),
                    written: 0,
                    has_reserved: false,
                    pending: None,
                }
            }
        };
        if content == Content::Binary && output.file.is_terminal() {
            return Err(usage!("will not write binary data to a terminal; use -o FILE or a pipe"));
        }
        widen_pipe(&output.file);
        Ok(output)
    }

    /// Whether the bytes will take up space, rather than pass through a pipe or a device.
    pub fn is_stored(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    /// The file behind a named output, for formats that fill in their header last.
    pub fn seekable(&self) -> Option<&File> {
        self.pending.as_ref().map(|_| &self.file)
    }

    /// Sets space aside for a named output, after which writing takes a third less time on ext4.
    /// What it does not use is given back.
    pub fn reserve(&mut self, bytes: u64) {
        self.has_reserved = self.pending.is_some();
        #[cfg(target_os = "linux")]
        if self.has_reserved {
            let keep_size = rustix::fs::FallocateFlags::KEEP_SIZE;
            if rustix::fs::fallocate(&self.file, keep_size, 0, bytes).is_err() {
                let _ = self.release();
            }
        }
        #[cfg(not(target_os = "linux"))]
        let _ = bytes;
    }

    fn release(&self) -> io::Result<()> {
        self.file.set_len(self.file.metadata()?.len())
    }

    /// Waits until a named output is on the disk, for when it will be the only copy of the work.
    pub fn sync(&self) -> Result<()> {
        Ok(self.seekable().map_or(Ok(()), File::sync_all).map_err(|error| self.explain(&error))?)
    }

    pub fn commit(self) -> Result<()> {
        Self::commit_all(vec![self])
    }

    /// Gives all the files their names, or, if one fails, puts back what was there.
    pub fn commit_all(outputs: Vec<Self>) -> Result<()> {
        let is_set = outputs.len() > 1;
        let mut moves = Vec::new();
        for mut output in outputs {
            let Some(Pending { target, partial }) = output.pending.take() else { continue };
            let partial = output.close(&target, partial).map_err(|error| output.explain(&error))?;
            let earlier = is_set.then(|| beside(&target, |path| fs::hard_link(&target, path)).ok());
            moves.push((partial, target, earlier.flatten(), output.name));
        }
        let _no_signal = interrupt::hold();
        for (done, (partial, target, _, name)) in moves.iter().enumerate() {
            if let Err(error) = fs::rename(partial.path(), target) {
                for (_, target, earlier, _) in &moves[..done] {
                    let _ = match earlier {
                        Some(((), earlier)) => fs::rename(earlier.path(), target),
                        None => fs::remove_file(target),
                    };
                }
                return Err(failure!("{name}: cannot put the finished file in place: {error}"));
            }
        }
        Ok(())
    }

    fn close(&self, target: &Path, partial: Option<TemporaryPath>) -> io::Result<TemporaryPath> {
        if self.has_reserved {
            self.release()?;
        }
        if let Some(partial) = partial {
            // This is the way of network file systems, which report a full disk only when asked.
            return self.file.sync_all().map(|()| partial);
        }
        let handle = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        let link =
            |path: &Path| rustix::fs::linkat(CWD, &handle, CWD, path, AtFlags::SYMLINK_FOLLOW);
        Ok(beside(target, |path| Ok(link(path)?))?.1)
    }

    /// Adds the file's name and the remedy to an error from [`Self::seekable`].
    pub fn explain(&self, error: &io::Error) -> io::Error {
        let (name, written) = (&self.name, size::flag_value(self.written.max(1)));
        let advice = format!("it needs more than {written}: free some space or write elsewhere");
        io::Error::new(error.kind(), format!("{name}: cannot write: {error}; {advice}"))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        let count = self.file.write_vectored(parts).map_err(|error| self.explain(&error))?;
        self.written += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Refuses an output that would replace one of the inputs.
pub fn refuse_overwrite(output: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let real = |path: &Path| fs::canonicalize(path).ok().filter(|path| path.is_file());
    match output.and_then(real) {
        Some(target)
            if inputs.iter().any(|input| real(input.as_ref()).as_ref() == Some(&target)) =>
        {
            Err(usage!("{} is both input and output; choose another -o", escape::path(&target)))
        }
        _ => Ok(()),
    }
}

fn open_named(path: &Path) -> io::Result<(File, Option<Pending>)> {
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        found => found.ok(),
    };
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        // A device or a named pipe cannot be replaced, and opening a folder gives the right error.
        return Ok((File::options().write(true).open(path)?, None));
    }
    if path.file_name().is_none() || path.as_os_str().as_bytes().ends_with(b"/") {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let (file, partial) = match open_nameless(folder_of(&target)) {
        Some(file) => (file, None),
        None => {
            let create =
                |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
            beside(&target, create).map(|(file, partial)| (file, Some(partial)))?
        }
    };
    if let Some(existing) = existing {
        let _ =
            file.set_permissions(PermissionsExt::from_mode(existing.permissions().mode() & 0o777));
    }
    Ok((file, Some(Pending { target, partial })))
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

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(Path::new("/"))
}

/// Lets `create` make something under a fresh hidden name in the target's folder.
fn beside<T>(
    target: &Path,
    create: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TemporaryPath)> {
    TemporaryPath::create(|| {
        let made =
            tempfile::Builder::new().prefix(".ibb-partial-").make_in(folder_of(target), create)?;
        made.keep().map_err(|failed| failed.error)
    })
}
