//! Keeps the ranks of a run in step, and tells all of them when one has failed.

use std::panic::RefUnwindSafe;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

use super::words::{decode_error, encode_error, encode_kind, error_of_kind};
use crate::error::{Error, Result};

/// Carries words of four bytes between ranks. A list of counts has a number of words for each rank.
pub(super) trait Transport: Send + Sync + RefUnwindSafe {
    /// The `local` words of every rank, one rank after another.
    fn gather(&self, local: &[u32], counts: &[usize]) -> Vec<u32>;
    /// Replaces each value by the largest that any rank has.
    fn largest(&self, values: &mut [u64]);
    /// Sends a stretch of words to each rank, and receives one from each.
    fn exchange(&self, sent: (&[u32], &[usize]), received: (&mut [u32], &[usize]));
    fn send_to_first(&self, words: &[u32]);
    /// On the first rank, the words of another rank's next `send_to_first`.
    fn receive(&self, from: usize) -> Vec<u32>;
}

/// One rank's view of a run on several.
pub(super) struct World {
    pub transport: Box<dyn Transport>,
    pub rank: usize,
    pub count: usize,
    /// This rank's index among the ranks on its machine, and their number.
    pub on_machine: [usize; 2],
    /// The first failure of any rank, once this rank has learnt of it.
    pub failure: OnceLock<Error>,
    /// The bytes of fields that this rank has given to others.
    pub bytes_sent: AtomicU64,
}

/// What a rank is about to do when it checks in.
#[derive(Clone, Copy)]
pub(super) enum Call {
    Gather,
    Largest,
    Exchange,
    GatherBlocks,
    End,
    Failure,
}

/// The error for a launch as `count` ranks that cannot go ahead.
pub(super) fn refusal(count: usize, cause: &str) -> Error {
    Error::input(format!("it was launched as {count} ranks, and {cause}"))
}

pub(super) fn out_of_step() -> Error {
    Error::run("the ranks have fallen out of step; check that they all see the same files")
}

impl World {
    /// Tells every rank which `call` this one is making. It returns the length of each rank's
    /// `words`, or `None` if a rank has failed or makes another call.
    pub fn check_in(&self, call: Call, words: &[u32]) -> Option<Vec<usize>> {
        if self.failure.get().is_some() {
            return None;
        }
        let header = [call as u32, words.len() as u32];
        let headers = self
            .transport
            .gather(&header, &vec![header.len(); self.count]);
        let (headers, _) = headers.as_chunks::<2>();
        let (calls, lengths): (Vec<u32>, Vec<usize>) = headers
            .iter()
            .map(|&[call, length]| (call, length as usize))
            .unzip();
        let failed_rank = calls.iter().position(|&call| call == Call::Failure as u32);
        let failure = if let Some(failed_rank) = failed_rank {
            // Only that rank sends its words, which are its error.
            let mut counts = vec![0; self.count];
            counts[failed_rank] = lengths[failed_rank];
            decode_error(&self.transport.gather(&words[..counts[self.rank]], &counts))?
        } else if calls.iter().all(|&other_call| other_call == call as u32) {
            return Some(lengths);
        } else {
            out_of_step()
        };
        self.failure.get_or_init(|| failure);
        None
    }

    /// Tells the other ranks the `outcome` of this rank's work, and returns that of the whole run.
    /// It is the last call.
    #[cfg_attr(not(feature = "mpi"), expect(dead_code))]
    pub fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Ok(_) => self.check_in(Call::End, &[]),
            Err(error) => self.check_in(Call::Failure, &encode_error(error)),
        };
        let Some(failure) = self.failure.get() else {
            return outcome;
        };
        // The first rank may have added to the message what became of the output.
        let error = match outcome {
            Err(error) if error.to_string().contains(&failure.to_string()) => error,
            _ => failure.clone(),
        };
        // Every rank takes the first rank's kind of error.
        let kinds = self
            .transport
            .gather(&[encode_kind(error.kind())], &vec![1; self.count]);
        Err(error_of_kind(kinds[0], error.to_string()))
    }
}
