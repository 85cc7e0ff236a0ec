//! The means of a formula over the cells of a grid in which it jumps, or near which it is singular.
//!
//! A point value there would round the place of the jump to a whole cell, or miss the weight of the
//! singularity.

use std::collections::{BTreeMap, VecDeque};

use super::cells::{CellIndex, Cells};
use super::interval::Interval;
use super::quadrature::integrate_around;
use super::region::{Point, Region, Spatial};
use super::singularities::singular_points;
use super::switches::Switches;
use crate::basis::{Grid, MAX_AXES};
use crate::equation::ir::graph::{Graph, NodeId};

/// How often one cell is split, by the number of axes that the formula has. On a line that reaches
/// rounding.
const SPLITS: [usize; MAX_AXES] = [160, 96, 32];
/// A piece is not split below this share of its cell.
const THINNEST: f64 = 1e-13;
/// A formula jumps in a cell if it makes this share of its change there within the smallest pieces.
/// Otherwise it is continuous.
const JUMP_SHARE: f64 = 0.3;
/// A jump below this share of the mean is rounding.
const ROUNDING: f64 = 1e-12;
/// A formula is read this share of a piece away from a periodic edge.
const SEAM_MARGIN: f64 = 1e-6;
/// So many cells on each side of a singular one are averaged too, as the formula is still steep
/// there.
const SINGULAR_REACH: isize = 3;
/// The points of Gauss's rule along each axis, by the number of axes.
const GAUSS_POINTS: [usize; MAX_AXES] = [12, 8, 4];

/// The mean of a formula over each cell in which it jumps, or near which it is singular.
pub(super) fn cell_means(graph: &Graph, node: NodeId, grid: &Grid) -> BTreeMap<CellIndex, f64> {
    let cells = Cells::new(grid, graph.traits(node).axes);
    let mut formula = Spatial::new(graph, node);
    let mut means = BTreeMap::new();
    if cells.domain.axes().next().is_none() {
        return means;
    }
    if let Some(switches) = Switches::of(graph, node) {
        for cell in cells.crossed_by(&switches) {
            if !cells.picks_out_point(&switches, cell)
                && let Some(mean) = mean_across_jump(&mut formula, &switches, &cells.pieces(cell))
            {
                means.insert(cell, mean);
            }
        }
    }
    let Singularities { integrable, poles } = Singularities::of(&mut formula, &cells);
    // A pole has no mean, however it is guarded.
    for pole in poles {
        means.remove(&cells.index_of(pole));
    }
    let rule_points = gauss_points(&cells);
    for &point in &integrable {
        for cell in cells.near(point, SINGULAR_REACH) {
            let pieces = cells.pieces(cell);
            if let Some(mean) = mean_near_points(&mut formula, &integrable, &pieces, rule_points) {
                means.insert(cell, mean);
            }
        }
    }
    means
}

/// Whether the formula is infinite at some points, and has an integral around each.
pub(super) fn is_weakly_singular(graph: &Graph, node: NodeId, grid: &Grid) -> bool {
    let cells = Cells::new(grid, graph.traits(node).axes);
    let singularities = Singularities::of(&mut Spatial::new(graph, node), &cells);
    !singularities.integrable.is_empty() && singularities.poles.is_empty()
}

fn gauss_points(cells: &Cells<'_>) -> usize {
    GAUSS_POINTS[cells.domain.axes().count() - 1]
}

/// The points at which a formula is infinite.
struct Singularities {
    /// The points around which the formula has an integral.
    integrable: Vec<Point>,
    /// The points around which it has none.
    poles: Vec<Point>,
}

impl Singularities {
    fn of(formula: &mut Spatial, cells: &Cells<'_>) -> Self {
        let points = singular_points(formula, cells.domain).unwrap_or_default();
        let (integrable, poles) = points.into_iter().partition(|&point| {
            cells
                .pieces(cells.index_of(point))
                .into_iter()
                .all(|piece| {
                    let modulus = |at: Point| [formula.at(at).abs()];
                    integrate_around(piece.nearest(point), piece, gauss_points(cells), modulus)
                        .is_some()
                })
        });
        Self { integrable, poles }
    }
}

/// A cell, cut into regions so as to close in on a jump.
#[derive(Default)]
struct Subdivision {
    /// The regions in which no switch changes.
    settled: Vec<Region>,
    /// The regions in which a switch may change, with the next to be split first.
    crossed: VecDeque<Region>,
}

impl Subdivision {
    /// Subdivides the cell that is made of these `pieces`.
    fn of(pieces: &[Region], switches: &Switches) -> Self {
        let cell = pieces[0];
        let mut subdivision = Self::default();
        for &piece in pieces {
            subdivision.push(piece, switches);
        }
        for _ in 0..SPLITS[cell.axes().count() - 1] {
            let Some(&region) = subdivision.crossed.front() else {
                break;
            };
            let Some(axis) = axis_to_split(region, cell, switches) else {
                break;
            };
            subdivision.crossed.pop_front();
            for half in region.halves(axis) {
                subdivision.push(half, switches);
            }
        }
        subdivision
    }

    fn push(&mut self, region: Region, switches: &Switches) {
        if switches.are_settled(&[region]) {
            self.settled.push(region);
        } else {
            self.crossed.push_back(region);
        }
    }
}

/// The best axis along which to halve a `region` of a `cell`, unless it is too thin along each.
fn axis_to_split(region: Region, cell: Region, switches: &Switches) -> Option<usize> {
    let share = |axis: usize| region.0[axis].width() / cell.0[axis].width();
    let can_split = |&axis: &usize| {
        let halves = region.0[axis].halves();
        share(axis) > THINNEST && halves.iter().all(|half| half.width() > 0.0)
    };
    // A cut that clears one half follows a jump that lies along the axes to any depth. So such a
    // cut is preferred, and after that the widest axis.
    let clears_half = |axis: usize| {
        let halves = region.halves(axis);
        halves.iter().any(|&half| switches.are_settled(&[half]))
    };
    let choices = region
        .axes()
        .filter(can_split)
        .map(|axis| (axis, clears_half(axis)));
    let (axis, _) = choices.max_by(|&(left, left_clears), &(right, right_clears)| {
        let by_width = share(left).total_cmp(&share(right));
        left_clears.cmp(&right_clears).then(by_width)
    })?;
    Some(axis)
}

/// The mean over a cell that is made of these `pieces`, if the formula does jump in it.
fn mean_across_jump(formula: &mut Spatial, switches: &Switches, pieces: &[Region]) -> Option<f64> {
    let Subdivision { settled, crossed } = Subdivision::of(pieces, switches);
    let mut integral = 0.0;
    let mut values = values_at_corners(formula, pieces[0]);
    for region in settled {
        let value = formula.at(region.middle());
        integral += value * region.volume();
        values.push(value);
    }
    // Between the two sides of a periodic edge, a formula may jump with no switch changing inside
    // the box.
    let mut largest_jump = if pieces.len() > 1 {
        jump_at_seam(formula, pieces)
    } else {
        0.0
    };
    for region in crossed {
        let corners = values_at_corners(formula, region);
        let mean_of_corners = corners.iter().sum::<f64>() / corners.len() as f64;
        let mean = (formula.at(region.middle()) + mean_of_corners) / 2.0;
        integral += mean * region.volume();
        largest_jump = largest_jump.max(Interval::around(corners.iter().copied()).width());
        values.extend(corners);
    }
    let mean = integral / volume(pieces);
    let least_jump = JUMP_SHARE * Interval::around(values).width() + ROUNDING * mean.abs();
    (mean.is_finite() && largest_jump > least_jump).then_some(mean)
}

fn values_at_corners(formula: &mut Spatial, region: Region) -> Vec<f64> {
    region.corners().map(|corner| formula.at(corner)).collect()
}

fn volume(pieces: &[Region]) -> f64 {
    pieces.iter().map(|piece| piece.volume()).sum()
}

/// How much a formula differs across the periodic edges that part a cell into these `pieces`.
fn jump_at_seam(formula: &mut Spatial, pieces: &[Region]) -> f64 {
    let inside = pieces[0];
    let coordinate_near_seam = |piece: &Region, axis: usize| {
        let range = piece.0[axis];
        let has_seam = pieces.iter().any(|other| other.0[axis] != inside.0[axis]);
        if !has_seam {
            range.middle()
        } else if range == inside.0[axis] {
            range.low + SEAM_MARGIN * range.width()
        } else {
            range.high - SEAM_MARGIN * range.width()
        }
    };
    let value_near_seam = |piece: &Region| {
        formula.at(std::array::from_fn(|axis| {
            coordinate_near_seam(piece, axis)
        }))
    };
    Interval::around(pieces.iter().map(value_near_seam)).width()
}

/// The mean over a cell that is made of these `pieces`, and lies at or near one of the singular
/// `points`.
fn mean_near_points(
    formula: &mut Spatial,
    points: &[Point],
    pieces: &[Region],
    rule_points: usize,
) -> Option<f64> {
    let mut integral = 0.0;
    for &piece in pieces {
        let squared_distance = |point: &Point| -> f64 {
            let nearest = piece.nearest(*point);
            (0..MAX_AXES)
                .map(|axis| (nearest[axis] - point[axis]).powi(2))
                .sum()
        };
        let singularity = points
            .iter()
            .min_by(|left, right| squared_distance(left).total_cmp(&squared_distance(right)))?;
        let centre = piece.nearest(*singularity);
        let [over_piece] = integrate_around(centre, piece, rule_points, |at| [formula.at(at)])?;
        integral += over_piece;
    }
    Some(integral / volume(pieces))
}
