//! The thread that turns the store's slabs into deliveries.

use std::fs::File;

use crossbeam_channel::Sender;
use ibb_shared::cpu::Cpu;
use ibb_shared::error::{Error, Result};

use ibb_shared::formats::store::{EPOCH, Ending, Slab, StoreReader};
use ibb_shared::process::scratch::Scratch;

use super::{Content, Delivery, PARCEL};
use crate::engine::active_words::{Batch, Position, Width};
use crate::engine::letters::LetterPage;
use crate::engine::start_bits::{StartBits, WordNumber};

pub(super) struct Loader {
    sender: Sender<Vec<Delivery>>,
    parcel: Vec<Delivery>,
    width: Width,
    due: u64,
    /// Only checkpoints need it.
    fingerprint: Option<u64>,
    started: u64,
    /// The rows of one slab's markers.
    rows: Vec<Position>,
    /// The page being filled, and how many words the current column still lacks.
    column: Option<LetterPage>,
    owed: u64,
}

impl Loader {
    pub fn new(sender: Sender<Vec<Delivery>>, width: Width, fingerprints: bool) -> Self {
        Self {
            sender,
            parcel: Vec::new(),
            width,
            due: 0,
            fingerprint: fingerprints.then_some(0),
            started: 0,
            rows: vec![Position(0); Slab::CAPACITY],
            column: None,
            owed: 0,
        }
    }

    /// Returns what follows the words.
    pub fn run(mut self, mut store: StoreReader<File>, scratch: &Scratch) -> Result<Ending<File>> {
        let mut bits = StartBits::new(store.header().words);
        let (mut slab, mut batches) = (Slab::default(), Vec::new());
        while store.read(&mut slab)? {
            let Some(length) = slab.starting_length else {
                self.deliver_letters(&slab)?;
                continue;
            };
            self.due = length;
            let placed = Cpu::chosen().run(
                #[inline(always)]
                || self.place_starts(&slab, &mut bits, &mut batches),
            );
            placed.ok_or_else(|| store.context().damaged("two words have one number"))?;
            batches.drain(..).try_for_each(|batch| self.deliver(Content::Starts(batch)))?;
        }
        self.flush()?;
        store.finish(scratch)
    }

    /// Puts the slab's words in batches, each word at the row of its marker.
    #[inline(always)]
    fn place_starts(
        &mut self,
        slab: &Slab,
        bits: &mut StartBits,
        batches: &mut Vec<Batch>,
    ) -> Option<()> {
        if let Some(fingerprint) = &mut self.fingerprint {
            *fingerprint = slab.starts.iter().zip(&slab.letters).fold(
                *fingerprint,
                |hash, (start, &bases)| {
                    let identity = start.number ^ self.due << 48 ^ u64::from(bases) << 16;
                    (hash.rotate_left(5) ^ identity).wrapping_mul(0x9e37_79b9_7f4a_7c15)
                },
            );
        }
        let numbers = slab.starts.iter().map(|start| WordNumber(start.number));
        let rows = &mut self.rows[..slab.starts.len()];
        bits.start(numbers, rows)?;
        let mut done = 0;
        while done < rows.len() {
            let batch = Batch::of_starts(self.width, slab, done, &rows[done..], self.started);
            done += batch.len;
            batches.push(batch);
        }
        self.started += done as u64;
        Some(())
    }

    fn deliver_letters(&mut self, slab: &Slab) -> Result<()> {
        if self.owed == 0 {
            self.due = (self.due - 1) / EPOCH * EPOCH;
            self.owed = self.started;
        }
        let mut done = 0;
        while done < slab.letters.len() {
            let count =
                self.column.get_or_insert_with(|| LetterPage::new(self.width)).fill(slab, done);
            done += count;
            self.owed -= count as u64;
            if let Some(page) = self.column.take_if(|page| page.is_full() || self.owed == 0) {
                self.deliver(Content::Letters(page))?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, content: Content) -> Result<()> {
        self.parcel.push(Delivery {
            due: self.due,
            fingerprint: self.fingerprint.unwrap_or(0),
            content,
        });
        if self.parcel.len() == PARCEL { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let parcel = std::mem::replace(&mut self.parcel, Vec::with_capacity(PARCEL));
        self.sender.send(parcel).map_err(|_| Error::ClosedPipe)
    }
}
