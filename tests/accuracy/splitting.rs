//! The splitting schemes: their orders, the norm, and the equations that they take and refuse.

use duhamel::{Backend, CaseBuilder, Precision, Simulation};

use crate::{BACKENDS, assert_below, error, relative_difference, run, start, typed};

const SCHEMES: [(&str, f64); 2] = [("strang", 2.0), ("blanes-moan4", 4.0)];

/// A case whose field `a` is complex, with no dealiasing.
fn wave(system: &str, keys: &str) -> CaseBuilder {
    typed(system, keys)
        .complex(&["a"])
        .set("domain.dealias", "none")
}

/// The real part of a field, and then any imaginary part.
fn parts(simulation: &mut Simulation, name: &str) -> Vec<f64> {
    let field = simulation.field(name).unwrap();
    [field.values(), field.imaginary().unwrap_or_default()].concat()
}

/// A soliton of the cubic equation, which moves at speed 1.
fn soliton() -> CaseBuilder {
    let system = "w = sech(x - t)*exp(i*x)\n i*dt(a) = -lap(a)/2 - abs2(a)*a";
    wave(
        system,
        "domain.size = [512]; domain.length = 64; domain.origin = -32; time.end = 1",
    )
    .initial("a", "w")
    .exact("a", "w")
}

/// The ground state of a trap that is dragged along, which only the right times follow.
fn dragged_trap() -> CaseBuilder {
    let system =
        "w = exp(-(x - t)^2/2 + i*(x + t^3/6 - t))\n i*dt(a) = -lap(a)/2 + (x^2/2 - x*t)*a";
    wave(
        system,
        "domain.size = [96]; domain.length = 24; domain.origin = -12; time.end = 1",
    )
    .initial("a", "w")
    .exact("a", "w")
}

#[test]
fn each_splitting_has_its_order() {
    for (scheme, order) in SCHEMES {
        for case in [soliton(), dragged_trap()] {
            for backend in BACKENDS {
                // The last step of each run is a partial one.
                let at_step = |step: f64| error(case.clone().scheme(scheme).step(step), backend);
                let observed = (at_step(0.03) / at_step(0.015)).log2();
                assert_below((observed - order).abs(), 0.15, (scheme, backend));
            }
        }
    }
}

#[test]
fn the_norm_is_exact_if_no_mode_is_dropped() {
    let drift = |size: usize, scheme: &str, precision: Precision, backend: Backend| {
        let keys = "time.step = 0.01; time.end = 2; diagnostics.norm = 'mean(abs2(a))'";
        let case = wave("i*dt(a) = -lap(a)/2 + (cos(x + t) + abs2(a))*a", keys)
            .size(&[size, size])
            .initial("a", "randn() + i*randn()");
        let mut simulation = start(case.scheme(scheme).precision(precision), backend);
        let before = simulation.diagnostics().unwrap()["norm"];
        simulation.advance_to(2.0).unwrap();
        (simulation.diagnostics().unwrap()["norm"] / before - 1.0).abs()
    };
    for (scheme, _) in SCHEMES {
        for backend in BACKENDS {
            for precision in [Precision::F64, Precision::F32] {
                let bound = if precision == Precision::F64 {
                    1e-13
                } else {
                    2e-5
                };
                let what = (scheme, backend, precision);
                assert_below(drift(15, scheme, precision, backend), bound, what);
            }
        }
        // An even size drops the Nyquist modes, which this rough field fills.
        assert!(drift(16, scheme, Precision::F64, Backend::Cpu) > 1e-4);
    }
}

/// Each system is compared with a scheme of order 7 that knows nothing of flows.
#[test]
fn every_way_to_write_a_known_flow_agrees_with_runge_kutta() {
    let rates = [
        "abs2(a)*a",
        "abs(a)^2*a",
        "a*conj(a)*a",
        "a^2*conj(a)",
        "a*abs2(a)/(1 + abs2(a))",
        "(abs(a)^4 - 2*abs2(a))*a + cos(x)*a",
        "exp(-abs2(a))*sin(t + x)*a",
        "cos(t)*a",
        "invlap(abs2(a) - mean(abs2(a)))*a",
        "lap(abs(a))/abs(a)*a/20",
        "where(abs2(a) < 100, abs2(a), 0)*a",
        "explicit(2*a) + a",
        "0",
    ];
    let mut systems = rates
        .map(|rate| format!("i*dt(a) = -lap(a)/2 + {rate}"))
        .to_vec();
    systems.extend(
        [
            "i*dt(a) = -lap(a) + (abs2(a) + 2*abs2(b))*a + b\n i*dt(b) = -lap(b) + abs2(a)*b + a",
            "i*dt(a) = -lap(a) + u*a\n dt(u) = v\n dt(v) = lap(u) + lap(abs2(a))",
            "dt(a) = lap(a) + cos(x)*exp(i*t)\n dt(u) = v\n dt(v) = lap(u) - sin(u) + cos(x)",
        ]
        .map(String::from),
    );
    for system in systems {
        let mut case = wave(
            &system,
            "domain.size = [48]; time.step = 0.005; time.end = 0.25",
        )
        .initial("a", "1 + exp(i*x)/4");
        if system.contains("dt(b)") {
            case = case.complex(&["a", "b"]).initial("b", "cos(x)/2");
        }
        if system.contains("dt(u)") {
            case = case.initial("u", "sin(x)").initial("v", "0");
        }
        let mut reference = run(case.clone().scheme("if-verner7"), Backend::Cpu);
        let mut split = run(case.scheme("blanes-moan4"), Backend::Cpu);
        for name in ["a", "b", "u", "v"] {
            if system.contains(&format!("dt({name})")) {
                let [found, expected] = [&mut split, &mut reference].map(|run| parts(run, name));
                assert_below(
                    relative_difference(&found, &expected),
                    1e-11,
                    (&system, name),
                );
            }
        }
    }
}

#[test]
fn an_unknown_flow_is_refused_by_name() {
    let rates = [
        "(1 + i)*abs2(a)*a",
        "i*cos(x)*a",
        "abs2(a)*a + cos(x)",
        "re(a)*a",
        "re(a)^2*a",
        "(re(a)^2 + 1.001*im(a)^2)*a",
        "abs2(a - 1)*a",
        "abs2(dx(a))*a",
        "dx(abs2(a)*a)",
        "cos(x)*dx(a)",
        "cos(x)*conj(a)",
        "atan2(im(a), re(a))*a",
    ];
    let mut systems = rates
        .map(|rate| format!("i*dt(a) = -lap(a) + {rate}"))
        .to_vec();
    systems.push("i*dt(a) = u*a\n dt(u) = abs2(a)".to_owned());
    systems.push("i*dt(a) = lap(a)\n dt(u) = -u*dx(u)".to_owned());
    for system in systems {
        let keys = "domain.size = [16]; time.scheme = strang; time.step = 0.1; time.end = 1";
        let mut case = wave(&system, keys).initial("a", "1");
        if system.contains("dt(u)") {
            case = case.initial("u", "0");
        }
        let message = case.build().expect_err(&system).to_string();
        assert!(
            message.contains("strang needs the exact flow of N"),
            "{system}: {message}"
        );
    }
}

#[test]
fn what_a_splitting_cannot_do_is_refused_by_name() {
    let case = soliton().scheme("strang").step(0.1);
    let refusal = |case: CaseBuilder| case.build().err().unwrap().to_string();
    let walls = case
        .clone()
        .unset("domain.dealias")
        .set("domain.boundary", "walls")
        .set("boundary.x", "['a = 0']");
    assert!(refusal(walls).contains("strang is not offered with walls"));
    assert!(refusal(case.clone().set("time.tolerance", "1e-6")).contains("strang has none"));
    let mut adjoint = duhamel::Adjoint::new(&["a"]);
    let message = adjoint.run(&case.build().unwrap(), &()).err().unwrap();
    assert!(message.to_string().contains("splitting scheme strang"));
}

#[test]
fn a_splitting_takes_ensembles_and_a_varying_step() {
    let case = soliton().scheme("blanes-moan4").step(0.02);
    let interleaved = case
        .clone()
        .set("ensemble", "{ members = 5, interleave = true }");
    let varying = case
        .set("time.cfl", "0.15")
        .set("equation.velocity", "'[abs2(a)*(1 + t)]'");
    for (case, backend) in [
        (interleaved.clone(), Backend::Cpu),
        (interleaved, Backend::Gpu),
        (varying.clone(), Backend::Cpu),
        (varying, Backend::Gpu),
    ] {
        let mut simulation = run(case, backend);
        let last = simulation.case().members() - 1;
        let errors = simulation.member(last).unwrap().errors().unwrap();
        assert_below(errors["a"], 1e-8, backend);
    }
}
