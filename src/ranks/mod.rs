//! The processes of one run, and all that passes between them. A process that runs alone is a
//! single rank.
//!
//! Every rank makes the same calls here, in the same order, and each call begins with a check-in. A
//! rank that has failed checks in with its error instead, so the others learn of it and none waits
//! for ever. From then on calls return at once with what means nothing, and `status` must be asked
//! before anything is kept.

pub(crate) mod launch;
#[cfg(feature = "mpi")]
mod mpi;
pub(crate) mod shared_memory;
pub(crate) mod slab;

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering, fence};

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};

use crate::error::{Error, ErrorKind, Result};

/// Counts are in words of four bytes, for each rank.
trait Transport: Send + Sync + RefUnwindSafe {
    fn gather(&self, own: &[u32], counts: &[usize]) -> Vec<u32>;
    fn largest(&self, values: &mut [u64]);
    fn exchange(&self, sent: (&[u32], &[usize]), received: (&mut [u32], &[usize]));
    fn send_to_first(&self, words: &[u32]);
    fn receive(&self, from: usize) -> Vec<u32>;
}

struct World {
    transport: Box<dyn Transport>,
    rank: usize,
    count: usize,
    /// This rank's place among those on its machine, and how many they are.
    on_machine: [usize; 2],
    failure: OnceLock<Error>,
    /// The bytes of fields that this rank has given to others.
    sent: AtomicU64,
}

/// Each rank holds every rank's share of so many values while it adds them up.
const SUMMED: usize = 1 << 12;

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

#[derive(Clone, Copy)]
enum Call {
    Gather,
    Largest,
    Exchange,
    Funnel,
    End,
    Failure,
}

fn text_words(text: &str) -> Vec<u32> {
    text.chars().map(u32::from).collect()
}

fn text_of(words: &[u32]) -> String {
    words.iter().copied().filter_map(char::from_u32).collect()
}

fn error_words(error: &Error) -> Vec<u32> {
    [
        vec![u32::from(error.kind() == ErrorKind::Input)],
        text_words(&error.to_string()),
    ]
    .concat()
}

fn error_of(words: &[u32]) -> Option<Error> {
    words.split_first().map(|(&is_input, text)| {
        if is_input == 1 {
            Error::input(text_of(text))
        } else {
            Error::run(text_of(text))
        }
    })
}

fn refusal(count: usize, cause: &str) -> Error {
    Error::input(format!("it was launched as {count} ranks, and {cause}"))
}

fn out_of_step() -> Error {
    Error::run("the ranks have fallen out of step; check that they all see the same files")
}

impl World {
    /// The length of each rank's `words`, unless one has failed.
    fn check_in(&self, call: Call, words: &[u32]) -> Option<Vec<usize>> {
        if self.failure.get().is_some() {
            return None;
        }
        let all = self
            .transport
            .gather(&[call as u32, words.len() as u32], &vec![2; self.count]);
        let calls = all.as_chunks::<2>().0;
        let failure = match calls.iter().position(|own| own[0] == Call::Failure as u32) {
            Some(failed) => {
                let counts: Vec<usize> = (0..self.count)
                    .map(|rank| {
                        if rank == failed {
                            calls[rank][1] as usize
                        } else {
                            0
                        }
                    })
                    .collect();
                error_of(&self.transport.gather(&words[..counts[self.rank]], &counts))?
            }
            None if calls.iter().all(|own| own[0] == call as u32) => {
                return Some(calls.iter().map(|own| own[1] as usize).collect());
            }
            None => out_of_step(),
        };
        self.failure.get_or_init(|| failure);
        None
    }

    /// Tells the others how this rank's work has ended, and gives how the run's has. It is the last
    /// call.
    #[cfg_attr(not(feature = "mpi"), expect(dead_code))]
    fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Ok(_) => self.check_in(Call::End, &[]),
            Err(error) => self.check_in(Call::Failure, &error_words(error)),
        };
        let Some(failure) = self.failure.get() else {
            return outcome;
        };
        // The first rank may have added what became of the output.
        let own = outcome
            .err()
            .filter(|own| own.to_string().contains(&failure.to_string()))
            .unwrap_or_else(|| failure.clone());
        let is_input = self.transport.gather(
            &[u32::from(own.kind() == ErrorKind::Input)],
            &vec![1; self.count],
        )[0] == 1;
        Err(if is_input {
            Error::input(own.to_string())
        } else {
            Error::run(own.to_string())
        })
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

    /// This rank's place among those on its machine, and how many they are.
    pub fn on_machine(self) -> [usize; 2] {
        self.0.map_or([0, 1], |world| world.on_machine)
    }

    /// Fails once any rank is known to have.
    pub fn status(self) -> Result<()> {
        self.0
            .and_then(|world| world.failure.get())
            .cloned()
            .map_or(Ok(()), Err)
    }

    /// Every rank's values, in order. Their size is a multiple of four bytes.
    pub fn gather<T: Pod>(self, own: &[T]) -> Vec<Vec<T>> {
        let checked = self
            .0
            .and_then(|world| Some((world, world.check_in(Call::Gather, cast_slice(own))?)));
        let Some((world, counts)) = checked else {
            return vec![own.to_vec(); self.count()];
        };
        let all = if counts.iter().any(|&count| count > 0) {
            world.transport.gather(cast_slice(own), &counts)
        } else {
            Vec::new()
        };
        let mut rest = &all[..];
        counts
            .into_iter()
            .map(|count| pod_collect_to_vec(rest.split_off(..count).unwrap_or_default()))
            .collect()
    }

    /// The first rank's.
    pub fn broadcast<T: Pod>(self, own: &[T]) -> Vec<T> {
        self.gather(own).swap_remove(0)
    }

    /// Every rank's, in order.
    pub fn gather_texts(self, own: impl IntoIterator<Item = String>) -> Vec<String> {
        let words: Vec<u32> = own
            .into_iter()
            .flat_map(|text| [text_words(&text), vec![u32::MAX]].concat())
            .collect();
        self.gather(&words)
            .concat()
            .split_inclusive(|&word| word == u32::MAX)
            .map(text_of)
            .collect()
    }

    /// Adds up each value over the ranks, in their order, so that all get the same bits.
    pub fn all_reduce_sum(self, values: &mut [f64]) {
        for piece in values.chunks_mut(SUMMED).filter(|_| self.count() > 1) {
            let all = self.gather(piece);
            for (index, value) in piece.iter_mut().enumerate() {
                *value = all
                    .iter()
                    .filter_map(|own| own.get(index).copied())
                    .reduce(|sum, own| sum + own)
                    .unwrap_or(*value);
            }
        }
    }

    /// Replaces each value by the largest that any rank has.
    pub fn all_reduce_max(self, values: &mut [u64]) {
        let Some(world) = self.0 else { return };
        if world
            .check_in(Call::Largest, cast_slice(values))
            .is_some_and(|counts| counts.iter().all(|&count| count == counts[0]))
        {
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

    /// Fails on every rank, with the first one's error, if it has on any. The ranks may then go on
    /// together.
    pub fn agree<T>(self, outcome: Result<T>) -> Result<T> {
        let errors = self.gather(&outcome.as_ref().err().map_or(Vec::new(), error_words));
        errors
            .iter()
            .find_map(|words| error_of(words))
            .map_or_else(|| self.status(), Err)
            .and(outcome)
    }

    /// Refuses to go on unless every rank has the same `text`. It says `what` differs.
    pub fn require_same(self, text: &str, what: &str) -> Result<()> {
        let sums = self.gather(&[crc32fast::hash(text.as_bytes())]);
        match sums.iter().position(|sum| *sum != sums[0]) {
            Some(rank) => Err(Error::input(format!("ranks 0 and {rank} differ in {what}"))),
            None => self.status(),
        }
    }

    /// Each rank gets its stretch of what every rank has `sent`. Counts are of values, for each
    /// rank.
    fn exchange<T: Pod>(self, sent: (&[T], &[usize]), received: (&mut [T], &[usize])) {
        // The check-in is also the barrier at which ranks that share memory hand its parts over.
        fence(Ordering::SeqCst);
        let world = self
            .0
            .filter(|world| world.check_in(Call::Exchange, &[]).is_some());
        fence(Ordering::SeqCst);
        let Some(world) = world else { return };
        let [sending, receiving] = [sent.1, received.1].map(|counts| {
            counts
                .iter()
                .map(|count| count * size_of::<T>() / 4)
                .collect::<Vec<_>>()
        });
        world.transport.exchange(
            (cast_slice(sent.0), &sending),
            (bytemuck::cast_slice_mut(received.0), &receiving),
        );
    }

    /// The first rank takes every rank's `blocks`, and holds one at a time. Making the first may
    /// involve the other ranks.
    pub fn gather_blocks(
        self,
        blocks: impl Iterator<Item = Block>,
        mut take: impl FnMut(Block) -> hdf5::Result<()>,
    ) -> hdf5::Result<()> {
        let mut blocks = blocks.peekable();
        blocks.peek();
        let Some(world) = self.0 else {
            return blocks.try_for_each(take);
        };
        world
            .check_in(Call::Funnel, &[])
            .ok_or("another rank has failed")?;
        if world.rank > 0 {
            for Block { place, values } in blocks {
                world.transport.send_to_first(&place.map(|own| own as u32));
                world.transport.send_to_first(cast_slice(&values));
            }
            world.transport.send_to_first(&[]);
            return Ok(());
        }
        let mut outcome = blocks.try_for_each(&mut take);
        // What the others send is received even after a fault, or they would wait for ever.
        for rank in 1..world.count {
            while let Ok(place) = <[u32; 4]>::try_from(world.transport.receive(rank)) {
                let block = Block {
                    place: place.map(|own| own as usize),
                    values: pod_collect_to_vec(&world.transport.receive(rank)),
                };
                outcome = outcome.and_then(|()| take(block));
            }
        }
        outcome
    }

    pub fn bytes_sent(self) -> u64 {
        self.0.map_or(0, |world| world.sent.load(Ordering::Relaxed))
    }

    fn count_sent(self, bytes: usize) {
        self.0
            .iter()
            .for_each(|world| _ = world.sent.fetch_add(bytes as u64, Ordering::Relaxed));
    }
}
