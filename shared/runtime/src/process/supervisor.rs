//! What `ibb-prep` and `ibb-build` say to `ibb-index`, when that runs them.
//!
//! Each has a socket to it, named by the hidden flag `--supervisor`, and one message is one line.
//! Errors and summaries go there, so that the user gets one of each. `ibb-prep` says how much memory
//! it still holds, and `ibb-build` has the rest of their common budget. When the socket closes,
//! `ibb-index` has been killed, and the program ends too.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::RawFd;
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use signal_hook::consts::SIGTERM;

use super::size::MIB;
use super::{descriptor, interrupt};
use crate::error::Result;
use crate::{threads, usage};

/// Of a common budget, this is for `ibb-index` itself and for the program that is waiting.
const OVERHEAD: u64 = 6 * MIB;

static SOCKET: OnceLock<File> = OnceLock::new();
static HELD: (Mutex<Option<u64>>, Condvar) = (Mutex::new(None), Condvar::new());

#[derive(Debug, PartialEq)]
pub enum Message {
    Error(String),
    /// The parts of the summary line: the amount of input, the peak memory, and the remarks.
    Summary(String, u64, String),
    /// The bytes that `ibb-build` must leave to `ibb-prep` from now on; 0 once that has ended.
    Holds(u64),
    /// The device and inode of an input, which no output of the other program may replace.
    Reads(u64, u64),
    /// Something in the input that an aligner's own builder may read differently.
    Oddity(String),
    /// The program is to end, as at SIGTERM.
    Cancel,
}

impl Message {
    /// Fails if the other side has gone.
    pub fn send(&self, mut socket: impl Write) -> bool {
        let line = match self {
            Self::Error(text) => format!("error\t{text}"),
            Self::Summary(amount, peak, remarks) => format!("summary\t{amount}\t{peak}\t{remarks}"),
            Self::Holds(bytes) => format!("holds\t{bytes}"),
            Self::Reads(device, inode) => format!("reads\t{device}\t{inode}"),
            Self::Oddity(text) => format!("oddity\t{text}"),
            Self::Cancel => "cancel\t".to_owned(),
        };
        socket.write_all((line.replace('\n', " ") + "\n").as_bytes()).is_ok()
    }

    /// The messages that arrive, until the other side has gone.
    pub fn all_from(socket: impl std::io::Read) -> impl Iterator<Item = Self> {
        let parse = |line: String| match line.split_once('\t')? {
            ("error", text) => Some(Self::Error(text.to_owned())),
            ("holds", bytes) => bytes.parse().ok().map(Self::Holds),
            ("oddity", text) => Some(Self::Oddity(text.to_owned())),
            ("cancel", _) => Some(Self::Cancel),
            ("reads", file) => {
                let (device, inode) = file.split_once('\t')?;
                Some(Self::Reads(device.parse().ok()?, inode.parse().ok()?))
            }
            (_, parts) => {
                let (amount, rest) = parts.split_once('\t')?;
                let (peak, remarks) = rest.split_once('\t')?;
                Some(Self::Summary(amount.to_owned(), peak.parse().ok()?, remarks.to_owned()))
            }
        };
        BufReader::new(socket).lines().map_while(Result::ok).filter_map(parse)
    }
}

/// `spare` is told of the other program's inputs.
pub(super) fn attach(number: RawFd, spare: fn((u64, u64))) -> Result<()> {
    let socket = descriptor::inherited(number).map_err(|error| usage!("--supervisor: {error}"))?;
    let socket = SOCKET.get_or_init(|| socket);
    let listen = move || {
        for message in Message::all_from(socket) {
            match message {
                Message::Holds(bytes) => set_held(bytes),
                Message::Reads(device, inode) => spare((device, inode)),
                Message::Cancel => break,
                _ => {}
            }
        }
        interrupt::receive(SIGTERM);
        // With a checkpoint the program goes on for a moment, and must not wait for a message.
        set_held(0);
    };
    threads::spawn("supervisor", listen).map(drop)
}

fn set_held(bytes: u64) {
    *HELD.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(bytes);
    HELD.1.notify_all();
}

pub fn is_attached() -> bool {
    SOCKET.get().is_some()
}

/// What a program's temporary files may keep in memory, out of a common budget. With that, lists
/// of names need no disk.
pub fn memory_for_files(budget: u64) -> u64 {
    (budget.saturating_sub(64 * MIB) / 16).min(256 * MIB)
}

/// What a common budget leaves to the plan of a program.
pub(super) fn own_budget(common: u64) -> u64 {
    common.saturating_sub(OVERHEAD + memory_for_files(common))
}

/// The `--memory` of `ibb-index` that leaves a program `own`.
pub fn common_budget(own: u64) -> u64 {
    let mut common = own.next_multiple_of(MIB);
    while own_budget(common) < own {
        common += (own - own_budget(common)).next_multiple_of(MIB);
    }
    common
}

/// `false` if nobody listens.
pub fn tell(message: &Message) -> bool {
    SOCKET.get().is_some_and(|socket| message.send(socket))
}

/// What `ibb-prep` holds, once it has said so and that is at most `most`; 0 without `ibb-index`.
pub fn held_by_prep(most: u64) -> u64 {
    if !is_attached() {
        return 0;
    }
    let held = HELD.0.lock().unwrap_or_else(PoisonError::into_inner);
    let held = HELD.1.wait_while(held, |held| held.is_none_or(|bytes| bytes > most));
    held.unwrap_or_else(PoisonError::into_inner).expect("the wait ends only with a figure")
}
