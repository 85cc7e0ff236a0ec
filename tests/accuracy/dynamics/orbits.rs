//! Periodic orbits and their multipliers.

use std::f64::consts::{PI, TAU};

use approx::assert_abs_diff_eq;
use duhamel::{Backend, CaseBuilder, Complex64, Dataset, Options};

use super::*;

fn orbit(case: CaseBuilder, period: f64, count: usize) -> duhamel::Result<Dataset> {
    duhamel::orbit(&case.build()?, period, count, &Options::default(), &())
}

fn ginzburg_landau(step: f64) -> CaseBuilder {
    let system = "dt(A) = A + lap(A) - (1 + 1.5*i)*abs(A)^2*A";
    typed(
        system,
        "domain.size = 8; equation.complex = A; initial.A = 0.8",
    )
    .step(step)
}

#[test]
fn a_uniform_oscillation_has_its_period_and_multipliers() {
    let period = TAU / 1.5;
    // A wave of k = 1 decays in its phase at the rate 1, and the amplitude at the rate 2.
    let exact = [0.0, 1.0, 1.0, 2.0].map(|rate: f64| (-rate * period).exp());
    for backend in [Backend::Cpu, Backend::Gpu] {
        let case = ginzburg_landau(0.02).build().unwrap();
        let found = quiet(duhamel::orbit(
            &case,
            4.0,
            4,
            &Options::default().backend(backend),
            &(),
        ));
        // The step has an error of 1e-7.
        assert_abs_diff_eq!(number(&found, "period"), period, epsilon = 2e-7);
        assert_close(&complexes(&found, "multiplier"), &exact, 2e-8);
        let values = complexes(&found, "A");
        let turning = reals(&found, "t")
            .iter()
            .map(|t| values[0] * Complex64::cis(-1.5 * t));
        assert_close(
            &values.iter().copied().step_by(8).collect::<Vec<_>>(),
            &turning.collect::<Vec<_>>(),
            4e-7,
        );
    }
}

#[test]
fn van_der_pols_oscillator_has_its_period() {
    let case = typed(
        "dt(u, 2) = (1 - u^2)*dt(u) - u + 9*lap(u)",
        "domain.size = 8; initial.u = 0.5; initial.u_t = 0",
    );
    let found = quiet(orbit(case.step(0.01), 6.0, 1));
    assert_abs_diff_eq!(number(&found, "period"), 6.6632868593, epsilon = 1e-8);
}

#[test]
fn a_forced_system_has_the_period_of_its_forcing() {
    let heated = between_walls(
        "dt(u) = lap(u)/pi^2 + sin(pi*x)*cos(t)",
        "boundary.x = u=0; initial.u = 0",
    );
    let found = quiet(orbit(heated.clone().step(0.02), TAU, 2));
    assert_abs_diff_eq!(reals(&found, "u")[16], 0.5, epsilon = 1e-9);
    assert_close(
        &complexes(&found, "multiplier"),
        &[(-TAU).exp(), (-4.0 * TAU).exp()],
        1e-14,
    );
    let error = orbit(heated.step(0.02), 6.27, 2).unwrap_err();
    assert!(error.to_string().contains("do not repeat"), "{error}");
    let switched = typed(
        "dt(u) = lap(u) - u + sign(sin(t))",
        "domain.size = 8; initial.u = 0",
    );
    let error = orbit(switched.step(0.01), 6.25, 1).unwrap_err();
    assert!(error.to_string().contains("do not repeat"), "{error}");

    // At a = b₁ Mathieu's equation has a solution that changes its sign over a period.
    let swing = typed(
        "dt(u, 2) = -(-0.11024882 - 2*cos(2*t))*u + 9*lap(u) - lap(lap(dt(u)))",
        "domain.size = 4; initial.u = 0; initial.u_t = 0",
    );
    let found = quiet(orbit(swing.step(0.005), PI, 2));
    let sum: Complex64 = complexes(&found, "multiplier").iter().sum();
    assert_close(&[sum], &[-2.0], 1e-7);
}

#[test]
fn a_doubtful_orbit_is_told() {
    assert_warns(&orbit(ginzburg_landau(0.02), 8.3, 1).unwrap(), "2 turns");
    let fast = typed(
        "dt(u, 2) = 4*(1 - u^2)*dt(u) - u + 9*lap(u)",
        "domain.size = 8; initial.u = 2; initial.u_t = 0",
    );
    assert_warns(
        &orbit(fast.step(0.1), 10.0, 1).unwrap(),
        "a shorter time.step",
    );
    let damped = typed(
        "dt(u, 2) = -dt(u) - u + lap(u)",
        "domain.size = 8; initial.u = 1; initial.u_t = 0",
    );
    let error = orbit(damped.step(0.05), 7.0, 1).unwrap_err();
    assert!(error.to_string().contains("steady state"), "{error}");
}
