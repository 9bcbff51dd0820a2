//! Recognises the format of a BWT by its first bytes, and reads it. A file that is no BWT is named
//! for what it is, with what to do about it.

use std::io::{Cursor, Read};

use super::expander::{Expander, tasks_at_once};
use super::foreign::{ForeignFile, Stream};
use super::format::Format;
use super::{bre, fmd, ibb, npy, text};
use crate::attachment::Attachments;
use crate::manifest::Manifest;
use crate::store;
use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::symbols::{Run, RunReader, SymbolSource, Symbols, find_runs};
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;

/// Reads a BWT in any format, front to back. It takes under 3 MiB of memory, and to decode runs on
/// several threads up to a sixteenth of the budget.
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
    Runs(Expander<RunReader<'static>>),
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
        if start.starts_with(text::BYTE_ORDER_MARK) {
            start.drain(..text::BYTE_ORDER_MARK.len());
        }
        let input: Stream = Box::new(Cursor::new(start).chain(input));
        let runs = |reader| Decoder::Runs(Expander::new(reader, resources));
        let (manifest, decoder) = match format {
            Format::Ibb => {
                let reader = ibb::Reader::new(input, name, &resources.scratch)?;
                (Some(reader.manifest), Decoder::Ibb(Box::new(reader)))
            }
            Format::Text => {
                (None, Decoder::Text(text::Reader::new(ForeignFile::new(input, name, "text"))))
            }
            Format::Fmd => {
                let file = ForeignFile::new(input, name, "FMD file");
                let reader = fmd::Reader::new(file, tasks_at_once(resources))?;
                let manifest = Manifest { counts: reader.counts, ..Manifest::default() };
                (Some(manifest), runs(RunReader::new(reader)))
            }
            Format::Bre => {
                let reader = bre::Reader::new(ForeignFile::new(input, name, "BRE file"))?;
                (None, runs(RunReader::new(reader)))
            }
            Format::Npy => {
                let reader = npy::Reader::new(ForeignFile::new(input, name, "npy file"))?;
                (None, runs(RunReader::new(reader)))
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

    fn holds_runs(&self) -> bool {
        matches!(self.decoder, Decoder::Runs(_))
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        if let Decoder::Runs(reader) = &mut self.decoder {
            return reader.next_runs(runs);
        }
        let mut chunk = Symbols::default();
        let has_more = self.next_chunk(&mut chunk)?;
        find_runs(Cpu::chosen(), &chunk, runs);
        Ok(has_more)
    }
}

/// Whether a file with these first eight bytes is surely a BWT. One letter would not tell text from
/// an aligner's file that begins with a number.
pub fn has_signature(start: &[u8]) -> bool {
    let is_text = |&byte: &u8| Symbol::from_letter(byte).is_some() || byte.is_ascii_whitespace();
    let letters = start.strip_prefix(text::BYTE_ORDER_MARK).unwrap_or(start);
    recognise(start).is_ok_and(|format| format != Format::Text || letters.iter().all(is_text))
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
        [b'R', b'B', 2, ..] => {
            Err("ropebwt3's FMR format, which IBB does not read; convert it to FMD with: ropebwt3 \
             build -i x.fmr -do x.fmd")
        }
        [0xef, 0xbb, 0xbf, rest @ ..] if recognise(rest) == Ok(Format::Text) => Ok(Format::Text),
        b"\n" | b"\r\n" => Ok(Format::Text),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'$' | b'A'..=b'T', 0, _, 0, ..] => {
            Err("UTF-16 text; if it holds a BWT, convert it with iconv -f UTF-16 -t ASCII")
        }
        [first, ..] if Symbol::from_letter(*first).is_some() => Ok(Format::Text),
        [b'>' | b'@', ..] => Err("sequences, not a BWT; run ibb-prep FILE | ibb-build -o FILE.ibb"),
        [0x1f, 0x8b, ..] => Err("gzipped, not a BWT as it is; if it holds one, use gzip -dc"),
        [0x28, 0xb5, 0x2f, 0xfd, ..]
        | [0xfd, b'7', b'z', b'X', b'Z', ..]
        | [b'B', b'Z', b'h', ..]
        | [0x04, 0x22, 0x4d, 0x18, ..] => {
            Err("compressed, not a BWT as it is; if it holds one, decompress it into a pipe")
        }
        _ => Err("not a BWT in the ibb, text, fmd, bre or npy format, or damaged at its start"),
    }
}
