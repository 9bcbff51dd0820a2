//! A checkpoint's files: a part for each MPI rank, with its buckets and words, and the record, which
//! holds the counters and names the parts. Renaming the record is what makes a new checkpoint count.

use std::fs;
use std::io;

use ibb_formats::frames::{DATA, END};
use ibb_formats::store::StoreHeader;
use ibb_presets::memory_plan::BuildEstimate;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::fields::{Fields, put_u64s};
use ibb_runtime::process::size;

use super::folder::{Folder, NEW_RECORD, PART, RECORD};
use crate::buckets::keys::{Counts, Level};
use crate::cluster::transfer::{post_bucket, post_list};
use crate::engine::{Stage, State};

const FRAME_BYTES: usize = 1 << 18;

pub struct Record {
    pub header: StoreHeader,
    /// Counts the job's checkpoints, so that a new one never overwrites the last one's parts.
    pub serial: u64,
    pub parts: usize,
    pub level: Level,
    pub stage: Stage,
    /// The letters in each bucket. Only the leader's are always complete.
    pub bucket_counts: Vec<Counts>,
}

impl Record {
    /// The first frame of the record, and with the part's number in place of `last`, of each part.
    fn stamp(&self, last: usize) -> Vec<u8> {
        let mut out = Vec::new();
        put_u64s(&mut out, &self.stage.numbers());
        put_u64s(&mut out, &[self.level.bits().into(), self.serial, last as u64]);
        out.extend(self.header.encode());
        out
    }

    fn from_stamp(stamp: &[u8]) -> Option<Self> {
        let (mut fields, mut numbers) = (Fields(stamp), [0; 8]);
        fields.u64s(&mut numbers)?;
        let [stage @ .., bits, serial, parts] = numbers;
        Some(Self {
            header: StoreHeader::decode(fields.0)?,
            serial,
            parts: parts as usize,
            level: Level::from_bits(bits.try_into().ok()?)?,
            stage: Stage::from_numbers(stage),
            bucket_counts: Vec::new(),
        })
    }

    fn part_name(&self, part: usize) -> String {
        format!("{PART}{}-{part}", self.serial)
    }

    pub fn read(folder: &Folder) -> Result<Option<Self>> {
        if !folder.path.join(RECORD).exists() {
            return Ok(None);
        }
        let (mut frames, mut payload) = folder.open(RECORD)?;
        let mut record = Self::from_stamp(&payload)
            .ok_or_else(|| frames.context().damaged("an impossible header"))?;
        let mut numbers = Vec::new();
        while frames.read(&mut payload)? != END && numbers.len() <= 5 * record.level.buckets() {
            let mut fields = Fields(&payload);
            numbers.extend(std::iter::from_fn(|| fields.u64()));
        }
        if numbers.len() != 5 * record.level.buckets() {
            return Err(frames.context().damaged("counters are missing"));
        }
        record.bucket_counts = numbers.as_chunks().0.to_vec();
        Ok(Some(record))
    }

    pub fn read_part(
        &self,
        folder: &Folder,
        part: usize,
        accept: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut frames, mut payload) = folder.open(&self.part_name(part))?;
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

    /// Saves the buckets and word lists that this process holds.
    pub fn write_part(&self, folder: &Folder, part: usize, state: &State<'_>) -> Result<()> {
        let explain = |error| self.unwritable(folder, &error);
        let mut frames =
            folder.create(&self.part_name(part), &self.stamp(part)).map_err(explain)?;
        let mut payload = Vec::new();
        let post = &mut |write: &dyn Fn(&mut Vec<u8>)| {
            if payload.len() >= FRAME_BYTES {
                frames.write(DATA, &payload).map_err(explain)?;
                payload.clear();
            }
            write(&mut payload);
            Ok(())
        };
        let mut held = state.buckets.iter().filter(|bucket| !bucket.is_empty());
        held.try_for_each(|bucket| post_bucket(post, bucket))?;
        state.lists.iter().try_for_each(|list| post_list(post, list))?;
        frames.write(DATA, &payload).and_then(|()| frames.finish()?.sync_all()).map_err(explain)
    }

    /// Makes this the folder's checkpoint, and removes the parts of any other.
    pub fn commit(&self, folder: &Folder) -> Result<()> {
        let replace = || {
            let mut frames = folder.create(NEW_RECORD, &self.stamp(self.parts))?;
            for numbers in self.bucket_counts.as_flattened().chunks(FRAME_BYTES / 8) {
                let mut payload = Vec::new();
                put_u64s(&mut payload, numbers);
                frames.write(DATA, &payload)?;
            }
            frames.finish()?.sync_all()?;
            fs::rename(folder.path.join(NEW_RECORD), folder.path.join(RECORD))?;
            folder.sync()
        };
        replace().map_err(|error| self.unwritable(folder, &error))?;
        folder.remove_where(|name| {
            name.starts_with(PART) && (0..self.parts).all(|part| name != self.part_name(part))
        });
        Ok(())
    }

    fn unwritable(&self, folder: &Folder, error: &io::Error) -> Error {
        let space = size::flag_value(BuildEstimate::of(&self.header).checkpoint);
        failure!(
            "{}: cannot save a checkpoint: {error}; the folder needs about {space} free",
            folder.name
        )
    }
}
