//! Plans against the counts of transforms that the literature gives.

use proptest::prelude::*;

use super::dependence::combinations;
use super::plan::{Plan, Spectrum};
use super::sharing::fewest_products;
use crate::equation::analysis::split::SortedTerms;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::lowering::tests::{ROUNDING, assert_close, grid, read_system, sampled, state};
use crate::equation::sampling::sampler::Sampler;

fn nonlinear_terms(sides: &[Value]) -> Vec<Linear> {
    sides
        .iter()
        .map(|side| SortedTerms::of(side).rest.whole())
        .collect()
}

fn plan_of(dimensions: usize, system: &str) -> Plan {
    let (mut scope, sides) = read_system(dimensions, system);
    let mut plan = Plan::default();
    plan.add_chain(&mut scope.graph, &nonlinear_terms(&sides), None);
    plan
}

#[test]
fn known_equations_take_their_known_counts_of_transforms() {
    const STREAM: &str = "psi = invlap(w)\na = -dy(psi)\nb = dx(psi)\n";
    const FLUX: &str = "flux = dx(vx*v) + dy(vy*v) + dz(vz*v)\n";
    for (dimensions, system, to_grid, to_modes) in [
        (1, "dt(u) = lap(u)", 0, 0),
        // Burgers' equation, as a flux and as advection.
        (1, "dt(u) = lap(u) - dx(u^2)/2", 1, 1),
        (1, "dt(u) = lap(u) - u*dx(u)", 2, 1),
        (1, "dt(A) = i*lap(A) + i*abs2(A)*A", 2, 2),
        // Gray–Scott has one product for both fields.
        (1, "dt(a) = -a*b^2\ndt(b) = a*b^2", 2, 1),
        // Vorticity in 2D, as a Jacobian and in Basdevant's form.
        (2, &format!("{STREAM}dt(w) = -a*dx(w) - b*dy(w)"), 4, 1),
        (
            2,
            &format!("{STREAM}dt(w) = -curl([dx(a*a) + dy(a*b), dx(a*b) + dy(b*b)])"),
            2,
            2,
        ),
        // Navier–Stokes in 3D. The projection leaves Basdevant's five of the flux's six products.
        (3, "dt(v) = project(cross(v, curl(v)))", 6, 3),
        (3, &format!("{FLUX}dt(v) = -flux"), 3, 6),
        (3, &format!("{FLUX}dt(v) = -project(flux)"), 3, 5),
    ] {
        assert_eq!(
            plan_of(dimensions, system).transforms(),
            (to_grid, to_modes),
            "{system}"
        );
    }
}

#[test]
fn a_derivative_of_a_product_inside_a_product_takes_a_second_stage() {
    let plan = plan_of(1, "dt(u) = u*dx(u^2)");
    let [first, second] = &plan.stages[..] else {
        panic!("{} stages", plan.stages.len())
    };
    let derivative = vec![(Symbol::derivative(0, 1), Spectrum::Product(0))];
    assert_eq!(first.intermediates, [(0, derivative)]);
    let mut reads = second.inputs.iter().flatten();
    assert!(reads.any(|(_, spectrum)| *spectrum == Spectrum::Intermediate(0)));
    assert_eq!(plan.transforms(), (3, 2));
}

#[test]
fn a_steady_source_is_not_transformed_in_each_evaluation() {
    let plan = plan_of(1, "dt(u) = sin(x) + 1");
    assert!(plan.chains[0].has_sources());
    assert_eq!(plan.sources.len(), 1);
    assert_eq!(plan.transforms(), (0, 0));
}

#[test]
fn an_input_that_is_a_sum_of_others_is_added_up_on_the_grid() {
    let plan = plan_of(2, "dt(u) = dx(u, 2)*dy(u, 2) + lap(u)^2");
    assert_eq!(plan.transforms(), (2, 1));
}

#[test]
fn the_laplacian_is_found_to_be_a_sum_of_second_derivatives() {
    let symbols = [
        Symbol::derivative(0, 2),
        Symbol::derivative(1, 2).scaled(2.0),
        Symbol::laplacian(1),
    ];
    let columns = symbols.map(|symbol| vec![(0, symbol)]);
    assert_eq!(
        combinations(&columns, 2),
        [None, None, Some(vec![(1.0, 0), (0.5, 1)])]
    );
    // In 3D it has a third term.
    assert_eq!(combinations(&columns, 3), [None, None, None]);
}

#[test]
fn a_sum_that_would_lose_digits_is_not_used() {
    let slope = Symbol::derivative(0, 1);
    let mut offset_slope = Symbol::constant(1e6);
    offset_slope.add(&slope);
    let columns = [Symbol::constant(1.0), offset_slope, slope].map(|symbol| vec![(0, symbol)]);
    assert_eq!(combinations(&columns, 1), [None, None, None]);
}

proptest! {
    #![proptest_config(crate::seeded(16))]

    #[test]
    fn sharing_transforms_keeps_the_value(p in 0.5..2.0f64, q in 0.5..2.0f64) {
        let system = format!("dt(u) = dx(u^2) + u^3 + {p}*dx(u^4) + {q}*u^4");
        let (mut scope, sides) = read_system(1, &system);
        let shared = fewest_products(&mut scope.graph, &nonlinear_terms(&sides));
        prop_assert_eq!(shared[0].nodes().count(), 2);
        let sine = state(vec![sampled(f64::sin)]);
        let expected = sampled(|x| {
            let u = x.sin();
            (2.0 * u + 4.0 * p * u.powi(3)) * x.cos() + u.powi(3) + q * u.powi(4)
        });
        let mut sampler = Sampler::new(&scope.graph, &grid(1), 0.0, Some(&sine));
        assert_close(&sampler.sum(&shared[0]), &expected, ROUNDING);
    }
}
