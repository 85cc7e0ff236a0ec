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
    // Daubechies' polynomial in y = sin²(ξ/2) has binomial coefficients.
    let mut binomials = vec![1.0];
    for k in 1..moments {
        binomials.push(binomials[k - 1] * ((moments - 1 + k) as f64 / k as f64));
    }
    // Each root in y gives two zeros in z = e^{iξ}, of which one is inside the unit circle.
    let inner_zero = |y: Complex64| {
        let middle = 1.0 - 2.0 * y;
        let gap = 2.0 * (y * (y - 1.0)).sqrt();
        if (middle + gap).norm() < 1.0 {
            middle + gap
        } else {
            middle - gap
        }
    };
    let inner_zeros = roots(&binomials).into_iter().map(inner_zero);
    let mut taps = vec![Complex64::ONE];
    for zero in inner_zeros.chain(vec![-Complex64::ONE; moments]) {
        taps.push(Complex64::ZERO);
        for index in (1..taps.len()).rev() {
            taps[index] = taps[index] - zero * taps[index - 1];
        }
    }
    let scale = std::f64::consts::SQRT_2 / taps.iter().sum::<Complex64>().re;
    let taps: Vec<f64> = taps.iter().map(|tap| scale * tap.re).collect();
    orthogonalised(&taps, moments)
}

/// Makes the `taps` orthogonal to their even shifts, by one Gauss–Newton step. The roots have lost
/// some digits, and what the transform lacks of orthogonality every time step would lose.
fn orthogonalised(taps: &[f64], moments: usize) -> Vec<f64> {
    /// This keeps the step from moving in directions that hardly change the misfit.
    const DAMPING: f64 = 1e-6;
    let tap = |index: usize| taps.get(index).copied().unwrap_or(0.0);
    let overlap = |shift: usize| {
        (0..taps.len())
            .map(|index| taps[index] * tap(index + 2 * shift))
            .sum::<f64>()
    };
    let misfit = Mat::from_fn(moments, 1, |shift, _| {
        overlap(shift) - f64::from(shift == 0)
    });
    let jacobian = Mat::from_fn(moments, taps.len(), |shift, index| {
        tap(index + 2 * shift) + index.checked_sub(2 * shift).map_or(0.0, tap)
    });
    let mut normal = &jacobian * jacobian.transpose();
    for shift in 0..moments {
        normal[(shift, shift)] += DAMPING;
    }
    let correction = jacobian.transpose() * dense::solve(&normal, misfit);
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
    /// The basis for `parts` arrays of this `shape`, one after another. Its wavelets have a
    /// vanishing moment for each digit of the `tolerance`.
    pub fn new(shape: &[usize], parts: usize, tolerance: f64) -> Self {
        let moments = (-tolerance.log10()).round().clamp(4.0, 12.0) as usize;
        let taps = filter(moments);
        let depths: Vec<u32> = shape
            .iter()
            .map(|size| (size / moments).checked_ilog2().unwrap_or(0))
            .collect();
        let padded: Vec<usize> = shape
            .iter()
            .zip(&depths)
            .map(|(size, depth)| size.next_multiple_of(1 << depth))
            .collect();
        let for_all_parts = |of_one_part: SparseMatrix| -> Factor {
            let forward = SparseMatrix::identity(parts).kronecker(&of_one_part);
            let inverse = forward.transposed();
            [forward, inverse].map(Arc::new)
        };
        let mut levels = Vec::new();
        for level in 0..depths.iter().copied().max().unwrap_or(0) {
            let mut factors = Vec::new();
            if level == 0 && padded != shape {
                factors.push(for_all_parts(padding(shape, &padded)));
            }
            let strides: Vec<usize> = depths.iter().map(|&depth| 1 << level.min(depth)).collect();
            for (axis, &depth) in depths.iter().enumerate() {
                if level < depth {
                    factors.push(for_all_parts(filter_along(axis, &taps, &padded, &strides)));
                }
            }
            levels.push(factors);
        }
        Self { moments, levels }
    }

    /// The factors of the first `depth` levels, in order.
    pub fn factors(&self, depth: usize) -> impl DoubleEndedIterator<Item = &Factor> {
        self.levels[..depth].iter().flatten()
    }
}

/// The matrix that pads an array of this `shape` with zeros, at the end of each axis.
fn padding(shape: &[usize], padded: &[usize]) -> SparseMatrix {
    SparseMatrix::across(shape.iter().zip(padded).map(|(&size, &padded_size)| {
        let ones = (0..size).map(|index| (index, index, 1.0));
        SparseMatrix::of_entries([padded_size, size], ones.collect())
    }))
}

/// The matrix that filters along `axis` the entries that are a multiple of their stride along every
/// axis.
fn filter_along(axis: usize, taps: &[f64], shape: &[usize], strides: &[usize]) -> SparseMatrix {
    let pitch = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let index = |point: usize, axis: usize| point / pitch(axis) % shape[axis];
    let size = shape.iter().product();
    // Each line along the axis has so many entries to filter, so far apart in the array.
    let count = shape[axis] / strides[axis];
    let spacing = strides[axis] * pitch(axis);
    SparseMatrix::build([size; 2], 0.0, |point, sum| {
        if (0..shape.len()).any(|axis| index(point, axis) % strides[axis] != 0) {
            sum.add(point, 1.0);
            return;
        }
        let position = index(point, axis) / strides[axis];
        let line_start = point - position * spacing;
        let is_coarse = position.is_multiple_of(2);
        for (offset, (&low_pass, &mirrored)) in taps.iter().zip(taps.iter().rev()).enumerate() {
            let high_pass = if offset % 2 == 0 { mirrored } else { -mirrored };
            let tap = if is_coarse { low_pass } else { high_pass };
            let source = (position - position % 2 + offset) % count;
            sum.add(line_start + source * spacing, tap);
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
            let transform = basis
                .factors(basis.levels.len())
                .fold(start, |product, [forward, _]| forward.times(&product, 0.0));
            let gram = transform.transposed().times(&transform, 0.0);
            let misfit = SparseMatrix::sum(&[(1.0, &gram)], -1.0, 0.0);
            assert!(
                misfit.values().iter().all(|value| value.abs() < 4e-15),
                "{shape:?}: {:e}",
                misfit.norm()
            );
            let term = |(index, tap): (usize, &f64)| {
                tap * (-1f64).powi(index as i32)
                    * (index as f64 / f64::from(2 * digits)).powi(digits - 1)
            };
            let moment: f64 = filter(digits as usize).iter().enumerate().map(term).sum();
            assert!(moment.abs() < 1e-13);
        }
    }
}
