//! Seeded text, tidy and untidy, read under many plans and compared with a plain model.

use clap::ValueEnum;
use fastrand::Rng;

use super::harness::{Collection, collect, draw, gzip};
use crate::batch::Hole;
use crate::parse::{Body, Format, Packer, TextFormat};
use crate::rules::{HeaderText, LetterRules, Meaning, ReadOptions};
use ibb_dna::settings::Ambiguous;
use ibb_runtime::cpu::Cpu;

/// A header and the letters as they are written.
type Record = (String, String);

fn records(random: &mut Rng) -> Vec<Record> {
    let longest = [3, 40, 200, 2500][random.usize(..4)];
    let record = |number| {
        let letters = ["ACGT", "ACGT", "ACGTacgtUu", "AAACCCGGGTTTN", "ANNNNNNnR-.", "aaaacgtT"];
        let (letters, length) = (letters[random.usize(..6)], random.usize(..longest));
        let (blank, comment) = (["", "", " "][random.usize(..3)], draw(random, "@>+;\t A", 3));
        (format!("{blank}r{number} {comment}"), draw(random, letters, length))
    };
    (0..1 + 3000 / (longest + 100)).map(record).collect()
}

/// Untidy lines come one in `tidiness`.
fn write(random: &mut Rng, records: &[Record], tidiness: usize) -> Vec<u8> {
    let line_end = ["\n", "\n", "\n", "\r\n", "\r"][random.usize(..5)];
    let width = [usize::MAX, usize::MAX, 60, 7][random.usize(..4)];
    let (mut text, mut fastq) = (String::new(), random.bool());
    for (header, letters) in records {
        let mut untidy = |odd: &'static str| if random.usize(..tidiness) == 0 { odd } else { "" };
        fastq ^= !untidy("switch").is_empty();
        let mut lines = vec![
            [untidy("\n"), untidy(";AC\n"), untidy("\u{feff}"), untidy(" ")].concat()
                + if fastq { "@" } else { ">" }
                + header,
        ];
        for line in letters.as_bytes().chunks(width) {
            let number = if fastq { "" } else { untidy(" 61 ") };
            lines.push([number, str::from_utf8(line).unwrap(), untidy("\u{a0}\t")].concat());
        }
        if fastq {
            lines.push(["+", untidy("name"), if letters.is_empty() { "\n" } else { "" }].concat());
            let blank = untidy(" ");
            let scores = draw(random, "@>+;I", letters.len());
            let scores = scores.as_bytes().chunks(width);
            lines.extend(scores.map(|line| [str::from_utf8(line).unwrap(), blank].concat()));
        }
        text += &(lines.join("\n") + "\n").replace('\n', line_end);
    }
    text.truncate(text.len() - random.usize(..2));
    text.into()
}

fn model(records: &[Record], options: &ReadOptions) -> Collection {
    let u_is_t = options.rules.uracil == Meaning::Base;
    let read = |letter: char| match letter.to_ascii_uppercase() {
        base @ ('A' | 'C' | 'G' | 'T') => base,
        'U' if u_is_t => 'T',
        _ => 'N',
    };
    let (mut all, mut offset) = (Collection::default(), 0);
    for (header, written) in records {
        let mut written = written.clone();
        written.retain(|letter| match letter {
            'U' | 'u' => options.rules.uracil != Meaning::Ignored,
            '.' => options.rules.dot != Meaning::Ignored,
            _ => true,
        });
        let name = header.split_whitespace().next().unwrap();
        let is_line = options.rules.header_text == HeaderText::Line;
        let header = if is_line { header.clone() } else { name.to_owned() };
        let letters: String = written.chars().map(read).collect();
        let mut parts = Vec::new();
        match options.ambiguous {
            Ambiguous::Drop => parts.push((header.clone(), letters.replace('N', ""))),
            Ambiguous::Skip if letters.contains('N') => {}
            Ambiguous::Split if letters.contains('N') => {
                let mut from = 0;
                for part in letters.split('N') {
                    let region = format!("{name}:{}-{}", from + 1, from + part.len());
                    parts.extend((!part.is_empty()).then(|| (region, part.to_owned())));
                    from += part.len() + 1;
                }
            }
            _ => parts.push((header.clone(), letters)),
        }
        for (header, part) in parts {
            all.sequences.push(part);
            all.headers.extend(options.keep_headers.then_some(header + "\n"));
        }
        let mut start = offset;
        for run in
            written.as_bytes().chunk_by(|a, b| a.is_ascii_uppercase() == b.is_ascii_uppercase())
        {
            let wanted = options.rules.lists_masks && options.ambiguous == Ambiguous::Keep;
            let mask = start..start + run.len() as u64;
            start = mask.end;
            all.masks.extend((wanted && !run[0].is_ascii_uppercase()).then_some(mask));
        }
        for run in written.as_bytes().chunk_by(|a, b| a == b) {
            let hole = Hole { start: offset, length: run.len() as u64, character: run[0] };
            let wanted = options.rules.lists_holes && options.ambiguous == Ambiguous::Keep;
            all.holes.extend((wanted && read(char::from(run[0])) == 'N').then_some(hole));
            offset += hole.length;
        }
    }
    all
}

fn options(random: &mut Rng) -> ReadOptions {
    ReadOptions {
        ambiguous: Ambiguous::value_variants()[random.usize(..6) % 4],
        rules: LetterRules {
            uracil: [Meaning::Base, Meaning::Ambiguous, Meaning::Ignored][random.usize(..3)],
            dot: [Meaning::Ambiguous, Meaning::Ignored][random.usize(..2)],
            header_text: [HeaderText::Name, HeaderText::Line][random.usize(..2)],
            lists_masks: random.bool(),
            lists_holes: random.bool(),
            ..LetterRules::OWN
        },
        keep_headers: random.bool(),
    }
}

#[test]
fn every_plan_reads_what_was_written() {
    for seed in 0..600 {
        let random = &mut Rng::with_seed(seed);
        let (options, tidiness) = (options(random), [usize::MAX, 60, 3][random.usize(..3)]);
        let mut records: Vec<_> = (0..random.usize(1..4)).map(|_| records(random)).collect();
        records[0].push(("last".to_owned(), "ACGT".to_owned()));
        let mut files: Vec<_> = records.iter().map(|some| write(random, some, tidiness)).collect();
        let text_bytes = files.concat().len() as u64;
        if random.bool() {
            files[0] = gzip(&files[0]);
        }
        let plain = collect(&files, &options, None).unwrap();
        assert_eq!(plain.0, model(&records.concat(), &options), "seed {seed}");
        let by_file = (1..=files.len()).map(|n| model(&records[..n].concat(), &options));
        assert!(by_file.map(|so_far| so_far.sequences.len() as u64).eq(plain.1.file_ends.clone()));
        assert_eq!(plain.1.records, records.concat().len() as u64);
        assert_eq!(plain.1.text_bytes, text_bytes);
        for _ in 0..3 {
            assert_eq!(collect(&files, &options, Some(random)).unwrap(), plain, "seed {seed}");
        }
    }
}

#[test]
fn every_plan_refuses_the_same_line_of_the_same_record() {
    let place = |message: String| message.split(": ").take(2).collect::<String>();
    let mut refusals = 0;
    for seed in 0..1500 {
        let random = &mut Rng::with_seed(seed);
        let mut options = options(random);
        (options.rules.drops_blank_records, options.rules.drops_final_gap) =
            (random.bool(), random.bool());
        if seed % 10 == 0 {
            options.ambiguous = Ambiguous::Error;
        }
        let records = records(random);
        let mut text = write(random, &records, usize::MAX);
        if seed % 5 == 1 {
            text =
                records.iter().flat_map(|(_, letters)| [letters, "\n"]).collect::<String>().into();
            text.extend(b"ACGT");
        }
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..text.len());
            let slip = random.choice(b"\n\n\r\0 >@+;1E$A\x1a").copied();
            text.splice(at..at + random.usize(..2), slip.filter(|_| random.u8(..4) > 0));
        }
        let files = [text];
        let plain = collect(&files, &options, None).map_err(place);
        refusals += usize::from(plain.is_err());
        assert_eq!(collect(&files, &options, Some(random)).map_err(place), plain, "seed {seed}");
    }
    assert!((300..1200).contains(&refusals), "{refusals} refusals");
}

#[test]
fn the_quick_parser_takes_all_but_the_edges_of_clean_chunks() {
    let packer = Packer::new(&ReadOptions::default(), Cpu::chosen());
    let texts = [
        (TextFormat::Fasta, ">name\nACGTNacgu\nAC\n"),
        (TextFormat::Fasta, ">\r\n>name\r\nACGT\r\n"),
        (TextFormat::Fasta, "ACGT"),
        (TextFormat::Headerless, "ACGT\n\nNA\r\n"),
        (TextFormat::Fastq, "@name\nACGT\n+\n@+@+\n"),
        (TextFormat::Fastq, "@name\r\nACGT\r\n+name\r\nIIII\r\n"),
    ];
    for (format, unit) in texts {
        let text = unit.repeat(2000);
        for start in 0..unit.len() {
            let chunk = &text.as_bytes()[start..start + 3000];
            let Some(Body::Text(body)) = Body::parse(chunk, Format::Text(format), &packer) else {
                panic!("{unit:?} from {start}")
            };
            assert!(body.range.len() + 2 * unit.len() >= chunk.len(), "{unit:?} from {start}");
        }
    }
}

/// The answers are those of bowtie2-build 2.5.0.
#[test]
fn blank_records_and_last_bytes_are_lost_as_in_bowtie() {
    let rules = LetterRules {
        uracil: Meaning::Ignored,
        dot: Meaning::Ignored,
        header_text: HeaderText::Line,
        drops_blank_records: true,
        drops_final_gap: true,
        ..LetterRules::OWN
    };
    let options = ReadOptions { ambiguous: Ambiguous::Keep, rules, keep_headers: true };
    let long = "A".repeat((1 << 18) - 4);
    let cases: &[(&str, &str, &[&str])] = &[
        (">a\nACGT\nN", "a\n", &["ACGT"]),
        (">a\nACGTU.N", "a\n", &["ACGT"]),
        (">a\nACGTN\n", "a\n", &["ACGTN"]),
        (">a\nACGTNN", "a\n", &["ACGTNN"]),
        (">a\nACGT\n>b\nN", "a\nb\n", &["ACGT", "N"]),
        (">a\nACGT\n>bN", "a\nbN\n", &["ACGT", ""]),
        (">a\nACGTN\n>", "a\n", &["ACGTN"]),
        (">a\nACGT\n>b\n>", "a\n\n", &["ACGT", ""]),
        (">a\nACGT\n>b\nU\n>", "a\nb\n", &["ACGT", ""]),
        (">a\nACGT\n>b\n>c\n\n", "a\nc\n", &["ACGT", ""]),
        (">b\n \n>a x\nACGT\n", "b\na x\n", &["", "ACGT"]),
        (">b\n\r\n\n>a\nACGT-", "a\n", &["ACGT"]),
        (">a\nACGT\n>b>", "a\nb>\n", &["ACGT", ""]),
        (&format!(">a\n{long}N"), "a\n", &[&format!("{long}N")]),
        (&format!(">ab\n{long}N"), "ab\n", &[&long]),
    ];
    let random = &mut Rng::with_seed(1);
    for &(text, headers, sequences) in cases {
        for _ in 0..if text.len() < 100 { 20 } else { 1 } {
            let (all, _) = collect(&[text.into(), text.into()], &options, Some(random)).unwrap();
            assert!(all.sequences == sequences.repeat(2), "{text:.30?}");
            assert_eq!(all.headers, headers.repeat(2));
        }
    }
    let (_, counts) = collect(&[b">a\n>b\nAUC.\n".into()], &options, None).unwrap();
    assert_eq!(
        counts.remarks(),
        ["1 letter U left out", "1 dot left out", "1 empty record left out"]
    );
}

#[test]
fn a_record_that_may_be_skipped_waits_on_disk() {
    let random = &mut Rng::with_seed(3);
    let long = draw(random, "ACGT", 5_000_000);
    let text = format!(">a\nAC\n>b\n{long}N\n>c\n{long}\n>d\nGT");
    let options = ReadOptions { ambiguous: Ambiguous::Skip, ..ReadOptions::default() };
    let (all, counts) = collect(&[text.into()], &options, None).unwrap();
    assert!(all.sequences == ["AC", &long, "GT"]);
    assert_eq!(counts.remarks(), ["1 ambiguous base found", "1 record skipped"]);
}
