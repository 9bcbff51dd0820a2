//! Several ranks under `mpirun`, which talk through shared memory unless a test says otherwise.

use std::process::Stdio;

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, installed, random_word, skip, with_mpi};

use crate::paused::wait_until;
use crate::samples::{awkward_words, reads, stored, stored_with_answer};

const MPIRUN: &str = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader \
                      --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";

fn can_run() -> bool {
    if !with_mpi() {
        skip("the tests across ranks, which need make test MPI=1");
    }
    with_mpi() && installed("mpirun")
}

#[test]
fn without_mpi_several_ranks_are_refused() {
    let sandbox = stored_with_answer(&reads(41, 10));
    let cause = if with_mpi() { "MPI sees 1" } else { "built without MPI" };
    sandbox.refused("PMI_SIZE=4 ibb-build x.words -o x.txt", 1, &[cause, "--alone"]);
    assert!(!sandbox.path("x.txt").exists());
    sandbox.ok("PMI_SIZE=4 ibb-build --alone x.words -o x.txt && cmp x.txt right.txt");
}

#[test]
fn the_shell_of_srun_is_one_job() {
    let sandbox = stored_with_answer(&reads(46, 10));
    sandbox.ok(
        "SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=1 ibb-build x.words -o x.txt && cmp x.txt right.txt",
    );
}

#[test]
fn an_index_of_two_texts_is_built_across_ranks() {
    if can_run() {
        let sandbox = stored(&[random_word(&mut Rng::with_seed(47), "ACGT", 300_000)]);
        sandbox.ok("ibb-prep --for bowtie2 x.fa -o x.words && mkdir right out && ibb-build x.words -o right/x");
        sandbox.ok(&format!(
            "{MPIRUN} -n 3 ibb-build x.words --checkpoint saved -o out/x && diff -r right out"
        ));
    }
}

#[test]
fn the_folder_of_star_is_built_across_ranks() {
    if can_run() {
        let sandbox = stored(&[random_word(&mut Rng::with_seed(50), "ACGT", 300_000)]);
        sandbox.ok(&format!(
            "ibb-prep --for star x.fa -o x.words; ibb-build x.words -o right
             {MPIRUN} -n 3 ibb-build x.words --checkpoint saved -o out; diff -r right out"
        ));
    }
}

#[test]
fn all_ranks_sample_if_each_has_room_for_the_index() {
    if !can_run() {
        return;
    }
    let genome = vec![random_word(&mut Rng::with_seed(49), "ACGT", 12_000_000)];
    let cases = [
        ("ropebwt3", reads(48, 3000), "1G", 3),
        ("bwa", reads(48, 3000), "1G", 3),
        ("bwa", genome, "50M", 1),
    ];
    for (preset, words, memory, sampling) in cases {
        let (sandbox, build) = (Sandbox::default(), "ibb-build x.words -t 1 --profile -o out/x");
        sandbox.write("x.fa", fasta(&words));
        sandbox.ok(&format!("ibb-prep --for {preset} x.fa -o x.words && mkdir right out && ibb-build x.words -o right/x"));
        let outcome = sandbox.run(&format!(
            "{MPIRUN} -n 2 {build} : -n 1 {build} --memory {memory} && diff -r right out"
        ));
        let expected = format!("sampling_ranks {sampling}");
        assert!(outcome.status == 0 && outcome.stderr.contains(&expected), "{}", outcome.stderr);
    }
}

#[test]
fn any_number_of_ranks_gives_the_same_result() {
    if !can_run() {
        return;
    }
    let mut random = Rng::with_seed(42);
    for (ranks, flags) in [(1, ""), (2, ""), (3, "-k 2.5"), (4, ""), (5, "-k 1")] {
        let mut words = awkward_words(&mut random);
        words.extend(reads(ranks, 3000 * (ranks as usize % 4)));
        let sandbox = stored_with_answer(&words);
        let spill = if ranks == 3 { "--test spill-at=1" } else { "" };
        let build = format!(
            "{MPIRUN} -n {ranks} ibb-build {spill} x.words {flags} --tmp-dir scratch -o x.txt"
        );
        // The second store is cut, and for most numbers of ranks also merged and without its gaps.
        let reduce = if ranks == 4 { "" } else { "--test merge=AAC,AG --test gaps=2" };
        sandbox.ok(&format!(
            "{build} && cmp x.txt right.txt && ibb-prep {reduce} --cut always x.fa -o x.words"
        ));
        sandbox.ok(&format!("rm x.txt && {build} && cmp x.txt right.txt"));
    }
}

#[test]
fn a_failing_rank_ends_the_job_with_a_message() {
    if !can_run() {
        return;
    }
    let sandbox = stored(&reads(43, 3000));
    let build = "ibb-build x.words -o x.ibb";
    let outcome = sandbox.run(&format!("{MPIRUN} -n 2 {build} : -n 1 {build} --tmp-dir missing"));
    assert!(
        outcome.status != 0 && outcome.stderr.contains("rank 2: missing"),
        "{}",
        outcome.stderr
    );
    assert!(!sandbox.path("x.ibb").exists());
}

#[test]
fn after_a_rank_is_killed_the_job_goes_on_from_its_checkpoint() {
    if !can_run() {
        return;
    }
    let mut random = Rng::with_seed(44);
    let sandbox = stored_with_answer(&Vec::from_iter(
        (0..1200).map(|_| random_word(&mut random, "ACGT", 500)),
    ));
    let build = "ibb-build x.words -k 2 --checkpoint saved -o x.txt";
    let noted = format!("echo $$ > pid-$OMPI_COMM_WORLD_RANK; exec {build} --checkpoint-every 0");
    let mut job = sandbox
        .command(&format!("{MPIRUN} -n 3 sh -c '{noted}'"))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let is_late_part =
        |name: &String| name.strip_prefix("ibb-part-").is_some_and(|rest| rest.len() > 3);
    wait_until("ten checkpoints", || {
        sandbox.path("saved").exists() && sandbox.list("saved").iter().any(is_late_part)
    });
    sandbox.ok("kill -KILL $(cat pid-1)");
    assert!(!job.wait().unwrap().success() && !sandbox.path("x.txt").exists());

    sandbox.ok("cp -r saved copy");
    for ranks in [3, 2] {
        let outcome = sandbox
            .run(&format!("{MPIRUN} -n {ranks} {build} && cmp x.txt right.txt && cp copy/* saved"));
        assert!(
            outcome.status == 0 && outcome.stderr.contains("going on from"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn ranks_on_two_hosts_talk_over_tcp() {
    if !can_run() || !installed("ip") {
        return;
    }
    let sandbox = stored_with_answer(&reads(45, 3000));
    if sandbox.run("unshare --net --mount ip link add switch type bridge").status != 0 {
        return skip("the test across network namespaces, which needs root");
    }
    let sent =
        sandbox.ok("$DATA/../across-namespaces ibb-build x.words -o x.txt && cmp x.txt right.txt");
    let busy_hosts = sent.lines().filter(|bytes| bytes.parse::<u64>().unwrap() > 500_000);
    assert_eq!(busy_hosts.count(), 2, "{sent}");
}
