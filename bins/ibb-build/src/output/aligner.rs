//! The set of files that an aligner reads. The preset lays them out; here they are opened, and the
//! user is told of older files that would get in their way.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use byteorder::{LittleEndian, ReadBytesExt};
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::{Helpers, RankIndex};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::StoreHeader;
use ibb_presets::companions::suffixed;
use ibb_presets::reference::{Choices, Reference, SampledBwt, Sampling};
use ibb_presets::{Preset, Sink};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};
use ibb_runtime::usage;

use super::options::OutputOptions;

pub struct AlignerFiles {
    reference: &'static Reference,
    prefix: PathBuf,
    choices: Choices,
    outputs: Vec<Output>,
    next_text: usize,
    /// They come with the first text, and serve all.
    attachments: Option<Attachments>,
}

impl AlignerFiles {
    pub fn create(
        preset: &Preset,
        reference: &'static Reference,
        options: &OutputOptions,
        header: &StoreHeader,
    ) -> Result<Self> {
        let (name, manifest) = (preset.name, &header.manifest);
        let Some(prefix) = options.file_path() else {
            return Err(usage!(
                "{name}'s files need a prefix: ibb-prep --for {name} ref.fa | ibb-build -o ref.fa"
            ));
        };
        if manifest.sequences() != 1
            || manifest.count(Symbol::N) > 0
            || header.texts != reference.texts.len() as u64
        {
            return Err(failure!(
                "the word store lacks what {name}'s files need; make it again with ibb-prep --for {name}"
            ));
        }
        if options.sa_shift.is_some_and(|shift| shift != reference.default_shift)
            && !reference.can_choose_shift
        {
            return Err(usage!(
                "{name} always samples one row in {}; leave out --sa-shift",
                1 << reference.default_shift
            ));
        }
        if reference.forms.len() == 1 {
            options.refuse_large_index()?;
        }
        let choices = Choices {
            shift: options.sa_shift.unwrap_or(reference.default_shift),
            is_large: options.large_index,
        };
        let outputs = open_all(prefix, reference.suffixes(choices.is_large))?;
        Ok(Self {
            reference,
            prefix: prefix.to_owned(),
            choices,
            outputs,
            next_text: 0,
            attachments: None,
        })
    }

    /// `resources` is what the index leaves.
    pub fn write_text(
        &mut self,
        index: &RankIndex,
        attachments: Attachments,
        helpers: &dyn Helpers,
        resources: &Resources,
    ) -> Result<()> {
        let (reference, text) = (self.reference, self.next_text);
        self.next_text += 1;
        if text == 0 {
            self.choose_form(&attachments)?;
        }
        let (attachments, format) =
            (&*self.attachments.get_or_insert(attachments), (reference.format)(self.choices));
        let mut files: Vec<_> = self.outputs.iter_mut().map(|output| output as Sink<'_>).collect();
        if text == 0 {
            let bases = index.bases() / reference.texts[0].len() as u64;
            format.write_reference(bases, attachments, &mut files, resources)?;
        }
        let (order, sampling) = (reference.row_order, Sampling::SharedWith(helpers));
        let bwt = SampledBwt::new(index, order, self.choices.shift, sampling, resources)?;
        format.write_bwt(text, &bwt, attachments, &mut files)
    }

    pub fn memory(&self) -> u64 {
        self.attachments.as_ref().map_or(0, Attachments::memory)
    }

    /// The size of the input is known only once the store has been read to its attachments.
    fn choose_form(&mut self, attachments: &Attachments) -> Result<()> {
        let size = attachments
            .get(Attachment::InputSize)
            .map(|size| size.reader().read_u64::<LittleEndian>());
        if size.transpose()?.unwrap_or(0) > self.reference.large_above && !self.choices.is_large {
            self.choices.is_large = true;
            self.outputs = open_all(&self.prefix, self.reference.suffixes(true))?;
        }
        Ok(())
    }

    pub fn into_outputs(self) -> Vec<Output> {
        let small_form = if self.choices.is_large { self.reference.suffixes(false) } else { &[] };
        let preferred = small_form.iter().chain(self.reference.preferred_by_tool);
        let preferred = listed(preferred.map(|suffix| suffixed(&self.prefix, suffix)));
        if !preferred.is_empty() {
            report::warning(&format!(
                "the aligner will load an older index in place of the new one; remove {preferred}"
            ));
        }
        self.warn_of_other_tools();
        self.outputs
    }

    /// Some tools share the files that describe the reference. If those change, the rest of the
    /// other tool's index no longer fits them.
    fn warn_of_other_tools(&self) {
        let suffixes = self.reference.suffixes(self.choices.is_large);
        let paths: Vec<_> = suffixes.iter().map(|suffix| suffixed(&self.prefix, suffix)).collect();
        for other in ibb_presets::indexes_under(&self.prefix, ibb_presets::ALL) {
            let stale = listed(other.paths.iter().filter(|path| !paths.contains(path)).cloned());
            let (bases, output) =
                (&paths[self.reference.bases_file], &self.outputs[self.reference.bases_file]);
            if !stale.is_empty() && other.paths.contains(bases) && !has_same_bytes(bases, output) {
                let name = other.preset.name;
                report::warning(&format!(
                    "{name}'s index is of another reference now; build it again, or remove {stale}"
                ));
            }
        }
    }
}

fn open_all(prefix: &Path, suffixes: &[&str]) -> Result<Vec<Output>> {
    suffixes
        .iter()
        .map(|suffix| Output::create(Some(&suffixed(prefix, suffix)), Content::Binary))
        .collect()
}

/// Those of the paths that exist, for a message.
fn listed(paths: impl Iterator<Item = PathBuf>) -> String {
    paths.filter(|path| path.exists()).map(|path| escape::path(&path)).collect::<Vec<_>>().join(" ")
}

fn has_same_bytes(old: &Path, new: &Output) -> bool {
    let compare = || -> io::Result<bool> {
        let Some(new) = new.seekable() else { return Ok(true) };
        let old = File::open(old)?;
        let size = new.metadata()?.len();
        let mut blocks = [vec![0; 1 << 18], vec![0; 1 << 18]];
        for start in (0..size).step_by(blocks[0].len()) {
            for (file, block) in [&old, new].into_iter().zip(&mut blocks) {
                block.truncate((size - start) as usize);
                file.read_exact_at(block, start)?;
            }
            if blocks[0] != blocks[1] {
                return Ok(false);
            }
        }
        Ok(old.metadata()?.len() == size)
    };
    compare().unwrap_or(false)
}
