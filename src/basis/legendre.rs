//! Legendre polynomials and Gauss–Lobatto points on [−1, 1]. The polynomials are scaled to a mean
//! square of 1.

use std::cell::RefCell;
use std::f64::consts::PI;
use std::rc::Rc;

use faer::Mat;

use crate::dense::product;

/// The Gauss–Lobatto points, which mirror each other to the last bit, and weights that add up to 1.
pub(crate) struct Lobatto {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

/// P_0 to P_(terms − 1) at `x`, each 1 at x = 1.
fn classical(x: f64, terms: usize) -> impl Iterator<Item = f64> {
    (0..terms).scan([0.0, 1.0], move |[before, own], degree| {
        let (value, n) = (*own, degree as f64);
        (*before, *own) = (
            value,
            ((2.0 * n + 1.0) * x * value - n * *before) / (n + 1.0),
        );
        Some(value)
    })
}

fn scale(degree: usize) -> f64 {
    (2.0 * degree as f64 + 1.0).sqrt()
}

/// The derivative of this `order` of the polynomial of this `degree`, at x = 1.
pub(crate) fn at_end(degree: usize, order: usize) -> f64 {
    let eigenvalue = |n: usize| (n * (n + 1)) as f64;
    (0..order).fold(scale(degree), |value, n| {
        value * (eigenvalue(degree) - eigenvalue(n)) / (2 * n + 2) as f64
    })
}

/// The derivative of this `order` of the series in each column.
pub(crate) fn differentiate(series: &Mat<f64>, order: usize) -> Mat<f64> {
    let mut series = series.clone();
    for column in (0..order).flat_map({
        let columns = series.ncols();
        move |_| 0..columns
    }) {
        let mut sums = [0.0; 2];
        for (degree, coefficient) in series.col_as_slice_mut(column).iter_mut().enumerate().rev() {
            sums[degree % 2] += scale(degree) * *coefficient;
            *coefficient = scale(degree) * sums[1 - degree % 2];
        }
    }
    series
}

impl Lobatto {
    /// The rule of so many points. The last few are kept, as an axis asks for its points one by
    /// one.
    pub fn of(size: usize) -> Rc<Self> {
        const KEPT: usize = 8;
        thread_local!(static RULES: RefCell<Vec<Rc<Lobatto>>> = const { RefCell::new(Vec::new()) });
        RULES.with_borrow_mut(|rules| {
            rules
                .iter()
                .find(|rule| rule.points.len() == size)
                .cloned()
                .unwrap_or_else(|| {
                    rules.insert(0, Rc::new(Self::new(size)));
                    rules.truncate(KEPT);
                    rules[0].clone()
                })
        })
    }

    fn new(size: usize) -> Self {
        if size == 1 {
            return Self {
                points: vec![-1.0],
                weights: vec![1.0],
            };
        }
        let degree = (size - 1) as f64;
        let last_two = |x: f64| classical(x, size).fold([0.0; 2], |[_, before], own| [before, own]);
        // Newton's method on x P_N − P_(N − 1), from Chebyshev's points.
        let root = |index: usize| {
            (0..8).fold(-(PI * index as f64 / degree).cos(), |x, _| {
                let [before, own] = last_two(x);
                x - (x * own - before) / ((degree + 1.0) * own)
            })
        };
        let lower: Vec<f64> = (0..size / 2).map(root).collect();
        let middle = (size % 2 == 1).then_some(0.0);
        let points: Vec<f64> = lower
            .iter()
            .copied()
            .chain(middle)
            .chain(lower.iter().rev().map(|x| -x))
            .collect();
        let weights = points
            .iter()
            .map(|&x| (degree * (degree + 1.0) * last_two(x)[1].powi(2)).recip())
            .collect();
        Self { points, weights }
    }

    /// From the coefficients of so many `terms` to values at the points.
    pub fn synthesis(&self, terms: usize) -> Mat<f64> {
        let rows: Vec<Vec<f64>> = self
            .points
            .iter()
            .map(|&x| classical(x, terms).collect())
            .collect();
        Mat::from_fn(rows.len(), terms, |point, degree| {
            scale(degree) * rows[point][degree]
        })
    }

    /// From values at the points to the coefficients of their polynomial.
    pub fn analysis(&self) -> Mat<f64> {
        let (size, values) = (self.points.len(), self.synthesis(self.points.len()));
        // The rule is exact but for the square of the last polynomial.
        let square = |degree: usize| {
            if degree + 1 == size {
                2.0 + 1.0 / degree as f64
            } else {
                1.0
            }
        };
        Mat::from_fn(size, size, |degree, point| {
            self.weights[point] * values[(point, degree)] / square(degree)
        })
    }

    fn barycentric_weight(&self, point: usize) -> f64 {
        self.weights[point].sqrt() * if point.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// From values at the points to those of the derivative of this `order` of their polynomial.
    pub fn derivative(&self, order: usize) -> Mat<f64> {
        let size = self.points.len();
        let mut first = Mat::from_fn(size, size, |row, column| match row == column {
            true => 0.0,
            false => {
                self.barycentric_weight(column)
                    / self.barycentric_weight(row)
                    / (self.points[row] - self.points[column])
            }
        });
        (0..size).for_each(|row| first[(row, row)] = -first.row(row).iter().sum::<f64>());
        match order {
            0 => Mat::identity(size, size),
            _ => (1..order).fold(first.clone(), |power, _| {
                product(first.as_ref(), power.as_ref())
            }),
        }
    }

    /// The share of each point in the value at `x`.
    pub fn interpolation_weights(&self, x: f64) -> Vec<f64> {
        if let Some(same) = self
            .points
            .iter()
            .position(|point| (point - x).abs() < f64::EPSILON / 4.0)
        {
            return (0..self.points.len())
                .map(|point| f64::from(point == same))
                .collect();
        }
        let terms = self
            .points
            .iter()
            .enumerate()
            .map(|(index, point)| self.barycentric_weight(index) / (x - point));
        let total: f64 = terms.clone().sum();
        terms.map(|term| term / total).collect()
    }
}
