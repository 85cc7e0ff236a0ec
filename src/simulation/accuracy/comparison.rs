//! Runs a cheap case again beside a finer run of it, and so measures the error that the audits
//! could only suspect.

use std::ops::Range;

use super::deviation::Deviation;
use super::thresholds::NOTABLE;
use crate::basis::Grid;
use crate::case::Case;
use crate::error::Result;
use crate::magnitude::largest;
use crate::simulation::rerun::Rerun;
use crate::simulation::snapshot::Snapshot;

/// The runs are compared at up to so many steps, of which four share each doubling of the time.
const SAMPLES: i32 = 40;
/// Errors outlive the field that made them, so a field that has decayed still counts as this share
/// of its peak.
const DECAYED: f64 = 0.01;
/// A field decays steadily if each sample has less than this share of the variation before it.
const FALLING: f64 = 0.98;
/// An error that fills a small part of the domain counts as this share of its largest value.
const LOCAL: f64 = 0.4;
/// Errors that add up grow as the time or as its square. An error that grows by more than this
/// factor while the time doubles is being amplified.
pub(super) const AMPLIFIED: f64 = 6.0;

/// The values of each part of one member.
type Parts = Vec<Vec<f64>>;

/// Two measures of the size of a field.
#[derive(Clone, Copy)]
struct Norms {
    rms: f64,
    peak: f64,
}

impl Norms {
    /// The field has these `parts`, and `value` gives it at a part and a point.
    fn of(weights: &[f64], parts: Range<usize>, value: impl Fn(usize, usize) -> f64) -> Self {
        let square = |point: usize| {
            parts
                .clone()
                .map(|part| value(part, point).powi(2))
                .sum::<f64>()
        };
        let weighted = weights
            .iter()
            .enumerate()
            .map(|(point, weight)| weight * square(point));
        Self {
            rms: weighted.sum::<f64>().sqrt(),
            peak: largest((0..weights.len()).map(square)).sqrt(),
        }
    }

    fn combine(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            rms: operation(self.rms, other.rms),
            peak: operation(self.peak, other.peak),
        }
    }
}

/// One field of one member, at one step.
struct Sample {
    steps: u64,
    time: f64,
    /// The difference between the two runs.
    error: Norms,
    variation: Norms,
}

/// The step 0, and then steps up to the `total` that are spaced evenly in the logarithm.
fn sampled_steps(total: u64) -> Vec<u64> {
    let step = |number: i32| (total as f64 * (-f64::from(number) / 4.0).exp2()).ceil() as u64;
    let mut steps: Vec<u64> = (0..SAMPLES).rev().map(step).collect();
    steps.dedup();
    steps.insert(0, 0);
    steps
}

/// The values of each member that has not failed, at the points of `grid`.
pub(super) fn values_at_points(rerun: &mut Rerun<'_>, grid: &Grid) -> Result<Vec<Option<Parts>>> {
    let restricted = |snapshot: &Snapshot| {
        let parts = snapshot.state.all_values().into_iter();
        parts
            .map(|part| snapshot.case.grid().restrict(grid, part))
            .collect()
    };
    let snapshots = rerun.simulation.snapshots()?.iter();
    Ok(snapshots
        .map(|snapshot| snapshot.as_ref().map(restricted))
        .collect())
}

/// The mean of each part, under these quadrature `weights`.
fn means(weights: &[f64], parts: &[Vec<f64>]) -> Vec<f64> {
    let mean = |part: &Vec<f64>| {
        part.iter()
            .zip(weights)
            .map(|(value, weight)| value * weight)
            .sum()
    };
    parts.iter().map(mean).collect()
}

/// The deviation of each field of each member of the `coarse` run from the `fine` one, over so many
/// logged `steps`.
pub(super) fn deviations(
    mut coarse: Rerun<'_>,
    mut fine: Rerun<'_>,
    steps: u64,
) -> Result<Vec<Deviation>> {
    let case = coarse.simulation.case().clone();
    let fields = &case.model().equation.fields.declared;
    let samples = take_samples(&case, &mut coarse, &mut fine, steps)?;
    let mut deviations = Vec::new();
    for (index, samples) in samples.iter().enumerate() {
        let Some((share, time)) = largest_share(&case, samples) else {
            continue;
        };
        deviations.push(Deviation {
            member: index / fields.len(),
            field: fields[index % fields.len()].name.clone(),
            time,
            share,
            amplified_at: amplified_at(samples),
            growth: growth_in_second_half(samples),
        });
    }
    Ok(deviations)
}

/// The samples of each field of each member, member by member.
fn take_samples(
    case: &Case,
    coarse: &mut Rerun<'_>,
    fine: &mut Rerun<'_>,
    steps: u64,
) -> Result<Vec<Vec<Sample>>> {
    let fields = &case.model().equation.fields.declared;
    let weights: Vec<f64> = case.grid().quadrature_weights().collect();
    let initial_means: Vec<Vec<f64>> = values_at_points(coarse, case.grid())?
        .into_iter()
        .map(|parts| means(&weights, &parts.unwrap_or_default()))
        .collect();
    let mut samples = Vec::new();
    samples.resize_with(case.members() * fields.len(), Vec::new);
    for steps in sampled_steps(steps) {
        coarse.advance_to_step(steps)?;
        fine.advance_to_step(steps)?;
        let coarse_members = values_at_points(coarse, case.grid())?;
        let fine_members = values_at_points(fine, case.grid())?;
        for (member, pair) in coarse_members.into_iter().zip(fine_members).enumerate() {
            let (Some(found), Some(truth)) = pair else {
                continue;
            };
            let found_means = means(&weights, &found);
            let true_means = means(&weights, &truth);
            // Either run may be the one that is unstable, and its growth must not set the scale. So
            // the smaller size and the smaller variation count.
            let size_of = |parts: &Parts| largest(parts.iter().flatten().copied());
            let floor = case.model().negligible() * size_of(&found).min(size_of(&truth));
            for (number, field) in fields.iter().enumerate() {
                let norms = |value: &dyn Fn(usize, usize) -> f64| {
                    Norms::of(&weights, field.parts.clone(), value)
                };
                let variation_of = |parts: &Parts, means: &[f64]| {
                    let in_space = norms(&|part, point| parts[part][point] - means[part]);
                    let in_time = norms(&|part, _| means[part] - initial_means[member][part]);
                    in_space.combine(in_time, f64::max)
                };
                let found_variation = variation_of(&found, &found_means);
                let true_variation = variation_of(&truth, &true_means);
                samples[member * fields.len() + number].push(Sample {
                    steps,
                    time: coarse.simulation.time(),
                    error: norms(&|part, point| found[part][point] - truth[part][point]),
                    variation: found_variation
                        .combine(true_variation, |found, truth| found.min(truth).max(floor)),
                });
            }
        }
    }
    Ok(samples)
}

impl Sample {
    /// The error as a share of the largest variation among the samples that set the `scale`. That
    /// variation counts as at least that of a decayed field among `all` samples.
    fn share(&self, scale: &[Sample], all: &[Sample]) -> f64 {
        let in_norm = |norm: fn(Norms) -> f64| {
            let variation =
                |samples: &[Sample]| largest(samples.iter().map(|sample| norm(sample.variation)));
            let error = norm(self.error);
            if error == 0.0 {
                0.0
            } else {
                error / variation(scale).max(DECAYED * variation(all))
            }
        };
        in_norm(|norms| norms.rms).max(LOCAL * in_norm(|norms| norms.peak))
    }
}

/// The largest error that the output would show, and its time.
fn largest_share(case: &Case, samples: &[Sample]) -> Option<(f64, f64)> {
    let last = samples.len().checked_sub(1)?;
    let first_output = case
        .schedule()
        .stops()
        .nth(1)
        .map_or(case.end(), |stop| stop.time);
    let first = samples
        .iter()
        .position(|sample| sample.time >= first_output)
        .unwrap_or(last);
    let share_and_time = |index: usize| {
        let sample = &samples[index];
        (
            sample.share(setting_the_scale(samples, index), samples),
            sample.time,
        )
    };
    (first..=last)
        .map(share_and_time)
        .max_by(|(first, _), (second, _)| first.total_cmp(second))
}

/// The samples whose variation the error at `index` is judged by. A field that is still to grow is
/// judged by what it grows to, and one that swings through zero by its last swing. Only one that
/// decays steadily is judged by what is left of it.
fn setting_the_scale(samples: &[Sample], index: usize) -> &[Sample] {
    let halfway = samples.partition_point(|sample| 2 * sample.steps < samples[index].steps);
    let is_decaying = samples[halfway..=index]
        .windows(2)
        .all(|pair| pair[1].variation.rms < FALLING * pair[0].variation.rms);
    let first = if is_decaying { index } else { halfway };
    &samples[first..]
}

fn growth_in_second_half(samples: &[Sample]) -> f64 {
    let last = samples.last().map_or(0, |sample| sample.steps);
    let largest_error_up_to = |steps: u64| {
        let so_far = samples.iter().filter(|sample| sample.steps <= steps);
        largest(so_far.map(|sample| sample.error.rms))
    };
    largest_error_up_to(last) / largest_error_up_to(last.div_ceil(2))
}

/// The step at which the error first became notable, if it had then just been amplified.
fn amplified_at(samples: &[Sample]) -> Option<u64> {
    // Against the variation so far, the error of a solution that grows as a whole is not amplified.
    let share = |index: usize| samples[index].share(&samples[..=index], samples);
    let notable = (0..samples.len()).find(|&index| share(index) > NOTABLE)?;
    let steps = samples[notable].steps;
    let halfway = samples
        .iter()
        .rposition(|sample| sample.steps > 0 && 2 * sample.steps <= steps + 1)?;
    (share(notable) > AMPLIFIED * share(halfway)).then_some(steps)
}
