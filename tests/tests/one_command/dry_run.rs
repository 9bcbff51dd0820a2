//! `--dry-run` builds nothing, and what it names is enough.

use fastrand::Rng;
use ibb_runtime::process::size;
use ibb_tests::{fasta, presets, random_word};

use crate::references;

fn figure<'a>(report: &'a str, name: &str) -> &'a str {
    let line = report.lines().find_map(|line| line.strip_prefix(name));
    line.unwrap_or_else(|| panic!("no {name} in {report}")).split_whitespace().next().unwrap()
}

#[test]
fn the_figures_hold() {
    let sandbox = references(3_000_000);
    let mut random = Rng::with_seed(1);
    let contigs: Vec<_> = (0..50_000).map(|_| random_word(&mut random, "ACGT", 40)).collect();
    sandbox.write("contigs.fa", fasta(&contigs));
    let of_genome = presets().into_iter().map(|preset| format!("--for {preset} a.fa"));
    for job in of_genome.chain(["contigs.fa".into(), "--for bowtie2 contigs.fa".into()]) {
        let command = format!("ibb-index -t 2 {job} -o out/x");
        let report = sandbox.ok(&format!("rm -rf out; mkdir out; {command} --dry-run"));
        assert!(sandbox.list("out").is_empty());
        // Without its folder, any temporary file would be an error.
        sandbox.ok(&format!("TMPDIR=nowhere {command} --memory {}", figure(&report, "memory")));
        let written: u64 =
            sandbox.ok("find out -type f | xargs cat | wc -c").trim().parse().unwrap();
        let named = size::parse(figure(&report, "output")).unwrap();
        assert!(
            written <= named + named / 20 && named <= 2 * written + size::MIB,
            "{job}: {written}\n{report}"
        );
    }
}

#[test]
fn the_pipe_that_it_prints_runs_and_so_does_the_least_budget() {
    let sandbox = references(300_000);
    sandbox.ok("mv a.fa \"it's a.fa\"");
    let report = sandbox.ok("ibb-index --for bwa it*.fa --sa-shift 3 -o x --dry-run");
    sandbox.ok(report.lines().next().unwrap().strip_prefix("pipe").unwrap());
    let least = figure(&report, "least memory");
    sandbox.ok(&format!(
        "ibb-index --for bwa it*.fa --sa-shift 3 -o y --memory {least}; cmp x.sa y.sa"
    ));
}
