//! The calls that tools and workflows make, through the stand-ins and beside the real builders.

use ibb_tests::{Sandbox, installed};

use crate::references;

#[derive(Clone, Copy, PartialEq, Debug)]
enum By {
    Ibb,
    Real,
}

/// Runs the call in two folders, with and without the stand-ins. Both must end alike.
#[track_caller]
fn compare(sandbox: &Sandbox, call: &str, expected: By) {
    let run = |folder: &str, path: &str| {
        sandbox.run(&format!(
            "rm -rf {folder}; mkdir -p {folder}/d; cp *.* {folder}; PATH={path}$PATH; cd {folder}; {call}"
        ))
    };
    let theirs = run("theirs", "");
    let ours = run("ours", "$PWD/links:");
    assert_eq!(ours.status, theirs.status, "{call}: {}", ours.stderr);
    sandbox.ok(&format!("diff -r ours theirs >&2 # {call}"));
    let by = if ours.stderr.contains("IBB leaves this to") { By::Real } else { By::Ibb };
    assert_eq!(by, expected, "{call}: {}", ours.stderr);
    if by == By::Ibb {
        assert!(ours.status == 0 && ours.stdout.is_empty(), "{call}: {}", ours.stderr);
        let is_quiet = call.contains(" -q") || call.contains("--quiet");
        assert_eq!(
            ours.stderr.matches("; IBB ").count(),
            usize::from(!is_quiet),
            "{}",
            ours.stderr
        );
    }
}

fn check(program: &str, calls: &[(&str, By)]) {
    if !installed(program) {
        return;
    }
    let sandbox = references(2000);
    sandbox.ok("gzip -k a.fa; cp a.fa.gz packed.fa; cp a.fa a.fa.bwameth.c2t
        printf '0\t100\t300\t+\n' > ss.txt; printf '0\t10\t100\t+\n' > exon.txt");
    for &(arguments, by) in calls {
        compare(&sandbox, &format!("{program} {arguments}"), by);
    }
}

#[test]
fn bwa() {
    check(
        "bwa",
        &[
            ("index -p d/P a.fa", By::Ibb),
            ("index -b 10M -p P a.fa", By::Ibb),
            ("index -a is a.fa", By::Ibb),
            ("index -a bwtsw a.fa.bwameth.c2t", By::Ibb),
            ("index a.fa.gz -pP", By::Ibb),
            ("index packed.fa", By::Ibb),
            ("index -6 a.fa", By::Ibb),
            ("index -6 -p P a.fa", By::Ibb),
            ("index -a none a.fa", By::Real),
            ("index -x a.fa", By::Real),
            ("index a.fa b.fa", By::Real),
            ("index missing.fa", By::Real),
            ("index -p nowhere/P a.fa", By::Real),
        ],
    );
}

#[test]
fn bowtie2_build() {
    check(
        "bowtie2-build",
        &[
            ("--threads 2 a.fa d/P", By::Ibb),
            ("a.fa P --threads 2", By::Ibb),
            ("--threads 2 -f a.fa,b.fa BS_CT", By::Ibb),
            ("--threads 2 --large-index -f a.fa,b.fa BS_CT", By::Ibb),
            ("-f a.fa P --threads 2 --large-index", By::Ibb),
            ("-f -q a.fa.gz P", By::Ibb),
            ("--quiet --threads 2 -f a.fa P", By::Ibb),
            ("--threads 2 -o 3 a.fa a.fa", By::Ibb),
            ("-ap --bmax 1000 --dcv=64 --seed 7 --offrate=1 a.fa P", By::Ibb),
            ("--bmaxdivn 8 --noauto --packed --verbose a.fa P", By::Ibb),
            ("-t 4 a.fa P", By::Real),
            ("--noref a.fa P", By::Real),
            ("-c GATTACA P", By::Real),
            ("packed.fa P", By::Real),
            ("a.fa", By::Real),
        ],
    );
}

#[test]
fn bowtie_build() {
    check(
        "bowtie-build",
        &[
            ("--threads 2 a.fa d/P", By::Ibb),
            ("-f -q a.fa P", By::Ibb),
            ("-f -p --large-index -o 3 a.fa.gz,b.fa P", By::Ibb),
            ("--ntoa a.fa P", By::Real),
            ("packed.fa P", By::Real),
        ],
    );
}

#[test]
fn star() {
    if !installed("STAR") {
        return;
    }
    let sandbox = references(3000);
    let exon = |range| {
        format!("plasmid\tx\texon\t{range}\t.\t+\t.\tgene_id \"g\"; transcript_id \"t\";\n")
    };
    sandbox.write("x.gtf", exon("10\t200") + &exon("300\t600"));
    let tidy = "sed -i 1d d/e/genomeParameters.txt; rm d/e/Log.out";
    let build =
        "STAR --runMode genomeGenerate --genomeDir d/e --runThreadN 2 --genomeSAindexNbases 4";
    let annotated =
        "--genomeFastaFiles a.fa b.fa --sjdbGTFfile x.gtf --limitGenomeGenerateRAM 999999999";
    compare(&sandbox, &format!("{build} {annotated} >&2; {tidy}"), By::Ibb);
    if installed("rsem-prepare-reference") {
        // With STAR's defaults, the table alone has 1.5 GB, so a script makes it smaller.
        sandbox.ok("mkdir spy; ln -s $(readlink links/STAR) spy/rsem-prepare-reference
            printf '#!/bin/sh\\nexec links/STAR \"$@\" --genomeSAindexNbases 4\\n' > spy/STAR; chmod +x spy/STAR
            mkdir rsem; PATH=$PWD/spy:$PATH rsem-prepare-reference --star --gtf x.gtf b.fa rsem/ref
            grep IBB rsem/Log.out; ibb-inspect verify rsem --against b.fa");
    }
    compare(
        &sandbox,
        &format!("{build} --genomeFastaFiles a.fa --runDirPerm All_RWX >&2; {tidy}"),
        By::Real,
    );
}

#[test]
fn hisat2_build() {
    check(
        "hisat2-build",
        &[
            ("-p 2 a.fa d/P", By::Ibb),
            ("--threads 2 a.fa,b.fa P", By::Ibb),
            ("--threads 2 --large-index -f a.fa,b.fa BS_CT", By::Ibb),
            ("-f -p 2 -q a.fa P", By::Ibb),
            ("-p 1 --ss ss.txt --exon exon.txt a.fa d/P", By::Real),
            ("--threads 1 -c GATTACAGATTACA,CATTAGCATTAG P", By::Real),
            ("--localoffrate 2 a.fa P", By::Real),
            ("a.fa.gz P", By::Real),
        ],
    );
}

#[test]
fn files_that_a_builder_reads_in_its_own_way_are_left_to_it() {
    let sandbox = references(300);
    let long = "GATTACAGGC\n".repeat(200_000);
    let files = [
        (">a\r\nGATTACA\r\nCC\r\n>b c\r\nTTAG\r\n".to_owned(), By::Ibb),
        (">a\nGATTACA\n\n>b\n\nTTNRAG".to_owned(), By::Ibb),
        (">a\nGATT ACA\n".to_owned(), By::Real),
        (">a\n1 GATTACA\n".to_owned(), By::Real),
        (">a\nGATT*ACA\n".to_owned(), By::Real),
        (">a\n;note\nGATTACA\n".to_owned(), By::Real),
        (">a \r\nGATTACA\r\n".to_owned(), By::Real),
        (">a\r\n\r\nGATTACA\r\n".to_owned(), By::Real),
        (">a\nGATT\rACA\n".to_owned(), By::Real),
        ("\u{feff}>a\nGATTACA\n>b\nCATTAG\n".to_owned(), By::Real),
        ("@a\nGATTACA\n+\nIIIIIII\n".to_owned(), By::Real),
        (format!(">a\n{long}>b \r\nGATTACA\r\n>c\nGATTACA\n"), By::Real),
    ];
    for (text, by) in files {
        sandbox.write("x.fa", &text);
        if installed("bwa") {
            compare(&sandbox, "bwa index x.fa", by);
        }
        if installed("bowtie2-build") && text.len() < 1000 {
            compare(&sandbox, "bowtie2-build x.fa P", by);
        }
    }
}

#[test]
fn rsem_builds_through_the_stand_ins() {
    if !installed("rsem-prepare-reference") {
        return;
    }
    let sandbox = references(3000);
    sandbox.ok(
        "sed -n 2p b.fa | tr a-z A-Z | fold -w 50 | awk '{ print \">\" NR; print }' > reads.fa",
    );
    for (aligner, flag) in
        [("bowtie", ""), ("bowtie2", "--bowtie2"), ("hisat2-hca", "--hisat2-hca")]
    {
        let call = format!("rsem-prepare-reference --{aligner} a.fa,b.fa ref > /dev/null");
        compare(&sandbox, &call, By::Ibb);
        if aligner != "hisat2-hca" {
            let counts = sandbox.ok(&format!(
                "PATH=$PWD/links:$PATH; cd ours
                 rsem-calculate-expression -q {flag} --no-qualities --no-bam-output reads.fa ref s >&2
                 grep plasmid s.isoforms.results | cut -f 5"
            ));
            assert_eq!(counts, "14.00\n");
        }
    }
}
