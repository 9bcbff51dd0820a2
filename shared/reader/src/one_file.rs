//! Reads one file: its chunks go out to the workers, and what they make of them is joined in order.

use std::collections::VecDeque;
use std::io;
use std::mem;
use std::rc::Rc;
use std::sync::Arc;

use super::counts::FileReport;
use super::files::SequenceFile;
use super::parse::{Body, FileParser, Format, Packer, Portion, TextFormat};
use super::plan::{self, Plan};
use super::text::{self, Chunk, Codec, Loaded, Status, Stream, explain};
use super::workers::{Pending, Workers};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::size::flag_value;

/// How much text is searched for damage after a fault.
const DAMAGE_SEARCH: usize = 64 << 20;

/// What reading a file gives, in order.
pub enum Event {
    Read {
        portions: Vec<Portion>,
        file_bytes: u64,
    },
    /// The file goes on only when all that came before this has been consumed.
    AwaitTurn,
    End(FileReport),
}

#[derive(Clone)]
pub struct FileReader {
    pub plan: Plan,
    pub packer: Arc<Packer>,
    pub workers: Workers,
    pub scratch: Scratch,
}

type Parsed = io::Result<(Loaded, Option<Body>)>;

/// A file that is being read.
struct Reading<'a> {
    reader: &'a FileReader,
    text: Stream,
    status: Rc<Status>,
    /// Whether all earlier files have been consumed, which gives this one more memory.
    has_turn: bool,
    under_way: VecDeque<Pending<Parsed>>,
    has_more: bool,
    spare: Vec<u8>,
}

impl FileReader {
    pub fn read(
        &self,
        file: &SequenceFile,
        emit: &mut dyn FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let named = |cause: Error| failure!("{}: {cause}", file.name);
        let status = Rc::default();
        let mut bytes = text::open(file.open()?, &status);
        let codec = Codec::of(bytes.peek(Codec::HEAD_BYTES).map_err(explain).map_err(named)?);
        let inflation = self.plan.inflation_for(file).filter(|_| codec == Some(Codec::Gzip));
        let mut has_turn = self.plan.file_threads == 1;
        if inflation.is_some() && !mem::replace(&mut has_turn, true) {
            emit(Event::AwaitTurn)?;
        }
        let parallel = inflation.map(|limits| (self.workers, limits));
        let mut text = text::unwrap(bytes, parallel, &status).map_err(named)?;
        let head = text.peek(text::SIGNATURE_BYTES).map_err(explain).map_err(named)?;
        let first_format = Format::of(head);
        if first_format != Some(Format::Bam) {
            text::refuse_foreign(head).map_err(named)?;
        }
        let mut parser = FileParser::new(first_format, &self.packer, &self.scratch);
        let mut reading = Reading {
            reader: self,
            text,
            status: Rc::clone(&status),
            has_turn,
            under_way: VecDeque::new(),
            has_more: true,
            spare: Vec::new(),
        };
        // Handing a small file's chunks to other threads would take longer than parsing them.
        let is_small = file.size.is_some_and(|size| size < plan::SMALL_FILE);
        let workers =
            if is_small && self.plan.file_threads > 1 { Workers::ThisThread } else { self.workers };
        loop {
            while reading.has_more && reading.under_way.len() < self.plan.chunks_under_way(workers)
            {
                reading
                    .submit(workers, parser.format().filter(|_| self.plan.quick))
                    .map_err(named)?;
                if !reading.has_turn && !reading.window_fits() {
                    emit(Event::AwaitTurn)?;
                    reading.has_turn = true;
                }
                reading.check_window().map_err(named)?;
            }
            let next = reading.next().map_err(named)?;
            let mut consumed = Ok(());
            let mut deliver = |portions| {
                consumed = emit(Event::Read { portions, file_bytes: status.file_bytes.take() });
                consumed.clone()
            };
            let Some((chunk, body)) = next else {
                let report = parser.finish(&mut deliver);
                consumed?;
                let report = report.and_then(|report| judge_bgzf(report, first_format, &status));
                let mut report = report.map_err(named)?;
                if status.has_rare_layer.get() {
                    report.oddity = Some("a compression other than gzip, or UTF-16");
                } else if first_format != Some(Format::Text(TextFormat::Fasta)) {
                    report.oddity = Some("no '>' as its first byte");
                }
                return emit(Event::End(report));
            };
            let parsed = parser.read(&chunk, body, &mut deliver);
            consumed?;
            parsed.map_err(|fault| named(reading.find_damage().err().unwrap_or(fault)))?;
            reading.spare = chunk;
        }
    }
}

impl Reading<'_> {
    /// Gives out the next chunk, to be parsed as `format` if there is one.
    fn submit(&mut self, workers: Workers, format: Option<Format>) -> Result<()> {
        let size = self.reader.plan.chunk_bytes;
        let Some(chunk) = self.text.next_chunk(size, &mut self.spare).map_err(explain)? else {
            self.has_more = false;
            return Ok(());
        };
        let is_ready = matches!(chunk, Chunk::Ready(_));
        let spare = if is_ready { Vec::new() } else { mem::take(&mut self.spare) };
        let packer = Arc::clone(&self.reader.packer);
        self.under_way.push_back(workers.submit(move || {
            let loaded = chunk.load(spare)?;
            let body = format.and_then(|format| Body::parse(&loaded.bytes, format, &packer));
            Ok((loaded, body))
        }));
        Ok(())
    }

    /// The oldest chunk under way.
    fn next(&mut self) -> Result<Option<(Vec<u8>, Option<Body>)>> {
        let Some(next) = self.under_way.pop_front() else { return Ok(None) };
        let (Loaded { bytes, checksums }, body) = next.wait()?.map_err(explain)?;
        self.text.check(checksums).map_err(explain)?;
        Ok(Some((bytes, body)))
    }

    /// Damaged compressed data gives wrong text before it gives a wrong checksum. After a fault in
    /// the text, this looks some way on for that better explanation.
    fn find_damage(&mut self) -> Result<()> {
        let mut searched = 0;
        while self.status.is_compressed.get() && searched < DAMAGE_SEARCH && self.window_fits() {
            if self.under_way.is_empty() {
                self.submit(Workers::ThisThread, None)?;
            }
            let Some((chunk, _)) = self.next()? else { break };
            searched += chunk.len();
            self.spare = chunk;
        }
        Ok(())
    }

    /// A window costs memory only as it fills, so a small file may well declare a huge one.
    fn window_fits(&self) -> bool {
        let plan = &self.reader.plan;
        self.status.window_filled.get()
            <= if self.has_turn { plan.window } else { plan.early_window }
    }

    fn check_window(&self) -> Result<()> {
        if self.window_fits() {
            return Ok(());
        }
        let window = self.status.window.get();
        Err(failure!(
            "its decompression window of {} does not fit in the memory budget; give --memory {}, \
             or decompress the file first",
            flag_value(window),
            flag_value(plan::budget_for_window(window))
        ))
    }
}

/// bcl2fastq writes BGZF without the closing block. FASTQ shows whether its last record is whole,
/// so it is taken with a warning; in anything else the lack means truncation.
fn judge_bgzf(
    mut report: FileReport,
    first: Option<Format>,
    status: &Status,
) -> Result<FileReport> {
    report.lacks_closing_block = status.lacks_closing_block();
    let is_fastq = report.ends_with_fastq
        && (first == Some(Format::Text(TextFormat::Fastq)) || !status.bgzf_unclosed_inside.get());
    if report.lacks_closing_block && !is_fastq {
        return Err(explain(Codec::unclosed_bgzf()));
    }
    Ok(report)
}
