//! Puts a state and the grid into a dataset.

use crate::basis::{AXIS_NAMES, State};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::simulation::snapshot::Snapshot;
use crate::storage::dataset::{Dataset, Role};
use crate::storage::format::WEIGHTS;

/// The fields and the diagnostics of a `state`, a `delay` after the start of the `case`.
pub(crate) fn describe(case: &Case, state: State, delay: f64) -> Dataset {
    let grid = case.given_grid();
    let axes = &AXIS_NAMES[..grid.axes.len()];
    let mut snapshot = Snapshot::initial(case, state);
    snapshot.time += delay;
    let mut results = Dataset::default();
    for scalar in &case.model().equation.fields.scalars {
        results.add(
            &scalar.name,
            Role::Field,
            axes,
            snapshot.values_on(scalar, grid),
        );
    }
    for derived in &case.output().derived {
        results.add(
            &derived.name,
            Role::Derived,
            axes,
            snapshot.derived(derived, grid),
        );
    }
    let diagnostics = case.diagnostics().iter();
    for diagnostic in diagnostics.filter(|diagnostic| diagnostic.has_series()) {
        let along = diagnostic.axes().into_iter();
        let (names, shape): (Vec<&str>, Vec<usize>) = along
            .map(|axis| (AXIS_NAMES[axis], grid.axes[axis].size))
            .unzip();
        let values = snapshot.reading(&diagnostic.measure).row().to_vec();
        results.add(
            &diagnostic.name,
            Role::Diagnostic,
            &names,
            Field::real(&shape, values),
        );
    }
    results
}

/// Adds the points of the `case` to the `results`, and between walls their quadrature weights.
pub(super) fn with_grid(mut results: Dataset, case: &Case) -> Dataset {
    for (index, axis) in case.given_grid().axes.iter().enumerate() {
        let name = results.add_axis(AXIS_NAMES[index], Role::Coordinate, axis.coordinates());
        if !axis.is_periodic() {
            let weights = (0..axis.size).map(|point| axis.weight(point) * axis.spacing());
            let weights = Field::real(&[axis.size], weights.collect());
            results.add(WEIGHTS[index], Role::Coordinate, &[&name], weights);
        }
    }
    results
}

/// The periodic axis of the `case` that has this `name`, which was given as an `argument`.
pub(crate) fn periodic_axis(case: &Case, argument: &str, name: &str) -> Result<usize> {
    let periodic = case.grid().periodic_axes();
    if let Some(&axis) = periodic.iter().find(|&&axis| AXIS_NAMES[axis] == name) {
        return Ok(axis);
    }
    let names: Vec<&str> = periodic.iter().map(|&axis| AXIS_NAMES[axis]).collect();
    let offered = if names.is_empty() {
        "the case has none".to_owned()
    } else {
        format!("the case has {}", names.join(" and "))
    };
    Err(Error::input(format!(
        "`{argument}` needs a periodic axis, and `{}` is none; {offered}",
        name.escape_debug()
    )))
}
