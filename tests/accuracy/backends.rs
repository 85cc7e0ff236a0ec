//! The GPU against the CPU, and the CPU against itself on other threads.

use duhamel::{Backend, Case, CaseBuilder, Options, Precision, Simulation};

use crate::{assert_below, largest, noise, relative_difference, run, start, values};

const PRECISIONS: [(Precision, f64); 2] = [(Precision::F64, 1e-12), (Precision::F32, 1e-5)];

fn assert_gpu_matches(case: CaseBuilder, what: impl std::fmt::Debug) {
    let mut reference = run(case.clone(), Backend::Cpu);
    for (precision, tolerance) in PRECISIONS {
        let mut tested = run(case.clone().precision(precision), Backend::Gpu);
        assert_eq!(tested.backend(), Backend::Gpu);
        for field in reference.case().fields().to_vec() {
            let difference = relative_difference(
                &values(&mut tested, &field),
                &values(&mut reference, &field),
            );
            assert_below(difference, tolerance, (&what, precision, field));
        }
    }
}

/// A case in which every kept mode is excited, and one step changes the field by a good part of
/// itself.
fn rough(size: &[usize]) -> CaseBuilder {
    let (system, spectrum) = match size.len() {
        1 => ("dt(u) = 0.2*dx(u) - u*dx(u) + sin(x)*u", "1"),
        2 => (
            "dt(u) = 0.2*dx(u) - u*dx(u) + dy(u^2) + sin(x + 2*y)*u",
            "k",
        ),
        _ => (
            "dt(u) = 0.2*dz(u) - u*dx(u) + dy(u^2) + sin(x + 2*y - z)*u + cos(y)*dz(u) + cos(x*z)*dy(u)",
            "k^2",
        ),
    };
    let length: Vec<f64> = size
        .iter()
        .zip([1.0, 1.3, 0.9])
        .map(|(&points, spacing)| points as f64 * spacing)
        .collect();
    let case = Case::builder()
        .size(size)
        .length(&length)
        .system(system)
        .scheme("elp1")
        .step(0.1)
        .end(0.1);
    case.set(
        "initial.u",
        &format!("{{ random = {{ spectrum = '{spectrum}', mean = 0.3 }}, seed = 3 }}"),
    )
}

#[test]
fn presets_match() {
    for (preset, end) in [
        ("burgers", 0.1),
        ("kdv", 0.05),
        ("kuramoto-sivashinsky", 2.0),
        ("navier-stokes-2d", 0.02),
    ] {
        assert_gpu_matches(Case::preset(preset).unwrap().edit().end(end), preset);
    }
}

#[test]
fn each_kind_of_scheme_matches_in_2d_between_steps() {
    for scheme in [
        "elp6",
        "elp3-implicit",
        "etdrk4",
        "ab3",
        "if-carpenter-kennedy4",
        "bdf3",
        "factorized-three-level",
    ] {
        assert_gpu_matches(
            rough(&[16, 32]).scheme(scheme).step(0.01).end(0.0833),
            scheme,
        );
    }
}

#[test]
fn sizes_in_1d_match() {
    for size in [
        4,
        8,
        512,
        2048,
        4096,
        65_536,
        96,
        1000,
        945,
        2 * 127,
        101,
        30_000,
        3 * 7 * 7 * 7 * 25,
        10_007,
        2 * 5003,
    ] {
        assert_gpu_matches(rough(&[size]), size);
    }
}

#[test]
fn sizes_in_2d_match() {
    for size in [
        [2, 4],
        [4, 2],
        [128, 16],
        [8, 8192],
        [8192, 8],
        [384, 96],
        [49, 75],
        [31, 58],
        [3001, 6],
        [6, 3001],
        [2940, 5],
    ] {
        assert_gpu_matches(rough(&size), size);
    }
}

#[test]
fn sizes_in_3d_match() {
    for size in [
        [32, 16, 8],
        [2, 3, 4],
        [15, 14, 21],
        [13, 11, 34],
        [1100, 4, 5],
        [4, 1031, 6],
        [5, 4, 2310],
    ] {
        assert_gpu_matches(rough(&size), size);
    }
}

#[test]
fn a_2048_square_matches() {
    assert_gpu_matches(rough(&[2048, 2048]), "2048²");
}

/// The GPU has its own functions. A step of 1 from zero leaves each one's values in a field.
#[test]
fn pointwise_functions_match_the_standard_library() {
    type Function = (&'static str, fn(f64) -> f64);
    let functions: [Function; 18] = [
        ("sin(60*u)", |u| (60.0 * u).sin()),
        ("cos(60*u)", |u| (60.0 * u).cos()),
        ("tan(u)", f64::tan),
        ("exp(30*u)", |u| (30.0 * u).exp()),
        ("exp(-1e4*u^2)", |u| (-1e4 * u * u).exp()),
        ("log(u + 1.5)", |u| (u + 1.5).ln()),
        ("log(exp(60*u))/60", |u| u),
        ("sqrt(abs(u) + 0.1)", |u| (u.abs() + 0.1).sqrt()),
        ("sinh(3*u)", |u| (3.0 * u).sinh()),
        ("1e6*sinh(u/1e6)", |u| 1e6 * (u / 1e6).sinh()),
        ("cosh(3*u)", |u| (3.0 * u).cosh()),
        ("tanh(9*u)", |u| (9.0 * u).tanh()),
        ("1e6*tanh(u/1e6)", |u| 1e6 * (u / 1e6).tanh()),
        ("sech(9*u)", |u| (9.0 * u).cosh().recip()),
        ("sign(u) + min(u, 0.2) - max(u, -0.1)", |u| {
            u.signum() + u.min(0.2) - u.max(-0.1)
        }),
        ("(u + 2)^u", |u| (u + 2.0).powf(u)),
        ("max(u, 0)^1.5", |u| u.max(0.0).powf(1.5)),
        ("(u - 2)^(3*sign(u + 5))", |u| (u - 2.0).powi(3)),
    ];
    let rates = functions
        .iter()
        .enumerate()
        .map(|(index, (text, _))| format!("\ndt(f{index}) = {text}"));
    let case = Case::builder()
        .size(&[256])
        .system(&format!("dt(u) = 0{}", rates.collect::<String>()));
    let case =
        (0..functions.len()).fold(case, |case, index| case.initial(&format!("f{index}"), "0"));
    let case = case
        .initial("u", "sin(x + 0.1)")
        .set("domain.dealias", "none")
        .scheme("elp1")
        .step(1.0)
        .end(1.0);
    // The steepest function magnifies the rounding of u about 100 times.
    for (precision, tolerance) in [(Precision::F64, 4e-14), (Precision::F32, 2e-5)] {
        let mut simulation = run(case.clone().precision(precision), Backend::Gpu);
        let u = values(&mut simulation, "u");
        for (index, (text, function)) in functions.iter().enumerate() {
            let mut expected: Vec<f64> = u.iter().copied().map(function).collect();
            let alternating = |point: usize| if point.is_multiple_of(2) { 1.0 } else { -1.0 };
            let nyquist = (0..256)
                .map(|point| alternating(point) * expected[point])
                .sum::<f64>()
                / 256.0;
            (0..256).for_each(|point| expected[point] -= alternating(point) * nyquist);
            let found = values(&mut simulation, &format!("f{index}"));
            assert_below(
                relative_difference(&found, &expected),
                tolerance,
                (text, precision),
            );
        }
    }
}

#[test]
fn a_function_outside_its_domain_stops_both_back_ends() {
    for function in [
        "log(u)",
        "sqrt(u)",
        "u^0.5",
        "min(log(u), 1)",
        "tanh(sqrt(u))",
        "exp(1000*u)",
    ] {
        for (backend, (precision, _)) in crate::BACKENDS
            .into_iter()
            .flat_map(|b| PRECISIONS.map(|p| (b, p)))
        {
            let case = Case::builder()
                .size(&[16])
                .system(&format!("dt(u) = {function}"))
                .initial("u", "sin(x)");
            let mut simulation = start(
                case.precision(precision).scheme("elp1").step(0.01).end(1.0),
                backend,
            );
            let error = simulation
                .advance_to(0.01)
                .expect_err(&format!("{function} on {backend}, {precision}"));
            assert!(
                error
                    .to_string()
                    .contains("blew up in the step from t = 0."),
                "{error}"
            );
        }
    }
}

#[test]
fn names_that_wgsl_reserves_are_ordinary_names() {
    let case = Case::builder()
        .size(&[16])
        .system("let = loop*fn\ndt(fn) = lap(fn) - let*dx(fn) + f32");
    let case = case
        .parameter("loop", 2.0)
        .parameter("f32", 0.5)
        .initial("fn", "sin(x)");
    assert_gpu_matches(case.step(0.01).end(0.05), "keywords");
}

#[test]
fn threads_do_not_change_a_single_bit() {
    for size in [&[150, 135][..], &[27, 30, 28]] {
        let case = rough(size).scheme("etdrk4").step(0.02).build().unwrap();
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let mut simulation = Simulation::new(
                &case,
                &Options::default().backend(Backend::Cpu).threads(threads),
            )
            .unwrap();
            simulation.advance_to(case.end()).unwrap();
            values(&mut simulation, "u")
        });
        assert!(one == two && one == five);
    }
}

#[test]
fn a_random_field_depends_on_its_seed_alone() {
    let field = |size: usize, seed: u64, backend: Backend| {
        let random = format!("{{ random = {{ peak = 3, rms = 2, mean = 0.5 }}, seed = {seed} }}");
        let case = Case::builder()
            .size(&[size, size])
            .system("dt(u) = u^2")
            .set("initial.u", &random);
        values(&mut start(case.step(1.0).end(1.0), backend), "u")
    };
    let coarse = field(64, 1, Backend::Cpu);
    assert_eq!(coarse, field(64, 1, Backend::Gpu));
    assert!(relative_difference(&field(64, 2, Backend::Cpu), &coarse) > 0.5);
    let fine = field(128, 1, Backend::Cpu);
    let shared: Vec<f64> = fine
        .chunks(128)
        .step_by(2)
        .flat_map(|row| row.iter().copied().step_by(2))
        .collect();
    assert_below(
        relative_difference(&shared, &coarse),
        1e-14,
        "the same field on a finer grid",
    );
    let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / 4096.0;
    let moments = [
        mean(&mut coarse.iter().copied()) - 0.5,
        mean(&mut coarse.iter().map(|u| (u - 0.5).powi(2))) - 4.0,
    ];
    assert_below(largest(moments), 1e-13, "mean and variance");
}

#[test]
fn diagnostics_from_modes_equal_means_over_the_grid() {
    let case = rough(&[20, 15])
        .set("diagnostics.square", "mean(u^2)")
        .set("diagnostics.cube", "mean(u^3)");
    let mut simulation = start(case.set("diagnostics.top", "max(u)"), Backend::Cpu);
    simulation.set_field("u", &noise(4, 300)).unwrap();
    let u = values(&mut simulation, "u");
    let found = simulation.diagnostics().unwrap();
    let mean = |power: i32| u.iter().map(|u| u.powi(power)).sum::<f64>() / 300.0;
    let top = u.iter().copied().fold(f64::MIN, f64::max);
    assert_below(
        largest([
            found["square"] - mean(2),
            found["cube"] - mean(3),
            found["top"] - top,
        ]),
        1e-15,
        "means",
    );
}

#[test]
fn diagnostics_reduced_on_the_gpu_equal_those_of_the_host() {
    let case = rough(&[50, 27, 6])
        .set("diagnostics.square", "mean(u^2)")
        .set("diagnostics.mixed", "mean(dx(u)^2/2 - 3*u*lap(u))");
    for (precision, tolerance) in [(Precision::F64, 5e-15), (Precision::F32, 3e-7)] {
        let mut simulation = run(case.clone().precision(precision), Backend::Gpu);
        let reduced = simulation.diagnostics().unwrap();
        simulation.field("u").unwrap();
        let read = simulation.diagnostics().unwrap();
        assert_below(
            largest(read.iter().map(|(name, value)| reduced[name] / value - 1.0)),
            tolerance,
            precision,
        );
        assert!(
            precision == Precision::F64 || reduced != read,
            "the host worked out both"
        );
    }
}

/// `max` and `sign` may drop a NaN, so only the kernel's own flag can stop these.
#[test]
fn a_function_outside_its_domain_stops_a_gpu_run() {
    for (term, basis) in ["sqrt(u)", "log(u)", "u^0.3"]
        .into_iter()
        .flat_map(|term| [(term, "fourier"), (term, "wavelet")])
    {
        let case = Case::builder()
            .size(&[32])
            .system(&format!("dt(u) = -1 + 1e-9*sign({term})"))
            .initial("u", "0.55");
        let mut simulation = start(
            case.set("operator.basis", basis)
                .scheme("elp1")
                .step(0.1)
                .end(1.0),
            Backend::Gpu,
        );
        let failure = simulation.advance_to(1.0).unwrap_err().to_string();
        assert!(
            failure.contains("from t = 0.6"),
            "{term}, {basis}: {failure}"
        );
    }
}
