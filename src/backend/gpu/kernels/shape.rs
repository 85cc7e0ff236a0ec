//! What the transforms of a stage run over.
//!
//! A periodic grid is transformed along all its axes. Between walls, the first axis of work space
//! runs over the points across the walls, and is not transformed. Each of its planes is a periodic
//! grid of the horizontal axes.

use super::decomposition::Decomposition;
use crate::backend::device::Extent;
use crate::basis::{Grid, MAX_AXES, Modes};

pub(crate) const ROW_AXIS: usize = MAX_AXES - 1;

#[derive(Clone)]
pub(crate) struct TransformShape {
    /// The modes along the periodic axes.
    pub fourier: Modes,
    /// The points across the walls, if there are walls.
    pub wall_points: Option<usize>,
    /// The entries of one array of the state.
    pub array_len: usize,
}

impl TransformShape {
    pub fn of(modes: &Modes) -> Self {
        let array_len = modes.len();
        if modes.grid.has_walls() {
            Self {
                fourier: modes.horizontal().modes,
                wall_points: Some(modes.grid.wall_shape().iter().product()),
                array_len,
            }
        } else {
            Self {
                fourier: modes.clone(),
                wall_points: None,
                array_len,
            }
        }
    }

    pub fn has_walls(&self) -> bool {
        self.wall_points.is_some()
    }

    pub fn rows(&self) -> usize {
        self.wall_points.unwrap_or(1) * self.fourier.grid.rows()
    }

    /// Which of the periodic axes an `axis` of work space is. Those are the last axes there.
    pub fn periodic_number(&self, axis: usize) -> Option<usize> {
        (axis + self.fourier.highest.len()).checked_sub(MAX_AXES)
    }

    /// How each axis of work space is transformed, with lines of at most `longest_line` in a tile.
    pub(super) fn decompositions(&self, longest_line: usize) -> [Decomposition; MAX_AXES] {
        let Extent(sizes) = Extent::of(&self.fourier.grid);
        std::array::from_fn(|axis| {
            if let (0, Some(points)) = (axis, self.wall_points) {
                return Decomposition::untransformed(points);
            }
            let highest = self
                .periodic_number(axis)
                .map_or(0, |number| self.fourier.highest[number]);
            Decomposition::new(sizes[axis], highest, axis == ROW_AXIS, longest_line)
        })
    }
}

/// Rearranges a coefficient on a grid with walls, to the axes of work space.
pub(crate) struct WallCoefficient<'a> {
    grid: &'a Grid,
    /// The coefficient's points along each axis of the grid.
    sizes: Vec<usize>,
}

impl<'a> WallCoefficient<'a> {
    pub fn new(grid: &'a Grid, Extent(sizes): Extent) -> Self {
        Self {
            grid,
            sizes: sizes[MAX_AXES - grid.axes.len()..].to_vec(),
        }
    }

    /// The axes with walls that the coefficient is stored along: all of them, or none.
    fn wall_axes(&self) -> Vec<usize> {
        let axes = self.grid.wall_axes();
        if axes.iter().any(|&axis| self.sizes[axis] > 1) {
            axes
        } else {
            Vec::new()
        }
    }

    /// Its extent in work space.
    pub fn extent(&self) -> Extent {
        let mut sizes = [1; MAX_AXES];
        let periodic_axes = self.grid.periodic_axes();
        for (size, &axis) in sizes.iter_mut().rev().zip(periodic_axes.iter().rev()) {
            *size = self.sizes[axis];
        }
        sizes[0] = self
            .wall_axes()
            .iter()
            .map(|&axis| self.grid.axes[axis].size)
            .product();
        Extent(sizes)
    }

    /// Puts `values` from the order of the grid into that of `extent`.
    pub fn rearranged(&self, values: &[f64]) -> Vec<f64> {
        let mut periodic_axes = self.grid.periodic_axes();
        periodic_axes.retain(|&axis| self.sizes[axis] > 1);
        let value_at = |point: usize| {
            let index = self
                .sizes
                .iter()
                .enumerate()
                .fold(0, |index, (axis, size)| {
                    index * size + self.grid.index_along(axis, point) % size
                });
            values[index]
        };
        let along_walls = self.grid.offsets(&periodic_axes);
        let mut rearranged = Vec::new();
        for across in self.grid.offsets(&self.wall_axes()) {
            rearranged.extend(along_walls.iter().map(|along| value_at(across + along)));
        }
        rearranged
    }
}
