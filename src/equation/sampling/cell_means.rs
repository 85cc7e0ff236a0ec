//! The means of a formula over the cells of a grid in which it jumps, or near which it is singular.
//!
//! A point value there would round the place of the jump to a whole cell, or miss the weight of the
//! singularity.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::functions::Functions;
use super::interval::Interval;
use super::region::{Point, Region, Spatial};
use super::singularities::{integrate_around, singular_points};
use crate::basis::{Axis, Basis, Grid, MAX_AXES};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::syntax::function::Binary;

/// The times that one cell is split, by the number of axes that the formula has. On a line that
/// reaches rounding.
const SPLITS: [usize; MAX_AXES] = [160, 96, 32];
/// A piece is not split below this share of its cell.
const THINNEST: f64 = 1e-13;
/// A formula jumps in a cell if it makes this share of its change there within the smallest pieces.
/// Else it is continuous.
const JUMP_SHARE: f64 = 0.3;
const ROUNDING: f64 = 1e-12;
/// A region within this share of a cell around a grid point stands for that point.
const POINT_SHARE: f64 = 1e-3;
/// The cells on each side of a singular one that are averaged too, as the formula is still steep
/// there.
const SINGULAR_REACH: isize = 3;
/// Those of the rule along each axis, by the number of axes.
const GAUSS_POINTS: [usize; MAX_AXES] = [12, 8, 4];

type Index = [usize; MAX_AXES];

/// By the index of each such cell, which is 0 along the axes that the formula ignores.
pub(super) fn cell_means(graph: &Graph, node: NodeId, grid: &Grid) -> BTreeMap<Index, f64> {
    let cells = Cells::new(grid, graph.traits(node).axes);
    let mut formula = Spatial::new(graph, node);
    let mut means = BTreeMap::new();
    if cells.domain.axes().next().is_none() {
        return means;
    }
    if let Some(switches) = Switches::of(graph, node) {
        for index in cells
            .suspects(&switches)
            .into_iter()
            .filter(|&index| !cells.picks_out_point(&switches, index))
        {
            means.extend(
                mean_across_jump(&mut formula, &switches, &cells.pieces(index))
                    .map(|mean| (index, mean)),
            );
        }
    }
    let (points, poles) = cells.singular_points(&mut formula);
    // A pole has no mean, however it is guarded.
    for pole in poles {
        means.remove(&cells.index_of(pole));
    }
    let order = cells.gauss_points();
    for index in points.iter().flat_map(|&point| cells.near(point)) {
        means.extend(
            mean_near_points(&mut formula, &points, &cells.pieces(index), order)
                .map(|mean| (index, mean)),
        );
    }
    means
}

/// Whether the formula is infinite at some points, and has an integral around each.
pub(super) fn is_weakly_singular(graph: &Graph, node: NodeId, grid: &Grid) -> bool {
    let cells = Cells::new(grid, graph.traits(node).axes);
    let (points, poles) = cells.singular_points(&mut Spatial::new(graph, node));
    !points.is_empty() && poles.is_empty()
}

/// The cells of a grid, along the axes that a formula has.
struct Cells<'a> {
    grid: &'a Grid,
    domain: Region,
    /// For each axis, where each cell begins and the last one ends. On a periodic axis the first
    /// cell begins outside the box.
    edges: Vec<Vec<f64>>,
}

impl<'a> Cells<'a> {
    fn new(grid: &'a Grid, axes: u8) -> Self {
        // Cells as wide as the quadrature weights give a step function its exact integral.
        let edges = |axis: &Axis| match axis.basis {
            Basis::Fourier => (0..=axis.size)
                .map(|index| axis.origin + (index as f64 - 0.5) * axis.spacing())
                .collect(),
            Basis::Differences(_) | Basis::Legendre | Basis::Uniform => {
                let mut edges = vec![axis.origin];
                (0..axis.size).for_each(|index| {
                    edges.push(edges[index] + axis.weight(index) * axis.spacing())
                });
                edges
            }
        };
        Self {
            grid,
            domain: Region::of(grid, axes),
            edges: grid.axes.iter().map(edges).collect(),
        }
    }

    /// The parts of the box that a block of cells covers. One that crosses a periodic edge has a
    /// part on each side.
    fn block(&self, indices: &[Range<usize>; MAX_AXES]) -> Vec<Region> {
        self.domain.split(|axis, whole| {
            let low = self.edges[axis][indices[axis].start];
            let inside = Interval {
                low: low.max(whole.low),
                high: self.edges[axis][indices[axis].end],
            };
            let wrapped = (low < whole.low).then(|| Interval {
                low: low + whole.width(),
                high: whole.high,
            });
            [inside].into_iter().chain(wrapped)
        })
    }

    fn pieces(&self, index: Index) -> Vec<Region> {
        self.block(&index.map(|index| index..index + 1))
    }

    /// Those in which a switch may change. Whole blocks are ruled out at once, so only the cells
    /// along a jump cost time.
    fn suspects(&self, switches: &Switches) -> Vec<Index> {
        let mut whole: [Range<usize>; MAX_AXES] = std::array::from_fn(|_| 0..1);
        self.domain
            .axes()
            .for_each(|axis| whole[axis] = 0..self.grid.axes[axis].size);
        let mut pending = vec![whole];
        let mut suspects = Vec::new();
        while let Some(block) = pending.pop() {
            if switches.are_settled(&self.block(&block)) {
                continue;
            }
            let longest = (0..MAX_AXES)
                .max_by_key(|&axis| block[axis].len())
                .unwrap_or(0);
            let Range { start, end } = block[longest];
            if end - start == 1 {
                suspects.push(block.map(|range| range.start));
                continue;
            }
            for half in [start..start.midpoint(end), start.midpoint(end)..end] {
                let mut part = block.clone();
                part[longest] = half;
                pending.push(part);
            }
        }
        suspects
    }

    /// Whether a switch sets the grid's point in this cell apart from all around it, as `abs(x) <
    /// 1e-9` does. That is a user's way to name the point, or to guard a pole there.
    fn picks_out_point(&self, switches: &Switches, index: Index) -> bool {
        let mut point = [0.0; MAX_AXES];
        self.domain
            .axes()
            .for_each(|axis| point[axis] = self.grid.axes[axis].coordinate(index[axis]));
        let state_at = |point: Point| switches.states(Region(point.map(Interval::from)));
        self.domain.axes().any(|axis| {
            let whole = self.domain.0[axis];
            let reach =
                POINT_SHARE * (self.edges[axis][index[axis] + 1] - self.edges[axis][index[axis]]);
            let wrapped = |place: f64| {
                if self.grid.axes[axis].is_periodic() && place < whole.low {
                    place + whole.width()
                } else {
                    place
                }
            };
            let beside = [-reach, reach].map(|offset| wrapped(point[axis] + offset));
            beside
                .into_iter()
                .filter(|&place| !Interval::from(place).leaves(whole))
                .all(|place| {
                    let mut neighbour = point;
                    neighbour[axis] = place;
                    state_at(neighbour) != state_at(point)
                })
        })
    }

    fn gauss_points(&self) -> usize {
        GAUSS_POINTS[self.domain.axes().count() - 1]
    }

    /// The points at which a `formula` is infinite: those around which it has an integral, and the
    /// others.
    fn singular_points(&self, formula: &mut Spatial) -> (Vec<Point>, Vec<Point>) {
        singular_points(formula, self.domain)
            .unwrap_or_default()
            .into_iter()
            .partition(|&point| {
                self.pieces(self.index_of(point)).into_iter().all(|piece| {
                    integrate_around(piece.nearest(point), piece, self.gauss_points(), |at| {
                        [formula.at(at).abs()]
                    })
                    .is_some()
                })
            })
    }

    fn index_of(&self, point: Point) -> Index {
        let mut index = [0; MAX_AXES];
        for axis in self.domain.axes() {
            let size = self.grid.axes[axis].size;
            let cell = self.edges[axis]
                .partition_point(|&edge| edge <= point[axis])
                .max(1)
                - 1;
            index[axis] = if self.grid.axes[axis].is_periodic() {
                cell % size
            } else {
                cell.min(size - 1)
            };
        }
        index
    }

    /// The cell of a `point`, and those around it.
    fn near(&self, point: Point) -> Vec<Index> {
        self.domain
            .axes()
            .fold(vec![self.index_of(point)], |indices, axis| {
                let size = self.grid.axes[axis].size as isize;
                let moved = |(mut index, offset): (Index, isize)| {
                    let place = index[axis] as isize + offset;
                    index[axis] = place.rem_euclid(size) as usize;
                    (self.grid.axes[axis].is_periodic() || (0..size).contains(&place))
                        .then_some(index)
                };
                let offsets = |index: Index| {
                    (-SINGULAR_REACH..=SINGULAR_REACH).map(move |offset| (index, offset))
                };
                indices
                    .into_iter()
                    .flat_map(offsets)
                    .filter_map(moved)
                    .collect()
            })
    }
}

/// The comparisons, signs and floors in a formula. It can jump only where one of them changes.
struct Switches {
    /// Each switch, or for a remainder its two operands.
    functions: Functions,
    is_remainder: Vec<bool>,
}

impl Switches {
    fn of(graph: &Graph, node: NodeId) -> Option<Self> {
        let mut roots = Vec::new();
        let mut is_remainder = Vec::new();
        for id in graph
            .reachable([node], |_| false)
            .into_iter()
            .filter(|&id| graph.node(id).may_jump())
        {
            let divides = matches!(graph.node(id), Node::Binary(Binary::Remainder, ..));
            roots.extend(if divides {
                graph.node(id).operands()
            } else {
                vec![id]
            });
            is_remainder.push(divides);
        }
        (!roots.is_empty()).then(|| Self {
            functions: Functions::of_position_and_time(graph, &roots),
            is_remainder,
        })
    }

    /// Bounds on each switch within a `region`.
    fn states(&self, region: Region) -> Vec<Interval> {
        let mut bounds = self.functions.over_box(region.0).into_iter();
        let state = |&is_remainder: &bool| {
            let first = bounds.next()?;
            Some(if is_remainder {
                first.binary(Binary::Divide, bounds.next()?).map(f64::floor)
            } else {
                first
            })
        };
        self.is_remainder.iter().filter_map(state).collect()
    }

    /// Whether each has one value throughout these `regions`.
    fn are_settled(&self, regions: &[Region]) -> bool {
        let first = self.states(regions[0]);
        !first.iter().any(|state| state.width() > 0.0)
            && regions[1..]
                .iter()
                .all(|&region| self.states(region) == first)
    }
}

/// The mean over a cell that is made of these `pieces`, if the formula does jump in it.
fn mean_across_jump(formula: &mut Spatial, switches: &Switches, pieces: &[Region]) -> Option<f64> {
    let cell = pieces[0];
    let mut settled = Vec::new();
    let mut crossed = VecDeque::new();
    let mut sort =
        |region: Region, crossed: &mut VecDeque<Region>| match switches.are_settled(&[region]) {
            true => settled.push(region),
            false => crossed.push_back(region),
        };
    pieces.iter().for_each(|&piece| sort(piece, &mut crossed));
    for _ in 0..SPLITS[cell.axes().count() - 1] {
        let Some(&region) = crossed.front() else {
            break;
        };
        let share = |axis: &usize| region.0[*axis].width() / cell.0[*axis].width();
        // A cut that clears one half follows a jump that lies along the axes to any depth.
        let clears = |axis: &usize| {
            region
                .halves(*axis)
                .iter()
                .any(|&half| switches.are_settled(&[half]))
        };
        let can_split = |axis: &usize| {
            share(axis) > THINNEST
                && region
                    .halves(*axis)
                    .iter()
                    .all(|half| half.0[*axis].width() > 0.0)
        };
        let choices = region
            .axes()
            .filter(can_split)
            .map(|axis| (clears(&axis), share(&axis), axis));
        let Some((.., axis)) = choices.max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
        else {
            break;
        };
        crossed.pop_front();
        region
            .halves(axis)
            .into_iter()
            .for_each(|half| sort(half, &mut crossed));
    }
    let mut integral = 0.0;
    let mut values: Vec<f64> = cell.corners().map(|corner| formula.at(corner)).collect();
    for region in settled {
        let value = formula.at(region.middle());
        integral += value * region.volume();
        values.push(value);
    }
    // Between the two sides of a periodic edge it may jump with no switch changing inside the box.
    let mut largest_jump = if pieces.len() > 1 {
        jump_at_seam(formula, pieces)
    } else {
        0.0
    };
    for region in crossed {
        let corners: Vec<f64> = region.corners().map(|corner| formula.at(corner)).collect();
        let mean = (formula.at(region.middle())
            + corners.iter().sum::<f64>() / corners.len() as f64)
            / 2.0;
        integral += mean * region.volume();
        largest_jump = largest_jump.max(Interval::around(corners.iter().copied()).width());
        values.extend(corners);
    }
    let mean = integral / pieces.iter().map(|piece| piece.volume()).sum::<f64>();
    let least_jump = JUMP_SHARE * Interval::around(values).width() + ROUNDING * mean.abs();
    (mean.is_finite() && largest_jump > least_jump).then_some(mean)
}

/// How much a formula differs across the periodic edges that part a cell into these `pieces`.
fn jump_at_seam(formula: &mut Spatial, pieces: &[Region]) -> f64 {
    let inside = pieces[0];
    let at_seam = |piece: &Region| {
        let along = |axis: usize| match pieces.iter().any(|other| other.0[axis] != inside.0[axis]) {
            true if piece.0[axis] == inside.0[axis] => {
                piece.0[axis].low + 1e-6 * piece.0[axis].width()
            }
            true => piece.0[axis].high - 1e-6 * piece.0[axis].width(),
            false => piece.0[axis].middle(),
        };
        formula.at(std::array::from_fn(along))
    };
    Interval::around(pieces.iter().map(at_seam)).width()
}

/// The mean over a cell that is made of these `pieces`, and lies at or near one of the singular
/// `points`.
fn mean_near_points(
    formula: &mut Spatial,
    points: &[Point],
    pieces: &[Region],
    order: usize,
) -> Option<f64> {
    let mut integral = 0.0;
    for &piece in pieces {
        let distance = |point: &Point| {
            piece
                .nearest(*point)
                .iter()
                .zip(point)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
        };
        let nearest = points
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        integral +=
            integrate_around(piece.nearest(*nearest), piece, order, |at| [formula.at(at)])?[0];
    }
    Some(integral / pieces.iter().map(|piece| piece.volume()).sum::<f64>())
}
