//! The files beside an FMD index are used only if they belong to it.

use fastrand::Rng;
use ibb_tests::{Sandbox, random_word};

use super::sandbox_with;

#[test]
fn ropebwt3s_samples_are_used_only_if_they_belong_to_the_bwt() {
    let sandbox = Sandbox::default();
    sandbox.ok("cat $DATA/golden/mixed.fmd > x.fmd");
    let locate = || {
        let outcome = sandbox.run("ibb-inspect locate x.fmd ACG TTN C");
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
        (outcome.stdout, outcome.stderr.contains("x.fmd.ssa: not used"))
    };
    let (expected, _) = locate();
    for (samples, is_foreign) in
        [("mixed.fmd.ssa", false), ("mixed.s3.ssa", false), ("runs.fmd.ssa", true)]
    {
        sandbox.ok(&format!("cat $DATA/golden/{samples} > x.fmd.ssa"));
        assert!(locate() == (expected.clone(), is_foreign), "{samples}");
    }
    // The right header over samples of another text, as after a rebuild from an edited input.
    let mut stale = std::fs::read(ibb_tests::fixture("golden/mixed.fmd.ssa")).unwrap();
    stale[28..].rotate_left(8);
    sandbox.write("x.fmd.ssa", stale);
    assert!(locate() == (expected, true));
}

#[test]
fn no_damaged_sample_changes_a_position() {
    let mut random = Rng::with_seed(15);
    let words: Vec<_> = (0..100).map(|_| random_word(&mut random, "ACGT", 30)).collect();
    let sandbox = sandbox_with(&words);
    sandbox
        .ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o x.fmd --ssa-shift 2 && rm x.fmd.len.gz");
    let (command, whole) = ("ibb-inspect locate x.fmd A C", sandbox.read("x.fmd.ssa"));
    let expected = sandbox.run(command);
    assert!(expected.stdout.len() > 20_000 && expected.stderr.is_empty(), "{}", expected.stderr);
    let mut warnings = 0;
    for round in 0..40 {
        // The first entries are the starts of the sequences, and bit 8 of a sample is its offset.
        let entry = random.usize(..if round % 3 == 0 { 200 } else { (whole.len() - 28) / 8 });
        let mut damaged = whole.clone();
        damaged[28 + 8 * entry + usize::from(entry >= 200 && round % 2 == 0)] ^= 1;
        sandbox.write("x.fmd.ssa", damaged);
        let outcome = sandbox.run(command);
        assert!(outcome.stdout == expected.stdout, "entry {entry}");
        warnings += usize::from(outcome.stderr.contains("x.fmd.ssa: not used"));
    }
    assert!(warnings > 20, "{warnings}");
}

#[test]
fn names_are_used_only_if_every_length_and_strand_fits() {
    let mut random = Rng::with_seed(16);
    let words =
        [40, 700, 700, 700, 700, 41, 42].map(|length| random_word(&mut random, "ACGT", length));
    let sandbox = sandbox_with(&words);
    let list = |order: [usize; 7]| -> String {
        order.map(|number| format!("s{number}\t{}\n", words[number].len())).concat()
    };
    let uses_names = |list: &str| {
        sandbox.write("list", list);
        let outcome = sandbox.run("gzip < list > x.fmd.len.gz && ibb-inspect extract x.fmd 0");
        assert_eq!(outcome.stdout.starts_with(b">0\n"), outcome.stderr.contains("gz: not used"));
        outcome.stdout.starts_with(b">s0\n")
    };
    let right = list([0, 1, 2, 3, 4, 5, 6]);
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o x.fmd");
    // With the samples the lengths come from those, and without them from a walk.
    for _ in 0..2 {
        assert!(uses_names(&right) && uses_names(&right.replace('\n', "\tmore\r\n\n")));
        assert!(!uses_names(&list([0, 1, 2, 3, 4, 6, 5])) && !uses_names(&(right.clone() + "x\n")));
        sandbox.ok("rm -f x.fmd.ssa");
    }
    // The lengths are right, but each record's strands are apart: without samples and with them.
    let parted = "ibb-inspect extract x.fmd 0 1 2 4 3 5 6 7 8 9 10 11 12 13 > parted.fa 2> log";
    sandbox.ok(&format!("{parted} && ibb-prep parted.fa | ibb-build -o x.fmd"));
    assert!(!uses_names(&right));
    sandbox.write("x.fmd.ssa", every_sample(&sandbox));
    assert!(sandbox.run("rm x.fmd.len.gz && ibb-inspect locate x.fmd ACG").stderr.is_empty());
    assert!(!uses_names(&right));
}

/// The `.ssa` file of `x.fmd` with every row sampled, for 14 sequences.
fn every_sample(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.ok("ibb-inspect arrays x.fmd --sa sa --da da --width 8");
    let array = |name| -> Vec<u64> {
        sandbox.read(name).as_chunks().0.iter().map(|&entry| u64::from_le_bytes(entry)).collect()
    };
    let (sa, da) = (array("sa"), array("da"));
    let offset =
        |row: usize| sa[row] - da[row].checked_sub(1).map_or(0, |end| sa[end as usize] + 1);
    let starts = (0..sa.len()).filter(|&row| offset(row) == 0).map(|row| da[row]);
    let samples = (14..sa.len()).map(|row| offset(row) << 4 | da[row]);
    let numbers = [14, sa.len() as u64 - 14].into_iter().chain(starts).chain(samples);
    b"SSA\x01\0\0\0\0\x04\0\0\0".iter().copied().chain(numbers.flat_map(u64::to_le_bytes)).collect()
}

#[test]
fn no_output_replaces_the_companions_that_are_read() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o x.fmd");
    for suffix in ["ssa", "len.gz"] {
        let extract = format!("ibb-inspect extract x.fmd s0:2-3 -o x.fmd.{suffix}");
        sandbox.refused(&extract, 2, &["both input and output"]);
    }
}
