//! No work is lost to a kill, and no checkpoint is taken for another job's.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, installed, random_word};
use rustix::process::Signal;

use crate::paused::{Paused, wait_until};
use crate::samples::{large_store, reads, stored, stored_with_answer};

const BUILD: &str = "exec ibb-build --checkpoint saved -o x.ibb";
/// Gets as far as the output, and so leaves a checkpoint.
const FAIL_AT_THE_END: &str =
    "ibb-build x.words --checkpoint saved --checkpoint-every 0 -o /dev/full";

fn assert_goes_on(sandbox: &Sandbox) {
    assert!(!sandbox.path("x.ibb").exists());
    let outcome = sandbox.run(&format!("{BUILD} x.words"));
    assert!(outcome.status == 0 && outcome.stderr.contains("going on from"), "{}", outcome.stderr);
    assert!(sandbox.read("x.ibb") == sandbox.read("right.ibb") && sandbox.list("saved").is_empty());
    sandbox.ok("rm x.ibb");
}

#[test]
fn kills_at_seeded_moments_end_in_the_right_bytes() {
    let mut random = Rng::with_seed(31);
    let mut words = reads(31, 3000);
    words.push(random_word(&mut random, "ACGT", 5000));
    let sandbox = stored_with_answer(&words);
    for memory in ["1G", "1200K"] {
        let mut resumed = 0;
        let script = format!(
            "exec ibb-build --test spill-at={memory} x.words -k 1.5 --tmp-dir scratch --checkpoint saved \
             --checkpoint-every 0.002 -o x.txt"
        );
        for attempt in 1.. {
            let mut build = sandbox.command(&script).stderr(Stdio::piped()).spawn().unwrap();
            thread::sleep(Duration::from_micros(random.u64(..3000 * attempt)));
            build.kill().unwrap();
            let outcome = build.wait_with_output().unwrap();
            let message = String::from_utf8_lossy(&outcome.stderr);
            resumed += usize::from(message.contains("going on from"));
            assert!(
                !sandbox.path("x.txt").exists()
                    || sandbox.read("x.txt") == sandbox.read("right.txt")
            );
            if outcome.status.success() {
                break;
            }
            assert_eq!(outcome.status.signal(), Some(9), "{message}");
        }
        sandbox.ok("cmp x.txt right.txt && rm x.txt");
        assert!(resumed > 0, "never resumed with {memory}");
    }
}

#[test]
fn sigterm_saves_and_a_second_job_is_kept_out() {
    let sandbox = large_store();
    let build = Paused::start(&sandbox, &format!("{BUILD} --checkpoint-every 0"));
    wait_until("a checkpoint", || sandbox.path("saved/ibb-checkpoint").exists());
    sandbox.refused(&format!("{BUILD} x.words"), 1, &["another job"]);
    let outcome = build.signal(Signal::TERM);
    assert_eq!(outcome.status.signal(), Some(15));
    assert!(String::from_utf8_lossy(&outcome.stderr).contains("stopped by a signal"));
    assert_goes_on(&sandbox);
}

#[test]
fn work_is_saved_when_the_store_breaks_off() {
    let sandbox = large_store();
    assert_eq!(Paused::start(&sandbox, BUILD).break_off().status.code(), Some(1));
    assert_goes_on(&sandbox);

    // The same while a single word is active.
    let sandbox = stored(&[random_word(&mut Rng::with_seed(32), "ACGT", 600_000)]);
    sandbox.ok("ibb-prep --cut always x.fa | ibb-build -o right.ibb");
    assert_eq!(Paused::start(&sandbox, BUILD).break_off().status.code(), Some(1));
    assert_goes_on(&sandbox);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /dev/full")]
fn a_checkpoint_of_another_job_is_refused() {
    let sandbox = stored(&reads(33, 1500));
    sandbox.refused(&format!("{FAIL_AT_THE_END} -k 2"), 1, &["cannot write"]);
    sandbox.write("other.fa", fasta(&reads(34, 1500)));
    for prepare in ["other.fa", "x.fa --order rlo", "x.fa --cut always"] {
        sandbox.refused(
            &format!("ibb-prep -q {prepare} -o y.words; {BUILD} y.words"),
            1,
            &["saved: this checkpoint was made with"],
        );
    }
    sandbox.refused(&format!("{BUILD} x.words -k 3"), 1, &["made with -k 2"]);
    sandbox.ok("ibb-build x.words -o right.ibb");
    assert_goes_on(&sandbox);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /dev/full")]
fn a_damaged_checkpoint_is_noticed() {
    let sandbox = stored(&reads(35, 1500));
    sandbox.refused(FAIL_AT_THE_END, 1, &["cannot write"]);
    let files = sandbox.list("saved");
    assert_eq!(files.len(), 2);
    for file in files.iter().map(|name| format!("saved/{name}")) {
        let whole = sandbox.read(&file);
        for at in (0..whole.len()).step_by(whole.len() / 12) {
            let mut altered = whole.clone();
            altered[at] ^= 1;
            for damaged in [&altered[..], &whole[..at]] {
                sandbox.write(&file, damaged);
                sandbox.refused(&format!("{BUILD} x.words"), 1, &[&file]);
            }
        }
        sandbox.write(&file, whole);
    }
}

#[test]
fn a_checkpoint_of_each_version_goes_on() {
    for version in 1..=2 {
        let sandbox = Sandbox::default();
        sandbox.ok(&format!("cp -r $DATA/checkpoint-v1/x.* $DATA/checkpoint-v{version}/saved ."));
        sandbox.ok("ibb-prep x.fa | ibb-build -o right.ibb");
        assert_goes_on(&sandbox);
    }
}

#[test]
fn a_finished_text_is_not_built_again() {
    let sandbox = stored(&[random_word(&mut Rng::with_seed(36), "ACGT", 3_000_000)]);
    sandbox.ok(
        "ibb-prep --for bowtie2 x.fa -o x.words && mkdir right out && ibb-build x.words -o right/x",
    );
    let build = "exec ibb-build --checkpoint saved -o out/x";
    assert_eq!(Paused::start(&sandbox, build).break_off().status.code(), Some(1));
    assert!(sandbox.list("out").is_empty() && sandbox.path("saved/ibb-text-0").exists());

    sandbox.write("y.fa", ">y\nGATTACA\n");
    sandbox.refused(
        &format!("ibb-prep -q --for bowtie2 y.fa | {build}"),
        1,
        &["made with other input"],
    );
    let outcome = sandbox.run(&format!("{build} x.words"));
    assert!(outcome.status == 0 && outcome.stderr.contains("BWT 1 is built"), "{}", outcome.stderr);
    sandbox.ok("diff -r right out");
    assert!(sandbox.list("saved").is_empty());
}

#[test]
fn the_output_is_durable_before_the_checkpoint_goes() {
    if installed("strace") {
        let sandbox = stored(&reads(37, 100));
        let build = "ibb-build x.words -o out/x.ibb --checkpoint saved --checkpoint-every 0";
        let trace = sandbox.ok(&format!(
            "mkdir out && strace -fqqy -o trace -e trace=%file,fsync {build} && cat trace"
        ));
        let line = |parts: [&str; 2]| {
            trace.lines().position(|line| parts.iter().all(|part| line.contains(part))).unwrap()
        };
        assert!(line(["fsync", "/out>"]) < line(["unlink", "ibb-checkpoint\""]));
        // Some network file systems cannot sync a folder.
        sandbox.ok(&format!("strace -fqq -o trace -P $PWD/saved -e inject=fsync:error=EINVAL {build} && grep INJECTED trace"));
    }
}
