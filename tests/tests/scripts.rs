//! The scripts behind `make demo`, `make install` and `make bench`, and the manuals.

use ibb_tests::{Sandbox, installed, programs, skip, with_mpi};

const PROGRAMS: [&str; 4] = ["ibb-index", "ibb-prep", "ibb-build", "ibb-inspect"];

/// The start of a command that runs a script of this repository.
fn script(name: &str) -> String {
    format!("'{}/../scripts/{name}'", env!("CARGO_MANIFEST_DIR"))
}

fn quoted_programs() -> String {
    format!("'{}'", programs().display())
}

#[test]
fn the_demo_runs() {
    let shown = Sandbox::default().ok(&format!("{} {} demo", script("demo"), quoted_programs()));
    assert!(shown.contains("TGTCCAAAG$AA$AA\n") && shown.contains("GATTACA\t"), "{shown}");
}

#[test]
fn installed_programs_come_with_manuals_that_list_every_flag() {
    let sandbox = Sandbox::default();
    sandbox.ok(&format!("{} {} 'my prefix'", script("install"), quoted_programs()));
    for program in PROGRAMS {
        let help = sandbox.ok(&format!("'my prefix/bin/{program}' --help"));
        let options = help.split_once("Options:").unwrap().1.split_whitespace();
        let flags = options.filter_map(|word| word.strip_prefix("--"));
        let flags: Vec<_> =
            flags.map(|flag| flag.trim_end_matches(|c: char| !c.is_alphabetic())).collect();
        assert!(flags.contains(&"tmp-dir"));
        for manual in [
            format!("man/man1/{program}.1"),
            format!("bash-completion/completions/{program}"),
            format!("zsh/site-functions/_{program}"),
            format!("fish/vendor_completions.d/{program}.fish"),
        ] {
            let text = sandbox.ok(&format!("tr -d '\\\\' <'my prefix/share/{manual}'"));
            assert!(
                flags.iter().all(|flag| text.contains(flag)),
                "{manual} lacks one of {flags:?}"
            );
        }
    }
    assert_eq!(sandbox.list("my prefix/bin").len(), PROGRAMS.len(), "no stand-ins");
    sandbox.ok(&format!("{} 'my prefix/bin'", script("check-installed")));
    let page = sandbox.ok("ibb-inspect --generate man");
    assert!(page.contains("against") && page.contains("json"), "the commands' own flags");
}

#[test]
fn help_fits_a_screen_and_opens_with_an_example() {
    let sandbox = Sandbox::default();
    for program in PROGRAMS {
        let help = sandbox.ok(&format!("{program} --help"));
        assert!(help.lines().count() <= if program == "ibb-index" { 60 } else { 40 }, "{help}");
        assert!(help.lines().all(|line| line.chars().count() <= 100), "{help}");
        assert!(help.split_once("Usage:").unwrap().0.contains(&format!("{program} ")), "{help}");
    }
}

/// A command that runs the benchmark on tiny inputs, if this machine can.
fn smoke_benchmark(sandbox: &Sandbox) -> Option<String> {
    if !installed("python3") || !installed("time") {
        return None;
    }
    if sandbox.run("python3 -c 'from typing import Self' && test -r /proc/self/io").status != 0 {
        skip("the benchmark's tests, which need Python 3.11 and Linux");
        return None;
    }
    let (benchmark, programs) = (script("benchmark"), quoted_programs());
    Some(format!("python3 -B {benchmark} --smoke --runs 1 --programs {programs} --data data"))
}

#[test]
fn the_benchmark_runs_its_suites() {
    let sandbox = Sandbox::default();
    let Some(benchmark) = smoke_benchmark(&sandbox) else { return };
    let mut suites =
        "main paths shapes gaps verify worst cutting inputs levels alignment indexes append \
                      memory cores checkpoint"
            .to_owned();
    if with_mpi() {
        suites += " mpi";
    }
    let sets = "reads pacbio mammal satellite-30M satellite-3M shape-uniform shape-hsat";
    let earlier = format!("--peers released --released {}", quoted_programs());
    let tables = sandbox.ok(&format!(
        "{benchmark} {earlier} --suites {suites} --sets {sets} --match '^(?!.*(-n 32|BAM))'"
    ));
    assert!(tables.matches("\n| --- |").count() > suites.split(' ').count(), "{tables}");
    assert!(tables.contains("speed-up over released"), "{tables}");
    assert!(sandbox.list("data").is_empty());
}

#[test]
fn the_benchmark_gives_no_time_to_a_wrong_or_endless_peer() {
    let sandbox = Sandbox::default();
    let Some(benchmark) = smoke_benchmark(&sandbox) else { return };
    let run_with = |peer: &str| {
        sandbox.write("peer", format!("#!/bin/sh\n{peer}\n"));
        let outcome = sandbox.run(&format!(
            "install peer ropebwt3 && PATH=$PWD:$PATH {benchmark} \
             --suites main --sets pacbio --peers ropebwt3 --limit 2"
        ));
        (outcome.status, String::from_utf8(outcome.stdout).unwrap())
    };
    let (status, tables) = run_with("echo ACGT");
    assert!(status == 1 && tables.contains("| failed |"), "{tables}");
    let (status, tables) = run_with("sleep 60");
    assert!(status == 0 && tables.contains("| over 2 s |"), "{tables}");
}

#[test]
fn the_benchmark_adds_up_only_memory_that_is_held_at_once() {
    let sandbox = Sandbox::default();
    let Some(benchmark) = smoke_benchmark(&sandbox) else { return };
    let peak_with = |separator: &str| {
        // `dd` holds its block until `sleep`, which reads nothing, has ended.
        let hold = "dd if=/dev/zero bs=100M count=1 2>/dev/null | sleep 1";
        let answer = "ibb-prep pacbio.fa | ibb-build --format text";
        sandbox.write("peer", format!("#!/bin/sh\n{hold} {separator} {hold}\nwait\n{answer}\n"));
        let tables = sandbox.ok(&format!(
            "install peer ropebwt3 && PATH=$PWD:$PATH {benchmark} \
             --suites main --sets pacbio --peers ropebwt3"
        ));
        let (before, _) = tables.rsplit_once(" MiB").unwrap();
        before.rsplit(' ').next().unwrap().parse::<u32>().unwrap() / 100
    };
    assert_eq!([peak_with(";"), peak_with("&")], [1, 2]);
}

#[test]
fn the_layout_check_finds_circles_through_re_exports_and_crowded_folders() {
    if !installed("python3") {
        return;
    }
    let sandbox = Sandbox::default();
    sandbox.ok("mkdir -p shared/x/src/a");
    sandbox.write("shared/x/src/lib.rs", "mod a; mod c;");
    sandbox.write("shared/x/src/a.rs", "mod b; pub use self::b::{B as Renamed}; pub struct A;");
    sandbox.write("shared/x/src/c.rs", "use crate::a; pub fn c(_: a::Renamed) {}");
    let check = format!("python3 {}", script("check-layout"));
    let harmless = "pub struct B; // super::A\n#[cfg(test)] mod tests { use crate::c::c; }";
    sandbox.write("shared/x/src/a/b.rs", harmless);
    sandbox.ok(&check);
    for (code, user) in [("use super::A;", "a.rs uses"), ("fn b() { crate::c::c(B) }", "c.rs uses")]
    {
        sandbox.write("shared/x/src/a/b.rs", format!("{code} {harmless}"));
        sandbox.refused(&check, 1, &["circle", "b.rs uses", user]);
    }
    sandbox.refused(&format!("touch shared/x/src/{{1..14}}.rs; {check}"), 1, &["has 17 files"]);
}

#[test]
fn all_programs_and_the_recipe_have_one_version() {
    let sandbox = Sandbox::default();
    let version = env!("CARGO_PKG_VERSION");
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let is_checkout =
        sandbox.run(&format!("git -C '{root}' ls-files --error-unmatch Makefile")).status == 0;
    for program in PROGRAMS {
        let printed = sandbox.ok(&format!("{program} --version"));
        let commit = printed.strip_prefix(&format!("{program} {version}")).unwrap();
        if is_checkout {
            sandbox.ok(&format!("git -C '{root}' cat-file commit {}", &commit[2..9]));
        }
    }
    sandbox.ok(&format!("grep -F 'version: \"{version}\"' {}", script("conda/recipe.yaml")));
}

#[test]
fn pip_installs_a_wheel_whose_programs_find_each_other() {
    if !installed("python3") {
        return;
    }
    let sandbox = Sandbox::default();
    if sandbox.run("python3 -m venv environment").status != 0 {
        return skip("the test of the wheel, which needs Python's venv");
    }
    let [install, wheel, check] = ["install", "wheel", "check-installed"].map(script);
    sandbox.ok(&format!(
        "{install} {} tree; mkdir -p tree/share/doc/ibb
         cp $DATA/../../{{README.md,LICENSE-*}} tree/share/doc/ibb; {wheel} tree 1.0 any .
         environment/bin/pip install --no-index --find-links . ibb-bwt; {check} environment/bin
         test -s environment/share/man/man1/ibb-index.1",
        quoted_programs()
    ));
}
