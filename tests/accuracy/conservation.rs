//! No flux crosses a Neumann wall, so the mean of a field in divergence form stays.

use duhamel::Backend::Cpu;
use duhamel::{Case, CaseBuilder};
use proptest::prelude::*;

use crate::{assert_below, error, run, seeded, start};

fn closed(size: &[usize], order: usize, system: &str) -> CaseBuilder {
    let case = Case::builder()
        .size(size)
        .length(&vec![1.0; size.len()])
        .set("domain.boundary", "neumann")
        .system(system);
    case.set("operator.order", &order.to_string())
        .set("diagnostics.mass", "mean(n)")
        .scheme("sbdf3")
}

#[test]
fn a_density_that_drifts_to_a_wall_keeps_its_mass_and_finds_its_equilibrium() {
    // Boltzmann's distribution, over I₀(10).
    let equilibrium = "exp(10*cos(pi*x))/2815.716628466254";
    for (order, bound) in [(2, 0.2), (4, 0.02)] {
        let case = closed(&[32], order, "dt(n) = lap(n) + dx(n*10*pi*sin(pi*x))").initial("n", "1");
        let case = case.exact("n", equilibrium).step(0.01).end(10.0);
        assert_below(
            (run(case.clone(), Cpu).diagnostics().unwrap()["mass"] - 1.0).abs(),
            1e-11,
            order,
        );
        let [coarse, fine] = [32, 128].map(|size| error(case.clone().size(&[size]), Cpu));
        assert_below(coarse, bound, order);
        assert_below(
            order as f64 - (coarse / fine).log2() / 2.0,
            0.2,
            "order lost",
        );
    }
}

#[test]
fn a_given_flux_changes_the_mass_by_just_that() {
    for order in [2, 4] {
        let case = closed(&[64], order, "dt(n) = dx((2 + x)*dx(n))")
            .initial("n", "x^2/2")
            .set("boundary.n.right", "1");
        let [before, after] = [
            start(case.clone().step(0.01).end(1.0), Cpu),
            run(case.step(0.01).end(1.0), Cpu),
        ]
        .map(|mut simulation| simulation.diagnostics().unwrap()["mass"]);
        // At order 2 the diffusivity is that of half a cell outside and inside the wall.
        assert_below((after - before - 3.0).abs(), 1e-11, order);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_divergence_keeps_the_mass(
        size in prop::collection::vec(12usize..20, 1..3),
        order in prop::sample::select(&[2usize, 4][..]),
        flux in prop::sample::select(&[
            "grad(n)", "(1 + n^2)*grad(n)", "grad(n^2)", "(2 + x)*grad(n)", "grad(n) - n*grad(cos(pi*x))", "grad(n) - n*grad(c)",
        ][..]),
        seed in 0..100,
    ) {
        let case = closed(&size, order, &format!("dt(n) = div({flux})\ndt(c) = lap(c) + n - c")).step(1e-5).end(2e-4);
        let random = format!("{{ random = {{ peak = 8, rms = 0.2, mean = 1 }}, seed = {seed} }}");
        let case = case.set("initial.n", &random).set("initial.c", &random);
        let [before, after] = [start(case.clone(), Cpu), run(case, Cpu)].map(|mut simulation| simulation.diagnostics().unwrap()["mass"]);
        prop_assert!((after - before).abs() < 1e-13, "{before} {after}");
    }
}
