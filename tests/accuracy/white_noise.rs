//! `noise()` and random initial fields, against their statistics. Each bound is about three
//! standard errors.

use duhamel::{Backend, Case, CaseBuilder, Options, Precision, Simulation};

use crate::{assert_below, relative_difference, run, start, values};

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (count, sum) = values
        .into_iter()
        .fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / count
}

fn over_members(simulation: &mut Simulation, members: usize, name: &str) -> Vec<f64> {
    (0..members)
        .map(|member| simulation.member(member).unwrap().diagnostics().unwrap()[name])
        .collect()
}

/// Each mode is an Ornstein–Uhlenbeck process, so the variance is Σ (1 − exp(−2rt))/(2rL) with r =
/// 1 + k², however long the step.
#[test]
fn the_stochastic_heat_equation_has_its_variance() {
    let rates =
        (-15..=15).map(|m: i32| 1.0 + (std::f64::consts::TAU * f64::from(m) / 10.0).powi(2));
    let expected: f64 = rates
        .map(|rate| (1.0 - (-2.0 * rate).exp()) / (20.0 * rate))
        .sum();
    for (scheme, step) in [("etdrk2", 0.5), ("elp3", 0.01)] {
        let case = Case::builder()
            .size(&[32])
            .length(&[10.0])
            .system("dt(u) = lap(u) - u + noise()")
            .initial("u", "0");
        let case = case
            .set("ensemble.members", "2000")
            .set("diagnostics.square", "mean(u^2)")
            .scheme(scheme);
        let found = mean(over_members(
            &mut run(case.step(step).end(1.0), Backend::Cpu),
            2000,
            "square",
        ));
        assert_below((found / expected - 1.0).abs(), 0.03, scheme);
    }
}

/// In Stratonovich's sense the mean would be 1.57 times as large.
#[test]
fn noise_times_a_field_keeps_the_mean_of_ito() {
    let case = Case::builder()
        .size(&[32])
        .length(&[16.0])
        .system("dt(u) = lap(u) - u + u*noise()")
        .initial("u", "1");
    let case = case
        .set("ensemble.members", "1000")
        .set("diagnostics", "{ level = 'mean(u)', square = 'mean(u^2)' }");
    let mut simulation = run(case.scheme("elp1").step(0.01).end(0.7), Backend::Cpu);
    assert_below(
        (mean(over_members(&mut simulation, 1000, "level")) * 0.7f64.exp() - 1.0).abs(),
        0.02,
        "mean",
    );
    assert!(mean(over_members(&mut simulation, 1000, "square")) * 1.4f64.exp() > 1.2);
}

#[test]
fn a_noise_is_the_same_wherever_it_stands_and_others_are_independent() {
    let system = "dt(a) = noise()\ndt(b) = 2*noise(1)\ndt(c) = noise(2)";
    let case = Case::builder()
        .size(&[63, 65])
        .length(&[63.0, 130.0])
        .system(system);
    let mut simulation = run(
        case.set("initial", "{ a = 0, b = 0, c = 0 }")
            .step(0.5)
            .end(2.0),
        Backend::Cpu,
    );
    let [a, b, c] = ["a", "b", "c"].map(|name| values(&mut simulation, name));
    assert_below(
        relative_difference(&b, &a.iter().map(|a| 2.0 * a).collect::<Vec<_>>()),
        1e-15,
        "the same",
    );
    assert_below(
        mean(a.iter().zip(&c).map(|(a, c)| a * c)).abs(),
        0.05,
        "independent",
    );
    assert_below(
        (mean(c.iter().map(|c| c * c)) - 1.0).abs(),
        0.07,
        "the time over the area of a cell",
    );
}

fn noisy() -> CaseBuilder {
    let system = "dt(u) = lap(u) - u^3 + dx(noise())/10 + sin(u)*noise(2)/10";
    Case::builder()
        .size(&[150, 135])
        .system(system)
        .initial("u", "0.5 + 0.01*randn()")
        .step(1e-3)
        .end(5e-3)
}

#[test]
fn streams_are_the_same_on_each_back_end_and_any_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let options = Options::default().backend(Backend::Cpu).threads(threads);
        let mut simulation = Simulation::new(&noisy().build().unwrap(), &options).unwrap();
        simulation.advance_to(5e-3).unwrap();
        values(&mut simulation, "u")
    });
    assert!(one == three);
    for (precision, bound) in [(Precision::F64, 1e-14), (Precision::F32, 5e-6)] {
        let found = values(&mut run(noisy().precision(precision), Backend::Gpu), "u");
        assert_below(relative_difference(&found, &one), bound, precision);
    }
    assert!(
        relative_difference(
            &values(&mut run(noisy().set("seed", "1"), Backend::Cpu), "u"),
            &one
        ) > 0.01
    );
}

#[test]
fn each_random_call_has_its_own_distribution() {
    let case = Case::builder()
        .size(&[127, 127])
        .system("dt(a) = 0\ndt(b) = 0")
        .step(1.0)
        .end(1.0);
    let mut simulation = start(
        case.initial("a", "rand()")
            .initial("b", "randn() - randn()"),
        Backend::Cpu,
    );
    let [a, b] = ["a", "b"].map(|name| values(&mut simulation, name));
    assert!(a.iter().all(|a| (0.0..1.0).contains(a)));
    let moment = |values: &[f64], power: i32| mean(values.iter().map(|value| value.powi(power)));
    for (found, expected, bound) in [
        (moment(&a, 1), 0.5, 0.007),
        (moment(&a, 2), 1.0 / 3.0, 0.007),
        (moment(&b, 2), 2.0, 0.07),
        (moment(&b, 4), 12.0, 1.0),
    ] {
        assert_below((found - expected).abs(), bound, expected);
    }
}

#[test]
fn random_values_are_drawn_on_the_grid_that_was_asked_for() {
    let case = Case::builder()
        .size(&[16, 12])
        .system("dt(u) = -u^2")
        .initial("u", "randn()")
        .step(1.0)
        .end(1.0);
    let [padded, plain] = ["'3/2'", "none"].map(|rule| {
        values(
            &mut start(case.clone().set("domain.dealias", rule), Backend::Cpu),
            "u",
        )
    });
    assert_below(relative_difference(&padded, &plain), 2e-15, "3/2");
}

/// With one wave of Gaussian amplitude, the mean square is exponentially distributed.
#[test]
fn a_gaussian_field_has_its_rms_on_average() {
    let field = "{ random = { spectrum = '(k < 1.5)', rms = 2, amplitudes = 'gaussian' } }";
    let case = Case::builder()
        .size(&[8])
        .system("dt(u) = 0")
        .set("initial.u", field)
        .set("ensemble.members", "4000");
    let mut simulation = start(
        case.set("diagnostics.square", "mean(u^2)/4")
            .step(1.0)
            .end(1.0),
        Backend::Cpu,
    );
    let squares = over_members(&mut simulation, 4000, "square");
    assert_below((mean(squares.iter().copied()) - 1.0).abs(), 0.05, "mean");
    assert_below(
        (mean(squares.iter().map(|square| square * square)) - 2.0).abs(),
        0.22,
        "second moment",
    );
}
