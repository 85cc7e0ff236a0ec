//! Takes values from a file's own coordinates to the grid, one axis after another.

use std::ops::Range;

use ndarray::{Array3, ArrayView3, Axis as ArrayAxis};
use rustfft::FftPlanner;

use super::coordinates::{Coordinate, SLACK, Target};
use super::shape::{ExpectedArray, Fault, Parts, require_room};
use super::{Loaded, Source};
use crate::basis::interpolants::{Polynomials, STENCIL, Series};
use crate::basis::{Axis, Basis, Grid};
use crate::text::format::{number, rough};

/// Points that leave a gap of at most this many of their widest cells go round a periodic axis.
const WIDEST_SEAM: f64 = 1.25;
/// The lines along an axis that are looked at to choose its method and to estimate the error.
const SAMPLED_LINES: usize = 64;
/// A Fourier series gives way to polynomials only if their error is below this share of its own, as
/// it is beside a jump.
const CLEARLY_BETTER: f64 = 0.1;
/// An error of this share of the field's variation gets a warning.
const NOTABLE_ERROR: f64 = 1e-2;

/// A grid that has the shape of a file's array, and is whole on every rank.
pub(super) fn grid_of(coordinates: &[Coordinate]) -> Grid {
    let axis = |coordinate: &Coordinate| Axis {
        size: coordinate.points.len(),
        length: 1.0,
        origin: 0.0,
        basis: Basis::Fourier,
    };
    Grid::of(coordinates.iter().map(axis).collect())
}

/// Whether every point of the `target` lies among those of a `coordinate`.
pub(super) fn covers(target: &Target, coordinate: &Coordinate) -> bool {
    AxisMap::new(target, coordinate).is_ok()
}

/// The `parts` are whole fields on these `coordinates`. The result is this rank's part of the grid.
pub(super) fn to_grid(
    mut parts: Parts,
    coordinates: &[Coordinate],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Loaded> {
    let file_grid = grid_of(coordinates);
    ExpectedArray {
        grid: &file_grid,
        ..*wanted
    }
    .require_finite(&parts)?;
    let mut shape = file_grid.shape();
    let mut maps = Vec::new();
    let mut warning = None;
    // Methods are chosen from the file's own values, which all ranks have alike.
    for (target, coordinate) in source.targets().zip(coordinates) {
        let mut map = AxisMap::new(&target, coordinate).map_err(|cause| match cause {
            Misfit::Short(range) => format!("{range}. {}", target.remedy(coordinate)),
            Misfit::Faulty(cause) => cause,
        })?;
        let lines = sampled_lines(&parts, &shape, target.number);
        let doubt = map.choose_method(&lines);
        warning = warning
            .or(doubt.map(|doubt| format!("{doubt} along `{}`", coordinate.name.escape_debug())));
        maps.push(map);
    }
    for (axis, map) in maps.iter().enumerate() {
        let kept = if axis == 0 {
            wanted.grid.own_planes()
        } else {
            0..map.wanted.len()
        };
        require_room((parts[0].len() / shape[axis]) as f64 * kept.len() as f64)?;
        parts = parts
            .iter()
            .map(|values| map.apply(lines_along(values, &shape, axis), kept.clone()))
            .collect();
        shape[axis] = kept.len();
    }
    Ok(Loaded { parts, warning })
}

/// Fields of this `shape`, as an array whose middle axis is this `axis` of theirs.
fn lines_along<'a>(values: &'a [f64], shape: &[usize], axis: usize) -> ArrayView3<'a, f64> {
    let inner: usize = shape[axis + 1..].iter().product();
    let outer = values.len() / (shape[axis] * inner);
    ArrayView3::from_shape([outer, shape[axis], inner], values)
        .expect("the values are whole fields")
}

fn sampled_lines(parts: &Parts, shape: &[usize], axis: usize) -> Vec<Vec<f64>> {
    // An odd stride does not fall in step with a size that is a power of two.
    let stride = (parts[0].len() / shape[axis] / SAMPLED_LINES) | 1;
    let mut lines = Vec::new();
    for values in parts {
        let array = lines_along(values, shape, axis);
        lines.extend(
            array
                .lanes(ArrayAxis(1))
                .into_iter()
                .step_by(stride)
                .map(|line| line.to_vec()),
        );
    }
    lines
}

/// How far ascending `points` may be from where they were meant to be, as they were written with
/// few digits.
fn rounding(points: &[f64]) -> f64 {
    let span = points[points.len() - 1] - points[0];
    let is_multiple = |unit: f64, point: f64| (point / unit - (point / unit).round()).abs() < 1e-6;
    let last_digit = (0..7)
        .map(|digits| 0.1f64.powi(digits))
        .find(|&unit| points.iter().all(|&x| is_multiple(unit, x)));
    // Points such as 0.1, 0.2, 0.3 have few digits and are exact, which their even steps show.
    let unevenness = points
        .windows(3)
        .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
        .fold(0.0, f64::max);
    let as_f32 = f64::from(f32::EPSILON) * (points[0].abs() + span);
    let rounding = last_digit.unwrap_or(0.0).min(unevenness) + as_f32 + 1e-5 * span;
    rounding.min(SLACK * span / (points.len() - 1) as f64)
}

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

enum Misfit {
    /// The coordinates do not reach all of the grid.
    Short(String),
    Faulty(String),
}

/// Equally spaced samples of one period of the grid's axis.
#[derive(Clone, Copy)]
struct Period {
    /// They are the first so many of the file's, which may go on to repeat the end point.
    samples: usize,
    /// From the first of them to the grid's first point, as a share of the period.
    shift: f64,
}

/// How the values along one axis of a file get to the grid.
struct AxisMap {
    /// The file's entries, by ascending coordinate.
    order: Vec<usize>,
    /// Their coordinates, and before and after them any periodic images that close the seam.
    points: Vec<f64>,
    /// The images on each side.
    images: usize,
    wanted: Vec<f64>,
    /// Given if a Fourier series is used.
    period: Option<Period>,
}

impl AxisMap {
    fn new(target: &Target, coordinate: &Coordinate) -> Result<Self, Misfit> {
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
        order.sort_by(|&a, &b| coordinate.points[a].total_cmp(&coordinate.points[b]));
        let rounding = rounding(&points);
        let mut map = Self {
            order,
            points,
            images: 0,
            wanted: target.points(coordinate),
            period: None,
        };
        let ends = [map.points[0], map.points[map.points.len() - 1]];
        if target.axis.is_periodic() && !target.is_by_mode {
            map.wrap_around(&target.axis, rounding);
        }
        let reach = map.points[0] - rounding..=map.points[map.points.len() - 1] + rounding;
        if map.wanted.iter().all(|point| reach.contains(point)) {
            return Ok(map);
        }
        let [first, last] = ends.map(number);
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
    fn choose_method(&mut self, lines: &[Vec<f64>]) -> Option<String> {
        let mut planner = FftPlanner::new();
        let cells = self.points[self.images..][..self.order.len()].windows(2);
        let middles: Vec<f64> = cells.map(|cell| (cell[0] + cell[1]) / 2.0).collect();
        // These are sums over the lines.
        let mut variation = 0.0;
        let mut polynomial_error = 0.0;
        let mut series_error = 0.0;
        let mut beyond_grid = 0.0;
        let mut error_on_grid = 0.0;
        for line in lines {
            let samples = self.samples(|entry| line[entry]);
            let mean = line.iter().sum::<f64>() / line.len() as f64;
            variation += rms(line.iter().map(|value| value - mean));
            let polynomials = Polynomials::through(&self.points, &samples);
            let last_terms = middles
                .iter()
                .map(|&middle| polynomials.at(middle).last_term.abs());
            polynomial_error += last_terms.sum::<f64>() / middles.len() as f64;
            error_on_grid += rms(self
                .wanted
                .iter()
                .map(|&point| polynomials.at(point).last_term));
            let Some(period) = self.period else { continue };
            let series = Series::through(&samples[self.images..][..period.samples], &mut planner);
            let from_mode = |lowest: usize| {
                series
                    .modes()
                    .filter(move |mode| mode.0.unsigned_abs() as usize >= lowest)
            };
            // The modes that the file lacks are taken to be as large as its last two, for an eighth
            // of its length.
            let tail = from_mode((period.samples / 2).max(2) - 1)
                .map(|mode| mode.1.norm())
                .fold(0.0, f64::max);
            series_error += tail * period.samples as f64 / 8.0;
            beyond_grid += from_mode(self.wanted.len() / 2 + 1)
                .map(|mode| mode.1.norm_sqr())
                .sum::<f64>()
                .sqrt();
        }
        let is_notable = |error: f64| error > NOTABLE_ERROR * variation;
        let percent = |error: f64| rough(100.0 * error / variation);
        if polynomial_error < CLEARLY_BETTER * series_error {
            self.period = None;
        }
        if self.period.is_some() && is_notable(beyond_grid) {
            let share = percent(beyond_grid);
            Some(format!(
                "has {share}% of its variation in waves too short for the grid. Raise domain.size"
            ))
        } else if self.period.is_none() && is_notable(error_on_grid) {
            let share = percent(error_on_grid);
            Some(format!(
                "may be interpolated wrongly by about {share}% of its variation. Smooth any noise \
                 in it, or give it more points"
            ))
        } else {
            None
        }
    }

    /// The values at the `kept` ones of the wanted points, for each of the `lines` along the middle
    /// axis.
    fn apply(&self, lines: ArrayView3<'_, f64>, kept: Range<usize>) -> Vec<f64> {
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
