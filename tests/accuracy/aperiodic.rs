//! Derivatives of formulas that are not periodic, such as a background shear or a β-plane.

use duhamel::{Backend, Case, CaseBuilder};
use proptest::prelude::*;

use crate::{BACKENDS, assert_below, error, relative_difference, run, seeded, values};

fn square(system: &str) -> CaseBuilder {
    Case::builder()
        .size(&[16, 16])
        .system(system)
        .step(0.01)
        .end(1.0)
}

#[test]
fn a_background_gradient_is_a_constant() {
    let cases = [
        ("dt(u) = -dy(u + y)", "-t"),
        ("total = u + 3*y\ndt(u) = -dy(total)", "sin(y - t) - 3*t"),
        ("dt(u) = lap(u + x^2 + x*y)", "2*t + exp(-t)*cos(x)"),
        ("dt(u) = div([x, 2*y]) + curl([-y, x])", "5*t"),
        ("dt(u) = dx(t*x*sin(y) + cos(x))", "t^2/2*sin(y) - t*sin(x)"),
    ];
    for (backend, (system, solution)) in BACKENDS
        .into_iter()
        .flat_map(|backend| cases.map(|case| (backend, case)))
    {
        assert_below(
            error(
                square(system).initial("u", solution).exact("u", solution),
                backend,
            ),
            3e-14,
            system,
        );
    }
}

/// A Rossby wave on a mean flow, with the Jacobian in each of the forms that people write.
#[test]
fn a_mean_flow_and_a_beta_plane_may_be_part_of_the_stream_function_and_the_vorticity() {
    let jacobians = [
        "dy(psi)*dx(q) - dx(psi)*dy(q)",
        "-advect([-dy(psi), dx(psi)], q)",
        "dx(dy(psi)*q) - dy(dx(psi)*q)",
        "-div(q*[-dy(psi), dx(psi)])",
        "dy(psi*dx(q)) - dx(psi*dy(q))",
    ];
    let wave = "cos(2*x + y - 2*(U - beta/5)*t)";
    for jacobian in jacobians {
        let case = square(&format!(
            "psi = invlap(w) - U*y\nq = w + beta*y\ndt(w) = {jacobian}"
        ));
        let case = case
            .parameter("U", 0.3)
            .parameter("beta", 2.0)
            .initial("w", wave)
            .exact("w", wave);
        // The mean flow is in N, so the step leaves an error.
        assert_below(error(case, Backend::Cpu), 2e-10, jacobian);
    }
}

#[test]
fn a_periodic_formula_with_a_kink_is_differentiated_by_its_series() {
    let line = |system: &str, initial: &str| {
        let case = Case::builder()
            .size(&[32])
            .set("domain.dealias", "none")
            .system(system)
            .initial("u", initial);
        values(
            &mut run(case.initial("v", "0").step(1.0).end(1.0), Backend::Cpu),
            "v",
        )
    };
    let typed = line("dt(u) = 0\ndt(v) = dx(abs(sin(x)))", "0");
    assert_below(
        relative_difference(&typed, &line("dt(u) = 0\ndt(v) = dx(u)", "abs(sin(x))")),
        1e-14,
        "kink",
    );
}

proptest! {
    #![proptest_config(seeded(100))]

    /// The formula is read at one point through a diagnostic, which no transform touches.
    #[test]
    fn symbolic_derivatives_match_central_differences(
        calls in prop::collection::vec(prop::sample::select(&[
            "sin(@)", "cos(@)", "tan((@)/9)", "exp((@)/4)", "log(3 + (@)^2)", "sqrt(2 + (@)^2)", "sinh((@)/3)", "cosh((@)/3)",
            "tanh(@)", "sech(@)", "1/(2 + (@)^2)", "(2 + (@)^2)^0.3", "1.3^(@)", "x*(@)", "abs(4 + (@)/9)", "max(@, -99)",
        ][..]), 1..4),
    ) {
        let formula = calls.iter().fold("x".to_owned(), |inner, call| call.replace('@', &inner)) + " + x";
        let [before, after] = ["(x - 1e-5)", "(x + 1e-5)"].map(|moved| formula.replace("exp", "E").replace("max", "M").replace('x', moved).replace('E', "exp").replace('M', "max"));
        let case = Case::builder().size(&[8]).length(&[1.7]).system("dt(u) = 0").initial("u", "0").step(1.0).end(0.0);
        let case = case.set("diagnostics.gap", &format!("max(abs(dx({formula}) - (({after}) - ({before}))/2e-5))"));
        let gap = run(case, Backend::Cpu).diagnostics().unwrap()["gap"];
        prop_assert!(gap < 1e-8, "{formula}: {gap}");
    }
}
