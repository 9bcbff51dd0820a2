//! Reads the input files, and attaches to the store what the output must know about them.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use ibb_dna::settings::Settings;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_presets::reference::ReferenceReader;
use ibb_presets::{Folder, FolderInput, Preset, RecordTracker};
use ibb_reader::{ReadCounts, ReadOptions};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::grouped;
use ibb_runtime::process::{escape, report};

use crate::budget::Budget;
use crate::collection::{Builder, Collection};
use crate::cut::CutOptions;
use crate::reduce::{Gathered, Gatherer};

pub struct Input<'a> {
    pub files: &'a [PathBuf],
    /// The values of `--gtf` and `--set`.
    pub annotation: Option<&'a Path>,
    pub tool_options: &'a [(String, OsString)],
    pub resources: &'a Resources,
    pub budget: &'a Budget,
}

impl Input<'_> {
    /// Each record as a sequence of its own.
    pub fn sequences(
        &self,
        settings: &Settings,
        cutting: &CutOptions,
        attachments: &mut Attachments,
    ) -> Result<(Gathered, ReadCounts)> {
        let preset = ibb_presets::of(settings);
        let options = ReadOptions {
            ambiguous: settings.ambiguous,
            rules: ibb_presets::letter_rules(preset),
            keep_headers: settings.has_names,
        };
        let (mut gatherer, mut tracker) =
            (Gatherer::new(settings, cutting, self.budget), RecordTracker::default());
        // One warning is enough, however many records the tool objects to.
        let (mut objector, mut number) = (preset.and_then(Preset::companions), 0);
        let counts = ibb_reader::read(self.files, &options, self.resources, |batch| {
            if settings.has_names {
                let names = attachments.entry(Attachment::Names);
                for record in tracker.ending_in(batch) {
                    let [name, _] = record.name_and_comment();
                    names.write_all(name)?;
                    writeln!(names, "\t{}", record.length)?;
                    number += 1;
                    if let Some(objection) = objector.and_then(|tool| tool.objection_to(&record)) {
                        report::warning(&format!(
                            "sequence {} ('{}') {objection}",
                            grouped(number),
                            escape::bytes(name)
                        ));
                        objector = None;
                    }
                }
            }
            gatherer.push_batch(&batch.letters, &batch.ends)
        })?;
        Ok((gatherer.finish()?, counts))
    }

    /// The strings that a preset makes of the records and their annotation.
    pub fn strings_for(
        &self,
        folder: &Folder,
        settings: &Settings,
        cutting: &CutOptions,
        attachments: &mut Attachments,
    ) -> Result<(Gathered, ReadCounts)> {
        let mut gatherer = Gatherer::new(settings, cutting, self.budget);
        let input = FolderInput {
            files: self.files,
            annotation: self.annotation,
            options: self.tool_options,
        };
        let counts =
            (folder.prepare)(&input, self.resources, attachments, &mut |letters, ends| {
                gatherer.push_batch(letters, ends)
            })?;
        Ok((gatherer.finish()?, counts))
    }

    /// All records as one sequence of the bases that an aligner indexes.
    pub fn joined(
        &self,
        reader: &ReferenceReader<'_>,
        attachments: &mut Attachments,
    ) -> Result<(Collection, ReadCounts)> {
        let reserved = Attachments::share_of(self.resources.memory) as usize;
        let mut builder = Builder::for_input(&self.budget.without(reserved));
        let (counts, _) = reader.read(self.files, self.resources, attachments, |bases| {
            builder.push_batch(bases, &[])
        })?;
        builder.end_word(true)?;
        Ok((builder.finish()?, counts))
    }
}
