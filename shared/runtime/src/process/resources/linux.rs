//! What Linux tells about memory in `/proc` and in the cgroup files. Elsewhere, nothing is known.

use std::fs;
use std::path::Path;

/// A figure of this process, such as `VmHWM:`, in bytes.
pub fn own_memory(label: &str) -> Option<u64> {
    kibibyte_field("/proc/self/status", label)
}

pub fn free_memory() -> Option<u64> {
    kibibyte_field("/proc/meminfo", "MemAvailable:")
}

pub fn cgroup_memory() -> Option<u64> {
    cgroup_limit(Path::new("/sys/fs/cgroup"), &fs::read_to_string("/proc/self/cgroup").ok()?)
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
