//! One build from start to end. The leading rank, which may be the only one, owns the output.

use std::path::Path;
use std::thread;

use ibb_shared::error::Result;
use ibb_shared::estimate::{BuildEstimate, WORKER_MEMORY};

use ibb_shared::formats::store::StoreReader;
use ibb_shared::process::input::Input;
use ibb_shared::process::interrupt;
use ibb_shared::process::report::{self, Progress};
use ibb_shared::{failure, usage};

use crate::checkpoint::{Checkpoints, Folder};
use crate::engine::{BucketStream, Engine, Feed};
use crate::options::Options;
use crate::output::Destination;
use crate::plan::Job;
use crate::ranks::Ranks;
use crate::storage::Storage;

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
    let header = store.header().clone();
    resources.scratch.expect(BuildEstimate::of(&header).scratch / ranks.count() as u64);
    let open = || Destination::open(&options.output, &header, &resources);
    let mut destination = ranks.is_leader().then(open).transpose()?;
    let mut checkpoints =
        Checkpoints::open(folder, &header, options.level, options.checkpoint_every)?;

    let output_memory =
        |budget| destination.as_ref().map_or(0, |output| output.memory_wanted(&header, budget));
    let level = checkpoints.level().or(options.level);
    let job = Job { header: &header, level, threads: resources.threads, ranks: ranks.count() };
    let plan = job.fit(&resources, output_memory)?.agreed_with(ranks)?;
    let output_resources = resources.with_memory(output_memory(resources.memory));

    let storage = Storage::new(plan.tapes, &resources.scratch);
    let mut feed =
        Feed::start(store, is_pipe, options.checkpoint.is_some(), &plan, &resources.scratch);
    let mut engine = Engine::new(&header, &plan, &storage, ranks);
    checkpoints.resume(&mut engine, &mut feed)?;
    let iterated = iterate(&mut engine, &mut feed, &mut checkpoints, header.manifest.bases());
    if feed.has_failed() {
        checkpoints.rescue(&engine)?;
    }
    iterated?;
    // The output uses up the buckets, so from here on a signal has nothing to wait for.
    interrupt::defer(false);

    let attachments = feed.finish()?;
    let durable = checkpoints.has_saved();
    let write = destination.as_mut().map(|destination| {
        |bwt: &mut BucketStream| destination.receive(&header, bwt, attachments, &output_resources)
    });
    deliver(&mut engine, write)?;
    destination.as_mut().map(|destination| destination.complete_text(&resources)).transpose()?;
    let written = destination.map(|destination| destination.commit(durable)).transpose()?;
    ranks.any(false)?;
    checkpoints.discard(ranks);

    if options.profile && ranks.is_leader() {
        engine.report_profile();
    }
    let spilled =
        storage.has_spilled().then(|| "bucket files were used; more --memory is faster".to_owned());
    let [sequences, bases] = written.unwrap_or_default();
    report::summary(sequences, bases, spilled.as_slice());
    Ok(())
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
) -> Result<()> {
    let (sender, mut stream) = BucketStream::channel();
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
