//! Warns of given functions that the grid cannot resolve.

use num_complex::Complex64;

use crate::basis::{Axis, Grid, State, fourier, mean_square};
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::linear::Atom;
use crate::equation::sampling::functions::{Functions, scattered_point};
use crate::equation::sampling::sampler::Sampler;
use crate::model::{Discretisation, DiscretisationKind, Model};
use crate::ranks::slab::Slab;
use crate::text::Place;

/// A formula that has more than this share of its rms in dropped modes gets a warning.
pub(crate) const NOTABLE_LOSS: f64 = 1e-3;
/// An initial field may lose this larger share if its dropped modes would have died out.
const NOTABLE_DAMPED_LOSS: f64 = 1e-2;
/// A coefficient may have a jump, which loses less than this share, and whose effect shows in the
/// solution's own tail.
const NOTABLE_COEFFICIENT_LOSS: f64 = 0.3;
/// Between spectral walls a jump does not show in the tail, so a jump must exceed this bound.
const NOTABLE_COEFFICIENT_LOSS_BETWEEN_WALLS: f64 = 0.02;
/// Between the points, a formula may differ from its series by this share of its rms.
const NOTABLE_ALIASING: f64 = 0.3;
/// Two rules of quadrature may differ by this share of their sum.
const NOTABLE_INTEGRAL_ERROR: f64 = 0.02;
/// Aliasing is looked for on so many lines along each axis.
const LINES: usize = 8;
/// Aliasing is looked for this share of a cell beside the points.
const SHIFT: f64 = 0.381_966;

/// The state of the `values` that `key` gives, and a warning if much of them is lost in it.
pub(super) fn discretised(
    model: &Model,
    values: &[Vec<f64>],
    key: &str,
    place: &Place,
) -> (State, Option<String>) {
    let (state, lost) = model.discretisation.analyse_with_loss(values);
    let bound = if key.starts_with("initial.") && damps_highest_mode(model) {
        NOTABLE_DAMPED_LOSS
    } else {
        NOTABLE_LOSS
    };
    let mut warning = None;
    if lost > bound {
        warning = Some(format!(
            "{place}: {:.1}% of `{key}` (rms) is dropped, because the grid and its dealiasing \
             keep only {}. It is not periodic, or it needs a larger domain.size",
            100.0 * lost,
            model.discretisation.kept_modes(),
        ));
    }
    (state, warning)
}

/// The share of the rms of these `values` that lies beyond the kept modes.
pub(super) fn lost_share(model: &Model, values: &[Vec<f64>]) -> f64 {
    let (_, lost) = model.discretisation.analyse_with_loss(values);
    lost
}

/// Whether the grid is periodic, and the linear terms of every part damp its highest mode.
fn damps_highest_mode(model: &Model) -> bool {
    let Some(kept) = model.discretisation.fourier_modes() else {
        return false;
    };
    let highest_along = |axis: usize| kept.highest.get(axis).map_or(0, |&number| number as i64);
    let highest_mode = std::array::from_fn(highest_along);
    let mut damping = model.equation.damping.iter().enumerate();
    damping.all(|(part, terms)| {
        let symbol = terms.symbol_of(Atom::Field(part));
        kept.chunks_of(std::iter::once(highest_mode))
            .all(|chunk| symbol.over(&chunk)[0].re < 0.0)
    })
}

/// Sums of squares that compare a formula's series on the grid with that on a shifted grid.
#[derive(Default)]
struct ShiftComparison {
    difference: f64,
    size: f64,
}

impl ShiftComparison {
    /// Adds some lines of the formula at `node` along the periodic axis of this `index`.
    fn add_lines(&mut self, model: &Model, node: NodeId, index: usize, time: f64) {
        let graph = &model.equation.graph;
        let axis = model.grid().axes[index];
        let line = Grid {
            axes: vec![axis],
            slab: Slab::WHOLE,
        };
        let modes = line.modes(1);
        let mut function = Functions::of_position_and_time(graph, &[node]);
        let line_count = if graph.dimensions() == 1 { 1 } else { LINES };
        for number in 0..line_count {
            let mut point = scattered_point(model.grid(), number);
            let mut spectrum_shifted_by = |shift: f64| {
                let mut values = Vec::with_capacity(axis.size);
                for coordinate in axis.coordinates() {
                    point[index] = coordinate + shift;
                    values.push(function.at_point(point, time)[0]);
                }
                fourier::analyse(&modes, &values)
            };
            let on_points = spectrum_shifted_by(0.0);
            let between_points = spectrum_shifted_by(SHIFT * axis.spacing());
            for ((mode, plain), shifted) in modes.iter().zip(on_points).zip(between_points) {
                let phase = modes.wavenumber(mode) * SHIFT * axis.spacing();
                let predicted = plain * Complex64::cis(phase);
                self.difference += mean_square(mode) * (predicted - shifted).norm_sqr();
                self.size += mean_square(mode) * plain.norm_sqr().max(shifted.norm_sqr());
            }
        }
    }
}

/// A warning if the grid cannot show a formula: its values between the points are then not those of
/// its series.
pub(super) fn aliasing_warning(
    model: &Model,
    nodes: &[NodeId],
    time: f64,
    name: &str,
    place: &Place,
) -> Option<String> {
    let graph = &model.equation.graph;
    let mut comparison = ShiftComparison::default();
    for &node in nodes {
        if !graph.is_formula(node)
            || graph.traits(node).is_uniform()
            || graph.has_averaged_singularity(node, model.grid())
        {
            continue;
        }
        for axis in model.grid().periodic_axes() {
            let varies_along_axis = graph.traits(node).axes >> axis & 1 == 1;
            if varies_along_axis {
                comparison.add_lines(model, node, axis, time);
            }
        }
    }
    // The share is NaN if nothing was compared.
    let share = (comparison.difference / comparison.size).sqrt();
    if share > NOTABLE_ALIASING {
        return Some(format!(
            "{place}: {name} varies too fast for the grid, and is aliased: between the points it \
             differs from its series by {:.0}% (rms). It needs a larger domain.size",
            100.0 * share
        ));
    }
    None
}

/// The grid of the centres of the cells of `grid`.
fn midpoints(grid: &Grid) -> Grid {
    let mut midpoints = grid.periodic();
    for (shifted, axis) in midpoints.axes.iter_mut().zip(&grid.axes) {
        *shifted = Axis {
            size: axis.intervals(),
            length: axis.length,
            origin: axis.origin + axis.spacing() / 2.0,
            ..*shifted
        };
    }
    midpoints
}

/// A warning if a formula has features that fall between the points of finite differences with
/// walls, and so a wrong integral.
pub(super) fn integral_warning(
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
    let midpoints = midpoints(grid);
    let mean_size = |node: NodeId, grid: &Grid| -> f64 {
        let values = Sampler::new(graph, grid, time, None).values(node);
        let weighted = values.iter().zip(grid.quadrature_weights());
        weighted.map(|(value, weight)| weight * value.abs()).sum()
    };
    for &node in nodes.iter().filter(|&&node| graph.is_formula(node)) {
        let by_trapezoids = mean_size(node, grid);
        let by_midpoints = mean_size(node, &midpoints);
        let share = (by_trapezoids - by_midpoints).abs() / (by_trapezoids + by_midpoints);
        if share > NOTABLE_INTEGRAL_ERROR {
            return Some(format!(
                "{place}: {name} varies too fast for the grid, whose points miss its integral by \
                 about {:.0}%. It needs a larger domain.size",
                100.0 * share
            ));
        }
    }
    None
}

/// A warning if the coefficient at `node` is aliased, or lies largely beyond the kept modes.
pub(super) fn unresolved_coefficient(model: &Model, node: NodeId, time: f64) -> Option<String> {
    let equation = &model.equation;
    let name = format!("`{}`", equation.formula(node, &Default::default()));
    if let Some(warning) = aliasing_warning(model, &[node], time, &name, &equation.place) {
        return Some(warning);
    }
    let bound = match model.discretisation.kind() {
        DiscretisationKind::Galerkin => NOTABLE_COEFFICIENT_LOSS_BETWEEN_WALLS,
        DiscretisationKind::Fourier
        | DiscretisationKind::PeriodicDifferences
        | DiscretisationKind::WallDifferences => NOTABLE_COEFFICIENT_LOSS,
    };
    let values = Sampler::new(&equation.graph, model.grid(), time, None).values(node);
    let lost = lost_share(model, &[values]);
    if lost > bound {
        return Some(format!(
            "{}: {:.0}% of {name} (rms) lies beyond the kept modes, {}. It needs a larger \
             domain.size",
            equation.place,
            100.0 * lost,
            model.discretisation.kept_modes()
        ));
    }
    None
}
