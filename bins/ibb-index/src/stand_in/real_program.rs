//! Finds the program that a stand-in hides, and becomes it.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ibb_runtime::error::Error;
use ibb_runtime::failure;
use ibb_runtime::process::guard::are_one_file;
use ibb_runtime::process::{escape, report};
use rustix::fs::Access;

use crate::programs::{OWN_NAME, own_path};

/// The programs that this call has already gone to, as a list like `PATH`. One of them may be a
/// script that calls the builder by name, and so comes back here.
const TRIED: &str = "IBB_HANDED_TO";

pub struct RealProgram {
    name: &'static str,
    needs_own_path: bool,
    path: Option<PathBuf>,
    /// The stand-in, if it is on `PATH`.
    own: Option<PathBuf>,
    tried: Vec<PathBuf>,
}

/// Whether the path leads to this program, or to another release of it.
pub fn is_stand_in(path: &Path) -> bool {
    fs::canonicalize(path).is_ok_and(|real| real.ends_with(OWN_NAME))
        || own_path().is_ok_and(|own| are_one_file(&own, path))
}

impl RealProgram {
    /// The first after a stand-in on `PATH`; failing that, the first before it.
    pub fn find(name: &'static str, needs_own_path: bool) -> Self {
        let list = |variable| env::var_os(variable).map(|it| Vec::from_iter(env::split_paths(&it)));
        let tried = list(TRIED).unwrap_or_default();
        // An empty entry stands for the working folder.
        let in_folder = |folder: PathBuf| Path::new(".").join(folder).join(name);
        let mut paths: Vec<_> = list("PATH").into_iter().flatten().map(in_folder).collect();
        paths.retain(|path| path.is_file() && rustix::fs::access(path, Access::EXEC_OK).is_ok());
        let own_place = paths.iter().position(|path| is_stand_in(path));
        let own = own_place.map(|place| paths[place].clone());
        paths.rotate_left(own_place.unwrap_or(0));
        let is_tried = |path: &Path| tried.iter().any(|earlier| are_one_file(earlier, path));
        let path = paths.into_iter().find(|path| !is_stand_in(path) && !is_tried(path));
        Self { name, needs_own_path, path, own, tried }
    }

    /// That of the link by which this program was called.
    pub fn own_folder(&self) -> Option<PathBuf> {
        let called = env::args_os().next().map(PathBuf::from).filter(|path| path != self.name);
        Some(std::path::absolute(called.or(self.own.clone())?).ok()?.parent()?.to_owned())
    }

    fn command(&self, path: &Path) -> Command {
        let mut command = Command::new(path);
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let tried: Vec<_> = self.tried.iter().chain([&absolute]).map(|it| it.as_os_str()).collect();
        command.env(TRIED, tried.join(OsStr::new(":")));
        // The name shows in the header of bwa's alignments.
        if !self.needs_own_path {
            command.arg0(self.name);
        }
        command
    }

    /// What it prints for `--version`.
    pub fn version(&self) -> Option<String> {
        let mut command = self.command(self.path.as_deref()?);
        let output = command.arg("--version").stdin(Stdio::null()).output().ok()?;
        Some(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// Returns only if it cannot be run. `reason` is why IBB leaves a build to it.
    pub fn take_over(&self, arguments: &[OsString], reason: Option<String>) -> Error {
        let name = self.name;
        let Some(path) = &self.path else {
            let reason = reason.unwrap_or_else(|| "IBB only builds indexes".to_owned());
            return failure!(
                "{reason}; this is IBB's stand-in, and the real {name}, which would take the call, \
                 is not on PATH; install it, or add its folder to PATH"
            );
        };
        let shown = escape::path(path);
        if let Some(reason) = reason {
            report::answer(&format!("IBB leaves this to {shown}: {reason}"));
        }
        failure!("cannot run {shown}: {}", self.command(path).args(arguments).exec())
    }
}
