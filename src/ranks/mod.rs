//! The processes of one run, and all that passes between them. A process that runs alone is a
//! single rank.
//!
//! Every rank makes the same calls here, in the same order, and each call begins with a check-in. A
//! rank that has failed checks in with its error instead, so the others learn of it and none waits
//! for ever. From then on calls return at once with meaningless values, so `status` must be asked
//! before anything is kept.

pub(crate) mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod redistribution;
pub(crate) mod shared_memory;
pub(crate) mod slab;
mod words;
mod world;

use std::ops::Range;
use std::sync::atomic::{Ordering, fence};

use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_collect_to_vec};
use words::{decode_error, decode_text, encode_error, encode_text};
use world::{Call, World, out_of_step};

use crate::error::{Error, Result};

/// A sum over the ranks takes this many values at a time, as each rank holds every rank's copy of
/// them.
const SUMMED_AT_ONCE: usize = 1 << 12;
/// This word is no character, and follows each text of a list.
const END_OF_TEXT: u32 = u32::MAX;

/// The ranks that share a case: MPI's communicator, or this process alone. A case carries it to all
/// that runs it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ranks(Option<&'static World>);

impl PartialEq for Ranks {
    fn eq(&self, other: &Self) -> bool {
        self.0.map(std::ptr::from_ref) == other.0.map(std::ptr::from_ref)
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "rank {} of {}", self.rank(), self.count())
    }
}

/// The share of so many `items` that one `rank` of `count` takes.
pub(crate) fn share(items: usize, rank: usize, count: usize) -> Range<usize> {
    (items * rank).div_ceil(count)..(items * (rank + 1)).div_ceil(count)
}

/// Some values on their way to a file, with numbers that say where they belong.
pub(crate) struct Block {
    pub place: [usize; 4],
    pub values: Vec<f64>,
}

impl Ranks {
    pub const ALONE: Self = Self(None);

    pub fn rank(self) -> usize {
        self.0.map_or(0, |world| world.rank)
    }

    pub fn count(self) -> usize {
        self.0.map_or(1, |world| world.count)
    }

    pub fn is_first(self) -> bool {
        self.rank() == 0
    }

    /// This rank's index among the ranks on its machine, and their number.
    pub fn on_machine(self) -> [usize; 2] {
        self.0.map_or([0, 1], |world| world.on_machine)
    }

    /// Fails once any rank is known to have failed.
    pub fn status(self) -> Result<()> {
        match self.0.and_then(|world| world.failure.get()) {
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }

    /// Every rank's `local` values, in the order of the ranks. Their size must be a multiple of
    /// four bytes.
    pub fn gather<T: Pod>(self, local: &[T]) -> Vec<Vec<T>> {
        let local_copies = || vec![local.to_vec(); self.count()];
        let Some(world) = self.0 else {
            return local_copies();
        };
        let Some(counts) = world.check_in(Call::Gather, cast_slice(local)) else {
            return local_copies();
        };
        let words = if counts.iter().any(|&count| count > 0) {
            world.transport.gather(cast_slice(local), &counts)
        } else {
            Vec::new()
        };
        let mut rest = &words[..];
        counts
            .into_iter()
            .map(|count| pod_collect_to_vec(rest.split_off(..count).unwrap_or_default()))
            .collect()
    }

    /// The first rank's `local` values.
    pub fn broadcast<T: Pod>(self, local: &[T]) -> Vec<T> {
        self.gather(local).swap_remove(0)
    }

    /// Every rank's `texts`, in the order of the ranks.
    pub fn gather_texts(self, texts: impl IntoIterator<Item = String>) -> Vec<String> {
        let mut words = Vec::new();
        for text in texts {
            words.extend(encode_text(&text));
            words.push(END_OF_TEXT);
        }
        let all_words = self.gather(&words).concat();
        all_words
            .split_inclusive(|&word| word == END_OF_TEXT)
            .map(decode_text)
            .collect()
    }

    /// Adds up each value over the ranks, in their order, so that all get the same bits.
    pub fn all_reduce_sum(self, values: &mut [f64]) {
        if self.count() == 1 {
            return;
        }
        for piece in values.chunks_mut(SUMMED_AT_ONCE) {
            let pieces = self.gather(piece);
            for (index, value) in piece.iter_mut().enumerate() {
                let terms = pieces
                    .iter()
                    .filter_map(|of_rank| of_rank.get(index).copied());
                *value = terms.reduce(|sum, term| sum + term).unwrap_or(*value);
            }
        }
    }

    /// Replaces each value by the largest that any rank has.
    pub fn all_reduce_max(self, values: &mut [u64]) {
        let Some(world) = self.0 else { return };
        let counts = world.check_in(Call::Largest, cast_slice(values));
        if counts.is_some_and(|counts| counts.iter().all(|&count| count == counts[0])) {
            world.transport.largest(values);
        } else {
            world.failure.get_or_init(out_of_step);
        }
    }

    /// The largest magnitude on any rank. A NaN counts as larger than any number.
    pub fn largest(self, value: f64) -> f64 {
        let mut bits = [value.abs().to_bits()];
        self.all_reduce_max(&mut bits);
        f64::from_bits(bits[0])
    }

    /// If the `outcome` is an error on any rank, every rank gets the error of the first such rank.
    /// The ranks may then go on together.
    pub fn agree<T>(self, outcome: Result<T>) -> Result<T> {
        let local_error = match &outcome {
            Ok(_) => Vec::new(),
            Err(error) => encode_error(error),
        };
        let errors = self.gather(&local_error);
        if let Some(error) = errors.iter().find_map(|words| decode_error(words)) {
            return Err(error);
        }
        self.status()?;
        outcome
    }

    /// Fails unless every rank has the same `text`. The message says that they differ in `what`.
    pub fn require_same(self, text: &str, what: &str) -> Result<()> {
        let checksums = self.gather(&[crc32fast::hash(text.as_bytes())]);
        match checksums
            .iter()
            .position(|checksum| *checksum != checksums[0])
        {
            Some(rank) => Err(Error::input(format!("ranks 0 and {rank} differ in {what}"))),
            None => self.status(),
        }
    }

    /// Each rank gets its stretch of what every rank has `sent`. Each array comes with the number
    /// of its values that go to, or come from, each rank.
    fn exchange<T: Pod>(
        self,
        (sent, sent_counts): (&[T], &[usize]),
        (received, received_counts): (&mut [T], &[usize]),
    ) {
        // The check-in is also the barrier at which ranks that share memory hand its parts over.
        fence(Ordering::SeqCst);
        let world = self
            .0
            .filter(|world| world.check_in(Call::Exchange, &[]).is_some());
        fence(Ordering::SeqCst);
        let Some(world) = world else { return };
        let in_words = |counts: &[usize]| -> Vec<usize> {
            counts
                .iter()
                .map(|count| count * size_of::<T>() / size_of::<u32>())
                .collect()
        };
        world.transport.exchange(
            (cast_slice(sent), &in_words(sent_counts)),
            (cast_slice_mut(received), &in_words(received_counts)),
        );
    }

    /// Calls `take` on the first rank with every rank's `blocks`, of which it holds one at a time.
    pub fn gather_blocks(
        self,
        blocks: impl Iterator<Item = Block>,
        mut take: impl FnMut(Block) -> hdf5::Result<()>,
    ) -> hdf5::Result<()> {
        let mut blocks = blocks.peekable();
        // Making the first block may involve the other ranks, so it is made before the check-in.
        blocks.peek();
        let Some(world) = self.0 else {
            return blocks.try_for_each(take);
        };
        world
            .check_in(Call::GatherBlocks, &[])
            .ok_or("another rank has failed")?;
        if world.rank > 0 {
            for Block { place, values } in blocks {
                world
                    .transport
                    .send_to_first(&place.map(|index| index as u32));
                world.transport.send_to_first(cast_slice(&values));
            }
            // An empty message ends this rank's blocks.
            world.transport.send_to_first(&[]);
            return Ok(());
        }
        let mut outcome = blocks.try_for_each(&mut take);
        // What the others send is received even after a fault, or they would wait for ever.
        for rank in 1..world.count {
            while let Ok(place) = <[u32; 4]>::try_from(world.transport.receive(rank)) {
                let block = Block {
                    place: place.map(|index| index as usize),
                    values: pod_collect_to_vec(&world.transport.receive(rank)),
                };
                if outcome.is_ok() {
                    outcome = take(block);
                }
            }
        }
        outcome
    }

    /// The bytes of fields that this rank has given to others.
    pub fn bytes_sent(self) -> u64 {
        self.0
            .map_or(0, |world| world.bytes_sent.load(Ordering::Relaxed))
    }

    fn count_sent(self, bytes: usize) {
        if let Some(world) = self.0 {
            world.bytes_sent.fetch_add(bytes as u64, Ordering::Relaxed);
        }
    }
}
