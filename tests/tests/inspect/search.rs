use fastrand::Rng;
use ibb_tests::{cpu_paths, random_word};

use super::{PLACES, both_strands, build, collections, reads, reverse_complement, sandbox_with};

fn occurrences<'a>(word: &'a str, pattern: &'a str) -> impl Iterator<Item = usize> + 'a {
    (0..word.len()).filter(move |&at| word[at..].starts_with(pattern))
}

/// Stretches of the words, and random ones that are often absent.
fn patterns(random: &mut Rng, words: &[String], count: usize, shortest: usize) -> Vec<String> {
    let draw = |_| {
        let (word, length) = (&words[random.usize(..words.len())], random.usize(shortest..20));
        match word.len().checked_sub(length).filter(|_| random.bool()) {
            Some(last) => word[random.usize(..=last)..][..length].to_owned(),
            None => random_word(random, "ACGTN", length),
        }
    };
    (0..count).map(draw).collect()
}

/// What `locate` prints for words that were indexed on the strands `+`, `-` or both.
fn plain_hits(
    words: &[String],
    patterns: &[String],
    strands: &str,
    label: impl Fn(usize) -> String,
) -> String {
    let mut lines = String::new();
    for pattern in patterns {
        let sought = [('+', pattern.clone()), ('-', reverse_complement(pattern))];
        for (number, word) in words.iter().enumerate() {
            let mut hits = Vec::new();
            for (strand, sought) in sought.iter().filter(|(strand, _)| strands.contains(*strand)) {
                hits.extend(occurrences(word, sought).map(|offset| (offset, strand)));
            }
            hits.sort();
            lines.extend(hits.iter().map(|(offset, strand)| {
                format!("{pattern}\t{}\t{offset}\t{strand}\n", label(number))
            }));
        }
    }
    lines
}

#[test]
fn count_agrees_with_a_plain_search() {
    let mut random = Rng::with_seed(6);
    for words in collections(6) {
        let (sandbox, patterns) = (sandbox_with(&words), patterns(&mut random, &words, 150, 1));
        sandbox.write("patterns", patterns[2..].join("\n"));
        let count = |pattern: &str| {
            words.iter().map(|word| occurrences(word, pattern).count()).sum::<usize>()
        };
        let expected: String =
            patterns.iter().map(|pattern| format!("{pattern}\t{}\n", count(pattern))).collect();
        for (place, cpu) in
            PLACES.iter().flat_map(|place| cpu_paths().into_iter().map(move |cpu| (place, cpu)))
        {
            let first = patterns[..2].join(" ");
            let command = format!(
                "IBB_CPU={cpu} ibb-inspect count in.txt {first} --patterns patterns {place}"
            );
            assert_eq!(sandbox.ok(&command), expected);
        }
    }
}

#[test]
fn locate_agrees_with_a_plain_search() {
    let mut random = Rng::with_seed(7);
    for words in collections(7) {
        let sandbox = sandbox_with(&words);
        // A few rare patterns are found by walking, many common ones from samples.
        for (count, shortest) in [(3, 9), (40, 3)] {
            let patterns = patterns(&mut random, &words, count, shortest);
            sandbox.write("patterns", patterns.join("\n"));
            let expected = plain_hits(&words, &patterns, "+", |number| number.to_string());
            for place in PLACES {
                assert!(
                    sandbox.ok(&format!("ibb-inspect locate in.txt --patterns patterns {place}"))
                        == expected
                );
            }
        }
    }
}

#[test]
fn no_budget_changes_the_order_of_very_many_hits() {
    let words = [random_word(&mut Rng::with_seed(8), "AC", 70_000)];
    let sandbox = sandbox_with(&words);
    let outputs = PLACES.map(|place| sandbox.ok(&format!("ibb-inspect locate in.txt A {place}")));
    assert!(outputs.iter().all(|output| *output == outputs[0]));
    let mut offsets: Vec<usize> =
        outputs[0].lines().map(|line| line.split('\t').nth(2).unwrap().parse().unwrap()).collect();
    offsets.sort_unstable();
    assert!(occurrences(&words[0], "A").eq(offsets));
}

#[test]
fn hits_on_a_reverse_strand_are_given_on_the_input() {
    let mut random = Rng::with_seed(9);
    let words = reads(&mut random, 200);
    let sandbox = sandbox_with(&words);
    for (count, shortest) in [(3, 9), (40, 3)] {
        let patterns = patterns(&mut random, &both_strands(&words), count, shortest);
        sandbox.write("patterns", patterns.join("\n"));
        let locate =
            |file: &str| sandbox.ok(&format!("ibb-inspect locate {file} --patterns patterns"));
        let named = plain_hits(&words, &patterns, "+-", |number| format!("s{number}"));
        build(&sandbox, "--strands both --names");
        assert_eq!(locate("in.ibb"), named);
        build(&sandbox, "--strands both");
        assert_eq!(
            locate("in.ibb"),
            plain_hits(&words, &patterns, "+-", |number| (2 * number).to_string())
        );
        build(&sandbox, "--strands reverse");
        assert_eq!(
            locate("in.ibb"),
            plain_hits(&words, &patterns, "-", |number| number.to_string())
        );
        sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o in.fmd");
        assert_eq!(locate("in.fmd"), named);
    }
}

#[test]
fn bed_has_its_six_columns() {
    let sandbox = sandbox_with(&["CCGATT".to_owned(), "AATCG".to_owned()]);
    build(&sandbox, "--strands both --names");
    assert_eq!(
        sandbox.ok("ibb-inspect locate in.ibb gat --bed"),
        "s0\t2\t5\tgat\t0\t+\ns1\t1\t4\tgat\t0\t-\n"
    );
}

#[test]
fn a_copy_that_regular_samples_miss_is_still_located() {
    let words = vec![random_word(&mut Rng::with_seed(10), "ACGT", 80_000); 2];
    let sandbox = sandbox_with(&words);
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o in.fmd");
    let pattern = words[0][79_000..79_020].to_owned();
    let expected =
        plain_hits(&words, std::slice::from_ref(&pattern), "+-", |number| format!("s{number}"));
    assert_eq!(sandbox.ok(&format!("ibb-inspect locate in.fmd {pattern}")), expected);
}

/// The IUPAC codes, each at the place whose bits are its bases, from `A` in the lowest.
const CODES: &str = "-ACMGRSVTWYHKDBN";

/// The offset and strand of each hit of a degenerate pattern, on the strands `+`, `-` or both.
fn degenerate_hits(word: &str, pattern: &str, strands: &str) -> Vec<(usize, char)> {
    let fits = |text: &str| {
        text.chars().zip(pattern.chars()).all(|(base, code)| {
            "ACGT".find(base).is_some_and(|bit| CODES.find(code).unwrap() >> bit & 1 == 1)
        })
    };
    let mut hits = Vec::new();
    for offset in 0..(word.len() + 1).saturating_sub(pattern.len()) {
        let text = &word[offset..][..pattern.len()];
        hits.extend((strands.contains('+') && fits(text)).then_some((offset, '+')));
        hits.extend(
            (strands.contains('-') && fits(&reverse_complement(text))).then_some((offset, '-')),
        );
    }
    hits
}

#[test]
fn degenerate_patterns_on_both_strands_agree_with_a_plain_search() {
    let mut random = Rng::with_seed(20);
    for round in 0..6 {
        let mut words = reads(&mut random, 40);
        words.push(random_word(&mut random, ["ACGT", "AAAAT", "ACGTN"][round % 3], 3000));
        let sandbox = sandbox_with(&words);
        let mut patterns = vec!["ACGT".to_owned(), "NNNNNNNNNNNN".to_owned()];
        for length in 1..20 {
            let letters = ["ACGTACGTRYSWKMBDHVN", "NNNBDHVAT", "ACGT"][length % 3];
            patterns.push(random_word(&mut random, letters, length));
        }
        sandbox.write("list", patterns.join("\n"));
        let records: String =
            patterns.iter().map(|it| format!(">{it}\n{}\n", it.to_lowercase())).collect();
        sandbox.write("records", records);
        for (indexed, flag, strands) in [
            ("forward", "", "+"),
            ("forward", "--both-strands", "+-"),
            ("reverse", "", "-"),
            ("reverse", "--both-strands", "+-"),
            ("both", "--both-strands", "+-"),
        ] {
            let mut counts = String::new();
            let mut lines = String::new();
            for pattern in &patterns {
                let mut count = 0;
                for (number, word) in words.iter().enumerate() {
                    for (offset, strand) in degenerate_hits(word, pattern, strands) {
                        lines += &format!("{pattern}\ts{number}\t{offset}\t{strand}\n");
                        count += 1;
                    }
                }
                counts += &format!("{pattern}\t{count}\n");
            }
            build(&sandbox, &format!("--names --strands {indexed}"));
            let file = ["list", "records"][round % 2];
            let query = format!("--degenerate {flag} --patterns {file} {}", PLACES[round / 2]);
            let run = |command: &str| sandbox.ok(&format!("ibb-inspect {command} {query}"));
            assert_eq!(run("count in.ibb"), counts, "{indexed} {query}");
            assert!(run("locate in.ibb") == lines, "{indexed} {query}");
            // This file does not record its strands.
            sandbox.ok("ibb-inspect convert in.ibb -o in.fmd");
            assert_eq!(run("count in.fmd"), counts, "{indexed} {query}");
        }
    }
}

#[test]
fn both_strands_gives_the_answers_of_an_index_with_both() {
    let mut random = Rng::with_seed(21);
    let words = reads(&mut random, 200);
    let sandbox = sandbox_with(&words);
    build(&sandbox, "");
    for (count, shortest) in [(3, 9), (40, 3)] {
        let patterns = patterns(&mut random, &both_strands(&words), count, shortest);
        sandbox.write("patterns", patterns.join("\n"));
        assert_eq!(
            sandbox.ok("ibb-inspect locate in.ibb --both-strands --patterns patterns"),
            plain_hits(&words, &patterns, "+-", |number| number.to_string())
        );
    }
}

#[test]
fn few_hits_walk_to_samples_and_many_are_found_in_one_sweep() {
    let words = [random_word(&mut Rng::with_seed(22), "ACGT", 300_000)];
    let sandbox = sandbox_with(&words);
    for (arguments, place, walks) in [
        ("ACGTACG", PLACES[0], true),
        ("ACG TTT ACGA GAT", PLACES[0], false),
        ("ACG TTT ACGA", PLACES[1], false),
    ] {
        let outcome = sandbox.run(&format!("ibb-inspect locate -v in.txt {arguments} {place}"));
        let patterns: Vec<_> = arguments.split(' ').map(String::from).collect();
        let expected = plain_hits(&words, &patterns, "+", |number| number.to_string());
        assert!(outcome.stdout == expected.as_bytes());
        assert_eq!(outcome.stderr.contains("walking to samples"), walks, "{}", outcome.stderr);
    }
}
