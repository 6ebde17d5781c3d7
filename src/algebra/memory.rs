//! What the operating system says about memory, and what we ask of it.

/// What is taken to be free where the system does not tell.
const ASSUMED_BYTES: f64 = 8e9;

/// The bytes that this process can still take: the least that the machine, its container and its
/// limit on address space leave.
pub fn available_bytes() -> f64 {
    // Only Linux has these files.
    let number = |path: &str, key: &str| -> Option<f64> {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let kibibytes = |path, key| Some(1024.0 * number(path, key)?);
    let left = |limit: Option<f64>, used| Some(limit? - kibibytes("/proc/self/status", used)?);
    let bounds = [
        kibibytes("/proc/meminfo", "MemAvailable:"),
        left(number("/sys/fs/cgroup/memory.max", ""), "VmRSS:"),
        left(number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""), "VmRSS:"),
        left(number("/proc/self/limits", "Max address space"), "VmSize:"),
    ];
    bounds.into_iter().flatten().reduce(f64::min).unwrap_or(ASSUMED_BYTES)
}

/// Advises the kernel to back the vector's room with huge pages.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(super) fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let (start, bytes) = (vector.as_mut_ptr().cast::<u8>(), vector.capacity() * size_of::<T>());
    let skipped = start.align_offset(HUGE_PAGE);
    let whole = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if whole > 0 {
        // SAFETY: the range lies within the allocation, and this advice changes none of its bytes.
        unsafe { libc::madvise(start.add(skipped).cast(), whole, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn prefer_huge_pages<T>(_: &mut Vec<T>) {}
