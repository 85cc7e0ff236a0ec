//! Measures the mean that is dropped where an operator on a time derivative is singular at k = 0,
//! as in `u_xt = sin(u)`.

use super::inspection::Occasion;
use crate::equation::Balance;
use crate::equation::linear::Linear;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// A mean of this share of the largest term is notable.
const NOTABLE_MEAN: f64 = 1e-2;
/// A mean below this many roundings of the state is only rounding.
const ROUNDINGS: f64 = 100.0;
/// The host works out every term, so a larger grid is measured at its snapshots alone.
const MOST_POINTS_BETWEEN: usize = 1 << 12;

pub(super) fn warning(snapshot: &Snapshot, occasion: Occasion) -> Option<String> {
    if occasion == Occasion::SpectralWalls && snapshot.case.grid().points() > MOST_POINTS_BETWEEN {
        return None;
    }
    snapshot
        .case
        .model()
        .equation
        .balances
        .iter()
        .find_map(|balance| {
            let share = dropped_share(snapshot, balance)?;
            Some(format!(
                "{}: the operator on `{}` is 0 on the mean, so the other terms must have zero \
                 mean. At t = {} theirs is {}% of the largest term, and the run drops it. If that \
                 is meant, subtract `mean(…)` from them. If not, start from fields for which it \
                 is 0; and to keep it so, solve for the rate in a constraint, as in `dx(v) = …`, \
                 and evolve `dt(u) = v + c` with the uniform c that does",
                balance.place,
                balance.subject,
                number(snapshot.time),
                rough(100.0 * share)
            ))
        })
}

/// The mean of the terms along the periodic axes, over the rms of the largest of them, if that is
/// notable.
fn dropped_share(snapshot: &Snapshot, balance: &Balance) -> Option<f64> {
    let evolution = snapshot.case.evolution();
    let grid = evolution.model.grid();
    let periodic_axes = grid
        .periodic_axes()
        .iter()
        .fold(0, |bits, axis| bits | 1 << axis);
    let mut sampler = snapshot.sampler();
    let mut largest_mean: f64 = 0.0;
    let mut largest_term: f64 = 0.0;
    for sum in &balance.terms {
        let (sum, _) =
            sum.partition(|atom, _| !evolution.model.equation.graph.atom_traits(atom).on_noise);
        if sum.iter().all(|(_, symbol)| symbol.at_mean() == 0.0) {
            continue;
        }
        let mut total = vec![0.0; grid.own_points()];
        for (atom, symbol) in sum.iter() {
            let values = sampler.sum(&Linear::from_iter([(atom, symbol.clone())]));
            let squares = grid
                .slab
                .total(values.iter().map(|value| value * value).sum());
            largest_term = largest_term.max((squares / grid.points() as f64).sqrt());
            total
                .iter_mut()
                .zip(values)
                .for_each(|(total, value)| *total += value);
        }
        let means = grid.means_along(periodic_axes, &total);
        largest_mean = means
            .iter()
            .fold(largest_mean, |largest, mean| largest.max(mean.abs()));
    }
    let rounding = ROUNDINGS
        * evolution.model.precision.epsilon()
        * grid.slab.largest(snapshot.state.largest_entry());
    (largest_mean > (NOTABLE_MEAN * largest_term).max(rounding))
        .then(|| largest_mean / largest_term)
}
