//! Tests the formulas that the algebra builds, against `Complex64`, finite differences and the
//! identities of vector calculus.

use std::f64::consts::TAU;

use num_complex::Complex64;
use proptest::prelude::*;

use super::complex::Complex;
use super::quadratic::Quadratic;
use super::quantity::Quantity;
use crate::basis::{Axis, Basis, Grid};
use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::linear::{Atom, FIRST_NOISE, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};

/// The step of a central difference.
const STEP: f64 = 1e-5;
/// A central difference has an error of STEP²·f‴/6, and f‴ stays below about 300 in these tests.
const DIFFERENCE_ERROR: f64 = 1e-8;
/// A complex function takes about ten roundings, relative to the modulus of its value.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

fn periodic_line() -> Grid {
    let axis = Axis {
        size: 16,
        length: TAU,
        origin: 0.0,
        basis: Basis::Fourier,
        bloch: None,
    };
    Grid::of(vec![axis])
}

fn coordinate(graph: &mut Graph, axis: usize) -> Value {
    graph.leaf_value(Node::Coordinate(axis))
}

fn field(part: usize) -> Value {
    Linear::of(Atom::Field(part), 1.0).into()
}

/// x + iy.
fn position(graph: &mut Graph) -> Complex {
    Complex {
        re: coordinate(graph, 0),
        im: coordinate(graph, 1),
    }
}

fn value_at(graph: &mut Graph, sum: &Linear, x: f64, y: f64) -> f64 {
    let node = graph.on_grid(sum);
    Functions::of_position_and_time(graph, &[node]).at_point([x, y, 0.0], 0.0)[0]
}

/// The relative error of a `formula` in x + iy, at the point `z`.
fn error_at(graph: &mut Graph, formula: &Complex, z: Complex64, expected: Complex64) -> f64 {
    let re = value_at(graph, &formula.re.whole(), z.re, z.im);
    let im = value_at(graph, &formula.im.whole(), z.re, z.im);
    (Complex64::new(re, im) / expected - 1.0).norm()
}

fn central_difference(function: impl Fn(f64) -> f64, x: f64) -> f64 {
    (function(x + STEP) - function(x - STEP)) / (2.0 * STEP)
}

/// Whether each component is zero for all fields.
fn vanishes(graph: &Graph, components: &[Complex]) -> bool {
    components
        .iter()
        .all(|component| graph.cancels(&component.re.whole()))
}

fn complex_number() -> impl Strategy<Value = Complex64> {
    (0.2..1.4f64, -3.1..3.1f64).prop_map(|(modulus, angle)| Complex64::from_polar(modulus, angle))
}

proptest! {
    #![proptest_config(crate::seeded(30))]

    #[test]
    fn complex_functions_take_their_principal_values(z in complex_number()) {
        let mut graph = Graph::new(2);
        let position = position(&mut graph);
        for function in Unary::ALL.into_iter().filter(|function| function.takes_complex()) {
            let expected = match function {
                Unary::Sin => z.sin(),
                Unary::Cos => z.cos(),
                Unary::Tan => z.tan(),
                Unary::Exp => z.exp(),
                Unary::Log => z.ln(),
                Unary::Sqrt => z.sqrt(),
                Unary::Abs => z.norm().into(),
                Unary::Sinh => z.sinh(),
                Unary::Cosh => z.cosh(),
                Unary::Tanh => z.tanh(),
                Unary::Sech => z.cosh().inv(),
                Unary::Sign => z / z.norm(),
                _ => panic!("{function:?} has no complex form"),
            };
            let formula = graph.function(function, &position);
            let error = error_at(&mut graph, &formula, z, expected);
            prop_assert!(error < ROUNDING, "{function:?}: {error}");
        }
    }

    #[test]
    fn complex_arithmetic_is_that_of_complex_numbers(z in complex_number(), w in complex_number()) {
        let mut graph = Graph::new(2);
        let position = position(&mut graph);
        let constant = Complex { re: Value::constant(w.re), im: Value::constant(w.im) };
        let imaginary = Complex::from(position.im.clone()).turned(1.0);
        for (formula, expected) in [
            (graph.times(&position, &constant), z * w),
            (graph.over(&constant, &position), w / z),
            (graph.over(&position, &imaginary), z / Complex64::new(0.0, z.im)),
            (graph.power(&position, &Value::constant(5.0).into()), z.powi(5)),
            (graph.power(&position, &Value::constant(-2.0).into()), z.powi(-2)),
            (graph.power(&position, &constant), z.powc(w)),
        ] {
            let error = error_at(&mut graph, &formula, z, expected);
            prop_assert!(error < ROUNDING, "{expected}: {error}");
        }
    }

    #[test]
    fn the_chain_rule_agrees_with_differences(x in 0.4..0.8f64) {
        let mut graph = Graph::new(1);
        let position = coordinate(&mut graph, 0).whole();
        let square = graph.binary_sum(Binary::Multiply, &position, &position);
        for function in Unary::ALL {
            let shift = if function == Unary::Acosh { 1.5 } else { 0.0 };
            let mut inner = square.clone();
            inner.add(&Linear::of(Atom::One, shift));
            let formula = graph.unary_sum(function, &inner);
            let Some(slope) = graph.differentiate(&formula, &Node::Coordinate(0)) else {
                prop_assert!(matches!(function, Unary::Sign | Unary::Floor), "{function:?}");
                continue;
            };
            let expected = central_difference(|x| function.apply(x * x + shift), x);
            let error = value_at(&mut graph, &slope, x, 0.0) - expected;
            prop_assert!(error.abs() < DIFFERENCE_ERROR, "{function:?}: {error}");
        }
    }

    #[test]
    fn partial_derivatives_agree_with_differences(x in 1.1..1.4f64, y in 0.75..1.0f64) {
        let mut graph = Graph::new(2);
        let leaves = [0, 1].map(|axis| graph.insert(Node::Coordinate(axis)));
        for operation in Binary::ALL {
            let node = graph.binary(operation, leaves[0], leaves[1]);
            let by_x = central_difference(|x| operation.apply(x, y), x);
            let by_y = central_difference(|y| operation.apply(x, y), y);
            for (leaf, expected) in leaves.into_iter().zip([by_x, by_y]) {
                let partial = graph.partials(&[node], leaf, |_, id| leaves.contains(&id));
                let error = value_at(&mut graph, &partial[0], x, y) - expected;
                prop_assert!(error.abs() < DIFFERENCE_ERROR, "{operation:?}: {error}");
            }
        }
    }

    #[test]
    fn the_factor_of_an_increment_is_the_derivative_by_its_parameter(
        x in 0.5..2.0f64,
        p in 0.5..2.0f64,
    ) {
        let mut graph = Graph::new(1);
        let position = coordinate(&mut graph, 0);
        let mut parameter = Value::constant(p);
        parameter.plain.add_term(Atom::One, &Symbol::increment(0));
        let phase = graph.binary_value(Binary::Divide, &position, &parameter);
        let wave = graph.unary_value(Unary::Tanh, &phase);
        let power = graph.binary_value(Binary::Power, &position, &parameter);
        let formula = graph.binary_value(Binary::Multiply, &wave, &power).whole();

        let expected = central_difference(|p| (x / p).tanh() * x.powf(p), p);
        let error = value_at(&mut graph, &formula.factor_of(Some(0)), x, 0.0) - expected;
        prop_assert!(error.abs() < DIFFERENCE_ERROR, "{error}");
    }
}

#[test]
fn multiples_of_a_product_and_mirrored_functions_share_a_node() {
    let mut graph = Graph::new(1);
    let product = graph.binary_value(Binary::Multiply, &field(0), &field(1));
    let sine = graph.unary_value(Unary::Sin, &field(0));
    let nodes = graph.len();
    let multiple = graph.binary_value(
        Binary::Multiply,
        &field(1).scaled(2.0),
        &field(0).scaled(3.0),
    );
    let mirrored = graph.unary_value(Unary::Sin, &field(0).scaled(-1.0));
    assert_eq!(multiple.whole(), product.whole().scaled(6.0));
    assert_eq!(mirrored.whole(), sine.whole().scaled(-1.0));
    assert_eq!(graph.len(), nodes);
}

#[test]
fn a_square_modulus_is_proved_real_and_a_square_is_not() {
    let mut graph = Graph::new(1);
    let amplitude = Complex {
        re: field(0),
        im: field(1),
    };
    let weighted = graph.times(&field(2).into(), &amplitude);
    let intensity = graph.times(&weighted, &amplitude.conjugate());
    let square = graph.times(&weighted, &amplitude);
    assert!(!intensity.is_real(), "only multiplying out should show it");
    assert!(graph.proves_real(&intensity));
    assert!(!graph.proves_real(&square));
}

#[test]
fn the_identities_of_vector_calculus_hold() {
    let mut graph = Graph::new(3);
    let u: Vec<Complex> = (0..3).map(|part| field(part).into()).collect();
    let vector = Quantity::Vector(u.clone());

    let gradient = Quantity::Vector(graph.grad(&u[0]));
    let curl_of_gradient = graph.curl(&gradient);
    assert!(vanishes(&graph, curl_of_gradient.components()));

    let curl = graph.curl(&vector);
    assert!(!vanishes(&graph, curl.components()));

    // curl(curl(u)) = grad(div(u)) − lap(u).
    let mut residual = graph.curl(&curl);
    let divergence = graph.div(&u);
    residual.add(-1.0, &Quantity::Vector(graph.grad(&divergence)));
    residual.add(
        1.0,
        &vector.map(|component| graph.complex_operator(&Symbol::laplacian(1), component)),
    );
    assert!(vanishes(&graph, residual.components()));

    let normal = graph.cross(&u, &curl);
    let triple_product = graph.dot(&u, normal.components());
    assert!(vanishes(&graph, &[triple_product]));
}

#[test]
fn a_projection_has_no_divergence_and_keeps_a_solenoidal_field() {
    let mut graph = Graph::new(2);
    let vector = [field(0), field(1)];
    let wholes = |vector: &[Value]| vector.iter().map(Value::whole).collect::<Vec<_>>();
    let projected = graph.project(&vector, &[]);
    assert!(!graph.divergence(wholes(&vector), &[]).is_zero());
    assert!(graph.divergence(wholes(&projected), &[]).is_zero());
    assert_eq!(
        wholes(&graph.project(&vector, &[vec![0, 1]])),
        wholes(&vector)
    );
}

#[test]
fn a_formula_that_is_not_periodic_is_differentiated_exactly() {
    let grid = periodic_line();
    let mut graph = Graph::new(1);
    graph.grid = Some(grid.clone());
    let x = coordinate(&mut graph, 0).whole();
    let square = graph.binary_sum(Binary::Multiply, &x, &x);
    let slope = graph.apply(&Symbol::derivative(0, 1), &square);
    assert_eq!(slope, x.scaled(2.0));

    let sine = graph.unary_sum(Unary::Sin, &x);
    let sine = graph.on_grid(&sine);
    assert!(graph.aperiodic_axes(sine, &grid).is_empty());
}

#[test]
fn a_branch_that_is_not_taken_may_be_undefined() {
    let mut graph = Graph::new(1);
    let x = coordinate(&mut graph, 0);
    let is_positive = graph.binary_value(Binary::Less, &Value::constant(0.0), &x);
    let root = graph.unary_value(Unary::Sqrt, &x);
    let either = graph.either(&is_positive, [root.into(), x.into()]);
    let formula = either.components()[0].re.whole();
    let position = graph.insert(Node::Coordinate(0));
    let node = graph.on_grid(&formula);
    let slope = graph.partials(&[node], position, |_, id| id == position);
    for (x, value, expected_slope) in [(4.0, 2.0, 0.25), (-4.0, -4.0, 1.0)] {
        assert_eq!(value_at(&mut graph, &formula, x, 0.0), value);
        assert_eq!(value_at(&mut graph, &slope[0], x, 0.0), expected_slope);
    }
}

#[test]
fn a_formula_has_its_value_at_each_wall() {
    let axis = Axis {
        size: 9,
        length: 2.0,
        origin: 1.0,
        basis: Basis::Legendre,
        bloch: None,
    };
    let mut graph = Graph::new(1);
    graph.grid = Some(Grid::of(vec![axis]));
    let polynomial = graph.polynomial(0, &axis, &[1.0, 2.0, 4.0]);
    let angle = coordinate(&mut graph, 0).whole().scaled(TAU);
    let sine = graph.unary_sum(Unary::Sin, &angle);
    for (side, value) in [(0, 1.0 - 2.0 + 4.0), (1, 1.0 + 2.0 + 4.0)] {
        assert_eq!(
            graph.at_wall(&polynomial, 0, side).unwrap().as_constant(),
            Some(value)
        );
        assert!(graph.at_wall(&sine, 0, side).unwrap().is_zero());
    }
    assert_eq!(
        graph.at_wall(&field(0).whole().times(&Symbol::derivative(0, 1)), 0, 0),
        None
    );
}

#[test]
fn noise_is_taken_out_only_where_it_is_linear() {
    let mut graph = Graph::new(1);
    let noise = field(FIRST_NOISE);
    let mut noisy_factor = field(1);
    noisy_factor.add(&noise);
    let mut side = graph.binary_value(Binary::Multiply, &field(0), &noisy_factor);
    let taken = graph.take_noise(&mut side);
    assert_eq!(
        taken,
        Some(
            graph
                .binary_value(Binary::Multiply, &field(0), &noise)
                .whole()
        )
    );
    assert_eq!(
        side.whole(),
        graph
            .binary_value(Binary::Multiply, &field(0), &field(1))
            .whole()
    );

    let mut square = graph.binary_value(Binary::Multiply, &noise, &noise);
    assert_eq!(graph.take_noise(&mut square), None);
}

#[test]
fn the_density_of_a_quadratic_adds_up_to_its_mean() {
    let grid = periodic_line();
    let mut graph = Graph::new(1);
    let slope = field(0).whole().times(&Symbol::derivative(0, 1));
    let square = graph.binary_sum(Binary::Multiply, &slope, &slope);
    let quadratic = Quadratic::of(&graph, &square).unwrap();
    // The gradient of mean(u_x²) is −2u_xx.
    let gradient = field(0)
        .whole()
        .times(&Symbol::derivative(0, 2))
        .scaled(-2.0);
    assert_eq!(quadratic.gradient()[&0], gradient);

    // For u = sin(3x), mean(u_x²) is 9/2.
    let angle = coordinate(&mut graph, 0).whole().scaled(3.0);
    let wave = graph.unary_sum(Unary::Sin, &angle);
    let mut sampler = Sampler::new(&graph, &grid, 0.0, None);
    let state = [sampler.spectrum(&wave)];
    let densities = sampler
        .modes
        .chunks()
        .flat_map(|chunk| quadratic.density(&chunk, &chunk.cut(&state)));
    let mean: f64 = densities.sum();
    assert!((mean / 4.5 - 1.0).abs() < ROUNDING, "{mean}");
}
