use fastrand::Rng;

use super::{PLACES, build, collections, sandbox_with};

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
