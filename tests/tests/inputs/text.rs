//! Line ends, blanks, encodings and the shapes of records.

use ibb_tests::{Sandbox, fasta};

use crate::{accepts, fastq, many_words, refuses, words, wrap, wrapped_fasta, wrapped_fastq};

#[test]
fn text_saved_in_any_usual_way_reads_the_same() {
    let words = words();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    };
    for clean in [wrapped_fasta(&words, 60), fastq(&words), words.join("\n") + "\n"] {
        let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        let forms = [
            clean.to_lowercase(),
            clean.trim_end().to_owned(),
            clean.replace('\n', "\r"),
            format!("\n\n{}", clean.replace('\n', "\n\n")),
            clean.replace('\n', " \t\n  "),
            clean.replace('\n', "\u{a0}\n"),
            format!(";made in the lab\n{clean};GATTACA\n"),
            windows.clone(),
        ];
        for form in forms {
            accepts(form, "", &words);
        }
        accepts(windows.repeat(2), "", &[&words[..], &words].concat());
        accepts(utf16(&windows, u16::to_le_bytes), "", &words);
        accepts(utf16(&windows, u16::to_be_bytes), "", &words);
        accepts(utf16(&clean, u16::to_le_bytes), "", &words);
    }
}

#[test]
fn records_may_have_any_shape() {
    let words = words();
    let (first, second) = words.split_at(3);
    let forms = [
        wrapped_fasta(&words, 1),
        wrapped_fasta(&words, 60).replace("note\n", "note\n;GATTACA\n"),
        wrapped_fastq(&words, "@", 50),
        wrapped_fastq(&words, "+", 50),
        wrapped_fastq(&words, ">", usize::MAX),
        wrapped_fastq(&words, "@", usize::MAX),
        fastq(&words).replacen("\n+\n", "\n+s0\n", 1),
        fasta(first) + &fastq(second),
        fastq(first) + &fasta(second),
    ];
    for form in forms {
        accepts(form, "", &words);
    }
    accepts(b">\nAC\n>a \xe9\x01\0 b>c\nG\n>a\nT\n", "", &["AC", "G", "T"]);
}

#[test]
fn empty_records_are_words_and_are_counted() {
    let words = ["", "AC", "", "GT", ""].map(String::from);
    for text in [fasta(&words), fastq(&words)] {
        assert!(accepts(&text, "", &words).contains("3 empty records"));
        accepts(text.replace("\n\n", "\n").trim_end(), "", &words);
    }
}

#[test]
fn position_numbers_are_ignored_but_other_digits_are_not() {
    let numbered = |line: &str| format!("{:>9} {} 60\n", 1, wrap(line, 10).replace('\n', " "));
    let text: String = words().iter().map(|word| format!(">s\n{}", numbered(word))).collect();
    assert!(accepts(text, "", &words()).contains("12 position numbers ignored"));
    refuses(">a\nT0123012\n", &["line 2", "'0'", "colour-space"]);
    refuses(">a\n40 40 38\n", &["line 2", "quality scores"]);
    refuses("1 acgt\n5 acgt\n", &["line 1", "no header"]);
}

#[test]
fn broken_fastq_records_are_named() {
    refuses("@a\nAC\n+\nII\n@b x\nACG\n", &["record 2 (b)", "truncated"]);
    refuses("@a\nACG\n+\nII", &["record 1 (a)", "truncated"]);
    refuses("@a\nAC\n+\nIII\n", &["line 4, record 1 (a)", "2 letters", "quality has 3"]);
    refuses("@a\nACGTACGT\n+\nIII\n@b\nA\n+\nI\n", &["record 1 (a)", "quality has 3"]);
    refuses("@a\nAC\n@b\nAC\n+\nII\n", &["line 3, record 1 (a)", "'+'"]);
    refuses("@a\nAC\n+\nII\nAC\n+\nII\n", &["line 5, after record 1 (a)", "header"]);
}

#[test]
fn joined_and_foreign_text_is_refused() {
    refuses(">a\nACGT>b\nACGT\n", &["line 2", "'>'", "final line feed"]);
    refuses("ACGT\u{feff}ACGT\n", &["byte-order mark", "final line feed"]);
    refuses("ACGT\n>b\nACGT\n", &["line 2", "start of the file"]);
    refuses(">p\nMKLVEFPQILSDEQW*\n", &["record 1 (p)", "protein"]);
    refuses(">a\nACGT\nAC$GT\n", &["line 3", "'$'"]);
    refuses(">a\nAC\u{2013}GT\n", &["line 2", "U+2013"]);
    refuses([&b">a\nACGT\n"[..], &[0; 500]].concat(), &["line 3", "NUL"]);
    refuses([&b">a\nACGT\n>b"[..], &[0; 500]].concat(), &["line 3", "NUL"]);
    refuses(b"\xff\xfe>\0a\0\n\0A\0C", &["UTF-16", "truncated"]);
    refuses(format!(">{}\nAC\n", "x".repeat((1 << 20) + 1)), &["line 1", "limit of 1 MiB"]);
}

#[test]
fn a_closing_ctrl_z_is_no_part_of_the_text() {
    for text in [fasta(&words()), fastq(&words()), words().join("\n") + "\n"] {
        accepts(format!("{text}\x1a"), "", &words());
        accepts(format!("{}\x1a\x1a\r\n", text.trim_end()), "", &words());
    }
    accepts(">a\nAC\n\x1a>b\nGT\n\x1a", "", &["AC", "GT"]);
    refuses(">a\nAC\x1aGT\n", &["line 2", "Ctrl-Z"]);
    refuses(">a\nAC\n\x1a\nGT\n", &["line 4", "Ctrl-Z"]);
}

#[test]
fn words_after_a_carriage_return_in_a_header_never_become_bases() {
    let strays = [
        ">a\r cat\nGGGG\r\n",
        ">a\rcat\r\nGGGG\r\n",
        ">a\r cat\r tag\nGGGG\n",
        ">a\r some words\nGGGG\n",
        ">a\nGGGG\n>b\rcat\n",
        ">a\n;note\rcat\nGGGG\n",
        "@a\r cat\nG\n+\nIIII\n",
    ];
    for text in strays {
        refuses(text, &["carriage return", "tr -d"]);
    }
    accepts(">a\r\r\nAC\r\r\n>b\r \nGT\n", "", &["AC", "GT"]);
    accepts(">a\rAC\rGT\n", "", &["ACGT"]);
    accepts(">a\nA\n>b\rC\r>c\nG\n>d\rT\r>e\rAA\n>f\nCC", "", &["A", "C", "G", "T", "AA", "CC"]);
}

#[test]
fn comments_of_any_length_are_skipped_and_names_are_first_words() {
    let (sandbox, tags) = (Sandbox::default(), ",1,0".repeat(600_000));
    let text = format!(";{tags}\n@ \ta\t{tags}\nGATTACA\n+a {tags}\nIIIIIII\n> b {tags}\nCCTTAC\n");
    accepts(&text, "", &["GATTACA", "CCTTAC"]);
    sandbox.write("in.fq", text);
    sandbox.ok("ibb-prep --names in.fq | ibb-build -o x.ibb");
    assert_eq!(sandbox.ok("ibb-inspect locate x.ibb TTAC --bed | cut -f1 | sort"), "a\nb\n");
    sandbox.refused("ibb-prep --for bwa in.fq", 1, &["line 2", "limit of 1 MiB"]);
}

#[test]
fn a_reference_without_headers_gets_a_warning() {
    let outcome = Sandbox::default().run("printf 'GATTACA\\nCCG\\n' | ibb-prep --for bwa -o w");
    assert!(outcome.stderr.contains("warning: standard input: no header"), "{}", outcome.stderr);
}

#[test]
fn a_fault_deep_in_a_file_is_placed_exactly() {
    let mut words = many_words(1);
    words[5000].insert(70, '?');
    let sandbox = Sandbox::default();
    sandbox.write("in.fq", fastq(&words));
    sandbox.write("in.fa", fasta(&words).replace('\n', "\r\n"));
    for threads in [1, 4] {
        for (file, line) in [("in.fq", 20002), ("in.fa", 10002)] {
            let place = format!("{file}: line {line}, record 5001 (s5000): '?'");
            sandbox.refused(&format!("ibb-prep -t {threads} {file}"), 1, &[&place]);
        }
    }
}

#[test]
fn names_in_messages_cannot_drive_the_terminal() {
    let sandbox = Sandbox::default();
    sandbox.write("a\x1b[2J.fa", ">\x1b[31mred\nAC\x07GT\n");
    let message = sandbox.run("ibb-prep a*.fa").stderr;
    assert!(message.contains(r"a\u{1b}[2J.fa: line 2, record 1 (\u{1b}[31mred): the byte 0x07"));
}
