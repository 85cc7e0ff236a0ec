//! Polynomials, as their coefficients with the lowest power first.

use num_complex::Complex64;

use crate::dense;

/// The polynomial that is 1 at one node and 0 at the rest.
pub(crate) fn lagrange(nodes: &[f64], one_at: usize) -> Vec<f64> {
    let mut coefficients = vec![1.0];
    let mut denominator = 1.0;
    for (index, root) in nodes.iter().enumerate() {
        if index == one_at {
            continue;
        }
        coefficients.insert(0, 0.0);
        for power in 1..coefficients.len() {
            coefficients[power - 1] -= root * coefficients[power];
        }
        denominator *= nodes[one_at] - root;
    }
    coefficients
        .iter()
        .map(|coefficient| coefficient / denominator)
        .collect()
}

pub(crate) fn factorial(n: usize) -> f64 {
    (1..=n).map(|factor| factor as f64).product()
}

/// The factors that take values at `nodes` to a derivative of their polynomial `at` a point. The
/// derivative of `order` 0 is the value.
pub(crate) fn stencil(nodes: &[f64], at: f64, order: usize) -> Vec<f64> {
    let shifted: Vec<f64> = nodes.iter().map(|node| node - at).collect();
    (0..nodes.len())
        .map(|node| factorial(order) * lagrange(&shifted, node).get(order).copied().unwrap_or(0.0))
        .collect()
}

/// A polynomial and its derivative at a point, by Horner's rule.
pub(crate) fn value_and_slope(coefficients: &[f64], at: Complex64) -> (Complex64, Complex64) {
    let mut value = Complex64::ZERO;
    let mut slope = Complex64::ZERO;
    for coefficient in coefficients.iter().rev() {
        slope = slope * at + value;
        value = value * at + coefficient;
    }
    (value, slope)
}

/// The roots, which must be simple. They are the eigenvalues of the companion matrix, polished by
/// Newton's method.
pub(crate) fn roots(coefficients: &[f64]) -> Vec<Complex64> {
    const NEWTON_STEPS: usize = 3;
    let degree = coefficients.len() - 1;
    let companion = |row: usize, column: usize| {
        if column + 1 == degree {
            Complex64::from(-coefficients[row] / coefficients[degree])
        } else {
            Complex64::from(f64::from(row == column + 1))
        }
    };
    let mut roots = dense::eigenvalues(degree, &companion).unwrap_or_default();
    for root in &mut roots {
        // The complex iteration leaves a real root with rounding in its imaginary part.
        if root.im.abs() < 1e-12 * root.re.abs() {
            root.im = 0.0;
        }
        for _ in 0..NEWTON_STEPS {
            let (value, slope) = value_and_slope(coefficients, *root);
            *root -= value / slope;
        }
    }
    roots
}
