//! `ibb-inspect verify` on the aligners' indexes.

use ibb_tests::Sandbox;
use serde_json::Value;

use super::{ALIGNERS, golden, messages};

/// Indexes of `awkward.fa` that the real tools wrote, some with other options than ours.
const WRITTEN_BY_TOOLS: [(&str, &str); 5] = [
    ("bwa-mem2", "awkward"),
    ("minibwa", "awkward"),
    ("bowtie", "awkward-t4"),
    ("bowtie2", "awkward-t4"),
    ("hisat2", "awkward-t4"),
];

fn copy_index(sandbox: &Sandbox, tool: &str, prefix: &str) {
    sandbox.ok(&format!("rm -rf x; mkdir x; cp g/{tool}/{prefix}.* x; chmod u+w x/*"));
}

#[test]
fn an_index_is_found_by_its_prefix_or_by_any_file() {
    let sandbox = golden();
    for (tool, prefix) in WRITTEN_BY_TOOLS {
        copy_index(&sandbox, tool, prefix);
        for path in sandbox.list("x").into_iter().chain([prefix.to_owned()]) {
            let log =
                messages(&sandbox, &format!("ibb-inspect verify x/{path} --against g/awkward.fa"));
            assert!(log.matches("OK").count() == 1 && log.contains(tool), "{path}: {log}");
        }
    }
    assert!(messages(&sandbox, "ibb-inspect verify g/ref").contains("not checked"));
    // The reference's own name is the usual prefix, and several tools may share it.
    sandbox.ok("cp g/ref.fa .; for tool in bwa bwa-mem2; do ibb-prep --for $tool ref.fa | ibb-build -o ref.fa; done");
    assert_eq!(
        messages(&sandbox, "ibb-inspect verify ref.fa --against ref.fa").matches("OK").count(),
        2
    );
}

#[test]
fn any_damage_is_noticed() {
    let (sandbox, mut random) = (golden(), fastrand::Rng::with_seed(1));
    sandbox.ok("mkdir own; ibb-prep --for bwa g/awkward.fa | ibb-build -o own/awkward");
    for (tool, prefix) in WRITTEN_BY_TOOLS.into_iter().chain([("bwa", "awkward")]) {
        match tool {
            "bwa" => drop(sandbox.ok("rm -r x; mv own x")),
            _ => copy_index(&sandbox, tool, prefix),
        }
        let verify = format!("ibb-inspect verify x/{prefix} --against g/awkward.fa");
        for file in sandbox.list("x").into_iter().map(|name| format!("x/{name}")) {
            let whole = sandbox.read(&file);
            let mut damaged =
                vec![whole[..whole.len() - 1].to_vec(), [&whole[..], &[0]].concat(), Vec::new()];
            for round in 0..10 {
                // Half of them hit the header, where a wrong number could do the most harm.
                let at = random.usize(..if round < 5 { whole.len().min(64) } else { whole.len() });
                // HISAT2's release number is free.
                if !(file.ends_with(".1.ht2") && (4..8).contains(&at)) {
                    damaged.push(whole.clone());
                    damaged.last_mut().unwrap()[at] ^= 1 << random.u8(..8);
                }
            }
            for bytes in damaged {
                sandbox.write(&file, bytes);
                sandbox.refused(&verify, 1, &["x/awkward"]);
            }
            sandbox.write(&file, whole);
        }
        sandbox.ok(&verify);
    }
}

#[test]
fn a_missing_file_and_files_of_another_build_are_named() {
    let sandbox = golden();
    sandbox.ok("sed '2s/^./T/; 3s/^..../ACGT/' g/ref.fa > other.fa
                for input in g/ref other; do ibb-prep --for bowtie2 $input.fa | ibb-build -o ${input#g/}; done");
    sandbox.refused(
        " cp other.rev.1.bt2 ref.rev.1.bt2; ibb-inspect verify ref",
        1,
        &["ref.rev.1.bt2"],
    );
    sandbox.refused("rm other.2.bt2; ibb-inspect verify other", 1, &["other.2.bt2", "missing"]);
}

#[test]
fn another_reference_is_told_apart() {
    let sandbox = Sandbox::default();
    sandbox.write("x.fa", ">a one\nGATNACAGATTACA\n>b\nCCGT\n");
    for preset in ALIGNERS {
        sandbox.ok(&format!("ibb-prep --for {preset} x.fa | ibb-build -o {preset}"));
        for (edit, causes) in [
            ("s/CCGT/CCG/", &["a length differs", "record 2 ('b')", "position 4"][..]),
            ("s/CCGT/CCAT/", &["the bases differ", "record 2 ('b')", "position 3 G"]),
            ("s/GATN/GATT/", &["the bases differ", "record 1 ('a')", "position 4 N"]),
            ("s/>b/>c/", &["a name differs", "record 2 ('c') is 'b'", "the same bases"]),
            ("s/one/two/", &["only a comment differs", "'a one'", "'a two'"]),
            ("1,2{H;d};${G;s/\\n\\n/\\n/}", &["the order differs", "('b') is record 2"]),
            ("3,4d", &["1 record more, from 'b' on"]),
            ("1,2d", &["has 'a' before record 1 ('b')"]),
            ("2a>new\\nAC", &["record 2 ('new') is not in the index"]),
        ] {
            let verify = format!("sed '{edit}' x.fa | ibb-inspect verify {preset} --against -");
            sandbox.refused(&verify, 1, causes);
        }
    }
}

#[test]
fn the_index_that_the_aligner_would_load_is_the_one_checked() {
    let sandbox = golden();
    let build = |preset: &str, input: &str, flags: &str| {
        sandbox.ok(&format!("ibb-prep --for {preset} g/{input} | ibb-build {flags}"));
    };
    build("bwa", "acgt.fa", "-o x.64");
    sandbox.ok("ibb-inspect verify x --against g/acgt.fa --for bwa");
    build("bwa", "ref.fa", "-o x");
    sandbox.refused("ibb-inspect verify x --against g/ref.fa", 1, &["bwa loads the index of x.64"]);
    let by_file = messages(&sandbox, "ibb-inspect verify x.bwt --against g/ref.fa");
    assert!(by_file.contains("bwa loads the index of x.64"), "{by_file}");

    build("bowtie2", "ref.fa", "-o y --large-index");
    sandbox.ok("ibb-inspect verify y --for bowtie2");
    build("bowtie2", "acgt.fa", "-o y");
    sandbox.refused("ibb-inspect verify y --against g/ref.fa", 1, &["loads the index of y.1.bt2 "]);
    sandbox.refused("ibb-inspect verify y --for hisat2", 2, &["no index for hisat2"]);
}

#[test]
fn what_older_builders_wrote_is_accepted() {
    let sandbox = golden();
    // HISAT2 2.0.5 has its release in the header, and no list of haplotypes.
    sandbox.ok(r"ibb-prep --for hisat2 g/ref.fa | ibb-build -o x; truncate -s 8 x.7.ht2");
    sandbox.refused("ibb-inspect verify x", 1, &["x.7.ht2"]);
    let mut index = sandbox.read("x.1.ht2");
    index[4..8].copy_from_slice(&[0, 5, 0, 2]);
    sandbox.write("x.1.ht2", index);
    sandbox.ok("ibb-inspect verify x --against g/ref.fa");

    // bowtie2-build 2.3.4.2 to 2.4.4 leave out a record of N alone.
    sandbox.write("all.fa", ">a\nGATTACA\n>masked\nNNNN\n>b\nCATTAG\n");
    sandbox.ok("sed 3,4d all.fa | ibb-prep --for bowtie2 | ibb-build -o y");
    assert!(messages(&sandbox, "ibb-inspect verify y --against all.fa").contains("lacks 1 record"));
    let other = "sed s/NNNN/NNAN/ all.fa | ibb-inspect verify y --against -";
    sandbox.refused(other, 1, &["('masked') is not in the index"]);
}

#[test]
fn the_verdicts_come_as_json_whatever_they_are() {
    let sandbox = golden();
    sandbox.ok("for tool in bwa bowtie2; do ibb-prep --for $tool g/ref.fa | ibb-build -o x; done");
    let verdicts = |path: &str, status: i32| -> Vec<Value> {
        let outcome = sandbox.run(&format!("ibb-inspect verify {path} --json"));
        assert_eq!(outcome.status, status, "{}", outcome.stderr);
        let lines = str::from_utf8(&outcome.stdout).unwrap().lines();
        lines.map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    assert_eq!(verdicts("g/mixed.fmd", 0)[0]["sequences"], 326);
    assert_eq!(verdicts("missing", 1)[0]["ok"], false);
    sandbox.ok("truncate -s -1 x.sa");
    let [bwa, bowtie2] = &verdicts("x", 1)[..] else { panic!("two indexes have the prefix") };
    assert!(bwa["for"] == "bwa" && bwa["error"].as_str().unwrap().contains("x.sa"));
    assert!(bwa["ok"] == false && bowtie2["ok"] == true);
}

#[test]
fn the_samples_beside_an_fmd_file_are_checked() {
    let sandbox = golden();
    sandbox.ok("cat g/mixed.fmd > x.fmd; cat g/mixed.s3.ssa > x.fmd.ssa");
    assert!(messages(&sandbox, "ibb-inspect verify x.fmd").contains("samples"));
    let mut samples = sandbox.read("x.fmd.ssa");
    samples[20_000] ^= 1;
    sandbox.write("x.fmd.ssa", samples);
    sandbox.refused("ibb-inspect verify x.fmd", 1, &["x.fmd.ssa", "byte 20,000"]);
}

#[test]
fn every_length_beside_an_fmd_file_is_checked() {
    let sandbox = Sandbox::default();
    sandbox.ok(r"printf '>a\nGATTACA\n>b\nCCG\n' | ibb-prep --for ropebwt3 | ibb-build -o x.fmd");
    assert!(messages(&sandbox, "ibb-inspect verify x.fmd").contains("listed lengths"));
    sandbox.ok(r"printf 'b\t3\na\t7\n' | gzip > x.fmd.len.gz");
    sandbox.refused("ibb-inspect verify x.fmd", 1, &["x.fmd.len.gz", "'b'"]);
}
