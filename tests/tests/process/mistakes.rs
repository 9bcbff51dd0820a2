//! First mistakes, and references on which the next tool would fail.

use ibb_tests::Sandbox;

use crate::samples::genome;

#[test]
fn a_flag_from_elsewhere_and_half_a_pipe_get_the_right_advice() {
    let sandbox = genome(3000);
    for (command, status, advice) in [
        ("ibb-build x.words --for bwa -o y", 2, "flag of ibb-prep"),
        ("ibb-build x.words --strands=both -o y", 2, "flag of ibb-prep"),
        ("ibb-prep x.fa --format fmd", 2, "flag of ibb-build"),
        ("ibb-prep --for bwa -p y x.fa", 2, "-o PREFIX"),
        ("ibb-build x.words --offrate 3", 2, "--sa-shift"),
        ("ibb-prep --for hisat2 --ss sites x.fa", 2, "cannot build"),
        ("ibb-prep --for minibwa --meth x.fa", 2, "--for minibwa-meth"),
        ("ibb-build x.fa -o y", 1, "| ibb-build -o"),
        ("ibb-build x.fa y", 2, "| ibb-build -o"),
    ] {
        sandbox.refused(command, status, &[advice]);
    }
    assert!(sandbox.run("ibb-prep x.fa -o y").stderr.contains("next run: ibb-build y -o"));
}

#[test]
fn files_that_hold_no_sequences_are_named_for_what_they_are() {
    let sandbox = genome(3000);
    sandbox.refused("ibb-prep x.fa,x.fa -o y", 1, &["commas"]);
    for (text, kind) in [
        ("x.words\n", "--file-list"),
        ("# genomes\r\n/gone/a.fna.gz\r\n", "--file-list"),
        ("S\tptg1\tGATTACA\tLN:i:7\n", "GFA"),
        ("# made by hand\nL\t1\t+\t2\t+\t0M\n", "GFA"),
        ("H\tVN:Z:1.0\n", "GFA"),
    ] {
        sandbox.write("in", text);
        sandbox.refused("ibb-prep in -o y", 1, &[kind]);
    }
    sandbox.ok("touch ACGT; echo ACGT | ibb-prep -o y");
}

#[test]
fn wrapped_quality_is_read_and_a_short_one_swallows_no_record() {
    let sandbox = Sandbox::default();
    let wrapped = "@r1\nGATTACAGG\n+\nIII\n@II\n+II\n@r2\nCCGNT\n+\nIII\n@I\n";
    sandbox.write("in", wrapped);
    let words = ["GATTACAGG".to_owned(), "CCGNT".to_owned()];
    assert_eq!(sandbox.ok("ibb-prep in | ibb-build --format text"), ibb_tests::plain_bwt(&words));
    // Each of these lacks as many scores as some lines of the next record would make up for.
    for missing in 1..12 {
        for next in ["@r2\nCCG\n+\n@II\n", "@r2\n\n+\n\n"] {
            let bases = "A".repeat(2 + missing);
            sandbox.write("in", format!("@r1\n{bases}\n+\nII\n{next}@r3\nA\n+\nI\n"));
            sandbox.refused("ibb-prep in -o out", 1, &["quality"]);
        }
    }
}

#[test]
fn duplicate_and_empty_names_and_a_reference_of_n_get_a_warning() {
    let sandbox = Sandbox::default();
    let log = |flags: &str, text: &str| {
        sandbox.write("in.fa", text);
        let outcome = sandbox.run(&format!("ibb-prep {flags} in.fa >store"));
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
        outcome.stderr
    };
    let with_names = ibb_tests::presets().into_iter().filter(|preset| preset != "fmlrc2");
    for flags in with_names.map(|preset| format!("--for {preset}")).chain(["--names".into()]) {
        let twice = log(&flags, ">a x\nACGT\n>b\nGGT\n>a y\nCCA\n");
        assert!(twice.contains("records 1 and 3 have the same name, 'a'"), "{flags}: {twice}");
        assert!(log(&flags, ">a\nACGT\n>\nGGT\n").contains("record 2 has no name"), "{flags}");
        assert!(!log(&flags, ">a x\nACGT\n>ab x\nGGT\n").contains("name"), "{flags}");
    }
    let many: String = (0..200_000).chain([77]).map(|number| format!(">r{number}\nA\n")).collect();
    assert!(log("--names --memory 32M", &many).contains("records 78 and 200,001"));

    let gaps = ">a\nACGTNNNNNNNNNNNNGT\n";
    let for_bwa = log("--for bwa", gaps);
    assert!(for_bwa.contains("66% of the input is N") && for_bwa.contains("pseudo-random"));
    assert!(!log("--for bowtie2", gaps).contains("warning"));
}

#[test]
fn tasks_started_from_an_interactive_shell_are_not_that_shell() {
    let sandbox = genome(3000);
    let inherited = "SLURM_PTY_PORT=1 SLURM_STEP_NUM_TASKS=4 SLURM_MEM_PER_NODE=200";
    for task in ["SLURM_PROCID=2", "SLURM_PROCID=0 ENVIRONMENT=BATCH"] {
        sandbox.refused(&format!("{inherited} {task} ibb-prep x.fa -o y"), 1, &["not fit in 23M"]);
    }
    sandbox.ok(&format!("{inherited} SLURM_PROCID=0 SLURM_STEP_ID=0 ibb-prep x.fa -o y"));
}
