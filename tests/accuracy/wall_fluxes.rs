//! Values and fluxes at spectral walls that kink, jump or meet a drift, against budgets and exact
//! solutions.

use std::f64::consts::PI;

use duhamel::Backend::Cpu;
use duhamel::{Backend, CaseBuilder, Precision};

use crate::{BACKENDS, assert_below, error, largest, relative_difference, run, typed, values};

const SLAB: &str = "domain.size = [24]; domain.length = 1; domain.boundary = walls";

/// The diagnostic of this `name` at the end of a run, which must get no warning.
#[track_caller]
fn quietly(case: CaseBuilder, backend: Backend, name: &str) -> f64 {
    let mut simulation = run(case, backend);
    let value = simulation.diagnostics().unwrap()[name];
    assert_eq!(simulation.warnings(), [""; 0]);
    value
}

/// A deep column that is heated by day. The diagnostic `heat` is its heat divided by the exact
/// integral of the flux.
fn heated_column() -> CaseBuilder {
    let keys = "domain.size = [64]; domain.length = 100; domain.boundary = walls; initial.T = 0; time.end = 86400; \
                boundary.left = dn(T) = 0; boundary.right = dn(T) = max(0, sin(2*pi*t/86400)); \
                diagnostics.heat = integral(T)*pi/8.64; diagnostics.deep = at(T, 0)";
    typed("dt(T) = 1e-4*lap(T)", keys).step(432.0)
}

#[test]
fn a_flux_with_kinks_gives_its_heat_and_leaves_the_depths_alone() {
    // Simpson's rule misses θ⁴/2880 of a half wave, and the trapezoidal rule θ²/12, where θ is the
    // angle of a step.
    for (scheme, bound) in [
        ("etdrk4", 4e-10),
        ("etdrk2", 9e-5),
        ("elp3", 9e-5),
        ("sbdf2", 3e-4),
    ] {
        let found = run(heated_column().scheme(scheme), Cpu)
            .diagnostics()
            .unwrap();
        assert_below((found["heat"] - 1.0).abs(), bound, scheme);
        assert_below(found["deep"].abs(), 3e-12, scheme);
    }
    assert_below(
        (quietly(heated_column(), Backend::Gpu, "heat") - 1.0).abs(),
        4e-10,
        "GPU",
    );
}

#[test]
fn a_steep_ramp_and_a_jump_reach_the_middle_as_the_series_says() {
    let term = |n: f64| 2.0 / (n * PI) * (n * PI / 2.0).sin() * (-(n * PI).powi(2) * 0.036).exp();
    let expected = 0.5 - (1..20).map(f64::from).map(term).sum::<f64>();
    for wall in [
        "(1 + tanh((t - 3600)/0.1))/2",
        "heaviside(t - 3600)",
        "min(max(t - 3599.5, 0), 1)",
    ] {
        let keys = format!(
            "{SLAB}; initial.T = 0; boundary.left = T = {wall}; boundary.right = T = 0; time.end = 7200; \
             diagnostics.middle = at(T, 0.5)"
        );
        let case = typed("dt(T) = 1e-5*lap(T)", &keys);
        let controlled = case.clone().step(1.0).set("time.tolerance", "1e-6");
        assert_below(
            (quietly(controlled, Cpu, "middle") - expected).abs(),
            2e-6,
            wall,
        );
        // A fixed step may misplace the rise by half of itself, and the middle warms by 3e-5 in a
        // unit of time.
        for scheme in ["etdrk4", "elp3"] {
            let found = run(case.clone().step(14.0).scheme(scheme), Cpu)
                .diagnostics()
                .unwrap();
            assert_below((found["middle"] - expected).abs(), 2.3e-4, (wall, scheme));
        }
    }
}

#[test]
fn a_tight_tolerance_gets_past_a_jump_that_no_step_can_resolve() {
    // The middle of a slab, a tenth of a unit of time after its face has jumped from 1 to 2.
    let term = |n: f64| 2.0 / (n * PI) * (n * PI / 2.0).sin() * (-(n * PI).powi(2) * 0.1).exp();
    let expected = 1.5 - (1..20).map(f64::from).map(term).sum::<f64>();
    let keys = format!(
        "{SLAB}; initial.T = 1; boundary.left = T = 1 + (t > 100); boundary.right = T = 1; time.step = 1; \
         time.tolerance = 1e-9; time.end = 100.1; diagnostics.middle = at(T, 0.5)"
    );
    for scheme in ["etdrk4", "elp4"] {
        let found = quietly(typed("dt(T) = lap(T)", &keys).scheme(scheme), Cpu, "middle");
        assert_below((found - expected).abs(), 1e-8, scheme);
    }
}

#[test]
fn a_value_may_begin_at_an_infinite_rate() {
    let keys = "domain.size = [32]; domain.length = 3; domain.boundary = walls; initial.T = 0; time.end = 0.1; \
                boundary.left = T = sqrt(t); boundary.right = T = 0; \
                exact.T = sqrt(t)*exp(-x^2/(4*t)) - sqrt(pi)*x/2*erfc(x/sqrt(4*t))";
    assert_below(
        error(typed("dt(T) = lap(T)", keys).step(1e-3), Cpu),
        3e-6,
        "root",
    );
}

#[test]
fn a_weak_robin_wall_costs_no_accuracy() {
    let keys = format!(
        "{SLAB}; initial.T = s; exact.T = s; boundary.left = dn(T) = 0; boundary.right = dn(T) + Bi*T = dn(s) + Bi*s; \
         time.step = 0.01; time.end = 1"
    );
    let case = typed("s = cos(2*x)*exp(-4*t)\ndt(T) = lap(T)", &keys);
    for biot in [0.0, 1e-3, 1e-2] {
        // These are the errors of the schemes' own integrals of the flux.
        for (scheme, bound) in [("sbdf2", 6e-4), ("etdrk2", 8e-5), ("etdrk4", 6e-10)] {
            assert_below(
                error(case.clone().parameter("Bi", biot).scheme(scheme), Cpu),
                bound,
                (biot, scheme),
            );
        }
    }
}

#[test]
fn a_smooth_value_keeps_the_accuracy_of_a_runge_kutta_scheme_under_advection() {
    let keys = format!(
        "{SLAB}; initial.u = s; exact.u = s; boundary.x = u = s; time.step = 0.01; time.end = 0.5"
    );
    for shape in [
        "exp(sin(2*(x + t)))",
        "exp(-4*(x + t - 1)^2)",
        "1/(1 + exp(-4*(x + t - 1)))",
    ] {
        let system = format!("s = {shape}\ndt(u) = lap(u - s)/2 - u*dx(u) + (1 + s)*dx(s)");
        // With the wall's value in the state, the error would be a hundred times as large.
        assert_below(error(typed(&system, &keys).size(&[42]), Cpu), 3e-6, shape);
    }
}

#[test]
fn a_string_carries_a_pulse_with_a_kink_in_its_curvature() {
    let keys = "domain.size = [64]; domain.length = 1; domain.boundary = walls; initial.u = 0; initial.u_t = 0; \
                boundary.left = u = max(t - 0.1, 0)^2; boundary.right = u = 0; exact.u = max(t - 0.1 - x, 0)^2; \
                time.step = 0.007; time.end = 0.7";
    assert_below(error(typed("u_tt = u_xx", keys), Cpu), 2e-5, "string");
}

/// A stream function and a temperature whose walls move with a kink at t = 0.0125, which is the end
/// of a step.
fn kinked_flow() -> CaseBuilder {
    let system = "rise = abs(t - 0.0125)^3\nrate = 3*abs(t - 0.0125)*(t - 0.0125)
        psi = y*(1 - y)*(1 + y)*(1 + sin(x))\nshape = [dy(psi), -dx(psi)]\ns = (1 + 1e3*rise)*shape
        dt(u) = lap(u - s)/5 - advect(u, u) + advect(s, s) + 1e3*rate*shape";
    let keys = r#"equation.solenoidal = [u]; domain.size = [8, 14]; domain.length = ["2*pi", 1]; domain.boundary = [periodic, walls]; initial.u = s; exact.u = s; boundary.y = u = s"#;
    typed(system, keys).scheme("elp4").step(5e-4).end(0.03)
}

fn kinked_box() -> CaseBuilder {
    let system = "shape = x^3*y + y^2\ns = (1 + abs(t - 0.0125)^3*1e3)*shape
        dt(u) = lap(u - s) - u^2 + s^2 + 3e3*abs(t - 0.0125)*(t - 0.0125)*shape";
    let keys = "domain.size = [9, 10]; domain.length = 1; domain.boundary = walls; initial.u = s; exact.u = s; \
                boundary.x = u = s; boundary.y = dn(u) + u = dn(s) + s";
    typed(system, keys).scheme("elp4").step(5e-4).end(0.03)
}

fn kinked_plate() -> CaseBuilder {
    let system = "shape = y^4*(1 + cos(x))\ns = (1 + abs(t - 0.0125)^3*1e3)*shape
        dt(u) = -lap(lap(u - s))/50 + 3e3*abs(t - 0.0125)*(t - 0.0125)*shape";
    let keys = r#"domain.size = [4, 10]; domain.length = ["2*pi", 1]; domain.boundary = [periodic, walls]; initial.u = s; exact.u = s; boundary.y = ["u = s", "dn(u) = dn(s)"]"#;
    typed(system, keys).scheme("elp4").step(5e-4).end(0.03)
}

#[test]
fn flows_boxes_and_clamped_walls_follow_a_kink_on_every_back_end() {
    for (case, field) in [
        (kinked_flow(), "ux"),
        (kinked_box(), "u"),
        (kinked_plate(), "u"),
    ] {
        // The scheme is exact on each cubic, and misses a little where they meet.
        assert_below(error(case.clone(), Cpu), 1e-9, field);
        let expected = values(&mut run(case.clone(), Cpu), field);
        let others = [
            (Backend::Gpu, Precision::F64, 1e-12),
            (Backend::Gpu, Precision::F32, 4e-7),
            (Cpu, Precision::F32, 4e-7),
        ];
        for (backend, precision, bound) in others {
            let found = values(&mut run(case.clone().precision(precision), backend), field);
            assert_below(
                relative_difference(&found, &expected),
                bound,
                (field, backend, precision),
            );
        }
    }
}

#[test]
fn both_sides_of_a_split_n_see_the_field_with_its_moving_walls() {
    let system = "s = cos(x + 3*t)\ndt(u) = lap(u - s) - u^2 + s^2 + explicit(s*dx(s) - u*dx(u)) - 3*sin(x + 3*t)";
    let keys = format!(
        "{SLAB}; initial.u = s; exact.u = s; boundary.x = u = max(s, -1); time.step = 2e-3; time.end = 0.1"
    );
    assert_below(
        error(typed(system, &keys).scheme("elp3-implicit"), Cpu),
        2e-8,
        "split",
    );
}

/// Particles that settle in a closed column, with the steady profile that they reach.
fn settling() -> CaseBuilder {
    let keys = "domain.size = [40]; domain.length = 1; domain.boundary = walls; boundary.x = 0.02*dx(c) + w*c = 0; \
                parameters.w = 1; initial.c = 30*x^2*(1 - x)^2; exact.c = 50*w*exp(-50*w*x)/(1 - exp(-50*w)); \
                diagnostics.mass = integral(c); time.step = 0.05; time.end = 10";
    typed("dt(c) = 0.02*lap(c) + w*dx(c)", keys)
}

#[test]
fn settling_particles_keep_their_mass_and_reach_their_profile() {
    for backend in BACKENDS {
        assert_below(
            (quietly(settling(), backend, "mass") - 1.0).abs(),
            3e-12,
            backend,
        );
        assert_below(error(settling(), backend), 1e-10, backend);
        assert_below(
            error(settling().precision(Precision::F32), backend),
            3e-4,
            backend,
        );
    }
}

#[test]
fn a_closed_domain_keeps_its_mass_under_any_drift_and_scheme() {
    let line = |system: &str, left: &str, right: &str| {
        let keys = format!(
            "{SLAB}; initial.c = 30*x^2*(1 - x)^2; boundary.left = {left}; boundary.right = {right}; \
             diagnostics.mass = integral(c)"
        );
        typed(system, &keys)
    };
    let tank = "domain.size = [12, 16]; domain.length = 1; domain.boundary = walls; diagnostics.mass = integral(c); \
                initial.c = 900*(x*(1 - x)*y*(1 - y))^2; boundary.x = dx(c) = 2*c; boundary.y = dy(c) + 10*c = 0";
    let cases = [
        line(
            "dt(c) = lap(c)/10 + dx((2*x - 1)*c)",
            "dn(c) + 10*c = 0",
            "dn(c) + 10*c = 0",
        ),
        line(
            "dt(c) = lap(c)/10 + dx((1 - x)*c)",
            "dx(c) + 10*c = 0",
            "dn(c) = 0",
        ),
        line(
            "dt(c) = lap(c)/5 + dx(-x*dx(c)/10 + c)",
            "dx(c) + 5*c = 0",
            "dx(c) + 10*c = 0",
        ),
        line(
            "dt(c) = lap(c)/10 + dx(c)",
            "dx(c)/10 + c = abs(sin(9*t))",
            "dx(c)/10 + c = abs(sin(9*t))",
        ),
        typed("dt(c) = lap(c)/10 - dx(c)/5 + dy(c)", tank),
    ];
    for (number, case) in cases.into_iter().enumerate() {
        for scheme in ["etdrk4", "sbdf2"] {
            let found = run(case.clone().scheme(scheme).step(0.02).end(1.0), Cpu)
                .diagnostics()
                .unwrap();
            assert_below((found["mass"] - 1.0).abs(), 1e-13, (number, scheme));
        }
    }
}

#[test]
fn natural_conditions_converge_exponentially_beside_any_other() {
    let system = "s = exp(sin(2*x + 3*t))\ndt(u) = lap(u - s)/2 + 2*dx(u - s) + 3*cos(2*x + 3*t)*s";
    for right in [
        "u = s",
        "dn(u) = dn(s)",
        "dx(u) + 4*u = dx(s) + 4*s",
        "dx(u) + 9*u = dx(s) + 9*s",
    ] {
        let keys = format!(
            "{SLAB}; initial.u = s; exact.u = s; boundary.left = dx(u) + 3*u = dx(s) + 3*s; boundary.right = {right}"
        );
        let case = typed(system, &keys).scheme("elp5").step(4e-4).end(0.04);
        let [coarse, fine] = [8, 24].map(|size| error(case.clone().size(&[size]), Cpu));
        assert_below(fine, 1e-13_f64.min(1e-6 * coarse), right);
    }
}

#[test]
fn members_may_differ_in_the_kind_of_their_walls() {
    let case = settling()
        .unset("parameters.w")
        .unset("exact")
        .set("ensemble.parameters.w", "[0, 0.5, 1]")
        .end(1.0);
    for backend in BACKENDS {
        let mut simulation = run(case.clone(), backend);
        let masses = (0..3)
            .map(|member| simulation.member(member).unwrap().diagnostics().unwrap()["mass"] - 1.0);
        assert_below(largest(masses), 1e-12, backend);
    }
}

#[test]
fn parameters_can_change_after_a_member_has_failed() {
    let keys = format!(
        "{SLAB}; boundary.x = u = 0; initial.u = sin(pi*x); parameters.nu = 0.1; ensemble.parameters.b = [0, 300]; \
         exact.u = sin(pi*x)*exp(-pi^2*(0.01 + 0.2*(t - 0.1))); time.step = 0.01; time.end = 0.1"
    );
    for scheme in ["etdrk4", "elp3"] {
        let mut simulation = run(
            typed("dt(u) = nu*lap(u) + b*u^2", &keys).scheme(scheme),
            Cpu,
        );
        simulation.set_parameter("nu", 0.2).unwrap();
        simulation.advance_to(0.2).unwrap();
        assert_below(
            simulation.member(0).unwrap().errors().unwrap()["u"],
            1e-13,
            scheme,
        );
    }
}

#[test]
fn a_fine_grid_does_not_spoil_the_velocity_of_a_beam() {
    let keys = r#"domain.size = [256]; domain.length = 3; domain.boundary = walls; boundary.left = ["u = s", "dx(u) = dx(s)"]; boundary.right = ["u_xx = -s", "u_xxx = -dx(s)"]; initial.u = s; initial.u_t = -cos(x); exact.u_t = -cos(x - t); time.step = 0.005; time.end = 0.05"#;
    assert_below(
        error(typed("s = sin(x - t)\nu_tt = -u_xxxx", keys), Cpu),
        3e-8,
        "beam",
    );
}

#[test]
fn at_gives_the_flux_along_a_wall_and_the_values_on_any_line() {
    let keys = "domain.size = [8, 32]; domain.length = [\"2*pi\", \"pi\"]; \
                domain.boundary = [\"periodic\", \"walls\"]; boundary.y = T = 0; \
                initial.T = (2 + cos(x))*sin(y); time.step = 0.5; time.end = 1";
    let heat = typed("dt(T) = lap(T)", keys);
    let [mean, wave] = [2.0 * (-1f64).exp(), (-2f64).exp()];
    let expected = [
        ("mean(at(dy(T), y = 0))", mean),
        ("mean(at(dy(T), y = 0)^2)", mean * mean + wave * wave / 2.0),
        ("max(at(dy(T), y = pi))", wave - mean),
        (
            "at(at(x*y*T, y = 1), x = 2)",
            2.0 * (mean + wave * 2f64.cos()) * 1f64.sin(),
        ),
        ("at(T, y = 1, x = 0)", (mean + wave) * 1f64.sin()),
        ("integral(at(T, x = pi/2), y)", 2.0 * mean),
    ];
    for backend in BACKENDS {
        for (formula, value) in expected {
            let found = quietly(heat.clone().set("diagnostics.d", formula), backend, "d");
            assert_below((found - value).abs(), 1e-13, (backend, formula));
        }
    }
    for (formula, cause) in [
        ("at(T, z = 0)", "must name an axis"),
        ("at(T, 1, y = 0)", "of each coordinate"),
        ("at(T, y = 0, y = 1)", "already has a coordinate"),
        ("at(T, y = 4)", "outside the walls"),
    ] {
        let refusal = heat.clone().set("diagnostics.d", formula).build();
        assert!(
            refusal.unwrap_err().to_string().contains(cause),
            "{formula}"
        );
    }
}
