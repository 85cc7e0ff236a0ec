//! The transport on MPI.

use std::mem::ManuallyDrop;

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use mpi::{Count, Threading};

use super::Ranks;
use super::world::{Transport, World, refusal};
use crate::error::Result;

struct Mpi;

/// MPI counts in an i32, so anything longer goes in pieces. A debug build has short ones, so that
/// the tests cross them.
const PIECE: usize = if cfg!(debug_assertions) {
    1000
} else {
    1 << 28
};

impl Transport for Mpi {
    fn gather(&self, local: &[u32], counts: &[usize]) -> Vec<u32> {
        let world = SimpleCommunicator::world();
        let mut all = vec![0; counts.iter().sum()];
        if all.len() <= PIECE {
            let counts: Vec<Count> = counts.iter().map(|&count| count as Count).collect();
            let mut starts = Vec::new();
            let mut start = 0;
            for count in &counts {
                starts.push(start);
                start += count;
            }
            world.all_gather_varcount_into(
                local,
                &mut PartitionMut::new(&mut all[..], counts, starts),
            );
            return all;
        }
        let mut rest = &mut all[..];
        for (rank, &count) in (0..).zip(counts) {
            let stretch = rest.split_off_mut(..count).unwrap_or_default();
            if rank == world.rank() {
                stretch.copy_from_slice(local);
            }
            for piece in stretch.chunks_mut(PIECE) {
                world.process_at_rank(rank).broadcast_into(piece);
            }
        }
        all
    }

    fn largest(&self, values: &mut [u64]) {
        for piece in values.chunks_mut(PIECE) {
            SimpleCommunicator::world().all_reduce_into(
                &piece.to_vec()[..],
                piece,
                SystemOperation::max(),
            );
        }
    }

    fn exchange(
        &self,
        (mut sent, sent_counts): (&[u32], &[usize]),
        (mut received, received_counts): (&mut [u32], &[usize]),
    ) {
        let world = SimpleCommunicator::world();
        // Pieces between two ranks arrive in the order in which they were sent.
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, &count) in (0..).zip(received_counts) {
                let source = world.process_at_rank(rank);
                let stretch = received.split_off_mut(..count).unwrap_or_default();
                for piece in stretch.chunks_mut(PIECE) {
                    requests.push(source.immediate_receive_into(scope, piece));
                }
            }
            for (rank, &count) in (0..).zip(sent_counts) {
                let destination = world.process_at_rank(rank);
                let stretch = sent.split_off(..count).unwrap_or_default();
                for piece in stretch.chunks(PIECE) {
                    requests.push(destination.immediate_send(scope, piece));
                }
            }
            for request in requests {
                request.wait_without_status();
            }
        });
    }

    /// A piece that is not full marks the end of the words, so the last may be empty.
    fn send_to_first(&self, words: &[u32]) {
        let world = SimpleCommunicator::world();
        // Each send waits to be received, or short messages could pile up on the first rank.
        let send = |piece: &[u32]| world.process_at_rank(0).synchronous_send(piece);
        for piece in words.chunks(PIECE) {
            send(piece);
        }
        if words.len().is_multiple_of(PIECE) {
            send(&[]);
        }
    }

    fn receive(&self, from: usize) -> Vec<u32> {
        let world = SimpleCommunicator::world();
        let source = world.process_at_rank(from as i32);
        let (mut words, _status) = source.receive_vec::<u32>();
        let mut last_length = words.len();
        while last_length == PIECE {
            let (piece, _status) = source.receive_vec::<u32>();
            last_length = piece.len();
            words.extend(piece);
        }
        words
    }
}

/// Runs `work` as one of the `launched` ranks.
pub(super) fn run<T>(launched: usize, work: impl FnOnce(Ranks) -> Result<T>) -> Result<T> {
    // A sweep calls from a thread of its pool, while the main one waits.
    let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
        .ok_or_else(|| refusal(launched, "MPI has been started already"))?;
    // A universe that is dropped in a panic would wait for the other ranks, and they for this one.
    let universe = ManuallyDrop::new(universe);
    let all = universe.world();
    let outcome = if all.size() as usize != launched {
        Err(refusal(
            launched,
            "MPI does not see them; use the launcher of the MPI that duhamel was built with",
        ))
    } else if threading < Threading::Serialized {
        Err(refusal(launched, "this MPI does not allow threads"))
    } else {
        let machine = all.split_shared(all.rank());
        // MPI starts only once in a process, so the world lives as long as the process.
        let world: &World = Box::leak(Box::new(World {
            transport: Box::new(Mpi),
            rank: all.rank() as usize,
            count: launched,
            on_machine: [machine.rank() as usize, machine.size() as usize],
            failure: Default::default(),
            bytes_sent: Default::default(),
        }));
        world.conclude(work(Ranks(Some(world))))
    };
    drop(ManuallyDrop::into_inner(universe));
    outcome
}
