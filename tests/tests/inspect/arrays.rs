use fastrand::Rng;
use ibb_tests::{Sandbox, cpu_paths, random_word};

use super::{PLACES, collections, reads, sandbox_with};

/// The LCP, suffix and document arrays by a plain sort. `letters` are in ascending order.
fn plain_arrays(words: &[String], letters: &str) -> [Vec<u64>; 3] {
    let code = |letter| letters.find(letter).unwrap() as u8;
    let words: Vec<Vec<u8>> = words.iter().map(|word| word.chars().map(code).collect()).collect();
    let mut rows = Vec::new();
    for (number, word) in words.iter().enumerate() {
        for at in 0..=word.len() {
            rows.push((&word[at..], number as u64, rows.len() as u64));
        }
    }
    rows.sort_unstable();
    let shared = |a: &[u8], b: &[u8]| a.iter().zip(b).take_while(|(a, b)| a == b).count() as u64;
    let befores = [&[][..]].into_iter().chain(rows.iter().map(|row| row.0));
    [
        rows.iter().zip(befores).map(|(row, before)| shared(row.0, before)).collect(),
        rows.iter().map(|row| row.2).collect(),
        rows.iter().map(|row| row.1).collect(),
    ]
}

fn entries(bytes: &[u8], width: usize) -> Vec<u64> {
    assert_eq!(bytes.len() % width, 0);
    let value = |entry: &[u8]| entry.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte));
    bytes.chunks(width).map(value).collect()
}

#[track_caller]
fn assert_arrays(sandbox: &Sandbox, command: &str, expected: &[Vec<u64>; 3]) {
    sandbox.ok(&format!("{command} --lcp lcp --sa sa --da da"));
    for (name, expected) in ["lcp", "sa", "da"].into_iter().zip(expected) {
        assert!(entries(&sandbox.read(name), 4) == *expected, "{name} of {command}");
    }
}

/// Copies with a few changes, and gaps: levels beyond a byte, with many rows and with few.
fn strains(random: &mut Rng) -> Vec<String> {
    let ancestor = random_word(random, "ACGT", 2500);
    let strain = |number: usize| {
        let mut word = ancestor.clone();
        for _ in 0..number % 5 {
            let at = random.usize(..word.len());
            word.replace_range(at..=at, &random_word(random, "ACGT", 1));
        }
        word.insert_str(1200, &"N".repeat(number % 7 * 130));
        word
    };
    (0..60).map(strain).collect()
}

#[test]
fn the_arrays_are_those_of_a_plain_sort_in_any_memory() {
    let mut collections = collections(12);
    collections.extend([Vec::new(), strains(&mut Rng::with_seed(12))]);
    let mut cpus = cpu_paths().into_iter().cycle();
    for words in collections {
        let (sandbox, expected) = (sandbox_with(&words), plain_arrays(&words, "ACGTN"));
        // With the last, the search has no room for a byte a row of the larger collections.
        for place in PLACES.into_iter().chain(["-t 5", "--test table-memory=480000 -t 2"]) {
            let command =
                format!("IBB_CPU={} ibb-inspect arrays in.txt {place}", cpus.next().unwrap());
            assert_arrays(&sandbox, &command, &expected);
        }
    }
}

#[test]
fn small_random_collections_give_the_arrays_of_a_plain_sort() {
    let mut random = Rng::with_seed(13);
    for round in 0..60 {
        let letters = ["A", "AN", "CT", "ACGT", "ACGTN"][round % 5];
        let word = |_| {
            let length = random.usize(..[3, 20, 200][round % 3]);
            random_word(&mut random, letters, length)
        };
        let words: Vec<_> = (0..=round % 13).map(word).collect();
        let (sandbox, expected) = (sandbox_with(&words), plain_arrays(&words, "ACGTN"));
        for place in ["", "--test table-memory=10"] {
            assert_arrays(&sandbox, &format!("ibb-inspect arrays in.txt {place}"), &expected);
        }
    }
}

#[test]
fn any_format_gives_the_arrays_in_its_own_order_of_letters() {
    let mut words = reads(&mut Rng::with_seed(14), 100);
    let (sandbox, expected) = (sandbox_with(&words), plain_arrays(&words, "ACGTN"));
    for format in ["ibb", "fmd", "bre"] {
        let command = format!("ibb-inspect convert in.txt --format {format} | ibb-inspect arrays");
        assert_arrays(&sandbox, &command, &expected);
    }
    sandbox.ok("ibb-prep --for fmlrc2 in.fa | ibb-build -o in.npy");
    words.sort();
    for place in PLACES {
        let command = format!("ibb-inspect arrays in.npy {place}");
        assert_arrays(&sandbox, &command, &plain_arrays(&words, "ACGNT"));
    }
}

#[test]
fn each_array_comes_alone_in_any_width_or_for_numpy() {
    let words = ["GATTACA", "", "TTAC"].map(String::from);
    let sandbox = sandbox_with(&words);
    for (flag, expected) in ["lcp", "sa", "da"].into_iter().zip(plain_arrays(&words, "ACGTN")) {
        for (width, place) in (1..=8).zip(PLACES.into_iter().cycle()) {
            let outcome = sandbox
                .run(&format!("ibb-inspect arrays in.txt --{flag} - --width {width} {place}"));
            assert_eq!(entries(&outcome.stdout, width), expected, "{}", outcome.stderr);
            assert!(outcome.stderr.contains(&format!("{} in {width} byte", flag.to_uppercase())));
        }
        sandbox.ok(&format!("ibb-inspect arrays in.txt --{flag} x.npy"));
        let file = sandbox.read("x.npy");
        let fields = "{'descr': '<u4', 'fortran_order': False, 'shape': (14,), }";
        assert_eq!(file[..10], *b"\x93NUMPY\x01\x00\x76\x00");
        assert_eq!(file[10..128], *format!("{fields:<117}\n").as_bytes());
        assert_eq!(entries(&file[128..], 4), expected);
    }
}

#[test]
fn a_width_that_is_too_small_is_refused_and_leaves_no_file() {
    let sandbox = sandbox_with(&["A".repeat(256)]);
    for place in PLACES {
        sandbox.ok(&format!("ibb-inspect arrays in.txt --lcp - --width 1 {place}"));
    }
    sandbox.refused("ibb-inspect arrays in.txt --sa - --width 1", 1, &["SA", "256", "--width 2"]);
    let sandbox = sandbox_with(&["A".repeat(257)]);
    for place in PLACES {
        let command = format!("ibb-inspect arrays in.txt --lcp lcp --da da --width 1 {place}");
        sandbox.refused(&command, 1, &["LCP", "256", "--width 2"]);
    }
    assert_eq!(sandbox.list("."), ["in.fa", "in.txt"]);
}

#[test]
fn calls_that_would_lose_an_array_or_the_bwt_are_refused() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.refused("ibb-inspect arrays in.txt", 2, &["--lcp"]);
    sandbox.refused("ibb-inspect arrays in.txt --sa x --da ./x", 2, &["two outputs"]);
    sandbox.refused("ibb-inspect arrays in.txt --sa - --lcp -", 2, &["two outputs"]);
    sandbox.refused("ibb-inspect arrays in.txt --sa in.txt", 2, &["both input and output"]);
    sandbox.refused("ibb-inspect arrays in.txt --sa x.npy --width 5", 2, &["1, 2, 4 or 8"]);
    sandbox.refused("ibb-inspect arrays in.txt --sa x --da missing/y", 1, &["missing/y"]);
    sandbox.write("in.txt", "A$CC\n");
    for flag in ["--lcp", "--sa"] {
        sandbox.refused(&format!("ibb-inspect arrays in.txt {flag} x"), 1, &["not a valid BWT"]);
    }
    assert_eq!(sandbox.list("."), ["in.fa", "in.txt"]);
}
