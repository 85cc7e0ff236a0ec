//! White noise, constant power, and the filter.

use duhamel::{Backend, Case, CaseBuilder, Options, Precision, Simulation};

use crate::{BACKENDS, assert_below, error, largest, relative_difference, run, start, values};

const WHITE: &str = "{ random = { band = [2, 4], rate = 0.3 }, seed = 5 }";
const POWER: &str = "{ constant_power = { band = [1, 3], rate = 0.3 } }";

fn flow(axes: usize) -> (CaseBuilder, &'static str) {
    let (preset, field) = if axes == 2 {
        ("navier-stokes-2d", "omega")
    } else {
        ("navier-stokes-3d", "u")
    };
    let case = Case::builder()
        .preset(preset)
        .size(&[20, 18, 15][..axes])
        .length(&[7.0, 6.0, 5.0][..axes]);
    (
        case.set(
            &format!("initial.{field}"),
            "{ random = { peak = 2, rms = 0.5 } }",
        )
        .step(0.01)
        .end(0.2),
        field,
    )
}

fn forced(axes: usize, forcing: &str) -> CaseBuilder {
    let (case, field) = flow(axes);
    case.set(&format!("forcing.{field}"), forcing)
}

/// The mean over the members, and its standard error.
fn mean_of(simulation: &mut Simulation, name: &str) -> (f64, f64) {
    let count = simulation.case().members();
    let samples: Vec<f64> = (0..count)
        .map(|member| simulation.member(member).unwrap().diagnostics().unwrap()[name])
        .collect();
    let mean = samples.iter().sum::<f64>() / count as f64;
    (
        mean,
        (samples
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / (count * (count - 1)) as f64)
            .sqrt(),
    )
}

/// With no viscosity the energy itself is the measure. Multistep schemes must not carry a kick on.
#[test]
fn white_noise_injects_its_rate_at_any_step_under_any_scheme() {
    for (axes, scheme, step) in [
        (2, "etdrk4", 0.02),
        (2, "etdrk4", 0.005),
        (2, "sbdf3", 0.01),
        (2, "leapfrog", 0.01),
        (3, "elp3", 0.01),
    ] {
        let case = forced(axes, WHITE)
            .parameter("nu", 0.0)
            .scheme(scheme)
            .step(step)
            .end(0.5)
            .set("ensemble.members", "200");
        let before = mean_of(&mut start(case.clone(), Backend::Cpu), "energy").0;
        let mut simulation = run(case, Backend::Cpu);
        let after = mean_of(&mut simulation, "energy").0;
        let (injection, spread) = mean_of(&mut simulation, "injection");
        assert_below(spread, 0.02 * 0.3, "sampling error");
        assert_below((injection - 0.3).abs(), 3.0 * spread, (scheme, step));
        assert_below(((after - before) / 0.5 - injection).abs(), 2e-5, "budget");
    }
}

/// Each forced mode is an Ornstein–Uhlenbeck process, whose variance at a step h is known.
#[test]
fn a_damped_field_reaches_the_variance_of_its_noise() {
    let case = Case::builder()
        .size(&[16])
        .complex(&["u"])
        .system("dt(u) = -2*u")
        .initial("u", "0")
        .step(0.1)
        .end(5.0);
    let case = case
        .set("forcing.u", WHITE)
        .set("ensemble.members", "2000")
        .set("diagnostics.half", "mean(abs2(u)/2)");
    let mut simulation = run(
        case.set("diagnostics.fourth", "mean(re(u)^4)"),
        Backend::Cpu,
    );
    let variance = 0.3 * 0.1 / (1.0 - (-0.4f64).exp());
    for (name, expected) in [("half", variance), ("fourth", 3.0 * variance * variance)] {
        let (mean, spread) = mean_of(&mut simulation, name);
        assert_below(
            (mean - expected).abs(),
            3.0 * spread,
            (name, mean, expected),
        );
    }
}

#[test]
fn a_seed_gives_one_run_on_every_back_end_precision_and_thread_count() {
    for (axes, forcing) in [(2, WHITE), (3, WHITE), (2, POWER), (3, POWER)] {
        let case = forced(axes, forcing)
            .scheme("sbdf2")
            .end(0.205)
            .set("filter.order", "8");
        let field = case.clone().build().unwrap().fields()[0].clone();
        let mut reference = run(case.clone(), Backend::Cpu);
        for (backend, precision, bound) in [
            (Backend::Gpu, Precision::F64, 1e-14),
            (Backend::Gpu, Precision::F32, 3e-6),
            (Backend::Cpu, Precision::F32, 3e-6),
        ] {
            let mut tested = run(case.clone().precision(precision), backend);
            assert_below(
                relative_difference(
                    &values(&mut tested, &field),
                    &values(&mut reference, &field),
                ),
                bound,
                (axes, forcing, backend),
            );
            let [found, expected] = [&mut tested, &mut reference]
                .map(|simulation| simulation.diagnostics().unwrap()["injection"]);
            assert_below((found - expected).abs(), bound, "injection");
        }
    }
    let case = forced(2, WHITE)
        .size(&[192, 160])
        .step(0.001)
        .end(0.01)
        .set("time.cfl", "0.02")
        .build()
        .unwrap();
    let [one, two] = [1, 2].map(|threads| {
        let mut simulation = Simulation::new(
            &case,
            &Options::default().backend(Backend::Cpu).threads(threads),
        )
        .unwrap();
        simulation
            .advance_to(0.01)
            .map(|()| values(&mut simulation, "omega"))
            .unwrap()
    });
    assert!(one == two);
}

#[test]
fn noise_lies_in_its_band_is_solenoidal_and_is_the_same_on_a_finer_grid() {
    let case = Case::builder()
        .solenoidal(&["u"])
        .system("dt(u) = 0")
        .initial("u", "0")
        .set("forcing.u", WHITE)
        .step(0.1)
        .end(0.3);
    let case = case.set(
        "diagnostics.leak",
        "max(abs(div(u)) + abs(multiplier(max(3.9 - k^2, 0) + max(k^2 - 16.1, 0), ux)))",
    );
    let [mut coarse, mut fine] =
        [10, 20].map(|size| run(case.clone().size(&[size; 3]), Backend::Cpu));
    assert_below(fine.diagnostics().unwrap()["leak"], 1e-14, "leak");
    let every_other: Vec<f64> = values(&mut fine, "uz")
        .into_iter()
        .enumerate()
        .filter(|(at, _)| (at / 400) % 2 + (at / 20) % 2 + at % 2 == 0)
        .map(|(_, value)| value)
        .collect();
    assert_below(
        relative_difference(&every_other, &values(&mut coarse, "uz")),
        1e-15,
        "finer",
    );
    let mut other = run(case.size(&[10; 3]).set("forcing.u.seed", "6"), Backend::Cpu);
    assert!(relative_difference(&values(&mut other, "uz"), &values(&mut coarse, "uz")) > 0.5);
}

/// One mode in the band obeys dE/dt = P − 2γE, and one outside it only decays.
#[test]
fn constant_power_keeps_the_order_of_the_scheme() {
    let solution = "sqrt(4*(0.15 + 0.85*exp(-2*t)))*cos(2*x) + exp(-t)*sin(5*x)";
    let case = Case::builder()
        .size(&[16])
        .system("dt(u) = -u")
        .set("forcing.u", POWER)
        .initial("u", solution)
        .exact("u", solution)
        .end(1.0);
    for (backend, (scheme, order)) in BACKENDS
        .into_iter()
        .zip([("etdrk4", 4.0), ("elp3-implicit", 3.0)])
    {
        let [coarse, fine] =
            [0.04, 0.02].map(|step| error(case.clone().scheme(scheme).step(step), backend));
        assert_below(((coarse / fine).log2() - order).abs(), 0.1, (scheme, fine));
    }
    for axes in [2, 3] {
        let case = forced(axes, POWER).parameter("nu", 0.0);
        let [before, after] =
            [start, run].map(|at| at(case.clone(), Backend::Cpu).diagnostics().unwrap());
        assert_below(
            largest([
                after["energy"] - before["energy"] - 0.3 * 0.2,
                after["injection"] - 0.3,
            ]),
            1e-8,
            axes,
        );
    }
}

#[test]
fn the_filter_damps_each_mode_by_its_formula_once_a_step() {
    let factor = |share: f64| format!("exp(-10*t*2*(({share} - 0.25)/0.75)^3)");
    let solution = format!(
        "cos(x) + {}*sin(6*x) + {}*{}*cos(8*x - 2*y)",
        factor(0.75),
        factor(1.0),
        factor(0.5)
    );
    let case = Case::builder()
        .size(&[17, 9])
        .system("dt(u) = 0")
        .initial("u", &solution)
        .exact("u", &solution)
        .step(0.1)
        .end(0.3);
    for backend in BACKENDS {
        assert_below(
            error(
                case.clone()
                    .set("filter", "{ strength = 2, order = 3, cutoff = 0.25 }"),
                backend,
            ),
            2e-14,
            backend,
        );
    }
}

#[test]
fn a_step_too_long_for_the_forcing_is_shortened_or_named() {
    let case = Case::builder()
        .system("dt(u) = lap(u)/10")
        .size(&[32])
        .initial("u", "sin(x)/100")
        .step(0.01)
        .end(1.0);
    let weak = start(
        case.clone().set(
            "forcing.u",
            "{ constant_power = { band = [1, 2], rate = 1 } }",
        ),
        duhamel::Backend::Cpu,
    );
    assert!(
        weak.warnings()[0].contains("time.step below 2.5e-5"),
        "{:?}",
        weak.warnings()
    );
    let noisy = case
        .set("forcing.u", "{ random = { band = [4, 8], rate = 0.1 } }")
        .set("equation.velocity", "u")
        .set("time.cfl", "1");
    assert!((0.02..=0.03).contains(&(6.4 * run(noisy, duhamel::Backend::Cpu).step_size())));
}
