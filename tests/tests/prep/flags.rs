use ibb_formats::attachment::Attachment;
use ibb_tests::{Sandbox, fasta, random_word};

use crate::inputs::reverse_complement;
use crate::ordering::arranged;
use crate::store::Store;

#[test]
fn flags_that_contradict_each_other_are_refused() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">a\nACGT\n");
    for (flags, phrase) in [
        ("--for ropebwt3 --strands forward", "needs --strands both"),
        ("--for ropebwt3 --order rlo", "needs --order input"),
        ("--for fmlrc2 --strands both", "needs --strands forward"),
        ("--for fmlrc2 --order input", "needs --order sorted"),
        ("--for fmlrc2 --names", "leave out --names"),
        ("--for bwa --ambiguous drop", "needs --ambiguous keep"),
        ("--for bwa --strands both", "leave out --strands"),
        ("--for bwa --names", "leave out --names"),
        ("--order rclo --names", "leave out --names"),
        ("-o in.fa", "holds sequences"),
    ] {
        sandbox.refused(&format!("ibb-prep {flags} in.fa"), 2, &[phrase]);
    }
    sandbox.ok("ibb-prep --for fmlrc2 --order sorted --ambiguous skip in.fa");
}

#[test]
fn a_list_names_more_files() {
    let sandbox = Sandbox::default();
    sandbox.ok("echo -e '>a\\nAC' >a.fa; echo -e '>b\\nGT' >b.fa; ls b.fa a.fa -r >list; : >empty");
    let store = Store::decode(&sandbox.run("ibb-prep a.fa --file-list list").stdout);
    store.assert_holds(&["AC", "GT", "AC"].map(String::from), None, "ACGTN");
    sandbox.refused("ibb-prep --file-list empty", 1, &["is empty"]);
    sandbox.refused("echo - | ibb-prep --file-list -", 2, &["standard input"]);
    sandbox.refused("ibb-prep --file-list list -o b.fa", 2, &["holds sequences"]);
    sandbox.refused("ibb-prep --file-list list -o list", 2, &["both input and output"]);
}

#[test]
fn ropebwt3_gets_both_strands_and_a_name_for_each_record() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(7));
    let records = ["GATN".to_owned(), String::new(), random_word(&mut random, "ACGT", 1_200_000)];
    sandbox.write("in.fa", fasta(&records).replace("s0", "first read\tof three"));
    let store = Store::decode(&sandbox.run("ibb-prep --for ropebwt3 --cut never in.fa").stdout);
    store.assert_holds(&arranged(&records, "both", "input"), None, "ACGTN");
    assert_eq!(store.attachment(Attachment::Names), b"first\t4\ns1\t0\ns2\t1200000\n");
}

/// The expected files are what `bwa index` 0.7.17 writes.
#[test]
fn bwa_gets_one_sequence_and_three_files() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(8));
    sandbox.write("in.fa", ">one  a comment\nACNNnRgt\n>none\n>two\nRTTU\n");
    let store = Store::prepare(&sandbox, "--for bwa --cut never", &mut random);
    let forward = "ACCGGGGTATTA";
    store.assert_holds(&[format!("{forward}{}", reverse_complement(forward))], None, "ACGTN");
    assert_eq!(store.attachment(Attachment::Bases), [22, 171, 60, 0, 0]);
    assert_eq!(
        store.attachment(Attachment::Records),
        b"12 3 11\n0 one  a comment\n0 8 3\n0 none (null)\n8 0 0\n0 two (null)\n8 4 2\n"
    );
    assert_eq!(
        store.attachment(Attachment::Annotations),
        b"12 3 5\n2 2 N\n4 1 n\n5 1 R\n8 1 R\n11 1 U\n"
    );
    sandbox.refused("echo '>none' | ibb-prep --for bwa", 1, &["no bases"]);
}
