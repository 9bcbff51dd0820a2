//! `--checkpoint`. An iteration depends only on the state before it, so the state between two is all
//! that must be saved. This file decides when to save, and whether a saved state belongs to this job.

mod finished;
mod folder;
mod record;

pub use folder::Folder;

use std::time::{Duration, Instant};

use ibb_dna::symbols::{SymbolSource, Symbols};
use ibb_formats::store::StoreHeader;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::{interrupt, report};

use self::finished::{Recorder, Replay};
use self::record::Record;
use crate::buckets::keys::Level;
use crate::builder::Builder;
use crate::cluster::Cluster;
use crate::cluster::transfer::Assembler;
use crate::engine::State;
use crate::engine::counter_trees::BucketCounts;
use crate::engine::right_alignment::WordSource;
use crate::load::Loader;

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
        let header = header.clone();
        let last_saved = Instant::now();
        Ok(Self { folder, header, found, serial, spacing, last_saved, last_cost: Duration::ZERO })
    }

    /// Turns to a text of the store, and refuses a checkpoint of another job. Returns whether an
    /// earlier run has finished this text.
    pub fn begin_text(
        &mut self,
        header: &StoreHeader,
        level: Option<Level>,
        cluster: &dyn Cluster,
    ) -> Result<bool> {
        self.header = header.clone();
        let Some(folder) = &self.folder else { return Ok(false) };
        let is_finished = cluster.any(cluster.is_leader() && finished::exists(folder, header));
        if let Some(record) = &self.found {
            let is_for_later = is_finished && record.header.text > header.text;
            if !is_for_later && record.header != *header {
                return Err(folder.foreign("other input, or other ibb-prep settings"));
            }
            if level.is_some_and(|level| level != record.level) {
                return Err(folder.foreign(&format!("-k {}", record.level)));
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
        self.found.as_ref().map(|record| record.level)
    }

    /// Takes up the found checkpoint, if any. From here on, a signal waits for a save.
    pub fn resume(&mut self, builder: &mut Builder<'_>, loader: &mut Loader) -> Result<()> {
        let (Some(folder), cluster) = (&self.folder, builder.distribution.cluster) else {
            return Ok(());
        };
        let mut extremes = [self.serial, !self.serial];
        cluster.largest(&mut extremes);
        if extremes != [self.serial, !self.serial] {
            return Err(failure!(
                "{}: the MPI ranks see different checkpoints; use a shared file system",
                folder.name
            ));
        }
        if let Some(record) = self.found.take() {
            loader.skip_to(record.stage.remaining)?;
            if loader.fingerprint() != record.stage.fingerprint {
                return Err(folder.foreign("a store that was cut differently"));
            }
            restore(&record, folder, builder)?;
            let percent =
                100.0 * record.stage.inserted as f64 / self.header.reduced().bases().max(1) as f64;
            report::note(&format!("going on from the checkpoint at {percent:.0}%"));
        }
        self.last_saved = Instant::now();
        interrupt::defer(true);
        Ok(())
    }

    pub fn between_iterations(&mut self, builder: &Builder<'_>) -> Result<()> {
        let spacing = self.spacing.unwrap_or(DEFAULT_SPACING.max(WORK_PER_SAVE * self.last_cost));
        self.save_if(self.last_saved.elapsed() >= spacing, builder)
    }

    /// Saves the work when the store breaks off. In a pipe, that is how a batch system's signal
    /// may arrive first: it has ended `ibb-prep`.
    pub fn rescue(&mut self, builder: &Builder<'_>) -> Result<()> {
        if builder.distribution.cluster.count() > 1 || builder.state.stage.inserted == 0 {
            interrupt::defer(false);
            return Ok(());
        }
        self.save_if(true, builder)
    }

    /// All processes save if it is due on any of them. If any has had a signal, they then end by it.
    fn save_if(&mut self, is_due: bool, builder: &Builder<'_>) -> Result<()> {
        if self.folder.is_none() {
            return Ok(());
        }
        let mut reasons = [is_due.into(), interrupt::pending().unwrap_or(0) as u64];
        builder.distribution.cluster.largest(&mut reasons);
        if reasons != [0, 0] {
            self.save(&builder.state, builder.distribution.cluster)?;
        }
        if reasons[1] != 0 {
            report::note("stopped by a signal; the same command goes on from the checkpoint");
            interrupt::die_of(reasons[1] as i32);
        }
        Ok(())
    }

    /// Every process writes its part; only when all are on the disk does the record name them.
    fn save(&mut self, state: &State<'_>, cluster: &dyn Cluster) -> Result<()> {
        let (Some(folder), begun) = (&self.folder, Instant::now()) else { return Ok(()) };
        self.serial += 1;
        let record = Record {
            header: self.header.clone(),
            serial: self.serial,
            parts: cluster.count(),
            level: state.routing.level,
            stage: state.stage,
            bucket_counts: state.trees.leaves().to_vec(),
        };
        record.write_part(folder, cluster.own(), state)?;
        cluster.wait_for_all();
        if cluster.is_leader() {
            record.commit(folder)?;
        }
        cluster.wait_for_all();
        self.last_saved = Instant::now();
        self.last_cost = begun.elapsed();
        Ok(())
    }

    /// Empties the folder, once the output is safe.
    pub fn discard(self, cluster: &dyn Cluster) {
        if let Some(folder) = self.folder.filter(|_| cluster.is_leader()) {
            folder.empty();
        }
    }
}

/// Fills a new state. Each part is read by one process, which passes on what others now own, so
/// there may be more or fewer processes than saved them.
fn restore(record: &Record, folder: &Folder, builder: &mut Builder<'_>) -> Result<()> {
    let Builder { state, distribution, .. } = builder;
    let cluster = distribution.cluster;
    let mut held = Vec::new();
    state.stage = record.stage;
    if cluster.is_leader() || !state.stage.few_words {
        let counts = record.level.keys().zip(&record.bucket_counts);
        state
            .trees
            .count_all(&Vec::from_iter(counts.map(|(key, &added)| BucketCounts { key, added })));
    }
    for part in (cluster.own()..record.parts).step_by(cluster.count()) {
        let mut assembler = Assembler::new(state);
        record.read_part(folder, part, &mut |messages| assembler.accept(messages))?;
        held.extend(assembler.finish(state)?);
    }
    distribution.spread_restored(state, held)
}
