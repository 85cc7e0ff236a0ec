//! Chooses which of a run's times, or of its members, a picture shows.

use crate::text::format::number;

/// A longer run is thinned evenly to this many rows of a map, or terms of a mean.
pub(super) const MOST_TIMES: usize = 1000;

/// At most `most` of `count` indices, evenly spread, with the first and the last.
pub(super) fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most);
    (0..taken).map(move |index| (index * (count - 1) + (taken - 1) / 2) / (taken - 1).max(1))
}

/// The index of the time that is nearest to `wanted`. The `times` must ascend.
pub(crate) fn nearest(times: &[f64], wanted: f64) -> usize {
    let earlier_count = times.partition_point(|&time| time < wanted);
    let later = earlier_count.min(times.len() - 1);
    if later > 0 && wanted - times[later - 1] <= times[later] - wanted {
        later - 1
    } else {
        later
    }
}

pub(super) fn time_label(time: f64) -> String {
    format!("t = {}", number(time))
}
