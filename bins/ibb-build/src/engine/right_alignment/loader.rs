//! The thread that turns the store's slabs into deliveries.

use std::fs::File;

use crossbeam_channel::Sender;
use ibb_shared::cpu::Cpu;
use ibb_shared::error::{Error, Result};
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::{EPOCH, Slab, StoreReader};
use ibb_shared::process::scratch::Scratch;

use super::{Content, Delivery, PARCEL};
use crate::engine::active_words::{ActiveWord, Batch, Letters, Slot, Width};
use crate::engine::letters::LetterPage;
use crate::engine::start_bits::{StartBits, WordNumber};

pub(super) struct Loader {
    sender: Sender<Vec<Delivery>>,
    parcel: Vec<Delivery>,
    width: Width,
    due: u64,
    fingerprint: u64,
    started: u64,
    /// The page being filled, and how many words the current column still lacks.
    column: Option<LetterPage>,
    owed: u64,
}

impl Loader {
    pub fn new(sender: Sender<Vec<Delivery>>, width: Width) -> Self {
        Self {
            sender,
            parcel: Vec::new(),
            width,
            due: 0,

            fingerprint: 0,
            started: 0,
            column: None,
            owed: 0,
        }
    }

    /// Returns what follows the words.
    pub fn run(mut self, mut store: StoreReader<File>, scratch: &Scratch) -> Result<Attachments> {
        let mut bits = StartBits::new(store.header().words);
        let (mut slab, mut words) = (Slab::default(), Vec::new());
        while store.read(&mut slab)? {
            match slab.starting_length {
                Some(length) => {
                    self.due = length;
                    let placed = self.place_starts(&slab, &mut bits, &mut words);
                    placed.ok_or_else(|| store.blame().damaged("two words have one number"))?;
                    self.deliver_starts(&words)?;
                }
                None => self.deliver_letters(&slab)?,
            }
        }
        self.flush()?;
        store.finish(scratch)
    }

    fn place_starts(
        &mut self,
        slab: &Slab,
        bits: &mut StartBits,
        words: &mut Vec<ActiveWord>,
    ) -> Option<()> {
        words.clear();
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for (index, (start, &bases)) in
                    (self.started..).zip(slab.starts.iter().zip(&slab.letters))
                {
                    let position = bits.start(WordNumber(start.number))?;
                    let slot = Slot::new(index, start.begins_sequence);
                    let identity = start.number ^ self.due << 48 ^ u64::from(bases) << 16;
                    self.fingerprint = (self.fingerprint.rotate_left(5) ^ identity)
                        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
                    words.push(ActiveWord {
                        position,
                        slot,
                        letters: Letters { bases, unknown: 0 },
                    });
                }
                Some(())
            },
        )?;
        slab.unknowns
            .iter()
            .for_each(|&(index, unknown)| words[usize::from(index)].letters.unknown = unknown);
        self.started += words.len() as u64;
        Some(())
    }

    fn deliver_starts(&mut self, words: &[ActiveWord]) -> Result<()> {
        let mut batch = Batch::new(self.width, 0);
        for &word in words {
            if let Some(closed) = batch.push(word) {
                self.deliver(Content::Starts(closed))?;
            }
        }
        self.deliver(Content::Starts(batch))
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
        self.parcel.push(Delivery { due: self.due, fingerprint: self.fingerprint, content });
        if self.parcel.len() == PARCEL { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let parcel = std::mem::replace(&mut self.parcel, Vec::with_capacity(PARCEL));
        self.sender.send(parcel).map_err(|_| Error::ClosedPipe)
    }
}
