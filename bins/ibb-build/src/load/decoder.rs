//! Reads the store ahead of the engine. It gives each starting word the row of its marker, and packs
//! the words and the columns into pages, so that the engine only has to take them.
//!
//! With many workers, one thread reads the frames, the pool decodes them and packs their columns,
//! and another thread places the starting words, each of which depends on those before it.

use std::fs::File;

use crossbeam_channel::Sender;
use ibb_formats::attachment::Attachments;
use ibb_formats::store::{DecodedFrame, EPOCH, Ending, Slab, SlabView, StoreReader};
use ibb_runtime::compiled;
use ibb_runtime::error::{Error, Result};

use super::delivery::{Content, Delivery, PARCEL_BYTES};
use crate::buckets::keys::Position;
use crate::engine::start_bits::StartBits;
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

    /// Works on so many `frames` at a time. Returns what follows the words.
    pub fn run(
        mut self,
        mut store: StoreReader<File>,
        frames: usize,
        attachments: Attachments,
    ) -> Result<Ending<File>> {
        let mut bits = StartBits::new(store.header().words);
        let mut batches = Vec::new();
        let file = store.context().clone();
        store.read_frames(frames, pack_columns, |frame, packed| {
            for (slab, pages) in frame.slabs().zip(packed.drain(..)) {
                let Some(length) = slab.starting_length else {
                    self.deliver_letters(slab, pages)?;
                    continue;
                };
                self.due = length;
                let placed = compiled!(|| self.place_starts(slab, &mut bits, &mut batches));
                placed.ok_or_else(|| file.damaged("two words have one number"))?;
                batches.drain(..).try_for_each(|batch| self.deliver(Content::Starts(batch)))?;
            }
            Ok(())
        })?;
        self.flush()?;
        store.finish_into(attachments)
    }

    /// Puts the slab's words in batches, each word at the row of its marker.
    #[inline(always)]
    fn place_starts(
        &mut self,
        slab: SlabView<'_>,
        bits: &mut StartBits,
        batches: &mut Vec<Batch>,
    ) -> Option<()> {
        if let Some(fingerprint) = &mut self.fingerprint {
            for (index, start) in slab.starts.iter().enumerate() {
                let identity =
                    start.number() ^ self.due << 48 ^ u64::from(slab.letters_of(index)) << 16;
                *fingerprint =
                    (fingerprint.rotate_left(5) ^ identity).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            }
        }
        let rows = &mut self.rows[..slab.starts.len()];
        bits.start(slab.starts, rows)?;
        let mut done = 0;
        while done < rows.len() {
            let batch = Batch::of_starts(self.width, slab, done, &rows[done..], self.started);
            done += batch.len;
            batches.push(batch);
        }
        self.started += done as u64;
        Some(())
    }

    fn deliver_letters(
        &mut self,
        slab: SlabView<'_>,
        pages: Option<Vec<ColumnPage>>,
    ) -> Result<()> {
        if self.owed == 0 {
            self.due = (self.due - 1) / EPOCH * EPOCH;
            self.owed = self.started;
        }
        if let Some(pages) = pages.filter(|_| self.column.is_none()) {
            self.owed -= slab.words() as u64;
            return pages.into_iter().try_for_each(|page| self.deliver(Content::Letters(page)));
        }
        let mut done = 0;
        while done < slab.words() {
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
        let fingerprint = self.fingerprint.unwrap_or(0);
        self.parcel.push(Delivery { due: self.due, fingerprint, content });
        if self.parcel_bytes >= PARCEL_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.parcel_bytes = 0;
        let parcel = std::mem::take(&mut self.parcel);
        self.sender.send(parcel).map_err(|_| Error::ClosedPipe)
    }
}

/// For each slab, its pages if it is of a column and fills whole ones, as all but a column's last do.
fn pack_columns(frame: &DecodedFrame, packed: &mut Vec<Option<Vec<ColumnPage>>>) {
    let pack =
        |slab: SlabView<'_>| slab.starting_length.is_none().then(|| ColumnPage::all_of(slab))?;
    packed.extend(frame.slabs().map(pack));
}
