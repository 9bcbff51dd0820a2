//! `ibb-index` gives what the pipe gives, and looks after its two programs.

use ibb_tests::{Sandbox, installed, presets};

use crate::references;

/// Waits until both programs run, and puts their ids into `$prep` and `$build`.
const FIND_CHILDREN: &str = "
    until prep=$(pgrep -P $index ibb-prep) && build=$(pgrep -P $index ibb-build); do sleep 0.02; done
    sleep 0.3";

#[test]
fn every_preset_gives_the_bytes_of_the_pipe() {
    let sandbox = references(3000);
    for preset in presets() {
        let outcome = sandbox.run(&format!(
            "rm -rf one two; mkdir one two
             ibb-prep -q --for {preset} a.fa b.fa | (cd two; ibb-build -q -o x)
             cd one; ibb-index ../a.fa --for {preset} ../b.fa -o x
             diff -r -x genomeParameters.txt . ../two >&2"
        ));
        assert_eq!((outcome.status, &outcome.stdout[..]), (0, &[][..]), "{}", outcome.stderr);
        let summaries: Vec<_> = outcome.stderr.lines().filter(|it| it.contains("peak")).collect();
        let [summary] = summaries[..] else { panic!("{}", outcome.stderr) };
        let version = env!("CARGO_PKG_VERSION");
        for part in ["ibb-index: 3 sequences", &format!("IBB {version}"), &format!("{preset}: x")] {
            assert!(summary.contains(part), "{summary}");
        }
    }
}

#[test]
fn it_takes_every_flag_of_both_programs() {
    let sandbox = references(3000);
    let flags =
        |program: &str| sandbox.ok(&format!("{program} --help | grep -oE '^ +(-., )?--[a-z-]+'"));
    let own = flags("ibb-index");
    let own: Vec<_> = own.lines().map(str::trim).collect();
    for flag in (flags("ibb-prep") + &flags("ibb-build")).lines() {
        assert!(own.contains(&flag.trim()), "{flag}");
    }
    sandbox.ok("echo b.fa > list; cp a.fa ./-a.fa
        ibb-index --file-list list --strands both --names --ambiguous drop -k 2 --format fmd \
            -t 1 --checkpoint saved -o x -- -a.fa
        ibb-prep a.fa b.fa --strands both --names --ambiguous drop | ibb-build --format fmd | cmp - x");
}

#[test]
fn the_output_is_named_after_the_first_file() {
    let sandbox = references(300);
    sandbox.ok("ibb-index --for bwa a.fa b.fa; ibb-inspect verify a.fa.bwt --against a.fa b.fa
        ibb-index a.fa; ibb-index --for ropebwt3 b.fa; ibb-inspect verify b.fa.fmd
        ibb-index - -o - < a.fa | cmp - a.fa.ibb");
    sandbox.refused("ibb-index --for bwa < a.fa", 2, &["-o PREFIX"]);
}

#[test]
fn the_first_cause_of_a_failure_is_told_once() {
    let sandbox = references(300);
    sandbox.ok("printf '>x\nAC*GT\n' > bad.fa; echo a.fa > list; mkfifo never");
    for (command, status, cause) in [
        ("bad.fa -o x", 1, "'*'"),
        ("missing.fa -o x", 1, "missing.fa"),
        ("a.fa -o x --tmp-dir nowhere", 1, "nowhere"),
        ("a.fa -o x --memory 20M", 1, "at least --memory"),
        ("a.fa -o x --cut sometimes", 2, "sometimes"),
        ("a.fa -o x --sa-shift 99", 2, "99"),
        ("a.fa -o x --for bwa --strands both", 2, "leave out --strands"),
        ("never -o nowhere/x", 1, "nowhere/x"),
        ("a.fa -o a.fa", 2, "error: a.fa "),
        ("--file-list list -o list", 2, "both input and output"),
    ] {
        let outcome = sandbox.run(&format!("ibb-index {command}"));
        assert_eq!(outcome.status, status, "{command}: {}", outcome.stderr);
        assert_eq!(outcome.stderr.matches("error:").count(), 1, "{command}: {}", outcome.stderr);
        assert!(outcome.stderr.contains(cause), "{command}: {}", outcome.stderr);
        assert!(!sandbox.path("x").exists());
    }
    assert_eq!(sandbox.read("list"), b"a.fa\n");
}

#[test]
fn it_runs_the_programs_beside_it_and_no_others() {
    let sandbox = references(300);
    sandbox.ok("mkdir alone; cp $(which ibb-index) alone; ln -s $(which ibb-index) linked");
    sandbox.ok("PATH=/nowhere ./linked a.fa");
    sandbox.refused("alone/ibb-index a.fa", 1, &["alone/ibb-build is missing"]);
    sandbox.ok(r"printf '#!/bin/sh\nexit 127\n' | tee alone/ibb-{prep,build}; chmod +x alone/*");
    sandbox.refused("alone/ibb-index a.fa", 1, &["cannot start ibb-", "built for this system"]);
}

#[test]
fn no_program_outlives_it() {
    if !installed("pgrep") {
        return;
    }
    // Under `nohup` the programs would inherit an ignored SIGHUP. A handled one is not inherited.
    signal_hook::flag::register(signal_hook::consts::SIGHUP, Default::default()).unwrap();
    let sandbox = references(300);
    sandbox.ok("mkfifo never; mkdir out");
    for (signal, victim, status, message) in [
        ("TERM", "$index", 143, ""),
        ("HUP", "$index", 129, ""),
        ("KILL", "$index", 137, ""),
        ("KILL", "$prep", 1, "ibb-prep was killed"),
        ("KILL", "$build", 1, "ibb-build was killed"),
        ("TERM", "$prep", 1, "ibb-prep was ended"),
    ] {
        // The inherited pipe to `cat` closes only when the last of the three has ended.
        let outcome = sandbox.run(&format!(
            "{{ ibb-index never -o out/x & index=$!; {FIND_CHILDREN}
                kill -{signal} {victim}; wait $index; }} | timeout 20 cat"
        ));
        assert_eq!(outcome.status, status, "{signal} {victim}: {}", outcome.stderr);
        assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
        assert_eq!(outcome.stderr.matches("error:").count(), usize::from(status == 1));
        assert!(sandbox.list("out").is_empty());
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let outcome = references(3_000_000).run("ibb-index a.fa --format text -o - | head -c 1");
    assert_eq!((outcome.status, &outcome.stderr[..]), (141, ""));
}

/// Samples the resident memory of the three processes together, and gives the highest sum in KiB.
fn joint_peak(sandbox: &Sandbox, flags: &str) -> u64 {
    let script = format!(
        "ibb-index a.fa -o x -t 2 {flags} & index=$!
         while ps -o rss= -p $index --ppid $index | awk '{{ sum += $1 }} END {{ print sum }}'; do :; done
         wait $index"
    );
    sandbox.ok(&script).lines().filter_map(|sum| sum.parse().ok()).max().unwrap()
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for the flags of ps")]
fn the_budget_bounds_all_processes_together() {
    if !installed("ps") {
        return;
    }
    let sandbox = references(24_000_000);
    for tool in ["bwa", "bowtie2"] {
        assert!(joint_peak(&sandbox, &format!("--for {tool}")) > 56 << 10, "too small an input");
        sandbox.ok("cat x.* | cksum > unbounded");
        let peak = joint_peak(&sandbox, &format!("--for {tool} --memory 56M"));
        assert!(peak <= 56 << 10, "{tool}: {peak} KiB");
        sandbox.ok("cat x.* | cksum | cmp - unbounded");
    }
}

#[test]
fn verbose_gives_what_a_methods_section_needs() {
    let sandbox = references(300);
    let log = sandbox.run("ibb-index -v --for bwa a.fa -t 2 --memory 1G").stderr;
    let version = env!("CARGO_PKG_VERSION");
    for part in [version, "-v --for bwa a.fa", "2 threads", "1024M", "(--memory)", "instructions"] {
        assert!(log.contains(part), "no {part} in {log}");
    }
    assert!(log.contains("reading: ") && log.contains("building: "), "{log}");
    assert_eq!(sandbox.run("ibb-index -q --for bwa a.fa").stderr, "");
}
