//! Tests sampled values, bounds and cell means against exact ones.

use std::f64::consts::{PI, TAU};

use proptest::prelude::*;

use super::cell_means::{cell_means, is_weakly_singular};
use super::functions::Functions;
use super::interval::Interval;
use super::pointwise::{BLOCK, Pointwise};
use super::quadrature::integrate_around;
use super::region::{Region, Spatial};
use super::sampler::Sampler;
use super::singularities::singular_points;
use crate::basis::{Axis, Basis, Grid};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};

fn periodic_axis(size: usize, origin: f64, length: f64) -> Axis {
    Axis {
        size,
        length,
        origin,
        basis: Basis::Fourier,
        bloch: None,
    }
}

/// Eight cells along each axis, whose middles are 0, 1, … 7.
fn unit_cells(dimensions: usize) -> Grid {
    Grid::of(vec![periodic_axis(8, 0.0, 8.0); dimensions])
}

fn with_constant(graph: &mut Graph, operation: Binary, left: NodeId, right: f64) -> NodeId {
    let right = graph.constant(right);
    graph.binary(operation, left, right)
}

/// The step `x < edge`.
fn step(graph: &mut Graph, edge: f64) -> NodeId {
    let x = graph.insert(Node::Coordinate(0));
    with_constant(graph, Binary::Less, x, edge)
}

/// |x − centre|.
fn distance_from(graph: &mut Graph, centre: f64) -> NodeId {
    let x = graph.insert(Node::Coordinate(0));
    let offset = with_constant(graph, Binary::Subtract, x, centre);
    graph.insert(Node::Unary(Unary::Abs, offset))
}

/// `shared_formula` as Rust computes it.
fn shared_value(x: f64, y: f64, time: f64) -> f64 {
    let wave = (x * y).sin();
    (wave * wave - time) / (wave + x * y).cosh()
}

/// A formula in x, y and the time, with nodes that are read more than once.
fn shared_formula(graph: &mut Graph) -> NodeId {
    let [x, y, time] =
        [Node::Coordinate(0), Node::Coordinate(1), Node::Time].map(|node| graph.insert(node));
    let phase = graph.binary(Binary::Multiply, x, y);
    let wave = graph.insert(Node::Unary(Unary::Sin, phase));
    let square = graph.binary(Binary::Multiply, wave, wave);
    let numerator = graph.binary(Binary::Subtract, square, time);
    let sum = graph.binary(Binary::Add, wave, phase);
    let denominator = graph.insert(Node::Unary(Unary::Cosh, sum));
    graph.binary(Binary::Divide, numerator, denominator)
}

/// An interval, and a value inside it.
fn interval_and_value() -> impl Strategy<Value = (Interval, f64)> {
    (prop::array::uniform2(-9.0..9.0f64), 0.0..1.0f64).prop_map(|(ends, share)| {
        let interval = Interval::around(ends);
        (interval, interval.low + share * interval.width())
    })
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn a_range_holds_every_value(
        (left, a) in interval_and_value(),
        (right, b) in interval_and_value(),
    ) {
        for function in Unary::ALL {
            let range = left.unary(function);
            prop_assert!(!Interval::from(function.apply(a)).leaves(range), "{function:?}");
        }
        for operation in Binary::ALL {
            let range = left.binary(operation, right);
            prop_assert!(!Interval::from(operation.apply(a, b)).leaves(range), "{operation:?}");
        }
    }

    #[test]
    fn the_bounds_on_a_formula_hold_its_values(
        (along_x, x) in interval_and_value(),
        (along_y, y) in interval_and_value(),
    ) {
        let mut graph = Graph::new(2);
        let formula = shared_formula(&mut graph);
        let mut functions = Functions::of_position_and_time(&graph, &[formula]);
        let bounds = functions.over_box([along_x, along_y, 0.0.into()])[0];
        let value = shared_value(x, y, 0.0);
        prop_assert_eq!(functions.at_point([x, y, 0.0], 0.0)[0], value);
        prop_assert!(!Interval::from(value).leaves(bounds));
        // The formula is a square over a cosh.
        prop_assert!(bounds.low >= 0.0 && bounds.high <= 1.0);
    }
}

#[test]
fn a_chain_of_any_length_needs_two_temporaries() {
    let mut graph = Graph::new(1);
    let mut node = graph.insert(Node::Time);
    for _ in 0..50 {
        node = graph.insert(Node::Unary(Unary::Sin, node));
    }
    assert_eq!(
        Pointwise::compile(&graph, &[node], |_| false).temporaries,
        2
    );
}

#[test]
fn a_formula_is_sampled_at_each_point_of_rows_longer_than_a_block() {
    let grid = Grid::of(vec![
        periodic_axis(4, -1.0, 3.0),
        periodic_axis(BLOCK + 8, 0.5, 2.0),
    ]);
    let mut graph = Graph::new(2);
    let formula = shared_formula(&mut graph);
    let mut expected = Vec::new();
    for x in grid.axes[0].coordinates() {
        for y in grid.axes[1].coordinates() {
            expected.push(shared_value(x, y, 0.3));
        }
    }
    assert_eq!(
        Sampler::new(&graph, &grid, 0.3, None).values(formula),
        expected
    );
}

#[test]
fn the_pressure_of_a_gradient_is_its_potential() {
    let grid = Grid::of(vec![periodic_axis(8, 0.0, TAU)]);
    let mut graph = Graph::new(1);
    let x = graph.insert(Node::Coordinate(0));
    let potential = Linear::of(Atom::Node(graph.insert(Node::Unary(Unary::Sin, x))), 1.0);
    let force = potential.times(&Symbol::derivative(0, 1));
    let mut sampler = Sampler::new(&graph, &grid, 0.0, None);
    let force_values = sampler.sum(&force);
    let pressure = sampler.pressure(&[force]);
    for (point, x) in grid.axes[0].coordinates().into_iter().enumerate() {
        // A derivative multiplies the rounding of the transforms by wavenumbers up to 3.
        assert!((force_values[point] - x.cos()).abs() < 2e-15);
        assert!((pressure[point] - x.sin()).abs() < 2e-15);
    }
}

#[test]
fn a_step_is_averaged_over_the_cells_in_which_it_jumps() {
    let mut graph = Graph::new(1);
    graph.grid = Some(unit_cells(1));
    let step = step(&mut graph, 3.2);
    graph.average_rough_coefficients(&[Value::from(Linear::of(Atom::Node(step), 1.0))]);
    let values = Sampler::new(&graph, &unit_cells(1), 0.0, None).values(step);
    // The first cell lies half on each side of the periodic edge.
    let expected = [0.5, 1.0, 1.0, 0.7, 0.0, 0.0, 0.0, 0.0];
    for (value, expected) in values.into_iter().zip(expected) {
        // The jump is placed to within the thinnest piece, which is 1e-13 of a cell.
        assert!((value - expected).abs() < 1e-13, "{value} for {expected}");
    }
}

#[test]
fn a_kink_is_not_averaged() {
    let mut graph = Graph::new(1);
    let distance = distance_from(&mut graph, 4.0);
    let height = with_constant(&mut graph, Binary::Subtract, distance, 1.2);
    let is_inside = with_constant(&mut graph, Binary::Less, distance, 1.2);
    let tent = graph.binary(Binary::When, is_inside, height);
    assert!(cell_means(&graph, tent, &unit_cells(1)).is_empty());
}

#[test]
fn a_point_that_a_condition_picks_out_is_not_averaged() {
    let mut graph = Graph::new(1);
    let distance = distance_from(&mut graph, 4.0);
    let at_point = with_constant(&mut graph, Binary::Less, distance, 1e-9);
    assert!(cell_means(&graph, at_point, &unit_cells(1)).is_empty());
}

#[test]
fn the_cell_means_of_a_disc_add_up_to_its_area() {
    const RADIUS: f64 = 2.3;
    let mut graph = Graph::new(2);
    let along_x = distance_from(&mut graph, 3.9);
    let y = graph.insert(Node::Coordinate(1));
    let along_y = with_constant(&mut graph, Binary::Subtract, y, 4.2);
    let radius = graph.binary(Binary::Modulus, along_x, along_y);
    let disc = with_constant(&mut graph, Binary::Less, radius, RADIUS);
    graph.averaged.nodes.insert(disc);
    let values = Sampler::new(&graph, &unit_cells(2), 0.0, None).values(disc);
    let error = values.iter().sum::<f64>() - PI * RADIUS * RADIUS;
    // The splits of a cell leave pieces of about 1/32 of its width along the rim. Each has an
    // area of 1e-3, and their errors mostly cancel. Point values would be off by 1.4.
    assert!(error.abs() < 5e-4, "{error}");
}

#[test]
fn an_inverse_root_has_its_exact_means_and_a_pole_has_none() {
    const CENTRE: f64 = 3.3;
    let grid = unit_cells(1);
    let mut graph = Graph::new(1);
    let distance = distance_from(&mut graph, CENTRE);
    let inverse_root = with_constant(&mut graph, Binary::Power, distance, -0.5);
    let pole = with_constant(&mut graph, Binary::Power, distance, -1.0);
    assert!(is_weakly_singular(&graph, inverse_root, &grid));
    assert!(!is_weakly_singular(&graph, pole, &grid));
    assert!(cell_means(&graph, pole, &grid).is_empty());

    let means = cell_means(&graph, inverse_root, &grid);
    let primitive = |x: f64| 2.0 * (x - CENTRE).abs().sqrt().copysign(x - CENTRE);
    for cell in 1..=6 {
        let exact = primitive(cell as f64 + 0.5) - primitive(cell as f64 - 0.5);
        let error = means[&[cell, 0, 0]] - exact;
        // The rounding of the centre is felt in the innermost shell, which is 2⁻²⁴ of the cell.
        assert!(error.abs() < 1e-9, "{error} in cell {cell}");
    }
}

#[test]
fn only_a_true_singularity_is_found() {
    let mut graph = Graph::new(1);
    let distance = distance_from(&mut graph, 3.3);
    let logarithm = graph.insert(Node::Unary(Unary::Log, distance));
    let sine = graph.insert(Node::Unary(Unary::Sin, distance));
    let sinc = graph.binary(Binary::Divide, sine, distance);
    let points_of = |node: NodeId| {
        singular_points(
            &mut Spatial::new(&graph, node),
            Region::of(&unit_cells(1), 1),
        )
        .unwrap()
    };
    assert!(points_of(sinc).is_empty());
    let [[x, ..]] = points_of(logarithm)[..] else {
        panic!("a logarithm has one singular point");
    };
    assert!((x - 3.3).abs() < 4.0 * f64::EPSILON, "{x}");
}

#[test]
fn integrals_around_a_point_are_principal_values() {
    let region = Region([
        Interval {
            low: -1.0,
            high: 1.0,
        },
        0.0.into(),
        0.0.into(),
    ]);
    let integral = |function: fn(f64) -> f64| {
        integrate_around([0.0; 3], region, 12, |[x, ..]| [function(x)]).map(|[value]| value)
    };
    // The shells of a logarithm are not quite a geometric series. The tail is then off by
    // 4h·ln²2/|ln h|, which is 1.5e-8 for the innermost width h = 2⁻²³.
    let logarithm = integral(|x| x.abs().ln()).unwrap();
    assert!((logarithm + 2.0).abs() < 2e-8, "{logarithm}");
    let odd_pole = integral(f64::recip).unwrap();
    assert!(odd_pole.abs() < 1e-14, "{odd_pole}");
    assert_eq!(integral(|x| x.abs().recip()), None);
}
