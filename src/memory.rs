//! How much main memory is left, so that work that would not fit is refused before it begins.

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::text::format;

/// This many bytes are taken to be there without asking the system, which takes longer than a small
/// run.
const SURELY_AVAILABLE: f64 = (32 << 20) as f64;

/// The bytes that a process can address.
const ADDRESS_SPACE: f64 = (1u64 << 47) as f64;

/// What one limit on memory leaves.
struct Room {
    bytes: f64,
    /// Words that name the limit in a message. They are empty for the machine's own memory.
    limit: &'static str,
}

/// Words such as "needs 9 GiB of memory, and 2 GiB is available", if so many `bytes` do not fit.
pub(crate) fn shortage(bytes: f64) -> Option<String> {
    shortage_for_each(bytes, 1)
}

/// As `shortage`, when each of so many `processes` on this machine needs the `bytes`.
pub(crate) fn shortage_for_each(bytes: f64, processes: usize) -> Option<String> {
    let total = bytes * processes as f64;
    if total <= SURELY_AVAILABLE {
        return None;
    }
    let shared = shared_rooms().into_iter().map(|room| (total, room));
    let private = process_rooms().into_iter().map(|room| (bytes, room));
    let exceeded = shared
        .chain(private)
        .filter(|(needed, room)| *needed > room.bytes);
    let (needed, room) =
        exceeded.min_by(|(_, left), (_, right)| left.bytes.total_cmp(&right.bytes))?;
    let needed = format::bytes(needed);
    let available = format::bytes(room.bytes);
    Some(format!(
        "needs about {needed} of memory, and {available} is available{}",
        room.limit
    ))
}

/// What the machine has left, and what the process's control group and those above it allow.
fn shared_rooms() -> Vec<Room> {
    // Where the system does not say, only the address space is known to be a limit.
    let mut rooms = vec![Room {
        bytes: ADDRESS_SPACE,
        limit: "",
    }];
    let Ok(mut system) = System::new() else {
        return rooms;
    };
    system.refresh_memory();
    if system.available_memory() > 0 {
        rooms.push(Room {
            bytes: system.available_memory() as f64,
            limit: "",
        });
    }
    let pid = Pid::from_u32(std::process::id());
    let only_itself = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, only_itself);
    let group = system
        .process(pid)
        .and_then(Process::cgroup_limits)
        .or_else(|| system.cgroup_limits());
    if let Some(group) = group
        && group.total_memory < system.total_memory()
    {
        // The cache of files counts against the limit too, but gives way.
        let bytes = group.total_memory.saturating_sub(group.rss) as f64;
        rooms.push(Room {
            bytes,
            limit: " under the limit of its container or job",
        });
    }
    rooms
}

/// What `ulimit -v` and `ulimit -d` leave to this process.
#[cfg(target_os = "linux")]
fn process_rooms() -> Vec<Room> {
    use rustix::process::{Resource, getrlimit};

    /// Each thread's stack counts in full, however little of it is used.
    const STACK_BYTES: f64 = (2 << 20) as f64;
    let room = |resource: Resource, usage_key: &str, limit: &'static str| {
        let allowed = getrlimit(resource).current? as f64;
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let stacks = STACK_BYTES * threads as f64;
        let used = process_status(usage_key)?;
        Some(Room {
            bytes: (allowed - used - stacks).max(0.0),
            limit,
        })
    };
    let rooms = [
        room(Resource::As, "VmSize:", " under `ulimit -v`"),
        room(Resource::Data, "VmData:", " under `ulimit -d`"),
    ];
    rooms.into_iter().flatten().collect()
}

#[cfg(not(target_os = "linux"))]
fn process_rooms() -> Vec<Room> {
    Vec::new()
}

/// The bytes that Linux reports for this process under a `key` such as "VmHWM:".
pub(crate) fn process_status(key: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix(key))?
        .split_whitespace()
        .next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}

/// Has the system take large arrays back as they are freed. The GNU allocator would keep them for
/// the thread that had them. This holds for the whole process, so only the command asks for it.
#[cfg(feature = "cli")]
pub(crate) fn return_large_arrays() {
    // SAFETY: `mallopt` takes plain numbers, and only changes where later allocations come from.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
        // Each thread would reserve 64 MiB of addresses for itself, and so take what the arrays
        // were counted on having.
        let address_limit = rustix::process::getrlimit(rustix::process::Resource::As);
        if address_limit.current.is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}
