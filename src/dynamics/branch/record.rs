//! The points of a branch, as the results that a caller gets.

use num_complex::Complex64;

use super::corrector::{Corrector, Point, Stability};
use super::segment::Bifurcation;
use super::steady_state::SteadyState;
use crate::basis::AXIS_NAMES;
use crate::dynamics::linear::Target;
use crate::dynamics::system::{NOTABLE, describe};
use crate::error::Result;
use crate::field::Field;
use crate::krylov::vectors::moved;
use crate::storage::dataset::{Dataset, Kind, Role};
use crate::text::format::rough;

/// What the name of a field or of the parameter ends in, for its part of the branch's tangent.
pub(crate) const TANGENT: &str = "_tangent";

#[derive(Default)]
pub(super) struct Record {
    points: Vec<Dataset>,
    /// Whether the points now go backwards. They are then held in reverse.
    is_turned: bool,
    grid_errors: Vec<f64>,
    /// The least and the greatest parameter so far.
    covered: Option<[f64; 2]>,
    largest_size: f64,
    has_warned_of_grid: bool,
}

impl Record {
    /// Later points come before the first.
    pub fn turn_round(&mut self) {
        self.points.reverse();
        self.grid_errors.reverse();
        self.is_turned = true;
    }

    pub fn last_grid_error(&self) -> f64 {
        self.grid_errors.last().copied().unwrap_or(0.0)
    }

    pub fn into_results(mut self) -> Option<Dataset> {
        if self.is_turned {
            self.points.reverse();
        }
        (!self.points.is_empty()).then(|| Dataset::numbered("point", self.points))
    }

    pub fn regular(
        &mut self,
        corrector: &Corrector<'_>,
        point: &Point,
        stability: &Stability,
    ) -> Result<()> {
        self.add(
            corrector,
            point,
            Kind::Regular,
            stability.unstable(),
            f64::NAN,
        )
    }

    pub fn branch_point(
        &mut self,
        corrector: &Corrector<'_>,
        point: &Point,
        unstable: usize,
    ) -> Result<()> {
        self.add(corrector, point, Kind::Branch, unstable, 0.0)
    }

    pub fn bifurcation(&mut self, corrector: &Corrector<'_>, found: &Bifurcation) -> Result<()> {
        let case = &corrector.family.context.case;
        if found.kind == Kind::Hopf && case.lacks().time_derivative.is_some() {
            // Nothing oscillates in a boundary-value problem.
            return Ok(());
        }
        let frequency = if found.kind == Kind::Hopf {
            found.eigenvalue.im.abs()
        } else {
            0.0
        };
        self.add(
            corrector,
            &found.point,
            found.kind,
            found.unstable,
            frequency,
        )?;
        if self.has_warned_of_grid || found.kind == Kind::Fold {
            return Ok(());
        }
        // A state may be resolved while its critical mode is not.
        let target = Target::Near(Complex64::new(0.0, found.eigenvalue.im));
        let doubt = corrector.linearised(&found.point, |linearised, _| {
            let modes = linearised.modes(1, target)?;
            let drifts = linearised.drifts(&modes)?;
            Ok(linearised.doubt(&modes, &drifts, Target::Leading))
        })?;
        if let Some(doubt) = doubt {
            let place = corrector.family.label(found.point.parameter());
            corrector
                .family
                .context
                .warn(format!("at the bifurcation at {place}, {doubt}"));
            self.has_warned_of_grid = true;
        }
        Ok(())
    }

    fn add(
        &mut self,
        corrector: &Corrector<'_>,
        point: &Point,
        kind: Kind,
        unstable: usize,
        frequency: f64,
    ) -> Result<()> {
        let family = corrector.family;
        let parameter = point.parameter();
        let mut system = family.system_at(parameter)?;
        system.calibrate(point.state())?;
        let steady = SteadyState {
            vector: point.state().to_vec(),
            travel: None,
        };
        let size = system.size(point.state());
        self.largest_size = self.largest_size.max(size);
        // A branch may pass through zero, where no error is small beside the state.
        let grid_error = steady.grid_error(&system, self.largest_size / 100.0)?;
        if grid_error > NOTABLE && !std::mem::replace(&mut self.has_warned_of_grid, true) {
            family.context.warn(format!(
                "the grid is too coarse for the branch from {} on, where a finer one would move \
                 it by about {} of its size; use a larger domain.size. `grid_error` tells which \
                 points are affected",
                family.label(parameter),
                rough(grid_error)
            ));
        }

        let case = &system.case;
        let mut results = describe(case, system.state_of(point.state()), 0.0);
        results.add_number(&family.name, Role::Parameter, parameter);
        results.add_number("norm", Role::Result, size);
        results.add_number("unstable", Role::Count, unstable as f64);
        results.add_number("kind", Role::Kind, kind as usize as f64);
        results.add_number("frequency", Role::Result, frequency);
        results.add_number("grid_error", Role::Result, grid_error);

        let forwards = if self.is_turned {
            point.reversed()
        } else {
            point.clone()
        };
        let ahead = system.state_of(&moved(point.state(), 1.0, &forwards.tangent));
        let here = system.state_of(point.state());
        let grid = case.given_grid();
        for scalar in &case.model().equation.fields.scalars {
            let change = |part: usize| {
                moved(
                    &ahead.values_on(part, grid),
                    -1.0,
                    &here.values_on(part, grid),
                )
            };
            let field = Field::new(grid.shape(), scalar.parts.clone().map(change).collect());
            let name = format!("{}{TANGENT}", scalar.name);
            results.add(&name, Role::Result, &AXIS_NAMES[..grid.axes.len()], field);
        }
        results.add_number(
            &format!("{}{TANGENT}", family.name),
            Role::Result,
            forwards.slope(),
        );
        results.add_number("residual", Role::Result, steady.residual(&mut system)?);
        self.points.push(results);
        self.grid_errors.push(grid_error);
        self.report(corrector, parameter);
        Ok(())
    }

    /// The share of the work that is done is taken to be that of the bounds which is covered.
    fn report(&mut self, corrector: &Corrector<'_>, parameter: f64) {
        let [low, high] = self.covered.unwrap_or([parameter; 2]);
        let [low, high] = *self
            .covered
            .insert([low.min(parameter), high.max(parameter)]);
        let share = (high - low) / (corrector.bounds.end() - corrector.bounds.start());
        let status = format!(
            "point {}, {}",
            self.points.len(),
            corrector.family.label(parameter)
        );
        corrector.family.context.report(status, share);
    }
}
