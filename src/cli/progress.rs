//! How far a run has come: a bar on a terminal, and plain lines in a log.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use super::flags::ReportFlags;
use crate::ranks::launch::speaks;
use crate::text::format::{number, seconds};

const BAR_LENGTH: u64 = 1000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
/// Lines come this far apart at first, and further as the run goes on, so a long run's log stays short.
const LINE_INTERVAL: Duration = Duration::from_secs(2);
const LONGEST_LINE_INTERVAL: Duration = Duration::from_secs(300);

pub(super) struct Progress {
    bar: ProgressBar,
    quiet: bool,
    start: f64,
    end: f64,
    began: Instant,
    due: Duration,
}

impl Progress {
    pub fn new(flags: &ReportFlags, start: f64, end: f64) -> Self {
        // The bar hides itself where standard error is no terminal.
        let bar = if flags.quiet || !speaks() { ProgressBar::hidden() } else { ProgressBar::new(BAR_LENGTH) };
        if let Ok(style) = ProgressStyle::with_template("{bar:30} {wide_msg}") {
            bar.set_style(style);
        }
        let due = if bar.is_hidden() { LINE_INTERVAL } else { BAR_INTERVAL };
        Self { bar, quiet: flags.quiet, start, end, began: Instant::now(), due }
    }

    /// Prints a warning from any thread, without tearing the bar.
    pub fn warner(&self) -> impl Fn(String) + Sync + use<> {
        let bar = self.bar.clone();
        move |warning| bar.suspend(|| console::warn(&[warning]))
    }

    pub fn show(&mut self, time: f64, snapshots: Option<usize>) {
        let elapsed = self.began.elapsed();
        if self.quiet || elapsed < self.due || time <= self.start {
            return;
        }
        let share = (time - self.start) / (self.end - self.start);
        let left = seconds(elapsed.as_secs_f64() * (1.0 / share - 1.0).max(0.0));
        let written = snapshots.map(|count| format!("; snapshots written: {count}")).unwrap_or_default();
        let line =
            format!("{:3.0}%  t = {} of {}, {left} left{written}", 100.0 * share, number(time), number(self.end));
        if self.bar.is_hidden() {
            console::log(line);
            self.due = elapsed + (elapsed / 4).clamp(LINE_INTERVAL, LONGEST_LINE_INTERVAL);
        } else {
            self.bar.set_position((share * BAR_LENGTH as f64) as u64);
            self.bar.set_message(line);
            self.due = elapsed + BAR_INTERVAL;
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
