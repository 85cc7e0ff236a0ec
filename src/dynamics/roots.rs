//! Finds where a function of one number changes its sign.

use crate::error::Result;

const MOST_EVALUATIONS: usize = 80;
/// An estimate is trusted once the last value has fallen to this share of both others.
const FAST_CONVERGENCE: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub at: f64,
    pub value: f64,
}

/// A root between two samples of opposite sign, within a `tolerance`. This is the method of
/// Chandrupatla (1997): inverse quadratic interpolation where that is safe, and else bisection.
pub(super) fn between(
    function: &mut dyn FnMut(f64) -> Result<f64>,
    [mut newest, mut opposite]: [Sample; 2],
    tolerance: f64,
) -> Result<f64> {
    let mut share = newest.value / (newest.value - opposite.value);
    for _ in 0..MOST_EVALUATIONS {
        let width = opposite.at - newest.at;
        let least_share = tolerance / width.abs();
        if least_share > 0.5 || newest.value == 0.0 {
            break;
        }
        let at = newest.at + width * share.clamp(least_share, 1.0 - least_share);
        let value = function(at)?;
        let mut dropped = std::mem::replace(&mut newest, Sample { at, value });
        if (value > 0.0) != (dropped.value > 0.0) {
            std::mem::swap(&mut dropped, &mut opposite);
        }
        let Some(interpolated) = interpolate(newest, opposite, dropped) else {
            share = 0.5;
            continue;
        };
        share = interpolated;
        let step = share * (opposite.at - at);
        let others = opposite.value.abs().min(dropped.value.abs());
        // The next step would be shorter than this one by at least the factor of the last.
        let factor = value.abs() / others;
        if factor * step.abs() < tolerance && factor < FAST_CONVERGENCE {
            return Ok(at + step);
        }
    }
    let is_nearer = newest.value.abs() < opposite.value.abs();
    Ok(if is_nearer { newest.at } else { opposite.at })
}

/// The root's share of the way from the `newest` sample to the `opposite` one, if the parabola
/// through all three is monotonic.
fn interpolate(newest: Sample, opposite: Sample, dropped: Sample) -> Option<f64> {
    let position = (newest.at - opposite.at) / (dropped.at - opposite.at);
    let height = (newest.value - opposite.value) / (dropped.value - opposite.value);
    let is_monotonic = height.powi(2) < position && (1.0 - height).powi(2) < 1.0 - position;
    let weight = |own: Sample, other: Sample| {
        newest.value / (own.value - newest.value) * other.value / (own.value - other.value)
    };
    let dropped_share = (dropped.at - newest.at) / (opposite.at - newest.at);
    is_monotonic.then(|| weight(opposite, dropped) + dropped_share * weight(dropped, opposite))
}

/// Where a growth rate turns positive, between a stable sample and an unstable one in either order.
///
/// Without damping the rate is 0 all along the stable side, but for noise below the `threshold`. The
/// root is then extrapolated from where the rate crosses that, and twice that. It may lie just
/// outside the samples.
pub(super) fn loss_of_stability(
    growth_rate: &mut dyn FnMut(f64) -> Result<f64>,
    ends: [Sample; 2],
    threshold: f64,
    tolerance: f64,
) -> Result<f64> {
    let mut crossing = |level: f64| {
        let lowered = ends.map(|end| Sample {
            value: end.value - level,
            ..end
        });
        between(&mut |at| Ok(growth_rate(at)? - level), lowered, tolerance)
    };
    let [lower, upper] = [f64::min, f64::max].map(|pick| pick(ends[0].value, ends[1].value));
    if lower < -threshold {
        return crossing(0.0);
    }
    let first = crossing(threshold)?;
    if upper <= 2.0 * threshold {
        return Ok(first);
    }
    Ok(2.0 * first - crossing(2.0 * threshold)?)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn a_growth_rate_may_be_smooth_or_rise_from_a_floor() {
        let rates: [fn(f64) -> f64; 3] = [
            |x| x.exp() - 0.3f64.exp(),
            |x| (x - 0.3).max(0.0),
            |x| (x - 0.3).max(0.0).sqrt(),
        ];
        for rate in rates {
            let ends = [0.0, 1.0].map(|at| Sample {
                at,
                value: rate(at),
            });
            let root = loss_of_stability(&mut |at| Ok(rate(at)), ends, 1e-7, 1e-11).unwrap();
            assert_abs_diff_eq!(root, 0.3, epsilon = 5e-11);
        }
    }
}
