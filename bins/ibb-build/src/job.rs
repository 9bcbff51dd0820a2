//! One run of the program from start to end: each text of the store is planned, built and handed to
//! the output, whose files get their names together at the end. Under MPI, the leader alone has an
//! output.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::{self, BwtReader};
use ibb_formats::store::{Ending, StoreHeader, StoreReader};
use ibb_presets::memory_plan::{
    self, BuildJob, BuildPlan, EngineJob, MPI_MEMORY, OutputKind, WORKER_MEMORY,
};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::report::{self, Progress};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::process::{interrupt, supervisor, testing};
use ibb_runtime::usage;

use crate::buckets::keys::{Level, Routing};
use crate::buckets::stream::BucketStream;
use crate::builder::Builder;
use crate::checkpoint::{Checkpoints, Folder};
use crate::cluster::sampling::{self, Samplers};
use crate::cluster::{Cluster, Distribution};
use crate::engine::right_alignment::WordSource;
use crate::engine::{State, Workers};
use crate::load::Loader;
use crate::options::Options;
use crate::output::Destination;
use crate::storage::{self, Storage};
use crate::words::batch::Width;

/// For two finished BWTs, with both indexes in temporary files.
const LEAST_MERGE_MEMORY: u64 = 32 * MIB;

pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let resources = options.common.apply_among(WORKER_MEMORY, cluster.sharing())?;
    if cluster.count() > 1 && options.store.as_deref().is_none_or(|path| !Path::is_file(path)) {
        return Err(usage!(
            "every rank reads the store: write it with ibb-prep -o, and name that file"
        ));
    }
    let input = Input::open(options.store.as_deref())?;
    if cluster.is_leader() {
        Destination::check(&options.output, &input)?;
    } else {
        report::silence();
    }
    let folder =
        options.checkpoint.as_deref().map(|path| Folder::claim(path, cluster)).transpose()?;

    let is_pipe = input.size().is_none();
    let start = input.read_start()?;
    if options.output.appends() && bwt::has_signature(&start) {
        return merge(options, cluster, start, input, &resources);
    }
    let store = StoreReader::continuing(start, input.file, &input.name)?;
    // By then, ibb-prep has also named its inputs, which the output must spare.
    supervisor::held_by_prep(u64::MAX);
    let open = || Destination::open(&options.output, store.header(), "the store", &resources);
    let destination = cluster.is_leader().then(open).transpose()?;
    let checkpoints = Checkpoints::open(folder, store.header(), options.checkpoint_every)?;
    let mut build = Build {
        options,
        cluster,
        resources,
        is_pipe,
        destination,
        checkpoints,
        has_spilled: false,
    };

    let tool = ibb_presets::name(&store.header().manifest.settings);
    let mut next = Some(store);
    while let Some(store) = next {
        next = build.text(store)?;
        build.complete_text(next.is_none())?;
    }

    let durable = build.checkpoints.has_saved();
    let written = build.destination.map(|destination| destination.commit(durable)).transpose()?;
    cluster.wait_for_all();
    build.checkpoints.discard(cluster);

    if let Some(([sequences, bases], files)) = written {
        let spilled =
            build.has_spilled.then(|| "bucket files were used; more --memory is faster".to_owned());
        let tool = tool.map_or_else(String::new, |tool| format!(" for {tool}"));
        let work = format!("IBB {} wrote{tool}: {}", report::version(), files.join(" "));
        report::summary(sequences, bases, &Vec::from_iter(spilled.into_iter().chain([work])));
    }
    Ok(())
}

/// Appends a finished BWT, of which `start` has been read. That leaves nothing to the engine.
fn merge(
    options: &Options,
    cluster: &dyn Cluster,
    start: Vec<u8>,
    input: Input,
    resources: &Resources,
) -> Result<()> {
    if options.checkpoint.is_some() || options.level.is_some() || cluster.count() > 1 {
        return Err(usage!(
            "{} is a finished BWT, which one process merges in one go; leave out --checkpoint, -k \
             and mpirun",
            input.name
        ));
    }
    resources.require(LEAST_MERGE_MEMORY)?;
    let rest = memory_plan::beside_program(resources, 0);
    let reader = BwtReader::new(Cursor::new(start).chain(input.file), &input.name, &rest)?;
    let path = options.store.as_deref();
    let mut destination = Destination::holding(&options.output, reader, path, &rest)?;
    let samplers = Samplers::new(cluster);
    destination.complete_text(&samplers, resources)?;
    samplers.dismiss();
    let ([sequences, bases], files) = destination.commit(false)?;
    let work = format!("IBB {} wrote: {}", report::version(), files.join(" "));
    report::summary(sequences, bases, &[work]);
    Ok(())
}

/// What lasts from one text of the store to the next.
struct Build<'a> {
    options: &'a Options,
    cluster: &'a dyn Cluster,
    resources: Resources,
    is_pipe: bool,
    destination: Option<Destination>,
    checkpoints: Checkpoints,
    has_spilled: bool,
}

impl Build<'_> {
    /// Hands the output the BWT of one text, and returns the store's next text.
    fn text(&mut self, store: StoreReader<File>) -> Result<Option<StoreReader<File>>> {
        let Self { options, cluster, .. } = *self;
        let header = store.header().clone();
        let is_finished = self.checkpoints.begin_text(&header, options.level, cluster)?;
        let (BuildPlan { engine: plan, output, attachments, .. }, level) = self.plan(&header)?;
        let output_resources = self.resources.with_memory(output);
        let Self { resources: Resources { scratch, .. }, checkpoints, destination, .. } = self;
        let width = if plan.wide_words { Width::Wide } else { Width::Narrow };
        let attachments = Attachments::within(scratch, attachments);
        let mut loader = Loader::start(
            store,
            self.is_pipe,
            options.checkpoint.is_some(),
            width,
            &plan,
            attachments,
        );

        if is_finished {
            loader.skip_all()?;
            let fingerprint = loader.fingerprint();
            let Ending { attachments, next } = loader.finish()?;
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

        let storage = Storage::new(plan.pages, scratch);
        let routing = Routing { level, collation: header.manifest.settings.collation };
        let mut builder = Builder {
            state: State::new(routing, width, header.longest_word, &storage, plan.column),
            workers: Workers::new(plan.workers, Cpu::chosen()),
            distribution: Distribution::new(cluster, level),
            bases: header.reduced().bases(),
        };
        checkpoints.resume(&mut builder, &mut loader)?;
        let iterated = iterate(&mut builder, &mut loader, checkpoints);
        if loader.has_failed() {
            checkpoints.rescue(&builder)?;
        }
        iterated?;
        // The output uses up the buckets, so from here on a signal has nothing to wait for.
        interrupt::defer(false);

        let fingerprint = loader.fingerprint();
        let Ending { attachments, next } = loader.finish()?;
        // The output has memory that ibb-prep held until now.
        supervisor::held_by_prep(if next.is_none() { 0 } else { u64::MAX });
        let write = destination.as_mut().map(|destination| {
            |bwt: &mut BucketStream| {
                checkpoints.keeping(bwt, fingerprint, |bwt| {
                    destination.receive(&header, bwt, attachments, &output_resources)
                })
            }
        });
        // An output that wants as much memory as the buckets have is building an index of them.
        builder.deliver(write, output_resources.memory >= header.reduced().rows() / 4)?;
        if options.profile && cluster.is_leader() {
            builder.workers.report(&builder.state);
        }
        self.has_spilled |= storage.has_spilled();
        Ok(next)
    }

    /// The engine is gone, so sampling may have the whole budget.
    fn complete_text(&mut self, is_last: bool) -> Result<()> {
        storage::release_free_pages();
        let for_mpi = if self.cluster.count() > 1 { MPI_MEMORY } else { 0 };
        // After the last text, ibb-prep is about to end, and its memory is worth the wait.
        let held = supervisor::held_by_prep(if is_last { 0 } else { u64::MAX });
        let resources =
            self.resources.with_memory(self.resources.memory.saturating_sub(for_mpi + held));
        let Some(destination) = &mut self.destination else {
            return sampling::help(self.cluster, &memory_plan::beside_program(&resources, 0));
        };
        let samplers = Samplers::new(self.cluster);
        destination.complete_text(&samplers, &resources)?;
        let ranks = samplers.dismiss();
        if self.options.profile && self.cluster.count() > 1 {
            report::answer(&format!("profile: sampling_ranks {ranks}"));
        }
        Ok(())
    }

    /// Plans within the budget, or names the least that would do.
    fn plan(&self, header: &StoreHeader) -> Result<(BuildPlan, Level)> {
        let engine = EngineJob {
            header,
            level_bits: self.checkpoints.level().or(self.options.level).map(Level::bits),
            threads: self.resources.threads,
            processes: self.cluster.count(),
        };
        let output = self.destination.as_ref().map_or(OutputKind::None, Destination::kind);
        let job = BuildJob { engine, output };
        let held = supervisor::held_by_prep(u64::MAX);
        self.resources.require(job.least_memory() + held)?;
        self.resources.scratch.expect(job.estimate().scratch / engine.processes as u64);
        let mut whole = job.plan(self.resources.memory - held);
        let plan = &mut whole.engine;
        if let Some(bytes) = testing::number("spill-at") {
            (plan.pages, plan.column) = (bytes, bytes / 4);
        }
        // Processes may differ in cores and memory, but must cut the BWT into the same buckets.
        let mut inverted = [!plan.level_bits as u64];
        self.cluster.largest(&mut inverted);
        let level = Level::from_bits(!(inverted[0] as u32))
            .ok_or_else(|| failure!("internal error: no such level"))?;
        if plan.would_crawl {
            report::warning(&format!(
                "-k {level} makes {} buckets, which will be thousands of small files in this --memory and \
                 very slow; leave out -k, or raise --memory",
                level.buckets()
            ));
        }
        Ok((whole, level))
    }
}

fn iterate(
    builder: &mut Builder<'_>,
    loader: &mut Loader,
    checkpoints: &mut Checkpoints,
) -> Result<()> {
    let progress = Progress::resume("building", builder.state.stage.inserted, Some(builder.bases));
    while builder.state.stage.remaining > 0 {
        let before = builder.state.stage.inserted;
        builder.advance(loader)?;
        progress.advance(builder.state.stage.inserted - before);
        checkpoints.between_iterations(builder)?;
    }
    // Empty words start in the last iteration, with nothing to insert but their markers.
    builder.start_words(loader)
}
