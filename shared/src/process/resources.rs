//! The cores and memory that this process may really use.

use std::path::Path;
use std::{env, fs, thread};

use rustix::process::{Resource, getrlimit};

use super::scratch::Scratch;
use super::size::{self, MIB};
use crate::error::Result;
use crate::failure;

#[derive(Clone, Debug)]
pub struct Resources {
    /// The size of the global thread pool.
    pub threads: usize,
    /// The bytes that peak resident memory stays below, code and stacks included.
    pub memory: u64,
    pub scratch: Scratch,
}

impl Resources {
    /// The same threads and scratch folder, for a stage that gets only part of the memory.
    pub fn with_memory(&self, memory: u64) -> Self {
        Self { memory, ..self.clone() }
    }

    /// Refuses a job that needs more than the budget even with everything possible on disk.
    pub fn require(&self, least: u64) -> Result<()> {
        if least <= self.memory {
            return Ok(());
        }
        let (least, budget) = (size::flag_value(least), size::flag_value(self.memory));
        Err(failure!(
            "this job does not fit in {budget} of memory; it needs at least --memory {least}"
        ))
    }
}

fn variable(name: &str) -> Option<u64> {
    env::var(name).ok()?.trim().parse().ok().filter(|&value| value > 0)
}

/// The standard library heeds affinity and cgroups; Slurm may enforce neither.
pub(super) fn usable_cores(processes: usize) -> usize {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    match variable("SLURM_CPUS_PER_TASK") {
        Some(granted) => cores.min(granted as usize),
        None => {
            let granted = variable("SLURM_CPUS_ON_NODE").map_or(cores, |granted| granted as usize);
            (cores.min(granted) / processes).max(1)
        }
    }
}

/// Under half of the tightest limit, since two of our programs share it in a pipe.
pub(super) fn usable_memory() -> u64 {
    let per_cpu = variable("SLURM_MEM_PER_CPU").zip(variable("SLURM_CPUS_ON_NODE"));
    let slurm =
        variable("SLURM_MEM_PER_NODE").or(per_cpu.map(|(each, cpus)| each.saturating_mul(cpus)));
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [
        kibibyte_field("/proc/meminfo", "MemAvailable:"),
        cgroup_limit(Path::new("/sys/fs/cgroup"), &membership),
        slurm.map(|mebibytes| mebibytes.saturating_mul(MIB)),
        getrlimit(Resource::As).current,
    ];
    limits.into_iter().flatten().min().unwrap_or(8 << 30) / 20 * 9
}

/// The tightest memory limit on the process's cgroup (version 1 or 2) or on any above it.
fn cgroup_limit(root: &Path, membership: &str) -> Option<u64> {
    let mut files = Vec::new();
    for line in membership.lines() {
        let (controller, names): (&str, &[&str]) = match line.split(':').nth(1) {
            Some("") => ("", &["memory.max", "memory.high"]),
            Some("memory") => ("memory", &["memory.limit_in_bytes"]),
            _ => continue,
        };
        let group = line.splitn(3, ':').nth(2).unwrap_or_default().trim_start_matches('/');
        for folder in Path::new(group).ancestors() {
            files.extend(names.iter().map(|name| root.join(controller).join(folder).join(name)));
        }
    }
    files.iter().filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

/// Peak resident memory so far, where the system tells it.
pub fn peak_memory() -> Option<u64> {
    kibibyte_field("/proc/self/status", "VmHWM:")
}

fn kibibyte_field(file: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "1000\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "77\n"),
        ];
        for (file, limit) in files {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, limit).unwrap();
        }
        assert_eq!(cgroup_limit(root.path(), "0::/job/step\n"), Some(1000));
        assert_eq!(cgroup_limit(root.path(), "5:cpu:/job\n4:memory:/old\n"), Some(77));
        assert_eq!(cgroup_limit(root.path(), "0::/\n"), None);
    }
}
