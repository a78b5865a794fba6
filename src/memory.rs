//! How much memory this process can use: the least of what the machine, its control groups and its resource limits
//! allow.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

const MEGABYTE: u64 = 1_000_000;

/// What a machine is taken to have where the system does not say. A machine that has this much is also granted it
/// however busy it is, so that whether a model of ordinary size is accepted does not depend on other programs.
const ASSUMED_BYTES: u64 = 3_000 * MEGABYTE;

/// Returns the megabytes that this process can use. The system is asked once.
pub fn usable_megabytes() -> u64 {
    static USABLE: OnceLock<u64> = OnceLock::new();
    *USABLE.get_or_init(|| {
        let machine = machine_bytes(&read("/proc/meminfo")).unwrap_or(ASSUMED_BYTES);
        let files = cgroup_limit_files(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
        // A group without a limit has no file, or one that says `max`.
        let groups = files.iter().filter_map(|file| read(file).trim().parse().ok());
        groups.chain(resource_limit_bytes()).fold(machine, u64::min) / MEGABYTE
    })
}

/// Returns the text of a file of the kernel's, which is empty on a system that lacks it.
fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// Returns in bytes a field such as `MemTotal:  8000 kB`.
fn field_bytes(text: &str, name: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    value.split_whitespace().next()?.parse::<u64>().ok()?.checked_mul(1024)
}

fn machine_bytes(meminfo: &str) -> Option<u64> {
    let total = field_bytes(meminfo, "MemTotal")?;
    let available = field_bytes(meminfo, "MemAvailable").unwrap_or(total);
    Some(available.max(total.min(ASSUMED_BYTES)))
}

/// Returns the files that may limit the memory of the groups in `membership`, under cgroup v1 or v2.
///
/// The limit of every ancestor applies too. Inside a container the mount point is often the container's own group,
/// which the last ancestor covers.
fn cgroup_limit_files(membership: &str, mount: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for line in membership.lines() {
        let fields: Vec<&str> = line.splitn(3, ':').collect();
        let [_, controllers, group] = fields[..] else { continue };
        let (hierarchy, name) = if controllers.is_empty() {
            (mount.to_path_buf(), "memory.max")
        } else if controllers.split(',').any(|controller| controller == "memory") {
            (mount.join("memory"), "memory.limit_in_bytes")
        } else {
            continue;
        };
        let ancestors = Path::new(group.trim_start_matches('/')).ancestors();
        files.extend(ancestors.map(|ancestor| hierarchy.join(ancestor).join(name)));
    }
    files
}

/// Returns what `RLIMIT_DATA` and `RLIMIT_AS` leave, where either is set.
#[cfg(unix)]
fn resource_limit_bytes() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};

    // Code, stacks and the allocator's arenas take much address space before any table is built.
    let mapped = field_bytes(&read("/proc/self/status"), "VmSize").unwrap_or(0);
    let address_space = getrlimit(Resource::As).current.map(|limit| limit.saturating_sub(mapped));
    getrlimit(Resource::Data).current.into_iter().chain(address_space).min()
}

#[cfg(not(unix))]
fn resource_limit_bytes() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_gives_what_is_available_unless_that_is_little() {
        let machine = |total: u64, available: u64| {
            machine_bytes(&format!("MemTotal: {total} kB\nMemFree: 1 kB\nMemAvailable:   {available} kB\n"))
        };
        assert_eq!(machine(24_000_000, 20_000_000), Some(20_480_000_000));
        assert_eq!(machine(24_000_000, 1_000), Some(3_000_000_000));
        assert_eq!(machine(1_000_000, 1_000), Some(1_024_000_000));
        assert_eq!(machine_bytes(""), None);
    }

    #[test]
    fn both_versions_of_cgroups_are_searched_up_to_the_root() {
        let files = cgroup_limit_files("5:cpu,cpuacct:/x\n4:memory:/job\n0::/a/b\nnoise", Path::new("/c"));
        let expected = [
            "/c/memory/job/memory.limit_in_bytes",
            "/c/memory/memory.limit_in_bytes",
            "/c/a/b/memory.max",
            "/c/a/memory.max",
            "/c/memory.max",
        ];
        assert_eq!(files, expected.map(PathBuf::from));
    }
}
