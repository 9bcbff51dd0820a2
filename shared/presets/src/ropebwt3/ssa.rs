//! ropebwt3's suffix-array samples, `x.fmd.ssa`, read entry by entry from the file.
//!
//! The file has no checksum and may be left over from another BWT. It is therefore tried on a few
//! hundred rows when it is opened, and no entry is ever believed alone: a walk to the neighbouring
//! sample must lead to the same position.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::nearest_sample::{Arrival, Sample, SampleRule};
use ibb_fmindex::{PageReader, RankIndex, TextPosition};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::input::Input;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;

pub const SIGNATURE: &[u8] = b"SSA\x01";
const HEADER_BYTES: u64 = 28;
const TRIALS: u64 = 128;
/// The memory that a row takes while its position is found.
const ROW_BYTES: u64 = 192;

pub struct Ssa<'a> {
    index: &'a RankIndex,
    file: File,
    /// Every `2^shift`th row after the markers' is sampled.
    shift: u32,
    /// The low bits of a sample, which hold the sequence's number.
    width: u32,
    sequences: u64,
    bases: u64,
}

/// The file contradicts itself or the BWT.
pub struct Damaged;

/// `None` where a walk gave up. That says nothing against the file: of two identical chromosomes,
/// one has no sample at all.
type Positions = Vec<Option<TextPosition>>;

impl<'a> Ssa<'a> {
    /// `None` if there is no such file, or if it does not belong to this BWT.
    pub fn open(
        path: Option<&Path>,
        index: &'a RankIndex,
        resources: &Resources,
    ) -> Result<Option<Self>> {
        let file = path.map(open).transpose()?.flatten();
        let Some(ssa) = file.and_then(|file| Self::with_fitting_header(file, index)) else {
            return Ok(None);
        };
        // The row of a bare marker is the number of its sequence, so these rows test the numbers.
        let rows = spread(ssa.sequences).chain(spread(ssa.samples()).map(|n| ssa.sampled_row(n)));
        let rows: Vec<_> = rows.collect();
        let arrivals = ssa.rule().walk(ssa.index, &rows, resources)?;
        let is_right = |arrival: &Arrival| {
            let row = rows[arrival.walk];
            ssa.look_up(arrival.sample).is_some_and(|at| ssa.agrees(row, arrival.origin(at)))
        };
        let is_tried = !arrivals.is_empty() || ssa.bases == 0;
        Ok((is_tried && arrivals.iter().all(is_right)).then_some(ssa))
    }

    fn with_fitting_header(file: File, index: &'a RankIndex) -> Option<Self> {
        let mut header = [0; HEADER_BYTES as usize];
        file.read_exact_at(&mut header, 0).ok()?;
        let sequences = index.sequences();
        let bases = index.bases();
        let shift = u32::from(header[4]).min(47);
        let width = sequences.next_power_of_two().ilog2().max(1);
        let ssa = Self { index, file, shift, width, sequences, bases };
        let expected = [
            SIGNATURE,
            &shift.to_le_bytes(),
            &width.to_le_bytes(),
            &sequences.to_le_bytes(),
            &ssa.samples().to_le_bytes(),
        ];
        let size = HEADER_BYTES + 8 * (sequences + ssa.samples());
        (expected.concat() == header && ssa.file.metadata().ok()?.len() == size).then_some(ssa)
    }

    /// Whether finding this many positions costs less than a walk through the whole BWT.
    pub fn pays_for(&self, rows: u64) -> bool {
        // Walks forward are dear, and every hit in a short read needs one.
        let is_of_reads = self.bases >> self.shift < 16 * self.sequences;
        let cost = if is_of_reads { 32 } else { 4 } << self.shift;
        rows <= (self.bases / cost / if self.index.is_resident() { 1 } else { 16 }).max(1 << 12)
    }

    /// The confirmed positions of the rows.
    pub fn positions(
        &self,
        rows: &[u64],
        resources: &Resources,
    ) -> Result<Result<Positions, Damaged>> {
        let arrivals = self.rule().walk(self.index, rows, resources)?;
        let groups: Vec<_> = arrivals.chunk_by(|a, b| a.sample == b.sample).collect();
        let samples: Vec<_> = groups.iter().map(|group| group[0].sample).collect();
        Ok(self.confirm(&samples, resources)?.map(|confirmed| {
            let mut positions = vec![None; rows.len()];
            for (group, sample) in groups.into_iter().zip(confirmed) {
                for arrival in group {
                    positions[arrival.walk] = sample.map(|at| arrival.origin(at));
                }
            }
            positions
        }))
    }

    /// Looks the samples up, and holds each against its neighbour: the sample before it, or at
    /// the start of a sequence the one after it.
    fn confirm(
        &self,
        samples: &[Sample],
        resources: &Resources,
    ) -> Result<Result<Positions, Damaged>> {
        let claims = samples.iter().map(|&sample| self.look_up(sample));
        let Some(claims) = claims.collect::<Option<Vec<_>>>() else { return Ok(Err(Damaged)) };
        let forward = |(&sample, claim): (&Sample, &TextPosition)| match sample {
            Sample::Start(rank) => self.agrees_ahead(self.index.marker_row(rank)?, *claim),
            Sample::Row(n) if claim.offset == 0 => self.agrees_ahead(self.sampled_row(n), *claim),
            Sample::Row(_) => Ok(None),
        };
        let mut verdicts = threads::try_map(samples.iter().zip(&claims), forward)?;
        let inner = |at: usize| match samples[at] {
            Sample::Row(n) if claims[at].offset > 0 => Some((at, self.sampled_row(n))),
            _ => None,
        };
        let (inner, rows): (Vec<_>, Vec<_>) = (0..claims.len()).filter_map(inner).unzip();
        for arrival in self.rule().walk(self.index, &rows, resources)? {
            let at = inner[arrival.walk];
            let before = self.look_up(arrival.sample);
            verdicts[at] = Some(before.map(|before| arrival.origin(before)) == Some(claims[at]));
        }
        if verdicts.contains(&Some(false)) {
            return Ok(Err(Damaged));
        }
        let confirmed = verdicts.iter().zip(claims).map(|(verdict, at)| verdict.and(Some(at)));
        Ok(Ok(confirmed.collect()))
    }

    /// Walks forward from a row at `position` to the next sample or the end of the sequence, and
    /// says whether that agrees. `None` if it gave up.
    fn agrees_ahead(&self, mut row: u64, mut position: TextPosition) -> Result<Option<bool>> {
        let mut pages = self.index.pages().reader()?;
        for steps in 0..=self.most_steps() {
            if row < self.sequences || steps > 0 && self.rule().sample_at(row).is_some() {
                return Ok(Some(self.agrees(row, position)));
            }
            row = self.index.inverse_lf(&mut pages, row)?;
            position.offset += 1;
        }
        Ok(None)
    }

    /// For the row of a bare marker, or a sampled row.
    fn agrees(&self, row: u64, position: TextPosition) -> bool {
        match row.checked_sub(self.sequences) {
            None => position.sequence == row,
            Some(row) => self.look_up(Sample::Row(row >> self.shift)) == Some(position),
        }
    }

    /// The length of every sequence; `None` if the samples cannot give them all, or not cheaply.
    pub(super) fn lengths(&self, resources: &Resources) -> Result<Option<Vec<u64>>> {
        if !self.pays_for(self.sequences) || self.sequences * ROW_BYTES > resources.memory / 2 {
            return Ok(None);
        }
        let rows = Vec::from_iter(0..self.sequences);
        let half = resources.with_memory(resources.memory / 2);
        let Ok(ends) = self.positions(&rows, &half)? else { return Ok(None) };
        let length = |(end, row): (Option<TextPosition>, u64)| {
            end.filter(|end| end.sequence == row).map(|end| end.offset)
        };
        Ok(ends.into_iter().zip(rows).map(length).collect())
    }

    /// Whether sequences `2i` and `2i + 1` are each other's reverse complement, as far as the ends
    /// of some pairs show. Reordering a BWT parts nearly all pairs.
    pub(super) fn shows_both_strands(&self) -> Result<bool> {
        let mut pages = self.index.pages().reader()?;
        for rank in spread(self.sequences) {
            let partner = self.look_up(Sample::Start(rank)).map(|start| start.sequence ^ 1);
            let Some(partner) = partner.filter(|&partner| partner < self.sequences) else {
                return Ok(false);
            };
            if !self.mirrors(&mut pages, self.index.marker_row(rank)?, partner)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the first letters from row `ahead` on complement the last before row `back`.
    fn mirrors(&self, pages: &mut PageReader<'_>, mut ahead: u64, mut back: u64) -> Result<bool> {
        for _ in 0..64 {
            let last;
            (last, back) = self.index.lf(pages.at(back)?, back);
            if last == Symbol::Marker || ahead < self.sequences {
                return Ok(last == Symbol::Marker && ahead < self.sequences);
            }
            ahead = self.index.inverse_lf(pages, ahead)?;
            if self.index.lf(pages.at(ahead)?, ahead).0 != last.complement() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// For each position, the row and offset of the nearest confirmed sample that is not before it
    /// in its sequence. This reads the whole file once.
    pub fn samples_after(
        &self,
        positions: &[TextPosition],
        resources: &Resources,
    ) -> Result<Vec<Option<(u64, u64)>>> {
        let key = |position: &TextPosition| (position.sequence, position.offset);
        let mut sorted: Vec<_> = positions.iter().map(key).collect();
        sorted.sort_unstable();
        // The least sample from each position on, up to the next position.
        let (mut least, mut bytes) = (vec![None; sorted.len()], Vec::new());
        for first in (0..self.samples()).step_by(1 << 14) {
            bytes.resize((self.samples() - first).min(1 << 14) as usize, [0; 8]);
            let offset = HEADER_BYTES + 8 * (self.sequences + first);
            if self.file.read_exact_at(bytes.as_flattened_mut(), offset).is_err() {
                return Ok(vec![None; positions.len()]);
            }
            for (number, &entry) in (first..).zip(&bytes) {
                let sample = (key(&self.decode(u64::from_le_bytes(entry))), number);
                if let Some(at) = sorted.partition_point(|&other| other <= sample.0).checked_sub(1)
                    && least[at].is_none_or(|least| sample < least)
                {
                    least[at] = Some(sample);
                }
            }
        }
        for at in (1..least.len()).rev() {
            least[at - 1] = least[at - 1].or(least[at]);
        }
        let nearest = |position: &TextPosition| {
            let sample = least[sorted.partition_point(|&other| other < key(position))];
            sample.filter(|((sequence, _), _)| *sequence == position.sequence).map(|(_, n)| n)
        };
        let numbers: Vec<_> = positions.iter().map(nearest).collect();
        let samples: Vec<_> = numbers.iter().flatten().map(|&n| Sample::Row(n)).collect();
        let mut confirmed = self.confirm(&samples, resources)?.into_iter().flatten();
        let with_row =
            |number: Option<u64>| Some((self.sampled_row(number?), confirmed.next()??.offset));
        Ok(numbers.into_iter().map(with_row).collect())
    }

    fn most_steps(&self) -> u64 {
        self.bases.min(256 << self.shift)
    }

    fn rule(&self) -> SampleRule {
        SampleRule::Regular {
            first: self.sequences,
            shift: self.shift,
            most_steps: self.most_steps(),
        }
    }

    fn samples(&self) -> u64 {
        self.bases.div_ceil(1 << self.shift)
    }

    fn sampled_row(&self, sample: u64) -> u64 {
        self.sequences + (sample << self.shift)
    }

    fn entry(&self, number: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact_at(&mut bytes, HEADER_BYTES + 8 * number).ok()?;
        Some(u64::from_le_bytes(bytes))
    }

    fn decode(&self, sample: u64) -> TextPosition {
        TextPosition { sequence: sample % (1 << self.width), offset: sample >> self.width }
    }

    /// What the file says; `None` if that is impossible.
    fn look_up(&self, sample: Sample) -> Option<TextPosition> {
        let position = match sample {
            Sample::Start(rank) => TextPosition { sequence: self.entry(rank)?, offset: 0 },
            Sample::Row(sample) => self.decode(self.entry(self.sequences + sample)?),
        };
        (position.sequence < self.sequences && position.offset < self.bases).then_some(position)
    }
}

/// A companion that cannot be opened is done without, but no output may replace one.
pub(super) fn open(path: &Path) -> Result<Option<File>> {
    match Input::open(Some(path)) {
        Err(Error::Failure(_)) => Ok(None),
        opened => opened.map(|input| Some(input.file)),
    }
}

/// Up to [`TRIALS`] numbers below `count`, evenly spaced.
fn spread(count: u64) -> impl Iterator<Item = u64> {
    (0..count).step_by(count.div_ceil(TRIALS).max(1) as usize)
}
