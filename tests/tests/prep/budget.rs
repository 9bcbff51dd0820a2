use std::io::Read;
use std::process::Stdio;

use ibb_tests::{Sandbox, fasta, random_word};

/// Enough to fill temporary files: 3 million bases, as reads and as two near copies of a genome.
fn write_large_input(sandbox: &Sandbox) {
    let mut random = fastrand::Rng::with_seed(9);
    let genome = random_word(&mut random, &("ACGT".repeat(50) + "N"), 1_000_000);
    let read = |_| genome[random.usize(..999_000)..][..random.usize(..200)].to_owned();
    let mut sequences: Vec<_> = (0..10_000).map(read).collect();
    sequences.extend([genome.replace("ACGTAC", "ACGAAC"), genome]);
    sandbox.write("in.fa", fasta(&sequences));
}

#[test]
fn spilling_changes_no_byte() {
    let sandbox = Sandbox::default();
    write_large_input(&sandbox);
    for flags in ["--cut never --strands both --order rclo", "--for fmlrc2", "--strands both"] {
        // With no folder for temporary files, the first run shows that it needs none, and the second
        // that it does.
        let (prep, little) = (format!("ibb-prep {flags} in.fa"), "-t 3 --test working-memory=1M");
        sandbox.ok(&format!("TMPDIR=missing {prep} | cat > a.words"));
        let refusal = ["cannot use temporary files"];
        sandbox.refused(&format!("TMPDIR=missing {prep} {little}"), 1, &refusal);
        sandbox.ok(&format!("ulimit -n 64; {prep} {little} | cmp - a.words"));
    }
    sandbox.ok("ibb-prep --for bwa in.fa -o a.words; \
        ibb-prep --for bwa in.fa -t 3 --test working-memory=1M -o b.words && cmp a.words b.words");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /proc")]
fn temporary_files_in_use_have_no_names_that_a_kill_could_leave() {
    let sandbox = Sandbox::default();
    write_large_input(&sandbox);
    let script = "mkdir tmp; exec ibb-prep -q in.fa in.fa --strands both --cut never \
                  --test working-memory=1M --tmp-dir tmp";
    let mut prep = sandbox.command(script).stdout(Stdio::piped()).spawn().unwrap();
    // The store is larger than the pipe, so the program now waits with its files open.
    prep.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let folder = sandbox.path("tmp").canonicalize().unwrap();
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", prep.id())).unwrap();
    let mut targets = descriptors.flat_map(|entry| entry.unwrap().path().read_link());
    let (has_files, names) =
        (targets.any(|target| target.starts_with(&folder)), sandbox.list("tmp"));
    prep.kill().unwrap();
    prep.wait().unwrap();
    assert!(has_files);
    assert_eq!(names, [""; 0]);
}

#[test]
fn too_small_a_budget_is_refused_with_the_least_that_does() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">a\nACGT\n");
    sandbox.refused("ibb-prep --memory 10M in.fa", 1, &["at least --memory 32M"]);
    sandbox.ok("ibb-prep --memory 32M in.fa");
}

#[test]
fn a_full_scratch_folder_is_named_and_spares_the_old_output() {
    let sandbox = Sandbox::default();
    write_large_input(&sandbox);
    sandbox.write("out.words", "earlier");
    let script = "mkdir tmp; ulimit -f 200; ibb-prep in.fa --test working-memory=1M --tmp-dir tmp -o out.words";
    sandbox.refused(script, 1, &["tmp: cannot use temporary files", "free"]);
    assert_eq!(sandbox.read("out.words"), b"earlier");
}
