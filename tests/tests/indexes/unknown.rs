//! An index of unknown origin: `stats` and `extract` on it, and files that cannot be read.

use ibb_tests::{Sandbox, installed};
use serde_json::Value;

use super::{ALIGNERS, golden, messages};

const REFERENCE: &str = ">a a\tcomment \u{e9}\nNNGATTNNNACAG\n>HLA:01\nCCGT\n";

#[test]
fn extract_and_a_second_build_give_the_same_index() {
    let sandbox = golden();
    // minibwa does not list a gap that reaches the end of its record.
    sandbox.ok("sed '/^>/!s/$/A/' g/awkward.fa | tr -d '\\r' > closed.fa");
    for preset in ALIGNERS {
        // Bowtie 1 keeps no name for a record of N alone.
        let is_lossy = preset.starts_with("minibwa") || preset == "bowtie";
        let input = if is_lossy { "closed.fa" } else { "g/awkward.fa" };
        sandbox.ok(&format!(
            "rm -rf old new; mkdir old new; ibb-prep --for {preset} {input} | ibb-build -o old/x
             ibb-inspect extract old/x | ibb-prep --for {preset} | ibb-build -o new/x
             diff -r old new >&2"
        ));
    }
}

#[test]
fn records_and_regions_come_back_with_their_gaps() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", REFERENCE);
    for preset in ALIGNERS {
        sandbox.ok(&format!("ibb-prep --for {preset} in.fa | ibb-build -o {preset}"));
        let inspect = |command: &str, rest: &str| {
            sandbox.ok(&format!("ibb-inspect {command} {preset} {rest}"))
        };
        assert_eq!(inspect("extract", ""), REFERENCE);
        assert_eq!(
            inspect("extract", "HLA:01 a:2-8 a:9-99 HLA:01:4"),
            ">HLA:01\nCCGT\n>a:2-8\nNGATTNN\n>a:9-99\nNACAG\n>HLA:01:4\nT\n"
        );
        assert_eq!(inspect("stats", "--sequences"), "a\t13\nHLA:01\t4\n");
        let stats: Value = serde_json::from_str(&inspect("stats", "--json")).unwrap();
        assert!(stats["for"] == preset && stats["sequences"] == 2 && stats["bases"] == 17);
        sandbox.refused(&format!("ibb-inspect extract {preset} b"), 1, &["no sequence 'b'"]);
    }
}

#[test]
fn a_lost_reference_comes_back_under_its_own_name() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", REFERENCE);
    sandbox.ok("ibb-prep --for bwa in.fa | ibb-build -o ref.fa --sa-shift 2");
    sandbox.ok("ibb-inspect extract ref.fa > ref.fa; cmp ref.fa in.fa");
    sandbox.refused("ibb-inspect extract ref.fa -o ref.fa.pac", 2, &["input and output"]);
    assert!(sandbox.ok("ibb-inspect stats ref.fa.sa --json").contains(r#""sa_interval":4"#));
    sandbox.ok("sed 1,2d in.fa | ibb-prep --for hisat2 | ibb-build -o ref.fa");
    assert!(messages(&sandbox, "ibb-inspect extract ref.fa").contains("--for chooses"));
    assert_eq!(sandbox.ok("ibb-inspect extract ref.fa --for hisat2"), ">HLA:01\nCCGT\n");
}

#[test]
fn a_sound_file_that_cannot_be_read_is_named_and_not_called_damaged() {
    let sandbox = golden();
    sandbox.ok("cp g/ref.bwt lone.bwt; printf 'MMI\\2\\n' > x.mmi; printf 'A\\t5\\n' > x.fai
                cp g/bowtie2/awkward-t4.* .; chmod u+w awkward-t4.1.bt2
                printf '\\0\\0\\0\\1' | dd of=awkward-t4.1.bt2 conv=notrunc");
    for (call, what) in [
        ("stats lone.bwt", "one file of bwa's index"),
        ("verify x.mmi", "minimap2"),
        ("extract x.fai", "list of a FASTA file's records"),
        ("stats g/mixed.fmd.ssa", "ropebwt3 keeps beside"),
        ("count g/ref.bwt A", "bwa's index"),
        ("convert g/ref -o x.ibb", "bwa's index"),
        ("verify awkward-t4", "big-endian"),
    ] {
        let outcome = sandbox.run(&format!("ibb-inspect {call}"));
        let log = outcome.stderr;
        assert!(outcome.status == 1 && log.contains(what) && !log.contains("damaged"), "{log}");
    }
}

#[test]
fn our_own_files_may_have_the_names_of_an_aligners() {
    let sandbox = Sandbox::default();
    for format in ["ibb", "text"] {
        sandbox.ok(&format!("echo GATTACA | ibb-prep | ibb-build --format {format} -o x.bwt"));
        sandbox.ok("ibb-inspect arrays x.bwt --sa x.sa; ibb-inspect verify x.bwt");
        assert_eq!(sandbox.ok("ibb-inspect count x.bwt TA"), "TA\t1\n");
    }
}

#[test]
fn the_index_of_a_graph_is_read_but_not_checked() {
    if installed("hisat2-build") {
        let sandbox = golden();
        sandbox.write("x.snp", "rs1\tsingle\ta\t4\tC\n");
        sandbox.write("x.fa", format!(">a\n{}\n", "GATTACAGGCTN".repeat(30)));
        sandbox.ok("hisat2-build -q --snp x.snp x.fa x; ibb-inspect extract x | cmp - x.fa");
        sandbox.refused("ibb-inspect verify x", 1, &["index of a graph"]);
    }
}
