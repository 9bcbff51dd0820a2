//! The engine's end of the store: it waits for deliveries, and gives them out by iteration.

use std::collections::VecDeque;
use std::fs::File;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use ibb_formats::attachment::Attachments;
use ibb_formats::store::{Ending, StoreReader};
use ibb_presets::memory_plan::EnginePlan;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::interrupt;
use ibb_runtime::threads::{self, Thread};

use super::decoder::Decoder;
use super::delivery::{Content, Delivery, PARCEL_BYTES};
use crate::engine::right_alignment::WordSource;
use crate::words::batch::{Batch, Width};
use crate::words::column::ColumnPage;

pub struct Loader {
    parcels: Receiver<Vec<Delivery>>,
    arrived: VecDeque<Delivery>,
    /// If the system has refused the thread, the first call for words says so.
    decoder: Option<Result<Thread<Result<Ending<File>>>>>,
    ending: Option<Ending<File>>,
    fingerprint: u64,
    /// A pipe may stall for good, so a signal must be able to end the wait for it.
    is_pipe: bool,
    has_failed: bool,
}

impl Loader {
    /// The words are hashed only with `fingerprints`, which checkpoints need. What follows them
    /// goes into `attachments`.
    pub fn start(
        store: StoreReader<File>,
        is_pipe: bool,
        fingerprints: bool,
        width: Width,
        plan: &EnginePlan,
        attachments: Attachments,
    ) -> Self {
        let (sender, parcels) =
            crossbeam_channel::bounded(plan.read_ahead as usize / (2 * PARCEL_BYTES));
        let frames = plan.frames;
        let decoder = Some(threads::spawn("store", move || {
            Decoder::new(sender, width, fingerprints).run(store, frames, attachments)
        }));
        Self {
            parcels,
            arrived: VecDeque::new(),
            decoder,
            ending: None,
            fingerprint: 0,
            is_pipe,
            has_failed: false,
        }
    }

    /// Whether an error came from here. The engine is then still between two iterations.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    #[inline]
    fn peek(&mut self, index: usize) -> Result<Option<&Delivery>> {
        while self.arrived.len() <= index && self.decoder.is_some() {
            self.receive().inspect_err(|_| self.has_failed = true)?;
        }
        Ok(self.arrived.get(index))
    }

    fn take_if(&mut self, is_wanted: impl FnOnce(&Delivery) -> bool) -> Result<Option<Content>> {
        self.peek(0)?;
        let taken = self.arrived.pop_front_if(|next| is_wanted(next));
        Ok(taken.inspect(|taken| self.fingerprint = taken.fingerprint).map(|taken| taken.content))
    }

    #[cold]
    fn receive(&mut self) -> Result<()> {
        match self.parcels.recv_timeout(Duration::from_millis(100)) {
            // Emptying the channel lets the decoder work on, instead of being woken for each parcel.
            Ok(parcel) => {
                self.arrived.extend(parcel);
                self.arrived.extend(self.parcels.try_iter().take(self.parcels.len()).flatten());
            }
            Err(RecvTimeoutError::Timeout) if self.is_pipe && interrupt::pending().is_some() => {
                return Err(failure!("interrupted while waiting for the store"));
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                self.ending = self.decoder.take().map(|decoder| decoder?.join()).transpose()?;
            }
        }
        Ok(())
    }

    /// Drops what belongs to iterations that were run elsewhere, or before a checkpoint.
    pub fn skip_to(&mut self, remaining: u64) -> Result<()> {
        while self.take_if(|next| next.due > remaining)?.is_some() {}
        Ok(())
    }

    /// Drops all words of the text, whose BWT is known already.
    pub fn skip_all(&mut self) -> Result<()> {
        while self.take_if(|_| true)?.is_some() {}
        Ok(())
    }

    /// Succeeds only if the store was whole, up to its end mark.
    pub fn finish(mut self) -> Result<Ending<File>> {
        self.peek(0)?;
        let ending = self.ending.filter(|_| self.arrived.is_empty());
        ending.ok_or_else(|| failure!("internal error: words are left over"))
    }
}

impl WordSource for Loader {
    #[inline]
    fn has_something_for(&mut self, remaining: u64) -> Result<bool> {
        Ok(self.peek(0)?.is_some_and(|next| next.due == remaining))
    }

    fn starts_exceed(&mut self, remaining: u64, limit: u64) -> Result<bool> {
        let mut index = 0;
        let mut count = 0;
        while count <= limit {
            match self.peek(index)?.filter(|next| next.due == remaining) {
                Some(Delivery { content: Content::Starts(batch), .. }) => count += batch.len as u64,
                Some(_) => {}
                None => return Ok(false),
            }
            index += 1;
        }
        Ok(true)
    }

    fn letters(&mut self, remaining: u64) -> Result<Option<ColumnPage>> {
        let is_column = |next: &Delivery| matches!(next.content, Content::Letters(_));
        match self.take_if(|next| next.due == remaining && is_column(next))? {
            Some(Content::Letters(page)) => Ok(Some(page)),
            _ => Ok(None),
        }
    }

    fn starts(&mut self, remaining: u64) -> Result<Option<Batch>> {
        match self.take_if(|next| next.due == remaining)? {
            Some(Content::Starts(batch)) => Ok(Some(batch)),
            _ => Ok(None),
        }
    }

    fn fingerprint(&self) -> u64 {
        self.fingerprint
    }
}
