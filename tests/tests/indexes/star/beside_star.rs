//! Seeded genomes and annotations, built by IBB and by STAR itself.

use std::fmt::Write;

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, installed, random_word};

use super::{SAME_INDEX, as_flags};

const GENERATE: &str = "STAR --runMode genomeGenerate --genomeFastaFiles x.fa --genomeDir theirs";

/// Gaps, repeats and stretches of few letters, so that suffixes tie and introns can slide.
fn awkward_record(random: &mut Rng, length: usize) -> String {
    let mut record = String::new();
    while record.len() < length {
        let count = random.usize(1..40);
        let pools = ["ACGT", "ACGT", "ACGT", "acgt", "GTAG", "CTAC", "AAAC", "T", "N", "ACNr*"];
        record += &match random.usize(..=pools.len()) {
            0 => record[random.usize(..=record.len())..].chars().take(count).collect(),
            pool => random_word(random, pools[pool - 1], count),
        };
    }
    record[..length].to_owned()
}

/// Writes `x.fa`, `x.gtf` and `x.tab`, and returns STAR's options for them.
fn awkward_case(sandbox: &Sandbox, random: &mut Rng) -> String {
    let lengths = [random.usize(30..500), 0, 1, random.usize(..300), random.usize(..30)];
    let mut records = lengths.map(|length| awkward_record(random, length));
    random.shuffle(&mut records[1..]);
    let records = &records[..random.usize(1..=5)];
    sandbox.write("x.fa", fasta(records));

    // With few places to choose from, introns meet and compete.
    let first = records[0].len();
    let places: Vec<_> = (0..4).map(|_| random.usize(3..first - 4)).collect();
    let near = |random: &mut Rng| places[random.usize(..4)] + random.usize(..2);
    let strand = |random: &mut Rng| ['+', '-', '.'][random.usize(..3)];
    let mut exons = vec![(0, 1, 2, 0), (0, first - 1, first, 0)];
    for transcript in 1..random.usize(1..7) {
        let ends = [near(random), near(random)];
        exons.push((0, ends[0] - random.usize(..3), ends[0], transcript));
        exons.push((0, ends[1], ends[1] + random.usize(..9), transcript));
        let start = random.usize(1..40);
        exons.push((random.usize(..6), start, start + random.usize(..20), random.usize(1..9)));
    }
    random.shuffle(&mut exons);
    let mut gtf = "#!seeded\ns0\tx\tgene\t1\t9\t.\t+\t.\tgene_id \"g0\";\n".to_owned();
    for (record, start, end, transcript) in exons {
        let gene = random.usize(..3);
        let more = ["", " gene_name \"a b\";", " gene_biotype \"t\"; gene_type \"u\""];
        write!(gtf, "s{record}\tx\texon\t{start}\t{end}\t.\t{}\t.\t", strand(random)).unwrap();
        writeln!(gtf, "gene_id \"g{gene}\"; transcript_id \"t{transcript}\";{}", more[gene])
            .unwrap();
    }
    sandbox.write("x.gtf", gtf);
    let mut list = String::new();
    for _ in 0..random.usize(1..6) {
        let ends = [near(random) + 1, near(random) - 1];
        let [start, end] = [ends[0].min(ends[1]), ends[0].max(ends[1])];
        writeln!(list, "s0\t{start}\t{end}\t{}", strand(random)).unwrap();
    }
    sandbox.write("x.tab", list);

    let gtf = "--sjdbGTFfile x.gtf";
    let list = "--sjdbFileChrStartEnd x.tab";
    let annotation = ["", gtf, list, &format!("{gtf} {list}")][random.usize(..4)].to_owned();
    // STAR needs the padded records to be longer than the inserts.
    let bin_bits = random.u32(if annotation.is_empty() { 1..10 } else { 10..12 });
    let overhang = if annotation.is_empty() { 0 } else { random.u32(1..20) };
    format!(
        "--genomeSAindexNbases {} --genomeChrBinNbits {bin_bits} --genomeSAsparseD {} \
         --sjdbOverhang {overhang} {annotation}",
        random.u32(1..7),
        [1, 1, 2, 7][random.usize(..4)]
    )
}

#[test]
fn awkward_genomes_and_annotations_give_the_bytes_of_star() {
    if !installed("STAR") {
        return;
    }
    let sandbox = Sandbox::default();
    let mut built = 0;
    for seed in 0..40 {
        let options = awkward_case(&sandbox, &mut Rng::with_seed(seed));
        let ours = format!("ibb-prep --for star x.fa {} | ibb-build -o ours", as_flags(&options));
        if sandbox.run(&format!("rm -rf ours theirs; {GENERATE} {options}")).status == 0 {
            sandbox.ok(&format!(
                "# {seed}\n{ours}\n{SAME_INDEX}\nibb-inspect verify theirs --against x.fa"
            ));
            built += 1;
        } else {
            sandbox.refused(&format!("# {seed}\n{ours}"), 1, &["genomeSAindexNbases"]);
        }
    }
    assert!(built > 30);
}

#[test]
fn spliced_reads_map_and_count_as_with_the_index_of_star() {
    if !installed("STAR") {
        return;
    }
    let sandbox = Sandbox::default();
    let mut random = Rng::with_seed(25);
    let mut records = Vec::new();
    let mut gtf = String::new();
    let mut reads = Vec::new();
    for record in 0..2 {
        let mut letters = random_word(&mut random, "ACGT", 300);
        for gene in 0..6 {
            let mut transcript = String::new();
            for _ in 0..4 {
                let exon = random_word(&mut random, "ACGT", 60);
                let [start, end] = [letters.len() + 1, letters.len() + 60];
                let name = format!("\"g{record}.{gene}\";");
                let attributes = format!("gene_id {name} transcript_id {name}");
                writeln!(gtf, "s{record}\tx\texon\t{start}\t{end}\t.\t+\t.\t{attributes}").unwrap();
                write!(letters, "{exon}GT{}AG", random_word(&mut random, "ACGT", 200)).unwrap();
                transcript += &exon;
            }
            reads.extend((0..10).map(|read| transcript[17 * read..][..75].to_owned()));
        }
        records.push(letters);
    }
    sandbox.write("x.fa", fasta(&records));
    sandbox.write("x.gtf", gtf);
    sandbox.write("reads.fa", fasta(&reads));
    let fitted = "--genomeSAindexNbases 5 --genomeChrBinNbits 12";
    sandbox.ok(&format!(
        "{GENERATE} {fitted} --sjdbGTFfile x.gtf
         ibb-prep --for star x.fa --gtf x.gtf | ibb-build -o ours\n{SAME_INDEX}"
    ));
    let [ours, theirs] = ["ours", "theirs"].map(|folder| {
        sandbox.ok(&format!(
            "STAR --genomeDir {folder} --readFilesIn reads.fa --quantMode GeneCounts >&2
             grep -v '^@[PC]' Aligned.out.sam; cat ReadsPerGene.out.tab"
        ))
    });
    assert_eq!(ours, theirs);
    assert!(ours.lines().filter(|line| line.contains("M204N")).count() > 100, "{ours}");
    assert_eq!(ours.matches("\t10\t10\t0\n").count(), 12, "{ours}");
}
