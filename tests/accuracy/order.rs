//! Observed orders. A scheme added to the registry is covered without a new test.

use std::ops::Range;

use duhamel::{Backend, Case, CaseBuilder, Precision, Scheme};

use crate::{assert_below, error, largest, relative_difference, run, start, values};

/// A case that is nonlinear, is forced in time, and has a complex L. `marked` may put a part of N
/// in `explicit(…)`.
fn equation(scheme: &str, marked: &str) -> CaseBuilder {
    let system = format!(
        "w = 0.5*cos(3*t + 1)*sin(x) + 0.2*sin(2*t)
         w_t = -1.5*sin(3*t + 1)*sin(x) + 0.4*cos(2*t)
         dt(u) = 0.5*lap(u) - 0.7*dx(u, 3) - u*dx(u) + {marked}(u^2 + 0.3*dx(u))"
    );
    let case = Case::builder()
        .size(&[8])
        .system(&system)
        .initial("u", "w")
        .exact("u", "w")
        .scheme(scheme)
        .end(1.0);
    case.forcing(
        "u",
        "w_t - 0.5*lap(w) + 0.7*dx(w, 3) + w*dx(w) - w^2 - 0.3*dx(w)",
    )
}

fn manufactured(scheme: Scheme) -> CaseBuilder {
    equation(scheme.name(), "")
}

fn observed(name: &str, error: impl Fn(f64) -> f64) -> f64 {
    let [coarse, fine] = [1.0 / 64.0, 1.0 / 128.0].map(error);
    let order = (coarse / fine).log2();
    println!("{name}: errors {coarse:.2e} and {fine:.2e}, order {order:.2}");
    order
}

/// Asserts that each scheme's observed order is its nominal order plus something in `slack`.
fn assert_orders(
    schemes: impl Iterator<Item = Scheme>,
    slack: Range<f64>,
    error: impl Fn(Scheme, f64) -> f64,
) {
    let is_off = |scheme: &Scheme| {
        let bonus = match scheme.name() {
            // Simpson's rule gains an order by its symmetry.
            "elp-l2-m2-implicit" => 1.1,
            // Verner made his leading error so small that the next one shows.
            "if-verner7" => 1.2,
            _ => 0.0,
        };
        // At seventh order the usual steps would reach rounding.
        let stretch = if scheme.order() == 7 { 4.0 } else { 1.0 };
        let excess =
            observed(scheme.name(), |step| error(*scheme, stretch * step)) - scheme.order() as f64;
        !(slack.start..slack.end + bonus).contains(&excess)
    };
    let off: Vec<String> = schemes
        .filter(is_off)
        .map(|scheme| scheme.name().to_owned())
        .collect();
    assert!(off.is_empty(), "{off:?}");
}

#[test]
fn each_scheme_reaches_its_order_from_its_own_start_and_the_gpu_matches() {
    assert_orders(Scheme::all(), -0.15..0.3, |scheme, step| {
        error(manufactured(scheme).step(step), Backend::Cpu)
    });
    for scheme in Scheme::all() {
        let case = equation(scheme.name(), "explicit").step(0.02).end(0.1666);
        let reference = values(&mut run(case.clone(), Backend::Cpu), "u");
        for (precision, tolerance) in [(Precision::F64, 1e-14), (Precision::F32, 2e-6)] {
            let found = values(
                &mut run(case.clone().precision(precision), Backend::Gpu),
                "u",
            );
            assert_below(
                relative_difference(&found, &reference),
                tolerance,
                (scheme.name(), precision),
            );
        }
    }
}

/// A case in which a wave equation drives a complex field. L couples all four parts, and is
/// singular at the mean.
fn coupled(scheme: Scheme) -> CaseBuilder {
    let rates = |[u, v, a]: [&str; 3]| {
        [
            format!("{v} - {u}*dx({u})"),
            format!("lap({u}) + 0.2*lap({v}) + re({a})"),
            format!("i*lap({a})/2 + dx({u}) - {u}*{a}"),
        ]
    };
    let solution = [
        "0.5*cos(3*t + 1)*sin(x) + 0.2*sin(2*t)",
        "cos(x - 2*t)",
        "0.5*exp(i*(x + 3*t))",
    ];
    let slopes = [
        "-1.5*sin(3*t + 1)*sin(x) + 0.4*cos(2*t)",
        "2*sin(x - 2*t)",
        "3*i*r",
    ];
    let field_rates = rates(["u", "v", "a"]);
    let exact_rates = rates(["p", "q", "r"]);
    let mut case = Case::builder().size(&[8]).complex(&["a"]);
    let mut system = String::new();
    for (index, (field, exact)) in [("u", "p"), ("v", "q"), ("a", "r")].into_iter().enumerate() {
        system += &format!(
            "{exact} = {}\ndt({field}) = {} + {} - ({})\n",
            solution[index], field_rates[index], slopes[index], exact_rates[index]
        );
        case = case.initial(field, exact).exact(field, exact);
    }
    case.system(&system).scheme(scheme.name()).end(1.003)
}

#[test]
fn a_coupled_l_keeps_the_order_and_the_gpu_matches() {
    assert_orders(Scheme::all(), -0.2..0.4, |scheme, step| {
        error(coupled(scheme).step(step), Backend::Cpu)
    });
    let names = [
        "elp4-implicit",
        "elp-l2-m2",
        "krogstad",
        "if-williamson3",
        "bdf3",
        "pade3",
        "factorized-sm",
    ];
    for scheme in Scheme::all().filter(|scheme| names.contains(&scheme.name())) {
        let [reference, found] = crate::BACKENDS
            .map(|backend| values(&mut run(coupled(scheme).step(0.1), backend), "a"));
        assert_below(
            relative_difference(&found, &reference),
            1e-14,
            scheme.name(),
        );
    }
}

#[test]
fn a_split_n_keeps_the_order() {
    assert_orders(Scheme::all(), -0.15..0.3, |scheme, step| {
        error(equation(scheme.name(), "explicit").step(step), Backend::Cpu)
    });
}

#[test]
fn times_between_steps_keep_the_order() {
    assert_orders(Scheme::all(), -0.15..0.3, |scheme, step| {
        let mut simulation = start(manufactured(scheme).step(step), Backend::Cpu);
        largest([0.003, 0.021, 0.3, 0.301, 0.7777, 0.999].map(|time| {
            simulation.advance_to(time).unwrap();
            assert_eq!(simulation.time(), time);
            simulation.errors().unwrap()["u"]
        }))
    });
}

/// One step's error is an order higher than a run's. A poor start would hide in a run's own error.
#[test]
fn a_time_among_the_starting_steps_keeps_the_order() {
    assert_orders(Scheme::all(), 0.5..2.5, |scheme, step| {
        error(
            manufactured(scheme).step(4.0 * step).end(4.0 * 1.2 * step),
            Backend::Cpu,
        )
    });
}

#[test]
fn a_schemes_keys_give_the_orders_they_should() {
    let settings = [
        ("theta", "theta", "0", 1.0),
        ("theta", "theta", "0.7", 1.0),
        ("theta", "theta", "1", 1.0),
        ("factorized-sm", "sigma", "sqrt(2)", 2.0),
        ("factorized-three-level", "sigma", "1", 2.0),
        ("leapfrog", "average_every", "1", 2.0),
        ("leapfrog", "average_every", "8", 2.0),
    ];
    for (scheme, key, value, order) in settings {
        let case = equation(scheme, "explicit").set(&format!("time.{key}"), value);
        approx::assert_abs_diff_eq!(
            observed(scheme, |step| error(case.clone().step(step), Backend::Cpu)),
            order,
            epsilon = 0.15
        );
    }
}

#[test]
fn some_schemes_do_better_without_l_or_on_a_linear_problem() {
    let without_l = ("dt(u) = -u^2*cos(t)", "1/(1 + sin(t))");
    let linear = ("dt(u) = explicit(dx(u))*3", "sin(x + 3*t)");
    let cases = [
        ("williamson3", without_l, 3.0),
        ("carpenter-kennedy4", without_l, 4.0),
        ("jst3", linear, 3.0),
        ("jst4", linear, 4.0),
    ];
    for (scheme, (system, exact), order) in cases {
        let case = Case::builder()
            .size(&[4])
            .system(system)
            .initial("u", exact)
            .exact("u", exact)
            .scheme(scheme)
            .end(1.0);
        approx::assert_abs_diff_eq!(
            observed(scheme, |step| error(case.clone().step(step), Backend::Cpu)),
            order,
            epsilon = 0.05
        );
    }
}

#[test]
fn inviscid_drift_shrinks_at_least_at_the_order() {
    let case = Case::builder()
        .preset("navier-stokes-2d")
        .size(&[32, 24])
        .parameter("nu", 0.0)
        .end(1.0);
    let case = case.set(
        "initial.omega",
        "{ random = { peak = 3, rms = 2 }, seed = 5 }",
    );
    let before = start(case.clone().step(1.0), Backend::Cpu)
        .diagnostics()
        .unwrap();
    let names = ["elp1", "elp2", "elp3", "elp4", "elp5", "elp6", "etdrk4"];
    for name in ["energy", "enstrophy"] {
        assert_orders(
            Scheme::all().filter(|scheme| names.contains(&scheme.name())),
            -0.2..2.5,
            |scheme, step| {
                // The drift of etdrk4 goes as Δt⁴(1 − 42Δt), which passes through zero near the
                // usual steps.
                let stretch = if scheme.name() == "etdrk4" { 8.0 } else { 1.0 };
                let mut simulation = run(
                    case.clone().scheme(scheme.name()).step(stretch * step),
                    Backend::Cpu,
                );
                (simulation.diagnostics().unwrap()[name] / before[name] - 1.0).abs()
            },
        );
    }
}

#[test]
fn the_schemes_over_three_steps_and_more_have_their_order() {
    for (reach, levels) in (3..=6).flat_map(|reach| (reach..=6).map(move |levels| (reach, levels)))
    {
        for (suffix, order) in [("", levels), ("-implicit", levels + 1)] {
            let name = format!("elp-l{reach}-m{levels}{suffix}");
            // At seventh order the usual steps would reach the tolerance of the iteration.
            let stretch = if order == 7 { 2.0 } else { 1.0 };
            let excess = observed(&name, |step| {
                error(equation(&name, "").step(stretch * step), Backend::Cpu)
            }) - f64::from(order);
            // A symmetric rule gains an order.
            assert!((-0.4..1.3).contains(&excess), "{name}");
            let case = equation(&name, "explicit").step(0.02).end(0.1666);
            let [cpu, gpu] =
                crate::BACKENDS.map(|backend| values(&mut run(case.clone(), backend), "u"));
            assert_below(relative_difference(&gpu, &cpu), 1e-13, name);
        }
    }
}
