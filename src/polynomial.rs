//! Polynomials, as their coefficients with the lowest power first.

use num_complex::Complex64;

use crate::dense;

/// The one that is 1 at one node and 0 at the rest.
pub(crate) fn lagrange(nodes: &[f64], one_at: usize) -> Vec<f64> {
    let mut coefficients = vec![1.0];
    let mut denominator = 1.0;
    for (_, root) in nodes
        .iter()
        .enumerate()
        .filter(|&(index, _)| index != one_at)
    {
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

/// The factors that take values at `nodes` to a derivative of their polynomial `at` a point. Of
/// order 0 it is its value.
pub(crate) fn stencil(nodes: &[f64], at: f64, order: usize) -> Vec<f64> {
    let shifted: Vec<f64> = nodes.iter().map(|node| node - at).collect();
    (0..nodes.len())
        .map(|node| factorial(order) * lagrange(&shifted, node).get(order).copied().unwrap_or(0.0))
        .collect()
}

/// Its value and its slope.
pub(crate) fn evaluate(coefficients: &[f64], at: Complex64) -> [Complex64; 2] {
    coefficients
        .iter()
        .rev()
        .fold([Complex64::ZERO; 2], |[value, slope], own| {
            [value * at + own, slope * at + value]
        })
}

/// Simple roots: the eigenvalues of the companion matrix, polished by Newton's method.
pub(crate) fn roots(coefficients: &[f64]) -> Vec<Complex64> {
    let degree = coefficients.len() - 1;
    let entry = |row: usize, column: usize| {
        if column + 1 == degree {
            -coefficients[row] / coefficients[degree]
        } else {
            f64::from(row == column + 1)
        }
    };
    let polish = |root: Complex64, _| {
        let [value, slope] = evaluate(coefficients, root);
        root - value / slope
    };
    let roots =
        dense::eigenvalues(degree, &|row, column| entry(row, column).into()).unwrap_or_default();
    // The complex iteration leaves a real root with rounding in its imaginary part.
    let tidy = |root: Complex64| {
        if root.im.abs() < 1e-12 * root.re.abs() {
            root.re.into()
        } else {
            root
        }
    };
    roots
        .into_iter()
        .map(|root| (0..3).fold(tidy(root), polish))
        .collect()
}
