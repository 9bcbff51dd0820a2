//! Files that are already there when an index is written.

use super::{golden, messages};

#[test]
fn an_older_index_that_the_aligner_would_prefer_is_named() {
    let sandbox = golden();
    let build = |preset, flags| {
        messages(&sandbox, &format!("ibb-prep -q --for {preset} g/ref.fa | ibb-build {flags} -o x"))
    };
    for (preset, small) in [("bowtie2", "x.1.bt2"), ("hisat2", "x.1.ht2")] {
        assert!(!build(preset, "--large-index").contains("warning"));
        assert!(!build(preset, "").contains("warning"));
        assert!(build(preset, "--large-index").contains(small));
    }
    sandbox.write("x.64.bwt", "old");
    assert!(build("bwa", "").contains("remove x.64.bwt"));
}

#[test]
fn another_tools_index_is_named_only_if_the_shared_files_change() {
    for (first, second, stale) in
        [("bwa", "bwa-mem2", "x.sa x.bwt"), ("minibwa-meth", "minibwa", "x.meth.mbw")]
    {
        let sandbox = golden();
        let build = |preset, input| {
            messages(&sandbox, &format!("ibb-prep -q --for {preset} g/{input} | ibb-build -o x"))
        };
        build(first, "ref.fa");
        assert!(!build(second, "ref.fa").contains("warning"));
        assert!(build(second, "acgt.fa").contains(&format!("remove {stale}")));
    }
}

#[test]
fn samples_and_names_of_an_earlier_bwt_are_named() {
    let sandbox = golden();
    let first = messages(
        &sandbox,
        "for i in 1 2; do ibb-prep --for ropebwt3 g/acgt.fa | ibb-build -o x.fmd; done",
    );
    assert!(!first.contains("warning"), "{first}");
    sandbox.ok("ibb-prep --strands both g/ref.fa -o y.words; ibb-build y.words -o y.ibb");
    for command in [
        "ibb-build y.words -o x.fmd",
        "ibb-build y.words --append x.fmd -o x.fmd",
        "ibb-build y.words --format fmd > x.fmd",
        "ibb-inspect convert y.ibb -o x.fmd",
        "ibb-inspect convert y.ibb --format fmd > x.fmd",
        "mv x.fmd elsewhere; ln -s elsewhere x.fmd; ibb-inspect convert y.ibb -o x.fmd",
    ] {
        let log = messages(&sandbox, command);
        let is_named = |suffix| log.contains(&format!("x.fmd.{suffix} may not fit"));
        assert!(is_named("ssa") && is_named("len.gz"), "{command}: {log}");
    }
    assert!(messages(&sandbox, "ibb-prep g/ref.fa | ibb-build -o x.fmr").contains("FMR"));
}

#[test]
fn a_prefix_may_also_name_a_folder() {
    let sandbox = golden();
    sandbox.ok(
        "mkdir hg38 && ibb-prep --for bwa g/ref.fa | ibb-build -o hg38 && cmp hg38.bwt g/ref.bwt",
    );
    sandbox.ok("ibb-inspect verify hg38 && ibb-prep g/ref.fa -o x.words");
    sandbox.refused("ibb-build x.words -o hg38", 1, &["hg38"]);
    for preset in ["", "--for bwa"] {
        sandbox.refused(
            &format!("ibb-prep {preset} g/ref.fa -o x.words; ibb-build x.words -o hg38/"),
            1,
            &["hg38/"],
        );
    }
    assert!(sandbox.list("hg38").is_empty());
}
