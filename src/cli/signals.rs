//! Holds back Ctrl-C and its kin while the output file is between two sound states.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

#[cfg(unix)]
const SIGNALS: [i32; 3] = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP];
#[cfg(not(unix))]
const SIGNALS: [i32; 2] = [SIGINT, SIGTERM];

pub(super) struct Signals {
    may_stop: Arc<AtomicBool>,
    /// The number of the last signal, or 0.
    pending: Arc<AtomicUsize>,
}

/// Whether the process was started with `signal` ignored, as `nohup` does. Only Linux says.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.map_or(!matches!(signal, SIGINT | SIGTERM), |mask| mask >> (signal - 1) & 1 == 1)
}

impl Signals {
    pub fn new() -> Self {
        let signals = Self { may_stop: Arc::new(true.into()), pending: Arc::default() };
        for signal in SIGNALS.into_iter().filter(|&signal| !is_ignored(signal)) {
            // A signal that cannot be caught keeps its usual effect.
            _ = flag::register_conditional_default(signal, signals.may_stop.clone())
                .and_then(|_| flag::register_usize(signal, signals.pending.clone(), signal as usize));
        }
        signals
    }

    /// A signal that comes during `work` takes its effect after it.
    pub fn hold<T>(&self, work: impl FnOnce() -> T) -> T {
        self.may_stop.store(false, Ordering::SeqCst);
        let result = work();
        self.may_stop.store(true, Ordering::SeqCst);
        if let signal @ 1.. = self.pending.load(Ordering::SeqCst) {
            _ = low_level::emulate_default_handler(signal as i32);
        }
        result
    }
}
