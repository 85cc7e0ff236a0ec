//! The transport on MPI.

use std::mem::ManuallyDrop;

use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use mpi::{Count, Threading};

use super::launch::refusal;
use super::{Transport, WORLD, World};
use crate::error::Result;

struct Mpi;

/// The counts, and where each rank's stretch begins.
fn stretches(counts: &[usize]) -> [Vec<Count>; 2] {
    let starts = counts.iter().scan(0, |sum, &count| Some(std::mem::replace(sum, *sum + count) as Count));
    [counts.iter().map(|&count| count as Count).collect(), starts.collect()]
}

impl Transport for Mpi {
    fn gather(&self, own: &[u32], counts: &[usize]) -> Vec<u32> {
        let (mut all, [counts, starts]) = (vec![0; counts.iter().sum()], stretches(counts));
        SimpleCommunicator::world().all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], counts, starts));
        all
    }

    fn exchange(&self, sent: (&[u32], &[usize]), received: (&mut [u32], &[usize])) {
        let ([counts, starts], [own_counts, own_starts]) = (stretches(sent.1), stretches(received.1));
        let mut room = PartitionMut::new(received.0, own_counts, own_starts);
        SimpleCommunicator::world().all_to_all_varcount_into(&Partition::new(sent.0, counts, starts), &mut room);
    }

    fn send_to_first(&self, words: &[u32]) {
        // It waits to be received, or short messages could pile up on the first rank.
        SimpleCommunicator::world().process_at_rank(0).synchronous_send(words);
    }

    fn receive(&self, from: usize) -> Vec<u32> {
        SimpleCommunicator::world().process_at_rank(from as i32).receive_vec().0
    }
}

/// Runs `work` as one of the `launched` ranks.
pub(super) fn run<T>(launched: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // A sweep calls from a thread of its pool, while the main one waits.
    let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
        .ok_or_else(|| refusal(launched, "MPI has been started already"))?;
    // Were it dropped in a panic, it would wait for the other ranks, and they for this one.
    let universe = ManuallyDrop::new(universe);
    let all = universe.world();
    let outcome = if all.size() as usize != launched {
        Err(refusal(launched, "MPI does not see them; use the launcher of the MPI that duhamel was built with"))
    } else if threading < Threading::Serialized {
        Err(refusal(launched, "this MPI does not allow threads"))
    } else {
        let machine = all.split_shared(all.rank());
        let (rank, on_machine) = (all.rank() as usize, [machine.rank(), machine.size()].map(|own| own as usize));
        let world = WORLD.get_or_init(|| World {
            transport: Box::new(Mpi),
            rank,
            count: launched,
            on_machine,
            failure: Default::default(),
        });
        world.conclude(work())
    };
    drop(ManuallyDrop::into_inner(universe));
    outcome
}
