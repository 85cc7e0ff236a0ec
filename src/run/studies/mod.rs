//! Studies that run a case several times: against another back end, at shorter steps, and on finer grids.

pub(crate) mod compare;
pub(crate) mod convergence;
pub(crate) mod refinement;
