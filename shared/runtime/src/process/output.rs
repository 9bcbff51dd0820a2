//! Where a result goes: a named file, which appears whole or not at all, or a stream.
//!
//! A stream is standard output, a path that stands for an open descriptor, a device or a named
//! pipe. It is written in order and never replaced. Whatever can be known to fail does so in
//! [`Output::create`], before the work, and every output must end in [`Output::commit`].

mod commit;
mod partial;
mod replace;

use std::fs::{self, File};
use std::io::{self, ErrorKind, IoSlice, IsTerminal, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use libc::{STDERR_FILENO, STDOUT_FILENO};
use rustix::fs::OFlags;

use self::commit::Move;
use self::partial::Partial;
pub use self::partial::check_rename;
use super::descriptor::{self, Resolved};
use super::guard::{Claim, are_one_file, file_id};
use super::habits::{self, PIPE, SequenceFormat};
use super::input::{named, widen_pipe};
use super::{escape, report, size};
use crate::error::Result;
use crate::failure;
use crate::usage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Binary,
    Text,
    /// The one kind of output that may replace a FASTA file.
    Fasta,
    /// A list of names, which may look like one sequence a line.
    Names,
}

/// Unbuffered. Dropped without [`Output::commit`], a named output leaves no trace.
pub struct Output {
    file: File,
    name: String,
    /// As it was given, which may be a link.
    path: Option<PathBuf>,
    written: u64,
    has_reserved: bool,
    is_durable: AtomicBool,
    /// `None` for a stream.
    partial: Option<Partial>,
    claim: Claim,
}

impl Output {
    /// No path, or `-`, means standard output. A path that cannot be written fails here.
    pub fn create(path: Option<&Path>, content: Content) -> Result<Self> {
        let path = named(path);
        let name = path.map_or_else(|| "standard output".to_owned(), escape::path);
        let opened = path.map_or_else(|| Ok((open_descriptor(STDOUT_FILENO)?, None)), open_path);
        Ok(Self { path: path.map(Path::to_owned), ..Self::adopt(opened, name, content)? })
    }

    /// A file in a folder which, if it is not there yet, appears only with the commit.
    pub fn create_in(folder: &Path, file: &str, content: Content) -> Result<Self> {
        let path = folder.join(file);
        let opened = match descriptor::resolve(folder.components().as_path()) {
            Ok(Resolved::Path(folder)) if !folder.exists() => {
                Partial::ahead_of(folder, file).map(|(file, partial)| (file, Some(partial)))
            }
            _ => open_path(&path),
        };
        Self::adopt(opened, escape::path(&path), content)
    }

    fn adopt(
        opened: io::Result<(File, Option<Partial>)>,
        name: String,
        content: Content,
    ) -> Result<Self> {
        let (file, partial) = opened.map_err(|error| match error.kind() {
            // Our own errors, which bring their remedy.
            ErrorKind::Other => failure!("{name}: cannot write there: {error}"),
            _ => failure!(
                "{name}: cannot write there: {error}; check the folder and its permissions"
            ),
        })?;
        let claim = match &partial {
            Some(Partial { target, .. }) => {
                let written = match content {
                    Content::Fasta => Some(SequenceFormat::Fasta),
                    Content::Names => Some(SequenceFormat::Lines),
                    Content::Binary | Content::Text => None,
                };
                Claim::on_path(target, &name, written)?
            }
            None => Claim::on_stream(&file, &name)?,
        };
        if content == Content::Binary && file.is_terminal() {
            return Err(usage!(
                "will not write binary data to a terminal; an index is built by: {PIPE}"
            ));
        }
        // Falling silent would not do: the other programs of a pipe print there too.
        if content == Content::Binary && !report::is_silenced() && takes_messages(&file) {
            return Err(usage!(
                "messages would land inside the binary data, because standard error goes to the \
                 same place (2>&1, or nohup); use -o FILE, or 2>LOG"
            ));
        }
        widen_pipe(&file);
        Ok(Self {
            file,
            name,
            path: None,
            written: 0,
            has_reserved: false,
            is_durable: false.into(),
            partial,
            claim,
        })
    }

    /// As messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the bytes will take up space, rather than pass through a pipe or a device.
    pub fn is_stored(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    /// The file behind a named output, for formats that fill in their header last. `None` for a
    /// stream.
    pub fn seekable(&self) -> Option<&File> {
        self.partial.as_ref().map(|_| &self.file)
    }

    /// Sets space aside for a named output, after which writing takes a third less time on ext4.
    /// What it does not use is given back.
    pub fn reserve(&mut self, bytes: u64) {
        self.has_reserved = self.partial.is_some();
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

    /// Waits until the bytes are on the disk, for when they will be the only copy of the work.
    /// The commit then does the same for the file's name.
    pub fn sync(&self) -> Result<()> {
        self.is_durable.store(true, Relaxed);
        Ok(sync_if_possible(&self.file).map_err(|error| self.explain(&error))?)
    }

    /// Reports the errors that show only at close, and gives a named output its name.
    pub fn commit(self) -> Result<()> {
        Self::commit_all(vec![self])
    }

    /// Gives all the files their names, or, if one fails, puts back what was there. The last one
    /// should be a file without which no tool takes the set for complete.
    pub fn commit_all(mut outputs: Vec<Self>) -> Result<()> {
        for output in &outputs {
            output.finish_writing().map_err(|error| output.explain(&error))?;
        }
        let mut moves = Vec::new();
        for Self { file, name, partial, claim, .. } in &mut outputs {
            let Some(partial) = partial else { continue };
            let hidden =
                partial.hidden_path(file).map_err(|error| commit::misplaced(name, &error))?;
            let replaces_input = claim.replaces_input();
            moves.push(Move { hidden, target: &partial.target, name, replaces_input });
        }
        commit::put_in_place(moves)?;
        Self::warn_of_leftovers(&outputs);
        outputs
            .iter()
            .filter(|output| output.is_durable.load(Relaxed))
            .try_for_each(Self::sync_name)
    }

    fn finish_writing(&self) -> io::Result<()> {
        if self.has_reserved {
            self.release()?;
        }
        // A hidden name means a network file system, and some of those report nothing at close.
        if self.partial.as_ref().is_some_and(|partial| !partial.is_nameless()) {
            sync_if_possible(&self.file)?;
        }
        descriptor::check_close(&self.file)
    }

    /// Where the bytes are, also if the shell opened the file.
    fn stored_path(&self) -> Option<PathBuf> {
        match &self.partial {
            Some(partial) => Some(partial.target.clone()),
            None if self.is_stored() => {
                fs::canonicalize(format!("/proc/self/fd/{}", self.file.as_raw_fd())).ok()
            }
            None => None,
        }
    }

    /// Names the companions of the files' earlier contents that were not written again.
    fn warn_of_leftovers(outputs: &[Self]) {
        let written: Vec<_> = outputs.iter().filter_map(Self::stored_path).collect();
        let is_left = |path: &PathBuf| {
            path.exists() && !written.iter().any(|written| are_one_file(written, path))
        };
        for output in outputs {
            for suffix in habits::companion_suffixes() {
                let paths = [output.path.clone(), output.stored_path()].into_iter().flatten();
                let mut beside = paths.map(|mut path| {
                    path.as_mut_os_string().push(suffix);
                    path
                });
                if let Some(path) = beside.find(is_left) {
                    report::warning(&format!(
                        "{} may not fit the new {}; remove it or make it again",
                        escape::path(&path),
                        output.name
                    ));
                }
            }
        }
    }

    fn sync_name(&self) -> Result<()> {
        let path = self.stored_path();
        let is_folder_new = self.partial.as_ref().is_some_and(|partial| partial.lacks_folder);
        let folders = path.iter().flat_map(|path| path.ancestors().skip(1));
        folders
            .take(1 + usize::from(is_folder_new))
            .try_for_each(sync_folder)
            .map_err(|error| failure!("{}: cannot save its folder to the disk: {error}", self.name))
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
        loop {
            match self.file.write_vectored(parts) {
                Ok(count) => {
                    self.written += count as u64;
                    return Ok(count);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    descriptor::wait_until_writable(&self.file);
                }
                Err(error) => return Err(self.explain(&error)),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether the path is `-` or stands for a descriptor, a device or a pipe. No other files belong
/// beside such a path, and it must not be opened just to try it.
pub fn is_stream(path: &Path) -> bool {
    named(Some(path)).is_none()
        || matches!(descriptor::resolve(path), Ok(Resolved::Own(_) | Resolved::Foreign))
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Waits until the names in a folder are on the disk, where the file system can do that.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder) {
        Ok(folder) => sync_if_possible(&folder),
        // One may be allowed to add files to a folder, but not to open it.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
        Err(error) => Err(error),
    }
}

/// Pipes cannot be synced, nor can folders on SMB and on many FUSE file systems.
fn sync_if_possible(file: &File) -> io::Result<()> {
    const IMPOSSIBLE: [i32; 4] = [libc::EINVAL, libc::ENOTSUP, libc::ENOSYS, libc::EBADF];
    match file.sync_all() {
        Err(error) if error.raw_os_error().is_some_and(|code| IMPOSSIBLE.contains(&code)) => Ok(()),
        result => result,
    }
}

/// Whether standard error goes into the same file or pipe. `/dev/null` may take both.
fn takes_messages(file: &File) -> bool {
    let messages = descriptor::inherited(STDERR_FILENO).and_then(|messages| messages.metadata());
    messages.ok().zip(file.metadata().ok()).is_some_and(|(messages, data)| {
        file_id(&messages) == file_id(&data) && !data.file_type().is_char_device()
    })
}

fn open_descriptor(number: RawFd) -> io::Result<File> {
    let file = descriptor::inherited(number)?;
    if !rustix::fs::fcntl_getfl(&file)?.intersects(OFlags::WRONLY | OFlags::RDWR) {
        return Err(io::Error::other(format!("descriptor {number} is open only for reading")));
    }
    Ok(file)
}

fn open_path(path: &Path) -> io::Result<(File, Option<Partial>)> {
    let target = match descriptor::resolve(path)? {
        Resolved::Own(number) => return Ok((open_descriptor(number)?, None)),
        // Its position cannot be had, so add to what the other process has written.
        Resolved::Foreign => return Ok((File::options().append(true).open(path)?, None)),
        Resolved::Path(target) => target,
    };
    // By `path`, so that the system's rules for following links in shared folders apply.
    let old = match fs::metadata(path) {
        // A device or a named pipe cannot be replaced, and opening a folder gives the right error.
        Ok(old) if !old.is_file() => return Ok((File::options().write(true).open(path)?, None)),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        found => found.ok(),
    };
    if let Some(obstacle) = old.as_ref().and_then(|old| replace::obstacle(&target, old)) {
        return Err(io::Error::other(obstacle));
    }
    let (file, partial) = Partial::create(target)?;
    if let Some(old) = old {
        replace::inherit(&file, &partial.target, &old);
    }
    Ok((file, Some(partial)))
}
