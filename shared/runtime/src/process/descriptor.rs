//! What the program inherited: ignored signals, file descriptors, and the paths that stand for those.
//!
//! Opening `/dev/stdout` or `/dev/fd/3` opens the file behind it anew, and so forgets the shell's
//! `>>` and the position. Such a path has to be recognised, and the descriptor itself used.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd};
use std::path::{self, Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{io, ptr};

/// As many links as Linux follows before it reports a loop.
const MOST_LINKS: usize = 40;

static STDOUT_WAS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Runs before Rust's own start, which puts `/dev/null` in the place of a closed standard output.
/// The result would vanish there with status 0.
// SAFETY: the loader calls each function in this section once, and this one needs no runtime.
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
#[used]
static NOTE_CLOSED_STDOUT: extern "C" fn() = {
    extern "C" fn note() {
        STDOUT_WAS_CLOSED.store(!is_inherited(libc::STDOUT_FILENO), Relaxed);
    }
    note
};

/// Where a path leads once its links are followed.
pub enum Resolved {
    /// A descriptor of this process.
    Own(RawFd),
    /// A descriptor of another process, such as the shell's `/proc/$$/fd/1`.
    Foreign,
    /// An absolute path without links. Its folder exists, but the file need not.
    Path(PathBuf),
}

pub fn resolve(path: &Path) -> io::Result<Resolved> {
    let mut path = path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let text = path.as_os_str().as_encoded_bytes();
        let names_a_folder = text.ends_with(b"/") || text.ends_with(b"/.");
        let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), names_a_folder)
        else {
            return Err(io::ErrorKind::IsADirectory.into());
        };
        let folder = fs::canonicalize(folder)?;
        if let Some(number) = name.to_str().and_then(|name| name.parse().ok()) {
            let in_proc = folder.starts_with("/proc") && folder.ends_with("fd");
            let is_own = || fs::canonicalize("/proc/self").is_ok_and(|own| folder.starts_with(own));
            if folder == Path::new("/dev/fd") || (in_proc && is_own()) {
                return Ok(Resolved::Own(number));
            } else if in_proc {
                return Ok(Resolved::Foreign);
            }
        }
        let real = folder.join(name);
        match fs::read_link(&real) {
            Ok(next) => path = folder.join(next),
            Err(_) => return Ok(Resolved::Path(real)),
        }
    }
    Err(io::Error::from_raw_os_error(libc::ELOOP))
}

fn is_inherited(number: RawFd) -> bool {
    // SAFETY: reading a descriptor's flags is harmless, whether or not it is open.
    let flags = unsafe { libc::fcntl(number, libc::F_GETFD) };
    // All that the program opens itself is close-on-exec, which no inherited descriptor can be.
    flags >= 0 && flags & libc::FD_CLOEXEC == 0
}

/// Whether the caller of the program has had this signal ignored.
pub fn is_ignored(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only writes to the structure, for which zeros are valid.
    unsafe {
        libc::sigaction(signal, ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

/// A second handle on a descriptor that the caller of the program left open.
pub fn inherited(number: RawFd) -> io::Result<File> {
    if !is_inherited(number) || (number == libc::STDOUT_FILENO && STDOUT_WAS_CLOSED.load(Relaxed)) {
        return Err(io::Error::other(format!("descriptor {number} is not open")));
    }
    // SAFETY: the call leaves the descriptor as it is, and the copy that it makes has no other owner.
    match unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 0) } {
        ..0 => Err(io::Error::last_os_error()),
        // SAFETY: as above.
        copy => Ok(unsafe { File::from_raw_fd(copy) }),
    }
}

/// Reports what closing the file would. Network file systems tell of a full disk or quota only
/// then, and Rust's own close drops the error. Each close of a copy has the same effect.
pub fn check_close(file: &File) -> io::Result<()> {
    let copy = file.try_clone()?.into_raw_fd();
    // SAFETY: the copy has no other owner, and is not used again.
    match unsafe { libc::close(copy) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Waits for room in a pipe that the caller of the program has made non-blocking.
pub fn wait_until_writable(file: &File) {
    let mut request = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLOUT, revents: 0 };
    // SAFETY: the call gets one valid request. If it fails, so does the next write, or we wait again.
    unsafe { libc::poll(&raw mut request, 1, -1) };
}
