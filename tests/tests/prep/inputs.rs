//! Small collections full of what trips up a suffix sort.

use ibb_tests::random_word;

const ALPHABETS: [&str; 9] =
    ["ACGT", "ACGTN", "A", "AC", "AAAAAAAC", "AN", "GNT", "ATTTTTTN", "AACCGGTTAACCGGTTAACCGGTTN"];

/// Sequences that are empty, short and long, periodic, and copies or near copies of each other.
pub fn collection(random: &mut fastrand::Rng) -> Vec<String> {
    let letters = ALPHABETS[random.usize(..ALPHABETS.len())];
    let longest = [3, 40, 200, 1500][random.usize(..4)];
    let mut sequences: Vec<String> = Vec::new();
    for _ in 0..random.usize(1..=(6000 / longest).min(80)) {
        let length = match random.usize(..4) {
            0 => (16 * random.usize(..=longest / 16) + random.usize(..3)).saturating_sub(1),
            _ => random.usize(..=longest),
        };
        let earlier = sequences.get(random.usize(..=sequences.len())).cloned().unwrap_or_default();
        let (split, few) = (random.usize(..=earlier.len()), random.usize(1..12));
        let unit = random_word(random, letters, few);
        sequences.push(match random.usize(..8) {
            0 => earlier,
            1 => earlier[..split].to_owned(),
            2 => earlier[split..].to_owned(),
            3 => [&earlier[..split], &unit, &earlier[split..]].concat(),
            4 => unit.repeat(length / few) + &earlier[split..],
            _ => random_word(random, letters, length),
        });
    }
    sequences
}

pub fn threshold(random: &mut fastrand::Rng) -> String {
    let (letters, length) = (["AAAC", "AACGT", "CGTT"][random.usize(..3)], random.usize(1..=8));
    random_word(random, letters, length)
}

pub fn reverse_complement(sequence: &str) -> String {
    let complement = |letter| b"TGCAN"["ACGTN".find(letter).unwrap()];
    sequence.chars().rev().map(complement).map(char::from).collect()
}

/// The worst cases for cutting, each about this long.
pub fn repeats(random: &mut fastrand::Rng, length: usize) -> Vec<Vec<String>> {
    let mut satellite = random_word(random, "ACGT", 171).repeat(length / 171).into_bytes();
    for _ in 0..length / 100 {
        let at = random.usize(..satellite.len());
        satellite[at] = b"ACGT"[random.usize(..4)];
    }
    let [left, right] = [(); 2].map(|()| random_word(random, "ACGT", length / 3));
    vec![
        vec!["A".repeat(length)],
        vec!["N".repeat(length)],
        vec!["ACGT".repeat(length / 4)],
        vec![String::from_utf8(satellite).unwrap()],
        vec![format!("{left}{}{right}", "N".repeat(length / 3))],
        vec![format!("{left}{}{right}", "A".repeat(length / 3))],
        vec![random_word(random, "ACGT", length / 30); 30],
        (0..length).map(|_| random_word(random, "ACGT", 1)).collect(),
    ]
}
