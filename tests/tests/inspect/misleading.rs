//! Answers that are right but easily misread stay as they are, and get a warning.

use ibb_tests::Sandbox;

use super::build;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">chr1\nATATANNNNNGGCCTA\n>chr2\nCCCCCC\n");
    sandbox
}

/// Runs a command that must succeed, and says whether it gave a warning with this phrase.
#[track_caller]
fn warns(sandbox: &Sandbox, command: &str, phrase: &str) -> bool {
    let outcome = sandbox.run(command);
    assert_eq!(outcome.status, 0, "{command}\n{}", outcome.stderr);
    outcome.stderr.lines().any(|line| line.contains("warning") && line.contains(phrase))
}

#[test]
fn positions_that_do_not_count_along_the_records() {
    let sandbox = sandbox();
    for (flags, is_shifted) in [
        ("--ambiguous drop --names", true),
        ("--ambiguous split", true),
        ("--for bwa", true),
        ("--ambiguous split --names", false),
        ("--ambiguous skip", false),
        ("", false),
    ] {
        sandbox.ok(&format!("ibb-prep {flags} in.fa | ibb-build --format ibb -o in.ibb"));
        let inspect = |call| warns(&sandbox, &format!("ibb-inspect {call}"), "count along");
        assert_eq!(inspect("locate in.ibb CC"), is_shifted, "{flags}");
        assert_eq!(inspect("extract in.ibb 0:2-4"), is_shifted, "{flags}");
        assert!(!inspect("extract in.ibb 0") && !inspect("count in.ibb CC"));
    }
}

#[test]
fn a_number_among_names() {
    let sandbox = sandbox();
    build(&sandbox, "--names");
    sandbox.ok("ibb-prep --for bwa in.fa | ibb-build -o in");
    for file in ["in.ibb", "in"] {
        let extract = |wanted: &str| format!("ibb-inspect extract {file} {wanted}");
        assert!(warns(&sandbox, &extract("chr1 1:2-4"), "gives 'chr2:2-4'"));
        assert!(warns(&sandbox, &extract("1"), "gives 'chr2'"));
        assert!(!warns(&sandbox, &extract("chr1 chr2:2-4"), ""));
    }
    build(&sandbox, "");
    assert!(!warns(&sandbox, "ibb-inspect extract in.ibb 1:2-4", ""));
}

#[test]
fn names_that_the_output_has_no_room_for() {
    let sandbox = sandbox();
    sandbox.ok("ibb-prep --names --strands both in.fa -o named; ibb-build named -o in.ibb");
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o in.fmd");
    for command in [
        "ibb-build named -o x.fmd",
        "ibb-build named --format bre > x",
        "ibb-build named --append in.ibb -o x.txt",
        "ibb-prep --strands both in.fa | ibb-build --append in.fmd -o x.fmd",
        "ibb-inspect convert in.ibb -o x.fmd",
        "ibb-inspect convert in.fmd -o x.ibb",
    ] {
        assert!(warns(&sandbox, command, "the names"), "{command}");
    }
    assert!(!warns(&sandbox, "ibb-build named -o x.ibb", ""));
    assert!(!warns(&sandbox, "ibb-prep in.fa | ibb-build -o x.fmd", ""));
}

#[test]
fn a_pattern_that_is_absent_only_as_it_was_asked_for() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">g\nGATTACAGG\n");
    for (strands, present, absent) in
        [("forward", "GATTACA", "TGTAATC"), ("reverse", "TGTAATC", "GATTACA")]
    {
        build(&sandbox, &format!("--strands {strands}"));
        sandbox.ok("ibb-inspect convert in.ibb -o in.fmd");
        for call in ["count in.ibb", "locate in.ibb", "count in.fmd"] {
            let search = |rest: &str| format!("ibb-inspect {call} {present} CGCG {rest}");
            assert!(warns(&sandbox, &search(absent), &format!("'{absent}' does not occur, but")));
            assert!(warns(&sandbox, &search("TNA"), "--degenerate"));
            assert!(!warns(
                &sandbox,
                &search(&format!("{absent} TNA --both-strands --degenerate")),
                ""
            ));
            assert!(!warns(&sandbox, &search(""), ""));
        }
    }
}
