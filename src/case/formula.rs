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
use crate::grid::{AXIS_NAMES, Axis};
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
    let whole = values.iter().flatten().map(|value| value * value).sum::<f64>() / problem.grid().points() as f64;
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
        let grid = problem.grid();
        let mut sampler = Sampler::new(&problem.equation.graph, grid, time, None);
        let part = |&node: &NodeId| {
            let values = sampler.values(node);
            let Some(point) = values.iter().position(|value| !value.is_finite()) else { return Ok(values) };
            let along = |(index, axis): (usize, &Axis)| {
                format!("{} = {}, ", AXIS_NAMES[index], number(axis.coordinate(grid.index_along(index, point))))
            };
            let position: String = grid.axes.iter().enumerate().map(along).collect();
            Err(self.place.error(format!(
                "`{}` is not finite: it is {} at {position}t = {}",
                self.key,
                values[point],
                number(time)
            )))
        };
        self.nodes.iter().map(part).collect()
    }
}
