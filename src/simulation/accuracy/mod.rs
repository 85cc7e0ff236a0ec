//! A run measures its own error. The manual's page on checks describes the method for users.
//!
//! Now and then an *audit* measures the local errors of the step and of the grid, and adds them up.
//! That gives a bound, which is usually far too large, and a likely error. If the run is cheap and
//! the bound is notable, it is run again beside a finer one, which tells the true error. Otherwise
//! the likely error decides.

mod aliasing;
mod audit;
mod chaos;
mod comparison;
mod deviation;
mod drift;
mod findings;
mod grid_verdict;
mod halving;
mod impulse;
mod reruns;
mod schedule;
mod sketch;
mod step_verdict;
mod thresholds;
mod verdict;

pub(super) use findings::Audits;
