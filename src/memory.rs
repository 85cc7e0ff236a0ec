//! How much main memory is left, so that work that would not fit is refused before it begins.

use crate::text::format;

/// Asking the system takes longer than a small run, and so little is surely there.
const SURELY_AVAILABLE: f64 = (32 << 20) as f64;

/// Words such as "needs 9 GiB of memory, and 2 GiB is available", if so many `bytes` are not.
pub(crate) fn shortage(bytes: f64) -> Option<String> {
    let available = (bytes > SURELY_AVAILABLE).then(available).filter(|&available| bytes > available)?;
    Some(format!("needs about {} of memory, and {} is available", format::bytes(bytes), format::bytes(available)))
}

fn available() -> f64 {
    let reported = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        let container =
            system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
        system.available_memory().min(container)
    });
    // Where the system does not say, only the address space is known to be a limit.
    reported.filter(|&bytes| bytes > 0).unwrap_or(1 << 47) as f64
}

/// Has the system take large arrays back as they are freed. The GNU allocator would keep them for the thread that had them.
/// This holds for the whole process, so only the command asks for it.
#[cfg(feature = "cli")]
pub(crate) fn return_large_arrays() {
    // SAFETY: it takes plain numbers, and only changes where later allocations come from.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
}
