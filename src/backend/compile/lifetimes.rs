//! Finds the sums whose results are needed so briefly that they can stay in cache.

use std::collections::BTreeSet;

use crate::backend::device::{Pass, Source, Term};

fn arrays_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> impl Iterator<Item = usize> {
    terms.into_iter().filter_map(|term| match term.source {
        Source::Array(array) => Some(array),
        Source::Product(_) => None,
    })
}

/// Marks the transient sums of periodic `passes`. The arrays in `needed` are read after them.
pub(super) fn mark_transient_sums(passes: &mut [Pass], mut needed: BTreeSet<usize>) {
    let mut next_inputs = Vec::new();
    for pass in passes.iter_mut().rev() {
        let needed_later = needed.clone();
        needed.extend(next_inputs);
        let mut needed_before = BTreeSet::new();
        for sum in pass.sums.iter().rev() {
            needed.remove(&sum.target);
            needed_before.remove(&sum.target);
            needed_before.extend(arrays_of(&sum.terms));
            needed_before.extend(sum.measured.map(|_| sum.target));
        }
        for sum in &mut pass.sums {
            sum.is_transient =
                !needed_later.contains(&sum.target) && !needed_before.contains(&sum.target);
        }
        needed.extend(needed_before);
        needed.extend(pass.band_updates.iter().flat_map(|update| &update.arrays));
        let inputs = pass
            .transform()
            .map_or(&[][..], |transform| &transform.inputs);
        next_inputs = arrays_of(inputs.iter().flatten()).collect();
    }
}
