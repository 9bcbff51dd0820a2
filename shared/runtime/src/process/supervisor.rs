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

use super::descriptor;
use super::size::MIB;
use crate::error::Result;
use crate::{threads, usage};

/// Of a common budget, this is for `ibb-index` itself and for the program that is waiting.
const OVERHEAD: u64 = 10 * MIB;

static SOCKET: OnceLock<File> = OnceLock::new();
static HELD: (Mutex<Option<u64>>, Condvar) = (Mutex::new(None), Condvar::new());

#[derive(Debug, PartialEq)]
pub enum Message {
    Error(String),
    /// The parts of the summary line: the amount of input, the peak memory, and the remarks.
    Summary(String, u64, String),
    /// The bytes that `ibb-prep` will not exceed from now on; 0 once it has ended.
    Holds(u64),
}

impl Message {
    /// Fails if the other side has gone.
    pub fn send(&self, mut socket: impl Write) -> bool {
        let line = match self {
            Self::Error(text) => format!("error\t{text}"),
            Self::Summary(amount, peak, remarks) => format!("summary\t{amount}\t{peak}\t{remarks}"),
            Self::Holds(bytes) => format!("holds\t{bytes}"),
        };
        socket.write_all((line.replace('\n', " ") + "\n").as_bytes()).is_ok()
    }

    /// The messages that arrive, until the other side has gone.
    pub fn all_from(socket: impl std::io::Read) -> impl Iterator<Item = Self> {
        let parse = |line: String| match line.split_once('\t')? {
            ("error", text) => Some(Self::Error(text.to_owned())),
            ("holds", bytes) => bytes.parse().ok().map(Self::Holds),
            (_, parts) => {
                let (amount, rest) = parts.split_once('\t')?;
                let (peak, remarks) = rest.split_once('\t')?;
                Some(Self::Summary(amount.to_owned(), peak.parse().ok()?, remarks.to_owned()))
            }
        };
        BufReader::new(socket).lines().map_while(Result::ok).filter_map(parse)
    }
}

pub(super) fn attach(number: RawFd) -> Result<()> {
    let socket = descriptor::inherited(number).map_err(|error| usage!("--supervisor: {error}"))?;
    let socket = SOCKET.get_or_init(|| socket);
    let listen = move || {
        for message in Message::all_from(socket) {
            if let Message::Holds(bytes) = message {
                set_held(bytes);
            }
        }
        let _ = signal_hook::low_level::raise(SIGTERM);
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

/// The part of `--memory` that is not this program's to use.
pub(super) fn overhead() -> u64 {
    if is_attached() { OVERHEAD } else { 0 }
}

/// The `--memory` of `ibb-index` that leaves a program `own`.
pub fn common_budget(own: u64) -> u64 {
    own + OVERHEAD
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
