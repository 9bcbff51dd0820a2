//! `--append` gives the bytes of one build over the old and the new sequences.

use ibb_tests::{Sandbox, cpu_paths, fasta, plain_bwt, random_word};

fn sandbox_with(old: &[String], new: &[String]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("old.fa", fasta(old));
    sandbox.write("new.fa", fasta(new));
    sandbox
}

fn reads(seed: u64, count: usize) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|number| random_word(&mut random, "AACCGGTTN", 20 + number % 50)).collect()
}

#[test]
fn any_split_of_a_collection_gives_its_plain_suffix_sort() {
    let (mut random, paths) = (fastrand::Rng::with_seed(9), cpu_paths());
    for round in 0..60 {
        let letters = ["ACGT", "ACGTN", "AAAAAAAAAC", "N", "TN"][round % 5];
        let longest = [3, 70, 1500][round % 3];
        let mut words: Vec<String> = Vec::new();
        for _ in 0..random.usize(2..14) {
            let length = random.usize(..longest);
            let mut word = random_word(&mut random, letters, length);
            // Copies, whole or in part, keep a walk's bounds apart.
            if let Some(earlier) = random.choice(&words).filter(|_| random.bool()) {
                word.truncate(random.usize(..3));
                word.insert_str(0, &earlier[random.usize(..3).min(earlier.len())..]);
            }
            words.push(word);
        }
        let (old, new) = words.split_at(random.usize(1..words.len()));
        let text = sandbox_with(old, new).ok(&format!(
            "ibb-prep old.fa | ibb-build -o old.ibb &&
             ibb-prep new.fa | IBB_CPU={} ibb-build --append old.ibb --format text",
            paths[round / 3 % paths.len()]
        ));
        assert!(text == plain_bwt(&words), "round {round}");
    }
}

#[test]
fn header_digest_and_names_are_those_of_one_build() {
    let sandbox = sandbox_with(&reads(1, 300), &reads(2, 100));
    for flags in ["", "--names", "--strands both --names", "--strands reverse --ambiguous split"] {
        sandbox.ok(&format!(
            "ibb-prep {flags} old.fa new.fa | ibb-build -o whole.ibb
             ibb-prep {flags} old.fa | ibb-build -o grown.ibb
             ibb-prep {flags} new.fa | ibb-build --append grown.ibb -o grown.ibb
             cmp grown.ibb whole.ibb"
        ));
    }
}

#[test]
fn the_old_bwt_may_have_any_format_and_come_from_a_pipe() {
    let sandbox = sandbox_with(&reads(3, 300), &reads(4, 100));
    sandbox.ok("ibb-prep new.fa -o new.words && ibb-prep old.fa new.fa -o all.words");
    for old in ["ibb", "text", "fmd", "bre"] {
        for result in ["ibb", "fmd"] {
            sandbox.ok(&format!(
                "ibb-prep old.fa | ibb-build --format {old} |
                 ibb-build new.words --append - --format {result} |
                 cmp - <(ibb-build all.words --format {result})"
            ));
        }
    }
}

#[test]
fn an_index_of_ropebwt3_grows_with_its_samples_and_names() {
    let sandbox = sandbox_with(&[], &reads(5, 50));
    sandbox.ok("cp $DATA/golden/mixed.fmd* .; ibb-prep --for ropebwt3 new.fa -o new.words
         ibb-prep --for ropebwt3 $DATA/golden/mixed.fa new.fa | ibb-build -o whole.fmd
         ibb-build new.words --append mixed.fmd -o mixed.fmd
         for suffix in '' .ssa .len.gz; do cmp mixed.fmd$suffix whole.fmd$suffix; done");
    let nameless = sandbox.run("ibb-build new.words --append $DATA/golden/mixed.bre -o x.fmd");
    assert!(nameless.stderr.contains("has no names"), "{}", nameless.stderr);
    sandbox.ok("cmp x.fmd whole.fmd && cmp x.fmd.ssa whole.fmd.ssa && test ! -e x.fmd.len.gz");
    sandbox.ok("cp $DATA/golden/mixed.fmd.len.gz x.fmd.len.gz");
    sandbox.refused(
        "ibb-build new.words --append x.fmd -o y.fmd",
        1,
        &["x.fmd.len.gz", "163 names", "426 sequences"],
    );
    // The same names, number and total length, but in another order.
    sandbox.ok("zcat whole.fmd.len.gz | tac | gzip > x.fmd.len.gz");
    let phrases = ["x.fmd.len.gz", "of the BWT has", "move it away"];
    sandbox.refused("ibb-build new.words --append x.fmd -o y.fmd", 1, &phrases);
}

#[test]
fn long_sequences_append_in_memory_and_from_temporary_files() {
    let mut random = fastrand::Rng::with_seed(10);
    let chromosome = random_word(&mut random, "ACGT", 500_000);
    let mut strain = chromosome.clone();
    (0..500_000).step_by(300).for_each(|at| strain.replace_range(at..at + 1, "G"));
    // Relatives on both sides of a copy drop out of a walk's bounds, and leave its point in doubt.
    let mut relatives = chromosome[..20_000].repeat(6);
    (0..120_000).step_by(997).for_each(|at| relatives.replace_range(at..at + 1, "C"));
    let other = random_word(&mut random, "ACGTN", 32_000_000);
    let old = [chromosome.clone(), other, "N".repeat(3000), relatives];
    let new = [strain, chromosome[..20_000].to_owned(), "N".repeat(5000), "ACG".to_owned()];
    let sandbox = sandbox_with(&old, &new);
    sandbox.ok("ibb-prep old.fa | ibb-build -o old.ibb; ibb-prep new.fa -o new.words
         ibb-build new.words --append old.ibb -o grown.ibb
         ibb-build new.words --append old.ibb -t 2 --memory 32M -v 2> log | cmp - grown.ibb
         grep -q 'bridging near copies took [1-9]' log
         ibb-inspect verify grown.ibb --against old.fa new.fa");
    let without_scratch = "TMPDIR=missing ibb-build new.words --append old.ibb -t 2 -o again.ibb";
    sandbox.ok(without_scratch);
    sandbox.refused(&format!("{without_scratch} --memory 32M"), 1, &["temporary files"]);
}

#[test]
fn near_copies_append_to_a_bwt_of_runs() {
    let mut random = fastrand::Rng::with_seed(11);
    for (round, new_count) in [1, 3, 40, 150].into_iter().enumerate() {
        let mut words = vec![random_word(&mut random, ["ACGT", "ACGTN"][round % 2], 3_000)];
        for _ in 0..300 {
            let (mut copy, at) = (random.choice(&words).unwrap().clone(), random.usize(..2_000));
            if random.u8(..4) == 0 {
                copy.replace_range(at..at + random.usize(..3), "G");
            }
            words.push(copy);
        }
        words.extend([String::new(), random_word(&mut random, "ACGT", 500)]);
        let (old, new) = words.split_at(words.len() - 2 - new_count);
        sandbox_with(old, new).ok("ibb-prep old.fa | ibb-build -o old.fmd
             ibb-prep new.fa -o new.words; ibb-prep old.fa new.fa -o all.words
             for format in fmd bre ibb; do
                 ibb-build new.words --append old.fmd --format $format -o grown
                 ibb-build all.words --format $format | cmp - grown
             done");
    }
}

#[test]
fn settings_that_differ_and_sorted_orders_are_refused() {
    let sandbox = sandbox_with(&reads(6, 200), &reads(7, 10));
    let cases = [
        ("--strands both", "ibb", "", "again with --strands both"),
        ("", "ibb", "--ambiguous drop", "again with --ambiguous keep"),
        ("--names", "ibb", "", "again with --names"),
        ("--for ropebwt3", "ibb", "--strands both", "again with --for ropebwt3"),
        ("--order rlo", "ibb", "", "old was made with --order rlo"),
        ("", "ibb", "--order sorted", "the store was made with --order sorted"),
        ("", "ibb", "--for bwa", "--for bwa"),
        ("--for fmlrc2", "npy", "", "sorts N before T"),
        ("", "fmd", "--strands both", "again with --strands forward"),
        ("--strands both", "bre", "", "again with --strands both"),
        ("--order rlo", "fmd", "", "--order rlo"),
        ("--order rclo --strands both", "bre", "--strands both", "--order rclo"),
    ];
    for (old, format, new, phrase) in cases {
        sandbox.ok(&format!(
            "ibb-prep {old} old.fa | ibb-build --format {format} -o old; ibb-prep {new} new.fa -o new"
        ));
        sandbox.refused("ibb-build new --append old -o grown", 1, &[phrase]);
    }
    assert_eq!(sandbox.list("."), ["new", "new.fa", "old", "old.fa"]);
}

#[test]
fn a_failure_leaves_the_old_bwt_as_it_was() {
    let sandbox = sandbox_with(&reads(8, 300), &reads(9, 300));
    sandbox.ok("ibb-prep old.fa | ibb-build -o old.ibb && ibb-prep new.fa -o new.words");
    let (before, grow) = (sandbox.read("old.ibb"), "ibb-build --append old.ibb -o old.ibb");
    sandbox.refused(&format!("head -c -9 new.words | {grow}"), 1, &["cut short"]);
    sandbox.refused(&format!("trap '' XFSZ; ulimit -f 6; {grow} new.words"), 1, &["cannot write"]);
    sandbox.refused("head -c -9 old.ibb | ibb-build new.words --append -", 1, &["cut short"]);
    sandbox.refused("ibb-build new.words --append missing.ibb", 1, &["missing.ibb"]);
    sandbox.refused("ibb-build --append - < new.words", 2, &["standard input"]);
    assert!(sandbox.read("old.ibb") == before);
    assert_eq!(sandbox.list("."), ["new.fa", "new.words", "old.fa", "old.ibb"]);
}

#[test]
fn two_finished_bwts_merge_into_the_bytes_of_one_build() {
    let sandbox = sandbox_with(&reads(12, 300), &reads(13, 100));
    for (flags, formats) in [
        ("", "ibb fmd bre txt"),
        ("--strands both", "ibb fmd bre txt"),
        ("--names --strands reverse --ambiguous split", "ibb"),
    ] {
        sandbox.ok(&format!(
            "ibb-prep {flags} old.fa new.fa -o all.words
             for part in {formats}; do
                 for input in old new; do ibb-prep {flags} $input.fa | ibb-build -o $input.$part; done
                 ibb-build new.$part --append old.$part | cmp - <(ibb-build all.words)
                 cat new.$part | ibb-build --append old.ibb --format fmd |
                     cmp - <(ibb-build all.words --format fmd)
             done"
        ));
    }
    sandbox.ok(
        "for input in old new; do ibb-prep --for ropebwt3 $input.fa | ibb-build -o $input.fmd; done
         ibb-prep --strands both --names old.fa new.fa | ibb-build -o whole.ibb
         ibb-build new.fmd --append old.fmd | cmp - whole.ibb
         ibb-prep --for ropebwt3 old.fa new.fa | ibb-build -o whole.fmd
         ibb-build new.fmd --append old.fmd -o old.fmd
         for suffix in '' .ssa .len.gz; do cmp old.fmd$suffix whole.fmd$suffix; done",
    );
}

#[test]
fn a_finished_bwt_that_cannot_follow_the_old_one_is_refused() {
    let sandbox = sandbox_with(&reads(14, 200), &reads(15, 200));
    sandbox.ok("ibb-prep old.fa | ibb-build -o old.ibb");
    for (flags, format, phrase) in [
        ("--strands both", "ibb", "new with --strands both"),
        ("--strands both", "fmd", "new with --strands both"),
        ("--order rlo", "ibb", "new was made with --order rlo"),
        ("--order rclo", "bre", "new was made with --order rclo"),
        ("--order sorted --strands both", "fmd", "a sorted order"),
        ("--for fmlrc2", "npy", "sorts N before T"),
        ("--for bwa", "ibb", "--for bwa"),
    ] {
        sandbox.ok(&format!("ibb-prep {flags} new.fa | ibb-build --format {format} -o new"));
        sandbox.refused("ibb-build new --append old.ibb -o grown", 1, &[phrase]);
    }
    sandbox.refused("echo | ibb-build --append old.ibb", 1, &["no sequences"]);
    sandbox.write("new", "A$CC\n");
    sandbox.refused("ibb-build new --append old.ibb -o grown", 1, &["not a valid BWT"]);
    sandbox.write("new", "A$\n");
    sandbox.refused("ibb-build new --append old.ibb -o new", 2, &["both input and output"]);
    sandbox.refused("ibb-build new --append old.ibb -k 3", 2, &["finished BWT"]);
    assert_eq!(sandbox.list("."), ["new", "new.fa", "old.fa", "old.ibb"]);
}
