//! Copies of a checked case with one part replaced, for which nothing need be compiled again.

use std::sync::Arc;

use super::definition::{Case, Checked};
use super::specification::Specification;
use crate::backend::evolution::Evolution;

impl Case {
    /// A copy in which `change` has been applied to each parameter set, with its number.
    fn changed(&self, change: impl Fn(usize, &mut Checked)) -> Self {
        let copy = |number: usize, parameter_set: &Self| {
            let mut checked = Checked::clone(&parameter_set.0);
            change(number, &mut checked);
            checked
        };
        let mut first = copy(0, self);
        for (index, later_set) in first.later_sets.iter_mut().enumerate() {
            *later_set = Self(Arc::new(copy(index + 1, later_set)));
        }
        Self(Arc::new(first))
    }

    /// A copy with one of these `evolutions` for each parameter set.
    pub(crate) fn with_evolutions(&self, evolutions: &[Arc<Evolution>]) -> Self {
        self.changed(|number, checked| checked.evolution = evolutions[number].clone())
    }

    /// The case of a `specification`, if that differs from this case's in the values of initial
    /// arrays alone.
    pub(super) fn with_initial_arrays_of(
        &self,
        specification: &Arc<Specification>,
    ) -> Option<Self> {
        if !differs_in_initial_arrays_alone(&self.0.specification, specification) {
            return None;
        }
        let old_arrays = &self.0.specification.inputs.arrays;
        let new_arrays = &specification.inputs.arrays;
        Some(self.changed(|_, checked| {
            checked.specification = specification.clone();
            for array in checked.initial.arrays_mut() {
                let mut pairs = old_arrays.values().zip(new_arrays.values());
                if let Some((_, new)) = pairs.find(|(old, _)| Arc::ptr_eq(old, array)) {
                    *array = new.clone();
                }
            }
        }))
    }
}

fn differs_in_initial_arrays_alone(old: &Specification, new: &Specification) -> bool {
    let old_arrays = &old.inputs.arrays;
    let new_arrays = &new.inputs.arrays;
    if !old_arrays.keys().eq(new_arrays.keys()) {
        return false;
    }
    let mut has_new_initial_array = false;
    for ((key, old_array), new_array) in old_arrays.iter().zip(new_arrays.values()) {
        if key.starts_with("initial.") {
            if old_array.shape() != new_array.shape() {
                return false;
            }
            has_new_initial_array |= !Arc::ptr_eq(old_array, new_array);
        } else if old_array != new_array {
            return false;
        }
    }
    has_new_initial_array
        && new.varied.is_empty()
        && new.ranks.count() == 1
        && new.tree.to_toml() == old.tree.to_toml()
}
