//! Coefficients and kernels that jump or are singular, against their integrals in closed form.

use std::f64::consts::PI;

use duhamel::{Backend, CaseBuilder};
use libm::{erf, erfc, tgamma};

use crate::{BACKENDS, assert_below, error, run, typed, values};

const EULER: f64 = 0.577_215_664_901_532_9;

/// A case in which `v` ends equal to `rate`, where `f` is a Gaussian. Each of the grid's `axes` has
/// `size` points.
fn of_gaussian(rate: &str, axes: usize, size: usize) -> CaseBuilder {
    let square = ["x^2", "y^2", "z^2"][..axes].join(" + ");
    let keys = format!(
        "domain.length = 12; domain.origin = -6; initial.f = exp(-({square})); initial.v = 0; time.step = 1; time.end = 1"
    );
    typed(&format!("dt(f) = 0\ndt(v) = {rate}"), &keys).size(&vec![size; axes])
}

fn integral_of(rate: &str, axes: usize, size: usize, backend: Backend) -> f64 {
    let v = values(&mut run(of_gaussian(rate, axes, size), backend), "v");
    v.iter().sum::<f64>() * (12.0 / size as f64).powi(axes as i32)
}

#[test]
fn a_jump_leaves_an_error_of_second_order_wherever_it_falls() {
    let barrier = PI.sqrt() * erf(0.5);
    let rates = [
        ("where(abs(x) < 0.5, 3, 0)*f", 3.0 * barrier),
        ("where(abs(x) < 0.5, 3*f, f)", PI.sqrt() + 2.0 * barrier),
        ("where((abs(x) < 0.5)*(t < 2), f, 0)", barrier),
        ("(1 + sign(x - 0.3))*f", PI.sqrt() * erfc(0.3)),
        ("heaviside(0.5 - abs(x))*exp(-x^2)", barrier),
    ];
    for (rate, expected) in rates {
        for size in [100, 203, 397] {
            // The Gaussian changes within the cells of a jump, by a term in h²·f′.
            let bound = 0.4 * (12.0 / size as f64).powi(2);
            assert_below(
                (integral_of(rate, 1, size, Backend::Cpu) - expected).abs(),
                bound,
                (rate, size),
            );
        }
    }
}

#[test]
fn shapes_have_their_areas_on_every_back_end() {
    let plane = "domain.size = [24, 20]; domain.length = 4; domain.origin = -2";
    let shapes = [
        ("x^2 + y^2 < 1", plane, PI / 16.0, 1e-4),
        (
            "where((abs(x) < 0.61)*(abs(y) < 0.93), 1, 0)",
            plane,
            1.22 * 1.86 / 16.0,
            1e-6,
        ),
        (
            "x < 0.3",
            "domain.size = [16]; domain.length = 1",
            0.3,
            1e-6,
        ),
        (
            "mod(x + 0.11, 0.5)",
            "domain.size = [15]; domain.length = 1",
            0.25,
            1e-6,
        ),
    ];
    for (shape, domain, expected, bound) in shapes {
        for backend in BACKENDS {
            let keys = format!(
                "{domain}; precision = f32; initial.f = 1; initial.v = 0; time.step = 1; time.end = 1"
            );
            let v = values(
                &mut run(
                    typed(&format!("dt(f) = 0\ndt(v) = ({shape})*f"), &keys),
                    backend,
                ),
                "v",
            );
            assert_below(
                (v.iter().sum::<f64>() / v.len() as f64 - expected).abs(),
                bound,
                (shape, backend),
            );
        }
    }
}

#[test]
fn a_heater_between_walls_gives_its_exact_heat() {
    for boundary in [
        "domain.boundary = walls; boundary.x = dn(u) = 0",
        "domain.boundary = neumann",
    ] {
        let keys = format!(
            "domain.size = [20]; domain.length = 1; {boundary}; initial.u = 0; time.step = 1; time.end = 1; \
             diagnostics.heat = integral(u)"
        );
        let mut simulation = run(typed("dt(u) = lap(u) + (x < 0.37)", &keys), Backend::Cpu);
        assert_below(
            (simulation.diagnostics().unwrap()["heat"] - 0.37).abs(),
            1e-11,
            boundary,
        );
    }
}

#[test]
fn a_packet_tunnels_through_a_square_barrier_on_any_grid() {
    // The textbook transmission of a barrier of height 3 and width 1, averaged over the packet's
    // spectrum.
    let transmission = |k: f64| {
        let excess = duhamel::Complex64::from(6.0 - k * k).sqrt();
        (1.0 + 9.0 * (excess.sinh() / excess).norm_sqr() / (k * k)).recip()
    };
    let weight = |k: f64| (18.0 / PI).sqrt() * (-18.0 * (k - 2.0).powi(2)).exp();
    let expected: f64 = (1..400)
        .map(|step| f64::from(step) / 100.0)
        .map(|k| weight(k) * transmission(k) / 100.0)
        .sum();
    for size in [600, 640] {
        let keys = "domain.length = 64; domain.origin = -32; equation.complex = ['psi']; time.step = 0.01; time.end = 15; \
                    initial.psi = (18*pi)^(-0.25)*exp(-(x + 14)^2/36 + 2j*x); diagnostics.passed = integral(abs2(psi)*(x > 0))";
        let case = typed(
            "i*dt(psi) = -lap(psi)/2 + where(abs(x) < 0.5, 3, 0)*psi",
            keys,
        )
        .size(&[size]);
        let passed = run(case, Backend::Cpu).diagnostics().unwrap()["passed"];
        assert_below((passed / expected - 1.0).abs(), 1e-2, size);
    }
}

#[test]
fn a_singular_coefficient_has_its_weight() {
    let rates = [
        ("abs(x)^(-0.5)*f", 1, 100, tgamma(0.25), 1e-3),
        ("abs(x)^(-0.9)*f", 1, 101, tgamma(0.05), 3e-3),
        ("f/sqrt(x^2 + y^2)", 2, 65, PI.powf(1.5), 5e-3),
    ];
    for (rate, axes, size, expected, bound) in rates {
        assert_below(
            (integral_of(rate, axes, size, Backend::Cpu) / expected - 1.0).abs(),
            bound,
            rate,
        );
    }
}

#[test]
fn what_is_continuous_keeps_its_point_values() {
    let formulas = [
        "sin(x - 0.1)/(x - 0.1)",
        "where(abs(x) < 1e-9, 1, sin(x)/x)",
        "where(x > 0.1, x - 0.1, 0)",
        "1/(x - 0.1)",
    ];
    for formula in formulas {
        let size = if formula.contains("1e-9") { 102 } else { 101 };
        let case = of_gaussian(&format!("({formula})*f"), 1, size)
            .set("exact.v", &format!("({formula})*exp(-x^2)"));
        let mut simulation = run(case.set("domain.dealias", "none"), Backend::Cpu);
        assert_below(simulation.errors().unwrap()["v"], 1e-13, formula);
    }
}

#[test]
fn initial_fields_and_guarded_branches_keep_their_point_values() {
    let keys = "domain.size = [15]; domain.length = 1; domain.dealias = none; time.step = 1; time.end = 1; \
                initial.u = x > 0.35; initial.v = 0; initial.w = 0; exact.u = x > 0.35; exact.w = where(x > 0.35, sqrt(x - 0.35), 0)";
    let system = "dt(u) = 0\ndt(v) = (x > 0.35)*u\ndt(w) = where(x > 0.35, sqrt(x - 0.35)*u, 0)";
    assert_below(error(typed(system, keys), Backend::Cpu), 1e-15, "error");
}

/// The convolution of a kernel and a Gaussian at a `point`, and the case's warnings.
fn convolved(kernel: &str, axes: usize, point: &str) -> (f64, Vec<String>) {
    let case = of_gaussian(&format!("convolve({kernel}, f)"), axes, 48);
    let mut simulation = run(
        case.set("diagnostics.probe", &format!("at(v, {point})")),
        Backend::Cpu,
    );
    (
        simulation.diagnostics().unwrap()["probe"],
        simulation.case().warnings().to_vec(),
    )
}

#[test]
fn singular_and_narrow_kernels_have_their_integrals() {
    // Dawson's integral at 1, which gives the Hilbert transform of a Gaussian.
    const DAWSON: f64 = 0.538_079_506_912_768_4;
    let kernels = [
        ("abs(x)^(-0.9)", "0", tgamma(0.05), 1e-7),
        ("abs(x - 1.3)^(-0.7)", "1.3", tgamma(0.15), 1e-7),
        (
            "log(abs(x))",
            "0",
            -PI.sqrt() / 2.0 * (EULER + 4f64.ln()),
            1e-8,
        ),
        ("1/(pi*x)", "1", 2.0 / PI.sqrt() * DAWSON, 1e-11),
        ("exp(-x^2/1e-8)", "0", (PI / (1.0 + 1e8)).sqrt(), 1e-7),
        ("1/sqrt(x^2 + y^2)", "0, 0", PI.powf(1.5), 1e-7),
    ];
    for (kernel, point, expected, bound) in kernels {
        let (found, warnings) = convolved(kernel, point.split(',').count(), point);
        assert_below((found / expected - 1.0).abs(), bound, kernel);
        assert_eq!(warnings, [""; 0], "{kernel}");
    }
}

#[test]
fn a_kernel_that_cannot_be_integrated_gets_a_warning_whose_advice_works() {
    for kernel in ["1/abs(x)", "1/x^2", "sign(x)/x^2"] {
        assert!(
            convolved(kernel, 1, "0").1[0].contains("no finite integral around x = 0"),
            "{kernel}"
        );
    }
    // For a small a, the integral of exp(−x²)/√(x² + a²) is ln(4/a²) − γ, but for a term in a² ln
    // a.
    let (softened, warnings) = convolved("1/sqrt(x^2 + 1e-4^2)", 1, "0");
    assert_below(
        (softened / (4e8f64.ln() - EULER) - 1.0).abs(),
        2e-7,
        "softened",
    );
    assert_eq!(warnings, [""; 0]);

    assert!(convolved("abs(x)^(-0.5)*exp(-y^2)", 2, "0, 0").1[0].contains("singular along a line"));
    let keys = "domain.size = [8, 8]; initial.f = cos(x + 2*y); initial.v = 0; time.step = 1; time.end = 1; \
                exact.v = pi*sqrt(2)*exp(-1)*cos(x + 2*y)";
    let system =
        "dt(f) = 0\ndt(v) = multiplier(where(abs(kx) > 0, pi*sqrt(2/abs(kx))*exp(-ky^2/4), 0), f)";
    assert_below(
        error(typed(system, keys), Backend::Cpu),
        1e-14,
        "as a multiplier",
    );
}

#[test]
fn a_formula_that_picks_out_a_point_or_guards_a_pole_keeps_its_point_values() {
    let spacing = 12.0 / 48.0;
    let at_points = |function: fn(f64) -> f64| -> f64 {
        (-24..24)
            .map(|index| spacing * function(f64::from(index) * spacing))
            .sum()
    };
    let rates = [
        (
            "where(abs(x - 0.5) < 1e-6, 1, 0)",
            (|x| f64::from(x == 0.5)) as fn(f64) -> f64,
        ),
        ("where(abs(x) > 1e-9, exp(-x^2)/x^2, 0)", |x| {
            if x == 0.0 {
                0.0
            } else {
                (-x * x).exp() / (x * x)
            }
        }),
        ("where(x > 0, exp(-x^2)/x, 0)", |x| {
            if x > 0.0 { (-x * x).exp() / x } else { 0.0 }
        }),
    ];
    for (rate, function) in rates {
        assert_below(
            (integral_of(rate, 1, 48, Backend::Cpu) - at_points(function)).abs(),
            1e-12,
            rate,
        );
    }
}

#[test]
fn a_kernel_may_be_singular_where_its_guard_ends() {
    let rate = "convolve(where(abs(x) < 0.7, (0.49 - x^2)^(-0.75), 0), f)";
    let weight = PI.sqrt() * tgamma(0.25) / tgamma(0.75) / 0.7f64.sqrt();
    assert_below(
        (integral_of(rate, 1, 64, Backend::Cpu) / (PI.sqrt() * weight) - 1.0).abs(),
        1e-4,
        rate,
    );
}
