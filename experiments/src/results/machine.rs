//! What this machine is, and how much memory a run may use.

use std::fs;
use std::path::Path;

use oplab_columnar::SimdLevel;
use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

/// The machine, as `run.json` records it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    pub cpu: String,
    pub threads: usize,
    pub simd: String,
    pub memory_bytes: u64,
    pub os: String,
    /// The kernel's setting for transparent huge pages.
    pub huge_pages: Option<String>,
}

impl Machine {
    pub fn detect(threads: usize) -> Self {
        let system = system();
        let setting = fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled").ok();
        Self {
            cpu: system.cpus().first().map_or("unknown", |cpu| cpu.brand().trim()).to_owned(),
            threads,
            simd: SimdLevel::best().name().to_owned(),
            memory_bytes: system.total_memory(),
            os: System::long_os_version().unwrap_or_else(|| std::env::consts::OS.to_owned()),
            huge_pages: setting.and_then(|text| Some(text.split(['[', ']']).nth(1)?.to_owned())),
        }
    }
}

/// The bytes that this process can still use, within its container and its `ulimit`.
pub fn available_memory() -> usize {
    let system = system();
    let container =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let memberships = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let cgroups = cgroup_room(Path::new("/sys/fs/cgroup"), &memberships);
    let limits = fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let ulimits = limits.lines().filter_map(|line| {
        let values =
            line.strip_prefix("Max address space").or(line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse().ok()
    });
    // An unsupported system reports zero, which must not refuse every run.
    let free = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let least = ulimits.chain(container).chain(cgroups).chain(free).min();
    least.and_then(|bytes| usize::try_from(bytes).ok()).unwrap_or(usize::MAX)
}

/// The least free memory in any cgroup of this process, or in one above it. `memberships` are the lines of
/// `/proc/self/cgroup`. The page cache counts as free memory, since the kernel gives it up.
fn cgroup_room(mount: &Path, memberships: &str) -> Option<u64> {
    let mut free_bytes = Vec::new();
    for membership in memberships.lines() {
        let [_, controllers, path] = membership.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let (root, limit_file, usage_key) = match controllers {
            "" => (mount.to_owned(), "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes", "total_rss ")
            }
            _ => continue,
        };
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            let read = |file| fs::read_to_string(root.join(group).join(file)).unwrap_or_default();
            let Ok(limit) = read(limit_file).trim().parse::<u64>() else { continue };
            let usage = read("memory.stat")
                .lines()
                .find_map(|line| line.strip_prefix(usage_key)?.parse().ok());
            free_bytes.push(limit.saturating_sub(usage.unwrap_or(0)));
        }
    }
    free_bytes.into_iter().min()
}

/// A size in the binary unit that suits it.
pub fn format_bytes(bytes: usize) -> String {
    indicatif::BinaryBytes(bytes as u64).to_string()
}

fn system() -> System {
    let memory = MemoryRefreshKind::nothing().with_ram();
    System::new_with_specifics(
        RefreshKind::nothing().with_memory(memory).with_cpu(CpuRefreshKind::nothing()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_on_a_parent_cgroup_counts_in_both_versions() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("slice/memory.max", "1000\n"),
            ("slice/memory.stat", "anon 300\nfile 600\n"),
            ("slice/job/memory.max", "max\n"),
            ("memory/slice/memory.limit_in_bytes", "500\n"),
            ("memory/slice/memory.stat", "rss 1\ntotal_rss 100\n"),
            ("memory/slice/job/memory.limit_in_bytes", "9223372036854771712\n"),
        ] {
            let path = mount.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(cgroup_room(mount.path(), "0::/slice/job\n"), Some(700));
        assert_eq!(cgroup_room(mount.path(), "3:cpu:/\n2:memory:/slice/job\n"), Some(400));
        assert_eq!(cgroup_room(mount.path(), "0::/other\n"), None);
    }
}
