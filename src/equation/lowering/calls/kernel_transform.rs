//! The Fourier transform of a convolution's kernel, from samples on a fine grid.

use num_complex::Complex64;

use crate::basis::{Axis, Grid, MAX_AXES, Modes, fourier, mean_square};
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::sampling::kernel_peaks::{Flaw, peaks};
use crate::equation::sampling::region::Spatial;
use crate::equation::sampling::sampler::Sampler;

/// A kernel may have a corner, so it is sampled up to this many times as finely as the grid.
const MOST_REFINEMENT: f64 = 64.0;
/// The grid is refined up to this many points. A kernel with a jump takes them all.
const MOST_POINTS: f64 = (1 << 20) as f64;
/// A value this far below the largest of the transform is rounding, and is set to zero.
const ROUNDING: f64 = 1e-15;
/// The shares of a cell by which the two sets of samples are shifted. The sets mirror each other,
/// so an even kernel stays even, and no sample falls on 0 or on the edge.
const SHIFTS: [f64; 2] = [0.25, 0.75];

/// The transform of one real part of a kernel, by each set of samples.
type Estimates = [Vec<Complex64>; 2];

/// The transform of a complex kernel.
pub(super) struct KernelTransform {
    modes: Modes,
    /// The transforms of the kernel's real and imaginary parts, on the `modes`.
    tables: [Vec<Complex64>; 2],
}

/// How far a kernel's transform can be trusted.
#[derive(Default)]
pub(super) struct Reliability {
    /// An estimate of the error, over the largest value of the transform.
    pub relative_error: f64,
    /// A singularity that could not be corrected for.
    pub flaw: Option<Flaw>,
}

impl KernelTransform {
    /// Transforms the real and imaginary `parts` of a kernel on the `modes` that `refined_modes`
    /// gives. The result is `None` if the kernel is not finite.
    pub fn new(graph: &Graph, parts: [NodeId; 2], modes: Modes) -> Option<(Self, Reliability)> {
        let mut estimates =
            parts.map(|part| SHIFTS.map(|shift| transform(graph, part, &modes, shift)));
        if !all_values(&estimates).all(|value| value.is_finite()) {
            return None;
        }
        let mut uncertainty = 0.0;
        let mut flaw = None;
        for (part, of_part) in parts.into_iter().zip(&mut estimates) {
            match correct_peaks(graph, part, &modes, of_part) {
                Ok(part_uncertainty) => uncertainty += part_uncertainty,
                Err(found) => flaw = Some(found),
            }
        }
        let largest = all_values(&estimates)
            .map(|value| value.norm())
            .fold(0.0, f64::max);
        let mut relative_error = f64::max(uncertainty / largest, 0.0);
        for [first, second] in &estimates {
            for (first, second) in first.iter().zip(second) {
                relative_error = ((first - second).norm() / (2.0 * largest)).max(relative_error);
            }
        }
        // A kernel that varies, and yet is zero at every sample, has been missed altogether.
        if largest == 0.0 && parts.iter().any(|&part| !graph.traits(part).is_uniform()) {
            relative_error = 1.0;
        }
        let tables = estimates.map(|of_part| mean_of(of_part, largest));
        let reliability = Reliability {
            relative_error,
            flaw,
        };
        Some((Self { modes, tables }, reliability))
    }

    /// The value at the mode that is nearest to a `wavevector`, or zero beyond the last mode.
    pub fn at(&self, wavevector: [f64; MAX_AXES]) -> Complex64 {
        let mut mode = [0; MAX_AXES];
        for (index, axis) in self.modes.grid.axes.iter().enumerate() {
            mode[index] = (wavevector[index] / axis.fundamental()).round() as i64;
        }
        let [re, im] = self.tables.each_ref().map(|table| self.entry(table, mode));
        re + Complex64::I * im
    }

    /// A `table` holds half of the modes, since those of a real part are conjugate in pairs.
    fn entry(&self, table: &[Complex64], mode: [i64; MAX_AXES]) -> Complex64 {
        if let Some(index) = self.modes.index(mode) {
            return table[index];
        }
        match self.modes.index(mode.map(|number| -number)) {
            Some(index) => table[index].conj(),
            None => Complex64::ZERO,
        }
    }
}

/// The modes of `grid`, on the finer grid that samples a kernel with these `parts`. That grid is
/// whole on each rank.
pub(super) fn refined_modes(graph: &Graph, parts: [NodeId; 2], grid: &Grid) -> Modes {
    let nodes = graph.reachable(parts, |_| false);
    let may_jump = nodes.into_iter().any(|id| graph.node(id).may_jump());
    let most = if may_jump {
        MOST_POINTS
    } else {
        MOST_REFINEMENT
    };
    let affordable = (MOST_POINTS / grid.points() as f64).powf((grid.axes.len() as f64).recip());
    let mut factor = affordable.clamp(1.0, most) as usize;
    if factor > MOST_REFINEMENT as usize {
        // A power of two keeps the transform quick.
        factor = 1 << factor.ilog2();
    }
    let refine = |axis: &Axis| Axis {
        size: axis.size * factor,
        ..*axis
    };
    let fine = Grid::of(grid.axes.iter().map(refine).collect());
    fine.modes_up_to(grid.modes(1).highest)
}

/// The `grid` with 0 in its middle, and its points moved on by `shift` cells.
fn centred(grid: &Grid, shift: f64) -> Grid {
    let mut grid = grid.clone();
    for axis in &mut grid.axes {
        axis.origin = shift * axis.spacing() - axis.length / 2.0;
    }
    grid
}

/// ∫ K(x)·exp(−ik·x) dx for each of the `modes`, by samples that lie `shift` cells beside the
/// points of their grid.
fn transform(graph: &Graph, kernel: NodeId, modes: &Modes, shift: f64) -> Vec<Complex64> {
    let grid = centred(&modes.grid, shift);
    let volume: f64 = grid.axes.iter().map(|axis| axis.length).product();
    let samples = Sampler::new(graph, &grid, 0.0, None).values(kernel);
    let amplitudes = fourier::analyse(modes, &samples);
    let integral = |(mode, amplitude): ([i64; MAX_AXES], Complex64)| {
        let wavenumbers = grid.axes.iter().zip(modes.wavevector(mode));
        let phase: f64 = wavenumbers
            .map(|(axis, k)| k * shift * axis.spacing())
            .sum();
        // The half period in the origin gives exactly a sign.
        let is_even = mode.iter().sum::<i64>() % 2 == 0;
        let sign = if is_even { 1.0 } else { -1.0 };
        sign * volume * mean_square(mode) * amplitude * Complex64::cis(-phase)
    };
    modes.iter().zip(amplitudes).map(integral).collect()
}

/// Adds to the `estimates` what their samples miss at the kernel's peaks, and returns the
/// uncertainty of that correction.
fn correct_peaks(
    graph: &Graph,
    kernel: NodeId,
    modes: &Modes,
    estimates: &mut Estimates,
) -> Result<f64, Flaw> {
    if graph.traits(kernel).is_uniform() {
        return Ok(0.0);
    }
    let mut formula = Spatial::new(graph, kernel);
    let mut uncertainty = 0.0;
    for peak in peaks(&mut formula, &centred(&modes.grid, 0.0))? {
        for (estimate, shift) in estimates.iter_mut().zip(SHIFTS) {
            let defect = peak.defect(&mut formula, &centred(&modes.grid, shift));
            for (value, mode) in estimate.iter_mut().zip(modes.iter()) {
                *value += defect.transform(modes.wavevector(mode));
            }
            uncertainty += defect.uncertainty / 2.0;
        }
    }
    Ok(uncertainty)
}

fn all_values(estimates: &[Estimates; 2]) -> impl Iterator<Item = &Complex64> {
    estimates.iter().flatten().flatten()
}

/// The mean of two estimates, with zero for what is only rounding beside the `largest` value.
fn mean_of([first, second]: Estimates, largest: f64) -> Vec<Complex64> {
    let halve = |sum: f64| {
        if sum.abs() < ROUNDING * largest {
            0.0
        } else {
            sum / 2.0
        }
    };
    let sums = first
        .into_iter()
        .zip(second)
        .map(|(first, second)| first + second);
    sums.map(|sum| Complex64::new(halve(sum.re), halve(sum.im)))
        .collect()
}
