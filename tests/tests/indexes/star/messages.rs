//! What is said about options, and about annotations that are wrong or lose something.

use ibb_tests::{Sandbox, fasta, random_word};

use crate::messages;

const PREP: &str = "ibb-prep --for star x.fa -o x.words";
const GOOD: &str = "chr1\tx\texon\t1\t9\t.\t+\t.\tgene_id \"g\"; transcript_id \"t\";\n\
    chr1\tx\texon\t21\t30\t.\t+\t.\tgene_id \"g\"; transcript_id \"t\";\n";

fn genome() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("x.fa", format!(">chr1\n{}\n", "GATTACAGGC".repeat(10)));
    sandbox
}

#[test]
fn a_bad_annotation_gets_its_file_line_and_cause() {
    let sandbox = genome();
    for (line, cause) in [
        ("chr1\tx\texon\t5\t9", "fewer than 8 columns"),
        ("chr1\tx\texon\t0\t9\t.\t+\t.", "count from 1"),
        ("chr1\tx\texon\t9\t5\t.\t+\t.", "lies after the end"),
        ("chr1\tx\texon\t1e1\t20\t.\t+\t.", "'1e1' is no position"),
        ("chr1\tx\texon\t5\t9\t.\tplus\t.", "no strand"),
        ("chr1\tx\tgene\t5\t9\rchr1\tx\texon", "carriage return"),
        ("\0\0\0", "NUL"),
    ] {
        sandbox.write("x.gtf", format!("{GOOD}{line}\n"));
        sandbox.refused(&format!("{PREP} --gtf x.gtf"), 1, &["x.gtf: line 3: ", cause]);
    }
    for (line, cause) in [
        ("chr1\t10\t20", "four columns"),
        ("1\t10\t20\t+", "the FASTA has 'chr1'"),
        ("chr1\t10\t101\t+", "ends at 101"),
    ] {
        sandbox.write("x.tab", format!("\n{line}\n"));
        let script = format!("{PREP} --set sjdbFileChrStartEnd=x.tab");
        sandbox.refused(&script, 1, &["x.tab: line 2: ", cause]);
    }
    sandbox.write("x.gtf", GOOD);
    for (script, cause) in [
        ("sed s/chr// x.gtf >y.gtf", "--set sjdbGTFchrPrefix=chr"),
        ("sed s/exon/CDS/ x.gtf >y.gtf", "sjdbGTFfeatureExon=CDS"),
        ("gzip <x.gtf | head -c -9 >y.gtf", "y.gtf"),
        ("rm y.gtf", "y.gtf: cannot open"),
        ("cp x.gtf y.gtf; printf '>chr1\\nA\\n' >>x.fa", "both named 'chr1'"),
    ] {
        sandbox.refused(&format!("{script}; {PREP} --gtf y.gtf"), 1, &[cause]);
    }
    assert!(!sandbox.path("x.words").exists());
}

#[test]
fn what_star_loses_silently_gets_a_warning() {
    let sandbox = genome();
    sandbox.write("x.gtf", GOOD);
    assert!(!messages(&sandbox, &format!("{PREP} --gtf x.gtf")).contains("warning"));
    for (line, phrase) in [
        ("1\tx\texon\t5\t9\t.\t+\t.", "records that the FASTA lacks"),
        ("chr1\tx\texon\t5\t101\t.\t+\t.", "beyond their record"),
        ("chr1\tCurated Genomic\texon\t5\t9\t.\t+\t.", "has a blank"),
        ("chr1\tx\texon\t5\t9\t.\t+\t.\tParent=t;gene_id=g", "ParentTranscript=Parent"),
        ("chr1\tx\texon\t5\t9\t.\t+\t.\ttranscript_id=u", "MissingGeneID"),
    ] {
        sandbox.write("x.gtf", format!("{GOOD}{line}\n"));
        let log = messages(&sandbox, &format!("{PREP} --gtf x.gtf"));
        assert!(["warning: x.gtf", "line 3", phrase].iter().all(|it| log.contains(it)), "{log}");
    }
    let log =
        messages(&sandbox, &format!("{PREP} --gtf x.gtf --set sjdbFileChrStartEnd=/dev/null"));
    assert!(log.contains("/dev/null: no junctions"), "{log}");
    sandbox.write("x.fa", ">a\nGATT ACA \n1*CC\n");
    let log = messages(&sandbox, PREP);
    assert!(log.contains("for N, which shifts") && log.contains("13 bases"), "{log}");
}

#[test]
fn options_are_fitted_unless_set_and_wrong_ones_are_refused() {
    let sandbox = Sandbox::default();
    let mut random = fastrand::Rng::with_seed(1);
    let records: Vec<_> = (0..20).map(|_| random_word(&mut random, "ACGT", 1000)).collect();
    sandbox.write("x.fa", fasta(&records));
    assert!(messages(&sandbox, PREP).contains(": genomeSAindexNbases=6 and genomeChrBinNbits=9\n"));
    let log = messages(&sandbox, &format!("{PREP} --set genomeSAindexNbases=9"));
    assert!(log.contains(": genomeChrBinNbits=9\n") && log.contains("may crash"), "{log}");
    for (flags, phrase) in [
        ("--set sjdbOverhang=100", "no annotation"),
        ("--set sjdboverhang=100", "sjdbOverhang"),
        ("--set genomeSAindexNbases=17", "1 to 16"),
        ("--set genomeType=Transcriptome", "run STAR itself"),
        ("--set runThreadN=4", "use -t"),
        ("--set sjdbOverhang", "NAME=VALUE"),
        ("--sjdbOverhang 100", "--set sjdbOverhang=VALUE"),
        ("--strands both", "leave out --strands"),
    ] {
        sandbox.refused(&format!("{PREP} {flags}"), 2, &[phrase]);
    }
    sandbox.refused("ibb-prep --for bwa x.fa --gtf x.gtf", 2, &["--for star"]);
}

#[test]
fn a_budget_too_small_for_the_annotation_names_one_that_will_do() {
    let sandbox = genome();
    sandbox.write("x.gtf", GOOD.repeat(40_000));
    let prep = format!("{PREP} --gtf x.gtf --memory");
    let refusal = sandbox.run(&format!("{prep} 32M")).stderr;
    let (_, least) = refusal.trim().rsplit_once("at least --memory ").expect(&refusal);
    sandbox.ok(&format!("{prep} {least}"));
}
