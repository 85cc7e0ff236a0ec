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

/// The classical polynomials P_0 to P_(terms − 1) at `x`. Each of them is 1 at x = 1.
fn classical(x: f64, terms: usize) -> impl Iterator<Item = f64> {
    let mut previous = 0.0;
    let mut current = 1.0;
    (0..terms).map(move |degree| {
        let n = degree as f64;
        let next = ((2.0 * n + 1.0) * x * current - n * previous) / (n + 1.0);
        previous = current;
        current = next;
        previous
    })
}

/// The factor that gives the classical polynomial of this `degree` a mean square of 1.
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
    for _ in 0..order {
        for column in 0..series.ncols() {
            // The sums run over the higher degrees, the even ones and the odd ones apart.
            let mut sums = [0.0; 2];
            for (degree, coefficient) in
                series.col_as_slice_mut(column).iter_mut().enumerate().rev()
            {
                sums[degree % 2] += scale(degree) * *coefficient;
                *coefficient = scale(degree) * sums[1 - degree % 2];
            }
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
            if let Some(rule) = rules.iter().find(|rule| rule.points.len() == size) {
                return rule.clone();
            }
            rules.insert(0, Rc::new(Self::new(size)));
            rules.truncate(KEPT);
            rules[0].clone()
        })
    }

    fn new(size: usize) -> Self {
        const NEWTON_STEPS: usize = 8;
        if size == 1 {
            return Self {
                points: vec![-1.0],
                weights: vec![1.0],
            };
        }
        let degree = (size - 1) as f64;
        let last_two =
            |x: f64| classical(x, size).fold([0.0; 2], |[_, previous], last| [previous, last]);
        // Newton's method finds the roots of x P_N − P_(N − 1), from Chebyshev's points.
        let root = |index: usize| {
            let mut x = -(PI * index as f64 / degree).cos();
            for _ in 0..NEWTON_STEPS {
                let [previous, last] = last_two(x);
                x -= (x * last - previous) / ((degree + 1.0) * last);
            }
            x
        };
        let lower: Vec<f64> = (0..size / 2).map(root).collect();
        let mut points = lower.clone();
        if size % 2 == 1 {
            points.push(0.0);
        }
        points.extend(lower.iter().rev().map(|x| -x));
        let weights = points
            .iter()
            .map(|&x| (degree * (degree + 1.0) * last_two(x)[1].powi(2)).recip())
            .collect();
        Self { points, weights }
    }

    /// The matrix from the coefficients of so many `terms` to values at the points.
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

    /// The matrix from values at the points to the coefficients of their polynomial.
    pub fn analysis(&self) -> Mat<f64> {
        let size = self.points.len();
        let values = self.synthesis(size);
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

    /// The matrix from values at the points to those of their polynomial's derivative of this
    /// `order`.
    pub fn derivative(&self, order: usize) -> Mat<f64> {
        let size = self.points.len();
        if order == 0 {
            return Mat::identity(size, size);
        }
        let mut first = Mat::from_fn(size, size, |row, column| {
            if row == column {
                return 0.0;
            }
            let ratio = self.barycentric_weight(column) / self.barycentric_weight(row);
            ratio / (self.points[row] - self.points[column])
        });
        // The diagonal makes each row add up to zero, so that a constant has no slope.
        for row in 0..size {
            first[(row, row)] = -first.row(row).iter().sum::<f64>();
        }
        let mut power = first.clone();
        for _ in 1..order {
            power = product(first.as_ref(), power.as_ref());
        }
        power
    }

    /// The share of each point in the value at `x`.
    pub fn interpolation_weights(&self, x: f64) -> Vec<f64> {
        let is_at_x = |point: &f64| (point - x).abs() < f64::EPSILON / 4.0;
        if let Some(index) = self.points.iter().position(is_at_x) {
            let mut weights = vec![0.0; self.points.len()];
            weights[index] = 1.0;
            return weights;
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
