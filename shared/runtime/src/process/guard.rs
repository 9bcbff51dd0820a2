//! The files that no output may replace: the command's inputs, its other outputs, and sequences.
//!
//! Inputs and outputs both report here as they are opened, so a clash is found whichever comes
//! first, and no caller has to look for one.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::habits::{self, PIPE, SequenceFormat};
use super::supervisor::{self, Message};
use crate::error::{Error, Result};
use crate::usage;

/// The device and the inode.
type FileId = (u64, u64);

pub(super) fn file_id(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}

/// Whether both paths lead to one file, which exists.
pub fn are_one_file(a: &Path, b: &Path) -> bool {
    let id = |path| fs::metadata(path).ok().as_ref().map(file_id);
    id(a).is_some() && id(a) == id(b)
}

#[derive(Clone, PartialEq)]
pub(super) enum Target {
    Stream(FileId),
    /// An absolute path without links, and the file that is there now.
    Named(PathBuf, Option<FileId>),
}

impl Target {
    fn file(&self) -> Option<FileId> {
        match *self {
            Self::Stream(file) => Some(file),
            Self::Named(_, file) => file,
        }
    }

    fn clashes_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Named(own, _), Self::Named(other, _)) => own == other,
            _ => self.file() == other.file(),
        }
    }
}

struct Registry {
    inputs: Vec<FileId>,
    replaceable: Vec<FileId>,
    outputs: Vec<(Target, String)>,
}

impl Registry {
    fn may_replace(&self, target: &Target) -> bool {
        matches!(target, Target::Named(_, Some(file)) if self.replaceable.contains(file))
    }
}

fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: Mutex<Registry> =
        Mutex::new(Registry { inputs: Vec::new(), replaceable: Vec::new(), outputs: Vec::new() });
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

fn both_input_and_output(name: &str) -> Error {
    usage!("{name} is both input and output; write elsewhere")
}

/// Lets a named output take the place of this input, which the output continues.
pub fn allow_replacing(input: &Path) {
    registry().replaceable.extend(fs::metadata(input).as_ref().map(file_id));
}

pub(super) fn admit_input(metadata: &Metadata, name: &str) -> Result<()> {
    if !metadata.is_file() {
        return Ok(());
    }
    let file = file_id(metadata);
    let mut registry = registry();
    let is_hit = |target: &Target| target.file() == Some(file) && !registry.may_replace(target);
    if registry.outputs.iter().any(|(target, _)| is_hit(target)) {
        return Err(both_input_and_output(name));
    }
    registry.inputs.push(file);
    drop(registry);
    supervisor::tell(&Message::Reads(file.0, file.1));
    Ok(())
}

/// Notes an input of the other program of the pipe.
pub(super) fn spare(file: FileId) {
    registry().inputs.push(file);
}

/// An output's hold on its target, until it is dropped.
pub(super) struct Claim(Option<Target>);

impl Claim {
    /// Any number of outputs may go to a device such as `/dev/null`.
    pub fn on_stream(file: &File, name: &str) -> Result<Self> {
        match file.metadata() {
            Ok(found) if !found.file_type().is_char_device() => {
                Self::on(Target::Stream(file_id(&found)), name)
            }
            _ => Ok(Self(None)),
        }
    }

    /// `written` is the format of the sequences that the output will hold, if any.
    pub fn on_path(path: &Path, name: &str, written: Option<SequenceFormat>) -> Result<Self> {
        let old = fs::metadata(path).ok();
        let claim = Self::on(Target::Named(path.to_owned(), old.as_ref().map(file_id)), name)?;
        match File::open(path).ok().and_then(habits::sequence_format) {
            Some(format) if Some(format) != written => Err(usage!(
                "{name} holds sequences ({format}) and is not replaced; -o names the file to \
                 write, as in: {PIPE}"
            )),
            _ => Ok(claim),
        }
    }

    fn on(target: Target, name: &str) -> Result<Self> {
        let mut registry = registry();
        let is_input = target.file().is_some_and(|file| registry.inputs.contains(&file));
        if is_input && !registry.may_replace(&target) {
            return Err(both_input_and_output(name));
        }
        if let Some((_, other)) = registry.outputs.iter().find(|(it, _)| it.clashes_with(&target)) {
            return Err(usage!("{other} is named for two outputs; give each its own file"));
        }
        registry.outputs.push((target.clone(), name.to_owned()));
        Ok(Self(Some(target)))
    }

    /// Whether the file that will be replaced is an input, and so may be the only copy of its data.
    pub fn replaces_input(&self) -> bool {
        self.0.as_ref().is_some_and(|target| registry().may_replace(target))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        registry().outputs.retain(|(target, _)| Some(target) != self.0.as_ref());
    }
}
