//! Makes up for what even samples of a kernel miss at a singularity, or at a corner or a narrow
//! peak in its middle.
//!
//! Within a smooth window around each such point, the kernel's weight and its first moments are
//! integrated properly. What the samples lack of them is added to the transform, as a point source
//! and a dipole.

use num_complex::Complex64;

use super::interval::Interval;
use super::quadrature::{Integrals, integrate_around};
use super::region::{Point, Region, Spatial};
use super::singularities::singular_points;
use crate::basis::{Grid, MAX_AXES};

/// The window is exp(−(r/width)⁴). It has fallen to 1e-10 at its reach, which is in samples, and is
/// wide enough for them to follow.
const REACH: f64 = 11.0;
const WIDTH_OVER_REACH: f64 = 5.0 / 11.0;
/// The points of two Gauss rules. Their difference tells how sure an integral is.
const RULES: [usize; 2] = [14, 10];
/// A defect below this share of the moment's modulus is no more than the window's own error.
const NEGLIGIBLE: f64 = 1e-8;

/// A kernel's weight, and its first moment along each axis.
const MOMENTS: usize = 1 + MAX_AXES;

/// A point of a kernel, and the kernel's true moments in a window around it.
pub(crate) struct Peak {
    centre: Point,
    window: Region,
    moments: [f64; MOMENTS],
    uncertainties: [f64; MOMENTS],
}

/// Why a kernel's transform cannot be trusted.
pub(crate) enum Flaw {
    /// It has no integral around this point.
    Diverges(Point),
    /// Its singular points make a line or a surface, or crowd each other.
    NotIsolated,
}

/// The peaks of a `kernel` that is sampled on a `grid` with 0 in its middle.
pub(crate) fn peaks(kernel: &mut Spatial, grid: &Grid) -> Result<Vec<Peak>, Flaw> {
    const ORIGIN: Point = [0.0; MAX_AXES];
    let domain = Region::of(grid, u8::MAX);
    let window = |centre: Point| window_around(centre, domain, grid);
    let covers = |centre: Point, point: Point| window(centre).nearest(point) == point;
    let mut centres = singular_points(kernel, domain).ok_or(Flaw::NotIsolated)?;
    for (number, &centre) in centres.iter().enumerate() {
        let is_on_edge = domain
            .axes()
            .any(|axis| window(centre).0[axis].width() < grid.axes[axis].spacing());
        let is_crowded = centres[..number]
            .iter()
            .any(|&earlier| covers(earlier, centre));
        if is_on_edge || is_crowded {
            return Err(Flaw::NotIsolated);
        }
    }
    if !centres.iter().any(|&centre| covers(centre, ORIGIN)) {
        centres.push(ORIGIN);
    }
    centres
        .into_iter()
        .map(|centre| Peak::new(kernel, centre, window(centre)))
        .collect()
}

/// The box of the window around `centre`. It is symmetric, and stays inside the `domain`.
fn window_around(centre: Point, domain: Region, grid: &Grid) -> Region {
    let mut window = domain;
    for axis in domain.axes() {
        let room = (centre[axis] - domain.0[axis].low).min(domain.0[axis].high - centre[axis]);
        let reach = room.min(REACH * grid.axes[axis].spacing());
        window.0[axis] = Interval {
            low: centre[axis] - reach,
            high: centre[axis] + reach,
        };
    }
    window
}

/// The windowed kernel at a point, and that times each offset from the centre.
fn moments_at(kernel: &mut Spatial, centre: Point, window: Region, at: Point) -> [f64; MOMENTS] {
    let [x, y, z] = std::array::from_fn(|axis| at[axis] - centre[axis]);
    let in_widths =
        |axis: usize| (at[axis] - centre[axis]) / (WIDTH_OVER_REACH * window.0[axis].width() / 2.0);
    let square: f64 = window.axes().map(|axis| in_widths(axis).powi(2)).sum();
    let value = kernel.at(at) * (-square * square).exp();
    [value, x * value, y * value, z * value]
}

/// What the samples on one grid lack of the moments of a peak.
pub(crate) struct Defect {
    centre: Point,
    moments: [f64; MOMENTS],
    /// How unsure the kernel's weight is, if it has been corrected.
    pub uncertainty: f64,
}

impl Peak {
    fn new(kernel: &mut Spatial, centre: Point, window: Region) -> Result<Self, Flaw> {
        let [fine, coarse] = RULES.map(|points| {
            integrate_around(centre, window, points, |at| {
                moments_at(kernel, centre, window, at)
            })
        });
        let (Some(fine), Some(coarse)) = (fine, coarse) else {
            return Err(Flaw::Diverges(centre));
        };
        Ok(Self {
            centre,
            window,
            moments: fine,
            uncertainties: std::array::from_fn(|moment| (fine[moment] - coarse[moment]).abs()),
        })
    }

    /// What the `samples` miss of this peak. They are a grid like that of `peaks`, whose points may
    /// be shifted.
    pub fn defect(&self, kernel: &mut Spatial, samples: &Grid) -> Defect {
        let coordinates_within = |axis: usize, range: Interval| {
            let along = samples.axes[axis];
            let first = along.position(range.low).ceil().max(0.0) as usize;
            let last = (along.position(range.high).floor() as usize).min(along.size - 1);
            (first..=last).map(move |index| along.coordinate(index).into())
        };
        let cell_volume: f64 = samples.axes.iter().map(|axis| axis.spacing()).product();
        let mut sums = Integrals::ZERO;
        for point in self.window.split(coordinates_within) {
            sums.add(
                cell_volume,
                moments_at(kernel, self.centre, self.window, point.middle()),
            );
        }
        // Where a jump crosses the window, the samples may well be better than the Gauss rules.
        let moments: [f64; MOMENTS] = std::array::from_fn(|moment| {
            let defect = self.moments[moment] - sums.values[moment];
            let is_sure =
                defect.abs() > 2.0 * self.uncertainties[moment] + NEGLIGIBLE * sums.moduli[moment];
            if is_sure { defect } else { 0.0 }
        });
        let uncertainty = if moments[0] == 0.0 {
            0.0
        } else {
            self.uncertainties[0]
        };
        Defect {
            centre: self.centre,
            moments,
            uncertainty,
        }
    }
}

impl Defect {
    /// The defect's part of ∫ K(x)·exp(−ik·x) dx.
    pub fn transform(&self, wavevector: Point) -> Complex64 {
        let dot_k = |vector: &[f64]| {
            vector
                .iter()
                .zip(wavevector)
                .map(|(part, k)| part * k)
                .sum::<f64>()
        };
        Complex64::new(self.moments[0], -dot_k(&self.moments[1..]))
            * Complex64::cis(-dot_k(&self.centre))
    }
}
