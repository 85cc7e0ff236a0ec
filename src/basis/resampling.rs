//! Takes values from one grid to another of the same box, by the method that suits their bases.

use faer::Mat;

use super::axis::{Axis, Basis};
use super::fourier::{analyse, synthesise};
use super::grid::Grid;
use super::mixed::along;
use crate::sparse::SparseMatrix;

/// How values are interpolated. A grid takes the last of these that any of its axes needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Method {
    /// The Fourier series of the whole field is cut or padded.
    FourierSeries,
    /// A polynomial passes through the nearest few points along each axis.
    LocalStencils,
    /// Each axis has a dense matrix, which is the interpolant of its own basis.
    DenseMatrices,
}

impl Method {
    fn of(grid: &Grid) -> Self {
        let of_axis = |axis: &Axis| match axis.basis {
            Basis::Fourier => Self::FourierSeries,
            Basis::Differences(_) => Self::LocalStencils,
            Basis::Legendre | Basis::Uniform => Self::DenseMatrices,
        };
        grid.axes
            .iter()
            .map(of_axis)
            .fold(Self::FourierSeries, Ord::max)
    }

    /// The grid that has the values chooses, unless only dense matrices can reach the other.
    fn between(from: &Grid, to: &Grid) -> Self {
        match Self::of(to) {
            Self::DenseMatrices => Self::DenseMatrices,
            Self::FourierSeries | Self::LocalStencils => Self::of(from),
        }
    }
}

/// Interpolates `values` from one grid to another. A Fourier series keeps the modes that both have.
pub(crate) fn resample(from: &Grid, to: &Grid, values: Vec<f64>) -> Vec<f64> {
    match Method::between(from, to) {
        Method::FourierSeries | Method::LocalStencils if from.shape() == to.shape() => values,
        Method::FourierSeries => {
            let from = from.modes(1);
            let to = to.modes(1);
            synthesise(&to, &to.gather(&from, analyse(&from, &values)))
        }
        Method::LocalStencils => {
            let axes = to.axes.iter().zip(&from.axes);
            SparseMatrix::across(axes.map(|(to, from)| to.interpolation(from))).apply(&values)
        }
        Method::DenseMatrices => by_dense_matrices(from, to, values, false),
    }
}

/// The transpose of `resample`, for grids without finite differences. The `values` are on `to`.
pub(crate) fn transposed_resample(from: &Grid, to: &Grid, values: Vec<f64>) -> Vec<f64> {
    match Method::of(from) {
        Method::FourierSeries | Method::LocalStencils => {
            let share = to.points() as f64 / from.points() as f64;
            let resampled = resample(to, from, values);
            resampled.into_iter().map(|value| share * value).collect()
        }
        Method::DenseMatrices => by_dense_matrices(from, to, values, true),
    }
}

/// Resamples along one axis after another. If it `is_transposed`, the values go the other way.
fn by_dense_matrices(
    from: &Grid,
    to: &Grid,
    mut values: Vec<f64>,
    is_transposed: bool,
) -> Vec<f64> {
    let mut shape = if is_transposed {
        to.shape()
    } else {
        from.shape()
    };
    for (index, (from, to)) in from.axes.iter().zip(&to.axes).enumerate() {
        if from == to {
            continue;
        }
        let matrix = interpolation_matrix(from, to);
        let matrix = if is_transposed {
            matrix.transpose()
        } else {
            matrix.as_ref()
        };
        values = along(matrix, index, &shape, &values);
        shape[index] = matrix.nrows();
    }
    values
}

/// The matrix from values at the points of one axis to values at those of another.
fn interpolation_matrix(from: &Axis, to: &Axis) -> Mat<f64> {
    match to.basis {
        Basis::Fourier => {
            let from_line = Grid::of(vec![*from]);
            let to_line = Grid::of(vec![*to]);
            let column = |point: usize| {
                let mut unit = vec![0.0; from.size];
                unit[point] = 1.0;
                resample(&from_line, &to_line, unit)
            };
            let columns: Vec<Vec<f64>> = (0..from.size).map(column).collect();
            Mat::from_fn(to.size, from.size, |row, column| columns[column][row])
        }
        Basis::Differences(_) | Basis::Legendre | Basis::Uniform => {
            let row = |point: usize| from.interpolation_weights(to.coordinate(point));
            let rows: Vec<Vec<f64>> = (0..to.size).map(row).collect();
            Mat::from_fn(to.size, from.size, |row, column| rows[row][column])
        }
    }
}

impl Grid {
    /// The `values` on this grid at the points of a `coarse` one. Where those are among its own
    /// points it picks them, which keeps the short waves that resampling would drop.
    pub fn restrict(&self, coarse: &Self, values: Vec<f64>) -> Vec<f64> {
        if !self.has_points_of(coarse) {
            return resample(self, coarse, values);
        }
        if self == coarse {
            return values;
        }
        let value_at = |coarse_point: usize| {
            let mut point = 0;
            for (axis, (fine_axis, coarse_axis)) in self.axes.iter().zip(&coarse.axes).enumerate() {
                let ratio = fine_axis.intervals() / coarse_axis.intervals();
                point = point * fine_axis.size + ratio * coarse.index_along(axis, coarse_point);
            }
            values[point]
        };
        (0..coarse.points()).map(value_at).collect()
    }

    /// Whether this grid is equally spaced, and divides each interval of a `coarse` one evenly.
    fn has_points_of(&self, coarse: &Self) -> bool {
        match Method::of(self) {
            Method::FourierSeries | Method::LocalStencils => {
                let mut axes = self.axes.iter().zip(&coarse.axes);
                axes.all(|(fine, coarse)| fine.intervals().is_multiple_of(coarse.intervals()))
            }
            Method::DenseMatrices => false,
        }
    }
}
