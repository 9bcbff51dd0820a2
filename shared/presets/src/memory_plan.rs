//! The one plan for `ibb-build`'s memory. The build follows it, a refusal names its least budget,
//! and `ibb-inspect stats` prints what it needs.
//!
//! The least budget is a sum that depends on neither the budget nor the threads, and only what lies
//! above it is divided. So a budget is accepted exactly if it is no less than the one named.

mod engine;
pub mod forecast;
mod output;
pub mod prep_memory;
mod sample;

use ibb_formats::attachment::Attachments;
use ibb_formats::store::StoreHeader;
use ibb_runtime::process::size::MIB;

use self::engine::Sizes;
pub use self::engine::{EngineJob, EnginePlan, MPI_MEMORY, ROPE_MEMORY, WORKER_MEMORY};
use self::output::OutputNeeds;
pub use self::output::{OutputKind, beside_program, beside_writer, restore_memory};

/// The building of one text.
#[derive(Clone, Copy)]
pub struct BuildJob<'a> {
    pub engine: EngineJob<'a>,
    pub output: OutputKind,
}

pub struct BuildPlan {
    pub engine: EnginePlan,
    /// For the output while the engine delivers to it, the attachments included.
    pub output: u64,
    /// For `Attachments::within`.
    pub attachments: u64,
    /// Whether nothing goes to temporary files but large attachments, which are read once.
    pub is_ample: bool,
}

impl<'a> BuildJob<'a> {
    /// As `ibb-build` runs without flags.
    pub fn usual(header: &'a StoreHeader, threads: usize) -> Self {
        let takes_samples = crate::sampling_memory(&header.manifest) > 0;
        Self {
            engine: EngineJob { header, level_bits: None, threads, processes: 1 },
            output: if takes_samples { OutputKind::Indexed } else { OutputKind::Streamed },
        }
    }

    fn needs(self) -> OutputNeeds<'a> {
        OutputNeeds { header: self.engine.header, kind: self.output, threads: self.engine.threads }
    }

    pub fn least_memory(self) -> u64 {
        self.engine.least_memory() + self.needs().least() + self.needs().attached(0)
    }

    /// `budget` must be at least [`Self::least_memory`].
    pub fn plan(self, budget: u64) -> BuildPlan {
        let needs = self.needs();
        let surplus = budget - self.least_memory();
        let attachments = match self.output {
            OutputKind::None => 0,
            _ => Attachments::share_of(budget).min(surplus / 4),
        };
        let attached = needs.attached(attachments);
        let rest = budget - attached;
        let most = rest - self.engine.least_memory();
        let is_ample = needs.ample() <= most && self.engine.plan(rest - needs.ample()).fits;
        let output = match is_ample {
            true => needs.ample(),
            false => needs.share_of(budget).min(most - (most - needs.least()) / 4),
        };
        BuildPlan {
            engine: self.engine.plan(rest - output),
            output: output + attached,
            attachments,
            is_ample: is_ample && attached == needs.attached(Attachments::share_of(u64::MAX)),
        }
    }

    pub fn estimate(self) -> BuildEstimate {
        let EngineJob { header, threads, .. } = self.engine;
        let mut engine_memory = self.least_memory().next_multiple_of(MIB);
        while !self.plan(engine_memory).is_ample {
            engine_memory = (engine_memory + engine_memory / 64 + 1).next_multiple_of(MIB);
        }
        let sampling = crate::sampling_memory(&header.manifest);
        let beside_sampling = self.needs().attached(Attachments::share_of(u64::MAX))
            + output::program_memory(threads);
        let spilled_state = Sizes::of(header).spilled_state;
        let restoring = if restore_memory(header) > 0 { 33 * header.reduced().rows() } else { 0 };
        let index = if self.output == OutputKind::Indexed { header.manifest.rows() } else { 0 };
        BuildEstimate {
            memory: engine_memory.max(sampling + beside_sampling),
            engine_memory,
            letters_memory: header.reduced().bases() / 4,
            index_memory: self.needs().ample() - self.needs().least(),
            least_memory: self.least_memory(),
            scratch: 3 * spilled_state + restoring + index,
            checkpoint: 2 * spilled_state,
        }
    }
}

/// What one text of a store needs, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct BuildEstimate {
    /// The `--memory` with which nothing goes to disk but large attachments, which are read once.
    pub memory: u64,
    /// The same until the store has been read, which is before any sampling.
    pub engine_memory: u64,
    /// Two parts of that: one fills as the store is read, and one only afterwards.
    letters_memory: u64,
    index_memory: u64,
    /// The smallest `--memory` with which the build runs.
    pub least_memory: u64,
    /// The space in `--tmp-dir` if nothing stays in memory.
    pub scratch: u64,
    /// The space for `--checkpoint`, which holds two while the second is written.
    pub checkpoint: u64,
}

impl BuildEstimate {
    /// What `ibb-prep` needs beside [`Self::engine_memory`], if it `holds` so much now, and frees
    /// the `store` among that as it writes it.
    pub fn beside_prep(&self, holds: u64, store: u64) -> u64 {
        let late = self.letters_memory.min(store) + self.index_memory;
        holds.saturating_sub(late).max(holds.min(prep_memory::FOR_SENDING / 2))
    }

    /// For a build without flags, with the threads of this process.
    pub fn of(header: &StoreHeader) -> Self {
        BuildJob::usual(header, ibb_runtime::threads::count()).estimate()
    }
}
