//! Streams the old and the new BWT as one, in whichever form its reader asks for. As runs, the work
//! follows the old BWT's runs and the new one's rows, and nothing is expanded.

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Chunker, Run, SymbolSource, Symbols, find_runs, push_run};
use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::size::MIB;

use super::interleave::{Interleave, interleave};
use super::points::{InsertionPoints, PointReader};

const CHUNK_ROWS: u64 = 1 << 19;
const CHUNK_RUNS: usize = 1 << 14;
/// What the buffers of [`Merged`] take at most.
pub const MEMORY: u64 = 5 * MIB / 2;

pub struct Merged<'a, S> {
    /// The old and the new BWT, until the reader has chosen a form.
    unread: Option<(S, S, PointCursor<'a>)>,
    as_symbols: Option<SymbolMerge<'a, S>>,
    as_runs: Option<RunMerge<'a, S>>,
    holds_runs: bool,
    rows: u64,
}

impl<'a, S: SymbolSource> Merged<'a, S> {
    pub fn new(old: S, new: S, points: &'a InsertionPoints) -> Result<Self> {
        let rows = points.encoding.old_rows + points.encoding.new_rows;
        let holds_runs = old.holds_runs();
        let points = PointCursor { reader: points.reader()?, decoded: Vec::new(), used: 0 };
        Ok(Self {
            unread: Some((old, new, points)),
            as_symbols: None,
            as_runs: None,
            holds_runs,
            rows,
        })
    }
}

impl<S: SymbolSource> SymbolSource for Merged<'_, S> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        if let Some((old, new, points)) = self.unread.take() {
            self.as_symbols = Some(SymbolMerge::new(old, new, points, self.rows));
        }
        self.as_symbols.as_mut().expect("a reader keeps to one form").next_chunk(chunk)
    }

    fn holds_runs(&self) -> bool {
        self.holds_runs
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        if !self.holds_runs {
            let mut chunk = Symbols::default();
            let has_more = self.next_chunk(&mut chunk)?;
            find_runs(Cpu::chosen(), &chunk, runs);
            return Ok(has_more);
        }
        if let Some((old, new, points)) = self.unread.take() {
            self.as_runs =
                Some(RunMerge { old: RunCursor::new(old), new: RunCursor::new(new), points });
        }
        let merge = self.as_runs.as_mut().expect("a reader keeps to one form");
        compiled!(|| merge.next_runs(runs),)
    }
}

struct PointCursor<'a> {
    reader: PointReader<'a>,
    decoded: Vec<u64>,
    used: usize,
}

impl PointCursor<'_> {
    /// Some of the points that are not yet used; none only after the last.
    #[inline(always)]
    fn ahead(&mut self) -> Result<&[u64]> {
        if self.used == self.decoded.len() {
            self.reader.read(&mut self.decoded)?;
            self.used = 0;
        }
        Ok(&self.decoded[self.used..])
    }
}

struct SymbolMerge<'a, S> {
    sources: [Chunker<S>; 2],
    points: PointCursor<'a>,
    /// The rows of the result, and how many of those and of the new ones have been delivered.
    rows: u64,
    done: u64,
    new_done: u64,
    marks: Vec<u64>,
    sides: [Symbols; 2],
    planes: [Vec<u64>; 3],
}

impl<'a, S: SymbolSource> SymbolMerge<'a, S> {
    fn new(old: S, new: S, points: PointCursor<'a>, rows: u64) -> Self {
        let sources = [old, new].map(Chunker::new);
        let (marks, sides, planes) = Default::default();
        Self { sources, points, rows, done: 0, new_done: 0, marks, sides, planes }
    }

    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let length = (self.rows - self.done).min(CHUNK_ROWS) as usize;
        let marked = compiled!(|| self.mark(length),)?;
        (self.done, self.new_done) = (self.done + length as u64, self.new_done + marked as u64);
        let [old, new] = &mut self.sides;
        self.sources[0].cut(length - marked, old)?;
        self.sources[1].cut(marked, new)?;
        assert_eq!(old.len() + new.len(), length, "the marks fit the two BWTs");
        interleave(
            Cpu::chosen(),
            Interleave { old, new, marks: &self.marks, out: &mut self.planes },
        );
        chunk.clear();
        chunk.extend_from_planes(self.planes.each_ref().map(Vec::as_slice), 0..length);
        Ok(length > 0)
    }

    /// Sets a bit for each of the next `length` rows that is new, and returns their number.
    #[inline(always)]
    fn mark(&mut self, length: usize) -> Result<usize> {
        self.marks.clear();
        self.marks.resize(length.div_ceil(64), 0);
        let mut marked = 0;
        if self.points.reader.has_marks() {
            self.points.reader.read_marks(&mut self.marks)?;
            for marks in &self.marks {
                marked += marks.count_ones() as usize;
            }
            return Ok(marked);
        }
        loop {
            let before = marked;
            for point in self.points.ahead()? {
                let at = (point + self.new_done + marked as u64 - self.done) as usize;
                if at >= length {
                    break;
                }
                self.marks[at / 64] |= 1 << (at % 64);
                marked += 1;
            }
            if marked == before {
                return Ok(marked);
            }
            self.points.used += marked - before;
        }
    }
}

struct RunMerge<'a, S> {
    old: RunCursor<S>,
    new: RunCursor<S>,
    points: PointCursor<'a>,
}

impl<S: SymbolSource> RunMerge<'_, S> {
    #[inline(always)]
    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        runs.clear();
        while runs.len() < CHUNK_RUNS {
            let old = self.old.peek()?;
            let new = self.new.peek()?;
            let points = self.points.ahead()?;
            let (Some(new), Some(&point)) = (new, points.first()) else {
                let Some(old) = old else { break };
                self.old.pass(old.length(), runs);
                continue;
            };
            let (symbol, length) =
                old.map_or((Symbol::Marker, 0), |old| (old.symbol(), old.length()));
            // New rows that fall anywhere in an old run of their own symbol only lengthen it.
            let reach = self.old.done + if symbol == new.symbol() { length } else { 0 };
            if point > reach {
                self.old.pass(length.min(point - self.old.done), runs);
                continue;
            }
            let points = &points[..points.len().min(new.length() as usize)];
            let count = match points.last() {
                Some(&last) if last <= reach => points.len(),
                _ => points.partition_point(|&point| point <= reach),
            };
            self.points.used += count;
            self.new.pass(count as u64, runs);
        }
        Ok(!runs.is_empty())
    }
}

/// A BWT as runs, of which the first may be partly used.
struct RunCursor<S> {
    source: S,
    runs: Vec<Run>,
    next: usize,
    /// The rows that have been passed on.
    done: u64,
}

impl<S: SymbolSource> RunCursor<S> {
    fn new(source: S) -> Self {
        Self { source, runs: Vec::new(), next: 0, done: 0 }
    }

    #[inline(always)]
    fn peek(&mut self) -> Result<Option<Run>> {
        if self.next == self.runs.len() {
            self.source.next_runs(&mut self.runs)?;
            self.next = 0;
        }
        Ok(self.runs.get(self.next).copied())
    }

    /// Moves `count` rows of the run that was peeked at to `to`.
    #[inline(always)]
    fn pass(&mut self, count: u64, to: &mut Vec<Run>) {
        let run = &mut self.runs[self.next];
        push_run(to, Run::new(run.symbol(), count));
        *run = Run::new(run.symbol(), run.length() - count);
        self.next += usize::from(run.length() == 0);
        self.done += count;
    }
}
