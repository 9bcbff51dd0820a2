//! `--checkpoint`: when to save the engine's state, and whether a saved one may be taken up.

mod files;
mod finished;
mod folder;

pub use folder::Folder;

use std::time::{Duration, Instant};

use ibb_shared::dna::symbols::{SymbolSource, Symbols};
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::process::{interrupt, report};

use self::files::Record;
use self::finished::{Recorder, Replay};
use crate::engine::{Engine, Feed, Level};
use crate::ranks::Ranks;

const DEFAULT_SPACING: Duration = Duration::from_secs(300);
/// By default the work between two checkpoints takes at least this many times as long as saving.
const WORK_PER_SAVE: u32 = 30;

pub struct Checkpoints {
    folder: Option<Folder>,
    header: StoreHeader,
    found: Option<Record>,
    serial: u64,
    spacing: Option<Duration>,
    last_saved: Instant,
    last_cost: Duration,
}

impl Checkpoints {
    /// Without a folder, nothing is ever saved. `header` is that of the store's first text.
    pub fn open(
        folder: Option<Folder>,
        header: &StoreHeader,
        spacing: Option<Duration>,
    ) -> Result<Self> {
        let found = folder.as_ref().map(Record::read).transpose()?.flatten();
        let serial = found.as_ref().map_or(0, |record| record.serial);
        let (header, last_saved) = (header.clone(), Instant::now());
        Ok(Self { folder, header, found, serial, spacing, last_saved, last_cost: Duration::ZERO })
    }

    /// Turns to a text of the store, and refuses a checkpoint of another job. Returns whether an
    /// earlier run has finished this text.
    pub fn begin_text(
        &mut self,
        header: &StoreHeader,
        level: Option<Level>,
        ranks: &dyn Ranks,
    ) -> Result<bool> {
        self.header = header.clone();
        let Some(folder) = &self.folder else { return Ok(false) };
        let is_finished = ranks.any(ranks.is_leader() && finished::exists(folder, header))?;
        if let Some(record) = &self.found {
            let is_for_later = is_finished && record.header.text > header.text;
            if !is_for_later && record.header != *header {
                return Err(folder.foreign("other input, or other ibb-prep settings"));
            }
            if level.is_some_and(|level| level != record.outline.level) {
                return Err(folder.foreign(&format!("-k {}", record.outline.level)));
            }
        }
        self.found.take_if(|record| is_finished && record.header == *header);
        Ok(is_finished)
    }

    /// The BWT of the current text, which an earlier run has finished.
    pub fn replay(&self, fingerprint: u64) -> Result<Option<Replay>> {
        let open = |folder| Replay::open(folder, &self.header, fingerprint);
        self.folder.as_ref().map(open).transpose()
    }

    /// Lends `work` the current text's BWT, and keeps a copy if another text follows.
    pub fn keeping(
        &self,
        bwt: &mut dyn SymbolSource,
        fingerprint: u64,
        work: impl FnOnce(&mut dyn SymbolSource) -> Result<()>,
    ) -> Result<()> {
        match self.folder.as_ref().filter(|_| self.header.text + 1 < self.header.texts) {
            Some(folder) => {
                let mut recorder = Recorder::new(bwt, folder, &self.header, fingerprint)?;
                work(&mut recorder)?;
                // The copy is closed at the end of the BWT, which `work` need not have asked for.
                while recorder.next_chunk(&mut Symbols::default())? {}
                Ok(())
            }
            None => work(bwt),
        }
    }

    /// If so, the output must be on the disk before it takes the checkpoint's place.
    pub fn has_saved(&self) -> bool {
        self.serial > 0 || (self.folder.is_some() && self.header.text > 0)
    }

    /// The level that a found checkpoint imposes.
    pub fn level(&self) -> Option<Level> {
        self.found.as_ref().map(|record| record.outline.level)
    }

    /// Takes up the found checkpoint, if any. From here on, a signal waits for a save.
    pub fn resume(&mut self, engine: &mut Engine<'_>, feed: &mut Feed) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let serials = engine.ranks().share(&[self.serial])?;
        if serials.iter().any(|serial| serial[0] != self.serial) {
            return Err(failure!(
                "{}: the ranks see different checkpoints; use a shared file system",
                folder.name
            ));
        }
        if let Some(record) = self.found.take() {
            let place = record.outline.place;
            feed.skip_to(place.remaining)?;
            if feed.fingerprint() != place.fingerprint {
                return Err(folder.foreign("a store that was cut differently"));
            }
            engine.restore(&record.outline, record.parts, &mut |part, accept| {
                record.read_part(folder, part, accept)
            })?;
            let percent =
                100.0 * place.inserted as f64 / self.header.reduced().bases().max(1) as f64;
            report::note(&format!("going on from the checkpoint at {percent:.0}%"));
        }
        self.last_saved = Instant::now();
        interrupt::defer(true);
        Ok(())
    }

    pub fn between_iterations(&mut self, engine: &Engine<'_>) -> Result<()> {
        let spacing = self.spacing.unwrap_or(DEFAULT_SPACING.max(WORK_PER_SAVE * self.last_cost));
        self.save_if(self.last_saved.elapsed() >= spacing, engine)
    }

    /// Saves the work when the store breaks off. In a pipe, that is how a batch system's signal
    /// may arrive first: it has ended `ibb-prep`.
    pub fn rescue(&mut self, engine: &Engine<'_>) -> Result<()> {
        if engine.ranks().count() > 1 || engine.place().inserted == 0 {
            interrupt::defer(false);
            return Ok(());
        }
        self.save_if(true, engine)
    }

    /// All ranks save if it is due on any of them. If any has had a signal, they then end by it.
    fn save_if(&mut self, is_due: bool, engine: &Engine<'_>) -> Result<()> {
        if self.folder.is_none() {
            return Ok(());
        }
        let own = [is_due.into(), interrupt::pending().unwrap_or(0) as u64];
        let reasons = engine.ranks().share(&own)?;
        if reasons.iter().flatten().any(|&reason| reason != 0) {
            self.save(engine)?;
        }
        if let Some(signal) = reasons.iter().map(|reasons| reasons[1]).find(|&signal| signal != 0) {
            report::note("stopped by a signal; the same command goes on from the checkpoint");
            interrupt::die_of(signal as i32);
        }
        Ok(())
    }

    /// Every rank writes its part; only when all are on the disk does the record name them.
    fn save(&mut self, engine: &Engine<'_>) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let (ranks, begun) = (engine.ranks(), Instant::now());
        self.serial += 1;
        let record = Record {
            header: self.header.clone(),
            serial: self.serial,
            parts: ranks.count(),
            outline: engine.outline(),
        };
        record.write_part(folder, engine)?;
        ranks.any(false)?;
        if ranks.is_leader() {
            record.commit(folder)?;
        }
        ranks.any(false)?;
        (self.last_saved, self.last_cost) = (Instant::now(), begun.elapsed());
        Ok(())
    }

    /// Empties the folder, once the output is safe.
    pub fn discard(self, ranks: &dyn Ranks) {
        if let Some(folder) = self.folder.filter(|_| ranks.is_leader()) {
            folder.empty();
        }
    }
}
