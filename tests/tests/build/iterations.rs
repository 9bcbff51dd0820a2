//! The result is that of a plain suffix sort, however it is built.

use fastrand::Rng;
use ibb_tests::{Sandbox, cpu_paths, random_word};

use crate::samples::{awkward_words, reads, stored, stored_with_answer};

/// Builds with these flags, checks the result, and gives the named counts from `--profile`.
fn events<const N: usize>(sandbox: &Sandbox, build: &str, names: [&str; N]) -> [u64; N] {
    let outcome = sandbox.run(&format!("{build} --profile -o x.txt && cmp x.txt right.txt"));
    assert_eq!(outcome.status, 0, "{build}\n{}", outcome.stderr);
    names.map(|name| {
        let (_, rest) = outcome.stderr.split_once(&format!("{name} ")).unwrap();
        rest.lines().next().unwrap().parse().unwrap()
    })
}

#[test]
fn the_example_of_the_manual() {
    let sandbox = stored(&["GATAACAAT".into(), "CAAG".into()]);
    assert_eq!(sandbox.ok("ibb-build x.words --format text"), "TGTCCAAAG$AA$AA\n");
}

#[test]
fn awkward_words_on_every_path() {
    let mut random = Rng::with_seed(11);
    for _ in 0..60 {
        let sandbox = stored_with_answer(&awkward_words(&mut random));
        for path in cpu_paths() {
            let (level, threads) = (f64::from(random.u8(2..12)) / 2.0, random.u8(1..5));
            sandbox.ok(&format!("IBB_CPU={path} ibb-build x.words -k {level} -t {threads} --format text | cmp - right.txt"));
        }
    }
}

#[test]
fn a_bucket_that_ends_at_each_block_boundary() {
    let mut random = Rng::with_seed(12);
    for boundary in [1024, 65_536, 131_072] {
        for rows in boundary - 1..=boundary + 1 {
            // At level 1, all rows that begin with a marker or an `A` share a bucket.
            let mut words = vec!["A".repeat(1 + rows % 2)];
            words.extend((1..rows / 2).map(|_| random_word(&mut random, "CGTN", 2) + "A"));
            let sandbox = stored_with_answer(&words);
            for path in cpu_paths() {
                sandbox.ok(&format!(
                    "IBB_CPU={path} ibb-build x.words -k 1 --format text | cmp - right.txt"
                ));
            }
        }
    }
}

#[test]
fn buckets_turn_dense_and_sparse_again() {
    // Many words at once make the buckets dense; `N` then leaves most of them with few insertions.
    let mut random = Rng::with_seed(13);
    let mut words: Vec<String> =
        (0..1100).map(|_| "N".repeat(150) + &random_word(&mut random, "ACGT", 200)).collect();
    words.extend([20_000, 900].map(|length| random_word(&mut random, "ACGT", length)));
    words.push("N".repeat(4000) + &"A".repeat(4000));
    words.extend((0..4000).map(|_| random_word(&mut random, "ACGT", 20)));
    let sandbox = stored_with_answer(&words);
    for path in cpu_paths() {
        for level in ["1", "2.5"] {
            let build = format!("IBB_CPU={path} ibb-build x.words -k {level}");
            let changes = events(&sandbox, &build, ["turned_dense", "turned_sparse"]);
            assert!(!changes.contains(&0), "{build}: {changes:?}");
        }
    }
}

#[test]
fn long_words_go_on_in_spilled_ropes() {
    let mut random = Rng::with_seed(17);
    let mut words = vec![random_word(&mut random, "ACGTACGTACGTN", 2_200_000)];
    // These start while the ropes are spilled, and are too many for one thread.
    words.extend((0..1100).map(|_| random_word(&mut random, "ACGT", 40)));
    let sandbox = stored(&words);
    sandbox.ok("ibb-build x.words -o right.txt && ibb-inspect verify right.txt --against x.fa");
    for (spill, level) in [("1", "2"), ("1500K", "1")] {
        let build =
            format!("ibb-build --test spill-at={spill} x.words -k {level} --tmp-dir scratch");
        let [spilled] = events(&sandbox, &build, ["ropes_spilled"]);
        assert!(spilled > 0, "{build}");
        assert!(sandbox.list("scratch").is_empty());
    }
}

#[test]
fn sorting_the_first_letters_gives_what_inserting_them_does() {
    // Sorting ends because ropes must take over, or because the words have become many.
    let mut random = Rng::with_seed(16);
    for (long, short) in [(40_000, 100), (3_000, 9_000)] {
        let mut words = vec![random_word(&mut random, "ACGTN", long), "A".repeat(long - 9)];
        words.extend(["CATTC".repeat(long / 6), "CATTC".repeat(long / 6), "TN".repeat(long / 2)]);
        words.extend((0..short).map(|_| random_word(&mut random, "ACGT", 30)));
        random.shuffle(&mut words);
        let sandbox = stored_with_answer(&words);
        for (spill, level) in [("1G", "1"), ("1G", "2.5"), ("1G", "5"), ("1", "1")] {
            let build = format!("ibb-build --test spill-at={spill} x.words -k {level}");
            let [sorted] = events(&sandbox, &build, ["sorted_directly"]);
            assert_eq!(sorted > 8_000, spill == "1G", "{build}: {sorted}");
        }
    }
}

#[test]
fn a_bucket_with_most_of_the_work_is_split_among_the_workers() {
    let mut random = Rng::with_seed(15);
    for letters in ["AAAAAAAAAAAAAAACGT", "NNNNNNNNNNNNNNNNNNTA"] {
        let word =
            |number: usize| random_word(&mut random, letters, 14 - number % 7 / 5 * (number % 9));
        let sandbox = stored_with_answer(&Vec::from_iter((0..70_000).map(word)));
        // The last two settings have some, and all, of the bucket in files.
        for (threads, spill) in [(2, "1G"), (7, "1G"), (4, "2M"), (4, "1")] {
            let build = format!(
                "ibb-build --test spill-at={spill} x.words -k 1 -t {threads} --tmp-dir scratch"
            );
            assert!(events(&sandbox, &build, ["parts_split_off"])[0] >= 10, "{build}");
        }
    }
}

#[test]
fn ranks_beyond_the_span_of_a_batch() {
    let sandbox = stored(&vec!["A".repeat(70) + "C"; 70_000]);
    sandbox.ok("ibb-build x.words -k 1 | ibb-inspect verify --against x.fa");
}

#[test]
fn the_file_has_the_same_bytes_for_every_level_and_thread_count() {
    let sandbox = stored_with_answer(&reads(14, 5000));
    sandbox.ok(
        "ibb-build x.words -o x.ibb && ibb-inspect convert x.ibb --format text | cmp - right.txt",
    );
    for (level, threads) in [("1", 1), ("1.5", 7), ("4", 2), ("8", 3)] {
        sandbox.ok(&format!("ibb-build x.words -k {level} -t {threads} | cmp - x.ibb"));
    }
}
