//! What the equation needs to know of the time stepping.

use crate::scheme::Scheme;

/// How a case steps in time.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub scheme: Scheme,
    pub start: f64,
    /// Δt, or under control the first.
    pub step: f64,
    pub is_controlled: bool,
}
