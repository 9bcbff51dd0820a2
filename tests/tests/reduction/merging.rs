//! Merged words, forced on small inputs.

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, plain_bwt, random_word};

use crate::inputs::{family, header, mutated, stranded_bwt, thresholds};

/// Forces merging, in one batch or many, and with gaps shortened or not.
fn forced(random: &mut Rng) -> String {
    let batch = [1, 30, 300, 100_000][random.usize(..4)];
    let kept = [0, 3, 1000][random.usize(..3)];
    format!("--test merge={} --test batch={batch} --test gaps={kept}", thresholds(random))
}

#[test]
fn merged_words_give_the_plain_bwt() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(1));
    for _ in 0..120 {
        let records = family(&mut random);
        sandbox.write("in.fa", fasta(&records));
        let strands = ["forward", "both", "reverse"][random.usize(..3)];
        let (forced, threads) = (forced(&mut random), random.usize(1..=4));
        let script = format!(
            "ibb-prep {forced} -t {threads} --strands {strands} in.fa | ibb-build --format text"
        );
        assert!(sandbox.ok(&script) == stranded_bwt(&records, strands), "{script} {records:?}");
    }
}

#[test]
fn every_order_format_and_preset_gives_the_bytes_of_the_plain_way() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(2));
    let jobs = [
        ("--order rclo --strands both", "x.fmd"),
        ("--order rlo --ambiguous split", "x.bre"),
        ("--order sorted --ambiguous drop", "x.npy"),
        ("--names --ambiguous drop", "x.ibb"),
        ("--for fmlrc2", "x.npy"),
        ("--for ropebwt3", "x.fmd"),
        ("--for bwa", "x"),
    ];
    for (flags, name) in jobs.repeat(4) {
        let mut records = family(&mut random);
        records.retain(|record| !record.is_empty());
        records.push("GATTACA".to_owned());
        sandbox.write("in.fa", fasta(&records));
        let forced = forced(&mut random);
        sandbox.ok(&format!(
            "rm -rf a b && mkdir a b && ibb-prep {flags} --cut never in.fa | ibb-build -o a/{name} && \
             ibb-prep {forced} {flags} in.fa | ibb-build -o b/{name} && diff -r a b"
        ));
    }
}

#[test]
fn the_bwt_is_the_same_wherever_memory_runs_out() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(3));
    for round in 0..40 {
        // Several files, so that the records arrive in several portions.
        let records = family(&mut random);
        let files = records.chunks(3).enumerate().map(|(number, records)| {
            sandbox.write(&format!("{number}.fa"), fasta(records));
            format!("{number}.fa ")
        });
        let (files, forced) = (files.collect::<String>(), forced(&mut random));
        let prep =
            format!("ibb-prep {forced} --strands {}", ["forward", "both", "reverse"][round % 3]);
        let (pieces, memory) = (random.usize(..150), random.usize(4..200));
        sandbox.ok(&format!(
            "{prep} {files} | ibb-build > ample && \
             {prep} --test phrases={pieces} {files} | ibb-build > few && cmp few ample && \
             {prep} --test working-memory={memory}K {files} | ibb-build > small && cmp small ample"
        ));
    }
}

#[test]
fn weights_may_pass_16_bits() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(4));
    let variants = ["GATAACAAT", "CAAG", "GATAACNAT", ""];
    let choose = |_| variants[random.usize(..12).saturating_sub(8)].to_owned();
    let records: Vec<String> = (0..100_000).map(choose).collect();
    sandbox.write("in.fa", fasta(&records));
    let expected = plain_bwt(&records);
    for batch in [50_000, 10_000_000] {
        let script = format!(
            "ibb-prep --test merge=AAG,AC --test batch={batch} in.fa | ibb-build --format text"
        );
        assert!(sandbox.ok(&script) == expected);
    }
    sandbox.write("in.fa", fasta(&vec![variants[0].to_owned(); 70_000]));
    sandbox.ok("ibb-prep --test merge=AAG,AC in.fa -o store && ibb-build store -o out.ibb");
    sandbox.ok("ibb-inspect verify out.ibb --against in.fa");
    assert_eq!(header(&sandbox, "store").words, 3);
}

#[test]
fn weights_are_restored_in_one_walk_in_several_and_by_sorting() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(5));
    let genome = random_word(&mut random, "ACGT", 150_000);
    let records: Vec<_> = (0..4).map(|_| mutated(&mut random, &genome, 60)).collect();
    sandbox.write("in.fa", fasta(&records));
    sandbox.ok("ibb-prep --test merge=AAC,AG --test batch=10000 in.fa -o store");
    let expected = plain_bwt(&records);
    for memory in [100_000_000, 300_000, 1000] {
        let script = format!("ibb-build --test weight-memory={memory} store --format text");
        assert!(sandbox.ok(&script) == expected, "{script}");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for /dev/full")]
fn a_merged_store_resumes_from_a_checkpoint_and_appends() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(6));
    for _ in 0..10 {
        let (old, new) = (family(&mut random), family(&mut random));
        sandbox.write("old.fa", fasta(&old));
        sandbox.write("new.fa", fasta(&new));
        let forced = forced(&mut random);
        let text = sandbox.ok(&format!(
            "for part in old new; do ibb-prep {forced} $part.fa -o $part.words; done
             build='ibb-build old.words --checkpoint saved --checkpoint-every 0'
             $build -o /dev/full && exit 1
             $build -o old.ibb; ibb-build new.words --append old.ibb --format text"
        ));
        assert!(text == plain_bwt(&[old, new].concat()), "{forced}");
    }
}
