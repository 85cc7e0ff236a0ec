//! ELP in a wavelet basis, on both back ends.

use approx::assert_relative_eq;
use duhamel::{Backend, Case, CaseBuilder, MatrixSystem, Precision, Scheme, SparseMatrix};

use crate::{
    BACKENDS, assert_below, error, exponential_schemes, largest, relative_difference, run, start,
    values,
};

fn example(text: &str) -> CaseBuilder {
    Case::from_toml(text)
        .unwrap()
        .edit()
        .set("operator.basis", "wavelet")
}

fn variable_diffusion() -> CaseBuilder {
    example(include_str!("../../examples/variable-diffusion.toml"))
}

/// Euler's limit is 2Δx²/(π² max a) = 3.1e-5, so the shorter step is a thousand times that.
#[test]
fn elp_keeps_its_order_far_past_the_explicit_limit() {
    for order in 1..=4 {
        let [coarse, fine] = [0.0625, 0.03125].map(|step| {
            error(
                variable_diffusion()
                    .scheme(&format!("elp{order}"))
                    .step(step),
                Backend::Cpu,
            )
        });
        println!("elp{order}: {coarse:.2e}, {fine:.2e}");
        approx::assert_abs_diff_eq!((coarse / fine).log2(), f64::from(order), epsilon = 0.1);
    }
    let mut in_n = start(
        variable_diffusion()
            .set("operator.basis", "fourier")
            .step(1e-3),
        Backend::Cpu,
    );
    assert!(
        in_n.advance_to(2.0)
            .unwrap_err()
            .to_string()
            .contains("blew up")
    );
}

#[test]
fn the_examples_of_beylkin_keiser_and_vozovoi_have_their_errors() {
    let forced = example(include_str!("../../examples/forced-burgers.toml"));
    let shock = example(include_str!("../../examples/moving-shock.toml"));
    let cases = [
        (forced.size(&[128]), [4.455e-4, 2.414e-7, 3.40e-10]),
        (
            shock.clone().parameter("c", 0.0),
            [3.062e-4, 4.383e-7, 8.80e-10],
        ),
        (shock, [3.073e-2, 4.455e-4, 6.67e-6]),
    ];
    for (case, errors) in cases {
        for (scheme, expected) in ["elp1", "elp2", "elp3"].into_iter().zip(errors) {
            let found = error(
                case.clone()
                    .set("operator.tolerance", "1e-13")
                    .scheme(scheme),
                Backend::Cpu,
            );
            println!("{scheme}: {found:.4e} against {expected:e}");
            assert_relative_eq!(found, expected, epsilon = 0.0, max_relative = 1e-2);
        }
    }
}

#[test]
fn the_gpu_agrees_with_the_cpu() {
    let system = "dt(u) = dx((1 + sin(x)/2)*dx(u)) + v - u*dx(u) + cos(t)*tanh(v)/(2 + u^2) - explicit(max(u, 0)^1.5)
                  dt(v) = lap(v)/10 - cos(x)*dx(u) + exp(-abs(v))*sin(x - t)";
    let case = Case::builder()
        .system(system)
        .size(&[150])
        .initial("u", "sin(x)")
        .initial("v", "cos(2*x)")
        .set("operator.basis", "wavelet");
    let case = case.step(0.02).end(0.13);
    let schemes = [
        "elp1",
        "elp4",
        "elp3-implicit",
        "slave-frog",
        "etdrk4",
        "if-rk3",
    ]
    .map(|scheme| case.clone().scheme(scheme));
    let others = [
        case.clone().scheme("ab3").step(1e-4).end(1e-3),
        case.clone()
            .set("time.tolerance", "1e-5")
            .set("time.cfl", "0.3")
            .set("equation.velocity", "u"),
        case.clone()
            .size(&[20, 18])
            .initial("v", "cos(y)")
            .set("operator.tolerance", "1e-4"),
    ];
    for case in schemes.into_iter().chain(others) {
        let [cpu, gpu] = BACKENDS.map(|backend| values(&mut run(case.clone(), backend), "u"));
        assert_below(relative_difference(&gpu, &cpu), 1e-14, "f64");
    }
    let single = values(
        &mut run(case.clone().precision(Precision::F32), Backend::Gpu),
        "u",
    );
    assert_below(
        relative_difference(&single, &values(&mut run(case.clone(), Backend::Cpu), "u")),
        1e-6,
        "f32",
    );

    let members = case
        .system("dt(u) = lap(u) + c*u^2\ndt(v) = u")
        .initial("u", "2")
        .set("ensemble.parameters.c", "[0.1, 1e3]");
    let mut simulation = run(members, Backend::Gpu);
    assert!(simulation.member(1).unwrap().failed_at().is_some());
    assert_relative_eq!(
        values(&mut simulation, "u")[7],
        1.0 / (0.5 - 0.013),
        max_relative = 1e-9
    );
}

/// The Fourier back end leaves the variable terms in N, and needs a far shorter step.
#[test]
fn a_plane_in_wavelets_agrees_with_fourier_modes() {
    let system = "dt(u) = div((0.3 + 0.2*sin(x)*cos(y))*grad(u)) - advect(curl(invlap(u)), u) + sin(y)*dx(u)";
    let case = Case::builder()
        .system(system)
        .size(&[32, 30])
        .initial("u", "sin(x) + cos(x + y)")
        .end(0.3);
    let sparse = values(
        &mut run(
            case.clone()
                .set("operator", "{ basis = 'wavelet', tolerance = 1e-7 }")
                .step(0.05),
            Backend::Cpu,
        ),
        "u",
    );
    assert_below(
        relative_difference(
            &sparse,
            &values(&mut run(case.step(2e-3), Backend::Cpu), "u"),
        ),
        1e-6,
        "2D",
    );
}

#[test]
fn a_dispersive_operator_stops_at_the_fill_limit() {
    let case = Case::preset("kdv")
        .unwrap()
        .edit()
        .size(&[2048])
        .set("operator.basis", "wavelet")
        .build()
        .unwrap();
    let refusal = duhamel::Simulation::new(&case, &Default::default()).unwrap_err();
    assert_eq!(refusal.kind(), duhamel::ErrorKind::Input);
    assert!(
        ["fill limit of 500", "dispersive"]
            .iter()
            .all(|words| refusal.to_string().contains(words)),
        "{refusal}"
    );
}

#[test]
fn a_program_can_give_its_own_matrix_to_any_scheme() {
    let size = 128;
    let ring = |scale: f64| {
        SparseMatrix::new(
            size,
            (0..size).flat_map(|at| {
                [
                    (at, at, 2.0 * scale),
                    (at, (at + 1) % size, -scale),
                    ((at + 1) % size, at, -scale),
                ]
            }),
        )
        .unwrap()
    };
    let wave: Vec<f64> = (0..size)
        .map(|at| (std::f64::consts::TAU * at as f64 / size as f64).sin())
        .collect();
    let rate = 4.0 * (std::f64::consts::PI / size as f64).sin().powi(2);
    let error = |system: MatrixSystem<'_>, scheme: Scheme, steps: u32, factor: f64| {
        let mut run = system
            .start(scheme.name(), 1.0 / f64::from(steps), &wave)
            .unwrap();
        (0..steps).for_each(|_| run.step().unwrap());
        assert_eq!(run.time(), 1.0);
        largest(
            run.state()
                .iter()
                .zip(&wave)
                .map(|(found, wave)| found - factor * wave),
        )
    };
    for scheme in exponential_schemes().filter(|scheme| !scheme.name().starts_with("if-")) {
        assert_below(
            error(
                MatrixSystem::new(ring(400.0)).wavelets(1e-10),
                scheme,
                8,
                (-400.0 * rate).exp(),
            ),
            2e-10,
            scheme.name(),
        );
    }
    for scheme in Scheme::all() {
        let system = || {
            let growth =
                |u: &[f64], cu: &mut [f64]| cu.iter_mut().zip(u).for_each(|(cu, u)| *cu = u / 2.0);
            let forcing = |t: f64, u: &[f64], f: &mut [f64]| {
                f.iter_mut().zip(u).for_each(|(f, u)| *f = -2.0 * t * u)
            };
            MatrixSystem::new(ring(0.25))
                .advection(|_| Ok(ring(0.25)))
                .nonlocal(growth)
                .forcing(forcing)
        };
        let steps = [64, 32, 32, 4][scheme.order().saturating_sub(4)];
        let [coarse, fine] = [steps, 2 * steps]
            .map(|steps| error(system(), scheme, steps, (-0.5 * rate - 0.5).exp()));
        assert!(
            (coarse / fine).log2() > scheme.order() as f64 - 0.3,
            "{}: {coarse:e}, {fine:e}",
            scheme.name()
        );
    }
}
