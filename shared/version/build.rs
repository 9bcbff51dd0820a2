//! Finds the commit that is being built, in a checkout, a crate or an archive of the source.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=IBB_COMMIT");
    let given = env::var("IBB_COMMIT").ok().filter(|commit| !commit.is_empty());
    let commit = given.or_else(of_archive).or_else(of_crate).or_else(of_checkout);
    let commit = commit.map_or_else(String::new, |commit| format!(" ({commit})"));
    println!("cargo::rustc-env=IBB_VERSION={}{commit}", env!("CARGO_PKG_VERSION"));
}

fn abbreviated(text: &str) -> Option<String> {
    text.get(..7)
        .filter(|hash| hash.bytes().all(|byte| byte.is_ascii_hexdigit()))
        .map(str::to_owned)
}

fn of_archive() -> Option<String> {
    abbreviated(&fs::read_to_string("commit.txt").ok()?)
}

fn of_crate() -> Option<String> {
    abbreviated(fs::read_to_string(".cargo_vcs_info.json").ok()?.split_once("\"sha1\": \"")?.1)
}

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn of_checkout() -> Option<String> {
    // An unpacked copy may lie within some other project's checkout.
    git(&["ls-files", "--error-unmatch", "build.rs"])?;
    for file in ["HEAD", "logs/HEAD"] {
        let path = git(&["rev-parse", "--git-path", file])?;
        if Path::new(&path).exists() {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    abbreviated(&git(&["rev-parse", "HEAD"])?)
}
