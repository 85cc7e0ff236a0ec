//! Conditions at both ends of [−1, 1], and the polynomials that meet them.
//!
//! The polynomials are short sums of Legendre's, after Shen, SIAM J. Sci. Comput. 15 (1994).

use faer::Mat;

use super::legendre::at_end;
use crate::dense::{self, product};

/// A column is independent of others if this much of it is left once they are projected out.
/// Columns that are all but dependent give huge coefficients, so the second is the last resort.
const INDEPENDENCE_THRESHOLDS: [f64; 2] = [1e-4, 1e-12];

/// The conditions at the lower and at the upper wall. A condition is the list of its factors on the
/// outward derivatives of order 0, 1, …, and the last factor is 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Ends(pub [Vec<Vec<f64>>; 2]);

/// The conditions of the eigenfunctions of ∂² along one axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Line {
    pub ends: Ends,
    /// Whether the conditions on the slope hold only in the weak form, and not for each
    /// polynomial.
    pub is_natural: bool,
}

impl From<Ends> for Line {
    fn from(ends: Ends) -> Self {
        Self {
            ends,
            is_natural: false,
        }
    }
}

/// Chooses the first of the candidate `degrees` whose columns make an invertible matrix, if any do.
fn independent(degrees: &[usize], column_of: &dyn Fn(usize) -> Vec<f64>) -> Option<Vec<usize>> {
    let mut columns: Vec<Vec<f64>> = degrees.iter().map(|&degree| column_of(degree)).collect();
    let rows = columns.first()?.len();
    for row in 0..rows {
        let scale = columns
            .iter()
            .fold(0f64, |most, column| most.max(column[row].abs()));
        for column in &mut columns {
            column[row] /= scale;
        }
    }
    INDEPENDENCE_THRESHOLDS.into_iter().find_map(|threshold| {
        let mut chosen = Vec::new();
        let mut orthonormal: Vec<Vec<f64>> = Vec::new();
        for (&degree, column) in degrees.iter().zip(&columns) {
            let rest = orthogonalised(column, &orthonormal);
            let norm = rest.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
            if norm > threshold && chosen.len() < rows {
                orthonormal.push(rest.iter().map(|entry| entry / norm).collect());
                chosen.push(degree);
            }
        }
        if chosen.len() == rows {
            Some(chosen)
        } else {
            None
        }
    })
}

/// What Gram–Schmidt leaves of a `column`, after it takes out some `orthonormal` vectors.
fn orthogonalised(column: &[f64], orthonormal: &[Vec<f64>]) -> Vec<f64> {
    let mut rest = column.to_vec();
    for unit in orthonormal {
        let along: f64 = rest.iter().zip(unit).map(|(a, b)| a * b).sum();
        for (entry, unit_entry) in rest.iter_mut().zip(unit) {
            *entry -= along * unit_entry;
        }
    }
    rest
}

/// Solves the square system that has the columns of these `degrees`.
fn solve_for(
    degrees: &[usize],
    column_of: &dyn Fn(usize) -> Vec<f64>,
    right_sides: Mat<f64>,
) -> Mat<f64> {
    let columns: Vec<Vec<f64>> = degrees.iter().map(|&degree| column_of(degree)).collect();
    let size = degrees.len();
    let matrix = Mat::from_fn(size, size, |row, column| columns[column][row]);
    dense::solve(&matrix, right_sides)
}

/// The derivative of this `order` of x to this `power`, at x = 1.
fn monomial_at_end(power: usize, order: usize) -> f64 {
    (0..order).map(|n| power as f64 - n as f64).product()
}

impl Ends {
    /// Whether both walls have the same conditions, so that even and odd functions do not mix.
    pub fn are_alike(&self) -> bool {
        self.0[0] == self.0[1]
    }

    /// The number of conditions at both walls together.
    pub fn count(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }

    /// What each condition gives for a function of the parity of `degree`. `derivative` gives that
    /// function's derivatives at x = 1, from the degree and their order.
    fn applied(&self, degree: usize, derivative: fn(usize, usize) -> f64) -> Vec<f64> {
        let value_of = |condition: &Vec<f64>| {
            let terms = condition.iter().enumerate();
            terms
                .map(|(order, factor)| factor * derivative(degree, order))
                .sum::<f64>()
        };
        let [lower, upper] = &self.0;
        let sign = if degree.is_multiple_of(2) { 1.0 } else { -1.0 };
        let at_lower = lower.iter().map(|condition| sign * value_of(condition));
        at_lower.chain(upper.iter().map(value_of)).collect()
    }

    /// For each condition, the coefficients of the powers of x in a low polynomial that gives 1 in
    /// that condition, and 0 in the others.
    pub fn lifting(&self) -> Vec<Vec<f64>> {
        const SPARE_POWERS: usize = 3;
        let count = self.count();
        let column_of = |power: usize| self.applied(power, monomial_at_end);
        let candidates: Vec<usize> = (0..count + SPARE_POWERS).collect();
        let powers = independent(&candidates, &column_of).unwrap_or_else(|| (0..count).collect());
        let solution = solve_for(&powers, &column_of, Mat::identity(count, count));
        let polynomial = |condition: usize| {
            let mut coefficients = vec![0.0; powers[count - 1] + 1];
            for (row, &power) in powers.iter().enumerate() {
                coefficients[power] = solution[(row, condition)];
            }
            coefficients
        };
        (0..count).map(polynomial).collect()
    }

    /// For each condition, the Legendre series of so many `terms` that has the least mean square,
    /// among those that give 1 in it and 0 in the others. These liftings hug the walls.
    pub fn narrow_lifting(&self, terms: usize) -> Mat<f64> {
        let column_of = |degree: usize| self.applied(degree, at_end);
        let columns: Vec<Vec<f64>> = (0..terms).map(column_of).collect();
        let conditions = Mat::from_fn(self.count(), terms, |row, degree| columns[degree][row]);
        let gram = product(conditions.as_ref(), conditions.transpose());
        dense::solve(&gram, conditions).transpose().to_owned()
    }

    /// The series of so many `terms` that meet the conditions, as columns. Between like walls the
    /// even and the odd ones are two classes, and otherwise all are one.
    pub(super) fn polynomials(&self, terms: usize) -> Vec<Mat<f64>> {
        self.classes(terms, self.class_count())
    }

    /// The `polynomials` that meet only the conditions on the value, in the same classes.
    pub(super) fn polynomials_with_free_slopes(&self, terms: usize) -> Vec<Mat<f64>> {
        let mut on_value = self.clone();
        for conditions in &mut on_value.0 {
            conditions.retain(|factors| factors.len() == 1);
        }
        on_value.classes(terms, self.class_count())
    }

    fn class_count(&self) -> usize {
        if self.are_alike() { 2 } else { 1 }
    }

    /// The series that meet the conditions, in `stride` classes that each have every `stride`th
    /// degree.
    fn classes(&self, terms: usize, stride: usize) -> Vec<Mat<f64>> {
        (0..stride)
            .map(|first| self.class(terms, first, stride))
            .collect()
    }

    /// The class that begins at the degree `first`. Each series is one Legendre polynomial, plus
    /// the multiples of a few lower ones that make it meet the conditions.
    fn class(&self, terms: usize, first: usize, stride: usize) -> Mat<f64> {
        const SPARE_DEGREES: usize = 2;
        // With parity, the conditions at one wall imply those at the other.
        let count = self.count() / stride;
        let column_of = |degree: usize| self.applied(degree, at_end)[..count].to_vec();
        let degrees: Vec<usize> = (first..terms).step_by(stride).collect();
        let first_few = &degrees[..degrees.len().min(count + SPARE_DEGREES)];
        let lowest = independent(first_few, &column_of).unwrap_or_default();
        let mut leading = degrees.clone();
        leading.retain(|degree| !lowest.contains(degree));

        let mut series = Mat::zeros(terms, leading.len());
        for (number, &degree) in leading.iter().enumerate() {
            series[(degree, number)] = 1.0;
            if count == 0 {
                continue;
            }
            let below = degrees.iter().rev().filter(|&&other| other < degree);
            let above = lowest.iter().filter(|&&other| other > degree);
            let candidates: Vec<usize> = below
                .take(count + SPARE_DEGREES)
                .chain(above)
                .copied()
                .collect();
            let Some(others) = independent(&candidates, &column_of) else {
                continue;
            };
            let residuals = column_of(degree);
            let right_side = Mat::from_fn(count, 1, |row, _| -residuals[row]);
            let factors = solve_for(&others, &column_of, right_side);
            for (row, &other) in others.iter().enumerate() {
                series[(other, number)] = factors[(row, 0)];
            }
        }
        series
    }

    /// The h of each wall whose one condition is ∂f/∂n + hf = 0, and 0 for any other wall.
    pub(super) fn robin_factors(&self) -> [f64; 2] {
        self.0.each_ref().map(|conditions| match &conditions[..] {
            [factors] if factors.len() == 2 => factors[0],
            _ => 0.0,
        })
    }
}
