use fastrand::Rng;
use ibb_tests::random_word;

use super::{PLACES, build, collections, reads, reverse_complement, sandbox_with};

#[test]
fn all_sequences_or_any_choice_of_them_come_back() {
    let mut random = Rng::with_seed(5);
    for words in collections(5) {
        let sandbox = sandbox_with(&words);
        let record = |number: usize| format!(">{number}\n{}\n", words[number]);
        for place in PLACES {
            let all = sandbox.ok(&format!("ibb-inspect extract in.txt {place}"));
            assert!(all == (0..words.len()).map(record).collect::<String>());
            for count in [1, 4, 90] {
                let mut numbers: Vec<_> = (0..count).map(|_| random.usize(..words.len())).collect();
                numbers.extend((count == 4 && words.len() > 700).then_some(700));
                let list: String = numbers.iter().map(|number| format!(" {number}")).collect();
                let some = sandbox.ok(&format!("ibb-inspect extract in.txt{list} {place}"));
                assert!(some == numbers.into_iter().map(record).collect::<String>());
            }
        }
    }
}

#[test]
fn regions_come_back_with_or_without_names_and_samples() {
    let mut random = Rng::with_seed(17);
    let words = [90_000, 0, 300, 20_000].map(|length| random_word(&mut random, "ACGTN", length));
    let sandbox = sandbox_with(&words);
    build(&sandbox, "--names");
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o in.fmd --ssa-shift 4");
    // A few short regions get a walk each, and others are spelled segment by segment.
    for (count, longest) in [(1, 50), (3, 500), (3, 30_000), (200, 100)] {
        for (file, prefix) in [("in.txt", ""), ("in.ibb", "s"), ("in.fmd", "s")] {
            let (mut arguments, mut expected) = (String::new(), String::new());
            for _ in 0..count {
                let (number, is_reversed) = (random.usize(..4), file == "in.fmd" && random.bool());
                let (word, strand) = match is_reversed {
                    true => (reverse_complement(&words[number]), "/rc"),
                    false => (words[number].clone(), ""),
                };
                let from = random.usize(..word.len() + 5);
                let to = from + random.usize(1..longest);
                let region = format!("{prefix}{number}{strand}:{}-{to}", from + 1);
                arguments += &format!(" {region}");
                expected +=
                    &format!(">{region}\n{}\n", &word[from.min(word.len())..to.min(word.len())]);
            }
            for place in PLACES {
                assert!(
                    sandbox.ok(&format!("ibb-inspect extract {file}{arguments} {place}"))
                        == expected,
                    "{file}{arguments} {place}"
                );
            }
        }
    }
}

#[test]
fn regions_are_written_as_for_samtools() {
    let sandbox = sandbox_with(&[]);
    sandbox.write("in.fa", ">a\nACGTACGTAC\n>HLA:01:02\nGGCC\n>a:1-2\nTTT\n");
    build(&sandbox, "--names");
    for (region, letters, is_cut) in [
        ("a:3-5", "GTA", false),
        ("a:3", "GTACGTAC", false),
        ("a:9-", "AC", false),
        ("a:-3", "ACG", false),
        ("a:10-1,0", "C", false),
        ("a:8-20", "TAC", true),
        ("a:11", "", true),
        ("HLA:01:02", "GGCC", false),
        ("HLA:01:02:2-3", "GC", false),
        ("a:1-2", "TTT", false),
    ] {
        let outcome = sandbox.run(&format!("ibb-inspect extract in.ibb {region}"));
        assert_eq!(outcome.stdout, format!(">{region}\n{letters}\n").as_bytes());
        assert_eq!(outcome.stderr.contains("only 10 bases"), is_cut, "{region}");
    }
    assert_eq!(sandbox.ok("ibb-inspect extract in.ibb {a}:1-2"), ">a:1-2\nAC\n");
    for region in ["a:0-3", "a:5-3", "a:x", "a:1-2-3"] {
        sandbox.refused(&format!("ibb-inspect extract in.ibb {region}"), 1, &["is not a region"]);
    }
    sandbox.refused("ibb-inspect extract in.ibb b:1-2", 1, &["no sequence 'b'"]);
}

#[test]
fn kept_names_are_printed_and_go_before_numbers() {
    let sandbox = sandbox_with(&[]);
    sandbox.write("in.fa", ">2 a comment\nAAC\n>twin\nGG\n>twin\nTN\n>bell\x07\nC\n");
    let extract = |wanted: &str| sandbox.ok(&format!("ibb-inspect extract in.ibb {wanted}"));
    build(&sandbox, "--names");
    assert_eq!(extract(""), ">2\nAAC\n>twin\nGG\n>twin\nTN\n>bell\\u{7}\nC\n");
    assert_eq!(extract("twin 2 1"), ">twin\nGG\n>twin\nTN\n>2\nAAC\n>twin\nGG\n");
    build(&sandbox, "--names --strands both");
    assert_eq!(extract("2/rc 2 5"), ">2/rc\nGTT\n>2\nAAC\n>twin/rc\nNA\n");
    sandbox.refused("ibb-inspect extract in.ibb 2 chr9", 1, &["no sequence 'chr9'"]);
    sandbox.refused("ibb-inspect extract in.ibb 8 -o out.fa", 1, &["8 sequences, numbered from 0"]);
    assert!(!sandbox.path("out.fa").exists());
}

#[test]
fn names_come_from_ropebwt3s_list_only_if_it_fits() {
    let sandbox = sandbox_with(&[]);
    sandbox.ok("cp $DATA/golden/{tiny.fmd,mixed.fmd,mixed.fmd.len.gz} . && cp mixed.fmd.len.gz tiny.fmd.len.gz");
    assert!(sandbox.ok("ibb-inspect extract mixed.fmd m1/rc").starts_with(">m1/rc\nGATGTAGAGC"));
    let stale = sandbox.run("ibb-inspect extract tiny.fmd 0");
    assert!(stale.stdout.starts_with(b">0\n") && stale.stderr.contains("len.gz: not used"));
}

#[test]
fn nothing_is_extracted_from_a_bwt_with_stray_rows() {
    let sandbox = sandbox_with(&[]);
    sandbox.write("in.txt", "A$CC\n");
    sandbox.refused("ibb-inspect extract in.txt", 1, &["in.txt: not a valid BWT", "2 bases"]);
    sandbox.refused("ibb-inspect locate in.txt C", 1, &["in.txt: not a valid BWT"]);
}

#[test]
fn each_record_comes_once_whichever_strands_were_indexed() {
    let mut random = Rng::with_seed(18);
    let mut words = reads(&mut random, 60);
    words.extend([
        "ACGT".to_owned(),
        "ACGT".to_owned(),
        random_word(&mut random, "ACGTN", 300_000),
    ]);
    let sandbox = sandbox_with(&words);
    let sizes: String =
        words.iter().enumerate().map(|(at, word)| format!("s{at}\t{}\n", word.len())).collect();
    let letters = |file: &str| -> Vec<String> {
        let fasta = sandbox.ok(&format!("ibb-inspect extract {file} --records"));
        let letters: Vec<_> = fasta.lines().skip(1).step_by(2).map(String::from).collect();
        let lengths = sandbox.ok(&format!("ibb-inspect stats {file} --sequences | cut -f2"));
        assert!(lengths.lines().eq(letters.iter().map(|word| word.len().to_string())));
        letters
    };
    for strands in ["forward", "both", "reverse"] {
        build(&sandbox, &format!("--names --strands {strands}"));
        sandbox.ok("ibb-inspect extract in.ibb --records | cmp - in.fa");
        assert_eq!(sandbox.ok("ibb-inspect stats in.ibb --sequences"), sizes);
    }
    sandbox.ok("ibb-prep --for ropebwt3 in.fa | ibb-build -o in.fmd
                ibb-inspect extract in.fmd --records | cmp - in.fa; rm in.fmd.*");
    assert!(letters("in.fmd") == words && letters("in.txt") == words);

    let canonical = |words: &[String]| {
        let mut least: Vec<_> =
            words.iter().map(|it| reverse_complement(it).min(it.clone())).collect();
        least.sort();
        least
    };
    build(&sandbox, "--strands both --order rclo");
    sandbox.ok("ibb-inspect convert in.ibb -o in.fmd");
    for file in ["in.ibb", "in.fmd"] {
        assert!(canonical(&letters(file)) == canonical(&words));
    }
    // Each is its own reverse complement, but only one strand was indexed.
    sandbox.ok("printf 'ACGT\\nAATT\\n' | ibb-prep | ibb-build -o in.fmd");
    assert_eq!(letters("in.fmd"), ["ACGT", "AATT"]);
}
