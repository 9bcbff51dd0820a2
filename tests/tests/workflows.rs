//! The examples in `scripts/workflows`, with stand-ins for Slurm's commands.

use std::fs;
use std::os::unix::process::CommandExt;

use ibb_tests::{Sandbox, installed, plain_bwt, programs, random_word};

const WORKFLOWS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/workflows");
const SLURM_JOB: &str = "PATH=$PWD/stand-ins:$PATH SLURM_JOB_ID=7 SLURM_CPUS_ON_NODE=4 \
                         SLURM_CPUS_PER_TASK=2 SLURM_NTASKS_PER_NODE=2";

/// Writes `NAME.fq.gz`, and gives its BWT.
fn write_reads(sandbox: &Sandbox, name: &str, seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let reads: Vec<_> = (0..500).map(|n| random_word(&mut random, "ACGT", 1 + n % 150)).collect();
    let record = |read: &String| format!("@r\n{read}\n+\n{}\n", "F".repeat(read.len()));
    sandbox.write("reads.tmp", reads.iter().map(record).collect::<String>());
    sandbox.ok(&format!("gzip <reads.tmp >'{name}.fq.gz' && rm reads.tmp"));
    plain_bwt(&reads)
}

fn bwt_in(sandbox: &Sandbox, file: &str) -> String {
    sandbox.ok(&format!("ibb-inspect convert '{file}' --format text"))
}

/// Puts a script in the place of a program, for commands that have `stand-ins` on their `PATH`.
fn stand_in(sandbox: &Sandbox, program: &str, script: &str) {
    let (path, real) = (sandbox.path("stand-ins").join(program), programs().join(program));
    let script = format!("#!/bin/sh\nreal='{}'\n{script}\n", real.display());
    sandbox.write("script", script);
    // A file that this process wrote may still be open in another test's fork, and would not run.
    sandbox.ok(&format!("mkdir -p stand-ins && install script '{}'", path.display()));
}

/// Runs the example Makefile, and signals all of its processes while `program` is at work.
///
/// The program's input is swapped for a pipe that brings only the first half of it and stays open.
/// So the program has opened its input, and cannot have ended, when the signal comes.
fn interrupt_make(sandbox: &Sandbox, program: &str, signal: &str) {
    let script = format!(
        r#"for word; do
               shift
               if [ -z "$input" ] && [ -f "$word" ]; then input=$word word=half; fi
               set -- "$@" "$word"
           done
           mkfifo half
           "$real" "$@" &
           exec 3>half
           head -c $(($(wc -c <"$input") / 2)) "$input" >&3
           kill -0 $! && touch was-running
           kill -{signal} 0"#
    );
    stand_in(sandbox, program, &format!("input=\n{script}"));
    let mut make = sandbox.command("PATH=$PWD/stand-ins:$PATH MAKEFLAGS= make");
    assert!(!make.process_group(0).output().unwrap().status.success());
    assert!(sandbox.path("was-running").exists() && !sandbox.path("a.verified").exists());
}

fn sandbox_with_makefile() -> Sandbox {
    let sandbox = Sandbox::default();
    fs::copy(format!("{WORKFLOWS}/Makefile"), sandbox.path("Makefile")).unwrap();
    sandbox
}

#[test]
fn the_makefile_is_right_after_an_interruption_at_any_step() {
    for program in ["ibb-prep", "ibb-build", "ibb-inspect"] {
        for signal in ["TERM", "KILL"] {
            let sandbox = sandbox_with_makefile();
            let expected = [write_reads(&sandbox, "a", 1), write_reads(&sandbox, "b", 2)];
            interrupt_make(&sandbox, program, signal);
            sandbox.ok("export MAKEFLAGS=; make && rm a.words && make --question");
            assert_eq!([bwt_in(&sandbox, "a.ibb"), bwt_in(&sandbox, "b.ibb")], expected);
        }
    }
}

#[test]
fn the_makefile_follows_reads_that_changed_after_an_interruption() {
    let sandbox = sandbox_with_makefile();
    write_reads(&sandbox, "a", 1);
    interrupt_make(&sandbox, "ibb-build", "TERM");
    sandbox.ok("touch -c -t 200001010000 a.words a.ibb");
    let expected = write_reads(&sandbox, "a", 2);
    sandbox.ok("MAKEFLAGS= make");
    assert_eq!(bwt_in(&sandbox, "a.ibb"), expected);
}

#[test]
fn the_snakemake_workflow_builds_and_verifies_every_sample() {
    if !installed("snakemake") {
        return;
    }
    let sandbox = Sandbox::default();
    sandbox.ok("mkdir reads references; gzip < $DATA/golden/ref.fa > references/ref.fa.gz");
    let expected = [write_reads(&sandbox, "reads/a", 1), write_reads(&sandbox, "reads/b c", 2)];
    sandbox.ok(&format!(
        "XDG_CACHE_HOME=$PWD/cache snakemake -s '{WORKFLOWS}/Snakefile' \
         --cores 2 --config memory_mib=200 tools=bwa,hisat2
         cmp index/bwa/ref.sa $DATA/golden/ref.sa; test -s index/hisat2/ref.1.ht2"
    ));
    assert_eq!(sandbox.list("bwt"), ["a.ibb", "a.verified", "b c.ibb", "b c.verified"]);
    assert_eq!([bwt_in(&sandbox, "bwt/a.ibb"), bwt_in(&sandbox, "bwt/b c.ibb")], expected);
}

/// Runs the one-node job, whose time runs out before `ibb-build` is done; gives the command.
fn run_out_of_time(sandbox: &Sandbox) -> String {
    stand_in(sandbox, "scontrol", "echo \"$@\" >>scontrol.log");
    stand_in(sandbox, "ibb-build", "sleep 0.1; kill -USR1 $PPID; exec sleep 60");
    let job = format!("{SLURM_JOB} bash '{WORKFLOWS}/one-node.sbatch' a.ibb a.fq.gz");
    assert_eq!(sandbox.run(&job).status, 1);
    assert_eq!(sandbox.read("scontrol.log"), b"requeue 7\n");
    assert!(!sandbox.path("a.ibb").exists());
    sandbox.ok("rm stand-ins/ibb-build");
    job
}

#[test]
fn the_one_node_job_queues_itself_again_and_keeps_its_store() {
    let sandbox = Sandbox::default();
    let expected = write_reads(&sandbox, "a", 1);
    let job = run_out_of_time(&sandbox);
    stand_in(&sandbox, "ibb-prep", "exit 1");
    sandbox.ok(&format!("SLURM_RESTART_COUNT=1 {job}"));
    assert_eq!(bwt_in(&sandbox, "a.ibb"), expected);
    assert!(!sandbox.path("a.ibb.work").exists());
}

#[test]
fn a_newly_submitted_one_node_job_reads_its_input_again() {
    let sandbox = Sandbox::default();
    write_reads(&sandbox, "a", 1);
    let job = run_out_of_time(&sandbox);
    let expected = write_reads(&sandbox, "a", 2);
    sandbox.ok(&job);
    assert_eq!(bwt_in(&sandbox, "a.ibb"), expected);
}

#[test]
fn both_jobs_take_their_memory_from_any_kind_of_grant() {
    let sandbox = Sandbox::default();
    let expected = write_reads(&sandbox, "a", 1);
    stand_in(&sandbox, "srun", "while [ \"$1\" != ibb-build ]; do shift; done; exec \"$@\"");
    stand_in(&sandbox, "ibb-build", "echo \"$@\" >flags; exec \"$real\" \"$@\"");
    sandbox.ok("ibb-prep a.fq.gz -o a.words");
    let grants = [
        ("SLURM_MEM_PER_NODE=1000", Some(900)),
        ("SLURM_MEM_PER_CPU=500", Some(1800)),
        ("SLURM_MEM_PER_NODE=0", None),
        ("", None),
    ];
    for (grant, usable) in grants {
        for (job, input, tasks) in [("one-node", "a.fq.gz", 1), ("several-nodes", "a.words", 2)] {
            sandbox.ok(&format!(
                "rm -f a.ibb; {grant} {SLURM_JOB} bash '{WORKFLOWS}/{job}.sbatch' a.ibb {input}"
            ));
            assert_eq!(bwt_in(&sandbox, "a.ibb"), expected);
            let flags = sandbox.ok("cat flags");
            let given = flags.split_whitespace().find_map(|flag| flag.strip_prefix("--memory="));
            assert_eq!(given, usable.map(|all| format!("{}M", all / tasks)).as_deref(), "{job}");
        }
    }
}

#[test]
fn the_makefile_and_both_jobs_build_an_aligners_index() {
    let sandbox = sandbox_with_makefile();
    stand_in(&sandbox, "srun", "while [ \"$1\" != ibb-build ]; do shift; done; exec \"$@\"");
    sandbox.ok(&format!(
        "cp $DATA/golden/ref.fa .; gzip < ref.fa > packed.fa.gz; export MAKEFLAGS=
         make TOOL=bwa; make TOOL=bwa --question
         {SLURM_JOB} bash '{WORKFLOWS}/one-node.sbatch' --for bwa one ref.fa
         ibb-prep --for bwa ref.fa -o ref.words
         {SLURM_JOB} bash '{WORKFLOWS}/several-nodes.sbatch' several ref.words
         for prefix in bwa/ref bwa/packed one several; do cmp $prefix.sa $DATA/golden/ref.sa; done"
    ));
}

#[test]
fn the_one_node_job_writes_the_format_of_the_extension_and_spares_sequences() {
    let sandbox = Sandbox::default();
    write_reads(&sandbox, "a", 1);
    let job = format!("{SLURM_JOB} bash '{WORKFLOWS}/one-node.sbatch'");
    sandbox.ok(&format!(
        "{job} x.fmd a.fq.gz; ibb-prep a.fq.gz | ibb-build --format fmd | cmp - x.fmd"
    ));
    sandbox.refused(&format!("cp a.fq.gz b.fq.gz; {job} ?.fq.gz"), 2, &["holds sequences"]);
}
