//! Tests the algebra of symbols against their values, and the sharing of nodes in the graph.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use proptest::prelude::*;

use super::fields::{Fields, Kind};
use super::graph::{Graph, Node};
use super::linear::{Atom, Linear};
use super::multiplier::{Formula, Origin};
use super::rank::Rank;
use super::symbol::Symbol;
use crate::basis::{Axis, Basis, Grid, MAX_AXES};
use crate::equation::syntax::function::{Binary, Unary};
use crate::error::Result;
use crate::text::{Place, Text};

type Wavevector = [f64; MAX_AXES];

/// A term takes some twenty roundings, and this is relative to the sum of the terms' moduli.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// The coefficient, the orders of the derivatives and the power of `lap` of each term.
#[derive(Clone, Debug)]
struct Terms(Vec<(f64, [u32; MAX_AXES], i32)>);

impl Terms {
    fn symbol(&self) -> Symbol {
        let mut sum = Symbol::default();
        for &(coefficient, orders, laplacians) in &self.0 {
            let mut term = Symbol::laplacian(laplacians).scaled(coefficient);
            for (axis, order) in orders.into_iter().enumerate() {
                term = term.times(&Symbol::derivative(axis, order));
            }
            sum.add(&term);
        }
        sum
    }

    /// Each term's value, from d/dx = ik and lap = −k².
    fn values(&self, k: Wavevector) -> impl Iterator<Item = Complex64> {
        let laplacian = -k.iter().map(|k| k * k).sum::<f64>();
        self.0
            .iter()
            .map(move |&(coefficient, orders, laplacians)| {
                let derivatives =
                    (0..MAX_AXES).map(|axis| (Complex64::I * k[axis]).powu(orders[axis]));
                coefficient * laplacian.powi(laplacians) * derivatives.product::<Complex64>()
            })
    }

    fn value(&self, k: Wavevector) -> Complex64 {
        self.values(k).sum()
    }

    fn size(&self, k: Wavevector) -> f64 {
        self.values(k).map(Complex64::norm).sum()
    }
}

/// Up to three terms, with powers of `lap` from `lowest_power` to 2.
fn terms(lowest_power: i32) -> impl Strategy<Value = Terms> {
    let orders = prop::array::uniform3(0..3u32);
    prop::collection::vec((-2.0..2.0f64, orders, lowest_power..3), 1..4).prop_map(Terms)
}

fn wavevector() -> impl Strategy<Value = Wavevector> {
    prop::array::uniform3(-4.0..4.0f64)
}

fn value_at(symbol: &Symbol, k: Wavevector) -> Complex64 {
    symbol.terms_at(k).sum()
}

fn periodic_grid(dimensions: usize, size: usize) -> Grid {
    let axis = Axis {
        size,
        length: TAU,
        origin: 0.0,
        basis: Basis::Fourier,
        bloch: None,
    };
    Grid::of(vec![axis; dimensions])
}

/// A typed symbol in one dimension.
fn formula(values: fn(f64) -> Complex64) -> Result<Arc<Formula>> {
    let origin = Origin::Typed([Graph::new(1).constant(0.0); 2]);
    let modes = periodic_grid(1, 16).modes(1);
    let text = Text::new("symbol", Place::new("case"));
    let values = Box::new(move |k: Wavevector| values(k[0]));
    Formula::new(origin, (values, 1), 0, &modes, (&text, 0)).map(Arc::new)
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn a_product_of_symbols_has_the_product_of_their_values(
        left in terms(-1),
        right in terms(-1),
        k in wavevector(),
    ) {
        let product = value_at(&left.symbol().times(&right.symbol()), k);
        let error = (product - left.value(k) * right.value(k)).norm();
        prop_assert!(error <= ROUNDING * left.size(k) * right.size(k));
    }

    #[test]
    fn the_adjoint_is_the_conjugate(terms in terms(-1), k in wavevector()) {
        let adjoint = value_at(&terms.symbol().adjoint(), k);
        let real_part = value_at(&terms.symbol().real_part(), k);
        prop_assert!((adjoint - terms.value(k).conj()).norm() <= ROUNDING * terms.size(k));
        prop_assert!((real_part - terms.value(k).re).norm() <= ROUNDING * terms.size(k));
    }

    #[test]
    fn a_chunk_has_the_value_at_each_mode(terms in terms(-1)) {
        let modes = periodic_grid(3, 4).modes(1);
        for chunk in modes.chunks() {
            for (index, value) in terms.symbol().over(&chunk).into_iter().enumerate() {
                let k = chunk.wavevector(index);
                if k != [0.0; MAX_AXES] {
                    prop_assert!((value - terms.value(k)).norm() <= ROUNDING * terms.size(k));
                }
            }
        }
    }

    #[test]
    fn plain_derivatives_and_the_rest_add_up_to_the_symbol(terms in terms(-1), k in wavevector()) {
        let (derivatives, rest) = terms.symbol().derivatives(MAX_AXES);
        let local = derivatives.into_iter().map(|(orders, factor)| (factor, orders, 0));
        let total = Terms(local.collect()).value(k) + value_at(&rest, k);
        prop_assert!((total - terms.value(k)).norm() <= ROUNDING * terms.size(k));
    }

    #[test]
    fn the_factors_across_and_along_walls_make_the_symbol(terms in terms(0), k in wavevector()) {
        let mut total = Complex64::ZERO;
        for (across, along) in terms.symbol().across(&[1], MAX_AXES) {
            // The factor along the walls must not see the wavenumber across them.
            total += value_at(&across.derivatives(), k) * value_at(&along, [k[0], 0.0, k[2]]);
        }
        prop_assert!((total - terms.value(k)).norm() <= ROUNDING * terms.size(k));
    }
}

#[test]
fn the_laplacian_is_known_in_any_form() {
    let mut laplacian = Symbol::derivative(0, 2);
    laplacian.add(&Symbol::derivative(1, 2));
    let biharmonic = laplacian.times(&laplacian).scaled(-3.0);
    assert_eq!(biharmonic.as_laplacian_power(2), Some((-3.0, 2)));
    assert_eq!(biharmonic.as_laplacian_power(3), None);
    laplacian.add(&Symbol::laplacian(1).scaled(-1.0));
    assert!(laplacian.coordinates(2).is_empty());
}

#[test]
fn lap_of_invlap_removes_only_the_mean() {
    let symbol = Symbol::laplacian(1).times(&Symbol::laplacian(-1));
    assert_eq!(value_at(&symbol, [0.0, 2.0, 0.0]), Complex64::ONE);
    assert_eq!(symbol.at_mean(), 0.0);
    assert_eq!(symbol.as_constant(), None);
    assert_eq!(symbol.to_string(), "lap invlap");
}

#[test]
fn increments_multiply_as_dual_numbers() {
    let mut varied = Symbol::constant(3.0);
    varied.add(&Symbol::increment(0));
    let cube = varied.times(&varied).times(&varied).scaled(2.0);
    assert_eq!(cube.terms(), 2);
    assert_eq!(cube.factor_of(None).as_constant(), Some(54.0));
    assert_eq!(cube.factor_of(Some(0)).as_constant(), Some(2.0 * 3.0 * 9.0));
}

#[test]
fn a_symbol_is_shown_as_a_sum() {
    let symbol = Terms(vec![
        (1.0, [0; 3], 0),
        (-1.0, [2, 1, 0], 0),
        (0.5, [0; 3], 2),
    ])
    .symbol();
    assert_eq!(symbol.to_string(), "1 - dx^2 dy + 0.5 lap^2");
    assert_eq!(Symbol::default().to_string(), "0");
}

#[test]
fn a_multiplier_is_split_into_operators_that_keep_a_field_real() {
    let values = |k: f64| Complex64::new(1.0 + 2.0 * k, k * k - k * k * k);
    let [real, imaginary] = formula(values).unwrap().operators();
    // The values are small whole numbers, so nothing is rounded.
    for k in [1.0, -2.0, 5.0] {
        let at = |symbol: &Symbol, k: f64| value_at(symbol, [k, 0.0, 0.0]);
        assert_eq!(at(&real, k) + Complex64::I * at(&imaginary, k), values(k));
        assert_eq!(at(&real, -k), at(&real, k).conj());
        assert_eq!(at(&imaginary, -k), at(&imaginary, k).conj());
    }
}

#[test]
fn a_multiplier_may_be_undefined_only_at_the_mean() {
    let sinc = formula(|k| (k.sin() / k).into()).unwrap();
    let limit = sinc.limit_at_zero(&periodic_grid(1, 16)).unwrap();
    // The limit is read at k = 1e-8, where k²/6 is below rounding.
    assert!((limit - 1.0).norm() <= f64::EPSILON);
    let pole = formula(|k| k.recip().into()).unwrap();
    assert_eq!(pole.limit_at_zero(&periodic_grid(1, 16)), None);
    let error = formula(|k| (k + 2.0).recip().into()).unwrap_err();
    assert!(error.to_string().contains("is inf at kx = -2"), "{error}");
}

#[test]
fn multiples_of_a_sum_have_one_normal_form_and_cancel() {
    let mut sum = Linear::of(Atom::Field(0), 2.0).times(&Symbol::derivative(0, 1));
    sum.add(&Linear::of(Atom::One, 3.0));
    let (scale, form) = sum.normalised();
    assert_eq!(sum.scaled(-4.0).normalised(), (-4.0 * scale, form));
    sum.add(&sum.scaled(-1.0));
    assert!(sum.is_zero());
}

#[test]
fn equal_subexpressions_are_one_node() {
    let mut graph = Graph::new(2);
    let x = graph.insert(Node::Coordinate(0));
    let y = graph.insert(Node::Coordinate(1));
    let product = graph.binary(Binary::Multiply, x, y);
    assert_eq!(graph.insert(Node::Coordinate(0)), x);
    assert_eq!(graph.binary(Binary::Multiply, y, x), product);
    assert_eq!(graph.len(), 3);
    assert_ne!(
        graph.binary(Binary::Subtract, x, y),
        graph.binary(Binary::Subtract, y, x)
    );

    let sine = graph.insert(Node::Unary(Unary::Sin, product));
    let whole = graph.reachable([sine], |_| false);
    let down_to_product = graph.reachable([sine], |id| id == product);
    assert_eq!(Vec::from_iter(whole), [x, y, product, sine]);
    assert_eq!(Vec::from_iter(down_to_product), [product, sine]);
}

#[test]
fn the_degree_for_dealiasing_counts_the_factors_that_vary() {
    let mut graph = Graph::new(1);
    let field = graph.insert(Node::Spectral(Linear::of(Atom::Field(0), 1.0)));
    let x = graph.insert(Node::Coordinate(0));
    let time = graph.insert(Node::Time);
    let square = graph.binary(Binary::Multiply, field, field);
    for (node, degree) in [
        (field, 1),
        (square, 2),
        (graph.binary(Binary::Multiply, square, field), 3),
        (graph.binary(Binary::Add, square, field), 2),
        (graph.binary(Binary::Multiply, square, time), 2),
        (graph.binary(Binary::Multiply, square, x), 3),
        (graph.insert(Node::Unary(Unary::Exp, field)), 2),
    ] {
        assert_eq!(
            graph.traits(node).dealiasing_degree(),
            degree,
            "{:?}",
            graph.node(node)
        );
    }
}

#[test]
fn parts_go_by_component_with_the_imaginary_after_the_real() {
    let mut fields = Fields::default();
    let mut velocity = Kind::new(Rank::Vector, true);
    velocity.is_solenoidal = true;
    fields.add("c", Kind::new(Rank::Scalar, false), 2);
    fields.add("u", velocity, 2);
    assert_eq!(
        fields.part_names,
        ["c", "re(ux)", "im(ux)", "re(uy)", "im(uy)"]
    );
    assert_eq!(fields.find("field", "uy").unwrap().parts, 3..5);
    assert_eq!(fields.solenoidal(), [[1, 3], [2, 4]]);
}
