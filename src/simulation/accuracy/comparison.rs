//! Runs a cheap case again beside a finer run of it, and so measures the error that the audits
//! could only suspect.

use crate::basis::Grid;
use crate::case::Case;
use crate::error::Result;
use crate::field::largest;
use crate::simulation::rerun::Rerun;

/// The runs are compared at up to so many steps, of which four share each doubling of the time.
const SAMPLES: i32 = 40;
/// Errors outlive the field that made them, so one that has decayed still counts as this share of
/// its peak.
const DECAYED: f64 = 0.01;
/// An error that fills a small part of the domain counts as this share of its largest value.
const LOCAL: f64 = 0.4;
/// Errors that add up grow as the time or as its square. One that grows faster, while the time
/// doubles, is being amplified.
pub(super) const AMPLIFIED: f64 = 6.0;

/// The size of the difference between the two runs in one field, and that of the field's variation.
#[derive(Clone, Copy, Default)]
struct Sizes {
    error: f64,
    variation: f64,
}

/// One field of one member, at one step.
struct Sample {
    steps: u64,
    time: f64,
    rms: Sizes,
    peak: Sizes,
}

/// The largest error of one field of one member.
pub(super) struct Deviation {
    pub member: usize,
    pub field: String,
    pub time: f64,
    /// As a share of the field's variation.
    pub share: f64,
    /// If it grew past the bound as fast as chaos makes an error grow: the step at which it did.
    pub amplified_at: Option<u64>,
    /// The factor by which it has grown in the second half of the steps.
    pub growth: f64,
}

fn sampled_steps(total: u64) -> Vec<u64> {
    let geometric = (0..SAMPLES)
        .rev()
        .map(|number| (total as f64 * (-f64::from(number) / 4.0).exp2()).ceil() as u64);
    let mut steps: Vec<u64> = geometric.collect();
    steps.dedup();
    steps
}

/// Each part of each member that has not failed, at the points of `grid`.
pub(super) fn values_at_points(
    rerun: &mut Rerun<'_>,
    grid: &Grid,
) -> Result<Vec<Option<Vec<Vec<f64>>>>> {
    let members = rerun.simulation.snapshots()?.iter();
    let restricted = |parts: Vec<Vec<f64>>, own: &Grid| {
        parts
            .into_iter()
            .map(|part| own.restrict(grid, part))
            .collect()
    };
    Ok(members
        .map(|member| {
            member
                .as_ref()
                .map(|state| restricted(state.state.all_values(), state.case.grid()))
        })
        .collect())
}

/// The rms and the largest value of a `difference`, which is a function of the part and the point.
fn norms(weights: &[f64], parts: usize, difference: impl Fn(usize, usize) -> f64) -> [f64; 2] {
    let square = |point: usize| {
        (0..parts)
            .map(|part| difference(part, point).powi(2))
            .sum::<f64>()
    };
    let mean: f64 = weights
        .iter()
        .enumerate()
        .map(|(point, weight)| weight * square(point))
        .sum();
    [mean.sqrt(), largest((0..weights.len()).map(square)).sqrt()]
}

/// The deviation of each field of each member of the `coarse` run from the `fine` one, over so many
/// logged `steps`. `bound` is the share from which an error matters.
pub(super) fn deviations(
    mut coarse: Rerun<'_>,
    mut fine: Rerun<'_>,
    steps: u64,
    bound: f64,
) -> Result<Vec<Deviation>> {
    let case = coarse.simulation.case().clone();
    let fields = &case.model().equation.fields.declared;
    let weights: Vec<f64> = case.grid().quadrature_weights().collect();
    let mean = |part: &Vec<f64>| {
        part.iter()
            .zip(&weights)
            .map(|(value, weight)| value * weight)
            .sum::<f64>()
    };
    let initial_means: Vec<Vec<f64>> = values_at_points(&mut coarse, case.grid())?
        .iter()
        .map(|parts| parts.iter().flatten().map(mean).collect())
        .collect();

    let mut samples: Vec<Vec<Sample>> = (0..case.members() * fields.len())
        .map(|_| Vec::new())
        .collect();
    for steps in [0].into_iter().chain(sampled_steps(steps)) {
        coarse.advance_to_step(steps)?;
        fine.advance_to_step(steps)?;
        let pairs = values_at_points(&mut coarse, case.grid())?
            .into_iter()
            .zip(values_at_points(&mut fine, case.grid())?);
        for (member, pair) in pairs.enumerate() {
            let (Some(found), Some(truth)) = pair else {
                continue;
            };
            let runs =
                [&found, &truth].map(|parts| (parts, parts.iter().map(mean).collect::<Vec<f64>>()));
            let size = runs
                .iter()
                .map(|(parts, _)| largest(parts.iter().flatten().copied()))
                .fold(f64::INFINITY, f64::min);
            let floor = case.model().negligible() * size;
            for (number, field) in fields.iter().enumerate() {
                let first = field.parts.start;
                let of_parts = |difference: &dyn Fn(usize, usize) -> f64| {
                    norms(&weights, field.parts.len(), |part, point| {
                        difference(first + part, point)
                    })
                };
                let error = of_parts(&|part, point| found[part][point] - truth[part][point]);
                let variations = runs.each_ref().map(|(parts, means)| {
                    let in_space = of_parts(&|part, point| parts[part][point] - means[part]);
                    let in_time = of_parts(&|part, _| means[part] - initial_means[member][part]);
                    [0, 1].map(|norm| in_space[norm].max(in_time[norm]))
                });
                // Either run may be the one that is unstable, and its growth must not set the
                // scale.
                let variation =
                    |norm: usize| variations[0][norm].min(variations[1][norm]).max(floor);
                let [rms, peak] = [0, 1].map(|norm| Sizes {
                    error: error[norm],
                    variation: variation(norm),
                });
                samples[member * fields.len() + number].push(Sample {
                    steps,
                    time: coarse.simulation.time(),
                    rms,
                    peak,
                });
            }
        }
    }
    let of_field = |(index, samples): (usize, &Vec<Sample>)| {
        let (share, time) = largest_share(&case, samples)?;
        let field = fields[index % fields.len()].name.clone();
        let amplified_at = amplified_at(samples, bound);
        Some(Deviation {
            member: index / fields.len(),
            field,
            time,
            share,
            amplified_at,
            growth: growth(samples),
        })
    };
    Ok(samples.iter().enumerate().filter_map(of_field).collect())
}

impl Sample {
    /// The error as a share of the largest variation among the samples that are `compared`, or as
    /// that of a decayed field among `all`.
    fn share(&self, compared: &[Sample], all: &[Sample]) -> f64 {
        let in_norm = |sizes: fn(&Sample) -> Sizes| {
            let variation =
                |samples: &[Sample]| largest(samples.iter().map(|sample| sizes(sample).variation));
            let error = sizes(self).error;
            if error == 0.0 {
                0.0
            } else {
                error / variation(compared).max(DECAYED * variation(all))
            }
        };
        in_norm(|sample| sample.rms).max(LOCAL * in_norm(|sample| sample.peak))
    }
}

/// The largest error that the output would show, and its time.
fn largest_share(case: &Case, samples: &[Sample]) -> Option<(f64, f64)> {
    let first_output = case
        .schedule()
        .stops()
        .nth(1)
        .map_or(case.end(), |stop| stop.time);
    let first = samples
        .iter()
        .position(|sample| sample.time >= first_output)
        .unwrap_or(samples.len().checked_sub(1)?);
    let at = |index: usize| {
        (
            samples[index].share(setting_the_scale(samples, index), samples),
            samples[index].time,
        )
    };
    (first..samples.len())
        .map(at)
        .max_by(|first, second| first.0.total_cmp(&second.0))
}

/// The samples whose variation the error of one is judged by. A field that is still to grow is
/// judged by what it grows to, and one that swings through zero by its last swing. Only one that
/// decays steadily is judged by what is left of it.
fn setting_the_scale(samples: &[Sample], index: usize) -> &[Sample] {
    const FALLING: f64 = 0.98;
    let halfway = samples.partition_point(|sample| 2 * sample.steps < samples[index].steps);
    let is_decaying = samples[halfway..=index]
        .windows(2)
        .all(|pair| pair[1].rms.variation < FALLING * pair[0].rms.variation);
    &samples[if is_decaying { index } else { halfway }..]
}

fn growth(samples: &[Sample]) -> f64 {
    let last = samples.last().map_or(0, |sample| sample.steps);
    let up_to = |steps: u64| {
        largest(
            samples
                .iter()
                .filter(|sample| sample.steps <= steps)
                .map(|sample| sample.rms.error),
        )
    };
    up_to(last) / up_to(last.div_ceil(2))
}

/// The step at which the error first passed the `bound`, if it had then just been amplified.
fn amplified_at(samples: &[Sample], bound: f64) -> Option<u64> {
    // Against the variation so far, the error of a solution that grows as a whole is not amplified.
    let share = |index: usize| samples[index].share(&samples[..=index], samples);
    let passed = (0..samples.len()).find(|&index| share(index) > bound)?;
    let halfway = samples
        .iter()
        .rposition(|sample| sample.steps > 0 && 2 * sample.steps <= samples[passed].steps + 1)?;
    (share(passed) > AMPLIFIED * share(halfway)).then_some(samples[passed].steps)
}

pub(super) fn worst(deviations: Vec<Deviation>) -> Option<Deviation> {
    deviations
        .into_iter()
        .max_by(|first, second| first.share.total_cmp(&second.share))
}
