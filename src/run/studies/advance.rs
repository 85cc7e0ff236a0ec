//! Takes the runs of a study to their end, while an observer watches and may cancel.

use crate::error::{Error, Result};
use crate::run::observer::{Observer, Progress};
use crate::simulation::Simulation;
use crate::simulation::rerun::Rerun;
use crate::simulation::run_ahead::Reached;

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

/// Takes a `simulation` to its end, on the steps that the case itself chooses.
pub(super) fn advance_to_end(simulation: &mut Simulation, observer: &dyn Observer) -> Result<()> {
    let end = simulation.case().end();
    let mut go_on = |reached: Reached| report(observer, reached.time);
    require_arrival(simulation.advance_with(end, f64::INFINITY, &mut go_on)?)?;
    simulation.check_for_faults()
}

/// Takes a `rerun` to its end, on the steps of the run that it follows.
pub(super) fn run_to_end(rerun: &mut Rerun<'_>, observer: &dyn Observer) -> Result<()> {
    let end = rerun.simulation.case().end();
    require_arrival(rerun.advance_to(end, &mut |time| report(observer, time))?)
}
