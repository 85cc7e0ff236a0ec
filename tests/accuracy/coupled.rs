//! An L that couples fields, or the two parts of a complex one.

use duhamel::{Backend, Case, CaseBuilder, Precision};

use crate::{BACKENDS, assert_below, error, exponential_schemes, run};

fn solved_by(system: &str, size: &[usize], solution: &[(&str, &str)]) -> CaseBuilder {
    let case = Case::builder().size(size).system(system);
    solution.iter().fold(case, |case, (field, formula)| {
        case.initial(field, formula).exact(field, formula)
    })
}

/// A case of rotating shallow-water waves. The frequency is √(f² + K²) = 13, so a step is 20
/// periods. A mean flow turns at f, and a balanced eddy stays.
fn inertia_gravity_waves() -> CaseBuilder {
    let system = "phase = 3*x + 4*y - 13*t\ndt(u) = cross(u, 12) - grad(h)\ndt(h) = -div(u)";
    let u = "(13*cos(phase)*[3, 4] + 12*sin(phase)*[-4, 3])/25 + [cos(12*t), -sin(12*t)] + [0, cos(x)]/12";
    solved_by(system, &[16, 14], &[("u", u), ("h", "cos(phase) + sin(x)")])
        .vector(&["u"])
        .step(9.7)
        .end(50.0)
}

/// The phase reaches 650, and the bounds are a few times its rounding.
#[test]
fn waves_are_exact_at_a_step_of_many_periods() {
    for scheme in exponential_schemes() {
        assert_below(
            error(inertia_gravity_waves().scheme(scheme.name()), Backend::Cpu),
            1e-12,
            scheme.name(),
        );
    }
    for (precision, bound) in [(Precision::F64, 1e-12), (Precision::F32, 1e-6)] {
        assert_below(
            error(inertia_gravity_waves().precision(precision), Backend::Gpu),
            bound,
            precision,
        );
    }
}

#[test]
fn rotation_of_a_solenoidal_field_is_in_l() {
    let wave = "[-3*cos(4*x + 3*z - 6*t), -5*sin(4*x + 3*z - 6*t), 4*cos(4*x + 3*z - 6*t)]";
    let case =
        solved_by("dt(u) = -cross([0, 0, 10], u)", &[10, 4, 8], &[("u", wave)]).solenoidal(&["u"]);
    assert_below(
        error(case.step(20.0).end(40.0), Backend::Cpu),
        1e-12,
        "inertial wave",
    );
}

#[test]
fn a_singular_or_defective_l_is_exact() {
    let nilpotent = [
        ("a", "(t^2/2 + t^3/6)*cos(x)"),
        ("b", "(t + t^2/2)*sin(x)"),
        ("c", "(1 + t)*sin(x)"),
    ];
    let jordan = [("a", "1e3*t*exp(-t/4)*cos(x)"), ("b", "exp(-t/4)*sin(x)")];
    let wave = [
        ("a", "2*t + sin(3*x)*cos(3*t)"),
        ("b", "2 - 3*sin(3*x)*sin(3*t)"),
    ];
    let exchange = [
        ("a", "(1 + exp(-2e6*t))*sin(x)"),
        ("b", "(1 - exp(-2e6*t))*sin(x)"),
    ];
    let cases = [
        (
            "dt(a) = dx(b)\ndt(b) = c\ndt(c) = sin(x)",
            &nilpotent[..],
            2e-13,
        ),
        (
            "dt(a) = lap(a)/4 + 1e3*dx(b)\ndt(b) = lap(b)/4",
            &jordan,
            3e-12,
        ),
        ("dt(a) = b\ndt(b) = lap(a)", &wave, 5e-15),
        ("dt(a) = 1e6*(b - a)\ndt(b) = 1e6*(a - b)", &exchange, 1e-15),
    ];
    for ((system, solution, bound), backend) in cases
        .into_iter()
        .flat_map(|case| BACKENDS.map(|backend| (case, backend)))
    {
        assert_below(
            error(
                solved_by(system, &[12], solution).step(3.0).end(7.0),
                backend,
            ),
            bound,
            (system, backend),
        );
    }
}

#[test]
fn a_complex_field_takes_any_symbol_and_its_conjugate() {
    let one_sided = [("a", "exp(2*i*x - (2 - 4*i)*t) + exp(-3*i*x + (1 + 9*i)*t)")];
    let parametric = [("a", "cos(x)*(exp(t/2) + i*exp(-t/2))")];
    for (system, solution) in [
        ("dt(a) = multiplier(i*k^2 - max(kx, -1), a)", one_sided),
        ("dt(a) = conj(a)/2", parametric),
    ] {
        let case = solved_by(system, &[8], &solution)
            .complex(&["a"])
            .step(0.7)
            .end(1.0);
        assert_below(error(case, Backend::Cpu), 1e-14, system);
    }
}

#[test]
fn f32_keeps_weak_damping_under_coupling() {
    let solution = [
        ("a", "exp(-1e-5*t)*cos(1e-5*t)"),
        ("b", "-2*exp(-1e-5*t)*sin(1e-5*t)"),
    ];
    let case = solved_by(
        "dt(a) = 1e-5*(b/2 - a)\ndt(b) = -1e-5*(2*a + b)",
        &[2],
        &solution,
    )
    .scheme("elp1");
    assert_below(
        error(
            case.precision(Precision::F32).step(1.0).end(1e5),
            Backend::Cpu,
        ),
        3e-5,
        "a and b",
    );
}

/// N never sees the imaginary part of a mean, so nothing would check its growth.
#[test]
fn an_unstable_mean_stays_bounded_on_a_prime_grid() {
    let case = Case::builder()
        .preset("complex-ginzburg-landau")
        .size(&[13])
        .parameter("b", 0.2)
        .initial("a", "0.5 + sin(x)");
    let case = case
        .forcing("a", "0.1*i*a")
        .set("diagnostics.modes", "mean(abs2(a))")
        .scheme("etdrk2")
        .step(0.1)
        .end(60.0);
    for backend in BACKENDS {
        assert_below(
            (run(case.clone(), backend).diagnostics().unwrap()["modes"] - 1.0).abs(),
            0.02,
            backend,
        );
    }
}
