//! The third stage: the table [time], and the times of the output.

use super::reader::Reader;
use super::system::System;
use crate::basis::Grid;
use crate::case::definition::Lacks;
use crate::case::tables::schedule::Schedule;
use crate::case::tables::stepping::Stepping;
use crate::case::tree::{Entry, Section};
use crate::equation::Speed;
use crate::equation::lowering::scope::Scope;
use crate::equation::planning::time_stepping::StepSettings;
use crate::error::Result;

/// The rate of a reaction may be infinite, as that of a root is at 0. So it may cut the first step
/// by this factor at most.
const DEEPEST_CUT: f64 = 64.0;

/// All that a case says of time. The stages up to the model see only its `Pacing`.
pub(super) struct Timing {
    pub schedule: Schedule,
    pub stepping: Stepping,
}

/// What building a model needs to know of the time stepping.
pub(super) struct Pacing {
    pub step_settings: StepSettings,
    pub end: f64,
    /// The speed that `time.cfl` bounds the step by.
    pub speed: Option<Speed>,
}

/// A system whose timing has been read.
pub(super) struct Paced {
    pub system: System,
    pub pacing: Pacing,
}

impl Paced {
    pub fn read(mut system: System, reader: &mut Reader<'_>) -> Result<(Self, Timing)> {
        let root = &reader.root;
        let time = root.section("time")?;
        let scope = &mut system.scope;
        let no_derivative = || {
            system.basics.system_place.error(
                "the system has no time derivative, so it is a boundary-value problem. Solve it \
                 with `steady`, or evolve a field by a line such as `dt(u) = lap(u)`",
            )
        };
        reader.lacks = Lacks {
            time_derivative: scope.is_steady().then(no_derivative),
            step: time.require("step", "1e-3").err(),
            end: time.require("end", "1").err(),
        };
        let schedule = Schedule::read(&time, &root.section("output")?, scope)?;
        let stepping = Stepping::read(&time, system.basics.precision, scope, &mut reader.warnings)?;
        let timing = Timing { schedule, stepping };
        let speed = match time.get("cfl") {
            // A case with increments is never run by itself, so it needs no speed.
            Some(cfl) if !scope.is_varied() => {
                Some(timing.read_speed(root, &cfl, &system.basics.grid, scope)?)
            }
            _ => None,
        };
        let pacing = Pacing {
            step_settings: timing.step_settings(),
            end: schedule.end,
            speed,
        };
        Ok((Self { system, pacing }, timing))
    }
}

impl Timing {
    fn step_settings(&self) -> StepSettings {
        StepSettings {
            scheme: self.stepping.scheme,
            start: self.schedule.start,
            step: self.schedule.step,
            is_controlled: self.stepping.control.is_some(),
        }
    }

    /// Reads `equation.velocity`, which the entry `cfl` needs.
    fn read_speed(
        &self,
        root: &Section<'_>,
        cfl: &Entry<'_>,
        grid: &Grid,
        scope: &mut Scope,
    ) -> Result<Speed> {
        let Some(velocity) = root.section("equation")?.get("velocity") else {
            let example = if grid.axes.len() == 1 { "u" } else { "[u, v]" };
            return Err(cfl.error(format!(
                "needs a velocity; name it under [equation], as in `velocity = \"{example}\"`"
            )));
        };
        let mut formulas = Vec::new();
        for component in velocity.items() {
            formulas.push(component.formula()?);
        }
        Ok(Speed {
            advection: scope.speed(&formulas, grid, velocity.place())?,
            reaction: self.reaction_speed(),
        })
    }

    /// The value of `Speed::reaction`: the speed that a reaction of unit rate counts as, and the
    /// highest speed that any reaction counts as.
    fn reaction_speed(&self) -> Option<[f64; 2]> {
        let control = self.stepping.control?;
        let cfl = control.cfl?;
        let per_unit_rate = cfl / control.most_step_times_rate(self.stepping.scheme)?;
        let highest = cfl * DEEPEST_CUT / self.schedule.step;
        Some([per_unit_rate, highest])
    }
}
