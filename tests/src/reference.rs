//! Inputs, and answers worked out with none of the product's code.

/// The BWT by a plain suffix sort, as `--format text` prints it.
pub fn plain_bwt(words: &[String]) -> String {
    let sortable: Vec<Vec<u8>> = words.iter().map(|word| word.replace('N', "Z").into()).collect();
    let mut rows: Vec<(&[u8], usize, usize)> = Vec::new();
    for (number, word) in sortable.iter().enumerate() {
        rows.extend((0..=word.len()).map(|at| (&word[at..], number, at)));
    }
    rows.sort_unstable();
    let before = |&(_, number, at): &(&[u8], usize, usize)| match at {
        0 => '$',
        _ => char::from(words[number].as_bytes()[at - 1]),
    };
    rows.iter().map(before).chain(['\n']).collect()
}

/// One record a word, named `s0`, `s1` and so on.
pub fn fasta(words: &[String]) -> String {
    words.iter().enumerate().map(|(number, word)| format!(">s{number}\n{word}\n")).collect()
}

/// Draws each letter from `letters`; repeat a letter there to make it more common.
pub fn random_word(random: &mut fastrand::Rng, letters: &str, length: usize) -> String {
    (0..length).map(|_| char::from(letters.as_bytes()[random.usize(..letters.len())])).collect()
}
