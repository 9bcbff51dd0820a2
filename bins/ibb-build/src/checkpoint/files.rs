//! A checkpoint's files: a part for each rank, and the record whose renaming makes them count.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;

use ibb_shared::error::{Error, Result};
use ibb_shared::estimate::BuildEstimate;
use ibb_shared::failure;
use ibb_shared::formats::fields::{Fields, put_u64s};
use ibb_shared::formats::frames::{DATA, END, FileKind, FrameReader, FrameWriter, HEADER};
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::process::{escape, size};

use super::folder::Folder;
use crate::engine::{Engine, Level, Outline, Place};

const KIND: FileKind = FileKind {
    signature: *b"\x89IBBCKP\n",
    version: 1,
    noun: "checkpoint",
    remedy: "empty the checkpoint folder to start afresh",
};
const RECORD: &str = "ibb-checkpoint";
const NEW_RECORD: &str = "ibb-checkpoint.new";
const PART: &str = "ibb-part-";
const FRAME_BYTES: usize = 1 << 18;

pub struct Record {
    pub header: StoreHeader,
    /// Counts the job's checkpoints, so that a new one never overwrites the last one's parts.
    pub serial: u64,
    pub parts: usize,
    pub outline: Outline,
}

impl Record {
    /// The first frame of the record, and with the part's number in place of `last`, of each part.
    fn stamp(&self, last: usize) -> Vec<u8> {
        let mut out = Vec::new();
        put_u64s(&mut out, &self.outline.place.numbers());
        put_u64s(&mut out, &[self.outline.level.bits().into(), self.serial, last as u64]);
        out.extend(self.header.encode());
        out
    }

    fn from_stamp(stamp: &[u8]) -> Option<Self> {
        let (mut fields, mut numbers) = (Fields(stamp), [0; 8]);
        fields.u64s(&mut numbers)?;
        let [.., bits, serial, parts] = numbers;
        let level = Level::from_bits(bits.try_into().ok()?)?;
        let outline =
            Outline { level, place: Place::from_numbers(&numbers), bucket_counts: Vec::new() };
        Some(Self {
            header: StoreHeader::decode(fields.0)?,
            serial,
            parts: parts as usize,
            outline,
        })
    }

    fn part_name(&self, part: usize) -> String {
        format!("{PART}{}-{part}", self.serial)
    }

    pub fn read(folder: &Folder) -> Result<Option<Self>> {
        if !folder.path.join(RECORD).exists() {
            return Ok(None);
        }
        let (mut frames, mut payload) = open(folder, RECORD)?;
        let mut record = Self::from_stamp(&payload)
            .ok_or_else(|| frames.context().damaged("an impossible header"))?;
        let mut numbers = Vec::new();
        while frames.read(&mut payload)? != END
            && numbers.len() <= 5 * record.outline.level.buckets()
        {
            let mut fields = Fields(&payload);
            numbers.extend(std::iter::from_fn(|| fields.u64()));
        }
        if numbers.len() != 5 * record.outline.level.buckets() {
            return Err(frames.context().damaged("counters are missing"));
        }
        record.outline.bucket_counts = numbers.as_chunks().0.to_vec();
        Ok(Some(record))
    }

    pub fn read_part(
        &self,
        folder: &Folder,
        part: usize,
        accept: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut frames, mut payload) = open(folder, &self.part_name(part))?;
        // A part of an earlier release has a shorter form of the same header.
        if Self::from_stamp(&payload)
            .is_none_or(|found| found.stamp(found.parts) != self.stamp(part))
        {
            return Err(frames.context().damaged("this part belongs to another"));
        }
        while frames.read(&mut payload)? != END {
            accept(&payload)?;
        }
        Ok(())
    }

    pub fn write_part(&self, folder: &Folder, engine: &Engine<'_>) -> Result<()> {
        let (part, blame) = (engine.ranks().own(), |error| self.unwritable(folder, &error));
        let mut frames = create(folder, &self.part_name(part), &self.stamp(part)).map_err(blame)?;
        let mut payload = Vec::new();
        engine.save(&mut |write| {
            if payload.len() >= FRAME_BYTES {
                frames.write(DATA, &payload).map_err(blame)?;
                payload.clear();
            }
            write(&mut payload);
            Ok(())
        })?;
        frames.write(DATA, &payload).and_then(|()| frames.finish()?.sync_all()).map_err(blame)
    }

    /// Makes this the folder's checkpoint, and removes the parts of any other.
    pub fn commit(&self, folder: &Folder) -> Result<()> {
        let replace = || {
            let mut frames = create(folder, NEW_RECORD, &self.stamp(self.parts))?;
            for numbers in self.outline.bucket_counts.as_flattened().chunks(FRAME_BYTES / 8) {
                let mut payload = Vec::new();
                put_u64s(&mut payload, numbers);
                frames.write(DATA, &payload)?;
            }
            frames.finish()?.sync_all()?;
            fs::rename(folder.path.join(NEW_RECORD), folder.path.join(RECORD))?;
            File::open(&folder.path)?.sync_all()
        };
        replace().map_err(|error| self.unwritable(folder, &error))?;
        remove_parts(folder, |name| (0..self.parts).all(|part| name != self.part_name(part)));
        Ok(())
    }

    fn unwritable(&self, folder: &Folder, error: &io::Error) -> Error {
        let space = size::flag_value(2 * BuildEstimate::of(&self.header).state);
        failure!(
            "{}: cannot save a checkpoint: {error}; the folder needs about {space} free",
            folder.name
        )
    }
}

/// The record goes first, so that a kill in between leaves no record without its parts.
pub fn remove_all(folder: &Folder) {
    for name in [RECORD, NEW_RECORD] {
        let _ = fs::remove_file(folder.path.join(name));
    }
    remove_parts(folder, |_| true);
}

fn remove_parts(folder: &Folder, is_stale: impl Fn(&str) -> bool) {
    for entry in fs::read_dir(&folder.path).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(|name| name.starts_with(PART) && is_stale(name)) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn create(folder: &Folder, name: &str, stamp: &[u8]) -> io::Result<FrameWriter<File>> {
    let file = File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(folder.path.join(name))?;
    let mut frames = FrameWriter::new(file, &KIND)?;
    frames.write(HEADER, stamp).map(|()| frames)
}

/// The file's frames, and its stamp.
fn open(folder: &Folder, name: &str) -> Result<(FrameReader<File>, Vec<u8>)> {
    let (path, mut stamp) = (folder.path.join(name), Vec::new());
    let name = escape::path(&path);
    let file = File::open(&path).map_err(|error| {
        failure!("{name}: the checkpoint is damaged ({error}); {}", KIND.remedy)
    })?;
    let mut frames = FrameReader::new(file, &name, &KIND)?;
    frames.read(&mut stamp).map(|_| (frames, stamp))
}
