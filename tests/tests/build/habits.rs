//! How the program behaves in pipes, scripts and terminals.

use std::os::unix::fs::MetadataExt;

use ibb_tests::installed;

use crate::samples::{reads, stored, stored_with_answer};

#[test]
fn a_wrong_call_has_status_2() {
    let sandbox = stored(&reads(51, 10));
    for flags in [
        "-k 0.5",
        "-k 2.2",
        "-k 9",
        "-t 0",
        "--memory lots",
        "--format bam",
        "--checkpoint-every 5",
    ] {
        sandbox.refused(&format!("ibb-build x.words {flags}"), 2, &["error"]);
    }
    sandbox.refused("IBB_CPU=z80 ibb-build x.words", 2, &["IBB_CPU", "portable"]);
}

#[test]
fn a_failure_upstream_fails_the_build_without_pipefail() {
    let sandbox = stored(&reads(52, 10));
    sandbox.refused(
        "set +o pipefail; ibb-prep missing.fa | ibb-build -o x.ibb",
        1,
        &["missing.fa", "empty"],
    );
    sandbox.refused("head -c -1 x.words | ibb-build --format text", 1, &["cut short"]);
    sandbox.refused("ibb-build x.fa -o x.ibb", 1, &["x.fa: not a word store", "ibb-prep"]);
    assert!(!sandbox.path("x.ibb").exists());
}

#[test]
fn an_unwritable_output_is_reported_before_the_store_is_read() {
    let sandbox = stored(&reads(53, 10));
    // Opened for writing too, the pipe never ends.
    let script = "mkfifo never; timeout 60 ibb-build -o no/such/x.ibb <> never";
    sandbox.refused(script, 1, &["no/such/x.ibb", "cannot write"]);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let outcome = stored(&reads(54, 30_000)).run("ibb-build x.words --format text | head -c 1");
    assert_eq!((outcome.status, outcome.stdout.len(), &outcome.stderr[..]), (141, 1, ""));
}

#[test]
fn one_summary_line_or_with_q_none() {
    let sandbox = stored_with_answer(&["GATTACA".into(), String::new()]);
    let summary = sandbox.run("ibb-build x.words -o x.txt").stderr;
    assert!(
        summary.starts_with("ibb-build: 2 sequences, 7 bases, ") && summary.lines().count() == 1,
        "{summary}"
    );
    assert_eq!(sandbox.run("ibb-build -q x.words -o x.txt && cmp x.txt right.txt").stderr, "");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for the flags of script")]
fn binary_output_to_a_terminal_is_refused() {
    if installed("script") {
        let outcome = stored(&reads(55, 10)).run("script -qec 'ibb-build x.words' /dev/null");
        assert!(
            outcome.status == 2 && String::from_utf8_lossy(&outcome.stdout).contains("terminal")
        );
    }
}

#[test]
fn space_that_was_set_aside_for_the_output_is_given_back() {
    let sandbox = stored(&vec!["A".repeat(1000); 4000]);
    sandbox.ok("ibb-build x.words -o x.ibb && ibb-inspect verify x.ibb");
    let file = std::fs::metadata(sandbox.path("x.ibb")).unwrap();
    assert!(file.len() < 100_000 && 512 * file.blocks() < 200_000, "{file:?}");
}
