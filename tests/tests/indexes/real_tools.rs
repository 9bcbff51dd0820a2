//! The aligners themselves: their builders write the same bytes, and they align with our files.

use fastrand::Rng;
use ibb_tests::{Sandbox, installed, random_word, skip};

use super::golden;

/// Lengths around the formats' blocks, and then records with all that real ones have.
fn references(seed: u64) -> Vec<String> {
    let mut random = Rng::with_seed(seed);
    let mut plain = |length| format!(">r\n{}\n", random_word(&mut random, "ACGT", length));
    let mut references =
        Vec::from([1, 8, 32, 33, 64, 191, 192, 223, 224, 383, 447, 448].map(&mut plain));
    // The last is one window of HISAT2's and a little more, and ends in a run.
    references.push(plain(56_320) + &plain(57_345).replace(">r\n", ">s\nNN") + "TTTTTTTTTTTT\n");
    let headers = ["chr1", "chr2 a comment", "", " blank first", "tab\there "];
    for longest in [3, 100, 70_000] {
        let mut text = ">first\nGATTACA\n".to_owned();
        for _ in 0..8 {
            text += &format!(">{}\n", headers[random.usize(..headers.len())]);
            for _ in 0..random.usize(..5) {
                let (letters, length) = (
                    ["ACGT", "acgt", "N", "nRY-", "ACGTACGTN", "A"][random.usize(..6)],
                    random.usize(1..=longest),
                );
                text += &(random_word(&mut random, letters, length) + "\n");
            }
        }
        references.push(text);
    }
    references
}

/// `builder` writes `theirs/x` from `x.fa`.
fn compare(sandbox: &Sandbox, preset: &str, flags: &str, builder: &str) {
    sandbox.ok(&format!(
        "rm -rf ours theirs; mkdir ours theirs; {builder} >&2
         ibb-prep --for {preset} x.fa | ibb-build {flags} -o ours/x
         diff -r ours theirs >&2; ibb-inspect verify theirs/x --against x.fa"
    ));
}

/// `variants` are pairs of our flags and the builder's command; `align` uses the index `$index`.
fn check_tool(preset: &str, variants: &[(&str, &str)], align: &str, mapped: &str) {
    let sandbox = golden();
    for (reference, (flags, builder)) in references(7).iter().zip(variants.iter().cycle()) {
        sandbox.write("x.fa", reference);
        compare(&sandbox, preset, flags, builder);
    }
    sandbox.ok("cat g/ref.fa > x.fa");
    for (flags, builder) in variants {
        compare(&sandbox, preset, flags, builder);
        let [ours, theirs] = ["ours", "theirs"]
            .map(|folder| sandbox.ok(&format!("index={folder}/x; {align} | grep -v '^@PG'")));
        assert_eq!(ours, theirs);
        assert!(ours.matches(mapped).count() > 100, "{ours}");
    }
}

#[test]
fn bwa() {
    if installed("bwa") {
        let builder = "bwa index -p theirs/x x.fa";
        let resampled = format!("{builder}; bwa bwt2sa -i 4 theirs/x.bwt theirs/x.sa");
        check_tool(
            "bwa",
            &[("", builder), ("--sa-shift 2", &resampled)],
            "bwa mem $index g/acgt.fa",
            "\tNM:i:",
        );
    }
}

#[test]
fn bowtie2() {
    if installed("bowtie2") {
        let variants = [
            ("", "bowtie2-build -q x.fa theirs/x"),
            ("--large-index --sa-shift 1", "bowtie2-build -q --large-index -o 1 x.fa theirs/x"),
        ];
        check_tool("bowtie2", &variants, "bowtie2 -f -x $index -U g/acgt.fa", "\tNM:i:");
    }
}

#[test]
fn bowtie() {
    if installed("bowtie") {
        let variants = [
            ("", "bowtie-build -q x.fa theirs/x"),
            ("--large-index --sa-shift 1", "bowtie-build -q --large-index -o 1 x.fa theirs/x"),
        ];
        check_tool("bowtie", &variants, "bowtie -S -f -x $index g/acgt.fa", "\tNM:i:");
    }
}

#[test]
fn hisat2() {
    if installed("hisat2") {
        let variants = [
            ("", "hisat2-build -q x.fa theirs/x"),
            ("--large-index --sa-shift 6", "hisat2-build -q --large-index -o 6 x.fa theirs/x"),
        ];
        check_tool("hisat2", &variants, "hisat2 -f -x $index -U g/acgt.fa", "\tNM:i:");
    }
}

#[test]
fn minibwa() {
    if Sandbox::default().run("python3 -c 'import minibwa'").status != 0 {
        return skip("the tests that need the Python package minibwa");
    }
    let align = r#"python3 -c '
import minibwa, sys
index, options = minibwa.Index.load(sys.argv[1]), minibwa.Opts()
for record in open("g/acgt.fa").read().split(">")[1:]:
    name, *lines = record.split("\n")
    for hit in minibwa.map(index, options, name, "".join(lines)):
        print(name, "hit", hit.contig, hit.ref_start, hit.strand, hit.cigar_string)' $index"#;
    for (preset, meth) in [("minibwa", "False"), ("minibwa-meth", "True")] {
        let builder = format!(
            "python3 -c 'import minibwa; minibwa.Index.build(\"x.fa\", \"theirs/x\", meth={meth})'"
        );
        check_tool(preset, &[("", &builder)], align, " hit ");
    }
}
