//! Steps that vary, by `time.cfl` and by `time.tolerance`.

use std::f64::consts::TAU;

use duhamel::{Backend, Case, CaseBuilder, ErrorKind, Precision, Scheme};

use crate::{BACKENDS, assert_below, error, largest, relative_difference, run, start, values};

const ESTIMATING: [&str; 7] = [
    "elp2",
    "elp3",
    "elp3-implicit",
    "etdrk2",
    "etdrk3",
    "etdrk4",
    "hochbruck-ostermann",
];

fn solving(case: CaseBuilder, solution: &str) -> CaseBuilder {
    case.initial("u", solution).exact("u", solution)
}

/// Burgers' equation, with Cole and Hopf's exact solution.
fn burgers() -> CaseBuilder {
    let case = Case::builder()
        .preset("burgers")
        .size(&[256])
        .parameter("nu", 0.1)
        .step(0.01)
        .end(2.0);
    solving(case, "2*nu*exp(-nu*t)*sin(x)/(1.05 + exp(-nu*t)*cos(x))")
}

fn soliton() -> CaseBuilder {
    let case = Case::builder()
        .preset("kdv")
        .size(&[512])
        .length(&[80.0])
        .origin(&[-40.0])
        .step(0.01)
        .end(2.0);
    solving(case, "3*sech((x - t)/2)^2")
}

fn with_tolerance(case: CaseBuilder, tolerance: f64) -> CaseBuilder {
    case.set("time.tolerance", &format!("{tolerance:e}"))
}

#[test]
fn the_error_follows_the_tolerance_over_four_decades() {
    for (case, most) in [(burgers(), 0.6), (soliton(), 8.0)] {
        for scheme in ESTIMATING {
            let tolerances = [1e-5, 1e-6, 1e-7, 1e-8, 1e-9];
            let ratios = tolerances.map(|tolerance| {
                error(
                    with_tolerance(case.clone().scheme(scheme), tolerance),
                    Backend::Cpu,
                ) / tolerance
            });
            assert_below(largest(ratios), most, (scheme, ratios));
            // The error falls by four decades, give or take less than one.
            assert_below((ratios[4] / ratios[0]).log10().abs(), 0.9, scheme);
        }
    }
}

/// The velocity is made up, so that the step goes up and down threefold however short it is.
#[test]
fn schemes_keep_their_order_through_changes_of_step() {
    let case = Case::builder()
        .size(&[8])
        .complex(&["u"])
        .system("dt(u) = (0.4*i - 0.1)*lap(u) + i*abs2(u)*u - 0.1*u")
        .end(2.0);
    let case = solving(case, "1.3*exp(i*(x + 1.29*t))")
        .set("equation.velocity", "1 + 0.6*sin(7*t)")
        .step(1.0);
    let mut refused = Vec::new();
    for scheme in Scheme::all() {
        let at = |cfl: f64| {
            case.clone()
                .scheme(scheme.name())
                .set("time.cfl", &cfl.to_string())
        };
        if let Err(refusal) = at(0.1).build() {
            assert!(
                refusal
                    .to_string()
                    .contains(&format!("{} cannot vary its step", scheme.name())),
                "{refusal}"
            );
            refused.push(scheme.name().to_owned());
            continue;
        }
        let coarse = [0.008, 0.032, 0.04][scheme.order().clamp(4, 6) - 4];
        let power = scheme.order() as i32;
        let [(coarse, long), (fine, short)] = [coarse, coarse / if power < 6 { 4.0 } else { 3.0 }]
            .map(|cfl| {
                let mut simulation = start(at(cfl), Backend::Cpu);
                let mut steps = Vec::new();
                while simulation.time() + simulation.step_size() < 2.0 {
                    let before = simulation.time();
                    simulation.step().unwrap();
                    steps.push(simulation.time() - before);
                }
                simulation.advance_to(2.0).unwrap();
                assert!(
                    steps
                        .windows(2)
                        .filter(|pair| (pair[0] / pair[1] - 1.0).abs() > 0.1)
                        .count()
                        >= 4
                );
                // The fixed step that would make the same error.
                let sum: f64 = steps.iter().map(|step| step.powi(power + 1)).sum();
                (
                    simulation.errors().unwrap()["u"],
                    sum.powf(f64::from(power).recip()),
                )
            });
        if power > 6 {
            // The bound on reactions allows no step whose error would be more than rounding.
            assert_below(coarse.max(fine), 1e-13, scheme.name());
            continue;
        }
        let order = (coarse / fine).ln() / (long / short).ln();
        assert_below(
            scheme.order() as f64 - order,
            0.35,
            (scheme.name(), coarse, fine),
        );
    }
    assert!(
        refused.len() == 11
            && refused
                .iter()
                .all(|name| !name.starts_with("elp") || name.contains("l2")),
        "{refused:?}"
    );
}

#[test]
fn every_step_keeps_to_the_cfl_number_and_uses_most_of_it() {
    let size = [12, 10, 9];
    let length = [3.0, 5.0, 2.0];
    for (backend, axes) in BACKENDS
        .into_iter()
        .flat_map(|backend| [1, 2, 3].map(|axes| (backend, axes)))
    {
        let case = Case::builder()
            .size(&size[..axes])
            .length(&length[..axes])
            .vector(&["u"])
            .scheme("elp2")
            .step(1.0)
            .end(9.0);
        let case = case
            .system("dt(u) = 1.5*cos(t)*u - 0.001*advect(u, u)")
            .set("initial.u", "{ random = { spectrum = '1', mean = 0 } }");
        let mut simulation = start(
            case.set("equation.velocity", "u").set("time.cfl", "0.3"),
            backend,
        );
        let mut numbers = Vec::new();
        while simulation.time() < 6.0 {
            let components = simulation.case().fields().to_vec();
            let before = simulation.time();
            let velocity: Vec<Vec<f64>> = components
                .iter()
                .map(|name| values(&mut simulation, name))
                .collect();
            let at = |point: usize| {
                (0..axes)
                    .map(|axis| velocity[axis][point].abs() * size[axis] as f64 / length[axis])
                    .sum()
            };
            simulation.step().unwrap();
            numbers.push((simulation.time() - before) * largest((0..velocity[0].len()).map(at)));
        }
        // A GPU reports its maximum to the precision of f32.
        assert_below(
            largest(numbers.iter().copied()),
            0.3 * (1.0 + 1e-6),
            (backend, axes),
        );
        assert_below(
            0.3 * numbers.len() as f64 / numbers.iter().sum::<f64>(),
            1.4,
            "steps over the fewest",
        );
    }
}

#[test]
fn an_elp_scheme_needs_no_more_evaluations_for_its_estimate() {
    let simulation = run(with_tolerance(soliton().scheme("elp3"), 1e-9), Backend::Cpu);
    assert_below(
        simulation.evaluations() as f64 / simulation.steps() as f64,
        1.03,
        "evaluations a step",
    );
}

#[test]
fn max_step_caps_the_step_and_the_first_is_only_the_first() {
    let case = burgers()
        .set("time.cfl", "100")
        .set("time.max_step", "0.02");
    assert_eq!(run(case.clone().step(5.0), Backend::Cpu).steps(), 100);
    let mut simulation = start(case.step(1e-13), Backend::Cpu);
    assert!(simulation.step_size() <= 1e-13);
    simulation.advance_to(2.0).unwrap();
    assert!(
        simulation.steps() < 200 && simulation.step_size() == 0.02,
        "{}",
        simulation.steps()
    );
}

#[test]
fn a_scheme_that_is_explicit_in_l_is_held_to_its_stable_step() {
    let case = burgers().scheme("rk4").set("time.cfl", "100");
    assert_below(error(case, Backend::Cpu), 5e-13, "rk4");
}

#[test]
fn the_back_ends_take_the_same_steps_and_stops_do_not_change_them() {
    for scheme in ["elp4", "elp3-implicit", "krogstad"] {
        let case = with_tolerance(
            burgers().size(&[64]).scheme(scheme).step(1.0).end(0.7),
            1e-6,
        )
        .set("time.cfl", "0.2");
        let [mut cpu, mut gpu] = BACKENDS.map(|backend| run(case.clone(), backend));
        assert_eq!(cpu.steps(), gpu.steps());
        assert_below(
            relative_difference(&values(&mut gpu, "u"), &values(&mut cpu, "u")),
            1e-13,
            scheme,
        );
        let mut stopping = start(case, Backend::Cpu);
        (1..=30).for_each(|stop| stopping.advance_to(0.7 * f64::from(stop) / 30.0).unwrap());
        assert_eq!(
            values(&mut stopping, "u"),
            values(&mut cpu, "u"),
            "{scheme}"
        );
    }
}

/// N does not depend on u here, and the state starts from rest or sits still before a pulse.
#[test]
fn the_estimate_sees_a_forcing_and_copes_with_a_zero_state() {
    let case = Case::builder().size(&[8]).step(0.5).end(3.0);
    let cases = [
        (
            "dt(u) = -u + (9*sin(9*t) + 1 - cos(9*t))*cos(x)",
            "(1 - cos(9*t))*cos(x)",
        ),
        ("dt(u) = 5*t^4*cos(x)/200", "t^5*cos(x)/200"),
        ("dt(u) = max(sign(t - 1.234), 0)", "1 + max(t - 1.234, 0)"),
    ];
    for ((system, solution), scheme) in cases
        .into_iter()
        .flat_map(|case| ["elp4", "etdrk3", "etdrk4"].map(|scheme| (case, scheme)))
    {
        let case = with_tolerance(
            solving(case.clone().system(system).scheme(scheme), solution),
            1e-7,
        );
        assert_below(error(case, Backend::Cpu), 3e-7, (system, scheme));
    }
}

#[test]
fn an_attempt_that_overflows_or_does_not_converge_is_taken_again() {
    let case = solving(
        Case::builder()
            .size(&[8])
            .system("dt(u) = -u^3")
            .step(1.0)
            .end(10.0),
        "1/sqrt(2*t + 1e-4)",
    );
    for (backend, scheme) in BACKENDS
        .into_iter()
        .flat_map(|backend| ["etdrk4", "elp3-implicit"].map(|scheme| (backend, scheme)))
    {
        let case = with_tolerance(case.clone().scheme(scheme).precision(Precision::F32), 1e-4);
        assert_below(error(case, backend), 2e-5, (backend, scheme));
    }
}

#[test]
fn a_step_that_collapses_or_crawls_ends_the_run() {
    let case = Case::builder()
        .size(&[8])
        .length(&[TAU])
        .initial("u", "1")
        .step(0.1)
        .end(100.0)
        .set("equation.velocity", "u");
    let failing = [
        ("dt(u) = u^2", "time.tolerance", "1e-8", "t = 1,"),
        ("dt(u) = 1e4*u", "time.cfl", "0.5", "t = 0.00"),
    ];
    for (system, key, value, when) in failing {
        let failure = start(case.clone().system(system).set(key, value), Backend::Cpu)
            .advance_to(100.0)
            .unwrap_err();
        assert_eq!(failure.kind(), ErrorKind::Run);
        assert!(
            [when, "blew up", "time.min_step"]
                .iter()
                .all(|part| failure.to_string().contains(part)),
            "{failure}"
        );
    }
}

#[test]
fn no_pulse_in_time_falls_between_the_stages() {
    let pulses = [
        ("exp(-((t - 4.2)/0.02)^2)*sin(x)", "0.02*sqrt(pi)"),
        ("sech((t - 7.77)/1e-3)^2*sin(x)", "2e-3"),
        ("max(0, 1 - abs(t - 2.345)/0.01)*sin(x)", "0.01"),
        ("exp(-((t - 4.2)/0.02)^2)*u", "(exp(0.02*sqrt(pi)) - 1)"),
    ];
    let case = Case::builder()
        .size(&[16])
        .initial("u", "sin(x)")
        .step(0.1)
        .end(10.0);
    for ((pulse, gain), scheme) in pulses
        .into_iter()
        .flat_map(|pulse| [(pulse, "etdrk4"), (pulse, "elp3")])
    {
        let case = case
            .clone()
            .system(&format!("dt(u) = {pulse}"))
            .exact("u", &format!("(1 + {gain})*sin(x)"));
        assert_below(
            error(
                with_tolerance(case.clone().scheme(scheme), 1e-8),
                Backend::Cpu,
            ),
            3e-8,
            (pulse, scheme),
        );
        let slow = case
            .scheme(scheme)
            .set("equation.velocity", "u")
            .set("time.cfl", "0.5");
        assert_below(error(slow, Backend::Cpu), 1e-4, (pulse, scheme, "cfl"));
    }
}

#[test]
fn a_slow_flow_does_not_let_the_step_outgrow_the_forcing_or_the_reactions() {
    let slow = |system: &str| {
        Case::builder()
            .size(&[64])
            .system(system)
            .set("equation.velocity", "u")
            .set("time.cfl", "0.5")
            .step(0.01)
    };
    for backend in BACKENDS {
        let forced = slow("dt(u) = 0.1*lap(u) - u*dx(u) + 0.1*cos(2*pi*t)*sin(x)")
            .initial("u", "0")
            .end(20.0);
        let peak = largest(values(&mut run(forced, backend), "u"));
        assert_below((peak / 0.000328 - 1.0).abs(), 0.01, (backend, peak));
        // The logistic equation, with its growth in N and in L.
        for reaction in ["u*(1 - 1000*u)", "u - 1000*u^2"] {
            let case = solving(
                slow(&format!("dt(u) = {reaction} - u*dx(u)")),
                "1e-3/(1 + 999*exp(-t))",
            )
            .end(8.0);
            assert_below(error(case, backend), 1e-7, (backend, reaction));
        }
    }
}
