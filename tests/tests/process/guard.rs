//! Files that no output may destroy, and sets of files that must never be mixed.

use ibb_tests::Sandbox;

use crate::samples::{can_trace, genome};

/// Every flag that names an output. `OUT` is its value, and `INPUT` a file that the command reads.
const OUTPUTS: &[(&str, &str)] = &[
    ("ibb-prep INPUT -o OUT", "x.fa"),
    ("ibb-build INPUT -o OUT", "x.words"),
    ("ibb-build INPUT --format text -o OUT", "x.words"),
    ("ibb-build INPUT --append x.ibb -o OUT", "x.words"),
    ("ibb-inspect convert INPUT --format fmd -o OUT", "x.ibb"),
    ("ibb-inspect extract INPUT -o OUT", "x.ibb"),
    ("ibb-inspect arrays INPUT --sa OUT", "x.ibb"),
    ("ibb-inspect arrays INPUT --da OUT", "x.ibb"),
    ("ibb-inspect arrays INPUT --lcp OUT", "x.ibb"),
];

/// Writes sequences in every form, and gives the files' names.
fn sequence_files(sandbox: &Sandbox) -> Vec<String> {
    use std::io::Write;
    let gzip = |text: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text).and_then(|()| encoder.finish()).unwrap()
    };
    let mut files = vec![
        ("bam".to_owned(), gzip(b"BAM\x01\0\0\0\0\0\0\0\0")),
        ("lines".to_owned(), b"GATTACAGATTACA\nCCGT\n".to_vec()),
        ("windows.fasta".to_owned(), b"\xef\xbb\xbf\r\n;note\r\n>a\r\nACGT\r\n".to_vec()),
    ];
    for (name, text) in [("fasta", &b">a\nGATTACA\n"[..]), ("fastq", b"@a\nGAT\n+\nIII\n")] {
        let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        let mut lz4 = lz4_flex::frame::FrameEncoder::new(Vec::new());
        bzip2.write_all(text).and(lz4.write_all(text)).unwrap();
        let forms = [
            ("", text.to_vec()),
            (".gz", gzip(text)),
            (".bz2", bzip2.finish().unwrap()),
            (".lz4", lz4.finish().unwrap()),
            (".xz", liblzma::encode_all(text, 1).unwrap()),
            (".zst", zstd::encode_all(text, 1).unwrap()),
        ];
        files.extend(forms.map(|(extension, bytes)| (format!("{name}{extension}"), bytes)));
    }
    files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
    files.into_iter().map(|(name, _)| name).collect()
}

#[test]
fn no_output_replaces_an_input_or_sequences() {
    let sandbox = genome(3000);
    let sequences = sequence_files(&sandbox);
    let survives = |script: String, file: &str, cause: &str| {
        let before = sandbox.read(file);
        sandbox.refused(&script, 2, &[cause]);
        assert!(sandbox.read(file) == before, "{script}");
    };
    for (command, input) in OUTPUTS {
        let with =
            |input: &str, output: &str| command.replace("INPUT", input).replace("OUT", output);
        sandbox.ok(&format!("ln -sf {input} link"));
        // A FASTA file is safe for either reason.
        let cause = if input.ends_with(".fa") { " is " } else { "both input and output" };
        survives(with(input, input), input, cause);
        survives(with(input, "link"), input, cause);
        survives(with(&format!("- <{input}"), input), input, cause);
        for file in &sequences {
            if !(command.contains("extract") && file.ends_with("fasta")) {
                survives(with(input, file), file, "holds sequences");
            }
        }
        sandbox.ok(&format!("rm -f own; {0}; {0}", with(input, "own")));
    }
    for (preset, suffix) in [("bwa", ".pac"), ("ropebwt3", ".len.gz"), ("ropebwt3", ".ssa")] {
        let file = format!("set{suffix}");
        sandbox.ok(&format!("ibb-prep --for {preset} x.fa -o store; cp fasta.gz {file}"));
        survives("ibb-build store -o set".into(), &file, "holds sequences");
        sandbox.ok(&format!("cp store {file}"));
        survives(format!("ibb-build {file} -o set"), &file, "both input and output");
        sandbox.ok(&format!("rm {file}"));
    }
}

#[test]
fn an_earlier_output_that_begins_like_sequences_is_replaced() {
    let sandbox = Sandbox::default();
    // The packed bases begin with '>' or '@', and so do the names.
    for start in ["ATTG", "CAAA", "GTTA", "AAAC"] {
        sandbox.write("x.fa", format!(">@a\n{start}GATTACACCAT\n>>b\nACGT\n"));
        for preset in ["bwa", "bowtie2", "ropebwt3", "bwa", "bowtie2", "ropebwt3"] {
            sandbox.ok(&format!("ibb-prep --for {preset} x.fa | ibb-build -o x"));
        }
    }
    sandbox.write("x.fa", format!(">a\n{}\n", "T".repeat(9000)));
    sandbox.ok("ibb-prep x.fa -o store; ibb-build store -o x.txt; ibb-build store -o x.txt");
}

#[test]
fn a_kill_between_renames_leaves_no_mixture_and_loses_no_appended_bwt() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    sandbox.ok("printf '>other\\nGATTACA\\n' >y.fa; mkdir old new");
    for (preset, flags) in [("bwa", ""), ("ropebwt3", "--append set/x")] {
        sandbox.ok(&format!(
            "rm -f old/* new/*; ibb-prep --for {preset} x.fa | ibb-build -o old/x
             ibb-prep --for {preset} y.fa -o store
             rm -rf set; cp -r old set; ibb-build store {flags} -o set/x; cp set/* new"
        ));
        let kills = (1..).take_while(|rename| {
            let outcome = sandbox.run(&format!(
                "rm -rf set; cp -r old set
                 strace -fqq -o /dev/null -e inject=/^rename:signal=KILL:when={rename} \
                     ibb-build store {flags} -o set/x"
            ));
            let left: Vec<_> =
                sandbox.list("set").into_iter().filter(|name| !name.starts_with('.')).collect();
            let is_from = |folder: &str| {
                left.iter().all(|name| {
                    sandbox.read(&format!("set/{name}"))
                        == sandbox.read(&format!("{folder}/{name}"))
                })
            };
            assert!(is_from("old") || is_from("new"), "{preset}, rename {rename}: {left:?}");
            assert!(flags.is_empty() || left.contains(&"x".to_owned()), "rename {rename}");
            outcome.status != 0
        });
        assert!(kills.count() > 4);
    }
}

#[test]
fn a_folder_that_cannot_rename_is_refused_before_the_input_is_read() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    sandbox.ok("mkfifo never");
    let faulty = "strace -fqq -o /dev/null -e inject=/^rename:error=ENOSYS timeout 60";
    for command in ["ibb-prep - -o out", "ibb-build - -o out", "ibb-build - --checkpoint saved >x"]
    {
        sandbox.refused(&format!("{faulty} {command} <>never"), 1, &["cannot rename"]);
    }
    let no_links = "strace -fqq -o /dev/null -e inject=/^link:error=EPERM";
    sandbox.ok(&format!("{no_links} ibb-build x.words -o out; cmp out x.ibb"));
}
