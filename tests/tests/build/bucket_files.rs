//! Building beyond the memory budget, and what can go wrong with the files.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;

use fastrand::Rng;
use ibb_tests::Sandbox;
use rustix::process::Signal;

use crate::paused::{Paused, wait_until};
use crate::samples::{awkward_words, large_store, reads, stored, stored_with_answer};

const SPILLING: &str = "exec ibb-build --test spill-at=1 -k 1.5 --tmp-dir scratch -o x.ibb";

fn bucket_files(sandbox: &Sandbox) -> Vec<PathBuf> {
    let folders = fs::read_dir(sandbox.path("scratch")).unwrap().flatten();
    let files = folders.flat_map(|folder| fs::read_dir(folder.path()).unwrap().flatten());
    files
        .filter(|file| file.file_name().to_string_lossy().starts_with("bucket-"))
        .map(|file| file.path())
        .collect()
}

/// Returns once the build waits for the rest of its store.
fn spill_and_pause(sandbox: &Sandbox) -> Paused {
    let build = Paused::start(sandbox, SPILLING);
    let (mut last, mut calm) = (Vec::new(), 0);
    wait_until("the bucket files to settle", || {
        let now: Vec<_> = bucket_files(sandbox)
            .iter()
            .map(|file| fs::metadata(file).unwrap().modified().unwrap())
            .collect();
        calm = if now.len() == 16 && now == last { calm + 1 } else { 0 };
        last = now;
        calm == 15
    });
    build
}

#[test]
fn any_share_in_files_gives_the_same_result() {
    let mut random = Rng::with_seed(21);
    for round in 0..12 {
        let words = if round < 8 { awkward_words(&mut random) } else { reads(round, 3000) };
        let sandbox = stored_with_answer(&words);
        let (memory, level) =
            (["1", "600K", "800K"][round as usize % 3], ["1", "2"][round as usize % 2]);
        let outcome = sandbox.run(&format!("ibb-build --test spill-at={memory} x.words -k {level} --tmp-dir scratch --format text | cmp - right.txt"));
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
        assert!(
            (round < 8 && memory != "1") || outcome.stderr.contains("bucket files were used"),
            "round {round}"
        );
        assert!(sandbox.list("scratch").is_empty());
    }
}

#[test]
fn many_buckets_and_threads_need_few_open_files() {
    let mut random = Rng::with_seed(22);
    let words: Vec<_> = (0..3000).map(|_| ibb_tests::random_word(&mut random, "ACGT", 7)).collect();
    let sandbox = stored_with_answer(&words);
    let outcome = sandbox.run("ulimit -n 256; ibb-build --test spill-at=1 x.words -k 5 -t 64 --tmp-dir scratch -o x.txt && cmp x.txt right.txt");
    assert!(
        outcome.status == 0 && outcome.stderr.contains("bucket files were used"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn the_least_budget_is_named_and_suffices() {
    let sandbox = stored_with_answer(&reads(23, 2000));
    let outcome = sandbox.run("ibb-build x.words --memory 2M -o x.txt");
    assert_eq!(outcome.status, 1);
    let least = outcome.stderr.trim().rsplit("--memory ").next().unwrap();
    let less = least.trim_end_matches('M').parse::<u64>().unwrap() - 1;
    sandbox.refused(&format!("ibb-build x.words --memory {less}M -o x.txt"), 1, &["does not fit"]);
    sandbox.ok(&format!(
        "ibb-build x.words --memory {least} --tmp-dir scratch -o x.txt && cmp x.txt right.txt"
    ));
}

#[test]
fn with_the_memory_that_stats_names_nothing_goes_to_disk() {
    let words = reads(25, 30_000);
    let sandbox = stored(&words);
    sandbox.write("genome.fa", format!(">g\n{}\n", words.concat()));
    for (input, threads) in [("x.fa", 2), ("x.fa", 16), ("--for bwa genome.fa", 2)] {
        let stats = sandbox
            .ok(&format!("ibb-prep {input} -o x.words && ibb-inspect stats -t {threads} x.words"));
        let line =
            stats.lines().find(|line| line.contains("memory") && !line.contains("least")).unwrap();
        let memory = line.split_whitespace().find(|word| word.ends_with('M')).expect(line);
        sandbox
            .ok(&format!("TMPDIR=missing ibb-build x.words -t {threads} --memory {memory} -o x"));
    }
}

#[test]
fn a_level_that_would_crawl_gets_a_warning() {
    let sandbox = stored(&vec!["A".into(); 20_000]);
    let warns = |flags: &str| {
        sandbox.run(&format!("ibb-build x.words {flags} -o x.ibb")).stderr.contains("very slow")
    };
    assert!(
        warns("-k 6 --memory 40M") && !warns("-k 6 --memory 2G") && !warns("-k 2 --memory 40M")
    );
}

#[test]
fn a_changed_bucket_file_is_noticed() {
    let sandbox = large_store();
    let truncate = |bytes: &mut Vec<u8>| bytes.truncate(bytes.len() / 2);
    let alter = |bytes: &mut Vec<u8>| bytes[100] ^= 4;
    for (damage, cause) in [(&truncate as &dyn Fn(&mut Vec<u8>), "cut short"), (&alter, "damaged")]
    {
        let build = spill_and_pause(&sandbox);
        for file in bucket_files(&sandbox) {
            let mut bytes = fs::read(&file).unwrap();
            damage(&mut bytes);
            fs::write(file, bytes).unwrap();
        }
        let outcome = build.go_on();
        let message = String::from_utf8_lossy(&outcome.stderr);
        assert!(outcome.status.code() == Some(1) && message.contains(cause), "{message}");
        assert!(!sandbox.path("x.ibb").exists() && sandbox.list("scratch").is_empty());
    }
}

#[test]
fn files_are_private_unshared_and_removed() {
    let sandbox = large_store();
    let build = spill_and_pause(&sandbox);
    let file = &bucket_files(&sandbox)[0];
    for path in [file, file.parent().unwrap()] {
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o077, 0);
    }
    sandbox.write("y.fa", ">y\nGATTACA\n");
    let neighbour = "ibb-prep y.fa | ibb-build --test spill-at=1 --tmp-dir scratch --format text";
    assert_eq!(sandbox.ok(neighbour), "ACTGA$TA\n");
    assert!(build.go_on().status.success());
    assert!(
        sandbox.read("x.ibb") == sandbox.read("right.ibb") && sandbox.list("scratch").is_empty()
    );

    assert_eq!(spill_and_pause(&sandbox).signal(Signal::TERM).status.signal(), Some(15));
    assert!(sandbox.list("scratch").is_empty());

    // What a killed build could not remove, the next one does.
    spill_and_pause(&sandbox).signal(Signal::KILL);
    assert_eq!(sandbox.list("scratch").len(), 1);
    sandbox.ok(neighbour);
    assert!(sandbox.list("scratch").is_empty());
}

#[test]
fn a_failed_write_names_the_folder_and_spares_the_old_output() {
    let sandbox = stored(&reads(24, 3000));
    sandbox.write("x.ibb", "earlier");
    sandbox.refused(
        &format!("ulimit -f 4; {SPILLING} x.words"),
        1,
        &["scratch", "--tmp-dir", "M free"],
    );
    sandbox.refused("ulimit -f 4; ibb-build x.words -o x.ibb", 1, &["x.ibb", "cannot write"]);
    sandbox.refused(
        "ibb-build x.words --tmp-dir /dev/fd -o x.ibb",
        1,
        &["/dev/fd", "writable folder"],
    );
    assert_eq!(sandbox.read("x.ibb"), b"earlier");
    assert_eq!(sandbox.list("."), ["scratch", "x.fa", "x.ibb", "x.words"]);
    assert!(sandbox.list("scratch").is_empty());
}
