//! Step programs on one number, against the papers.

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use num_complex::Complex64;
use proptest::prelude::*;

use super::argument::Argument;
use super::families::low_storage;
use super::program::Operation;
use super::scalar::ScalarProgram;
use super::stability::TestProblem;
use super::stability::damping::damping;
use super::*;

fn program(name: &str, sigma: f64) -> Program {
    let scheme = Scheme::named(name).unwrap();
    scheme
        .with_parameter(Parameter::Sigma, sigma)
        .unwrap_or(scheme)
        .program()
}

#[test]
fn implicit_elp_schemes_turn_super_stable_where_the_paper_says() {
    // The paper rounds the second up to 4.26.
    for (name, turn) in [("elp3-implicit", 2.0), ("elp4-implicit", 4.25295)] {
        let holds_left_half_plane = |q: f64| {
            let problem = TestProblem::new(&program(name, 0.0), (-q).into());
            let radii = (-4..=32).map(|k| 10f64.powf(f64::from(k) / 4.0));
            let rays = |radius| {
                (18..=36).map(move |k| Complex64::from_polar(radius, f64::from(k) * PI / 36.0))
            };
            radii.flat_map(rays).all(|mu| problem.is_stable(mu))
        };
        assert_eq!(
            [turn - 1e-5, turn + 1e-5, 2.0 * turn].map(holds_left_half_plane),
            [false, true, true],
            "{name}"
        );
    }
}

#[test]
fn the_schemes_over_more_steps_are_weakly_unstable_unless_l_damps() {
    for scheme in Scheme::of_family(UNLISTED) {
        let program = scheme.program();
        let name = scheme.name();
        let radius = |q: f64, mu: Complex64| {
            TestProblem::new(&program, (-q).into())
                .characteristic(mu)
                .radius()
        };
        // With N = 0 there are l roots, all of the size that the equation has.
        assert_relative_eq!(
            radius(0.3, Complex64::ZERO),
            (-0.3f64).exp(),
            max_relative = 1e-6
        );
        let decaying =
            || (0..=8).map(|turn| Complex64::from_polar(0.003, PI * (0.5 + f64::from(turn) / 8.0)));
        assert!(decaying().any(|mu| radius(0.0, mu) > 1.0 + 1e-5), "{name}");
        assert!(decaying().all(|mu| radius(0.3, mu) < 1.0), "{name}");
    }
}

#[test]
fn no_weight_of_an_exponential_scheme_grows_where_l_damps() {
    for scheme in Scheme::all().chain(Scheme::of_family(UNLISTED)) {
        let program = scheme.program();
        if !program.is_exact_in_l() {
            continue;
        }
        for operation in program.operations {
            let Operation::Combine { terms, .. } = operation else {
                continue;
            };
            let argument = &mut Argument::new((-1e6).into(), 1.0);
            assert!(
                terms
                    .iter()
                    .all(|(weight, _)| weight.at(argument).norm() <= 1.0),
                "{}",
                scheme.name()
            );
        }
    }
}

#[test]
fn the_fractions_of_carpenter_and_kennedy_round_to_table_d2() {
    let table = [
        [0.0, 0.0, 0.1496590219993],
        [0.1496590219993, -0.4178904745, 0.3792103129999],
        [0.3704009573644, -1.192151694643, 0.8229550293869],
        [0.6222557631345, -1.697784692471, 0.6994504559488],
        [0.9582821306748, -1.514183444257, 0.1530572479681],
    ];
    assert_abs_diff_eq!(
        low_storage::CARPENTER_KENNEDY.as_flattened(),
        table.as_flattened(),
        epsilon = 1e-12
    );
}

/// The heat equation of the SM paper's Section 5, on 10 intervals, one sine mode at a time. Its
/// differences are exact on x(1 − x), so each mode is c·(1 − e^{−5t}). Gives the largest L2 error.
fn heat_error(program: &Program, steps: usize) -> f64 {
    let step = 0.5 / steps as f64;
    let mut squares = vec![0.0; steps + 1];
    for m in (1..10).map(f64::from) {
        let nodes = (1..10).map(|i| f64::from(i) / 10.0);
        let amplitude: f64 = nodes
            .map(|x| 0.1 * x * (1.0 - x) * SQRT_2 * (m * PI * x).sin())
            .sum();
        let decay = 400.0 * (m * PI / 20.0).sin().powi(2);
        let exact = |level: f64| amplitude * (1.0 - (-5.0 * level * step).exp());
        let forcing = |level: f64| 5.0 * (amplitude - exact(level)) + decay * exact(level);
        let scalar = ScalarProgram::new(program, (-decay * step).into(), step);
        let mut values = vec![Complex64::ZERO; scalar.registers];
        let first = program.starting_steps();
        values[0] = exact(first as f64).into();
        for (level, square) in squares.iter_mut().enumerate().skip(first + 1) {
            scalar.step(&mut values, |_, time| {
                forcing(level as f64 - 1.0 + time).into()
            });
            *square += (values[0].re - exact(level as f64)).powi(2);
        }
    }
    squares
        .into_iter()
        .map(f64::abs)
        .max_by(f64::total_cmp)
        .unwrap()
        .sqrt()
}

/// The errors were recomputed apart from this code. The three-level scheme has an exact first
/// level.
#[test]
fn a_forcing_enters_as_in_the_sm_paper() {
    let table = [
        ("backward-euler", 0.0, [5.129e-3, 2.711e-3, 1.397e-3]),
        ("crank-nicolson", 0.0, [2.441e-4, 6.028e-5, 1.506e-5]),
        ("pade2", 0.0, [1.660e-3, 4.825e-4, 1.323e-4]),
        (
            "factorized-three-level",
            0.375f64.sqrt(),
            [6.754e-4, 2.153e-4, 6.585e-5],
        ),
        (
            "factorized-sm",
            FRAC_1_SQRT_2,
            [2.527e-3, 8.156e-4, 2.397e-4],
        ),
        ("factorized-sm", SQRT_2, [5.151e-3, 1.853e-3, 5.856e-4]),
    ];
    for (name, sigma, errors) in table {
        for (steps, expected) in [10, 20, 40].into_iter().zip(errors) {
            assert_relative_eq!(
                heat_error(&program(name, sigma), steps),
                expected,
                max_relative = 5e-4
            );
        }
    }
}

/// Values of z from 10⁻³ to 10⁵, spread evenly in their logarithm.
fn decay_in_a_step() -> impl Strategy<Value = f64> {
    (-3.0..5.0).prop_map(|exponent| 10f64.powf(exponent))
}

proptest! {
    #![proptest_config(crate::seeded(ProptestConfig::default().cases))]

    #[test]
    fn the_two_stage_scheme_has_stability_function_28(sigma in 0.2..3.0, z in decay_in_a_step()) {
        let numerator: f64 = 1.0 + 2.0 * sigma * z + (sigma * sigma - 0.5) * z * z;
        let denominator = 1.0
            + (1.0 + 2.0 * sigma) * z
            + (sigma * sigma + 2.0 * sigma) * z * z
            + sigma * sigma * z * z * z;
        let program = program("factorized-sm", sigma);
        prop_assert!((damping(&program, z).0 - numerator / denominator).abs() < 1e-14);
        prop_assert_eq!(stability::damping::sm_fault(&program).is_none(), sigma >= FRAC_1_SQRT_2);
    }

    #[test]
    fn pade_schemes_damp_by_one_over_the_cut_series(z in decay_in_a_step()) {
        let schemes = [
            ("pade1", 1.0 + z),
            ("pade2", 1.0 + z + z * z / 2.0),
            ("pade3", 1.0 + z + z * z / 2.0 + z * z * z / 6.0),
        ];
        for (name, series) in schemes {
            prop_assert!((damping(&program(name, 0.0), z).0 * series - 1.0).abs() < 2e-15);
        }
    }

    /// The test of Schur and Cohn, against running the scheme.
    #[test]
    fn a_mode_grows_by_the_largest_root(
        index in 0..Scheme::all().count(),
        q in 0.0..3f64,
        re in -3.0..0.5,
        im in 0.0..3.0,
    ) {
        let program = Scheme::all().nth(index).unwrap().program();
        let mu = Complex64::new(re, im);
        let scalar = ScalarProgram::new(&program, Complex64::new(-q, 0.0), 1.0);
        let mut values: Vec<Complex64> =
            (0..scalar.registers).map(|k| Complex64::cis(k as f64)).collect();
        let growth = (0..4000).map(|_| {
            scalar.step(&mut values, |u, _| mu * u);
            let size = scalar.carried.iter().map(|&register| values[register].norm()).sum::<f64>();
            for value in &mut values {
                *value /= size;
            }
            size.ln()
        });
        let measured = (growth.collect::<Vec<_>>()[2000..].iter().sum::<f64>() / 2000.0).exp();
        let problem = TestProblem::new(&program, Complex64::new(-q, 0.0));
        let radius = problem.characteristic(mu).radius();
        prop_assert!((measured / radius - 1.0).abs() < 1e-3, "{measured} {radius}");
    }
}
