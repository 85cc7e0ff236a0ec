//! The matrices between the points of one axis and the eigenfunctions along it.

use faer::{Mat, Scale};

use super::matrix::{Entries, Matrix};
use crate::basis::Axis;
use crate::basis::eigenbasis::Eigenbasis;
use crate::basis::legendre::{Lobatto, differentiate};
use crate::dense::product;

/// What is done across one pair of walls: a derivative of this order, and then perhaps the mean.
/// The default does nothing.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Derivative {
    pub order: u32,
    pub is_averaged: bool,
}

/// What a matrix that takes a `Derivative` goes from and to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// From amplitudes to values. So many second derivatives are taken by their eigenvalue.
    Values { by_eigenvalue: u32 },
    /// From values to their mean products with the derivative of this order of each function.
    Means { of_derivative: u32 },
    /// From values to values.
    Collocation,
    /// From amplitudes to amplitudes, each times what the derivative multiplies it by in L.
    Eigenvalues,
}

/// Eigenfunctions, stretched over an axis.
pub(super) struct LineFunctions<'a> {
    pub basis: &'a Eigenbasis,
    pub axis: Axis,
}

impl LineFunctions<'_> {
    pub fn matrix(&self, role: Role, derivative: Derivative) -> Matrix {
        let Derivative { order, is_averaged } = derivative;
        let values = match role {
            Role::Values { by_eigenvalue } => self.values(derivative, by_eigenvalue),
            Role::Means { of_derivative } => self.means(derivative, of_derivative),
            Role::Collocation => self.axis.collocation(order, is_averaged),
            Role::Eigenvalues => self.eigenvalues(order),
        };
        let is_on_grid = match role {
            Role::Values { .. } => [true, false],
            Role::Means { .. } => [false, true],
            Role::Collocation => [true, true],
            Role::Eigenvalues => [false, false],
        };
        // Each derivative exchanges even functions and odd ones.
        let exchanges = match role {
            Role::Values { .. } | Role::Collocation => order,
            Role::Means { of_derivative } => order + of_derivative,
            Role::Eigenvalues => 0,
        };
        let has_parity = self.basis.has_parity() || role == Role::Collocation;
        Matrix {
            entries: Entries::Shared(values),
            is_on_grid,
            parity: has_parity.then_some(exchanges as usize % 2),
        }
    }

    /// The derivative of this `order` of each function, as a column of values at the points.
    fn at_points(&self, order: u32) -> Mat<f64> {
        let stretch = Scale(self.axis.stretch().powi(order as i32));
        let series = differentiate(&self.basis.series(), order as usize) * stretch;
        let synthesis = Lobatto::of(self.axis.size).synthesis(series.nrows());
        product(synthesis.as_ref(), series.as_ref())
    }

    /// What `count` second derivatives multiply the function of this `number` by.
    fn eigenvalue_power(&self, number: usize, count: u32) -> f64 {
        (-self.basis.eigenvalues[number] * self.axis.stretch().powi(2)).powi(count as i32)
    }

    fn eigenvalues(&self, order: u32) -> Mat<f64> {
        let size = self.basis.eigenvalues.len();
        let mut diagonal = Mat::zeros(size, size);
        for number in 0..size {
            diagonal[(number, number)] = self.eigenvalue_power(number, order / 2);
        }
        diagonal
    }

    fn values(&self, derivative: Derivative, by_eigenvalue: u32) -> Mat<f64> {
        let mut values = self.at_points(derivative.order - 2 * by_eigenvalue);
        for number in 0..self.basis.eigenvalues.len() {
            let factor = self.eigenvalue_power(number, by_eigenvalue);
            for value in values.col_as_slice_mut(number) {
                *value *= factor;
            }
        }
        if derivative.is_averaged {
            self.axis.averaged(&values)
        } else {
            values
        }
    }

    fn means(&self, derivative: Derivative, of_derivative: u32) -> Mat<f64> {
        let Derivative { order, is_averaged } = derivative;
        let axis = self.axis;
        let weights = &Lobatto::of(axis.size).weights;
        let functions = self.at_points(of_derivative);
        if order == 0 || is_averaged {
            let weighted = Mat::from_fn(functions.ncols(), axis.size, |number, point| {
                weights[point] * functions[(point, number)]
            });
            return product(
                weighted.as_ref(),
                axis.collocation(order, is_averaged).as_ref(),
            );
        }
        // One derivative is taken by parts, with the walls' terms. A constant then gets exactly the
        // flux through the walls.
        let slopes = self.at_points(of_derivative + 1);
        let weighted = Mat::from_fn(functions.ncols(), axis.size, |number, point| {
            let outward = f64::from(point + 1 == axis.size) - f64::from(point == 0);
            let at_wall = outward * functions[(point, number)] / axis.length;
            at_wall - weights[point] * slopes[(point, number)]
        });
        product(
            weighted.as_ref(),
            axis.collocation(order - 1, false).as_ref(),
        )
    }
}
