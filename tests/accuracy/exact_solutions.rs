//! Equations whose solutions are known in closed form.

use approx::assert_relative_eq;
use duhamel::{Backend, Case, CaseBuilder, Precision};

use crate::{BACKENDS, assert_below, error, exponential_schemes, run};

fn flow(omega: &str) -> CaseBuilder {
    Case::builder()
        .preset("navier-stokes-2d")
        .size(&[16, 32])
        .initial("omega", omega)
        .exact("omega", omega)
}

#[test]
fn taylor_green_vortices_decay() {
    for backend in BACKENDS {
        let case = flow("2*sin(x)*sin(y)*exp(-2*nu*t)")
            .parameter("nu", 0.1)
            .step(0.05)
            .end(1.0);
        let mut simulation = run(case, backend);
        assert_below(simulation.errors().unwrap()["omega"], 1e-14, backend);
        let diagnostics = simulation.diagnostics().unwrap();
        assert_relative_eq!(
            diagnostics["energy"],
            0.25 * (-0.4f64).exp(),
            max_relative = 1e-14
        );
        assert_relative_eq!(
            diagnostics["enstrophy"],
            0.5 * (-0.4f64).exp(),
            max_relative = 1e-14
        );
    }
}

/// ψ = −cos t sin x − e^{−t} sin(2y)/4, so u = e^{−t} cos(2y)/2 and v = −cos t cos x.
#[test]
fn a_manufactured_flow_with_advection() {
    let advection = "-1.5*cos(t)*exp(-t)*cos(x)*cos(2*y)";
    let forcing =
        format!("(nu*cos(t) - sin(t))*sin(x) + (4*nu - 1)*exp(-t)*sin(2*y) + {advection}");
    let case = flow("cos(t)*sin(x) + exp(-t)*sin(2*y)")
        .parameter("nu", 0.05)
        .forcing("omega", &forcing);
    for backend in BACKENDS {
        assert_below(
            error(case.clone().step(0.01).end(0.5), backend),
            1e-10,
            backend,
        );
    }
}

#[test]
fn the_kdv_soliton_keeps_its_shape_and_speed() {
    let case = Case::from_toml(include_str!("../../examples/kdv-soliton.toml")).unwrap();
    for backend in BACKENDS {
        assert_below(error(case.edit(), backend), 1e-8, backend);
    }
}

#[test]
fn without_n_one_huge_step_is_exact() {
    let solution = "exp(-0.005*t)*cos(x + 2*y - 1.25*t) + 3";
    let case = Case::builder()
        .size(&[16, 8])
        .system("dt(u) = 0.001*lap(u) - 0.25*dx(u) + 0.125*dy(u, 3)")
        .initial("u", solution)
        .exact("u", solution)
        .step(64.0)
        .end(64.0);
    for (scheme, backend) in
        exponential_schemes().flat_map(|scheme| BACKENDS.map(|backend| (scheme, backend)))
    {
        let mut simulation = run(case.clone().scheme(scheme.name()), backend);
        assert_eq!(simulation.steps(), 1);
        // The phase is 80, and rounds at 1e-14.
        assert_below(
            simulation.errors().unwrap()["u"],
            2e-14,
            (scheme.name(), backend),
        );
    }
}

#[test]
fn exponential_schemes_stay_finite_at_z_of_minus_a_million() {
    let case = Case::builder()
        .size(&[8])
        .system("dt(u) = 1e7*lap(u) - u*dx(u)")
        .initial("u", "1 + sin(x)")
        .exact("u", "1");
    for (scheme, precision) in exponential_schemes()
        .flat_map(|scheme| [(scheme, Precision::F64), (scheme, Precision::F32)])
    {
        let case = case
            .clone()
            .scheme(scheme.name())
            .precision(precision)
            .step(0.1)
            .end(2.05);
        assert_below(error(case, Backend::Cpu), 5e-7, (scheme.name(), precision));
    }
}

/// Multiplied out, this would have L = −270,000 and would hardly move.
#[test]
fn a_product_far_from_zero_is_as_accurate_as_one_near_it() {
    let case = Case::builder()
        .size(&[8])
        .system("dt(u) = -(u - 300)^3")
        .initial("u", "301");
    assert_below(
        error(
            case.exact("u", "300 + 1/sqrt(1 + 2*t)").step(0.01).end(1.0),
            Backend::Cpu,
        ),
        2e-11,
        "shifted",
    );
}

#[test]
fn averaging_keeps_leapfrog_from_oscillating() {
    let case = Case::builder()
        .size(&[4])
        .system("dt(u) = -u")
        .initial("u", "1")
        .exact("u", "exp(-t)");
    let case = case.scheme("leapfrog").step(0.01).end(30.0);
    assert!(error(case.clone(), Backend::Cpu) > 1e5);
    for backend in BACKENDS {
        assert_below(
            error(case.clone().set("time.average_every", "50"), backend) / (-30f64).exp(),
            6e-4,
            backend,
        );
    }
}

#[test]
fn linear_terms_that_couple_fields_make_a_wave() {
    let case = Case::builder()
        .size(&[16])
        .system("dt(u) = v\ndt(v) = 4*lap(u)")
        .step(0.005)
        .end(0.5);
    let case = case.initial("u", "sin(x)").initial("v", "-2*cos(x)");
    let case = case
        .exact("u", "sin(x - 2*t)")
        .exact("v", "-2*cos(x - 2*t)");
    for backend in BACKENDS {
        assert_below(error(case.clone(), backend), 2e-10, backend);
    }
}

#[test]
fn f32_keeps_weak_damping() {
    let case = Case::builder()
        .size(&[4])
        .system("dt(u) = -u")
        .initial("u", "1")
        .exact("u", "exp(-t)");
    let case = case.precision(Precision::F32).scheme("elp1").step(1e-5);
    // A rounded e^z would leave the amplitude 1.4e-3·t too small.
    assert_below(error(case.clone().end(1.0), Backend::Cpu), 1e-5, "cpu");
    assert_below(error(case.clone().end(0.1), Backend::Gpu), 1e-5, "gpu");
    // A scheme that updates the state five times a step rounds five times.
    for scheme in duhamel::Scheme::all() {
        assert_below(
            error(case.clone().scheme(scheme.name()).end(0.2), Backend::Cpu),
            7e-5,
            scheme.name(),
        );
    }
}

/// Rounding that broke the symmetry of a real field's spectrum would grow here as e^t.
#[test]
fn an_unstable_equation_stays_bounded() {
    let case = Case::builder()
        .system("dt(u) = u + lap(u) - u^3")
        .initial("u", "1 + 0.1*sin(x)*cos(y) + 0.1*sin(x)");
    for size in [[16, 16], [37, 11], [15, 74]] {
        let case = case
            .clone()
            .size(&size)
            .exact("u", "1")
            .step(0.1)
            .end(200.0);
        assert_below(error(case, Backend::Cpu), 5e-15, size);
    }
}
