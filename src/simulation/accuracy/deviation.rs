//! A measured error of one field, and its words in a warning.

use std::fmt;

use crate::text::format::{number, rough};

/// The largest error of one field of one member.
pub(super) struct Deviation {
    pub member: usize,
    pub field: String,
    pub time: f64,
    /// The error as a share of the field's variation.
    pub share: f64,
    /// The step at which the error became notable, if it then grew as fast as chaos makes one
    /// grow.
    pub amplified_at: Option<u64>,
    /// The factor by which the error has grown in the second half of the steps.
    pub growth: f64,
}

impl fmt::Display for Deviation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "by t = {} it makes `{}` wrong by about {} of its variation",
            number(self.time),
            self.field,
            percent(self.share)
        )
    }
}

pub(super) fn worst(deviations: Vec<Deviation>) -> Option<Deviation> {
    deviations
        .into_iter()
        .max_by(|first, second| first.share.total_cmp(&second.share))
}

pub(super) fn percent(share: f64) -> String {
    if share < 1.0 {
        format!("{}%", rough(100.0 * share))
    } else {
        "100% or more".to_owned()
    }
}
