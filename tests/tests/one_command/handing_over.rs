//! How a stand-in finds the real program, what it tells it, and where its own settings come from.

use ibb_tests::Sandbox;

use crate::references;

/// Puts a script called `name` into `folder`.
fn mock(sandbox: &Sandbox, folder: &str, name: &str, body: &str) {
    sandbox.ok(&format!("mkdir -p {folder}"));
    sandbox.write(&format!("{folder}/{name}"), format!("#!/bin/sh\n{body}\n"));
    sandbox.ok(&format!("chmod +x {folder}/{name}"));
}

#[test]
fn other_calls_reach_the_next_program_unchanged_and_without_a_word() {
    let sandbox = references(300);
    for name in ["bwa", "bowtie2-build", "bowtie2"] {
        mock(&sandbox, "real", name, r#"printf '%s|' "$@"; read -r line; echo "$line $$"; exit 7"#);
    }
    sandbox.ok("ibb-index --stand-ins more");
    for (call, arguments) in [
        ("bwa mem -R 'a b' '' x", "mem|-R|a b||x|"),
        ("bwa", "|"),
        ("bowtie2-build --usage", "--usage|"),
        ("bowtie2-build --version", "--version|"),
        ("links/bowtie2 -x P", "-x|P|"),
    ] {
        let script = format!("echo -n $$ >&2; PATH=links:more:real; exec {call} <<< typed");
        let outcome = sandbox.run(&script);
        let same_process = outcome.stderr;
        assert_eq!(outcome.stdout, format!("{arguments}typed {same_process}\n").as_bytes());
        assert_eq!(outcome.status, 7);
    }
}

#[test]
fn a_script_that_calls_the_builder_by_name_makes_no_loop() {
    let sandbox = references(300);
    mock(&sandbox, "wrapper", "bwa", r#"exec bwa "$@""#);
    mock(&sandbox, "real", "bwa", "echo real");
    assert_eq!(sandbox.ok("PATH=links:wrapper:real bwa mem"), "real\n");
    sandbox.refused("PATH=links:wrapper bwa mem", 1, &["the real bwa", "not on PATH"]);
}

#[test]
fn without_the_real_program_it_builds_what_it_can_and_says_what_is_missing() {
    let sandbox = references(300);
    sandbox.ok("ln -s $DATA/golden/ref.fa .
        (PATH=links; bwa index -p bwa ref.fa; bwa-mem2 index -p mem2 ref.fa; bwa-mem2 index a.fa
         minibwa index -t 2 ref.fa mini; minibwa index --meth -u 3 a.fa)
        for file in amb ann bwt pac sa; do cmp bwa.$file $DATA/golden/ref.$file; done
        ibb-index --for bwa-mem2 ref.fa -o own; cmp own.bwt.2bit.64 mem2.bwt.2bit.64
        ibb-index --for minibwa ref.fa -o own; cmp own.mbw mini.mbw
        ibb-index --for minibwa-meth --sa-shift 3 a.fa -o own; cmp own.meth.mbw a.fa.meth.mbw
        ibb-inspect verify a.fa --for bwa-mem2 --against a.fa");
    sandbox.refused("PATH=links hisat2-build --ss s a.fa P", 1, &["'--ss'", "real hisat2-build"]);
    sandbox.write("odd.fa", ">a\nGATT ACA\n");
    sandbox.refused("PATH=links bwa index odd.fa", 1, &["odd.fa has a blank", "real bwa"]);
    assert!(!sandbox.path("odd.fa.bwt").exists());
}

#[test]
fn threads_and_memory_come_from_the_call_and_then_from_the_environment() {
    let sandbox = references(300);
    sandbox.ok("mkdir spy; cp $(which ibb-index ibb-build) spy; spy/ibb-index --stand-ins links");
    let prep = sandbox.ok("which ibb-prep");
    mock(&sandbox, "spy", "ibb-prep", &format!(r#"echo "$@" > seen; exec {} "$@""#, prep.trim()));
    for (variables, flag, expected) in [
        ("IBB_THREADS=3 OMP_NUM_THREADS=4", "--threads 2", "--threads=2 "),
        ("IBB_THREADS=3 OMP_NUM_THREADS=4", "", "--threads=3 "),
        ("IBB_THREADS= OMP_NUM_THREADS=4,2", "", "--threads=4 "),
        ("IBB_MEMORY=1G", "", "--memory=1073741824 "),
        ("SLURM_JOB_ID=1 SLURM_MEM_PER_NODE=1000", "", "--memory=471859200 "),
    ] {
        let seen = sandbox.ok(&format!("{variables} links/bowtie2-build {flag} a.fa P; cat seen"));
        assert!(seen.contains(expected), "{variables}: {seen}");
    }
    sandbox.refused("IBB_THREADS=many links/bwa index a.fa", 2, &["IBB_THREADS=many"]);
    sandbox.refused("IBB_MEMORY=lots links/bwa index a.fa", 2, &["IBB_MEMORY=lots"]);
}

#[test]
fn the_links_replace_nothing_but_themselves() {
    let sandbox = references(300);
    sandbox.ok("ln -sf /gone/ibb-index links/bwa; ibb-index --stand-ins links; test -x links/bwa");
    mock(&sandbox, "real", "minibwa", "true");
    sandbox.refused("ibb-index --stand-ins real", 1, &["real/minibwa", "not replaced"]);
    assert_eq!(sandbox.list("real"), ["minibwa"]);
    sandbox.ok("mkdir bin; cp $(which ibb-index) bin");
    sandbox.refused("bin/ibb-index --stand-ins bin", 2, &["own programs"]);
}
