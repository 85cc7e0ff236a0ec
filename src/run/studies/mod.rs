//! Studies that run a case several times: against another back end, at shorter steps, and on finer
//! grids.

pub(crate) mod compare;
pub(crate) mod convergence;
pub(crate) mod refinement;
pub(crate) mod verification;

use super::observer::{Observer, Progress};
use crate::error::{Error, Result};
use crate::simulation::Simulation;
use crate::simulation::rerun::Rerun;

/// Tells the `observer` of the `time`, and gives whether to go on.
fn report(observer: &dyn Observer, time: f64) -> bool {
    observer.progress(Progress { time, snapshots: 0 });
    !observer.is_cancelled()
}

fn require_arrival(has_arrived: bool) -> Result<()> {
    if has_arrived {
        Ok(())
    } else {
        Err(Error::run("the study was cancelled"))
    }
}

/// On the steps that the case itself chooses.
fn advance_to_end(simulation: &mut Simulation, observer: &dyn Observer) -> Result<()> {
    let end = simulation.case().end();
    require_arrival(simulation.advance_with(end, f64::INFINITY, &mut |reached| {
        report(observer, reached.time)
    })?)?;
    simulation.check_for_faults()
}

/// On the steps of another run.
fn run_to_end(rerun: &mut Rerun<'_>, observer: &dyn Observer) -> Result<()> {
    let end = rerun.simulation.case().end();
    require_arrival(rerun.advance_to(end, &mut |time| report(observer, time))?)
}
