//! What only the inside can show: the matrices themselves, and a multistep scheme from given
//! levels.

use std::collections::HashMap;
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::engine::Host;
use super::weights::Weights;
use crate::equation::SpatialForm;
use crate::scheme::chains::Chain;
use crate::scheme::program::STATE;
use crate::scheme::weight::q;
use crate::scheme::{Scheme, Variant};
use crate::sparse::SparseMatrix;
use crate::sparse::exponential::{Accuracy, exponentials};
use crate::sparse::wavelet::WaveletBasis;
use crate::{Backend, Case, Options, Precision, Simulation};

const DIFFUSION: &str = "dx((0.505 + 0.495*sin(x))*dx(u))";

/// The matrix L of these `terms`, on a periodic line.
fn linear(terms: &str, size: usize) -> SparseMatrix {
    let case = Case::builder()
        .size(&[size])
        .system(&format!("dt(u) = {terms}"))
        .initial("u", "0")
        .step(1.0)
        .end(1.0);
    let case = case.set("operator.basis", "wavelet").build().unwrap();
    let equation = &case.model().equation;
    let SpatialForm::Sparse(discrete) = &equation.form else {
        panic!("L is not sparse")
    };
    let discretised = equation.discretise(discrete, case.grid());
    discretised
        .steps
        .matrix(discretised.linear, &HashMap::new())
}

/// e^A by scaling and squaring, from the series of e^A − 1.
fn exponential(matrix: &Mat<f64>) -> Mat<f64> {
    let small = matrix / 2f64.powi(18);
    let series = (2..=8).rev().fold(small.clone(), |inner, power| {
        &small + &small * inner / f64::from(power)
    });
    (0..18).fold(series, |less_one, _| &less_one * &less_one + less_one * 2.0)
        + Mat::<f64>::identity(matrix.nrows(), matrix.nrows())
}

/// An upper bound on the 2-norm that is within a tenth, from a high power of AᵀA.
fn spectral_norm(matrix: &Mat<f64>) -> f64 {
    let unit = matrix / matrix.norm_l2();
    matrix.norm_l2()
        * (0..6)
            .fold(unit.transpose() * &unit, |power, _| &power * &power)
            .norm_l1()
            .powf(1.0 / 128.0)
}

/// The exponential of a matrix with z in its corner and ones above its diagonal has each Q_j in its
/// first rows.
#[test]
fn wavelet_weights_are_within_their_tolerance_of_dense_ones() {
    let size = 256;
    let highest = 3;
    let step = 0.05;
    for terms in [DIFFUSION, "0.2*lap(u) - (2 + cos(x))*dx(u)"] {
        let linear = linear(terms, size);
        let whole = size * (highest + 1);
        let mut augmented =
            Mat::from_fn(whole, whole, |row, column| f64::from(column == row + size));
        for (row, column, value) in linear.entries() {
            augmented[(row, column)] = step * value;
        }
        let dense = exponential(&augmented);
        for tolerance in [1e-4, 1e-8, 1e-11] {
            let basis = WaveletBasis::new(&[size], 1, tolerance);
            let accuracy = Accuracy {
                tolerance,
                most_fill: 1e9,
            };
            let mut weights = Weights::new(linear.clone(), Some(basis), accuracy, highest);
            for j in 0..=highest {
                let chain = Chain::new(&[(q(j, 1.0), STATE)], step, false);
                let mut errors = dense.submatrix(0, j * size, size, size).to_owned();
                for column in 0..size {
                    let unit = Arc::new((0..size).map(|row| f64::from(row == column)).collect());
                    let found = weights
                        .apply(&mut Host::new(Precision::F64, 0), &chain, &[unit])
                        .unwrap();
                    for (error, found) in
                        errors.col_as_slice_mut(column).iter_mut().zip(found.iter())
                    {
                        *error -= found;
                    }
                }
                let error = spectral_norm(&errors);
                println!("{terms}, Q_{j}: {error:.1e} of {tolerance:e}");
                assert!(
                    error <= tolerance,
                    "{terms}, Q_{j}: {error:e} is past {tolerance:e}"
                );
            }
            assert!(
                weights.describe().concat().contains("levels of wavelets"),
                "{:?}",
                weights.describe()
            );
        }
    }
}

#[test]
fn the_fill_stays_level_as_the_grid_is_refined() {
    for size in [256, 1024, 8192] {
        let basis = WaveletBasis::new(&[size], 1, 1e-8);
        let accuracy = Accuracy {
            tolerance: 1e-8,
            most_fill: 500.0,
        };
        let q = exponentials(&linear(DIFFUSION, size), 0.01, 1, Some(&basis), accuracy).unwrap();
        let fills: Vec<f64> = q.matrices.iter().map(|matrix| matrix.fill()).collect();
        println!("{size}: {fills:?}");
        assert!(fills.iter().all(|&fill| fill < 100.0), "{size}: {fills:?}");
    }
}

#[test]
fn the_factorized_schemes_need_one_matrix_of_first_degree_for_each_stage() {
    for (name, expected) in [("factorized-three-level", 1), ("factorized-sm", 2)] {
        let case = Case::from_toml(include_str!("../../../examples/heat-between-walls.toml"))
            .unwrap()
            .edit()
            .scheme(name);
        let mut simulation = Simulation::new(&case.build().unwrap(), &Options::default()).unwrap();
        let lines = simulation.steppers[0].device.matrices().unwrap();
        assert_eq!(
            lines[1..]
                .iter()
                .filter(|line| line.starts_with("factorised: 1 − 0.0"))
                .count(),
            expected,
            "{lines:?}"
        );
        assert_eq!(lines.len(), 1 + expected);
    }
    let scheme = Scheme::named("factorized-three-level").unwrap();
    assert!(
        scheme
            .variant_program(&scheme.program(), Variant::Starting(1.0))
            .program
            .is_exact_in_l(),
        "which is why its start is made rational"
    );
}

/// The paper's table has y¹ exact, or by its Crank–Nicolson scheme, whose f is in the middle of the
/// step.
#[test]
fn the_three_level_scheme_has_the_published_errors() {
    let case = Case::from_toml(include_str!("../../../examples/heat-between-walls.toml")).unwrap();
    let middle = "5*x*(1 - x)*exp(-2.5*h) + 2*(1 - exp(-2.5*h))";
    let options = Options::default().backend(Backend::Cpu);
    for (is_exact, errors) in [
        (true, [6.754e-4, 2.153e-4, 6.585e-5]),
        (false, [5.800e-4, 1.989e-4, 6.322e-5]),
    ] {
        for (steps, expected) in [10, 20, 40].into_iter().zip(errors) {
            let step = 0.5 / f64::from(steps);
            let square =
                |simulation: &mut Simulation| simulation.diagnostics().unwrap()["square_error"];
            let first = case
                .edit()
                .step(step)
                .parameter("h", step)
                .forcing("u", middle)
                .scheme("crank-nicolson");
            let mut first = Simulation::new(&first.build().unwrap(), &options).unwrap();
            first.step().unwrap();
            let exact = case.coordinates()[0]
                .iter()
                .map(|x| x * (1.0 - x) * (1.0 - (-5.0 * step).exp()))
                .collect();
            let level: Vec<f64> = if is_exact {
                exact
            } else {
                first.field("u").unwrap().values().to_vec()
            };

            let three_level = case
                .edit()
                .step(step)
                .scheme("factorized-three-level")
                .build()
                .unwrap();
            let mut simulation = Simulation::new(&three_level, &options).unwrap();
            simulation.step().unwrap();
            let levels = vec![
                level.into_iter().map(Into::into).collect(),
                vec![Complex64::ZERO; 11],
            ];
            simulation.steppers[0].write_carried(0, levels).unwrap();
            let mut worst = square(&mut simulation);
            for _ in 1..steps {
                simulation.step().unwrap();
                worst = worst.max(square(&mut simulation));
            }
            approx::assert_relative_eq!(worst.sqrt(), expected, epsilon = 0.0, max_relative = 3e-4);
        }
    }
}
