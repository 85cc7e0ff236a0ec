//! Daubechies' orthogonal wavelets, periodised, as a product of sparse matrices.
//!
//! Coefficients stay in place: level ℓ takes every 2^ℓth entry along each axis, and leaves the
//! coarse part on the even ones of those and the wavelets on the odd ones.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::SparseMatrix;
use crate::dense;
use crate::polynomial::roots;

/// The low-pass filter with this many vanishing moments, by Daubechies' (1988) spectral
/// factorisation.
fn filter(moments: usize) -> Vec<f64> {
    let binomials = (1..moments).scan(1.0, |own, k| {
        *own *= (moments - 1 + k) as f64 / k as f64;
        Some(*own)
    });
    let inside = |y: Complex64| {
        let (middle, gap) = (1.0 - 2.0 * y, 2.0 * (y * (y - 1.0)).sqrt());
        if (middle + gap).norm() < 1.0 {
            middle + gap
        } else {
            middle - gap
        }
    };
    let zeros = roots(&[1.0].into_iter().chain(binomials).collect::<Vec<_>>())
        .into_iter()
        .map(inside);
    let mut taps = vec![Complex64::ONE];
    for zero in zeros.chain(vec![-Complex64::ONE; moments]) {
        taps.push(Complex64::ZERO);
        (1..taps.len())
            .rev()
            .for_each(|index| taps[index] = taps[index] - zero * taps[index - 1]);
    }
    let scale = std::f64::consts::SQRT_2 / taps.iter().sum::<Complex64>().re;
    let taps: Vec<f64> = taps.iter().map(|tap| scale * tap.re).collect();
    // The roots have lost some digits, and what the transform lacks of orthogonality every step
    // would lose.
    let tap = |index: Option<usize>| {
        index
            .and_then(|index| taps.get(index))
            .copied()
            .unwrap_or(0.0)
    };
    let overlap = |shift: usize| {
        (0..taps.len())
            .map(|index| taps[index] * tap(Some(index + 2 * shift)))
            .sum::<f64>()
    };
    let misfit = Mat::from_fn(moments, 1, |shift, _| {
        overlap(shift) - f64::from(shift == 0)
    });
    let slopes = Mat::from_fn(moments, taps.len(), |shift, index| {
        tap(Some(index + 2 * shift)) + tap(index.checked_sub(2 * shift))
    });
    // One Gauss–Newton step, damped so that it leaves alone what hardly changes the misfit.
    let mut normal = &slopes * slopes.transpose();
    (0..moments).for_each(|shift| normal[(shift, shift)] += 1e-6);
    let correction = slopes.transpose() * dense::solve(&normal, misfit);
    taps.iter()
        .zip(correction.col_as_slice(0))
        .map(|(tap, correction)| tap - correction)
        .collect()
}

/// One step of the transform, and its transpose, which undoes it.
pub(crate) type Factor = [Arc<SparseMatrix>; 2];

pub(crate) struct WaveletBasis {
    pub moments: usize,
    /// Each level's factors. The first of all pads the axes, if the levels do not divide them.
    pub levels: Vec<Vec<Factor>>,
}

impl WaveletBasis {
    /// For `parts` arrays of this `shape`, one after another. It has a moment for each digit of the
    /// `tolerance`.
    pub fn new(shape: &[usize], parts: usize, tolerance: f64) -> Self {
        let moments = (-tolerance.log10()).round().clamp(4.0, 12.0) as usize;
        let (taps, mut levels) = (filter(moments), Vec::new());
        let depths: Vec<u32> = shape
            .iter()
            .map(|size| (size / moments).checked_ilog2().unwrap_or(0))
            .collect();
        let padded: Vec<usize> = shape
            .iter()
            .zip(&depths)
            .map(|(size, depth)| size.next_multiple_of(1 << depth))
            .collect();
        let factor = |axes: SparseMatrix| {
            let whole = SparseMatrix::identity(parts).kronecker(&axes);
            [whole.transposed(), whole].map(Arc::new)
        };
        let padding = |(&padded, &size): (&usize, &usize)| {
            SparseMatrix::of_entries([padded, size], (0..size).map(|at| (at, at, 1.0)).collect())
        };
        let mut factors = Vec::from_iter(
            (padded != shape).then(|| SparseMatrix::across(padded.iter().zip(shape).map(padding))),
        );
        for level in 0..depths.iter().copied().max().unwrap_or(0) {
            let strides: Vec<usize> = depths.iter().map(|&depth| 1 << level.min(depth)).collect();
            factors.extend(
                (0..shape.len())
                    .filter(|&axis| level < depths[axis])
                    .map(|axis| step(&taps, &padded, &strides, axis)),
            );
            levels.push(
                factors
                    .drain(..)
                    .map(factor)
                    .map(|[back, forth]| [forth, back])
                    .collect(),
            );
        }
        Self { moments, levels }
    }

    /// Those that make `depth` levels, in order.
    pub fn factors(&self, depth: usize) -> impl DoubleEndedIterator<Item = &Factor> {
        self.levels[..depth].iter().flatten()
    }
}

/// Filters along `axis` the entries that are a multiple of their stride along every axis.
fn step(taps: &[f64], shape: &[usize], strides: &[usize], axis: usize) -> SparseMatrix {
    let pitch = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let (index, size) = (
        |point: usize, axis: usize| point / pitch(axis) % shape[axis],
        shape.iter().product(),
    );
    SparseMatrix::build([size; 2], 0.0, |point, sum| {
        if (0..shape.len()).any(|axis| index(point, axis) % strides[axis] != 0) {
            return sum.add(point, 1.0);
        }
        let (own, count) = (
            index(point, axis) / strides[axis],
            shape[axis] / strides[axis],
        );
        for (offset, (&low, &high)) in taps.iter().zip(taps.iter().rev()).enumerate() {
            let other = (own - own % 2 + offset) % count;
            let tap = if own % 2 == 0 {
                low
            } else if offset % 2 == 0 {
                high
            } else {
                -high
            };
            sum.add(
                point + other * strides[axis] * pitch(axis) - own * strides[axis] * pitch(axis),
                tap,
            );
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Daubechies (1988), Table 1.
    #[test]
    fn the_filter_of_four_moments_is_the_published_one() {
        let published = [
            0.230377813309,
            0.714846570553,
            0.630880767930,
            -0.027983769417,
            -0.187034811719,
            0.030841381836,
            0.032883011667,
            -0.010597401785,
        ];
        approx::assert_abs_diff_eq!(&filter(4)[..], &published[..], epsilon = 1e-12);
    }

    #[test]
    fn the_transform_is_orthogonal_on_any_shape_and_blind_to_polynomials() {
        for (shape, digits) in [(&[256][..], 4), (&[101], 8), (&[500], 12), (&[40, 21], 5)] {
            let basis = WaveletBasis::new(shape, 2, 10f64.powi(-digits));
            let start = SparseMatrix::identity(2 * shape.iter().product::<usize>());
            let forth = basis
                .factors(basis.levels.len())
                .fold(start, |all, [forth, _]| forth.times(&all, 0.0));
            let misfit =
                SparseMatrix::sum(&[(1.0, &forth.transposed().times(&forth, 0.0))], -1.0, 0.0);
            assert!(
                misfit.values().iter().all(|value| value.abs() < 4e-15),
                "{shape:?}: {:e}",
                misfit.norm()
            );
            let moment = |(index, tap): (usize, &f64)| {
                tap * (-1f64).powi(index as i32)
                    * (index as f64 / f64::from(2 * digits)).powi(digits - 1)
            };
            assert!(
                filter(digits as usize)
                    .iter()
                    .enumerate()
                    .map(moment)
                    .sum::<f64>()
                    .abs()
                    < 1e-13
            );
        }
    }
}
