//! `ulimit`, Slurm's grants, and the signals with which schedulers warn.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::samples::{WRITERS, as_plain_user, can_trace, genome, word_after};

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, for ulimit -v")]
fn under_an_address_limit_a_job_runs_or_is_told_the_limit_that_would_do() {
    let sandbox = genome(900_000);
    let commands = [
        "ibb-prep --for bwa x.fa -o out",
        "ibb-build bwa.words -o out",
        "ibb-inspect verify x.ibb --against x.fa",
    ];
    sandbox.ok("ibb-prep --for bwa x.fa -o bwa.words");
    for command in commands {
        for (limit, small) in [("ulimit -v", 40_000), ("ulimit -d", 4000)] {
            let refusal = sandbox.run(&format!("{limit} {small}; {command} -t 64"));
            assert_eq!(refusal.status, 1, "{command}: {}", refusal.stderr);
            assert!(refusal.stderr.contains("does not fit"), "{command}: {}", refusal.stderr);
            let named = word_after(&refusal.stderr, &format!("{limit} "));
            sandbox.ok(&format!("{limit} {named}; {command} -t 64"));
            sandbox.ok(&format!("{limit} 400000; {command} -t 4096"));
            let lowered = sandbox.run(&format!("{limit} 250000; {command} -t 8 --memory 8G"));
            assert!(lowered.status == 0 && lowered.stderr.contains(limit), "{}", lowered.stderr);
        }
    }
}

#[test]
fn memory_that_is_refused_in_mid_course_gives_a_message_and_no_output() {
    if !ibb_tests::installed("prlimit") {
        return;
    }
    let sandbox = genome(3_000_000);
    sandbox.ok("mkfifo slow; mkdir out");
    let jobs = [("ibb-prep", "x.fa"), ("ibb-build", "x.words"), ("ibb-inspect extract", "x.ibb")];
    for (program, input) in jobs {
        // By the time that it opens its input, the program has planned with no limit.
        let outcome = sandbox.run(&format!(
            "{program} slow -t 2 -o out/x & exec 3>slow
             prlimit --pid $! --data=1000000; cat {input} >&3 || true; exec 3>&-; wait $!"
        ));
        let is_explained = ["out of memory", "cannot get", "cannot start a thread"]
            .iter()
            .any(|cause| outcome.stderr.contains(cause));
        assert!(outcome.status == 1 && is_explained, "{program}: {}", outcome.stderr);
        assert!(sandbox.list("out").is_empty());
    }
}

#[test]
fn a_job_goes_on_with_the_threads_that_it_can_get() {
    let sandbox = genome(3000);
    let Some(user) = as_plain_user(&sandbox) else { return };
    for writer in WRITERS {
        let outcome = sandbox.run(&format!(
            "{writer} >right; {user} prlimit --nproc=40 {writer} -t 64 --memory 4G >out && cmp out right"
        ));
        assert!(outcome.status == 0 && outcome.stderr.contains("refused 64"), "{}", outcome.stderr);
        for threads in [1, 2] {
            sandbox.refused(
                &format!("{user} prlimit --nproc={threads} {writer}"),
                1,
                &["ulimit -u"],
            );
        }
    }
}

#[test]
fn slurms_tasks_divide_their_nodes_memory() {
    let sandbox = genome(3000);
    let grants = [
        ("SLURM_MEM_PER_NODE=160 SLURM_STEP_TASKS_PER_NODE='1(x2),8' SLURM_NODEID=2", "9M"),
        ("SLURM_MEM_PER_NODE=160 SLURM_STEP_NUM_TASKS=24 SLURM_STEP_NUM_NODES=2", "6M"),
        ("SLURM_MEM_PER_CPU=10 SLURM_CPUS_ON_NODE=16 SLURM_STEP_TASKS_PER_NODE=8", "9M"),
    ];
    for command in ["ibb-prep x.fa", "ibb-build --alone x.words", "ibb-inspect verify x.ibb"] {
        for (grant, share) in grants {
            sandbox.refused(&format!("{grant} {command}"), 1, &[&format!("not fit in {share} ")]);
            sandbox.ok(&format!("SLURM_PTY_PORT=1234 {grant} {command}"));
        }
    }
}

#[test]
fn every_warning_signal_saves_the_build() {
    let sandbox = genome(1_500_000);
    let store = sandbox.read("x.words");
    for signal in [Signal::USR1, Signal::USR2, Signal::XCPU] {
        let build = "exec ibb-build --checkpoint saved -o out.ibb";
        let mut command = sandbox.command(&format!("{build} --checkpoint-every 0"));
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(&store[..store.len() / 10 * 9]).unwrap();
        sandbox.ok("timeout 60 sh -c 'until test -e saved/ibb-checkpoint; do sleep 0.01; done'");
        kill_process(Pid::from_child(&child), signal).unwrap();
        let outcome = child.wait_with_output().unwrap();
        assert!(outcome.status.signal() == Some(signal.as_raw()) && !outcome.status.core_dumped());
        assert!(String::from_utf8_lossy(&outcome.stderr).contains("stopped by a signal"));
        assert!(sandbox.run(&format!("{build} x.words")).stderr.contains("going on from"));
        sandbox.ok("cmp out.ibb x.ibb && rm out.ibb");
    }
}

#[test]
fn every_warning_signal_removes_a_hidden_output() {
    if !can_trace() {
        return;
    }
    let sandbox = genome(3000);
    sandbox.ok("mkdir nfs; mkfifo slow");
    for signal in ["TERM", "USR1", "USR2", "XCPU"] {
        let counts = sandbox.ok(&format!(
            "strace -fqq -o /dev/null -P $PWD/nfs -e inject=open:error=EOPNOTSUPP \
                 sh -c 'echo $$ >pid; exec ibb-prep slow -o nfs/x.words' &
             exec 3>slow; ls -A nfs | wc -l; kill -{signal} $(<pid); wait; ls -A nfs | wc -l"
        ));
        assert_eq!(counts, "1\n0\n", "{signal}");
    }
}
