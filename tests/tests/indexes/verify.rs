//! `ibb-inspect verify` on the aligners' indexes.

use ibb_tests::Sandbox;

use super::{ALIGNERS, golden, messages};

/// Indexes of `awkward.fa` that the real tools wrote, some with other options than ours.
const WRITTEN_BY_TOOLS: [(&str, &str); 4] = [
    ("bwa-mem2", "awkward"),
    ("minibwa", "awkward"),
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
    sandbox.write("x.fa", ">a\nGATTACAGATTACA\n>b\nCCGT\n");
    for preset in ALIGNERS {
        sandbox.ok(&format!("ibb-prep --for {preset} x.fa | ibb-build -o {preset}"));
        for (edit, cause) in [
            ("s/CCGT/CCG/", "18 bases"),
            ("s/CCGT/CCGA/", "from 17 on"),
            ("s/>b/>c/", "other names"),
        ] {
            sandbox.refused(
                &format!("sed '{edit}' x.fa | ibb-inspect verify {preset} --against -"),
                1,
                &[cause],
            );
        }
    }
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
