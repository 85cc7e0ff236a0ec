//! Functions of position and time that a case gives for its fields.

use num_complex::Complex64;

use super::fields::formulas;
use super::section::Entry;
use crate::basis::State;
use crate::basis::{Axis, Grid, fourier, mean_square};
use crate::equation::fields::Unknown;
use crate::equation::graph::{Node, NodeId};
use crate::equation::linear::Atom;
use crate::equation::sampler::{Functions, Sampler, scattered_point};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::model::Discretisation;
use crate::model::Model;
use crate::ranks::slab::Slab;
use crate::text::{Place, format::number};

/// A formula that has more than this share of its rms in dropped modes gets a warning.
pub(crate) const NOTABLE_LOSS: f64 = 1e-3;
/// The same for an initial field whose dropped modes would have died out.
const NOTABLE_FORGOTTEN_LOSS: f64 = 1e-2;
/// A coefficient may have a jump, which loses less than this, and whose effect shows in the
/// solution's own tail.
const NOTABLE_COEFFICIENT_LOSS: f64 = 0.3;
/// Between spectral walls a jump does not show in the tail, so this bound is one that a jump passes.
const NOTABLE_COEFFICIENT_LOSS_BETWEEN_WALLS: f64 = 0.02;
const NOTABLE_ALIASING: f64 = 0.3;
const NOTABLE_INTEGRAL_ERROR: f64 = 0.02;
const MOST_COEFFICIENTS: usize = 16;
/// Aliasing is looked for on so many lines along each axis, this share of a cell beside the points.
const LINES: usize = 8;
const SHIFT: f64 = 0.381_966;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub field: Unknown,
    /// One for each part of the field.
    pub(super) nodes: Vec<NodeId>,
    pub is_random: bool,
    key: String,
    pub place: Place,
}

/// The state of the `values` that `key` gives, and a warning if much of them is lost in it.
pub(super) fn discretised(
    model: &Model,
    values: &[Vec<f64>],
    key: &str,
    place: &Place,
) -> (State, Option<String>) {
    let (state, lost) = model.discretisation.analyse_with_loss(values);
    let is_forgotten = key.starts_with("initial.") && damps_highest_mode(model);
    let bound = if is_forgotten {
        NOTABLE_FORGOTTEN_LOSS
    } else {
        NOTABLE_LOSS
    };
    let warning = (lost > bound).then(|| {
        format!(
            "{place}: {:.1}% of `{key}` (rms) is dropped, because the grid and its dealiasing \
             keep only {}. It is not periodic, or it needs a larger domain.size",
            100.0 * lost,
            model.discretisation.kept_modes(),
        )
    });
    (state, warning)
}

/// Whether the grid is periodic, and the linear terms of every part damp its highest mode.
fn damps_highest_mode(model: &Model) -> bool {
    let Some(kept) = model.discretisation.fourier_modes() else {
        return false;
    };
    let highest =
        std::array::from_fn(|axis| kept.highest.get(axis).map_or(0, |&highest| highest as i64));
    model
        .equation
        .damping
        .iter()
        .enumerate()
        .all(|(part, terms)| {
            let symbol = terms.symbol_of(Atom::Field(part));
            kept.chunks_of([highest].into_iter())
                .all(|chunk| symbol.over(&chunk)[0].re < 0.0)
        })
}

/// A warning if the grid cannot show a formula: its values between the points are then not those of
/// its series.
pub(super) fn aliasing(
    model: &Model,
    nodes: &[NodeId],
    time: f64,
    name: &str,
    place: &Place,
) -> Option<String> {
    let (graph, mut sums) = (&model.equation.graph, [0.0; 2]);
    for &node in nodes
        .iter()
        .filter(|&&node| graph.is_formula(node) && !graph.traits(node).is_uniform())
    {
        if graph.has_averaged_singularity(node, model.grid()) {
            continue;
        }
        let mut function = Functions::of_position_and_time(graph, &[node]);
        let periodic = model
            .grid()
            .axes
            .iter()
            .enumerate()
            .filter(|(_, axis)| axis.is_periodic());
        for (index, axis) in periodic.filter(|(index, _)| graph.traits(node).axes >> index & 1 == 1)
        {
            let line = Grid {
                axes: vec![*axis],
                slab: Slab::WHOLE,
            }
            .modes(1);
            for mut point in (0..if graph.dimensions() == 1 { 1 } else { LINES })
                .map(|number| scattered_point(model.grid(), number))
            {
                let [on_points, between] = [0.0, SHIFT * axis.spacing()].map(|shift| {
                    let at = |coordinate: f64| {
                        point[index] = coordinate + shift;
                        function.at_point(point, time)[0]
                    };
                    fourier::analyse(
                        &line,
                        &axis.coordinates().into_iter().map(at).collect::<Vec<_>>(),
                    )
                });
                for ((mode, own), other) in line.iter().zip(on_points).zip(between) {
                    let turned =
                        own * Complex64::cis(line.wavenumber(mode) * SHIFT * axis.spacing());
                    sums[0] += mean_square(mode) * (turned - other).norm_sqr();
                    sums[1] += mean_square(mode) * own.norm_sqr().max(other.norm_sqr());
                }
            }
        }
    }
    let share = Some((sums[0] / sums[1]).sqrt()).filter(|&share| share > NOTABLE_ALIASING)?;
    Some(format!(
        "{place}: {name} varies too fast for the grid, and is aliased: between the points it \
         differs from its series by {:.0}% (rms). It needs a larger domain.size",
        100.0 * share
    ))
}

/// A warning if a formula has features that fall between the points of a grid with walls, and so a
/// wrong integral.
fn missed_integral(
    model: &Model,
    nodes: &[NodeId],
    time: f64,
    name: &str,
    place: &Place,
) -> Option<String> {
    let Discretisation::WallDifferences(grid) = &model.discretisation else {
        return None;
    };
    let graph = &model.equation.graph;
    let mut middles = grid.periodic();
    for (middle, axis) in middles.axes.iter_mut().zip(&grid.axes) {
        *middle = Axis {
            size: axis.intervals(),
            length: axis.length,
            origin: axis.origin + axis.spacing() / 2.0,
            ..*middle
        };
    }
    let share = nodes
        .iter()
        .filter(|&&node| graph.is_formula(node))
        .find_map(|&node| {
            let [trapezoid, midpoint] = [grid, &middles].map(|own| {
                let values = Sampler::new(graph, own, time, None).values(node);
                values
                    .iter()
                    .zip(own.quadrature_weights())
                    .map(|(value, share)| share * value.abs())
                    .sum::<f64>()
            });
            Some((trapezoid - midpoint).abs() / (trapezoid + midpoint))
                .filter(|&share| share > NOTABLE_INTEGRAL_ERROR)
        })?;
    Some(format!(
        "{place}: {name} varies too fast for the grid, whose points miss its integral by about \
         {:.0}%. It needs a larger domain.size",
        100.0 * share
    ))
}

/// For the functions of position within the right-hand sides, but for the `forcing` that has
/// warnings of its own.
pub(crate) fn coefficient_warning(model: &Model, forcing: &[Formula], time: f64) -> Option<String> {
    let (equation, graph) = (&model.equation, &model.equation.graph);
    let own = graph.reachable(
        forcing.iter().flat_map(|formula| formula.nodes.clone()),
        |_| false,
    );
    let roots = equation
        .sides
        .iter()
        .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
    let formulas = graph
        .reachable(roots, |id| graph.is_formula(id))
        .into_iter()
        .filter(|id| !own.contains(id));
    let in_branches = equation.nodes_in_branches();
    // One that is not periodic is judged by what its term does at the edge.
    let periodic = formulas.filter(|&id| {
        graph.is_formula(id)
            && graph.traits(id).axes != 0
            && !in_branches.contains(&id)
            && graph.aperiodic_axes(id, model.grid()).is_empty()
    });
    periodic.take(MOST_COEFFICIENTS).find_map(|id| {
        let name = format!("`{}`", equation.formula(id, &Default::default()));
        aliasing(model, &[id], time, &name, &equation.place).or_else(|| {
            let values = Sampler::new(graph, model.grid(), time, None).values(id);
            let bound = match model.discretisation {
                Discretisation::Galerkin(_) => NOTABLE_COEFFICIENT_LOSS_BETWEEN_WALLS,
                Discretisation::Fourier(_)
                | Discretisation::PeriodicDifferences(_)
                | Discretisation::WallDifferences(_) => NOTABLE_COEFFICIENT_LOSS,
            };
            let lost = Some(model.discretisation.analyse_with_loss(&[values]).1)
                .filter(|&lost| lost > bound)?;
            Some(format!(
                "{}: {:.0}% of {name} (rms) lies beyond the kept modes, {}. It needs a larger \
                 domain.size",
                equation.place,
                100.0 * lost,
                model.discretisation.kept_modes()
            ))
        })
    })
}

impl Formula {
    pub(super) fn read(entry: &Entry<'_>, field: &Unknown, scope: &mut Scope) -> Result<Self> {
        let mut nodes = Vec::new();
        for (text, own) in formulas(entry, field)? {
            nodes.extend(scope.known_functions(&text, &own)?);
        }
        let is_random = scope
            .graph
            .reachable(nodes.clone(), |_| false)
            .into_iter()
            .any(|id| matches!(scope.graph.node(id), Node::Random(..)));
        Ok(Self {
            field: field.clone(),
            nodes,
            is_random,
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// The formula as a state, and a warning if the grid cannot hold it.
    pub fn state(&self, model: &Model, time: f64, seed: u64) -> Result<(State, Option<String>)> {
        let (state, warning) = discretised(
            model,
            &self.values(model, time, seed)?,
            &self.key,
            &self.place,
        );
        let name = format!("`{}`", self.key);
        // Random values at the points are meant to have every mode.
        let warning = warning
            .filter(|_| !self.is_random)
            .or_else(|| aliasing(model, &self.nodes, time, &name, &self.place))
            .or_else(|| missed_integral(model, &self.nodes, time, &name, &self.place));
        Ok((state, warning))
    }

    /// The values of each part on the grid, which are all finite. `seed` is that of any random
    /// ones.
    pub fn values(&self, model: &Model, time: f64, seed: u64) -> Result<Vec<Vec<f64>>> {
        let mut sampler = Sampler::new(&model.equation.graph, model.grid(), time, None);
        sampler.seed = seed;
        sampler.takes_cell_means = self.key.starts_with("forcing");
        // A Dirichlet wall has its own value.
        let is_used = |point: usize| {
            self.key.starts_with("exact") || model.grid().dirichlet_wall_at(point).is_none()
        };
        let part = |&node: &NodeId| {
            model.grid().slab.agree(finite(
                model.grid(),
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

/// The `values` that `key` gives at `time`, unless one that `is_used` is not finite. Any other such
/// becomes zero.
pub(crate) fn finite(
    grid: &Grid,
    mut values: Vec<f64>,
    is_used: impl Fn(usize) -> bool,
    time: f64,
    key: &str,
    place: &Place,
) -> Result<Vec<f64>> {
    for (point, value) in (grid.first_point()..)
        .zip(&mut values)
        .filter(|(_, value)| !value.is_finite())
    {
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
