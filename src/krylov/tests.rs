//! Holds the solvers to matrices and equations whose answers are known.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use num_complex::Complex64;

use super::arnoldi::{Request, dominant};
use super::newton::{Equations, Failure, Limits};
use super::vectors::{complex, moved, norm, random};
use super::{gmres, newton};
use crate::error::Result;

/// The circulant matrix with these numbers below, on and above its diagonal.
fn circulant(diagonals: [Complex64; 3], vector: &[Complex64]) -> Vec<Complex64> {
    let len = vector.len();
    let entry = |row: usize| {
        let terms = diagonals.iter().enumerate();
        terms
            .map(|(offset, factor)| factor * vector[(row + len - 1 + offset) % len])
            .sum()
    };
    (0..len).map(entry).collect()
}

#[test]
fn gmres_solves_a_complex_system_that_needs_restarts() {
    let diagonals = [(-1.2).into(), Complex64::new(2.01, 0.003), (-0.8).into()];
    let exact = complex(&random(500, 1));
    let mut operator = |vector: &[Complex64]| Ok(circulant(diagonals, vector));
    let found = gmres::solve(&mut operator, &circulant(diagonals, &exact), 1e-12).unwrap();
    assert!(found.residual <= 1e-12);
    assert!(norm(&moved(&found.vector, -Complex64::ONE, &exact)) < 1e-9);
}

#[test]
fn arnoldi_keeps_every_copy_of_an_eigenvalue() {
    const LEN: usize = 60;
    // Two like rings have each eigenvalue 2 + 2cos(2πm/LEN) twice, and most of them four times.
    let diagonals = [1.0, 2.0, 1.0].map(Complex64::from);
    let mut operator = |vector: &[Complex64]| {
        let rings = vector.chunks(LEN);
        Ok(rings.flat_map(|ring| circulant(diagonals, ring)).collect())
    };
    let request = Request {
        count: 8,
        dimension: 2 * LEN,
        tolerance: 1e-9,
        most_products: 2000,
    };
    let mut start = |seed| Ok(complex(&random(2 * LEN, seed)));
    let pairs = dominant(&mut operator, &mut start, request).unwrap();
    assert_eq!(pairs.len(), 8);
    for (pair, mode) in pairs.iter().zip([0, 0, 1, 1, 1, 1, 2, 2]) {
        let exact = 2.0 + 2.0 * (TAU * f64::from(mode) / LEN as f64).cos();
        assert!(pair.is_converged);
        assert_abs_diff_eq!(pair.value.re, exact, epsilon = 1e-12);
    }
}

/// atan(x) = a constant. Plain Newton steps diverge from any x beyond 1.4.
struct Arctangent {
    value: f64,
    slope: f64,
}

impl Equations for Arctangent {
    fn residual(&mut self, unknowns: &[f64]) -> Result<Vec<f64>> {
        Ok(vec![unknowns[0].atan() - self.value])
    }

    fn linearise(&mut self, unknowns: &[f64]) -> Result<()> {
        self.slope = (1.0 + unknowns[0].powi(2)).recip();
        Ok(())
    }

    fn jacobian_times(&mut self, change: &[f64]) -> Result<Vec<f64>> {
        Ok(vec![self.slope * change[0]])
    }
}

#[test]
fn hook_steps_converge_from_afar_and_fail_where_there_is_no_root() {
    let solve = |value: f64| {
        let limits = Limits {
            size: 20.0,
            iterations: 20,
        };
        let mut equations = Arctangent { value, slope: 0.0 };
        newton::solve(&mut equations, vec![20.0], limits, &|_, _| {}).unwrap()
    };
    let outcome = solve(0.1);
    assert_eq!(outcome.failure, None);
    assert_abs_diff_eq!(outcome.unknowns[0], 0.1f64.tan(), epsilon = 1e-12);
    assert_eq!(solve(2.0).failure, Some(Failure::Stalled));
}
