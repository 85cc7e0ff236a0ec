//! GMRES (Saad and Schultz 1986), and the hook step within its Krylov space (Viswanath 2007).

use faer::Mat;

use super::vectors::{Operator, Scalar, add, combination, moved, norm, orthogonalise, scaled};
use crate::error::Result;

/// A Krylov space may take this much memory, but never has fewer or more vectors than these.
const SPACE_BYTES: usize = 200 << 20;
const FEWEST_VECTORS: usize = 30;
const MOST_VECTORS: usize = 1500;
/// The space has stopped growing if a product has no more than this share outside it.
const EXHAUSTED: f64 = 1e-14;

/// The most vectors that a Krylov space has, if each has so many entries.
pub(crate) fn most_vectors<T>(len: usize) -> usize {
    let affordable = SPACE_BYTES / (len.max(1) * size_of::<T>());
    affordable.clamp(FEWEST_VECTORS, MOST_VECTORS).min(len)
}

/// A Givens rotation.
struct Rotation<T> {
    cosine: T,
    sine: T,
}

impl<T: Scalar> Rotation<T> {
    /// The rotation that makes the `lower` number zero.
    fn clearing(upper: T, lower: f64) -> Self {
        let length = upper.abs().hypot(lower);
        if length == 0.0 {
            // An exchange leaves the residual as it was.
            return Self {
                cosine: T::zero(),
                sine: T::one(),
            };
        }
        Self {
            cosine: upper / T::real(length),
            sine: T::real(lower / length),
        }
    }

    /// Turns the first two of these `entries`.
    fn apply(&self, entries: &mut [T]) {
        let [upper, lower] = [entries[0], entries[1]];
        entries[0] = self.cosine.conj() * upper + self.sine * lower;
        entries[1] = self.cosine * lower - self.sine * upper;
    }
}

/// The problem Ax = b, reduced to a triangular one on a Krylov space.
pub(crate) struct KrylovSpace<T> {
    basis: Vec<Vec<T>>,
    /// The columns of the triangular matrix, down to the diagonal.
    columns: Vec<Vec<T>>,
    /// The right-hand side of the triangular problem, and then what the space cannot reach.
    rotated: Vec<T>,
}

impl<T: Scalar> KrylovSpace<T> {
    /// Grows the space until the residual is at most the `target`, or it has the `most` vectors.
    /// The `right_side` is not zero.
    pub fn grow(
        operator: &mut Operator<'_, T>,
        right_side: &[T],
        target: f64,
        most: usize,
    ) -> Result<Self> {
        let length = norm(right_side);
        let mut space = Self {
            basis: vec![scaled(right_side.to_vec(), length.recip())],
            columns: Vec::new(),
            rotated: vec![T::real(length)],
        };
        let mut rotations: Vec<Rotation<T>> = Vec::new();
        for number in 0..most {
            let mut product = operator(&space.basis[number])?;
            let mut column = orthogonalise(&mut product, &space.basis);
            let outside = norm(&product);
            if !outside.is_finite() {
                break;
            }
            column.push(T::real(outside));
            for (row, rotation) in rotations.iter().enumerate() {
                rotation.apply(&mut column[row..]);
            }
            let rotation = Rotation::clearing(column[number], outside);
            rotation.apply(&mut column[number..]);
            column.pop();
            space.rotated.push(T::zero());
            rotation.apply(&mut space.rotated[number..]);
            rotations.push(rotation);
            let is_exhausted = outside <= EXHAUSTED * norm(&column);
            space.columns.push(column);
            if is_exhausted || space.residual() <= target {
                break;
            }
            space.basis.push(scaled(product, outside.recip()));
        }
        Ok(space)
    }

    /// The least |Ax − b| of any x in the space.
    pub fn residual(&self) -> f64 {
        self.rotated[self.columns.len()].abs()
    }

    /// The x that has that residual. It is not finite if A is singular on the space.
    pub fn solution(&self) -> Vec<T> {
        let mut factors = self.rotated[..self.columns.len()].to_vec();
        for (number, column) in self.columns.iter().enumerate().rev() {
            let factor = factors[number] / column[number];
            add(&mut factors[..number], -factor, column);
            factors[number] = factor;
        }
        combination(&self.basis, &factors)
    }
}

/// A step of limited length, with the residual that the linear problem predicts for it.
pub(super) struct HookStep {
    pub step: Vec<f64>,
    pub residual: f64,
}

impl KrylovSpace<f64> {
    /// The x with the least residual among those no longer than `radius`.
    pub(super) fn hook_step(&self, radius: f64) -> Option<HookStep> {
        /// The damping is sought by bisection of its logarithm, over so many decades.
        const DECADES: f64 = 60.0;
        const BISECTIONS: usize = 30;
        let step = self.solution();
        if norm(&step) <= radius {
            let residual = self.residual();
            return Some(HookStep { step, residual });
        }
        let size = self.columns.len();
        let entry = |row: usize, column: usize| *self.columns[column].get(row).unwrap_or(&0.0);
        let triangle = Mat::from_fn(size, size, entry);
        let right_side = Mat::from_fn(size, 1, |row, _| self.rotated[row]);
        let svd = triangle.svd().ok()?;
        let components = svd.U().transpose() * &right_side;
        let damped = |damping: f64| {
            Mat::from_fn(size, 1, |row, _| {
                let singular_value = svd.S()[row];
                components[(row, 0)] * singular_value / (singular_value.powi(2) + damping)
            })
        };
        // A damping this strong is sure to keep the step within the radius.
        let mut strong = svd.S()[0] * components.norm_l2() / radius;
        let mut weak = strong * 10f64.powf(-DECADES);
        for _ in 0..BISECTIONS {
            let middle = strong.sqrt() * weak.sqrt();
            if damped(middle).norm_l2() > radius {
                weak = middle;
            } else {
                strong = middle;
            }
        }
        let factors = svd.V() * damped(strong);
        let within = (triangle * &factors - right_side).norm_l2();
        Some(HookStep {
            step: combination(&self.basis, factors.col_as_slice(0)),
            residual: within.hypot(self.residual()),
        })
    }
}

/// An approximate solution of Ax = b.
pub(crate) struct Solution<T> {
    pub vector: Vec<T>,
    /// |Ax − b| as a share of |b|.
    pub residual: f64,
}

/// Solves Ax = b to a relative `tolerance`, or until it stalls.
///
/// A small space is cheap to keep orthogonal, so it starts with one, and doubles that whenever a
/// restart has gained little.
pub(crate) fn solve<T: Scalar>(
    operator: &mut Operator<'_, T>,
    right_side: &[T],
    tolerance: f64,
) -> Result<Solution<T>> {
    const MOST_RESTARTS: usize = 40;
    const GOOD_GAIN: f64 = 0.2;
    const STALLED_GAIN: f64 = 0.9;
    let length = norm(right_side);
    let largest_space = most_vectors::<T>(right_side.len());
    let mut space_size = largest_space.min(2 * FEWEST_VECTORS);
    let mut vector = vec![T::zero(); right_side.len()];
    let mut rest = right_side.to_vec();
    for _ in 0..MOST_RESTARTS {
        if norm(&rest) <= tolerance * length {
            break;
        }
        let space = KrylovSpace::grow(operator, &rest, tolerance * length / 2.0, space_size)?;
        let next = moved(&vector, T::one(), &space.solution());
        let next_rest = moved(right_side, -T::one(), &operator(&next)?);
        let gain = norm(&next_rest) / norm(&rest);
        if gain < 1.0 {
            vector = next;
            rest = next_rest;
        }
        let could_grow = space.columns.len() == space_size && space_size < largest_space;
        if gain < GOOD_GAIN {
            continue;
        } else if could_grow {
            space_size = largest_space.min(2 * space_size);
        } else if gain > STALLED_GAIN || gain.is_nan() {
            break;
        }
    }
    let residual = norm(&rest) / length.max(f64::MIN_POSITIVE);
    Ok(Solution { vector, residual })
}
