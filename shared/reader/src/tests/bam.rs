//! Seeded BAM, read under many plans and compared with a plain model of `samtools fasta`.

use fastrand::Rng;

use super::harness::{collect, draw};
use crate::parse::{Body, Format, Packer};
use crate::rules::ReadOptions;
use ibb_runtime::cpu::Cpu;

struct Record {
    name: String,
    flags: u16,
    letters: String,
    has_quality: bool,
}

fn records(random: &mut Rng, count: usize, longest: usize) -> Vec<Record> {
    let mut number = 0;
    let record = |_| {
        number += usize::from(random.u8(..3) > 0);
        let mate = [0, 0, 0x41, 0x81, 0x40, 0xc1][random.usize(..6)];
        let kind = [0, 0, 0x10, 0x10, 0x204, 0x100, 0x810][random.usize(..7)];
        let length = random.usize(..=longest);
        let letters = draw(random, "ACGTACGTACGTNRB", length);
        let has_quality = random.bool();
        Record { name: format!("r{number}"), flags: mate | kind, letters, has_quality }
    };
    (0..count).map(record).collect()
}

fn encode(random: &mut Rng, record: &Record) -> Vec<u8> {
    let (bases, operations) = (record.letters.len(), random.u16(..3));
    let mut bytes =
        [[0xff; 8], [record.name.len() as u8 + 1, 0, 0, 0, operations as u8, 0, 0, 0]].concat();
    bytes[14..].copy_from_slice(&record.flags.to_le_bytes());
    bytes.extend([(bases as u32).to_le_bytes(), [0xff; 4], [0xff; 4], [0; 4]].concat());
    bytes.extend(record.name.bytes().chain([0]).chain((0..4 * operations).map(|_| random.u8(..))));
    let code =
        |letter: &u8| b"=ACMGRSVTWYHKDBN".iter().position(|other| other == letter).unwrap() as u8;
    let pairs = record.letters.as_bytes().chunks(2);
    bytes.extend(pairs.map(|pair| code(&pair[0]) << 4 | pair.get(1).map_or(0, code)));
    bytes.extend(vec![if record.has_quality { 30 } else { 0xff }; bases]);
    if random.u8(..20) == 0 {
        // A tag that looks like more records misleads the workers.
        let inner = records(random, 6, 9);
        bytes.extend(inner.iter().flat_map(|inner| encode(&mut Rng::with_seed(1), inner)));
    }
    [&(bytes.len() as u32).to_le_bytes()[..], &bytes].concat()
}

fn bam(random: &mut Rng, records: &[Record]) -> Vec<u8> {
    let header = b"BAM\x01\x04\0\0\0@CO\n\x02\0\0\0\x02\0\0\0a\0\x09\0\0\0\x02\0\0\0b\0\x09\0\0\0";
    header.iter().copied().chain(records.iter().flat_map(|record| encode(random, record))).collect()
}

fn model(records: &[Record]) -> (Vec<String>, String) {
    let primary: Vec<_> = records
        .iter()
        .filter(|record| record.flags & 0x900 == 0 && !record.letters.is_empty())
        .collect();
    let (mut sequences, mut names) = (Vec::new(), String::new());
    for group in primary.chunk_by(|a, b| a.name == b.name) {
        for (mates, suffix) in [(&[0x40][..], "/1"), (&[0x80], "/2"), (&[0, 0xc0], "")] {
            let copies = group.iter().filter(|record| mates.contains(&(record.flags & 0xc0)));
            let Some(read) = copies.min_by_key(|record| !record.has_quality) else { continue };
            let spell = |table: &[u8], letter| char::from(table["ACGT".find(letter).unwrap_or(4)]);
            sequences.push(match read.flags & 0x10 {
                0 => read.letters.chars().map(|letter| spell(b"ACGTN", letter)).collect(),
                _ => read.letters.chars().rev().map(|letter| spell(b"TGCAN", letter)).collect(),
            });
            names += &format!("{}{}\n", read.name, if read.flags & 1 == 1 { suffix } else { "" });
        }
    }
    (sequences, names)
}

#[test]
fn every_plan_reads_what_samtools_would_print() {
    let options = ReadOptions { keep_headers: true, ..ReadOptions::default() };
    for seed in 0..200 {
        let random = &mut Rng::with_seed(seed);
        // The longest reads wait on disk.
        let (count, longest) = if seed == 0 { (12, 900_000) } else { (60, 1 << (seed % 9)) };
        let records = records(random, count, longest);
        let file = [bam(random, &records)];
        let plain = collect(&file, &options, None).unwrap();
        let (sequences, names) = model(&records);
        assert!(plain.0.sequences == sequences && plain.0.headers == names, "seed {seed}");
        assert_eq!(plain.1.records, count as u64);
        for _ in 0..3 {
            assert!(collect(&file, &options, Some(random)).unwrap() == plain, "seed {seed}");
        }
    }
}

#[test]
fn workers_take_all_but_the_edges_of_a_chunk() {
    let random = &mut Rng::with_seed(4);
    let packer = Packer::new(&ReadOptions::default(), Cpu::chosen());
    let records = records(random, 2000, 150);
    let file = bam(random, &records);
    let taken = file.chunks(20_000).map(|chunk| match Body::parse(chunk, Format::Bam, &packer) {
        Some(Body::Bam(body)) => body.range.len(),
        _ => 0,
    });
    assert!(taken.sum::<usize>() > file.len() / 4 * 3);
}
