//! Several files, pipes, and names that lead nowhere.

use ibb_tests::{Sandbox, fasta, plain_bwt};

use crate::{TO_TEXT, fastq, many_words, words};

fn three_files() -> Sandbox {
    let (sandbox, words) = (Sandbox::default(), words());
    sandbox.write("a.fa.gz", fasta(&words[..2]).trim_end());
    sandbox.write("b c.fq", fastq(&words[2..4]));
    sandbox.write("d.txt", words[4..].join("\n"));
    sandbox
}

#[test]
fn files_pipes_and_lists_are_read_in_order() {
    let sandbox = three_files();
    sandbox.write("list", "\u{feff}a.fa.gz\r\n\r\n# the rest\r\nb c.fq\r\nd.txt");
    let calls = [
        "ibb-prep a.fa.gz 'b c.fq' d.txt",
        "ibb-prep a.fa.gz - d.txt <'b c.fq'",
        "ibb-prep <(gzip <a.fa.gz) <(cat 'b c.fq') d.txt",
        "mkfifo p q; (cat a.fa.gz >p; cat 'b c.fq' >q) & ibb-prep p q d.txt",
        "ibb-prep --file-list list",
    ];
    for call in calls {
        assert_eq!(sandbox.ok(&format!("{call} | {TO_TEXT}")), plain_bwt(&words()), "{call}");
    }
}

#[test]
fn standard_input_is_read_from_where_it_stands() {
    let script = format!("(read -r first_line; ibb-prep) <d.txt | {TO_TEXT}");
    assert_eq!(three_files().ok(&script), plain_bwt(&words()[5..]));
}

#[test]
fn a_wrong_name_is_reported_before_any_file_is_read() {
    let sandbox = three_files();
    sandbox.ok("mkfifo never; mkdir folder");
    sandbox.refused("ibb-prep never missing.fa", 1, &["missing.fa", "cannot open"]);
    sandbox.refused("ibb-prep never folder", 1, &["folder: this is a folder"]);
    sandbox.refused("ibb-prep - d.txt -", 2, &["standard input", "twice"]);
    sandbox.refused("ibb-prep --file-list a.fa.gz", 1, &["a.fa.gz", "no list of files"]);
    sandbox.refused("ibb-prep --file-list /dev/null", 1, &["list of files is empty"]);
}

/// The writer ends the first pipe only when all of the second, which outgrows its memory, is read.
#[test]
fn the_second_file_of_a_pair_is_read_to_its_end_while_the_first_is_slow() {
    let sandbox = Sandbox::default();
    sandbox.write("first", ">first\nACGT\n");
    let record = |word: &String| format!(">{word}\nNn{word}\n");
    sandbox.write("second", many_words(1).iter().map(record).collect::<String>().repeat(8));
    let prep = "ibb-prep -t 2 --memory 420M --names";
    sandbox.ok(&format!("{prep} first second -o expected"));
    sandbox.ok(&format!(
        "mkfifo p q; (cat second >q; cat first >p) & timeout 60 {prep} p q -o got && cmp got expected"
    ));
}

#[test]
fn a_fault_does_not_wait_for_a_later_pipe() {
    let sandbox = Sandbox::default();
    sandbox.write("bad.fa", ">a\nAC?\n");
    sandbox.refused("mkfifo never; ibb-prep -t 2 bad.fa never", 1, &["bad.fa: line 2"]);
}

#[test]
fn an_empty_file_is_a_warning_among_others_and_an_error_alone() {
    let sandbox = three_files();
    sandbox.ok("touch empty.fa; gzip <empty.fa >empty.gz");
    let outcome = sandbox.run(&format!("ibb-prep empty.gz d.txt | {TO_TEXT}"));
    assert_eq!(outcome.stdout, plain_bwt(&words()[4..]).as_bytes());
    assert!(outcome.stderr.contains("warning: empty.gz: no sequences"), "{}", outcome.stderr);
    sandbox.refused("ibb-prep empty.fa", 1, &["empty.fa: no sequences"]);
    sandbox.refused("ibb-prep empty.fa empty.gz", 1, &["and 1 other file: no sequences"]);
}
