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

/// What one rank can reach.
pub(crate) struct ReachableMemory {
    /// By rank, with its own. Two ranks have each other's, or neither has.
    pub memories: Vec<Option<SharedMemory>>,
    /// Whether every rank reaches every other.
    pub is_complete: bool,
}

/// Involves every rank. Its own `bytes` start as zero, and where they cannot be shared it gets
/// none.
pub(super) fn share(ranks: Ranks, bytes: usize) -> ReachableMemory {
    let own = std::env::var_os("DUHAMEL_MESSAGES_ONLY")
        .is_none()
        .then(|| system::create(bytes))
        .flatten();
    let addresses = ranks.gather(own.as_ref().map_or(&[][..], |(_, address)| address));
    let mut memories: Vec<_> = addresses
        .iter()
        .map(|address| system::map(own.as_ref().and(address[..].try_into().ok())?))
        .collect();
    let mapped: Vec<usize> = (0..memories.len())
        .filter(|&rank| memories[rank].is_some())
        .collect();
    // Once this has returned, no rank needs the name of another's memory.
    let lists = ranks.gather(&mapped);
    let is_mutual = |rank: usize| {
        ranks.status().is_ok()
            && [rank, ranks.rank()]
                .iter()
                .all(|own| lists[rank].contains(own) && mapped.contains(own))
    };
    memories
        .iter_mut()
        .enumerate()
        .filter(|(rank, _)| !is_mutual(*rank))
        .for_each(|(_, memory)| *memory = None);
    ReachableMemory {
        is_complete: lists.iter().all(|list| list.len() == lists.len()),
        memories,
    }
}

/// MPI's own shared windows lie in /dev/shm, and end the run where that is small. These have no
/// such limit.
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
        getrlimit(Resource::Fsize)
            .current
            .is_none_or(|limit| bytes as u64 <= limit)
            .then(|| file.set_len(bytes as u64))?
            .ok()?;
        let address = [std::process::id().into(), file.as_raw_fd() as u64, number];
        Some((file, address))
    }

    /// On another machine the address leads nowhere, or to what has another name.
    pub fn map([process, descriptor, number]: [u64; 3]) -> Option<super::SharedMemory> {
        let path = format!("/proc/{process}/fd/{descriptor}");
        let is_it = std::fs::read_link(&path)
            .ok()?
            .to_string_lossy()
            .starts_with(&format!("/memfd:duhamel-{number} "));
        let file = is_it
            .then(|| File::options().read(true).write(true).open(path))?
            .ok()?;
        memmap2::MmapRaw::map_raw(&file)
            .ok()
            .map(super::SharedMemory)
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
