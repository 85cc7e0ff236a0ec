//! Reads a length of wall-clock time from a flag.

use std::time::Duration;

/// Takes seconds, units such as `1h 30m`, or a queue's `[DAYS-]HOURS:MINUTES:SECONDS`.
pub(super) fn parse(typed: &str) -> Result<Duration, String> {
    let seconds = typed.parse().ok().or_else(|| clock_seconds(typed));
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .or_else(|| humantime::parse_duration(typed).ok())
        .ok_or("write seconds, or such as 90m, 2h or 1-12:00:00".into())
}

/// The seconds in `[DAYS-]HOURS:MINUTES:SECONDS`.
fn clock_seconds(typed: &str) -> Option<f64> {
    let (days, clock) = typed.split_once('-').unwrap_or(("0", typed));
    let [hours, minutes, seconds] = clock.split(':').collect::<Vec<_>>()[..] else {
        return None;
    };
    let count = |text: &str| text.parse::<u32>().ok().map(f64::from);
    Some(
        count(days)? * 86_400.0 + count(hours)? * 3600.0 + count(minutes)? * 60.0 + count(seconds)?,
    )
}
