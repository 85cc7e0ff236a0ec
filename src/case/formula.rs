//! Functions of position and time that a case gives for its fields.

use num_complex::Complex64;

use super::fields::formulas;
use super::section::Entry;
use crate::backend::problem::Problem;
use crate::equation::fields::Unknown;
use crate::equation::graph::NodeId;
use crate::equation::sampler::Sampler;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::fourier;
use crate::grid::Grid;
use crate::text::{Place, format::number};

/// A formula that has more than this share of its rms in dropped modes gets a warning.
const NOTABLE_LOSS: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub field: Unknown,
    /// One for each part of the field.
    nodes: Vec<NodeId>,
    key: String,
    pub place: Place,
}

/// Those of each of `values`, which `key` gives, and a warning if much lay in the others.
pub(super) fn kept_modes(
    problem: &Problem,
    values: &[Vec<f64>],
    key: &str,
    place: &Place,
) -> (Vec<Vec<Complex64>>, Option<String>) {
    let spectra: Vec<_> = values.iter().map(|values| fourier::analyse(&problem.kept, values)).collect();
    if problem.kept.is_nodal() {
        return (spectra, None);
    }
    let whole = problem.grid().slab.total(values.iter().flatten().map(|value| value * value).sum())
        / problem.grid().points() as f64;
    let lost = (1.0 - problem.kept.mean_square(&spectra) / whole).max(0.0).sqrt();
    let warning = format!(
        "{place}: {:.1}% of `{key}` (rms) is dropped, because the grid and its dealiasing keep only {}. \
         It is not periodic, or it needs a larger domain.size",
        100.0 * lost,
        problem.kept,
    );
    (spectra, (lost > NOTABLE_LOSS).then_some(warning))
}

impl Formula {
    pub(super) fn read(entry: &Entry<'_>, field: &Unknown, scope: &mut Scope) -> Result<Self> {
        let mut nodes = Vec::new();
        for (text, own) in formulas(entry, field)? {
            nodes.extend(scope.known_functions(&text, &own)?);
        }
        Ok(Self { field: field.clone(), nodes, key: entry.key.clone(), place: entry.place().clone() })
    }

    /// The kept modes of each part, and a warning if much lay in the others.
    pub fn spectra(&self, problem: &Problem, time: f64) -> Result<(Vec<Vec<Complex64>>, Option<String>)> {
        Ok(kept_modes(problem, &self.values(problem, time)?, &self.key, &self.place))
    }

    /// The values of each part on the grid, which are all finite.
    pub fn values(&self, problem: &Problem, time: f64) -> Result<Vec<Vec<f64>>> {
        let mut sampler = Sampler::new(&problem.equation.graph, problem.grid(), time, None);
        // A Dirichlet wall has its own value.
        let is_used = |point: usize| self.key.starts_with("exact") || problem.grid().holder(point).is_none();
        let part = |&node: &NodeId| {
            problem.grid().slab.agree(finite(
                problem.grid(),
                sampler.values(node),
                is_used,
                time,
                &self.key,
                &self.place,
            ))
        };
        self.nodes.iter().map(part).collect()
    }
}

/// The `values` that `key` gives at `time`, unless one that `is_used` is not finite. Any other such becomes zero.
pub(crate) fn finite(
    grid: &Grid,
    mut values: Vec<f64>,
    is_used: impl Fn(usize) -> bool,
    time: f64,
    key: &str,
    place: &Place,
) -> Result<Vec<f64>> {
    for (point, value) in (grid.first_point()..).zip(&mut values).filter(|(_, value)| !value.is_finite()) {
        if is_used(point) {
            return Err(place.error(format!(
                "`{key}` is not finite: it is {value} at {}, t = {}",
                grid.position(point),
                number(time)
            )));
        }
        *value = 0.0;
    }
    Ok(values)
}
