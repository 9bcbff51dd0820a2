//! `.ibb`, our own format: a manifest, the symbols as bit planes in checksummed frames, and the
//! names. It is the only one that records how the BWT was built. `docs/formats.md` specifies it.

mod planes;

use std::io::{Read, Write};

use super::audit::Audit;
use super::pipeline::{encode_symbols, spare_memory};
use crate::attachment::{Attachment, Attachments};
use crate::frames::{self, DATA, FileKind, FrameReader, FrameWriter, HEADER};
use crate::manifest::Manifest;
use ibb_dna::symbols::{SymbolSource, Symbols};
use ibb_runtime::error::Result;
use ibb_runtime::fields::Fields;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

pub const KIND: FileKind = FileKind {
    signature: *b"\x89IBBBWT\n",
    version: 1,
    noun: "BWT file",
    remedy: "copy or build it again",
};

/// Fixed, so that a file's bytes do not depend on how its BWT was built.
const FRAME_SYMBOLS: usize = 1 << 20;

pub struct Writer<W>(FrameWriter<W>);

impl<W: Write + Send> Writer<W> {
    pub fn new(out: W, manifest: &Manifest) -> Result<Self> {
        let (mut frames, mut header) = (FrameWriter::new(out, &KIND)?, Vec::new());
        manifest.encode(&mut header);
        frames.write_raw(HEADER, &header)?;
        Ok(Self(frames))
    }

    pub fn write_symbols(
        &mut self,
        source: &mut dyn SymbolSource,
        audit: Audit,
        resources: &Resources,
    ) -> Result<[u64; 6]> {
        let encode = |symbols: &Symbols, (payload, compressed): &mut (Vec<u8>, Vec<u8>)| {
            planes::encode(symbols, payload);
            compressed.clear();
            if planes::has_long_runs(symbols) {
                frames::compress(payload, compressed);
            }
        };
        encode_symbols(source, audit, FRAME_SYMBOLS, resources, encode, |(payload, compressed)| {
            Ok(self.0.write_prepared(DATA, payload, compressed)?)
        })
    }

    pub fn finish(mut self, attachments: &Attachments) -> Result<()> {
        attachments.write_to(&mut self.0)?;
        Ok(self.0.finish().map(drop)?)
    }
}

/// A BWT set aside as data frames, in memory as far as the budget goes.
pub struct Staged {
    pub counts: [u64; 6],
    spool: Spool,
    scratch: Scratch,
}

impl Staged {
    pub fn new(source: &mut dyn SymbolSource, audit: Audit, resources: &Resources) -> Result<Self> {
        let spool = Spool::new(&resources.scratch, spare_memory(resources));
        let mut writer = Writer(FrameWriter::bare(spool, 0));
        let counts = writer.write_symbols(source, audit, resources)?;
        Ok(Self { counts, spool: writer.0.finish()?, scratch: resources.scratch.clone() })
    }

    pub fn reader(&self) -> impl SymbolSource {
        let frames = FrameReader::bare(self.spool.reader(), "a temporary file", &KIND, 0);
        Reader::after_header(
            frames,
            Manifest { counts: self.counts, ..Manifest::default() },
            &self.scratch,
        )
    }
}

pub struct Reader<R> {
    frames: FrameReader<R>,
    pub manifest: Manifest,
    pub attachments: Attachments,
    rows_left: u64,
    counts: [u64; 6],
    has_ended: bool,
    payload: Vec<u8>,
    decoder: planes::Decoder,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R, name: &str, scratch: &Scratch) -> Result<Self> {
        let mut frames = FrameReader::new(input, name, &KIND)?;
        let mut payload = Vec::new();
        let kind = frames.read(&mut payload)?;
        let mut fields = Fields(&payload);
        match Manifest::decode(&mut fields).filter(|_| kind == HEADER && fields.0.is_empty()) {
            Some(manifest) => Ok(Self::after_header(frames, manifest, scratch)),
            None => Err(frames.context().damaged("an impossible header")),
        }
    }

    fn after_header(frames: FrameReader<R>, manifest: Manifest, scratch: &Scratch) -> Self {
        Self {
            frames,
            manifest,
            attachments: Attachments::new(scratch),
            rows_left: manifest.rows(),
            counts: [0; 6],
            has_ended: false,
            payload: Vec::new(),
            decoder: planes::Decoder::default(),
        }
    }

    fn read_data(&mut self, chunk: &mut Symbols) -> Result<()> {
        let length = self.rows_left.min(FRAME_SYMBOLS as u64) as usize;
        let kind = self.frames.read(&mut self.payload)?;
        if kind != DATA || self.decoder.decode(&self.payload, length, chunk).is_none() {
            return Err(self.frames.context().damaged("symbols are missing or malformed"));
        }
        self.rows_left -= length as u64;
        chunk.add_counts_to(&mut self.counts);
        Ok(())
    }

    fn read_ending(&mut self) -> Result<()> {
        if self.counts != self.manifest.counts {
            return Err(self.frames.context().damaged("its symbols do not add up to its header"));
        }
        while !self.has_ended {
            let kind = self.frames.read(&mut self.payload)?;
            self.has_ended =
                !self.attachments.absorb(kind, &self.payload, self.frames.context())?;
        }
        if self.manifest.settings.has_names != self.attachments.get(Attachment::Names).is_some() {
            return Err(self.frames.context().damaged("its names do not agree with its header"));
        }
        Ok(())
    }
}

impl<R: Read + Send> SymbolSource for Reader<R> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        if self.rows_left > 0 {
            self.read_data(chunk)?;
        }
        // Before the last symbols are handed out, so that a small damaged file yields none.
        if self.rows_left == 0 {
            self.read_ending()?;
        }
        Ok(!chunk.is_empty())
    }
}
