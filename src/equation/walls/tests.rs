//! Liftings against their conditions, and the functions that each kind of condition calls for.

use super::expansion::{Space, Walls};
use crate::basis::Grid;
use crate::basis::ends::{Ends, Line};
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::compiled::tests::{LEFT, RIGHT, build, walled_grid};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::tests::assert_close;
use crate::equation::sampling::sampler::Sampler;

const HEAT: &str = "dt(u) = lap(u)";
const BOTTOM: [usize; 2] = [1, 0];
const TOP: [usize; 2] = [1, 1];
/// The liftings here are polynomials of low degree, with values of up to 50.
const ROUNDING: f64 = 1e-12;

fn walls_of(equation: &Equation) -> &Walls {
    let SpatialForm::SpectralWalls(walls) = &equation.form else {
        panic!("the walls are not spectral")
    };
    walls
}

fn lifting_on(grid: &Grid, equation: &Equation) -> Vec<f64> {
    let lifting = walls_of(equation).liftings[0].unwrap();
    Sampler::new(&equation.graph, grid, 0.0, None).values(lifting)
}

/// The functions of the field of a `system` on a line, with the same `conditions` at both walls.
fn space_of(system: &str, conditions: &[&str]) -> Space {
    let at_both: Vec<_> = conditions
        .iter()
        .flat_map(|&condition| [(LEFT, condition), (RIGHT, condition)])
        .collect();
    let equation = build(&walled_grid(1), system, &at_both, None).unwrap();
    walls_of(&equation).spaces[0].clone()
}

/// The same conditions at both walls. Each has the factors of u, ∂u/∂n and so on.
fn ends(conditions: &[&[f64]]) -> Ends {
    let wall: Vec<Vec<f64>> = conditions.iter().map(|factors| factors.to_vec()).collect();
    Ends([wall.clone(), wall])
}

#[test]
fn the_lifting_of_a_value_and_a_robin_condition_is_the_line_that_meets_both() {
    let grid = walled_grid(1);
    let conditions = [(LEFT, "u = 2"), (RIGHT, "dn(u) + 5*u = 3")];
    let equation = build(&grid, HEAT, &conditions, None).unwrap();
    // The line 2 + s(x − 1) has s + 5(2 + 4s) = 3 at x = 5, so s = −1/3.
    let coordinates = grid.axes[0].coordinates();
    let line: Vec<f64> = coordinates.iter().map(|x| 2.0 - (x - 1.0) / 3.0).collect();
    assert_close(&lifting_on(&grid, &equation), &line, ROUNDING);
}

#[test]
fn an_outward_slope_at_the_lower_wall_points_down_the_axis() {
    let grid = walled_grid(1);
    let conditions = [(LEFT, "dn(u) = 2"), (RIGHT, "u = 0")];
    let equation = build(&grid, HEAT, &conditions, None).unwrap();
    let coordinates = grid.axes[0].coordinates();
    let line: Vec<f64> = coordinates.iter().map(|x| 2.0 * (5.0 - x)).collect();
    assert_close(&lifting_on(&grid, &equation), &line, ROUNDING);
}

#[test]
fn the_lifting_in_a_box_has_the_values_of_all_four_walls() {
    let grid = walled_grid(2);
    let conditions = [LEFT, RIGHT, BOTTOM, TOP].map(|wall| (wall, "u = x*y + x^2"));
    let equation = build(&grid, HEAT, &conditions, None).unwrap();
    assert_eq!(walls_of(&equation).warnings, Vec::<String>::new());

    let lifting = lifting_on(&grid, &equation);
    let coordinates = grid.axes[0].coordinates();
    let size = coordinates.len();
    for wall in [0, size - 1] {
        for along in 0..size {
            for (row, column) in [(wall, along), (along, wall)] {
                let x = coordinates[row];
                let y = coordinates[column];
                assert_close(&[lifting[row * size + column]], &[x * y + x * x], ROUNDING);
            }
        }
    }
}

#[test]
fn walls_that_disagree_in_a_corner_get_one_warning() {
    let conditions = [
        (LEFT, "u = 0"),
        (RIGHT, "u = 0"),
        (BOTTOM, "u = 0"),
        (TOP, "u = 1"),
    ];
    let equation = build(&walled_grid(2), HEAT, &conditions, None).unwrap();
    let warnings = &walls_of(&equation).warnings;
    assert_eq!(warnings.len(), 1);
    let corner = "`u = 1` at y_max and `u = 0` at x_min disagree";
    assert!(warnings[0].contains(corner), "{}", warnings[0]);
}

#[test]
fn a_second_order_field_has_the_eigenfunctions_of_its_condition() {
    let product = |factors: &[f64]| Space::Product(vec![Line::from(ends(&[factors]))]);
    assert_eq!(space_of(HEAT, &["3*u = 0"]), product(&[1.0]));
    assert_eq!(space_of(HEAT, &["dn(u) = 0"]), product(&[0.0, 1.0]));
    // The axis is twice as long as [−1, 1], so h is twice as large there.
    assert_eq!(space_of(HEAT, &["dn(u) + 5*u = 0"]), product(&[10.0, 1.0]));
}

#[test]
fn a_hinged_beam_has_sines_and_a_clamped_one_has_functions_of_its_own() {
    let beam = "dt(u) = -lap(lap(u)) - 3*lap(u)";
    let sines = Space::Product(vec![Line::from(ends(&[&[1.0]]))]);
    assert_eq!(space_of(beam, &["u = 0", "lap(u) = 0"]), sines);
    // The operator is −(∂⁴ + 3∂²).
    let clamped = Space::Clamped(ends(&[&[1.0], &[0.0, 1.0]]), Symbol::constant(3.0));
    assert_eq!(space_of(beam, &["u = 0", "dn(u) = 0"]), clamped);
}

#[test]
fn walls_that_are_closed_to_a_drift_have_natural_conditions() {
    let space = space_of("dt(u) = lap(u) + 2*dx(u)", &["dx(u) + 2*u = 0"]);
    let without_flux = Line {
        ends: ends(&[&[0.0, 1.0]]),
        is_natural: true,
    };
    assert_eq!(space, Space::Product(vec![without_flux]));
}

#[test]
fn a_wall_without_its_condition_is_refused() {
    let error = build(&walled_grid(1), HEAT, &[(LEFT, "u = 0")], None).unwrap_err();
    let message = error.to_string();
    let cause = "takes one condition at x_max, and it has 0";
    assert!(message.contains(cause), "{message}");
}
