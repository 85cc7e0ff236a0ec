//! Observed orders. Every test here covers each scheme in the registry.

use duhamel::{Backend, Case, CaseBuilder, Scheme};

use crate::{error, largest, run, start};

/// Nonlinear, forced in time, and with a complex L.
fn manufactured(scheme: Scheme) -> CaseBuilder {
    Case::builder()
        .size(&[8])
        .system(
            "w = 0.5*cos(3*t + 1)*sin(x) + 0.2*sin(2*t)
             w_t = -1.5*sin(3*t + 1)*sin(x) + 0.4*cos(2*t)
             dt(u) = 0.5*lap(u) - 0.7*dx(u, 3) - u*dx(u) + u^2",
        )
        .forcing("u", "w_t - 0.5*lap(w) + 0.7*dx(w, 3) + w*dx(w) - w^2")
        .initial("u", "w")
        .exact("u", "w")
        .scheme(scheme.name())
        .end(1.0)
}

fn assert_order(scheme: Scheme, slack: std::ops::Range<f64>, error: impl Fn(f64) -> f64) {
    let [coarse, fine] = [1.0 / 64.0, 1.0 / 128.0].map(error);
    let observed = (coarse / fine).log2();
    println!("{}: errors {coarse:.2e} and {fine:.2e}, order {observed:.2}", scheme.name());
    assert!(slack.contains(&(observed - scheme.order() as f64)), "{}: order {observed}", scheme.name());
}

#[test]
fn each_scheme_reaches_its_order_from_its_own_start() {
    for scheme in Scheme::all() {
        assert_order(scheme, -0.1..0.1, |step| error(manufactured(scheme).step(step), Backend::Cpu));
    }
}

#[test]
fn times_between_steps_keep_the_order() {
    for scheme in Scheme::all() {
        assert_order(scheme, -0.15..0.15, |step| {
            let mut simulation = start(manufactured(scheme).step(step), Backend::Cpu);
            largest([0.003, 0.021, 0.3, 0.301, 0.7777, 0.999].map(|time| {
                simulation.advance_to(time).unwrap();
                assert_eq!(simulation.time(), time);
                simulation.errors().unwrap()["u"]
            }))
        });
    }
}

/// One step's error is an order higher than a run's. A poor start would hide in a run's own error.
#[test]
fn a_time_among_the_starting_steps_keeps_the_order() {
    for scheme in Scheme::all() {
        assert_order(scheme, 0.5..2.0, |step| {
            error(manufactured(scheme).step(4.0 * step).end(4.0 * 1.2 * step), Backend::Cpu)
        });
    }
}

#[test]
fn inviscid_drift_shrinks_at_least_at_the_order() {
    let case = Case::builder().preset("navier-stokes-2d").size(&[32, 24]).parameter("nu", 0.0).end(1.0);
    let case = case.set("initial.omega", "{ random = { peak = 3, rms = 2 }, seed = 5 }");
    let before = start(case.clone().step(1.0), Backend::Cpu).diagnostics().unwrap();
    for (scheme, name) in Scheme::all().flat_map(|scheme| ["energy", "enstrophy"].map(|name| (scheme, name))) {
        // The drift of etdrk4 goes as Δt⁴(1 − 42Δt), which passes through zero near the usual steps.
        let stretch = if scheme.name() == "etdrk4" { 8.0 } else { 1.0 };
        assert_order(scheme, -0.2..2.5, |step| {
            let mut simulation = run(case.clone().scheme(scheme.name()).step(stretch * step), Backend::Cpu);
            (simulation.diagnostics().unwrap()[name] / before[name] - 1.0).abs()
        });
    }
}
