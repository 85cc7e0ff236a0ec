//! Plans the evaluation of N with as few transforms as can be found.

mod dependence;
pub(crate) mod plan;
mod planner;
mod sharing;
pub(crate) mod time_stepping;

#[cfg(test)]
mod tests;
