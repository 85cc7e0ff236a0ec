//! Evaluates each formula that a run will need, so that a bad one is refused before the first step.

use crate::case::Case;
use crate::case::fields::formula::{coefficient_warning, finite};
use crate::case::fields::initial_fit::WallFit;
use crate::equation::SpatialForm;
use crate::equation::sampling::sampler::Sampler;
use crate::error::Result;
use crate::model::Model;

/// Gives the texts of the warnings that the formulas raise.
pub(super) fn try_formulas(case: &Case) -> Result<Vec<String>> {
    let model = case.model();
    let grid = model.grid();
    let schedule = case.schedule();
    let mut warnings = Vec::new();
    for multiplier in &model.equation.multipliers {
        multiplier.verify(&grid.multiplier_modes())?;
    }
    for forcing in case.forcing() {
        let (_, at_start) = forcing.state(model, schedule.start, 0)?;
        // A forcing may well be zero at the start, so a later time is tried too.
        let later = || {
            let (_, warning) = forcing.state(model, schedule.later(), 0).ok()?;
            warning
        };
        warnings.extend(at_start.or_else(later));
    }
    warnings.extend(coefficient_warning(model, case.forcing(), schedule.later()));
    if let Some(walls) = WallFit::of(case.evolution()) {
        warnings.extend(walls.examine_wall_values([schedule.start, schedule.later()])?);
        let duration = schedule.end - schedule.start;
        warnings.extend(model.equation.feeding_wall(grid, duration, false));
    }
    require_finite_wall_values(model, schedule.start)?;
    for exact in case.exact() {
        exact.values(model, schedule.end, 0)?;
    }
    Ok(warnings)
}

/// Under finite differences, refuses a wall's value that is not finite at a point that uses it.
fn require_finite_wall_values(model: &Model, time: f64) -> Result<()> {
    let SpatialForm::Sparse(discrete) = &model.equation.form else {
        return Ok(());
    };
    let grid = model.grid();
    for wall in &discrete.operator.walls {
        let this_wall = [wall.axis, wall.side];
        // In a corner, one Dirichlet wall overrides the other walls.
        let is_used = |point: usize| match grid.dirichlet_wall_at(point) {
            Some(dirichlet_wall) => dirichlet_wall == this_wall,
            None => grid
                .walls_at(point)
                .any(|(axis, side, _)| [axis, side] == this_wall),
        };
        let values = Sampler::new(&model.equation.graph, grid, time, None).values(wall.node);
        finite(grid, values, is_used, time, &wall.key, &wall.place)?;
    }
    Ok(())
}
