//! Turns Ctrl-C and its kin into a request to stop, so that the run can write a checkpoint first.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::ranks::Ranks;

#[cfg(unix)]
const SIGNALS: [i32; 3] = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP];
#[cfg(not(unix))]
const SIGNALS: [i32; 2] = [SIGINT, SIGTERM];

/// Holds the number of the last signal, or 0.
#[derive(Default)]
pub(super) struct Signals(Arc<AtomicUsize>);

/// Whether a signal is to stay ignored, as SIGHUP is under `nohup`. Only Linux says which signals
/// are ignored, so elsewhere SIGHUP is left alone.
fn is_ignored(signal: i32) -> bool {
    // A script's background job has SIGINT ignored too. It is caught all the same, as whoever sends
    // it there wants a checkpoint.
    if matches!(signal, SIGINT | SIGTERM) {
        return false;
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored_mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored_mask.is_none_or(|mask| (mask >> (signal - 1)) & 1 == 1)
}

impl Signals {
    /// A signal that cannot be caught keeps its usual effect.
    pub fn catch(&self) {
        for signal in SIGNALS.into_iter().filter(|&signal| !is_ignored(signal)) {
            _ = flag::register_usize(signal, self.0.clone(), signal as usize);
        }
        // A limit on the size of files then fails a write, as a full disk does.
        #[cfg(unix)]
        drop(flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
    }

    pub fn pending(&self) -> Option<i32> {
        match self.0.load(Ordering::Relaxed) {
            0 => None,
            signal => Some(signal as i32),
        }
    }

    /// Gives every rank the signal that any has had.
    pub fn share(&self, ranks: Ranks) {
        let mut signal = [self.0.load(Ordering::Relaxed) as u64];
        ranks.all_reduce_max(&mut signal);
        self.0.store(signal[0] as usize, Ordering::Relaxed);
    }

    /// Ends the process as a pending signal would have, so that a shell or a queue sees why.
    pub fn obey(&self) {
        if let Some(signal) = self.pending() {
            _ = low_level::emulate_default_handler(signal);
        }
    }
}
