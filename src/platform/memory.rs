//! What the operating system says about memory, and what we ask of it.

use super::MORE_MEMORY;
use crate::error::{Error, LACK_OF_MEMORY, Result};
use std::fmt::Display;
use std::sync::atomic::{AtomicUsize, Ordering};

/// No machine lacks this many bytes, so the system is not asked about less.
const NEGLIGIBLE_BYTES: f64 = 1e8;
/// What is taken to be free where the system does not tell.
const ASSUMED_BYTES: f64 = 8e9;
const USUAL_LAST_CACHE: f64 = 32.0 * 1024.0 * 1024.0;

/// The processes that draw on this machine's free memory at the same time.
static SHARERS: AtomicUsize = AtomicUsize::new(1);

/// Leaves this process its share of the free memory. This is for the ranks of a parallel job.
pub fn share_memory_among(processes: usize) {
    SHARERS.store(processes.max(1), Ordering::Relaxed);
}

/// As many of the `wanted` bytes as a solver may take.
pub fn room_for(wanted: f64) -> f64 {
    let free = match named_limit() {
        Ok(Some(limit)) => limit,
        _ if wanted <= NEGLIGIBLE_BYTES => wanted,
        _ => available_bytes().unwrap_or(ASSUMED_BYTES) / SHARERS.load(Ordering::Relaxed) as f64,
    };
    wanted.min(free).min(address_space_left().unwrap_or(f64::INFINITY))
}

/// More bytes than there is room for.
#[derive(Clone, Copy, Debug)]
pub struct Shortage {
    pub needed: f64,
    free: f64,
    is_of_address_space: bool,
}

impl Shortage {
    /// For so many `bytes` of memory.
    pub fn of_memory(bytes: f64) -> Option<Self> {
        let free = room_for(bytes);
        (free < bytes).then_some(Self { needed: bytes, free, is_of_address_space: false })
    }

    /// For `bytes` that need not all be touched. Only a limit such as `ulimit -v` counts those, and it ends a
    /// process that passes it.
    pub fn of_address_space(bytes: impl FnOnce() -> f64) -> Option<Self> {
        let free = address_space_left()?;
        let needed = bytes();
        (free < needed).then_some(Self { needed, free, is_of_address_space: true })
    }

    /// The cause and the way out, for `what` would need it.
    pub fn explain(&self, what: impl Display) -> String {
        let way_out = if self.is_of_address_space {
            "raise the limit on address space (ulimit -v), or use fewer threads".into()
        } else {
            format!("{MORE_MEMORY}, or use a coarser grid")
        };
        format!(
            "{what} would need {} {LACK_OF_MEMORY} {} are free; {way_out}",
            in_units(self.needed),
            in_units(self.free)
        )
    }
}

/// Refuses to start on `what` takes so many `bytes`, if the limit on address space would end the process.
pub fn check_address_space(what: &str, bytes: f64) -> Result<()> {
    match Shortage::of_address_space(|| bytes) {
        Some(shortage) => Err(Error::Unsupported(shortage.explain(what))),
        None => Ok(()),
    }
}

fn in_units(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.1} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// What faer's dense products reserve for good on each thread that runs one: twice the last cache.
pub fn dense_workspace_bytes() -> f64 {
    let size = std::fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size");
    2.0 * size.ok().as_deref().and_then(parse_bytes).unwrap_or(USUAL_LAST_CACHE)
}

/// The bytes in `NEARCIRC_MEMORY`, if that is set.
pub fn named_limit() -> Result<Option<f64>> {
    let Some(text) = std::env::var_os("NEARCIRC_MEMORY").filter(|text| !text.is_empty()) else {
        return Ok(None);
    };
    let refusal = || {
        Error::invalid(format!(
            "NEARCIRC_MEMORY is {text:?}; give a number of bytes, such as 4000000000, 4e9 or 4G"
        ))
    };
    text.to_str().and_then(parse_bytes).map(Some).ok_or_else(refusal)
}

fn parse_bytes(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_uppercase();
    let text = text.trim_end_matches('B').trim_end_matches('I');
    let unit = text.chars().last().and_then(|last| "KMGT".find(last));
    let number: f64 = text[..text.len() - unit.map_or(0, |_| 1)].trim().parse().ok()?;
    (number > 0.0).then(|| number * unit.map_or(1.0, |unit| 1024f64.powi(unit as i32 + 1)))
}

/// No one allocation can be larger, and the other half of a module's memory is left to A, b and their copies.
#[cfg(target_family = "wasm")]
fn available_bytes() -> Option<f64> {
    Some(isize::MAX as f64)
}

#[cfg(not(any(target_os = "linux", target_family = "wasm")))]
fn available_bytes() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.available_memory() as f64).filter(|&bytes| bytes > 0.0)
}

#[cfg(target_os = "linux")]
fn available_bytes() -> Option<f64> {
    least_left(|path| std::fs::read_to_string(path).ok())
}

#[cfg(not(target_os = "linux"))]
fn address_space_left() -> Option<f64> {
    None
}

/// `None` if there is no limit.
#[cfg(target_os = "linux")]
fn address_space_left() -> Option<f64> {
    use rustix::process::{Resource, getrlimit};
    let limit = getrlimit(Resource::As).current?;
    let sizes = std::fs::read_to_string("/proc/self/statm").ok()?;
    let pages: u64 = sizes.split(' ').next()?.parse().ok()?;
    Some(limit.saturating_sub(pages * rustix::param::page_size() as u64) as f64)
}

/// Where one version of control groups keeps its figures.
#[cfg(target_os = "linux")]
struct GroupFiles {
    root: &'static str,
    /// Above `memory.high` a process is not ended, but all but stopped.
    limits: &'static [&'static str],
    /// What a group holds as a cache of files can be had back, so it is not among these. Shared memory cannot.
    uses: [&'static str; 2],
}

#[cfg(target_os = "linux")]
const UNIFIED_GROUPS: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup",
    limits: &["memory.max", "memory.high"],
    uses: ["anon ", "shmem "],
};
#[cfg(target_os = "linux")]
const OLDER_GROUPS: GroupFiles = GroupFiles {
    root: "/sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    uses: ["total_rss ", "total_shmem "],
};

/// The least that is left by the machine, and by each control group
/// around this process, as a container, a Slurm job or a systemd unit makes one.
#[cfg(target_os = "linux")]
fn least_left(read: impl Fn(&str) -> Option<String>) -> Option<f64> {
    let number = |path: &str, key: &str| -> Option<f64> {
        read(path)?
            .lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let mut bounds =
        vec![number("/proc/meminfo", "MemAvailable:").map(|kibibytes| 1024.0 * kibibytes)];
    for line in read("/proc/self/cgroup").unwrap_or_default().lines() {
        let (files, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (UNIFIED_GROUPS, group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                (OLDER_GROUPS, group)
            }
            _ => continue,
        };
        for group in std::path::Path::new(group).ancestors() {
            let folder = format!("{}{}", files.root, group.display());
            let folder = folder.trim_end_matches('/');
            let statistics = format!("{folder}/memory.stat");
            let used: f64 = files.uses.iter().filter_map(|key| number(&statistics, key)).sum();
            for limit in files.limits {
                bounds.push(number(&format!("{folder}/{limit}"), "").map(|limit| limit - used));
            }
        }
    }
    bounds.into_iter().flatten().reduce(f64::min).map(|bytes| bytes.max(0.0))
}

/// Advises the kernel to back the vector's room with huge pages.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    if let Some((start, bytes)) = whole_pages(vector, HUGE_PAGE) {
        // SAFETY: the range lies within the allocation, and this advice changes none of its bytes.
        unsafe { libc::madvise(start, bytes, libc::MADV_HUGEPAGE) };
    }
}

/// Frees a vector, and gives the kernel those of its pages that the allocator would keep.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn give_back<T>(mut vector: Vec<T>) {
    vector.clear();
    if let Some((start, bytes)) = whole_pages(&mut vector, rustix::param::page_size()) {
        // SAFETY: the range lies within the allocation, which holds no value any more.
        unsafe { libc::madvise(start, bytes, libc::MADV_DONTNEED) };
    }
}

/// The start and the length of those in the vector's room, if it has any.
#[cfg(target_os = "linux")]
fn whole_pages<T>(vector: &mut Vec<T>, page: usize) -> Option<(*mut libc::c_void, usize)> {
    let start = vector.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(page);
    let bytes = (vector.capacity() * size_of::<T>()).saturating_sub(skipped) / page * page;
    (bytes > 0).then(|| (start.wrapping_add(skipped).cast(), bytes))
}

#[cfg(not(target_os = "linux"))]
pub fn give_back<T>(_: Vec<T>) {}

#[cfg(not(target_os = "linux"))]
pub fn prefer_huge_pages<T>(_: &mut Vec<T>) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_may_have_a_unit() {
        let gibibytes = Some(4.0 * 1024f64.powi(3));
        assert_eq!(["4G", "4 GiB", "4096m"].map(parse_bytes), [gibibytes; 3]);
        assert_eq!(
            ["4e9", "lots", "-1", "", "é"].map(parse_bytes),
            [Some(4e9), None, None, None, None]
        );
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_tightest_control_group_counts() {
        let left = |groups: &str| {
            least_left(|path| {
                let text = match path {
                    "/proc/meminfo" => "MemTotal: 9000 kB\nMemAvailable: 8000 kB",
                    "/proc/self/cgroup" => groups,
                    "/sys/fs/cgroup/job/step/memory.max" => "max",
                    "/sys/fs/cgroup/job/memory.max" => "5000",
                    "/sys/fs/cgroup/job/memory.stat" => "anon 1000\nfile 3000",
                    "/sys/fs/cgroup/memory/unit/memory.limit_in_bytes" => "7000",
                    "/sys/fs/cgroup/service/memory.high" => "6000",
                    "/sys/fs/cgroup/service/memory.stat" => "anon 1000\nfile 3000\nshmem 2500",
                    _ => return None,
                };
                Some(text.into())
            })
        };
        assert_eq!(left("0::/job/step"), Some(4000.0));
        assert_eq!(left("3:cpu:/job\n4:memory:/unit"), Some(7000.0));
        assert_eq!(left("0::/service"), Some(2500.0));
        assert_eq!(left("0::/"), Some(8000.0 * 1024.0));
    }
}
