//! Ambiguous letters, `U` and gaps.

use ibb_tests::Sandbox;

use crate::{accepts, refuses};

const MIXED: &str = ">a\nnACRYGT-\n>b\nGAUuA\n>c\nNN\n>d\n";

#[test]
fn every_code_for_several_bases_is_an_n() {
    let summary =
        accepts(">a\nARYSWKMBDHVNXryswkmbdhvnx-.T", "", &[format!("A{}T", "N".repeat(26))]);
    assert!(summary.contains("; 24 ambiguous bases kept as N; 2 gaps kept as N"), "{summary}");
}

#[test]
fn each_policy_gives_its_words_and_counts_its_changes() {
    let policies: [(&str, &[&str], &str); 4] = [
        ("keep", &["NACNNGTN", "GATTA", "NN", ""], "5 ambiguous bases kept as N"),
        ("drop", &["ACGT", "GATTA", "", ""], "1 gap dropped"),
        ("split", &["AC", "GT", "GATTA", ""], "1 record skipped"),
        ("skip", &["GATTA", ""], "2 records skipped"),
    ];
    for (policy, words, remark) in policies {
        let summary = accepts(MIXED, &format!("--ambiguous {policy}"), words);
        assert!(summary.contains(remark) && summary.contains("2 letters U read as T"), "{summary}");
    }
}

#[test]
fn policies_that_leave_nothing_say_why() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">a\nACGU\nACRT\n");
    sandbox.refused("ibb-prep --ambiguous error in.fa", 1, &["in.fa: line 3, record 1 (a): 'R'"]);
    sandbox.refused("ibb-prep --ambiguous skip in.fa", 1, &["in.fa", "no sequences are left"]);
    refuses("\n;only a comment\n", &["no sequences"]);
}

#[test]
fn presets_read_u_as_their_tools_do_and_say_so() {
    let warning = accepts(">a\nACU\n", "--for ropebwt3", &["ACN", "NGT"]);
    assert!(warning.contains("warning: ropebwt3 takes U for an ambiguous base"), "{warning}");
    assert!(!accepts(">a\nACU\n", "--for fmlrc2", &["ACT"]).contains("warning"));
}
