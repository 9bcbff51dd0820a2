//! One build from start to end. The leading rank, which may be the only one, owns the output.

use std::fs::File;
use std::path::Path;
use std::thread;

use ibb_shared::error::Result;
use ibb_shared::estimate::{BuildEstimate, WORKER_MEMORY};
use ibb_shared::formats::store::{Ending, StoreReader};
use ibb_shared::process::input::Input;
use ibb_shared::process::interrupt;
use ibb_shared::process::report::{self, Progress};
use ibb_shared::process::resources::Resources;
use ibb_shared::{failure, usage};

use crate::checkpoint::{Checkpoints, Folder};
use crate::engine::{BucketStream, Engine, Feed};
use crate::options::Options;
use crate::output::Destination;
use crate::plan::Job;
use crate::ranks::Ranks;
use crate::storage::{self, Storage};

pub fn run(options: &Options, ranks: &dyn Ranks) -> Result<()> {
    let resources = options.common.apply(WORKER_MEMORY, ranks.on_this_node())?;
    if ranks.count() > 1 && options.store.as_deref().is_none_or(|path| !Path::is_file(path)) {
        return Err(usage!(
            "every rank reads the store: write it with ibb-prep -o, and name that file"
        ));
    }
    let input = Input::open(options.store.as_deref())?;
    if ranks.is_leader() {
        Destination::check(&options.output, &input)?;
    } else {
        report::silence();
    }
    let folder =
        options.checkpoint.as_deref().map(|path| Folder::claim(path, ranks)).transpose()?;

    let is_pipe = input.size().is_none();
    let store = StoreReader::new(input.file, &input.name)?;
    let open = || Destination::open(&options.output, store.header(), &resources);
    let destination = ranks.is_leader().then(open).transpose()?;
    let checkpoints = Checkpoints::open(folder, store.header(), options.checkpoint_every)?;
    let mut build =
        Build { options, ranks, resources, is_pipe, destination, checkpoints, has_spilled: false };

    let mut next = Some(store);
    while let Some(store) = next {
        next = build.text(store)?;
        // The engine is gone, so sampling may have the whole budget.
        storage::release_free_pages();
        if let Some(destination) = &mut build.destination {
            destination.complete_text(&build.resources)?;
        }
    }

    let durable = build.checkpoints.has_saved();
    let written = build.destination.map(|destination| destination.commit(durable)).transpose()?;
    ranks.any(false)?;
    build.checkpoints.discard(ranks);

    let spilled =
        build.has_spilled.then(|| "bucket files were used; more --memory is faster".to_owned());
    let [sequences, bases] = written.unwrap_or_default();
    report::summary(sequences, bases, spilled.as_slice());
    Ok(())
}

/// What lasts from one text of the store to the next.
struct Build<'a> {
    options: &'a Options,
    ranks: &'a dyn Ranks,
    resources: Resources,
    is_pipe: bool,
    destination: Option<Destination>,
    checkpoints: Checkpoints,
    has_spilled: bool,
}

impl Build<'_> {
    /// Hands the output the BWT of one text, and returns the store's next text.
    fn text(&mut self, store: StoreReader<File>) -> Result<Option<StoreReader<File>>> {
        let Self {
            options, ranks, ref resources, ref mut checkpoints, ref mut destination, ..
        } = *self;
        let header = store.header().clone();
        resources.scratch.expect(BuildEstimate::of(&header).scratch / ranks.count() as u64);
        let is_finished = checkpoints.begin_text(&header, options.level, ranks)?;

        let output_memory =
            |budget| destination.as_ref().map_or(0, |output| output.memory_wanted(&header, budget));
        let level = checkpoints.level().or(options.level);
        let job = Job { header: &header, level, threads: resources.threads, ranks: ranks.count() };
        let plan = job.fit(resources, output_memory)?.agreed_with(ranks)?;
        let output_resources = resources.with_memory(output_memory(resources.memory));
        let mut feed = Feed::start(
            store,
            self.is_pipe,
            options.checkpoint.is_some(),
            &plan,
            &resources.scratch,
        );

        if is_finished {
            feed.skip_all()?;
            let (fingerprint, Ending { attachments, next }) = (feed.fingerprint(), feed.finish()?);
            if let Some(destination) = destination
                && let Some(mut bwt) = checkpoints.replay(fingerprint)?
            {
                report::note(&format!(
                    "going on from the checkpoint: BWT {} is built",
                    header.text + 1
                ));
                destination.receive(&header, &mut bwt, attachments, &output_resources)?;
            }
            return Ok(next);
        }

        let storage = Storage::new(plan.tapes, &resources.scratch);
        let mut engine = Engine::new(&header, &plan, &storage, ranks);
        checkpoints.resume(&mut engine, &mut feed)?;
        let iterated = iterate(&mut engine, &mut feed, checkpoints, header.reduced().bases());
        if feed.has_failed() {
            checkpoints.rescue(&engine)?;
        }
        iterated?;
        // The output uses up the buckets, so from here on a signal has nothing to wait for.
        interrupt::defer(false);

        let (fingerprint, Ending { attachments, next }) = (feed.fingerprint(), feed.finish()?);
        let write = destination.as_mut().map(|destination| {
            |bwt: &mut BucketStream| {
                checkpoints.keeping(bwt, fingerprint, |bwt| {
                    destination.receive(&header, bwt, attachments, &output_resources)
                })
            }
        });
        // An output that wants as much memory as the buckets have is building an index of them.
        deliver(&mut engine, write, output_resources.memory >= header.reduced().rows() / 4)?;
        if options.profile && ranks.is_leader() {
            engine.report_profile();
        }
        self.has_spilled |= storage.has_spilled();
        Ok(next)
    }
}

fn iterate(
    engine: &mut Engine<'_>,
    feed: &mut Feed,
    checkpoints: &mut Checkpoints,
    bases: u64,
) -> Result<()> {
    let progress = Progress::resume("building", engine.place().inserted, Some(bases));
    while engine.place().remaining > 0 {
        let before = engine.place().inserted;
        engine.advance(feed)?;
        progress.advance(engine.place().inserted - before);
        checkpoints.between_iterations(engine)?;
    }
    // Empty words start in the last iteration, with nothing to insert but their markers.
    engine.start_words(feed)
}

/// The last iteration: this thread ends the words, group of buckets by group, while another
/// writes them.
fn deliver(
    engine: &mut Engine<'_>,
    write: Option<impl FnOnce(&mut BucketStream) -> Result<()> + Send>,
    shrinks_pool: bool,
) -> Result<()> {
    let (sender, mut stream) = BucketStream::channel(shrinks_pool);
    thread::scope(|scope| {
        // Owned in here, so that an error hangs up on the writer, which then commits nothing.
        let sender = sender;
        let writer = scope.spawn(move || write.map(|write| write(&mut stream)).transpose());
        let progress = Progress::start("writing", Some(engine.place().inserted));
        for group in engine.final_groups()? {
            let (buckets, symbols) = engine.end_words(group)?;
            if engine.ranks().is_leader() && !sender.send(buckets) {
                break;
            }
            progress.advance(symbols);
        }
        sender.close();
        drop(progress);
        writer.join().map_err(|_| failure!("internal error: the writer vanished"))?
    })
    .map(drop)
}
