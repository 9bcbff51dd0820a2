//! A BWT file with the samples and names that its tool looks for beside it.

use std::path::Path;

use ibb_fmindex::{Helpers, RankIndex, Samples};
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::{self, Format};
use ibb_formats::manifest::Manifest;
use ibb_presets::Companions;
use ibb_presets::companions::suffixed;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::resources::Resources;

pub struct FilesWithCompanions {
    companions: &'static dyn Companions,
    format: Format,
    shift: u32,
    bwt: Output,
    samples: Output,
    names: Option<Output>,
}

impl FilesWithCompanions {
    pub fn create(
        companions: &'static dyn Companions,
        (format, bwt): (Format, Output),
        path: &Path,
        has_names: bool,
        shift: Option<u32>,
    ) -> Result<Self> {
        let [samples, names] = companions.suffixes();
        let create = |suffix| Output::create(Some(&suffixed(path, suffix)), Content::Binary);
        let (samples, names) = (create(samples)?, has_names.then(|| create(names)).transpose()?);
        Ok(Self {
            companions,
            format,
            shift: shift.unwrap_or(companions.default_shift()),
            bwt,
            samples,
            names,
        })
    }

    /// `resources` is what the index leaves.
    pub fn write(
        &mut self,
        index: &RankIndex,
        manifest: &Manifest,
        attachments: &Attachments,
        helpers: &dyn Helpers,
        resources: &Resources,
    ) -> Result<()> {
        bwt::write(
            &mut index.symbols()?,
            manifest,
            attachments,
            self.format,
            &mut self.bwt,
            resources,
        )?;
        let samples =
            Samples::regular(index, index.sequences(), 1 << self.shift, Some(helpers), resources)?;
        self.companions.write_samples(index, &samples, self.shift, &mut self.samples)?;
        self.names.iter_mut().try_for_each(|names| self.companions.write_names(attachments, names))
    }

    pub fn into_outputs(self) -> Vec<Output> {
        self.names.into_iter().chain([self.samples, self.bwt]).collect()
    }
}
