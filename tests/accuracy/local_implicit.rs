//! The theorems and the experiments of Anitescu, Pahlevani and Layton.

use approx::assert_abs_diff_eq;
use duhamel::Backend::Cpu;
use duhamel::{Case, CaseBuilder, MatrixRun, MatrixSystem, Simulation, SparseMatrix};
use ndarray::{Array1, Array2, ShapeBuilder};
use proptest::prelude::*;

use crate::{assert_below, error, largest, noise, relative_difference, run, seeded, start, values};

fn sparse(matrix: &Array2<f64>) -> duhamel::Result<SparseMatrix> {
    let size = matrix.nrows();
    SparseMatrix::new(
        size,
        (0..size * size).map(|at| (at / size, at % size, matrix[(at / size, at % size)])),
    )
}

/// Random matrices A, C and B(u) that satisfy condition (1.2). C and A − C are singular, and so lie
/// on the edge of that condition.
struct Random {
    a: Array2<f64>,
    c: Array2<f64>,
    turns: Array2<f64>,
}

impl Random {
    fn new(seed: u64, size: usize) -> Self {
        let matrix = |offset: u64, columns: usize| {
            Array2::from_shape_vec((size, columns).f(), noise(seed + offset, size * columns))
                .unwrap()
        };
        let [c, gap] =
            [matrix(1, size - 1), matrix(2, size / 2) / 8.0].map(|root| root.dot(&root.t()));
        Self {
            a: &c + gap,
            c,
            turns: 5.0 * matrix(3, size),
        }
    }

    fn start(&self, step: f64, forcing: f64) -> MatrixRun<'_> {
        let advection = |u: &[f64]| {
            let half = &self.turns * &Array1::from(u.to_vec());
            sparse(&(&half - &half.t()))
        };
        let nonlocal = |u: &[f64], cu: &mut [f64]| {
            cu.copy_from_slice(&self.c.dot(&Array1::from(u.to_vec())).to_vec())
        };
        let system = MatrixSystem::new(sparse(&self.a).unwrap())
            .advection(advection)
            .nonlocal(nonlocal);
        system
            .forcing(move |t, _, f| f.fill(forcing * t.cos()))
            .start("local-implicit", step, &noise(9, self.a.nrows()))
            .unwrap()
    }

    fn energy_norm(&self, u: &[f64], step: f64) -> f64 {
        let u = Array1::from(u.to_vec());
        (u.dot(&u) + step * u.dot(&self.c.dot(&u))).sqrt()
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    /// Theorems 2.4 and 2.6, with the least eigenvalue of C zero.
    #[test]
    fn the_energy_grows_by_no_more_than_the_forcing(seed in 0..1u64 << 32, size in 2..12usize, decade in -3.0..3f64, is_forced: bool) {
        let system = Random::new(seed, size);
        let step = 10f64.powf(decade);
        let forcing = f64::from(is_forced);
        let mut run = system.start(step, forcing);
        prop_assert!(run.warnings().is_empty());
        for _ in 0..20 {
            let before = system.energy_norm(run.state(), step);
            run.step().unwrap();
            let added = step * system.energy_norm(&vec![forcing * run.time().cos(); size], step);
            prop_assert!(system.energy_norm(run.state(), step) <= (before + added) * (1.0 + 1e-12));
        }
    }

    #[test]
    fn a_step_solves_the_system_of_the_paper(seed in 0..1u64 << 32, size in 2..12usize, decade in -3.0..3f64) {
        let system = Random::new(seed, size);
        let step = 10f64.powf(decade);
        let mut run = system.start(step, 1.0);
        let old = Array1::from(run.state().to_vec());
        run.step().unwrap();
        let new = Array1::from(run.state().to_vec());
        let half = &system.turns * &old;
        let residual = (&new - &old) / step + (&system.a + &half - half.t()).dot(&new) - system.c.dot(&old);
        prop_assert!(largest(residual - step.cos()) < 1e-11 * (1.0 + largest(new)));
    }

    #[test]
    fn a_larger_c_gets_a_warning(seed in 0..1u64 << 32, size in 2..12usize) {
        let mut system = Random::new(seed, size);
        system.c = &system.a + Array2::from_shape_fn((size, size), |(row, column)| 0.01 * f64::from(row + column == 0));
        prop_assert!(system.start(1.0, 0.0).warnings()[0].contains("not positive semidefinite"));
    }
}

fn skew_step() -> CaseBuilder {
    Case::from_toml(include_str!("../../examples/skew-step.toml"))
        .unwrap()
        .edit()
}

fn interior(simulation: &mut Simulation) -> Vec<f64> {
    values(simulation, "u")
        .chunks(33)
        .skip(1)
        .take(31)
        .flat_map(|row| row[1..32].to_vec())
        .collect()
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

#[test]
fn the_steady_states_of_the_skew_step() {
    let rows = [
        (0.1, [20.6339, -0.0564, 1.0414]),
        (5e-3, [21.2457, -0.1261, 1.0280]),
        (1e-3, [21.4197, -0.2988, 1.1016]),
        (1e-4, [21.6302, -0.5077, 1.2787]),
    ];
    for (viscosity, expected) in rows {
        let mut simulation = run(skew_step().parameter("eps0", viscosity), Cpu);
        let u = interior(&mut simulation);
        let found = [norm(&u), u.iter().copied().fold(0.0, f64::min), largest(u)];
        assert_abs_diff_eq!(&found[..], &expected[..], epsilon = 5.1e-5);
        assert_eq!(simulation.warnings(), [""; 0]);
    }
}

#[test]
fn with_advection_explicit_the_skew_step_blows_up() {
    let system = "dt(u) = (eps + eps0)*lap(u) - explicit(advect([cos(theta), sin(theta)], u) + eps0*lap(average(average(u))))";
    let found = norm(&interior(&mut run(
        skew_step().system(system).step(0.1).end(10.0),
        Cpu,
    )));
    approx::assert_relative_eq!(found, 4.8e29, max_relative = 0.011);
}

/// (1.5) changes the way there, and not the steady state.
#[test]
fn the_variant_without_averaging_settles_on_the_solution_without_artificial_viscosity() {
    let case = skew_step()
        .system("dt(u) = (eps + eps0)*lap(u) - advect([cos(theta), sin(theta)], u) - explicit(eps0*lap(u))")
        .parameter("eps", 1e-3);
    let [with, without] = [5e-3, 0.0]
        .map(|viscosity| interior(&mut run(case.clone().parameter("eps0", viscosity), Cpu)));
    assert_below(relative_difference(&with, &without), 1e-13, "steady");
}

#[test]
fn a_case_is_first_order_with_each_smoothing() {
    // Each keeps this solution as it is, and the differences are exact on it.
    let walls = Case::builder()
        .size(&[8, 8])
        .length(&[1.0, 1.0])
        .set("domain.boundary", "dirichlet")
        .set("boundary.u", "s");
    let plane = "s = (x + 2*y)*cos(t)\nf = -(x + 2*y)*sin(t) + 3*s*cos(t)";
    let wave = "s = sin(x + y)*cos(t)\nf = sin(x + y)*(cos(t) - sin(t)) + 2*s*cos(x + y)*cos(t)";
    let cases = [
        (&walls, plane, "average(u)"),
        (&walls, plane, "coarsen(u, 2)"),
        (&Case::builder().size(&[24, 24]), wave, "lowpass(u, 2)"),
    ];
    for (case, solution, smoothed) in cases {
        let system = format!(
            "dt(u) = lap(u) - advect([u, u], u) - explicit(lap({smoothed}))/2 + f\n{solution}"
        );
        let case = case
            .clone()
            .system(&system)
            .initial("u", "s")
            .exact("u", "s")
            .scheme("local-implicit")
            .end(0.25);
        let [coarse, fine] =
            [1.0 / 128.0, 1.0 / 256.0].map(|step| error(case.clone().step(step), Cpu));
        assert_abs_diff_eq!((coarse / fine).log2(), 1.0, epsilon = 0.05);
        assert!(start(case.step(0.1), Cpu).warnings()[0].contains("kept as typed"));
    }
}

#[test]
fn advection_by_a_divergence_free_velocity_adds_no_energy_at_any_step() {
    let walls = Case::builder().set("domain.boundary", "dirichlet");
    let cases = [
        (&walls, "[sin(x)*cos(2*y)*2, -cos(x)*sin(2*y)]*cos(t)"),
        (&walls, "curl(u^2)"),
        (&Case::builder(), "curl(invlap(u))"),
    ];
    for ((case, velocity), step) in cases
        .into_iter()
        .flat_map(|case| [(case, 1e-2), (case, 1e3)])
    {
        let case = case
            .clone()
            .system(&format!("dt(u) = -advect({velocity}, u)"))
            .size(&[14, 11])
            .set("initial.u", "{ random = {} }");
        let mut simulation = start(
            case.scheme("local-implicit").step(step).end(10.0 * step),
            Cpu,
        );
        assert_eq!(simulation.warnings(), [""; 0]);
        let mut before = values(&mut simulation, "u");
        for _ in 0..10 {
            simulation.step().unwrap();
            let after = values(&mut simulation, "u");
            // With B skew, u_{n+1} is at right angles to the change. A periodic field is shown
            // without its Nyquist modes.
            let along: f64 = after
                .iter()
                .zip(&before)
                .map(|(new, old)| new * (new - old))
                .sum();
            assert!(
                velocity.contains("invlap") || along.abs() < 1e-11 * norm(&before).powi(2),
                "{velocity}: {along:e}"
            );
            assert!(
                norm(&after) < norm(&before) * (1.0 + 1e-9),
                "{velocity} at {step}"
            );
            before = after;
        }
    }
}

#[test]
fn coarsening_is_a_projection_on_hats() {
    let case = Case::builder()
        .size(&[12])
        .length(&[1.0])
        .set("domain.boundary", "dirichlet")
        .initial("u", "coarsen(f, 3)")
        .step(1.0)
        .end(1.0);
    let case = case.system("dt(u) = 0\nf = sin(pi*x)*exp(3*x)");
    let smooth = values(&mut start(case.clone(), Cpu), "u");
    let rough = values(&mut start(case.initial("u", "f"), Cpu), "u");
    for node in [3, 6, 9] {
        let hat = |at: usize| (1.0 - at.abs_diff(node) as f64 / 3.0).max(0.0);
        assert_abs_diff_eq!(
            (0..13)
                .map(|at| hat(at) * (rough[at] - smooth[at]))
                .sum::<f64>(),
            0.0,
            epsilon = 1e-13
        );
        assert_abs_diff_eq!(
            smooth[node + 1],
            (2.0 * smooth[node] + smooth[node + 3]) / 3.0,
            epsilon = 1e-13
        );
    }
}

#[test]
fn a_case_whose_c_outweighs_its_a_gets_a_warning() {
    let periodic = Case::builder()
        .size(&[32])
        .initial("u", "sin(x)")
        .scheme("local-implicit")
        .step(0.1)
        .end(1.0);
    let cases = [
        (skew_step(), "average(average(u))"),
        (periodic, "lowpass(u, 3)"),
    ];
    for ((case, smoothed), share) in cases.iter().flat_map(|case| [(case, 1.0), (case, 1.1)]) {
        let case = case.clone().system(&format!(
            "dt(u) = lap(u) - explicit({share}*lap({smoothed}))"
        ));
        assert_eq!(
            start(case, Cpu)
                .warnings()
                .concat()
                .contains("not positive semidefinite"),
            share > 1.0,
            "{smoothed} {share}"
        );
    }
}

/// The skew form would add half of the divergence times u.
#[test]
fn a_divergence_in_a_jump_at_a_late_time_or_beside_a_pole_is_seen() {
    let case = Case::builder()
        .size(&[20])
        .length(&[1.0])
        .set("domain.boundary", "dirichlet")
        .set("boundary.u", "1")
        .initial("u", "1");
    for velocity in ["2 + sign(x - 0.51)", "1 + max(t - 0.7, 0)*sin(x)", "0.1/x"] {
        let case = case
            .clone()
            .system(&format!("dt(u) = lap(u) - advect([{velocity}], u)"))
            .exact("u", "1");
        let mut simulation = run(case.scheme("local-implicit").step(0.1).end(1.0), Cpu);
        assert!(
            simulation.warnings().len() == 1 && simulation.warnings()[0].contains("kept as typed"),
            "{:?}",
            simulation.warnings()
        );
        assert_below(simulation.errors().unwrap()["u"], 1e-13, velocity);
    }
}

#[test]
fn smoothing_lets_nothing_through_a_neumann_wall_and_sound_cases_get_no_warning() {
    let case = Case::builder()
        .size(&[32])
        .length(&[1.0])
        .set("domain.boundary", "neumann")
        .initial("u", "cos(2*pi*x)");
    let case = case
        .scheme("local-implicit")
        .step(0.01)
        .end(1.0)
        .set("diagnostics.heat", "mean(u)");
    for terms in [
        "explicit(lap(average(average(u))))",
        "explicit(coarsen(lap(coarsen(u, 4)), 4))/2",
    ] {
        let mut simulation = run(
            case.clone()
                .system(&format!("dt(u) = 1.001*lap(u) - {terms}")),
            Cpu,
        );
        assert_below(
            simulation.diagnostics().unwrap()["heat"].abs(),
            1e-13,
            terms,
        );
        assert_eq!(simulation.warnings(), [""; 0]);
    }
    for (terms, order) in [("lap(u)/100 - advect([1], u)", "2"), ("lap(u)", "4")] {
        assert_eq!(
            start(
                case.clone()
                    .system(&format!("dt(u) = {terms}"))
                    .set("operator.order", order),
                Cpu
            )
            .warnings(),
            [""; 0]
        );
    }
}
