//! Studies that run a case several times: against another back end, at shorter steps, and on finer
//! grids.

mod advance;
pub(crate) mod compare;
pub(crate) mod convergence;
pub(crate) mod refinement;
mod reruns;
pub(crate) mod verification;
