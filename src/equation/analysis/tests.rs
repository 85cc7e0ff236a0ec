//! The split into L and N, and the linearisation, against hand calculation and finite differences.

use num_complex::Complex64;
use proptest::prelude::*;

use super::linearisation::Linearisation;
use super::split::{LinearCoefficients, SortedTerms, groups_of_l};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::tests::{
    ROUNDING, SIZE, assert_close, grid, read_system, sampled, state, text,
};
use crate::equation::sampling::sampler::Sampler;

fn value_at(symbol: &Symbol, k: f64) -> Complex64 {
    symbol.terms_at([k, 0.0, 0.0]).sum()
}

#[test]
fn l_has_the_plain_terms_with_constant_coefficients_and_n_has_the_rest() {
    let system = "dt(u) = lap(u) + 2*dx(u) - u*dx(u) + cos(x)*u + explicit(3*u) + 1";
    let (scope, sides) = read_system(1, system);
    let sine = state(vec![sampled(f64::sin)]);
    let mut sampler = Sampler::new(&scope.graph, &grid(1), 0.0, Some(&sine));
    let sorted = SortedTerms::of(&sides[0]);
    let l = sampled(|x| 2.0 * x.cos() - x.sin());
    assert_close(&sampler.sum(&sorted.linear), &l, ROUNDING);
    // The two products cancel for u = sin x.
    let n = sampled(|x| 3.0 * x.sin() + 1.0);
    assert_close(&sampler.sum(&sorted.rest.whole()), &n, ROUNDING);

    let mut whole = sorted.linear;
    whole.add(&sorted.rest.whole());
    assert_eq!(whole, sides[0].whole());
}

#[test]
fn a_product_is_not_multiplied_out() {
    let (_, sides) = read_system(1, "dt(u) = (u - 300)^3 + u*(1 - u)");
    assert!(groups_of_l(&sides)[0].is_zero());
}

#[test]
fn blocks_of_l_join_the_parts_that_linear_terms_couple() {
    let (_, sides) = read_system(1, "dt(a) = c\ndt(b) = a*c - b\ndt(c) = d\ndt(d) = lap(d)");
    let groups = groups_of_l(&sides);
    let parts: Vec<&[usize]> = groups.iter().map(|group| &group.parts[..]).collect();
    assert_eq!(parts, [&[0, 2, 3][..], &[1]]);
    // The exponential of an upper bidiagonal matrix fills its upper triangle.
    assert_eq!(
        groups[0].filled(),
        [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]]
    );
}

#[test]
fn the_ginzburg_landau_operator_is_one_complex_symbol() {
    let (_, sides) = read_system(1, "dt(A) = A + (1 + 2*i)*lap(A) - abs2(A)*A");
    let groups = groups_of_l(&sides);
    let [re, im] = groups[0].as_complex().unwrap();
    assert_eq!(value_at(re, 3.0), Complex64::from(1.0 - 9.0));
    assert_eq!(value_at(im, 3.0), Complex64::from(-2.0 * 9.0));
}

#[test]
fn a_sparse_l_admits_the_coefficients_that_it_is_asked_to() {
    use LinearCoefficients::{Constant, Fixed, Lagged};
    for (term, expected) in [
        ("2*u", [true, true, true, true]),
        ("cos(x)*u", [false, false, true, true]),
        ("cos(t)*u", [false, false, false, true]),
        ("u^2", [false; 4]),
        ("explicit(2*u)", [false; 4]),
    ] {
        let (scope, sides) = read_system(1, &format!("dt(u) = {term}"));
        let found = [None, Some(Constant), Some(Fixed), Some(Lagged)].map(|admitted| {
            let linearised = Linearisation::new(scope.graph.clone(), &sides, admitted, false);
            linearised.unwrap().terms[0].is_in_l
        });
        assert_eq!(found, expected, "{term}");
    }
}

#[test]
fn the_reaction_rate_does_not_depend_on_the_units_of_a_field() {
    for unit in [1.0, 1e3] {
        let system = format!("dt(a) = {unit}*b^2 - a^3\ndt(b) = a^2/{unit}");
        let (scope, sides) = read_system(1, &system);
        let mut linearised = Linearisation::new(scope.graph, &sides, None, false).unwrap();
        let rate = linearised.reaction_rate(2).unwrap();
        let uniform = state(vec![vec![1.0; SIZE], vec![4.0; SIZE]]);
        let mut sampler = Sampler::new(&linearised.graph, &grid(1), 0.0, Some(&uniform));
        // The first row gives 3a² + √(2b·2a).
        assert_close(&sampler.sum(&rate), &[7.0; SIZE], ROUNDING);
    }
}

#[test]
fn a_coefficient_that_is_not_periodic_makes_an_edge_term() {
    let plane = grid(2);
    for (coefficient, expected) in [("cos(x)", vec![]), ("y", vec![1]), ("x*y", vec![0, 1])] {
        let (scope, sides) = read_system(2, &format!("dt(u) = {coefficient}*u"));
        let terms = scope.graph.edge_terms(&sides, &plane, std::iter::empty());
        let axes: Vec<usize> = terms.iter().map(|term| term.axis).collect();
        assert_eq!(axes, expected, "{coefficient}");
    }
}

#[test]
fn a_velocity_is_skew_only_if_it_never_has_a_divergence() {
    for (velocity, expected) in [
        ("[sin(x)*cos(y), -cos(x)*sin(y)]", true),
        ("[sin(x)*cos(y), cos(x)*sin(y)]", false),
        // This one is free of divergence at both ends of the run.
        ("[t*(1 - t)*sin(x), 1]", false),
    ] {
        let (mut scope, _) = read_system(2, "dt(u) = 0");
        scope.advections = Some(Default::default());
        let formula = text(&format!("advect({velocity}, u)"));
        let field = scope.fields.declared[0].clone();
        scope.values_for(&formula, &field).unwrap();
        let mut advection = scope.advections.unwrap().into_values().next().unwrap();
        advection.examine(&scope.graph, &grid(2), [0.0, 1.0]);
        assert_eq!(advection.is_skew, expected, "{velocity}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(16))]

    #[test]
    fn about_a_uniform_state_the_linearisation_is_the_derivative(
        a in 0.5..1.5f64,
        b in 0.5..1.5f64,
        mode in 1..3u8,
        column in 0..2usize,
    ) {
        const STEP: f64 = 1e-5;
        // Third derivatives of up to 100 leave STEP²·100/6, and rounding leaves 1e-14/STEP.
        const TOLERANCE: f64 = 5e-9;
        let system = "dt(a) = lap(a^3) - b*dx(a) + sin(a*b)\ndt(b) = dx(a*b) + sqrt(a)/b - b";
        let (scope, sides) = read_system(1, system);
        let linearised = Linearisation::new(scope.graph.clone(), &sides, None, true).unwrap();
        let coefficients = linearised.about_uniform(&[a, b], [0.0; 3], 0.0, &[]);
        let k = f64::from(mode);
        for (row, side) in sides.iter().enumerate() {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut parts = vec![vec![a; SIZE], vec![b; SIZE]];
                parts[column] = sampled(|x| [a, b][column] + step * (k * x).cos());
                Sampler::new(&scope.graph, &grid(1), 0.0, Some(&state(parts))).sum(&side.whole())
            });
            let pairs = above.iter().zip(below);
            let slopes = pairs.map(|(above, below)| (above - below) / (2.0 * STEP));
            let differences: Vec<f64> = slopes.collect();
            let mut entry = Complex64::ZERO;
            for (term, coefficient) in linearised.terms.iter().zip(&coefficients) {
                if term.row == row && term.column == column {
                    entry += coefficient * value_at(&term.symbol, k);
                }
            }
            let response = sampled(|x| (entry * Complex64::cis(k * x)).re);
            assert_close(&response, &differences, TOLERANCE);
        }
    }
}
