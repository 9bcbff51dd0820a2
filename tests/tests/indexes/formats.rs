//! The formats of one BWT, and the flags that choose between them.

use std::fs;

use ibb_tests::{Sandbox, cpu_paths, fasta, installed, random_word};

use super::golden;

#[test]
fn strands_and_orders_give_the_text_of_ropebwt() {
    let sandbox = golden();
    let cases = [
        ("mixed", "--strands both"),
        ("mixed.fwd", ""),
        ("mixed.rev", "--strands reverse"),
        ("mixed.rlo", "--strands both --order rlo"),
        ("mixed.rclo", "--strands both --order rclo"),
        ("mixed.fwd.rlo", "--order rlo"),
        ("mixed.fwd.rclo", "--order rclo"),
        ("mixed.skipn", "--strands both --ambiguous skip"),
    ];
    // Without a preset `U` is read as `T`, where ropebwt reads it as `N`.
    sandbox.ok("tr Uu NN < g/mixed.fa > mixed.fa");
    for (name, flags) in cases {
        sandbox.ok(&format!(
            "ibb-prep {flags} mixed.fa | ibb-build --format text | cmp - g/{name}.plain"
        ));
    }
    for name in ["tiny", "empty"] {
        sandbox.ok(&format!(
            r"sed 's/^/>s\n/' g/{name}.txt > {name}.fa; ibb-prep --strands both {name}.fa |
              ibb-build -o out.txt && cmp out.txt g/{name}.plain"
        ));
    }
    for format in ["fmd", "bre"] {
        sandbox.ok(&format!(
            "ibb-prep --strands both tiny.fa | ibb-build -o out.{format} &&
             cmp out.{format} g/tiny.{format}"
        ));
    }
}

#[test]
fn the_ropebwt3_preset_writes_its_three_files() {
    let sandbox = golden();
    for path in cpu_paths() {
        for (input, name) in [("runs.fa.gz", "runs"), ("mixed.fa", "mixed")] {
            sandbox.ok(&format!(
                "export IBB_CPU={path}; ibb-prep --for ropebwt3 g/{input} -o x.words
                 ibb-build x.words -o x.fmd; cmp x.fmd g/{name}.fmd; cmp x.fmd.ssa g/{name}.fmd.ssa
                 ibb-build x.words | cmp - g/{name}.fmd
                 ibb-build x.words --format bre | cmp - g/{name}.bre"
            ));
        }
    }
    assert_eq!(sandbox.ok("gzip -dc x.fmd.len.gz"), sandbox.ok("gzip -dc g/mixed.fmd.len.gz"));
    assert_eq!(sandbox.list("."), ["g", "x.fmd", "x.fmd.len.gz", "x.fmd.ssa", "x.words"]);
    sandbox.ok("ibb-prep --for ropebwt3 g/mixed.fa | ibb-build --ssa-shift 3 -o y.fmd && cmp y.fmd.ssa g/mixed.s3.ssa");
    sandbox.refused("ibb-build x.words --ssa-shift 3 --format text", 2, &["--for ropebwt3"]);
}

#[test]
fn the_fmlrc2_preset_writes_the_file_of_msbwt2() {
    let sandbox = golden();
    for (input, name) in [("mixed.fa", "mixed"), ("acgt.fa", "acgt"), ("runs.fa.gz", "runs")] {
        sandbox.ok(&format!(
            "ibb-prep --for fmlrc2 g/{input} -o x.words
             ibb-build x.words -o comp_msbwt.npy; cmp comp_msbwt.npy g/{name}.npy
             ibb-build x.words | cmp - g/{name}.npy"
        ));
    }
    sandbox.ok("ibb-prep --order sorted g/acgt.fa | ibb-build --format npy | cmp - g/acgt.npy");
}

#[test]
fn the_bwa_preset_writes_five_files_beside_the_reference() {
    let sandbox = golden();
    sandbox.ok(
        "cp g/ref.fa . && ibb-prep --for bwa ref.fa | ibb-build -o ref.fa && cmp ref.fa g/ref.fa",
    );
    for extension in ["amb", "ann", "bwt", "pac", "sa"] {
        sandbox.ok(&format!("cmp ref.fa.{extension} g/ref.{extension}"));
    }
    assert_eq!(sandbox.list(".").len(), 7);
}

#[test]
fn a_set_of_files_appears_whole_or_not_at_all() {
    let sandbox = golden();
    sandbox.ok("ibb-prep --for bwa g/ref.fa -o ref.words; echo old > x.bwt; mkdir x.sa");
    sandbox.refused("ibb-build ref.words -o x", 1, &["x.sa", "cannot write"]);
    sandbox.ok("rmdir x.sa");
    sandbox.refused("head -c -1 ref.words | ibb-build -o x", 1, &["cut short"]);
    // The limit lets the small files through and stops the largest.
    sandbox.refused("trap '' XFSZ; ulimit -f 4; ibb-build ref.words -o x", 1, &["x.bwt"]);
    assert_eq!(sandbox.list("."), ["g", "ref.words", "x.bwt"]);
    assert_eq!(sandbox.read("x.bwt"), b"old\n");
}

#[test]
fn wrong_combinations_are_refused_with_the_right_command() {
    let sandbox = golden();
    sandbox
        .ok("ibb-prep g/mixed.fa -o plain.words; ibb-prep --for fmlrc2 g/mixed.fa -o fmlrc2.words
         ibb-prep --for bwa g/ref.fa -o bwa.words; cp bwa.words x.sa");
    sandbox.refused("ibb-build plain.words -o x.npy", 1, &["ibb-prep --for fmlrc2"]);
    for format in ["fmd", "bre", "text"] {
        let command = format!("ibb-build fmlrc2.words --format {format}");
        sandbox.refused(&command, 1, &["prepared for fmlrc2", "--format npy"]);
    }
    sandbox.refused("ibb-build bwa.words", 2, &["ibb-build -o ref.fa"]);
    for command in ["plain.words -o plain.words", "-o plain.words < plain.words", "x.sa -o x"] {
        sandbox.refused(&format!("ibb-build {command}"), 2, &["both input and output"]);
    }
    sandbox.ok("cp g/ref.fa .");
    sandbox.refused("ibb-build plain.words -o ref.fa", 2, &["holds sequences", "[--for TOOL]"]);
    sandbox.ok("cmp ref.fa g/ref.fa && rm ref.fa");
    sandbox.refused("ibb-build -o nowhere/x.ibb", 1, &["nowhere/x.ibb"]);
    assert_eq!(sandbox.list("."), ["bwa.words", "fmlrc2.words", "g", "plain.words", "x.sa"]);
}

#[test]
fn files_of_version_1_still_open() {
    let sandbox = Sandbox::default();
    let text = sandbox.ok("ibb-prep $DATA/version1.fa | ibb-build --format text");
    assert_eq!(sandbox.ok("ibb-build $DATA/version1.words --format text"), text);
    assert_eq!(sandbox.ok("ibb-inspect convert $DATA/version1.ibb --format text"), text);
    sandbox.ok("ibb-inspect verify $DATA/version1.ibb --against $DATA/version1.fa");
    sandbox.ok("ibb-build $DATA/version1.words | cmp - $DATA/version1.ibb");
}

#[test]
fn fmlrc2_corrects_a_long_read_with_our_index() {
    if !installed("fmlrc2") {
        return;
    }
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(8));
    let genome = random_word(&mut random, "ACGT", 3000);
    let mut reads: Vec<_> =
        (0..2900).step_by(2).map(|at| genome[at..at + 100].to_owned()).collect();
    // These make the order of `N` matter.
    reads.iter_mut().step_by(10).for_each(|read| read.replace_range(50..51, "N"));
    let truth = &genome[300..2700];
    let mut noisy = truth.to_owned();
    (200..2200).step_by(170).rev().for_each(|at| noisy.replace_range(at..at + 2, "A"));
    sandbox.write("short.fa", fasta(&reads));
    sandbox.write("long.fa", fasta(&[noisy]));
    sandbox.ok("ibb-prep --for fmlrc2 short.fa | ibb-build -o comp_msbwt.npy &&
         fmlrc2 comp_msbwt.npy long.fa corrected.fa");
    let corrected = fs::read_to_string(sandbox.path("corrected.fa")).unwrap();
    assert_eq!(corrected.lines().skip(1).collect::<String>(), truth);
}
