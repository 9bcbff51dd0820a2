//! Recognises the format of a BWT, and reads it.

use std::io::{Cursor, Read};

use super::foreign::{ForeignFile, Stream};
use super::runs::{Run, RunReader, find_runs};
use super::{Format, bre, fmd, ibb, npy, text};
use crate::cpu::Cpu;
use crate::dna::alphabet::{Collation, Symbol};
use crate::dna::symbols::{SymbolSource, Symbols};
use crate::error::Result;
use crate::failure;
use crate::formats::attachment::Attachments;
use crate::formats::manifest::Manifest;
use crate::formats::store;
use crate::process::input::Input;
use crate::process::resources::Resources;
use crate::process::scratch::Scratch;

/// Reads a BWT in any format, front to back, in under 3 MiB of memory.
pub struct BwtReader {
    name: String,
    format: Format,
    manifest: Option<Manifest>,
    decoder: Decoder,
    scratch: Scratch,
}

enum Decoder {
    Ibb(Box<ibb::Reader<Stream>>),
    Text(text::Reader),
    Runs(RunReader),
}

impl BwtReader {
    pub fn open(input: Input, resources: &Resources) -> Result<Self> {
        Self::new(input.file, &input.name, resources)
    }

    /// `name` is the input as messages should call it.
    pub fn new(
        mut input: impl Read + Send + 'static,
        name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        let mut start = Vec::new();
        let read = input.by_ref().take(8).read_to_end(&mut start);
        read.map_err(|error| failure!("{name}: cannot read it: {error}"))?;
        let format = recognise(&start).map_err(|found| failure!("{name}: {found}"))?;
        let input: Stream = Box::new(Cursor::new(start).chain(input));
        let runs = |reader| (None, Decoder::Runs(reader));
        let (manifest, decoder) = match format {
            Format::Ibb => {
                let reader = ibb::Reader::new(input, name, &resources.scratch)?;
                (Some(reader.manifest), Decoder::Ibb(Box::new(reader)))
            }
            Format::Text => {
                (None, Decoder::Text(text::Reader::new(ForeignFile::new(input, name, "text"))))
            }
            Format::Fmd => {
                let reader = fmd::Reader::new(ForeignFile::new(input, name, "FMD file"))?;
                let manifest = Manifest { counts: reader.counts, ..Manifest::default() };
                (Some(manifest), Decoder::Runs(RunReader::new(reader)))
            }
            Format::Bre => {
                runs(RunReader::new(bre::Reader::new(ForeignFile::new(input, name, "BRE file"))?))
            }
            Format::Npy => {
                runs(RunReader::new(npy::Reader::new(ForeignFile::new(input, name, "npy file"))?))
            }
        };
        Ok(Self {
            name: name.to_owned(),
            format,
            manifest,
            decoder,
            scratch: resources.scratch.clone(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// For `.ibb` and FMD. One without a digest stems from another tool's file, and of its
    /// settings only the collation is known.
    pub fn manifest(&self) -> Option<&Manifest> {
        self.manifest.as_ref()
    }

    pub fn collation(&self) -> Collation {
        self.format.collation().unwrap_or(self.manifest.unwrap_or_default().settings.collation)
    }

    /// In place of [`Self::next_chunk`]: replaces `runs` with the next ones, without expanding
    /// those of a run-length format. The first may continue the last of the call before.
    pub fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        if let Decoder::Runs(reader) = &mut self.decoder {
            return reader.next_runs(runs);
        }
        let mut chunk = Symbols::default();
        let has_more = self.next_chunk(&mut chunk)?;
        find_runs(Cpu::chosen(), &chunk, runs);
        Ok(has_more)
    }

    /// What followed the symbols, once all of those have been read.
    pub fn into_attachments(self) -> Attachments {
        match self.decoder {
            Decoder::Ibb(reader) => reader.attachments,
            _ => Attachments::new(&self.scratch),
        }
    }
}

impl SymbolSource for BwtReader {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        match &mut self.decoder {
            Decoder::Ibb(reader) => reader.next_chunk(chunk),
            Decoder::Text(reader) => reader.next_chunk(chunk),
            Decoder::Runs(reader) => reader.next_chunk(chunk),
        }
    }
}

/// The format of a file that starts so, or what the file is instead.
fn recognise(start: &[u8]) -> Result<Format, &'static str> {
    let begins = |signature: &[u8]| start.iter().zip(signature).all(|(a, b)| a == b);
    match start {
        [] => {
            Err("empty, where a BWT was expected; in a pipe, see whether an earlier program failed")
        }
        _ if begins(&ibb::KIND.signature) => Ok(Format::Ibb),
        _ if begins(fmd::SIGNATURE) => Ok(Format::Fmd),
        _ if begins(bre::SIGNATURE) => Ok(Format::Bre),
        _ if begins(npy::SIGNATURE) => Ok(Format::Npy),
        _ if begins(&store::KIND.signature) => Err("a word store, not a BWT; run ibb-build on it"),
        b"\n" => Ok(Format::Text),
        [first, ..] if Symbol::from_letter(*first).is_some() => Ok(Format::Text),
        [b'>' | b'@', ..] => Err("sequences, not a BWT; run ibb-prep FILE | ibb-build -o FILE.ibb"),
        [0x1f, 0x8b, ..] => Err("gzipped, not a BWT as it is; if it holds one, use gzip -dc"),
        _ => Err("not a BWT in the ibb, text, fmd, bre or npy format, or damaged at its start"),
    }
}
