//! The thread that reads the store. It gives each starting word the row of its marker, and packs the
//! words and the columns into pages, so that the engine only has to take them.

use std::fs::File;

use crossbeam_channel::Sender;
use ibb_shared::cpu::Cpu;
use ibb_shared::error::{Error, Result};

use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::{EPOCH, Ending, Slab, StoreReader};

use super::delivery::{Content, Delivery, PARCEL_BYTES};
use crate::buckets::keys::Position;
use crate::engine::start_bits::{StartBits, WordNumber};
use crate::storage::PAGE_BYTES;
use crate::words::batch::{Batch, Width};
use crate::words::column::ColumnPage;

pub(super) struct Decoder {
    sender: Sender<Vec<Delivery>>,
    parcel: Vec<Delivery>,
    parcel_bytes: usize,
    width: Width,
    due: u64,
    /// Only checkpoints need it.
    fingerprint: Option<u64>,
    started: u64,
    /// The rows of one slab's markers.
    rows: Vec<Position>,
    /// The page being filled, and how many words the current column still lacks.
    column: Option<ColumnPage>,
    owed: u64,
}

impl Decoder {
    pub fn new(sender: Sender<Vec<Delivery>>, width: Width, fingerprints: bool) -> Self {
        Self {
            sender,
            parcel: Vec::new(),
            parcel_bytes: 0,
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
    pub fn run(
        mut self,
        mut store: StoreReader<File>,
        attachments: Attachments,
    ) -> Result<Ending<File>> {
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
        store.finish_into(attachments)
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
            let count = self.column.get_or_insert_with(ColumnPage::new).fill(slab, done);
            done += count;
            self.owed -= count as u64;
            if let Some(page) = self.column.take_if(|page| page.is_full() || self.owed == 0) {
                self.deliver(Content::Letters(page))?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, content: Content) -> Result<()> {
        self.parcel_bytes += match &content {
            Content::Letters(page) => page.memory(),
            Content::Starts(_) => PAGE_BYTES,
        };
        self.parcel.push(Delivery {
            due: self.due,
            fingerprint: self.fingerprint.unwrap_or(0),
            content,
        });
        if self.parcel_bytes >= PARCEL_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.parcel_bytes = 0;
        let parcel = std::mem::take(&mut self.parcel);
        self.sender.send(parcel).map_err(|_| Error::ClosedPipe)
    }
}
