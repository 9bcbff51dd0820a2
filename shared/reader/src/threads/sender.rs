//! A file thread's end of its channel, which decides how far the thread may run ahead.
//!
//! It stops when its share of the memory is full of events that have not been consumed. But if the
//! consumer is idle, waiting for a slow file just before this one, stopping would leave the two to
//! be decompressed one after the other. Then the thread goes on, and its events wait on disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::backlog::Backlog;
use crate::one_file::Event;
use crate::parse::Portion;
use crate::plan::LEAST_LOOK_AHEAD;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::scratch::Scratch;

/// How often a thread that has stopped looks whether the consumer has become idle.
const POLL: Duration = Duration::from_millis(2);

#[derive(Default)]
pub struct ConsumerState {
    /// The number of the file whose turn it is.
    pub file: AtomicUsize,
    pub is_idle: AtomicBool,
}

pub enum Message {
    /// With the memory that it takes. The consumer sends that number back as a receipt.
    Event(Event, u64),
    Backlog(Backlog),
    Failed(Error),
}

pub struct EventSender {
    pub messages: Sender<Message>,
    pub receipts: Receiver<u64>,
    pub consumer: Arc<ConsumerState>,
    pub look_ahead: u64,
    /// `None` once it has failed, since reading can do without.
    pub scratch: Option<Scratch>,
    /// The memory of the events that were sent and have no receipt.
    pub waiting: u64,
    pub backlog: Option<Backlog>,
}

impl EventSender {
    /// Sends an event of the file with this number. `is_slow` says that it is compressed or a pipe.
    pub fn send(&mut self, event: Event, file: usize, is_slow: bool) -> Result<()> {
        if let Event::Read { portions, file_bytes } = &event
            && self.wait_for_room(file, is_slow)?
            && let Some(scratch) = &self.scratch
        {
            let backlog = self.backlog.get_or_insert_with(|| Backlog::new(scratch));
            if backlog.push(portions, *file_bytes).is_ok() {
                return Ok(());
            }
            self.scratch = None;
        }
        let (portions, limit) = match &event {
            Event::Read { portions, .. } => (&portions[..], u64::MAX),
            Event::AwaitTurn => (&[][..], 0),
            Event::End(_) => (&[][..], self.look_ahead.min(LEAST_LOOK_AHEAD)),
        };
        let memory =
            (size_of::<Message>() + portions.iter().map(Portion::bytes).sum::<usize>()) as u64;
        self.waiting += memory;
        self.post(Message::Event(event, memory))?;
        while self.waiting > limit {
            self.waiting -= self.receipts.recv().map_err(|_| Error::ClosedPipe)?;
        }
        Ok(())
    }

    /// Sends a message, after any backlog.
    pub fn post(&mut self, message: Message) -> Result<()> {
        let mut messages = self.backlog.take().map(Message::Backlog).into_iter().chain([message]);
        messages.try_for_each(|message| self.messages.send(message).map_err(|_| Error::ClosedPipe))
    }

    /// Waits until the next portions can go into memory, or should go to disk. Tells if it is disk.
    fn wait_for_room(&mut self, file: usize, is_slow: bool) -> Result<bool> {
        self.waiting -= self.receipts.try_iter().sum::<u64>();
        while self.waiting > self.look_ahead {
            let is_next = self.consumer.file.load(Relaxed) + 1 == file;
            let may_use_disk = is_slow && self.scratch.is_some();
            if is_next && may_use_disk && self.consumer.is_idle.load(Relaxed) {
                return Ok(true);
            }
            match self.receipts.recv_timeout(if is_next { POLL } else { 50 * POLL }) {
                Ok(memory) => self.waiting -= memory,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(Error::ClosedPipe),
            }
        }
        Ok(false)
    }
}
