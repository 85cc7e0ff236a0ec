//! The transport on MPI.

use std::mem::ManuallyDrop;

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use mpi::{Count, Threading};

use super::{Ranks, Transport, World, refusal};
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
    fn gather(&self, own: &[u32], counts: &[usize]) -> Vec<u32> {
        let (mut all, world) = (vec![0; counts.iter().sum()], SimpleCommunicator::world());
        if all.len() <= PIECE {
            let starts: Vec<Count> = counts
                .iter()
                .scan(0, |sum, &count| {
                    Some(std::mem::replace(sum, *sum + count) as Count)
                })
                .collect();
            let counts: Vec<Count> = counts.iter().map(|&count| count as Count).collect();
            world.all_gather_varcount_into(
                own,
                &mut PartitionMut::new(&mut all[..], counts, starts),
            );
            return all;
        }
        let mut rest = &mut all[..];
        for (rank, &count) in (0..).zip(counts) {
            let stretch = rest.split_off_mut(..count).unwrap_or_default();
            if rank == world.rank() {
                stretch.copy_from_slice(own);
            }
            stretch
                .chunks_mut(PIECE)
                .for_each(|piece| world.process_at_rank(rank).broadcast_into(piece));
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
        (mut sent, sending): (&[u32], &[usize]),
        (mut room, receiving): (&mut [u32], &[usize]),
    ) {
        let world = SimpleCommunicator::world();
        // Pieces between two ranks arrive in the order in which they were sent.
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, &count) in (0..).zip(receiving) {
                let pieces = room
                    .split_off_mut(..count)
                    .unwrap_or_default()
                    .chunks_mut(PIECE);
                requests.extend(pieces.map(|piece| {
                    world
                        .process_at_rank(rank)
                        .immediate_receive_into(scope, piece)
                }));
            }
            for (rank, &count) in (0..).zip(sending) {
                let pieces = sent.split_off(..count).unwrap_or_default().chunks(PIECE);
                requests.extend(
                    pieces.map(|piece| world.process_at_rank(rank).immediate_send(scope, piece)),
                );
            }
            requests
                .into_iter()
                .for_each(|request| request.wait_without_status());
        });
    }

    /// A piece that is not full is the last.
    fn send_to_first(&self, words: &[u32]) {
        for piece in words
            .chunks(PIECE)
            .chain(words.len().is_multiple_of(PIECE).then_some(&[][..]))
        {
            // It waits to be received, or short messages could pile up on the first rank.
            SimpleCommunicator::world()
                .process_at_rank(0)
                .synchronous_send(piece);
        }
    }

    fn receive(&self, from: usize) -> Vec<u32> {
        let next = || {
            SimpleCommunicator::world()
                .process_at_rank(from as i32)
                .receive_vec::<u32>()
                .0
        };
        let mut words = next();
        let mut last = words.len();
        while last == PIECE {
            let piece = next();
            last = piece.len();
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
    // Were it dropped in a panic, it would wait for the other ranks, and they for this one.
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
        let (rank, on_machine) = (
            all.rank() as usize,
            [machine.rank(), machine.size()].map(|own| own as usize),
        );
        // MPI starts only once in a process, so this lives as long.
        let world: &World = Box::leak(Box::new(World {
            transport: Box::new(Mpi),
            rank,
            count: launched,
            on_machine,
            failure: Default::default(),
            sent: Default::default(),
        }));
        world.conclude(work(Ranks(Some(world))))
    };
    drop(ManuallyDrop::into_inner(universe));
    outcome
}
