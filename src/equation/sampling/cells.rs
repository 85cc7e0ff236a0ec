//! The cells around the points of a grid, and the search for those in which a formula may jump.

use std::ops::Range;

use super::interval::Interval;
use super::region::{Point, Region};
use super::switches::Switches;
use crate::basis::{Axis, Basis, Grid, MAX_AXES};

/// A region within this share of a cell around a grid point stands for that point.
const POINT_SHARE: f64 = 1e-3;

/// The place of a cell along each axis. It is 0 along the axes that a formula ignores.
pub(super) type CellIndex = [usize; MAX_AXES];

/// The cells of a grid, along the axes that a formula has.
pub(super) struct Cells<'a> {
    grid: &'a Grid,
    pub domain: Region,
    /// For each axis, where each cell begins and the last one ends. On a periodic axis the first
    /// cell begins outside the box.
    edges: Vec<Vec<f64>>,
}

impl<'a> Cells<'a> {
    /// `axes` has one bit for each axis of the formula.
    pub fn new(grid: &'a Grid, axes: u8) -> Self {
        Self {
            grid,
            domain: Region::of(grid, axes),
            edges: grid.axes.iter().map(cell_edges).collect(),
        }
    }

    /// The parts of the box that a block of cells covers. A block that crosses a periodic edge has
    /// a part on each side.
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

    /// The parts of the box that one cell covers.
    pub fn pieces(&self, cell: CellIndex) -> Vec<Region> {
        self.block(&cell.map(|index| index..index + 1))
    }

    /// The cells in which a switch may change. Whole blocks are ruled out at once, so only the
    /// cells along a jump cost time.
    pub fn crossed_by(&self, switches: &Switches) -> Vec<CellIndex> {
        let mut whole: [Range<usize>; MAX_AXES] = std::array::from_fn(|_| 0..1);
        for axis in self.domain.axes() {
            whole[axis] = 0..self.grid.axes[axis].size;
        }
        let mut pending = vec![whole];
        let mut crossed = Vec::new();
        while let Some(block) = pending.pop() {
            if switches.are_settled(&self.block(&block)) {
                continue;
            }
            let longest_axis = (0..MAX_AXES)
                .max_by_key(|&axis| block[axis].len())
                .unwrap_or(0);
            let Range { start, end } = block[longest_axis];
            if end - start == 1 {
                crossed.push(block.map(|range| range.start));
                continue;
            }
            let middle = start.midpoint(end);
            for half in [start..middle, middle..end] {
                let mut part = block.clone();
                part[longest_axis] = half;
                pending.push(part);
            }
        }
        crossed
    }

    /// Whether a switch sets the grid's point in this cell apart from all around it, as
    /// `abs(x) < 1e-9` does. That is a user's way to name the point, or to guard a pole there.
    pub fn picks_out_point(&self, switches: &Switches, cell: CellIndex) -> bool {
        let mut point = [0.0; MAX_AXES];
        for axis in self.domain.axes() {
            point[axis] = self.grid.axes[axis].coordinate(cell[axis]);
        }
        let states_at = |point: Point| switches.states(Region(point.map(Interval::from)));
        self.domain.axes().any(|axis| {
            let cell_width = self.edges[axis][cell[axis] + 1] - self.edges[axis][cell[axis]];
            let reach = POINT_SHARE * cell_width;
            [-reach, reach]
                .into_iter()
                .filter_map(|offset| self.moved(point, axis, offset))
                .all(|neighbour| states_at(neighbour) != states_at(point))
        })
    }

    /// A `point` moved by a small `offset` along an `axis`, unless that takes it out of the box.
    fn moved(&self, mut point: Point, axis: usize, offset: f64) -> Option<Point> {
        let whole = self.domain.0[axis];
        point[axis] += offset;
        if self.grid.axes[axis].is_periodic() && point[axis] < whole.low {
            point[axis] += whole.width();
        }
        let is_outside = Interval::from(point[axis]).leaves(whole);
        if is_outside { None } else { Some(point) }
    }

    /// The cell that holds a `point`.
    pub fn index_of(&self, point: Point) -> CellIndex {
        let mut cell = [0; MAX_AXES];
        for axis in self.domain.axes() {
            let size = self.grid.axes[axis].size;
            let edges_below = self.edges[axis].partition_point(|&edge| edge <= point[axis]);
            let index = edges_below.saturating_sub(1);
            cell[axis] = if self.grid.axes[axis].is_periodic() {
                index % size
            } else {
                index.min(size - 1)
            };
        }
        cell
    }

    /// The cell of a `point`, and those within `reach` cells of it along each axis.
    pub fn near(&self, point: Point, reach: isize) -> Vec<CellIndex> {
        let mut cells = vec![self.index_of(point)];
        for axis in self.domain.axes() {
            let size = self.grid.axes[axis].size as isize;
            for mut cell in std::mem::take(&mut cells) {
                let centre = cell[axis] as isize;
                for index in centre - reach..=centre + reach {
                    if self.grid.axes[axis].is_periodic() || (0..size).contains(&index) {
                        cell[axis] = index.rem_euclid(size) as usize;
                        cells.push(cell);
                    }
                }
            }
        }
        cells
    }
}

/// Cells as wide as the quadrature weights give a step function its exact integral.
fn cell_edges(axis: &Axis) -> Vec<f64> {
    match axis.basis {
        Basis::Fourier => (0..=axis.size)
            .map(|index| axis.origin + (index as f64 - 0.5) * axis.spacing())
            .collect(),
        Basis::Differences(_) | Basis::Legendre | Basis::Uniform => {
            let mut edges = vec![axis.origin];
            for index in 0..axis.size {
                edges.push(edges[index] + axis.weight(index) * axis.spacing());
            }
            edges
        }
    }
}
