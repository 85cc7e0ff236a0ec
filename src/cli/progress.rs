//! How far a run has come: a bar on a terminal, and plain lines in a log.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use super::flags::ReportFlags;
use crate::ranks::launch::is_printing_rank;
use crate::text::format::{number, seconds};

const BAR_LENGTH: u64 = 1000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
/// Lines come this far apart at first, and further as the run goes on, so a long run's log stays
/// short.
const LINE_INTERVAL: Duration = Duration::from_secs(2);
const LONGEST_LINE_INTERVAL: Duration = Duration::from_secs(300);

pub(super) struct ProgressDisplay {
    bar: ProgressBar,
    quiet: bool,
    span: Mutex<Option<Span>>,
}

/// The stretch of a run that is being shown.
struct Span {
    /// The simulation's time at the start.
    start: f64,
    /// The simulation's time at the end.
    end: f64,
    began: Instant,
    /// The next line is due this long after `began`.
    due: Duration,
}

impl ProgressDisplay {
    pub fn new(flags: &ReportFlags) -> Self {
        // The bar hides itself where standard error is no terminal.
        let bar = if flags.quiet || !is_printing_rank() {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(BAR_LENGTH)
        };
        if let Ok(style) = ProgressStyle::with_template("{bar:30} {wide_msg}") {
            bar.set_style(style);
        }
        Self {
            bar,
            quiet: flags.quiet,
            span: Mutex::new(None),
        }
    }

    fn span(&self) -> MutexGuard<'_, Option<Span>> {
        self.span.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin(&self, start: f64, end: f64) {
        let due = if self.bar.is_hidden() {
            LINE_INTERVAL
        } else {
            BAR_INTERVAL
        };
        *self.span() = Some(Span {
            start,
            end,
            began: Instant::now(),
            due,
        });
    }

    /// Prints a warning from any thread, without tearing the bar.
    pub fn warn(&self, warning: &str) {
        self.bar.suspend(|| console::warn(&[warning.to_owned()]));
    }

    /// Shows the `time` reached and the count of `snapshots` written, if a line is due.
    pub fn show(&self, time: f64, snapshots: Option<usize>) {
        let Some(span) = &mut *self.span() else {
            return;
        };
        let elapsed = span.began.elapsed();
        if self.quiet || elapsed < span.due || time <= span.start {
            return;
        }
        let share = (time - span.start) / (span.end - span.start);
        let time_left = seconds(elapsed.as_secs_f64() * (1.0 / share - 1.0).max(0.0));
        let written = snapshots
            .map(|count| format!("; snapshots written: {count}"))
            .unwrap_or_default();
        let line = format!(
            "{:3.0}%  t = {} of {}, {time_left} left{written}",
            100.0 * share,
            number(time),
            number(span.end)
        );
        self.put(span, line, share);
    }

    /// Shows the `status` of a search and the `share` of it that is done, if a line is due.
    pub fn show_status(&self, status: &str, share: f64) {
        if let Some(span) = &mut *self.span()
            && !self.quiet
            && span.began.elapsed() >= span.due
        {
            self.put(span, status.to_owned(), share);
        }
    }

    fn put(&self, span: &mut Span, line: String, share: f64) {
        let elapsed = span.began.elapsed();
        if self.bar.is_hidden() {
            console::log(line);
            span.due = elapsed + (elapsed / 4).clamp(LINE_INTERVAL, LONGEST_LINE_INTERVAL);
        } else {
            self.bar.set_position((share * BAR_LENGTH as f64) as u64);
            self.bar.set_message(line);
            span.due = elapsed + BAR_INTERVAL;
        }
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
