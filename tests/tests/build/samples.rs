//! Seeded inputs.

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, plain_bwt, random_word};

/// Words of every awkward kind, in a proportion that changes with the seed.
pub fn awkward_words(random: &mut Rng) -> Vec<String> {
    let letters = ["ACGT", "ACGTN", "A", "N", "AT", "TTTTTTTN", "AAAAAAAAAAAC"][random.usize(..7)];
    let (count, longest) =
        [(1, 3000), (5, 40), (40, 300), (1600, 35), (3000, 18)][random.usize(..5)];
    let mut words: Vec<String> = Vec::new();
    for _ in 0..count {
        let length = match random.u8(..10) {
            0 => 0,
            1 => 16 * random.usize(1..4) - 1 + random.usize(..3),
            _ => random.usize(..=longest),
        };
        let is_copy = !words.is_empty() && random.u8(..8) == 0;
        words.push(if is_copy {
            words[random.usize(..words.len())].clone()
        } else {
            random_word(random, letters, length)
        });
    }
    if random.bool() {
        words.insert(random.usize(..=count), random_word(random, letters, 2000));
    }
    words
}

/// Reads of mixed lengths, a few with `N`, and some empty.
pub fn reads(seed: u64, count: usize) -> Vec<String> {
    let mut random = Rng::with_seed(seed);
    let read = |number: usize| {
        let length = if number % 4 == 3 { random.usize(..100) } else { 100 };
        random_word(&mut random, if number.is_multiple_of(97) { "ACGTN" } else { "ACGT" }, length)
    };
    (0..count).map(read).collect()
}

/// A sandbox with the words as `x.fa` and, uncut, as `x.words`.
pub fn stored(words: &[String]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("x.fa", fasta(words));
    sandbox.ok("ibb-prep --cut never x.fa -o x.words && mkdir scratch");
    sandbox
}

/// The same with the right answer as `right.txt`, by a plain suffix sort.
pub fn stored_with_answer(words: &[String]) -> Sandbox {
    let sandbox = stored(words);
    sandbox.write("right.txt", plain_bwt(words));
    sandbox
}

/// A store too large to arrive in one piece, with a verified `right.ibb`.
pub fn large_store() -> Sandbox {
    let sandbox = stored(&reads(1, 40_000));
    sandbox.ok("ibb-build x.words -o right.ibb && ibb-inspect verify right.ibb --against x.fa");
    sandbox
}
