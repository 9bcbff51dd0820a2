//! LF on the BWT of the parse: backward search, to merge a batch in, and inversion, to get the
//! sequences back. Both take memory for each run and each distinct phrase, and none for a row.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::dictionary::PhraseId;
use super::parse_bwt::{Alphabet, ParseBwt, Placed};

/// More than a [`SearchIndex`] or an [`Inverter`] takes.
pub const BYTES_PER_RUN: usize = 20;
pub const BYTES_PER_PHRASE: usize = 12;
/// Runs are numbered with 32 bits.
pub const MOST_RUNS: usize = u32::MAX as usize - 1;

/// A phrase with more runs than this gets a directory of them.
const FEW_RUNS: usize = 8;
/// How many searches a thread takes on together.
const LANES: usize = 12;

/// Two rows of 48 bits, and a value of 32 bits that is split between their tops.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct RunEntry([u64; 2]);

impl RunEntry {
    #[inline(always)]
    fn new(start: u64, target: u64, value: u32) -> Self {
        Self([start << 16 | u64::from(value >> 16), target << 16 | u64::from(value as u16)])
    }

    /// The first row of the run.
    #[inline(always)]
    fn start(self) -> u64 {
        self.0[0] >> 16
    }

    #[inline(always)]
    fn target(self) -> u64 {
        self.0[1] >> 16
    }

    #[inline(always)]
    fn value(self) -> u32 {
        (self.0[0] as u32) << 16 | u32::from(self.0[1] as u16)
    }
}

/// The runs of each phrase side by side, with the phrases in the order of their numbers. That is the
/// order of the text, so a search reads mostly in order too.
pub struct SearchIndex {
    sequences: u64,
    /// Where the entries of each phrase begin.
    offsets: Vec<u32>,
    /// A target is the total length of all entries before. The values of a phrase's entries are its
    /// directory: value `i` counts its runs that start before the `i`th of equal ranges of rows.
    entries: Vec<RunEntry>,
    /// What to add to a target of each phrase to get a row.
    shifts: Vec<u64>,
}

impl SearchIndex {
    pub fn new(bwt: &ParseBwt, alphabet: &Alphabet) -> Result<Self> {
        const AHEAD: usize = 16;
        // Counting sort: count into `[i + 2]`, sum, and fill through `[i + 1]`. Then `[i]` is where
        // the runs of phrase `i` begin.
        let mut offsets = vec![0u32; alphabet.phrases + 2];
        bwt.for_each_block(|runs| {
            runs.iter().for_each(|run| offsets[run.phrase.index() + 2] += 1);
            Ok(())
        })?;
        (1..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let mut entries: Vec<RunEntry> = bytemuck::zeroed_vec(bwt.runs.len() as usize + 1);
        let mut row = 0;
        bwt.for_each_block(|runs| {
            for (at, run) in runs.iter().enumerate() {
                let later = |steps: usize| runs.get(at + steps).unwrap_or(run).phrase.index() + 1;
                prefetch(&offsets, later(2 * AHEAD));
                prefetch(&entries, offsets[later(AHEAD)] as usize);
                let cursor = &mut offsets[run.phrase.index() + 1];
                entries[*cursor as usize] = RunEntry::new(row, run.length.into(), 0);
                *cursor += 1;
                row += u64::from(run.length);
            }
            Ok(())
        })?;
        let mut total = 0;
        for entry in &mut entries {
            let length = entry.target();
            *entry = RunEntry::new(entry.start(), total, 0);
            total += length;
        }

        let mut shifts = vec![0; alphabet.phrases];
        for (count, ends) in shifts.iter_mut().zip(offsets.windows(2)) {
            let first = ends[0] as usize;
            let end = ends[1] as usize;
            *count = entries[end].target() - entries[first].target();
            if end - first > FEW_RUNS {
                write_directory(&mut entries[first..end]);
            }
        }
        counts_to_first_rows(&mut shifts, bwt, alphabet);
        for (shift, &first) in shifts.iter_mut().zip(&offsets) {
            *shift = shift.wrapping_sub(entries[first as usize].target());
        }
        Ok(Self { sequences: bwt.sequences, offsets, entries, shifts })
    }

    /// Replaces `placed` with the phrases of `batch` and their places among the old rows.
    pub fn search(&self, batch: &[PhraseId], placed: &mut Vec<Placed>) {
        placed.resize(batch.len(), Placed::zeroed());
        let mut lanes = Vec::new();
        let mut phrases = batch;
        let mut placed = &mut placed[..];
        while !phrases.is_empty() {
            let least = phrases.len().min(1 << 14);
            let rest = phrases[least..].iter().take_while(|phrase| !phrase.begins_sequence());
            let length = least + rest.count();
            let parts = phrases.split_off(..length).zip(placed.split_off_mut(..length));
            // A new marker is greater than all old ones.
            let row = self.sequences;
            lanes.extend(parts.map(|(phrases, placed)| SearchLane {
                phrases,
                placed,
                row,
                near: 0..0,
            }));
        }
        lanes.sort_by_key(|lane| std::cmp::Reverse(lane.phrases.len()));
        threads::for_each(lanes.chunks_mut(LANES), |lanes| self.search_together(lanes));
    }

    /// A step waits for two cache lines in turn, so each is requested for all lanes before it is
    /// read for any. The longest lane comes first.
    fn search_together(&self, mut lanes: &mut [SearchLane<'_>]) {
        const AHEAD: usize = 3;
        for step in 1..=lanes[0].phrases.len() {
            while lanes[lanes.len() - 1].phrases.len() < step {
                lanes.split_off_last_mut();
            }
            for lane in lanes.iter_mut() {
                let at = lane.phrases.len() - step;
                let earlier = |steps: usize| lane.phrases[at.saturating_sub(steps)].index();
                prefetch(&self.offsets, earlier(2 * AHEAD));
                prefetch(&self.shifts, earlier(2 * AHEAD));
                prefetch(&self.entries, self.offsets[earlier(AHEAD)] as usize);
                prefetch(
                    &self.entries,
                    (self.offsets[earlier(AHEAD) + 1] as usize).wrapping_sub(1),
                );
                let own = self.entries_of(lane.phrases[at]);
                lane.near = 0..own.len();
                if own.len() > FEW_RUNS {
                    let range = lane.row.saturating_sub(own[0].start()) >> directory_shift(own);
                    lane.near.start = (range as usize).min(own.len() - 1);
                    prefetch(own, lane.near.start);
                    prefetch(own, lane.near.start + 1);
                }
            }
            for lane in lanes.iter_mut().filter(|lane| lane.near.end > FEW_RUNS) {
                let own = self.entries_of(lane.phrases[lane.phrases.len() - step]);
                let range = lane.near.start;
                let end = own.get(range + 1).map_or(own.len(), |next| next.value() as usize);
                lane.near = own[range].value() as usize..end;
                for at in [lane.near.start.wrapping_sub(1), lane.near.start.midpoint(end), end] {
                    prefetch(own, at);
                }
            }
            for lane in lanes.iter_mut() {
                let at = lane.phrases.len() - step;
                let phrase = lane.phrases[at];
                lane.placed[at] = Placed { old_row: lane.row, phrase, weight: 1 };
                lane.row = match phrase.begins_sequence() {
                    true => self.sequences,
                    false => self.extend(phrase, lane.row, lane.near.clone()),
                };
            }
        }
    }

    #[inline(always)]
    fn entries_of(&self, phrase: PhraseId) -> &[RunEntry] {
        &self.entries
            [self.offsets[phrase.index()] as usize..self.offsets[phrase.index() + 1] as usize]
    }

    /// One step of backward search: the row at which `phrase` + the suffix at `row` would go. The
    /// phrase's runs before `near` start before that row, and those after it do not.
    #[inline(always)]
    fn extend(&self, phrase: PhraseId, row: u64, near: Range<usize>) -> u64 {
        let own = &self.entries[self.offsets[phrase.index()] as usize..];
        let before = near.start + own[near].partition_point(|entry| entry.start() < row);
        let last = own[before.saturating_sub(1)];
        let target = own[before].target().min(last.target() + row.saturating_sub(last.start()));
        target.wrapping_add(self.shifts[phrase.index()])
    }
}

/// Whole sequences, searched from the end of the last to the start of the first.
struct SearchLane<'a> {
    phrases: &'a [PhraseId],
    placed: &'a mut [Placed],
    row: u64,
    /// Which runs of the next phrase are yet to be compared with the row.
    near: Range<usize>,
}

/// The width of a directory's ranges as a power of two, such that there are no more than runs.
#[inline(always)]
fn directory_shift(runs: &[RunEntry]) -> u32 {
    let span = runs[runs.len() - 1].start() - runs[0].start();
    (span.max(1).ilog2() + 1).saturating_sub(runs.len().ilog2())
}

fn write_directory(runs: &mut [RunEntry]) {
    let origin = runs[0].start();
    let shift = directory_shift(runs);
    let mut before = 0;
    for range in 0..runs.len() {
        let limit = origin + ((range as u64) << shift);
        before += runs[before..].iter().take_while(|run| run.start() < limit).count();
        runs[range] = RunEntry::new(runs[range].start(), runs[range].target(), before as u32);
    }
}

/// Replaces how often each phrase occurs by the first row whose suffix begins with it.
fn counts_to_first_rows(counts: &mut [u64], bwt: &ParseBwt, alphabet: &Alphabet) {
    let mut row = bwt.sequences;
    for &index in &alphabet.sorted {
        row += std::mem::replace(&mut counts[index as usize], row);
    }
}

/// The runs in the order of their rows, each with its phrase and the row to which LF takes its first.
pub struct Inverter {
    entries: Vec<RunEntry>,
    /// The run that holds every `2^shift`th row.
    directory: Vec<u32>,
    shift: u32,
}

impl Inverter {
    pub fn new(bwt: &ParseBwt, alphabet: &Alphabet) -> Result<Self> {
        let mut targets = vec![0; alphabet.phrases];
        bwt.for_each_block(|runs| {
            runs.iter().for_each(|run| targets[run.phrase.index()] += u64::from(run.length));
            Ok(())
        })?;
        counts_to_first_rows(&mut targets, bwt, alphabet);
        let shift = (bwt.rows / bwt.runs.len().max(1)).max(1).ilog2() + 3;
        let mut entries = Vec::with_capacity(bwt.runs.len() as usize);
        let mut directory = Vec::new();
        let mut row = 0;
        bwt.for_each_block(|runs| {
            for run in runs {
                let target = &mut targets[run.phrase.index()];
                let length = u64::from(run.length);
                directory
                    .resize((row + length).div_ceil(1 << shift) as usize, entries.len() as u32);
                entries.push(RunEntry::new(row, *target, bytemuck::cast(run.phrase)));
                (row, *target) = (row + length, *target + length);
            }
            Ok(())
        })?;
        Ok(Self { entries, directory, shift })
    }

    /// Replaces `phrases` with those of a sequence.
    pub fn spell(&self, sequence: u64, phrases: &mut Vec<PhraseId>) {
        phrases.clear();
        let mut row = sequence;
        while !phrases.last().is_some_and(|phrase| phrase.begins_sequence()) {
            let range = (row >> self.shift) as usize;
            let end =
                self.directory.get(range + 1).map_or(self.entries.len(), |&at| at as usize + 1);
            let near = &self.entries[self.directory[range] as usize..end];
            let run = near[near.partition_point(|run| run.start() <= row) - 1];
            phrases.push(bytemuck::cast(run.value()));
            row = run.target() + (row - run.start());
        }
        phrases.reverse();
    }
}
