//! Right alignment: a word starts when as many iterations remain as it has letters, so that all
//! words end together. A thread reads the store ahead, and hands over for each iteration the words
//! that start in it, at their markers' rows, and the new letters of those already active.

mod loader;

use std::collections::VecDeque;
use std::fs::File;
use std::thread::{self, JoinHandle};

use crossbeam_channel::Receiver;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::StoreReader;
use ibb_shared::process::scratch::Scratch;

use self::loader::Loader;
use super::active_words::Batch;
use super::letters::LetterPage;
use crate::plan::Plan;
use crate::storage::PAGE_BYTES;

/// Deliveries cross between the threads this many at a time.
const PARCEL: usize = 128;

enum Content {
    Letters(LetterPage),
    Starts(Batch),
}

struct Delivery {
    /// The number of remaining iterations at which it is needed.
    due: u64,
    /// A hash of all starts with a higher `due`.
    fingerprint: u64,
    content: Content,
}

pub struct Feed {
    parcels: Receiver<Vec<Delivery>>,
    arrived: VecDeque<Delivery>,
    loader: Option<JoinHandle<Result<(Attachments, u64)>>>,
    ending: Option<(Attachments, u64)>,
}

impl Feed {
    pub fn start(store: StoreReader<File>, plan: &Plan, scratch: &Scratch) -> Self {
        let (sender, parcels) =
            crossbeam_channel::bounded(plan.read_ahead as usize / (2 * PARCEL * PAGE_BYTES));
        let (width, scratch) = (plan.width, scratch.clone());
        let loader = thread::spawn(move || Loader::new(sender, width).run(store, &scratch));
        Self { parcels, arrived: VecDeque::new(), loader: Some(loader), ending: None }
    }

    #[inline]
    fn peek(&mut self, index: usize) -> Result<Option<&Delivery>> {
        while self.arrived.len() <= index && self.loader.is_some() {
            self.receive()?;
        }
        Ok(self.arrived.get(index))
    }

    #[cold]
    fn receive(&mut self) -> Result<()> {
        if let Ok(parcel) = self.parcels.recv() {
            // Emptying the channel lets the loader work on, instead of being woken for each parcel.
            self.arrived.extend(parcel);
            self.arrived.extend(self.parcels.try_iter().take(self.parcels.len()).flatten());
        } else if let Some(loader) = self.loader.take() {
            self.ending =
                Some(loader.join().map_err(|_| failure!("internal error in the store reader"))??);
        }
        Ok(())
    }

    #[inline]
    pub fn has_something_for(&mut self, remaining: u64) -> Result<bool> {
        Ok(self.peek(0)?.is_some_and(|next| next.due == remaining))
    }

    /// Whether more than `limit` words start at `remaining`.
    pub fn starts_exceed(&mut self, remaining: u64, limit: u64) -> Result<bool> {
        let (mut index, mut count) = (0, 0);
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

    /// The next page of the column due at `remaining`. A column comes before the starts.
    pub fn letters(&mut self, remaining: u64) -> Result<Option<LetterPage>> {
        self.peek(0)?;
        let is_next = |next: &mut Delivery| {
            next.due == remaining && matches!(next.content, Content::Letters(_))
        };
        Ok(match self.arrived.pop_front_if(is_next) {
            Some(Delivery { content: Content::Letters(page), .. }) => Some(page),
            _ => None,
        })
    }

    /// The next of the words that start at `remaining`.
    pub fn starts(&mut self, remaining: u64) -> Result<Option<Batch>> {
        self.peek(0)?;
        Ok(match self.arrived.pop_front_if(|next| next.due == remaining) {
            Some(Delivery { content: Content::Starts(batch), .. }) => Some(batch),
            _ => None,
        })
    }

    /// Drops what belongs to iterations that were run elsewhere, or before a checkpoint.
    pub fn skip_to(&mut self, remaining: u64) -> Result<()> {
        while self.peek(0)?.is_some_and(|next| next.due > remaining) {
            self.arrived.pop_front();
        }
        Ok(())
    }

    /// Between iterations, a hash of the words started so far, which tells two cuttings of one
    /// input apart.
    pub fn fingerprint(&mut self) -> Result<u64> {
        let next = self.peek(0)?.map(|next| next.fingerprint);
        Ok(next.or(self.ending.as_ref().map(|&(_, fingerprint)| fingerprint)).unwrap_or(0))
    }

    /// Succeeds only if the store was whole, up to its end mark.
    pub fn finish(mut self) -> Result<Attachments> {
        self.peek(0)?;
        let ending = self.ending.filter(|_| self.arrived.is_empty());
        ending
            .map(|(attachments, _)| attachments)
            .ok_or_else(|| failure!("internal error: words are left over"))
    }
}
