//! A temporary folder in which shell commands find the freshly built programs.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::{env, fs};

/// The folder with the three programs: `IBB_PROGRAMS`, or where Cargo builds them for this run.
pub fn programs() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        if let Some(folder) = env::var_os("IBB_PROGRAMS") {
            // Cargo runs tests in their own package's folder, not where it was called.
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder);
            return fs::canonicalize(folder).expect("IBB_PROGRAMS names a folder");
        }
        // Cargo builds another package's programs for no test, so ask it to.
        let this_test = env::current_exe().unwrap();
        let folder = this_test.ancestors().nth(2).unwrap();
        let mut build = Command::new(env!("CARGO"));
        // `--examples` brings in the tests' dependencies, so the libraries need no second build.
        build.args(["build", "--quiet", "--workspace", "--bins", "--examples"]);
        build.args(folder.ends_with("release").then_some("--release"));
        build.args(with_mpi().then_some("--features=ibb-build/mpi"));
        assert!(build.current_dir(env!("CARGO_MANIFEST_DIR")).status().unwrap().success());
        folder.to_owned()
    })
}

/// Whether `ibb-build` is tested with its `mpi` feature, as `make test MPI=1` asks.
pub fn with_mpi() -> bool {
    env::var_os("IBB_TEST_MPI").is_some()
}

/// A file under `tests/data/`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(name)
}

/// Every value of `--for`, as `ibb-prep` lists them, so that a new preset is tested at once.
pub fn presets() -> Vec<String> {
    let refusal = Sandbox::default().run("ibb-prep --for none").stderr;
    let (_, list) = refusal.split_once("[possible values: ").expect("a list of the presets");
    list.split_once(']').unwrap().0.split(',').map(|name| name.trim().to_owned()).collect()
}

pub struct Outcome {
    /// As a shell gives it: 128 plus the signal if one ended the command.
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

pub struct Sandbox(tempfile::TempDir);

impl Default for Sandbox {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Sandbox {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The sorted names in a folder of the sandbox, hidden ones too.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A script that stops at its first failing command, in the sandbox, with `$DATA` naming `tests/data`.
    pub fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", programs().display(), env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command.args(["-e", "-o", "pipefail", "-c", script]).current_dir(self.0.path());
        command.env("PATH", path).env("DATA", fixture("")).stdin(Stdio::null());
        command
    }

    pub fn run(&self, script: &str) -> Outcome {
        use std::os::unix::process::ExitStatusExt;
        let output = self.command(script).output().unwrap();
        let status = output.status.code().or(output.status.signal().map(|signal| 128 + signal));
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(!stderr.contains("internal error"), "{script}\n{stderr}");
        Outcome { status: status.unwrap(), stdout: output.stdout, stderr }
    }

    /// Runs a command that must succeed, and gives its output.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let outcome = self.run(script);
        assert_eq!(outcome.status, 0, "{script}\n{}", outcome.stderr);
        String::from_utf8_lossy(&outcome.stdout).into_owned()
    }

    /// Runs a command that must end with `status`, no output, and a message holding all `phrases`.
    #[track_caller]
    pub fn refused(&self, script: &str, status: i32, phrases: &[&str]) {
        let outcome = self.run(script);
        assert_eq!(outcome.status, status, "{script}\n{}", outcome.stderr);
        assert!(outcome.stdout.is_empty(), "{script} wrote output");
        for phrase in phrases {
            assert!(
                outcome.stderr.contains(phrase),
                "{script}: no {phrase:?} in {}",
                outcome.stderr
            );
        }
    }
}
