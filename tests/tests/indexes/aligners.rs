//! The aligners' presets against digests of what the real builders wrote.

use ibb_tests::{Sandbox, cpu_paths, fasta, random_word};

use super::{ALIGNERS, golden, messages};

#[test]
fn every_golden_digest_is_reproduced() {
    let (sandbox, mut paths, mut checked) = (golden(), cpu_paths().into_iter().cycle(), 0);
    for tool in ["bwa-mem2", "minibwa", "bowtie", "bowtie2", "hisat2"] {
        for run in sandbox.ok(&format!("cat g/{tool}/SHA256SUMS")).split("# ").skip(1) {
            let (call, digests) = run.split_once('\n').unwrap();
            let words: Vec<_> = call.split(' ').collect();
            let (input, prefix) = (words[0], words[1]);
            let (preset, flags) = match words[2..] {
                [] => (tool, ""),
                ["--meth"] => ("minibwa-meth", ""),
                ["--large-index"] => (tool, "--large-index"),
                _ => continue,
            };
            sandbox.write("digests", digests);
            sandbox.ok(&format!(
                "export IBB_CPU={}; rm -rf out; mkdir out; cd out
                 ibb-prep --for {preset} ../g/{input} | ibb-build {flags} -o {prefix}
                 sha256sum --check ../digests",
                paths.next().unwrap()
            ));
            assert_eq!(sandbox.list("out").len(), digests.lines().count(), "{tool} {call}");
            checked += 1;
        }
    }
    assert_eq!(checked, 13);
    sandbox.ok("ibb-prep --for minibwa g/awkward.fa | ibb-build -o x && cmp x.mbw g/minibwa/awkward.mbw && cmp x.l2b g/minibwa/awkward.l2b && ! ls x.meth*");
}

#[test]
fn budgets_checkpoints_and_threads_do_not_change_the_files() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(1));
    let records = [120_000, 0, 60_001]
        .map(|length| random_word(&mut random, "AACCGGTTacgtAACCGGTTN", length));
    sandbox.write("x.fa", fasta(&records));
    for preset in ALIGNERS {
        sandbox.ok(&format!(
            "rm -rf a b; mkdir a b
             ibb-prep --for {preset} x.fa | ibb-build -o a/x
             ibb-prep --for {preset} x.fa --test working-memory=200K -t 3 |
                 ibb-build --test spill-at=100K -t 3 --memory 48M --checkpoint saved --checkpoint-every 0.5 -o b/x
             diff -r a b
             ibb-inspect verify a/x --against x.fa --test table-memory=100000"
        ));
    }
}

#[test]
fn the_summary_counts_the_records_and_not_the_text() {
    let sandbox = Sandbox::default();
    sandbox.write("x.fa", ">a\nGATTNCA\n>b\nCCG\n");
    for preset in ALIGNERS.into_iter().chain(["ropebwt3", "fmlrc2"]) {
        let log =
            messages(&sandbox, &format!("ibb-prep --for {preset} x.fa | ibb-build -o {preset}"));
        assert_eq!(log.matches("2 sequences, 10 bases").count(), 2, "{preset}: {log}");
    }
}

#[test]
fn flags_that_a_tool_does_not_have_are_refused() {
    let sandbox = golden();
    for preset in ["bwa", "bwa-mem2", "bowtie2", "ropebwt3"] {
        sandbox.ok(&format!("ibb-prep --for {preset} g/ref.fa -o {preset}.words"));
    }
    sandbox.refused("ibb-build bwa-mem2.words -o x --sa-shift 4", 2, &["one row in 8"]);
    sandbox.refused("ibb-build bwa.words -o x --large-index", 2, &["--large-index"]);
    sandbox.refused("ibb-build ropebwt3.words -o x --large-index", 2, &["--large-index"]);
    sandbox.refused("ibb-build bowtie2.words -o x --format text", 2, &["2 BWTs"]);
    sandbox.refused("ibb-build bowtie2.words", 2, &["need a prefix"]);
    sandbox.refused("ibb-prep --for hisat2 --strands both g/ref.fa", 2, &["leave out --strands"]);
    sandbox.refused("printf '>a\\nNNNN\\n' | ibb-prep --for bowtie2", 1, &["no bases"]);
    assert_eq!(sandbox.list(".").len(), 5);
}

#[test]
fn what_a_tool_leaves_out_silently_gets_a_warning() {
    let sandbox = Sandbox::default();
    for (preset, input, phrase) in [
        ("bowtie2", ">a\nACGUAC\n", "U"),
        ("bowtie2", ">a\n>b\nACGT\n", "record"),
        ("hisat2", ">a\nNNN\n>b\nACGT\n", "without any of ACGT"),
        ("ropebwt3", ">a\nACGT\n>b\n>c\nA\n", "sequence 2 ('b') is empty"),
    ] {
        sandbox.write("x.fa", input);
        let log = messages(&sandbox, &format!("ibb-prep --for {preset} x.fa -o x.words"));
        assert!(
            log.lines().any(|line| line.contains("warning") && line.contains(phrase)),
            "{preset}: {log}"
        );
    }
}
