//! What the operating system says about memory, and what we ask of it.

use crate::error::{Error, Result};

/// No machine lacks this many bytes, so the system is not asked about less.
const NEGLIGIBLE_BYTES: f64 = 1e8;
/// What is taken to be free where the system does not tell.
const ASSUMED_BYTES: f64 = 8e9;

/// As many of the `wanted` bytes as a solver may take.
pub fn room_for(wanted: f64) -> f64 {
    match named_limit() {
        Ok(Some(limit)) => wanted.min(limit),
        _ if wanted <= NEGLIGIBLE_BYTES => wanted,
        _ => wanted.min(available_bytes().unwrap_or(ASSUMED_BYTES)),
    }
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

#[cfg(not(target_os = "linux"))]
fn available_bytes() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.available_memory() as f64).filter(|&bytes| bytes > 0.0)
}

#[cfg(target_os = "linux")]
fn available_bytes() -> Option<f64> {
    least_left(|path| std::fs::read_to_string(path).ok())
}

/// The least that is left by the machine, by the limit on address space, and by each control group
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
    let kibibytes = |path, key| Some(1024.0 * number(path, key)?);
    let address_space = || {
        Some(
            number("/proc/self/limits", "Max address space")?
                - kibibytes("/proc/self/status", "VmSize:")?,
        )
    };
    let mut bounds = vec![kibibytes("/proc/meminfo", "MemAvailable:"), address_space()];
    for line in read("/proc/self/cgroup").unwrap_or_default().lines() {
        // What the group holds as a cache of files can be had back, so it does not count as used.
        let (root, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", "anon ", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => continue,
        };
        for group in std::path::Path::new(group).ancestors() {
            let folder = format!("{root}{}", group.display());
            let folder = folder.trim_end_matches('/');
            let used = number(&format!("{folder}/memory.stat"), used).unwrap_or(0.0);
            bounds.push(number(&format!("{folder}/{limit}"), "").map(|limit| limit - used));
        }
    }
    bounds.into_iter().flatten().reduce(f64::min).map(|bytes| bytes.max(0.0))
}

/// Advises the kernel to back the vector's room with huge pages.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = vector.as_mut_ptr().cast::<u8>();
    let bytes = vector.capacity() * size_of::<T>();
    let skipped = start.align_offset(HUGE_PAGE);
    let whole = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if whole > 0 {
        // SAFETY: the range lies within the allocation, and this advice changes none of its bytes.
        unsafe { libc::madvise(start.add(skipped).cast(), whole, libc::MADV_HUGEPAGE) };
    }
}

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
                    _ => return None,
                };
                Some(text.into())
            })
        };
        assert_eq!(left("0::/job/step"), Some(4000.0));
        assert_eq!(left("3:cpu:/job\n4:memory:/unit"), Some(7000.0));
        assert_eq!(left("0::/"), Some(8000.0 * 1024.0));
    }
}
