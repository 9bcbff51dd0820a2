//! One file: its chunks go out to workers, and their guesses are checked and joined in order.

use std::collections::VecDeque;
use std::mem;

use crossbeam_channel::{Receiver, Sender};

use super::counts::FileReport;
use super::files::SequenceFile;
use super::parse::quick::{self, Body, Format};
use super::parse::{Packer, Parser, Piece};
use super::plan::{self, Plan};
use super::text::{Chunk, Text};

use crate::error::{Error, Result};
use crate::failure;
use crate::process::input::Input;
use crate::process::size::flag_value;

pub struct Job {
    chunk: Chunk,
    format: Option<Format>,
    reply: Sender<Parsed>,
}

type Parsed = Result<(Vec<u8>, Option<Body>)>;

impl Job {
    pub fn run(self, packer: &Packer) {
        let parsed = self.chunk.load().map(|text| {
            let body = self.format.and_then(|format| quick::parse(&text, format, packer));
            (text, body)
        });
        // After a fault in an earlier chunk, nobody waits for this one.
        let _ = self.reply.send(parsed);
    }
}

/// What reading a file gives, in order.
pub enum Event {
    Read {
        pieces: Vec<Piece>,
        file_bytes: u64,
    },
    /// The file goes on only when all that came before this has been consumed.
    AwaitTurn,
    End(FileReport),
}

pub struct FileReader<'a> {
    pub plan: Plan,
    pub packer: &'a Packer,
    /// Without workers, jobs run where they are made.
    pub workers: Option<Sender<Job>>,
}

impl FileReader<'_> {
    pub fn read(
        &self,
        file: &SequenceFile,
        emit: &mut impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let blame = |cause: Error| failure!("{}: {cause}", file.name);
        let mut text = Text::open(Input::open(file.path.as_deref())?).map_err(blame)?;
        let mut parser = Parser::new(self.packer);
        let (mut under_way, mut buffer) = (VecDeque::new(), Vec::new());
        let (mut has_more, mut has_turn) = (true, self.plan.lanes == 1);
        let mut seam = Piece::default();
        loop {
            while has_more && under_way.len() < self.plan.depth() {
                let chunk = text.next_chunk(self.plan.chunk_bytes, mem::take(&mut buffer));
                let format =
                    if parser.records() == 0 { text.likely_format } else { parser.format() };
                match chunk.map_err(blame)? {
                    Some(chunk) => under_way.push_back(self.submit(chunk, format)),
                    None => has_more = false,
                }
                if !has_turn && text.gauges.window_filled.get() > self.plan.early_window {
                    emit(Event::AwaitTurn)?;
                    has_turn = true;
                }
                self.check_window(&text).map_err(blame)?;
            }
            let Some(next) = under_way.pop_front() else { break };
            let (chunk, body) = receive(&next).map_err(blame)?;
            let pieces = parser.read(&chunk, body, &mut seam).map_err(|fault| {
                let window = if has_turn { self.plan.window } else { self.plan.early_window };
                blame(text.damage_ahead(window).unwrap_or(fault))
            })?;
            emit(Event::Read { pieces, file_bytes: text.gauges.file_bytes.take() })?;
            buffer = chunk;
        }
        let report = parser.finish(&mut seam).map_err(blame)?;
        emit(Event::Read { pieces: vec![seam], file_bytes: text.gauges.file_bytes.take() })?;
        emit(Event::End(report))
    }

    fn submit(&self, chunk: Chunk, format: Option<Format>) -> Receiver<Parsed> {
        let (reply, parsed) = crossbeam_channel::bounded(1);
        let job = Job { chunk, format: format.filter(|_| self.plan.quick), reply };
        match &self.workers {
            Some(workers) => drop(workers.send(job)),
            None => job.run(self.packer),
        }
        parsed
    }

    /// A window costs memory only as it fills, so a small file may well declare a huge one.
    fn check_window(&self, text: &Text) -> Result<()> {
        if text.gauges.window_filled.get() <= self.plan.window {
            return Ok(());
        }
        let window = text.gauges.window.get();
        Err(failure!(
            "its decompression window of {} does not fit in the memory budget; give --memory {}, \
             or decompress the file first",
            flag_value(window),
            flag_value(plan::budget_for_window(window))
        ))
    }
}

/// The next message from a thread that always sends one.
pub fn receive<T>(receiver: &Receiver<Result<T>>) -> Result<T> {
    receiver.recv().unwrap_or_else(|_| Err(failure!("a thread of the reader has stopped")))
}
