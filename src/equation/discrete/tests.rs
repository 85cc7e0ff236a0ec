//! The matrix L against the stencils of the textbooks.

use std::collections::HashMap;

use crate::basis::{Axis, Basis, Grid, Wall, Walls};
use crate::equation::analysis::operator::Operator;
use crate::equation::analysis::split::LinearCoefficients;
use crate::equation::compiled::equation::SpatialForm;
use crate::equation::compiled::tests::build;
use crate::equation::lowering::tests::assert_close;
use crate::sparse::exponential::Accuracy;

const SIZE: usize = 11;
const LAST: usize = SIZE - 1;
const SPACING: f64 = 0.5;
/// The entries are below 100, and come from a few operations each.
const ROUNDING: f64 = 1e-12;

/// The rows of the L of a `system` on a line from 0, between walls of one `kind`, with differences
/// of this `order`. L takes coefficients that vary in space.
fn rows_of_l(system: &str, kind: Wall, order: usize) -> Vec<Vec<f64>> {
    let kinds = [kind; 2];
    let grid = Grid::of(vec![Axis {
        size: SIZE,
        length: SPACING * LAST as f64,
        origin: 0.0,
        basis: Basis::Differences(Walls { kinds, order }),
        bloch: None,
    }]);
    let operator = Operator {
        has_wavelets: false,
        linear_coefficients: LinearCoefficients::Fixed,
        accuracy: Accuracy {
            tolerance: 1e-10,
            most_fill: SIZE as f64,
        },
        walls: Vec::new(),
    };
    let equation = build(&grid, system, &[], Some(operator)).unwrap();
    let SpatialForm::Sparse(discrete) = &equation.form else {
        panic!("L is not sparse")
    };
    let discretised = equation.discretise(discrete, &grid);
    let no_lagged = HashMap::new();
    let matrix = discretised.steps.matrix(discretised.linear, &no_lagged);
    let mut rows = vec![vec![0.0; SIZE]; SIZE];
    for (row, column, value) in matrix.entries() {
        rows[row][column] += value;
    }
    rows
}

/// Asserts that a `row` is a `stencil` over Δx², which begins at `first_column`.
#[track_caller]
fn assert_stencil(row: &[f64], first_column: usize, stencil: &[f64]) {
    let mut expected = vec![0.0; SIZE];
    for (entry, factor) in expected[first_column..].iter_mut().zip(stencil) {
        *entry = factor / SPACING.powi(2);
    }
    assert_close(row, &expected, ROUNDING);
}

#[test]
fn the_heat_equation_has_the_three_point_stencil_between_dirichlet_walls() {
    // The nonlinear term and the source stay out of L.
    let rows = rows_of_l("dt(u) = 3*lap(u) - u^2 + x", Wall::Dirichlet, 2);
    for (point, row) in rows.iter().enumerate() {
        // The points on the walls are no unknowns, so their rows and their columns are empty.
        match point {
            0 | LAST => assert_stencil(row, 0, &[]),
            1 => assert_stencil(row, 1, &[-6.0, 3.0]),
            _ if point == LAST - 1 => assert_stencil(row, point - 1, &[3.0, -6.0]),
            _ => assert_stencil(row, point - 1, &[3.0, -6.0, 3.0]),
        }
    }
}

#[test]
fn a_neumann_wall_mirrors_the_point_beside_it() {
    let rows = rows_of_l("dt(u) = lap(u)", Wall::Neumann, 2);
    assert_stencil(&rows[0], 0, &[-2.0, 2.0]);
    assert_stencil(&rows[1], 0, &[1.0, -2.0, 1.0]);
    assert_stencil(&rows[LAST], LAST - 1, &[2.0, -2.0]);
}

#[test]
fn differences_of_order_four_have_the_five_point_stencil() {
    let rows = rows_of_l("dt(u) = 12*lap(u)", Wall::Dirichlet, 4);
    assert_stencil(&rows[5], 3, &[-1.0, 16.0, -30.0, 16.0, -1.0]);
}

#[test]
fn a_varying_diffusivity_is_taken_midway_between_the_points() {
    let rows = rows_of_l("dt(u) = dx((1 + x)*dx(u))", Wall::Dirichlet, 2);
    // Point 4 is at x = 2, so the diffusivity is 2.75 below it and 3.25 above it.
    assert_stencil(&rows[4], 3, &[2.75, -6.0, 3.25]);
}
