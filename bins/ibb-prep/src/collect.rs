//! Gathers what the sequence reader delivers.

mod bwa;

use std::io::Write;
use std::path::PathBuf;

use ibb_shared::error::Result;
use ibb_shared::formats::attachment::{Attachment, Attachments};
use ibb_shared::process::resources::Resources;
use ibb_shared::sequences::{self, Batch, ReadCounts, ReadOptions};
use ibb_shared::settings::{Preset, Settings};

use crate::budget::Budget;
use crate::collection::{Builder, Collection};
use crate::reduce::{Gathered, Gatherer};

pub enum Input {
    Sequences(Gathered),
    Joined(Collection),
}

/// Reads the files, and attaches what the settings ask for.
pub fn read(
    files: &[PathBuf],
    settings: &Settings,
    resources: &Resources,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<(Input, ReadCounts)> {
    let for_bwa = settings.preset == Some(Preset::Bwa);
    let options = ReadOptions {
        ambiguous: settings.ambiguous,
        rules: ibb_shared::presets::letter_rules(settings.preset),
        keep_headers: settings.has_names || for_bwa,
    };
    // Until the bases are counted, the size of the files is the best guess.
    let sizes = files.iter().filter_map(|file| file.metadata().ok()).map(|file| file.len());
    budget.scratch.expect(sizes.sum());

    let mut builder = Builder::new(budget.share, &budget.scratch);
    let mut gatherer = Gatherer::new(settings, budget);
    let mut reference = for_bwa.then(|| bwa::Reference::new(&budget.scratch));
    let mut records = Records::default();
    let tally = sequences::read(files, &options, resources, |batch| {
        if let Some(reference) = &mut reference {
            return reference.take_in(batch, records.ending_in(batch), &mut builder);
        }
        if settings.has_names {
            let names = attachments.entry(Attachment::Names);
            for record in records.ending_in(batch) {
                names.write_all(record.name)?;
                writeln!(names, "\t{}", record.length)?;
            }
        }
        gatherer.push_batch(&batch.letters, &batch.ends)
    })?;
    let collection = match reference {
        Some(reference) => Input::Joined(reference.finish(builder, attachments)?),
        None => Input::Sequences(gatherer.finish()?),
    };
    Ok((collection, tally))
}

struct Record<'a> {
    /// The header up to its first white space, and what follows that one character.
    name: &'a [u8],
    comment: &'a [u8],
    start: u64,
    length: u64,
}

/// Follows the records from batch to batch.
#[derive(Default)]
struct Records {
    letters_seen: u64,
    next_start: u64,
}

impl Records {
    fn ending_in<'a>(&'a mut self, batch: &'a Batch) -> impl Iterator<Item = Record<'a>> {
        let origin = self.letters_seen;
        self.letters_seen += batch.letters.len() as u64;
        let headers = batch.headers.split(|&byte| byte == b'\n');
        batch.ends.iter().zip(headers).map(move |(&end, header)| {
            let end = origin + u64::from(end);
            let start = std::mem::replace(&mut self.next_start, end);
            let mut parts = header.splitn(2, |byte| matches!(byte, b' ' | b'\t'..=b'\r'));
            let [name, comment] = [(); 2].map(|()| parts.next().unwrap_or_default());
            Record { name, comment, start, length: end - start }
        })
    }
}
