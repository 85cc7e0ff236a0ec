//! Takes the values along one axis of a file to the grid, by a Fourier series or by polynomials.

use std::ops::Range;

use ndarray::{Array3, ArrayView3, Axis as ArrayAxis};
use rustfft::FftPlanner;

use super::coordinates::{Coordinate, SLACK, Target};
use crate::basis::Axis;
use crate::basis::interpolants::{Polynomials, STENCIL, Series};
use crate::text::format::{number, rough};

/// Points that leave a gap of at most this many of their widest cells go round a periodic axis.
const WIDEST_SEAM: f64 = 1.25;
/// A Fourier series gives way to polynomials only if their error is below this share of its own, as
/// it is beside a jump.
const CLEARLY_BETTER: f64 = 0.1;
/// An error of this share of the field's variation gets a warning.
const NOTABLE_ERROR: f64 = 1e-2;
/// Coordinates with at most this many decimals may have been rounded to them.
const MOST_ROUNDED_DECIMALS: i32 = 6;
/// Coordinates may always be off by this share of their span.
const LEAST_ROUNDING: f64 = 1e-5;

/// Whether every point of the `target` lies among those of a `coordinate`.
pub(super) fn covers(target: &Target, coordinate: &Coordinate) -> bool {
    AxisMap::new(target, coordinate).is_ok()
}

/// How far ascending `points` may be from where they were meant to be, as they were written with
/// few digits.
fn rounding(points: &[f64]) -> f64 {
    let span = points[points.len() - 1] - points[0];
    let is_multiple = |unit: f64, point: f64| (point / unit - (point / unit).round()).abs() < 1e-6;
    let last_digit = (0..=MOST_ROUNDED_DECIMALS)
        .map(|digits| 0.1f64.powi(digits))
        .find(|&unit| points.iter().all(|&x| is_multiple(unit, x)));
    // Points such as 0.1, 0.2, 0.3 have few digits and are exact, which their even steps show.
    let unevenness = points
        .windows(3)
        .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
        .fold(0.0, f64::max);
    let as_f32 = f64::from(f32::EPSILON) * (points[0].abs() + span);
    let rounding = last_digit.unwrap_or(0.0).min(unevenness) + as_f32 + LEAST_ROUNDING * span;
    rounding.min(SLACK * span / (points.len() - 1) as f64)
}

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

pub(super) enum Misfit {
    /// The coordinates do not reach all of the grid.
    Short(String),
    Faulty(String),
}

/// Equally spaced samples of one period of the grid's axis.
#[derive(Clone, Copy)]
struct Period {
    /// The samples are this many first points of the file, which may go on to repeat the end
    /// point.
    samples: usize,
    /// The distance from the first sample to the grid's first point, as a share of the period.
    shift: f64,
}

/// Each estimate is a sum over the sampled lines.
#[derive(Default)]
struct ErrorEstimates {
    /// The root mean square of a line about its mean, which the errors are compared with.
    variation: f64,
    /// The error of polynomials in the middles of the file's cells.
    of_polynomials: f64,
    of_polynomials_on_grid: f64,
    of_series: f64,
    /// The size of the file's modes that the grid cannot hold.
    beyond_grid: f64,
}

/// How the values along one axis of a file get to the grid.
pub(super) struct AxisMap {
    /// The file's entries, by ascending coordinate.
    order: Vec<usize>,
    /// The entries' coordinates, between any periodic images that close the seam.
    points: Vec<f64>,
    /// The number of images on each side.
    images: usize,
    /// The points that values are wanted at.
    pub wanted: Vec<f64>,
    /// The period of the Fourier series, unless polynomials are used.
    period: Option<Period>,
}

impl AxisMap {
    pub fn new(target: &Target, coordinate: &Coordinate) -> Result<Self, Misfit> {
        let name = coordinate.name.escape_debug();
        let points = coordinate.sorted();
        if let Some(point) = points.iter().find(|point| !point.is_finite()) {
            return Err(Misfit::Faulty(format!(
                "has {point} in `{name}`; coordinates must be finite"
            )));
        }
        if coordinate.is_constant() {
            let cause = format!(
                "has only one value of `{name}` along that axis; check `coordinates` and \
                 `transpose`"
            );
            return Err(Misfit::Faulty(cause));
        }
        if let Some(pair) = points.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Misfit::Faulty(format!(
                "has {name} = {} twice",
                number(pair[0])
            )));
        }
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by(|&left, &right| coordinate.points[left].total_cmp(&coordinate.points[right]));
        let rounding = rounding(&points);
        let first = number(points[0]);
        let last = number(points[points.len() - 1]);
        let mut map = Self {
            order,
            points,
            images: 0,
            wanted: target.points(coordinate),
            period: None,
        };
        if target.axis.is_periodic() && !target.is_by_mode {
            map.wrap_around(&target.axis, rounding);
        }
        let reach = map.points[0] - rounding..=map.points[map.points.len() - 1] + rounding;
        if map.wanted.iter().all(|point| reach.contains(point)) {
            return Ok(map);
        }
        let grid = target.describe(coordinate);
        Err(Misfit::Short(format!(
            "has `{name}` only from {first} to {last}, and nothing is extrapolated to {grid}"
        )))
    }

    /// If the points go all the way round a periodic `axis`, they serve wherever its box begins.
    fn wrap_around(&mut self, axis: &Axis, rounding: f64) {
        let count = self.points.len();
        let first = self.points[0];
        let seam = first + axis.length - self.points[count - 1];
        let widest = self
            .points
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .fold(0.0, f64::max);
        if !(-rounding..=WIDEST_SEAM * widest).contains(&seam) {
            return;
        }
        let repeats_end = seam <= rounding;
        let samples = count - usize::from(repeats_end);
        let spacing = axis.length / samples as f64;
        let is_even = |(index, point): (usize, &f64)| {
            (point - first - index as f64 * spacing).abs() <= rounding
        };
        if self.points.iter().enumerate().all(is_even) {
            // Points and cell centres are meant to lie exactly so, however few digits they have.
            let offset = axis.origin - first;
            let half_cells = (2.0 * offset / spacing).round() * spacing / 2.0;
            let offset = if (offset - half_cells).abs() <= rounding {
                half_cells
            } else {
                offset
            };
            self.period = Some(Period {
                samples,
                shift: offset / axis.length,
            });
        }
        for point in &mut self.wanted {
            *point -= ((*point - first + rounding) / axis.length).floor() * axis.length;
        }
        if !repeats_end {
            self.images = STENCIL.min(count);
            let before = self.points[count - self.images..]
                .iter()
                .map(|point| point - axis.length);
            let after = self.points[..self.images]
                .iter()
                .map(|point| point + axis.length);
            self.points = before
                .chain(self.points.iter().copied())
                .chain(after)
                .collect();
        }
    }

    /// The values at `self.points`, from a `line` in the order of the file.
    fn samples(&self, line: impl Fn(usize) -> f64) -> Vec<f64> {
        let before = &self.order[self.order.len() - self.images..];
        before
            .iter()
            .chain(&self.order)
            .chain(&self.order[..self.images])
            .map(|&entry| line(entry))
            .collect()
    }

    /// Gives up the Fourier series if the `lines` show that it would ring. The result tells of a
    /// notable error.
    pub fn choose_method(&mut self, lines: &[Vec<f64>]) -> Option<String> {
        let errors = self.estimate_errors(lines);
        if errors.of_polynomials < CLEARLY_BETTER * errors.of_series {
            self.period = None;
        }
        let error = match self.period {
            Some(_) => errors.beyond_grid,
            None => errors.of_polynomials_on_grid,
        };
        let is_notable = error > NOTABLE_ERROR * errors.variation;
        if !is_notable {
            return None;
        }
        let share = rough(100.0 * error / errors.variation);
        Some(match self.period {
            Some(_) => format!(
                "has {share}% of its variation in waves too short for the grid. Raise domain.size"
            ),
            None => format!(
                "may be interpolated wrongly by about {share}% of its variation. Smooth any noise \
                 in it, or give it more points"
            ),
        })
    }

    fn estimate_errors(&self, lines: &[Vec<f64>]) -> ErrorEstimates {
        let mut planner = FftPlanner::new();
        let cells = self.points[self.images..][..self.order.len()].windows(2);
        let middles: Vec<f64> = cells.map(|cell| (cell[0] + cell[1]) / 2.0).collect();
        let mut errors = ErrorEstimates::default();
        for line in lines {
            let samples = self.samples(|entry| line[entry]);
            let mean = line.iter().sum::<f64>() / line.len() as f64;
            errors.variation += rms(line.iter().map(|value| value - mean));

            let polynomials = Polynomials::through(&self.points, &samples);
            let last_term = |point: &f64| polynomials.at(*point).last_term;
            let in_middles: f64 = middles.iter().map(last_term).map(f64::abs).sum();
            errors.of_polynomials += in_middles / middles.len() as f64;
            errors.of_polynomials_on_grid += rms(self.wanted.iter().map(last_term));

            let Some(period) = self.period else { continue };
            let series = Series::through(&samples[self.images..][..period.samples], &mut planner);
            let amplitudes_from = |lowest: usize| {
                series
                    .modes()
                    .filter(move |(mode, _)| mode.unsigned_abs() as usize >= lowest)
                    .map(|(_, amplitude)| amplitude)
            };
            // The modes that the file lacks are taken to be as large as its last two, for an eighth
            // of its length.
            let last_two = amplitudes_from((period.samples / 2).max(2) - 1);
            let tail = last_two
                .map(|amplitude| amplitude.norm())
                .fold(0.0, f64::max);
            errors.of_series += tail * period.samples as f64 / 8.0;
            let too_short = amplitudes_from(self.wanted.len() / 2 + 1);
            let power: f64 = too_short.map(|amplitude| amplitude.norm_sqr()).sum();
            errors.beyond_grid += power.sqrt();
        }
        errors
    }

    /// The values at the `kept` ones of the wanted points, for each of the `lines` along the middle
    /// axis.
    pub fn apply(&self, lines: ArrayView3<'_, f64>, kept: Range<usize>) -> Vec<f64> {
        let (outer, _, inner) = lines.dim();
        let mut result = Array3::zeros([outer, kept.len(), inner]);
        let mut planner = FftPlanner::new();
        for (line, mut target) in lines
            .lanes(ArrayAxis(1))
            .into_iter()
            .zip(result.lanes_mut(ArrayAxis(1)))
        {
            let samples = self.samples(|entry| line[entry]);
            let values: Vec<f64> = if let Some(period) = self.period {
                let series =
                    Series::through(&samples[self.images..][..period.samples], &mut planner);
                series.sampled(self.wanted.len(), period.shift, &mut planner)[kept.clone()].to_vec()
            } else {
                let polynomials = Polynomials::through(&self.points, &samples);
                self.wanted[kept.clone()]
                    .iter()
                    .map(|&point| polynomials.at(point).value)
                    .collect()
            };
            target.assign(&ndarray::aview1(&values));
        }
        result.into_raw_vec_and_offset().0
    }
}
