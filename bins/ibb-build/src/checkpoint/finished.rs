//! The BWT of a finished text, kept until the whole job is done.
//!
//! Some indexes need several BWTs, and their files appear together at the end. A job that is killed
//! in a later text has thus written nothing, and feeds the earlier ones to the output again.

use std::fs::{self, File};
use std::io;

use ibb_dna::symbols::{SymbolSource, Symbols};
use ibb_formats::frames::{DATA, END, FrameReader, FrameWriter};
use ibb_formats::store::StoreHeader;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::fields::{Fields, put_u64s};

use super::folder::{Folder, TEXT};

/// The symbols in one frame, a multiple of 64.
const FRAME_SYMBOLS: usize = 1 << 20;

fn name(header: &StoreHeader) -> String {
    format!("{TEXT}{}", header.text)
}

/// `fingerprint` is the hash of the text's words, which tells two cuttings of one input apart.
fn stamp(header: &StoreHeader, fingerprint: u64) -> Vec<u8> {
    [&fingerprint.to_le_bytes()[..], &header.encode()].concat()
}

pub fn exists(folder: &Folder, header: &StoreHeader) -> bool {
    folder.path.join(name(header)).exists()
}

/// Passes a BWT on, and keeps a copy in the folder.
pub struct Recorder<'a> {
    source: &'a mut dyn SymbolSource,
    folder: &'a Folder,
    name: String,
    frames: Option<FrameWriter<File>>,
}

impl<'a> Recorder<'a> {
    pub fn new(
        source: &'a mut dyn SymbolSource,
        folder: &'a Folder,
        header: &StoreHeader,
        fingerprint: u64,
    ) -> Result<Self> {
        let frames = folder.create(&format!("{}.new", name(header)), &stamp(header, fingerprint));
        let frames = Some(frames.map_err(|error| unwritable(folder, &error))?);
        Ok(Self { source, folder, name: name(header), frames })
    }

    fn record(&mut self, chunk: &Symbols) -> io::Result<()> {
        let Some(frames) = &mut self.frames else { return Ok(()) };
        for start in (0..chunk.len()).step_by(FRAME_SYMBOLS) {
            let len = (chunk.len() - start).min(FRAME_SYMBOLS);
            let mut payload = Vec::new();
            put_u64s(&mut payload, &[len as u64]);
            for plane in chunk.planes() {
                // The special plane ends with its last `N` or marker.
                let limbs = &plane[plane.len().min(start / 64)..];
                put_u64s(&mut payload, &limbs[..limbs.len().min(len.div_ceil(64))]);
            }
            frames.write(DATA, &payload)?;
        }
        Ok(())
    }

    /// Gives the copy its name, which makes it count.
    fn close(&mut self) -> io::Result<()> {
        let Some(frames) = self.frames.take() else { return Ok(()) };
        frames.finish()?.sync_all()?;
        let path = &self.folder.path;
        fs::rename(path.join(format!("{}.new", self.name)), path.join(&self.name))?;
        self.folder.sync()
    }
}

impl SymbolSource for Recorder<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let has_more = self.source.next_chunk(chunk)?;
        let kept = if has_more { self.record(chunk) } else { self.close() };
        kept.map(|()| has_more).map_err(|error| unwritable(self.folder, &error))
    }
}

fn unwritable(folder: &Folder, error: &io::Error) -> Error {
    failure!("{}: cannot keep a finished BWT there: {error}; free some space", folder.name)
}

/// Reads what a [`Recorder`] kept.
pub struct Replay {
    frames: FrameReader<File>,
    payload: Vec<u8>,
    has_ended: bool,
}

impl Replay {
    pub fn open(folder: &Folder, header: &StoreHeader, fingerprint: u64) -> Result<Self> {
        let (frames, found) = folder.open(&name(header))?;
        if found != stamp(header, fingerprint) {
            return Err(folder.foreign("other input, or other ibb-prep settings"));
        }
        Ok(Self { frames, payload: Vec::new(), has_ended: false })
    }

    fn decode(&self) -> Option<Symbols> {
        let mut fields = Fields(&self.payload);
        let len = fields.u64().filter(|&len| len <= FRAME_SYMBOLS as u64)? as usize;
        let mut planes = [(); 3].map(|()| vec![0; len.div_ceil(64)]);
        fields.u64s(&mut planes[0])?;
        fields.u64s(&mut planes[1])?;
        fields.u64s(planes[2].get_mut(..fields.0.len() / 8)?)?;
        Some(Symbols::from_planes(planes, len))
    }
}

impl SymbolSource for Replay {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        self.has_ended = self.has_ended || self.frames.read(&mut self.payload)? == END;
        if !self.has_ended {
            *chunk =
                self.decode().ok_or_else(|| self.frames.context().damaged("malformed data"))?;
        }
        Ok(!self.has_ended)
    }
}
