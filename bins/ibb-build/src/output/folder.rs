//! An index that is a folder. Other files in it stay.

use std::path::PathBuf;

use ibb_fmindex::RankIndex;
use ibb_formats::attachment::Attachments;
use ibb_formats::store::StoreHeader;
use ibb_presets::{Folder, Sink};
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};
use ibb_runtime::usage;

use super::options::OutputOptions;

pub struct FolderFiles {
    folder: &'static Folder,
    path: PathBuf,
    /// Which files the index has is known only from the end of the store, so all are opened.
    outputs: Vec<Output>,
    /// What writing needs whatever the budget.
    pub memory: u64,
}

impl FolderFiles {
    pub fn create(
        tool: &str,
        folder: &'static Folder,
        options: &OutputOptions,
        header: &StoreHeader,
    ) -> Result<Self> {
        let example = format!("ibb-prep --for {tool} ref.fa | ibb-build -o FOLDER");
        let Some(path) = options.file_path() else {
            return Err(usage!("{tool}'s files need a folder: {example}"));
        };
        if path.is_file() {
            let path = escape::path(path);
            return Err(usage!("{path} is a file, and {tool}'s index is a folder: {example}"));
        }
        if options.sa_shift.is_some() {
            return Err(usage!(
                "{tool} has its own option for a sparse index; leave out --sa-shift"
            ));
        }
        options.refuse_large_index()?;
        let outputs = folder.files.iter().map(|file| Output::create_in(path, file, Content::Names));
        Ok(Self {
            folder,
            path: path.to_owned(),
            outputs: outputs.collect::<Result<_>>()?,
            memory: (folder.least_memory)(&header.manifest),
        })
    }

    /// `resources` is what the index and [`Self::memory`] leave.
    pub fn write(
        &mut self,
        index: &RankIndex,
        attachments: &Attachments,
        resources: &Resources,
    ) -> Result<()> {
        let mut unused: Vec<_> = self.folder.files.iter().copied().zip(&mut self.outputs).collect();
        let mut open = |name: &str, size| {
            let place = unused.iter().position(|(own, _)| *own == name);
            let (_, output) = unused.remove(place.expect("a preset opens each of its files once"));
            output.reserve(size);
            output as Sink<'_>
        };
        (self.folder.write)(index, attachments, &mut open, resources)?;

        let unused: Vec<_> = unused.into_iter().map(|(name, _)| name).collect();
        let mut names = self.folder.files.iter();
        self.outputs.retain(|_| names.next().is_some_and(|name| !unused.contains(name)));
        let older = unused.iter().map(|name| self.path.join(name)).filter(|path| path.exists());
        let older: Vec<_> = older.map(|path| escape::path(&path)).collect();
        if !older.is_empty() {
            report::warning(&format!(
                "the aligner may take the files of an older annotation for part of the new index; \
                 remove {}",
                older.join(" ")
            ));
        }
        Ok(())
    }

    pub fn into_outputs(self) -> Vec<Output> {
        self.outputs
    }
}
