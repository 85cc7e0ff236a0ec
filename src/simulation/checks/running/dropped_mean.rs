//! Measures the mean that is dropped where an operator on a time derivative is singular at k = 0,
//! as in `u_xt = sin(u)`.

use crate::equation::Balance;
use crate::equation::ir::linear::Linear;
use crate::simulation::checks::check::{Check, ROUNDINGS};
use crate::simulation::checks::inspection::{Inspection, Occasion};
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};
use crate::warning::{Warning, WarningKind};

/// A mean of this share of the largest term is notable.
const NOTABLE_MEAN: f64 = 1e-2;
/// The host works out every term, so a larger grid is measured at its snapshots alone.
const MOST_POINTS_BETWEEN_SNAPSHOTS: usize = 1 << 12;

pub(crate) struct DroppedMean;

impl Check<Inspection<'_>> for DroppedMean {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        let snapshot = inspection.snapshot;
        let model = snapshot.case.model();
        if inspection.occasion == Occasion::BetweenSnapshots
            && model.grid().points() > MOST_POINTS_BETWEEN_SNAPSHOTS
        {
            return None;
        }
        model.equation.balances.iter().find_map(|balance| {
            let share = dropped_share(snapshot, balance)?;
            let text = format!(
                "{}: the operator on `{}` is 0 on the mean, so the other terms must have zero \
                 mean. At t = {} theirs is {}% of the largest term, and the run drops it. If that \
                 is meant, subtract `mean(…)` from them. If not, start from fields for which it \
                 is 0; and to keep it so, solve for the rate in a constraint, as in `dx(v) = …`, \
                 and evolve `dt(u) = v + c` with the uniform c that does",
                balance.place,
                balance.subject,
                number(snapshot.time),
                rough(100.0 * share)
            );
            Some(Warning::new(WarningKind::Input, text))
        })
    }
}

/// The mean of the terms along the periodic axes, over the rms of the largest of them, if that is
/// notable.
fn dropped_share(snapshot: &Snapshot, balance: &Balance) -> Option<f64> {
    let model = snapshot.case.model();
    let grid = model.grid();
    let periodic_axes = grid
        .periodic_axes()
        .iter()
        .fold(0, |bits, axis| bits | 1 << axis);
    let mut sampler = snapshot.sampler();
    let mut largest_mean: f64 = 0.0;
    let mut largest_term: f64 = 0.0;
    for terms in &balance.terms {
        let (without_noise, _) =
            terms.partition(|atom, _| !model.equation.graph.atom_traits(atom).on_noise);
        if without_noise
            .iter()
            .all(|(_, symbol)| symbol.at_mean() == 0.0)
        {
            continue;
        }
        let mut totals = vec![0.0; grid.own_points()];
        for (atom, symbol) in without_noise.iter() {
            let values = sampler.sum(&Linear::from_iter([(atom, symbol.clone())]));
            let sum_of_squares = grid
                .slab
                .total(values.iter().map(|value| value * value).sum());
            largest_term = largest_term.max((sum_of_squares / grid.points() as f64).sqrt());
            for (total, value) in totals.iter_mut().zip(values) {
                *total += value;
            }
        }
        for mean in grid.means_along(periodic_axes, &totals) {
            largest_mean = largest_mean.max(mean.abs());
        }
    }
    let rounding = ROUNDINGS * model.precision.epsilon() * snapshot.largest_entry();
    if largest_mean > (NOTABLE_MEAN * largest_term).max(rounding) {
        Some(largest_mean / largest_term)
    } else {
        None
    }
}
