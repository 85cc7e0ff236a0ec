//! Equations that are built with no time stepping, against the terms that they were typed with.
//! The tests of `walls` and `discrete` share the helpers.

use std::collections::BTreeMap;

use super::equation::{Equation, SpatialForm};
use crate::basis::{Axis, Basis, Grid};
use crate::equation::analysis::operator::Operator;
use crate::equation::ir::fields::Kind;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::tests::{ROUNDING, assert_close, grid, text};
use crate::equation::planning::time_stepping::TimeStepping;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::name_uses::GivenNames;
use crate::error::Result;
use crate::text::Place;

/// The axis and the side of each wall.
pub(crate) const LEFT: [usize; 2] = [0, 0];
pub(crate) const RIGHT: [usize; 2] = [0, 1];

/// A box between spectral walls, with 12 points from 1 to 5 on each axis.
pub(crate) fn walled_grid(dimensions: usize) -> Grid {
    let axis = Axis {
        size: 12,
        length: 4.0,
        origin: 1.0,
        basis: Basis::Legendre,
        bloch: None,
    };
    Grid::of(vec![axis; dimensions])
}

/// Builds a `system` of real scalar fields, with each of the `conditions` at its wall.
pub(crate) fn build(
    grid: &Grid,
    system: &str,
    conditions: &[([usize; 2], &str)],
    operator: Option<Operator>,
) -> Result<Equation> {
    let given = GivenNames {
        parameters: Vec::new(),
        initial: Vec::new(),
    };
    let mut scope = Scope::new(grid.axes.len());
    scope.add_system(&text(system), &given, |names| {
        Ok(vec![Kind::default(); names.len()])
    })?;
    scope.set_grid(grid);
    let sides = scope.right_hand_sides()?;
    for &(wall, condition) in conditions {
        scope.add_conditions(&text(condition), wall)?;
    }
    let no_forcing = vec![Value::default(); sides.len()];
    Equation::new(
        scope,
        [sides, no_forcing],
        TimeStepping::default(),
        None,
        operator,
        Place::new("case"),
    )
}

/// The factor of each derivative in a `symbol` on a line, by its order.
fn factors_of(symbol: &Symbol) -> BTreeMap<u32, f64> {
    let (derivatives, nonlocal) = symbol.derivatives(1);
    assert!(nonlocal.is_zero(), "{symbol} is not local");
    derivatives
        .into_iter()
        .map(|(orders, factor)| (orders[0], factor))
        .collect()
}

#[test]
fn l_has_the_plain_linear_terms_with_constant_coefficients() {
    let system = "dt(u) = 0.5*lap(u) + 2*u - u^2 + sin(x)*u + explicit(3*dx(u))";
    let equation = build(&grid(1), system, &[], None).unwrap();
    assert!(matches!(&equation.form, SpatialForm::Fourier));
    let in_l = factors_of(equation.linear[0].entry(0, 0));
    assert_eq!(in_l, BTreeMap::from([(0, 2.0), (2, 0.5)]));
    let in_n = factors_of(&equation.variation.rates[0].symbol_of(Atom::Field(0)));
    assert_eq!(in_n, BTreeMap::from([(1, 3.0)]));
    assert!(!equation.is_linear());
    // Without time stepping nothing iterates, so `explicit` gets no plan of its own.
    assert!(!equation.is_split());
}

#[test]
fn l_groups_only_the_fields_that_it_couples() {
    let system = "dt(a) = b\ndt(b) = 4*lap(a)\ndt(w) = -w + a*b";
    let equation = build(&grid(1), system, &[], None).unwrap();
    let [waves, decay] = &equation.linear[..] else {
        panic!("{} groups", equation.linear.len())
    };
    assert_eq!(waves.parts, [0, 1]);
    assert_eq!(factors_of(waves.entry(0, 1)), BTreeMap::from([(0, 1.0)]));
    assert_eq!(factors_of(waves.entry(1, 0)), BTreeMap::from([(2, 4.0)]));
    assert_eq!(decay.parts, [2]);
    assert_eq!(factors_of(decay.entry(0, 0)), BTreeMap::from([(0, -1.0)]));
}

#[test]
fn between_walls_a_first_derivative_is_not_in_l() {
    let conditions = [(LEFT, "u = 0"), (RIGHT, "u = 0")];
    let system = "dt(u) = lap(u) + 3*dx(u) - u";
    let equation = build(&walled_grid(1), system, &conditions, None).unwrap();
    let in_l = factors_of(equation.linear[0].entry(0, 0));
    assert_eq!(in_l, BTreeMap::from([(0, -1.0), (2, 1.0)]));
    let in_n = factors_of(&equation.variation.rates[0].symbol_of(Atom::Field(0)));
    assert_eq!(in_n, BTreeMap::from([(1, 3.0)]));
}

#[test]
fn without_time_stepping_the_state_includes_a_moving_wall() {
    let grid = walled_grid(1);
    let conditions = [(LEFT, "u = sin(t)"), (RIGHT, "u = 0")];
    let equation = build(&grid, "dt(u) = lap(u)", &conditions, None).unwrap();
    let SpatialForm::SpectralWalls(walls) = &equation.form else {
        panic!("the walls are not spectral")
    };
    assert_eq!(walls.moving.len(), 1);
    assert!(walls.rates_in_n.is_empty());

    let liftings = equation.state_liftings();
    assert_eq!(liftings.len(), 1);
    let time: f64 = 0.7;
    let values = Sampler::new(&equation.graph, &grid, time, None).values(liftings[0].node);
    let at_walls = [values[0], values[values.len() - 1]];
    assert_close(&at_walls, &[time.sin(), 0.0], ROUNDING);
}
