//! What Slurm has granted. Many clusters do not enforce it, and it is then known only from the
//! environment.

use std::env;
use std::fs::File;

use crate::process::size::MIB;

/// Slurm writes 0 for "all there is".
fn variable(name: &str) -> Option<u64> {
    env::var(name).ok()?.trim().parse().ok().filter(|&value| value > 0)
}

/// The memory of all the job's tasks on this node together.
pub fn memory_on_node() -> Option<u64> {
    let per_cpu = variable("SLURM_MEM_PER_CPU").zip(variable("SLURM_CPUS_ON_NODE"));
    let per_node = per_cpu.map(|(each, cpus)| each.saturating_mul(cpus));
    variable("SLURM_MEM_PER_NODE").or(per_node).map(|mebibytes| mebibytes.saturating_mul(MIB))
}

/// The cores of one of the `tasks` on this node.
pub fn cores_of_task(tasks: usize) -> Option<usize> {
    let share = || variable("SLURM_CPUS_ON_NODE").map(|cpus| cpus / tasks as u64);
    variable("SLURM_CPUS_PER_TASK").or_else(share).map(|cores| cores as usize)
}

/// Whether this process runs in the shell of `srun --pty`, which inherits its step's number of tasks
/// but is the only one. Tasks that are started from that shell inherit its `SLURM_PTY_PORT` too. The
/// first of them is told apart by being a batch job's, or a later step without a terminal.
pub fn is_interactive_shell() -> bool {
    let is_batch = env::var_os("ENVIRONMENT").is_some_and(|value| value == "BATCH");
    let is_later_step = variable("SLURM_STEP_ID").is_some() && File::open("/dev/tty").is_err();
    env::var_os("SLURM_PTY_PORT").is_some()
        && variable("SLURM_PROCID").or(variable("PMI_RANK")).is_none()
        && !is_batch
        && !is_later_step
}

/// How many tasks of this `srun` run on this node. The shell of `srun --pty` has it to itself.
pub fn tasks_on_node() -> usize {
    let listed = env::var("SLURM_STEP_TASKS_PER_NODE")
        .ok()
        .and_then(|list| tasks_in_list(&list, variable("SLURM_NODEID").unwrap_or(0)));
    let average = || {
        let nodes = variable("SLURM_STEP_NUM_NODES").unwrap_or(1);
        variable("SLURM_STEP_NUM_TASKS").map(|tasks| tasks.div_ceil(nodes))
    };
    let tasks = listed.or_else(average).filter(|_| !is_interactive_shell());
    tasks.map_or(1, |tasks| tasks.max(1) as usize)
}

/// Reads a list such as `4(x2),1`: four tasks on each of two nodes, then one on the third.
fn tasks_in_list(list: &str, mut node: u64) -> Option<u64> {
    for entry in list.split(',') {
        let (tasks, nodes) = entry.trim_end_matches(')').split_once("(x").unwrap_or((entry, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_node_finds_its_own_count_of_tasks() {
        let counts = [0, 1, 2, 3, 6].map(|node| super::tasks_in_list("4(x2),1,12(x3)", node));
        assert_eq!(counts, [Some(4), Some(4), Some(1), Some(12), None]);
    }
}
