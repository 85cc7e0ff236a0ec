//! Work space that the ranks on one machine can all reach, so that they need not copy it to each
//! other.

use std::ops::Range;

use bytemuck::Pod;

use super::Ranks;

/// Memory that other processes have mapped too. No reference to all of it may live while they work
/// in it.
pub(crate) struct SharedMemory(system::Mapping);

impl SharedMemory {
    pub fn len<T>(&self) -> usize {
        self.0.len() / size_of::<T>()
    }

    /// The `stretch` of each of its units, which are `pitch` values apart.
    ///
    /// # Safety
    /// While the slices live, no other rank may touch those values, and a barrier must lie between
    /// its last touch and this call.
    pub unsafe fn stretches<T: Pod>(
        &mut self,
        pitch: usize,
        stretch: Range<usize>,
    ) -> impl Iterator<Item = &mut [T]> {
        let first = self.0.as_mut_ptr().cast::<T>();
        assert!(first.is_aligned() && stretch.start <= stretch.end && stretch.end <= pitch);
        // SAFETY: each slice lies within its own unit of the mapping, which `self` keeps alive, and
        // any bits are a valid `T`.
        let slice = move |unit: usize| unsafe {
            std::slice::from_raw_parts_mut(first.add(unit * pitch + stretch.start), stretch.len())
        };
        (0..self.len::<T>() / pitch).map(slice)
    }
}

/// The shared memory that one rank can reach.
pub(crate) struct ReachableMemory {
    /// The memory of each rank, this one included. Two ranks have each other's, or neither has.
    pub memories: Vec<Option<SharedMemory>>,
    /// Whether every rank reaches every other.
    pub is_complete: bool,
}

/// Makes so many `bytes` of zeros on this rank, and maps the memory of the ranks on its machine. A
/// rank whose memory cannot be shared gets none. Every rank must make this call.
pub(super) fn share(ranks: Ranks, bytes: usize) -> ReachableMemory {
    let is_allowed = std::env::var_os("DUHAMEL_MESSAGES_ONLY").is_none();
    let local = if is_allowed {
        system::create(bytes)
    } else {
        None
    };
    let addresses = match &local {
        Some((_, address)) => ranks.gather(address),
        None => ranks.gather(&[]),
    };
    let mut memories = Vec::new();
    for address in addresses {
        memories.push(match address.try_into() {
            Ok(address) if local.is_some() => system::map(address),
            _ => None,
        });
    }
    let mapped: Vec<usize> = (0..memories.len())
        .filter(|&rank| memories[rank].is_some())
        .collect();
    // Once this has returned, no rank needs the name of another's memory.
    let mapped_by = ranks.gather(&mapped);
    for (other, memory) in memories.iter_mut().enumerate() {
        let both_map = |owner: usize| mapped_by[other].contains(&owner) && mapped.contains(&owner);
        let is_mutual = ranks.status().is_ok() && both_map(other) && both_map(ranks.rank());
        if !is_mutual {
            *memory = None;
        }
    }
    let is_complete = mapped_by
        .iter()
        .all(|owners| owners.len() == mapped_by.len());
    ReachableMemory {
        memories,
        is_complete,
    }
}

/// Shared memory in anonymous files. MPI's shared windows lie in /dev/shm, and end the run where
/// that is small, but these files have no such limit.
#[cfg(all(feature = "mpi", target_os = "linux"))]
mod system {
    use std::fs::File;
    use std::hash::{BuildHasher, RandomState};
    use std::os::fd::AsRawFd;

    use rustix::fs::{MemfdFlags, memfd_create};
    use rustix::process::{Resource, getrlimit};

    pub type Mapping = memmap2::MmapRaw;

    /// The memory, and its address: the process, the descriptor, and a number in its name.
    pub fn create(bytes: usize) -> Option<(File, [u64; 3])> {
        let number = RandomState::new().hash_one(std::process::id());
        let file = File::from(memfd_create(format!("duhamel-{number}"), MemfdFlags::CLOEXEC).ok()?);
        let size_limit = getrlimit(Resource::Fsize).current;
        if size_limit.is_some_and(|limit| bytes as u64 > limit) {
            return None;
        }
        file.set_len(bytes as u64).ok()?;
        let address = [std::process::id().into(), file.as_raw_fd() as u64, number];
        Some((file, address))
    }

    /// Maps the memory at an address from `create`. On another machine the address leads nowhere,
    /// or to a file of another name.
    pub fn map([process, descriptor, number]: [u64; 3]) -> Option<super::SharedMemory> {
        let path = format!("/proc/{process}/fd/{descriptor}");
        let target = std::fs::read_link(&path).ok()?;
        let expected_name = format!("/memfd:duhamel-{number} ");
        if !target.to_string_lossy().starts_with(&expected_name) {
            return None;
        }
        let file = File::options().read(true).write(true).open(path).ok()?;
        let mapping = memmap2::MmapRaw::map_raw(&file).ok()?;
        Some(super::SharedMemory(mapping))
    }
}

#[cfg(not(all(feature = "mpi", target_os = "linux")))]
mod system {
    pub type Mapping = Vec<u8>;

    pub fn create(_: usize) -> Option<((), [u64; 3])> {
        None
    }

    pub fn map(_: [u64; 3]) -> Option<super::SharedMemory> {
        None
    }
}
