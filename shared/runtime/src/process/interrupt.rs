//! Signals, and the removal of temporary paths however the program ends.
//!
//! One thread receives the signals. It ends the program at once, unless the program has asked with
//! [`defer`] for time to save a checkpoint.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;
use std::{fs, io, process, thread};

use rustix::process::{Resource, Rlimit, setrlimit};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::descriptor::is_ignored;
use crate::error::Result;
use crate::{failure, threads};

/// Before a kill, Grid Engine warns with USR1 or USR2, LSF with USR2, and a CPU limit with XCPU.
const ENDING_SIGNALS: [i32; 6] = [SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU];

static TEMPORARY_PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static DEFERRING: AtomicBool = AtomicBool::new(false);
static PENDING_SIGNAL: AtomicI32 = AtomicI32::new(0);

pub(super) fn watch() -> Result<()> {
    // `nohup` starts a program with SIGHUP ignored, and it must stay so.
    let heeded = ENDING_SIGNALS.into_iter().filter(|&signal| !is_ignored(signal));
    // Catching SIGXFSZ turns a file-size limit into a failed write, which gets a message.
    let mut signals = Signals::new(heeded.chain([SIGXFSZ]))
        .map_err(|error| failure!("cannot watch for signals: {error}"))?;
    threads::spawn("signals", move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            receive(signal);
        }
    })?;
    Ok(())
}

/// Acts as if the signal had come, even if it is ignored.
pub(super) fn receive(signal: i32) {
    // Batch systems repeat SIGTERM; only a second Ctrl-C means that the user will not wait.
    let repeated = PENDING_SIGNAL.compare_exchange(0, signal, SeqCst, SeqCst).is_err();
    if !DEFERRING.load(SeqCst) || (repeated && signal == SIGINT) {
        die_of(signal);
    }
}

/// While on, a signal only sets [`pending`]; the program saves its work and calls [`die_of`].
pub fn defer(on: bool) {
    DEFERRING.store(on, SeqCst);
    if let Some(signal) = pending().filter(|_| !on) {
        die_of(signal);
    }
}

#[inline]
pub fn pending() -> Option<i32> {
    Some(PENDING_SIGNAL.load(SeqCst)).filter(|&signal| signal != 0)
}

/// Cleans up and ends by the signal, so that a shell or `make` sees what happened.
pub fn die_of(signal: i32) -> ! {
    let _held = remove_temporary_paths();
    // SIGXCPU would write all of our memory to a core file.
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    process::exit(128 + signal)
}

/// Cleans up and ends with the status.
pub fn exit(status: i32) -> ! {
    let _held = remove_temporary_paths();
    process::exit(status)
}

/// The list stays locked for the caller, so that no other thread publishes an output afterwards.
fn remove_temporary_paths() -> Option<MutexGuard<'static, Vec<PathBuf>>> {
    // The wait is bounded because a panic may have struck the thread that holds the lock.
    let paths = (0..10_000).find_map(|_| match TEMPORARY_PATHS.try_lock() {
        Ok(paths) => Some(paths),
        Err(TryLockError::Poisoned(paths)) => Some(paths.into_inner()),
        Err(TryLockError::WouldBlock) => {
            thread::sleep(Duration::from_millis(1));
            None
        }
    })?;
    paths.iter().for_each(|path| remove(path));
    Some(paths)
}

fn remove(path: &Path) {
    // Other threads may still be creating files in a folder; they cannot once it is gone.
    for _ in 0..100 {
        match fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)) {
            Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => {}
            _ => return,
        }
    }
}

/// Keeps signals from ending the program while it is held.
pub(super) fn hold() -> MutexGuard<'static, Vec<PathBuf>> {
    TEMPORARY_PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file or folder that is removed on drop, on an error and on a signal.
#[derive(Debug)]
pub struct TemporaryPath(PathBuf);

impl TemporaryPath {
    /// Calls `create` and takes charge of its path, with no moment for a signal in between.
    pub fn create<T>(create: impl FnOnce() -> io::Result<(T, PathBuf)>) -> io::Result<(T, Self)> {
        let mut paths = hold();
        let (value, path) = create()?;
        paths.push(path.clone());
        Ok((value, Self(path)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for TemporaryPath {
    fn drop(&mut self) {
        remove(&self.0);
        hold().retain(|path| *path != self.0);
    }
}
