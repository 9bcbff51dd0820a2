//! Gzip of every make, inflated in parallel and compared with zlib.

use std::io::Write;

use fastrand::Rng;
use flate2::{Compression, GzBuilder};

use super::harness::{collect, draw, gzip};
use crate::rules::{HeaderText, LetterRules, ReadOptions};

/// Headers are kept whole, so that they can bring any byte into the comparison.
const OPTIONS: ReadOptions = ReadOptions {
    ambiguous: ibb_dna::settings::Ambiguous::Keep,
    rules: LetterRules { header_text: HeaderText::Line, ..LetterRules::OWN },
    keep_headers: true,
};

/// With near and far repeats, runs, and characters so rare that their codes are long.
fn text(random: &mut Rng, size: usize) -> Vec<u8> {
    let mut text = String::new();
    while text.len() < size {
        let rare =
            (0..random.usize(..4)).map(|_| char::from(32 + random.u8(..95) / random.u8(1..9)));
        let header: String = rare.collect();
        let (length, period) = (1 << random.usize(..12), random.usize(1..40));
        let letters = match random.usize(..8) {
            0 => "N".repeat(8 * length),
            1 => draw(random, "ACGT", period).repeat(length / period),
            _ => draw(random, "ACGT", length),
        };
        text += &format!(">read{} {header}\n{letters}\n", text.len());
    }
    text.into()
}

/// Members of any level, with stored, fixed and dynamic blocks, and at times zeros between them.
fn compress(random: &mut Rng, text: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let (member_size, block_size) = (300 << random.usize(..14), 40 << random.usize(..12));
    for member in text.chunks(member_size) {
        let name = "n".repeat([0, 5, 5, 5, 5, 2000][random.usize(..6)]);
        let level = Compression::new([0, 1, 2, 6, 6, 6][random.usize(..6)]);
        let mut encoder = GzBuilder::new().filename(name).write(&mut file, level);
        for block in member.chunks(block_size) {
            encoder.write_all(block).unwrap();
            encoder.flush().unwrap();
        }
        encoder.finish().unwrap();
        match random.usize(..30) {
            0 => file.extend([0; 3]),
            1 => file.extend(gzip(b"")),
            _ => {}
        }
    }
    file
}

#[test]
fn every_plan_inflates_what_was_compressed() {
    for seed in 0..150 {
        let random = &mut Rng::with_seed(seed);
        let text = text(random, 1000 << (seed % 9));
        let file = [compress(random, &text)];
        let expected = collect(&[text], &OPTIONS, None).unwrap();
        for _ in 0..2 {
            assert!(collect(&file, &OPTIONS, Some(random)).unwrap() == expected, "seed {seed}");
        }
    }
}

#[test]
fn a_block_within_stored_text_is_not_taken_for_one() {
    let random = &mut Rng::with_seed(2);
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&text(random, 3000)).unwrap();
    let inner = encoder.finish().unwrap().repeat(100);
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::none());
    encoder.write_all(&inner).unwrap();
    let outer = [encoder.finish().unwrap()];
    let expected = collect(&[inner], &OPTIONS, None).unwrap();
    for _ in 0..10 {
        assert!(collect(&outer, &OPTIONS, Some(random)).unwrap() == expected);
    }
}

#[test]
fn every_plan_notices_truncation_and_damage() {
    for seed in 0..400 {
        let random = &mut Rng::with_seed(seed);
        let text = text(random, 40_000);
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::default());
        for block in text.chunks(5000) {
            encoder.write_all(block).and_then(|()| encoder.flush()).unwrap();
        }
        let mut file = encoder.finish().unwrap();
        let at = if seed % 4 < 2 {
            random.usize(10..file.len())
        } else {
            file.len() - random.usize(1..12)
        };
        if seed % 2 == 0 {
            file.truncate(at);
        } else {
            file[at] ^= 1 << random.usize(..8);
        }
        let file = [file];
        match (collect(&file, &OPTIONS, None), collect(&file, &OPTIONS, Some(random))) {
            // Some bits only fill up a byte.
            (Ok(plain), Ok(parallel)) => assert!(seed % 2 == 1 && plain == parallel, "seed {seed}"),
            (Err(_), Err(message)) => {
                let is_damaged = seed % 2 == 1 && message.contains("damaged");
                assert!(is_damaged || message.contains("truncated"), "seed {seed}: {message}");
            }
            _ => panic!("seed {seed}: only one plan refuses the file"),
        }
    }
}
