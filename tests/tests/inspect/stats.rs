use fastrand::Rng;
use ibb_tests::{Sandbox, random_word};
use serde_json::{Value, json};

use super::{build, sandbox_with};

fn stats(sandbox: &Sandbox, file: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("ibb-inspect stats {file} --json"))).unwrap()
}

#[test]
fn symbols_and_runs_are_those_of_the_text_in_every_format() {
    let sandbox = Sandbox::default();
    // Not a BWT, which stats does not ask; long enough for runs to cross the readers' chunks.
    let mut text = random_word(&mut Rng::with_seed(11), "AAAAAAAAAAAAAAAA$CGTN", 1_200_000);
    text.replace_range(1_000_000..1_100_000, &"G".repeat(100_000));
    sandbox.write("in.txt", format!("{text}\n"));
    let runs = text.as_bytes().chunk_by(|a, b| a == b).count();
    let counts = "$ACGTN".chars().map(|letter| (letter.to_string(), text.matches(letter).count()));
    let counts: Value = counts.collect();
    for file in ["in.txt", "in.ibb", "in.fmd", "in.bre"] {
        sandbox.ok(&format!("test -e {file} || ibb-inspect convert in.txt -o {file}"));
        let stats = stats(&sandbox, file);
        assert_eq!((&stats["runs"], &stats["counts"]), (&json!(runs), &counts), "{file}");
        assert_eq!((&stats["symbols"], &stats["sequences"]), (&json!(text.len()), &counts["$"]));
        assert!((stats["mean_run_length"].as_f64().unwrap() * runs as f64 - 1.2e6).abs() < 1e-3);
    }
}

#[test]
fn every_text_of_a_store_is_described_and_checked() {
    let word = random_word(&mut Rng::with_seed(12), "ACGT", 3000);
    let sandbox = sandbox_with(&[word.clone(), word[..500].to_owned()]);
    sandbox.ok("ibb-prep --for bowtie2 in.fa -o in.words");
    let store = stats(&sandbox, "in.words");
    let symbols = store["texts"].as_array().unwrap().iter().map(|text| &text["symbols"]);
    assert_eq!(Vec::from_iter(symbols), [&json!(3501); 2]);
    assert_eq!((&store["input_sequences"], &store["input_bases"]), (&json!(2), &json!(3500)));
    sandbox.refused("head -c -1 in.words | ibb-inspect stats", 1, &["cut short"]);
}

#[test]
fn a_store_and_its_bwt_agree_on_their_input() {
    let sandbox = sandbox_with(&["", "A", "GATTA", "ACGTNAC"].map(String::from));
    sandbox.ok("ibb-prep --strands both in.fa -o in.words");
    build(&sandbox, "--strands both");
    let (store, bwt) = (stats(&sandbox, "- < in.words"), stats(&sandbox, "in.ibb"));
    assert_eq!((&store["bases"], &store["strands"]), (&json!(26), &json!("both")));
    for key in ["counts", "sequences", "digest", "strands", "order"] {
        assert_eq!(store[key], bwt[key]);
    }
    assert_eq!((&store["input_sequences"], &store["input_bases"]), (&json!(8), &json!(26)));
    assert_eq!(
        store["texts"].as_array().unwrap()[..],
        [
            json!({ "symbols": 34, "reduced_symbols": store["reduced_symbols"], "words": store["words"] })
        ]
    );
    let bin = |from, to, sequences| json!({ "from": from, "to": to, "sequences": sequences });
    assert_eq!(store["lengths"], json!([bin(0, 0, 2), bin(1, 1, 2), bin(4, 7, 4)]));
    sandbox
        .ok(&format!("ibb-build in.words --memory {} -o least.ibb", store["build_least_memory"]));
    let text = sandbox.ok("ibb-inspect stats in.words");
    assert!(text.lines().any(|line| line.split_whitespace().eq(["sequences", "8"])), "{text}");
    sandbox.refused("head -c -1 in.words | ibb-inspect stats", 1, &["cut short"]);
}
