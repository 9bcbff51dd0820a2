use std::fs::File;

use fastrand::Rng;
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::{self, BwtReader, Format};
use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_tests::{Sandbox, cpu_paths, fasta, plain_bwt, random_word};

use super::{PLACES, build, collections, reads, sandbox_with};

/// Writes the symbols of `bad.txt` under the manifest of `in.ibb`, with good checksums.
fn forge(sandbox: &Sandbox) -> Result<()> {
    let resources =
        Resources { threads: 1, memory: 1 << 26, scratch: Scratch::new(&sandbox.path(".")) };
    let open = |name| BwtReader::new(File::open(sandbox.path(name))?, name, &resources);
    let manifest = *open("in.ibb")?.manifest().unwrap();
    let mut output = Output::create(Some(&sandbox.path("bad.ibb")), Content::Binary)?;
    let none = Attachments::new(&resources.scratch);
    bwt::write(&mut open("bad.txt")?, &manifest, &none, Format::Ibb, &mut output, &resources)?;
    output.commit()
}

#[test]
fn right_bwts_pass_everywhere_and_on_every_path() {
    for words in collections(1) {
        let sandbox = sandbox_with(&words);
        build(&sandbox, "");
        for (place, cpu) in
            PLACES.iter().flat_map(|place| cpu_paths().into_iter().map(move |cpu| (place, cpu)))
        {
            let outcome = sandbox
                .run(&format!("IBB_CPU={cpu} ibb-inspect verify in.ibb --against in.fa {place}"));
            let checked = "OK; checked: structure, symbol counts, input digest, sequence files";
            assert!(outcome.status == 0 && outcome.stderr.contains(checked), "{}", outcome.stderr);
        }
    }
}

#[test]
fn two_unequal_symbols_swapped_fail_despite_good_checksums() {
    let mut random = Rng::with_seed(2);
    let mut causes = [0; 2];
    for words in &collections(2)[1..] {
        let sandbox = sandbox_with(words);
        build(&sandbox, "");
        for round in 0..12 {
            let mut text = sandbox.read("in.txt");
            let mut rows = std::iter::repeat_with(|| random.usize(..text.len() - 1));
            let first = rows.next().unwrap();
            let second = rows.find(|&row| text[row] != text[first]).unwrap();
            text.swap(first, second);
            sandbox.write("bad.txt", text);
            forge(&sandbox).unwrap();
            let outcome = sandbox.run(&format!("ibb-inspect verify bad.ibb {}", PLACES[round % 3]));
            let cause = ["not a valid BWT", "digest"]
                .iter()
                .position(|cause| outcome.stderr.contains(cause));
            assert!(
                outcome.status == 1 && outcome.stderr.contains("bad.ibb"),
                "{}",
                outcome.stderr
            );
            causes[cause.unwrap()] += 1;
        }
    }
    assert!(causes.iter().all(|&count| count > 0), "{causes:?}");
}

#[test]
fn the_files_are_read_under_the_recorded_settings() {
    let sandbox = sandbox_with(&reads(&mut Rng::with_seed(3), 300));
    let strands = ["forward", "both", "reverse"].map(|strands| format!("--strands {strands}"));
    let orders = ["input", "rlo", "rclo", "sorted"].map(|order| format!("--order {order}"));
    let pairs = strands
        .iter()
        .flat_map(|strands| orders.iter().map(move |order| format!("{strands} {order}")));
    let others = [
        "--ambiguous drop",
        "--ambiguous split",
        "--ambiguous skip",
        "--for bwa",
        "--for fmlrc2",
        "--for ropebwt3",
    ];
    for (flags, place) in pairs.chain(others.map(String::from)).zip(PLACES.iter().cycle()) {
        sandbox.ok(&format!("ibb-prep {flags} in.fa | ibb-build --format ibb -o in.ibb"));
        sandbox.ok(&format!("ibb-inspect verify in.ibb --against in.fa {place}"));
    }
    sandbox.refused(
        "ibb-inspect verify in.ibb --against in.fa --strands forward",
        2,
        &["records --strands both"],
    );
}

#[test]
fn the_first_sequence_that_differs_is_named() {
    let mut words = reads(&mut Rng::with_seed(4), 100);
    words[61] = "GATTACAGATTACA".to_owned();
    let sandbox = sandbox_with(&words);
    sandbox.write("a.fa", fasta(&words[..50]));
    sandbox.write("empty.fa", "");
    sandbox.write("b.fa", fasta(&words[50..]));
    words[61] = "GATTACAGATTACC".to_owned();
    words[80].push('A');
    sandbox.write("changed.fa", fasta(&words[50..]));
    sandbox.write("more.fa", ">extra\x1b[2J one\nACGTACGTACGTAAAA\n");
    for (flags, fault) in [
        ("", "differs from the BWT's sequence 61"),
        ("--order rlo --strands both", "is not in the BWT"),
    ] {
        build(&sandbox, flags);
        let verify = |files: &str| format!("ibb-inspect verify in.ibb --against {files}");
        sandbox.ok(&verify("empty.fa a.fa - < b.fa"));
        sandbox.refused(
            &verify("a.fa empty.fa changed.fa"),
            1,
            &["changed.fa, record 12 ('s11'), of 14 bases", fault],
        );
        sandbox.refused(
            &verify("a.fa b.fa more.fa"),
            1,
            &[r"more.fa, record 1 ('extra\u{1b}[2J')"],
        );
        sandbox.refused(&verify("a.fa"), 1, &["sequences more"]);
        sandbox.refused(&verify("a.fa missing.fa"), 1, &["missing.fa: cannot open"]);
    }
}

#[test]
fn the_settings_of_other_tools_files_are_worked_out() {
    let sandbox = Sandbox::default();
    let files = [
        ("mixed.fmd", "ropebwt3", "strands both, order input"),
        ("mixed.rev.plain", "ropebwt3", "strands reverse, order input"),
        ("mixed.rlo.plain", "ropebwt3", "strands both, order rlo"),
        ("mixed.fwd.rclo.plain", "ropebwt3", "strands forward, order rclo"),
        ("mixed.skipn.plain", "ropebwt3 --ambiguous skip", "strands both, order input"),
        ("mixed.npy", "fmlrc2", "strands forward, order sorted"),
    ];
    for ((file, tool, found), place) in files.into_iter().zip(PLACES.iter().cycle()) {
        let outcome = sandbox.run(&format!(
            "ibb-inspect verify $DATA/golden/{file} --against $DATA/golden/mixed.fa --for {tool} {place}"
        ));
        assert!(outcome.status == 0 && outcome.stderr.contains(found), "{}", outcome.stderr);
    }
    let alone = sandbox.run("ibb-inspect verify $DATA/golden/mixed.bre");
    assert!(alone.status == 0 && alone.stderr.contains("not checked"), "{}", alone.stderr);
}

#[test]
fn the_right_sequences_in_a_wrong_order_fail() {
    let mut words = ["ACGTT", "CCGTT", "GCGTT", "TTT"].map(String::from);
    let sandbox = sandbox_with(&words);
    sandbox.ok("ibb-inspect verify in.txt --against in.fa --order rlo");
    words.swap(1, 2);
    sandbox.write("in.txt", plain_bwt(&words));
    let verify = "ibb-inspect verify in.txt --against in.fa";
    sandbox.refused(verify, 1, &["record 2 ('s1')"]);
    sandbox.refused(
        &format!("{verify} --order rlo"),
        1,
        &["not in rlo order, from its sequence 1"],
    );
    sandbox.refused(&format!("{verify} --order sorted"), 1, &["not in sorted order"]);
}

#[test]
fn a_difference_is_placed_and_told_apart() {
    let sandbox = Sandbox::default();
    let long = random_word(&mut Rng::with_seed(5), "ACGT", 1_200_000);
    sandbox.write("in.fa", format!(">a\nGATTACA\n>b\nCCGTA\n>long\n{long}CC\n"));
    for strands in ["forward", "both", "reverse"] {
        build(&sandbox, &format!("--names --strands {strands}"));
        sandbox.ok("ibb-inspect convert in.ibb -o in.fmd");
        for (edit, causes) in [
            ("4s/CCGTA/CCGAA/", &["('b')", "the bases differ", "position 4"][..]),
            ("4s/CCGTA/CCTA/", &["('b')", "a length differs", "position 3"]),
            ("6s/CC$/AC/", &["('long')", "the bases differ", "position 1,200,001"]),
            ("3,4{H;d};${G;s/\\n\\n/\\n/}", &["('long')", "the order differs"]),
            ("3,4d", &["('long')", "the files lack"]),
        ] {
            sandbox.ok(&format!("sed '{edit}' in.fa > other.fa"));
            sandbox.refused("ibb-inspect verify in.ibb --against other.fa", 1, causes);
            let unrecorded = "ibb-inspect verify in.fmd --against other.fa --order input";
            sandbox.refused(unrecorded, 1, causes);
        }
        let renamed = sandbox.run("sed 3s/b/c/ in.fa | ibb-inspect verify in.ibb --against -");
        assert!(renamed.status == 0 && renamed.stderr.contains("record 2 ('c') is 'b'"));
    }
}
