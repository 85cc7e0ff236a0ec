//! Gathers the gradients of the members into one array for each input.

use std::collections::BTreeMap;

use crate::basis::resampling::transposed_resample;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::equation::derivative::pullback::Gradients;
use crate::field::Field;

/// What a reverse sweep has given for each member of a case.
pub(super) struct MemberGradients<'a> {
    pub case: &'a Case,
    /// A member that the sweep gave nothing for has NaN as its gradients.
    pub members: Vec<Option<Gradients>>,
    /// The time at which each member failed, if it did.
    pub failed_at: Vec<Option<f64>>,
    /// What the weights were divided by, and the gradients must be multiplied by.
    pub scale: f64,
}

/// The gradient with respect to each input, by its name.
pub(super) struct InputGradients {
    pub by_name: BTreeMap<String, Field>,
    /// The first member found that did not fail, and yet has a gradient that is not finite.
    pub overflowed: Option<usize>,
}

impl MemberGradients<'_> {
    /// Adds up the gradients of the members that share an input, unless it `is_by_member`.
    pub fn by_input(&self, inputs: &[Input], is_by_member: bool) -> InputGradients {
        let mut by_name = BTreeMap::new();
        let mut overflowed = None;
        for input in inputs {
            let entries = if is_by_member && self.case.is_ensemble() {
                Some(self.members.len())
            } else {
                input.entries
            };
            by_name.insert(
                input.name.clone(),
                self.total(input, entries, &mut overflowed),
            );
        }
        InputGradients {
            by_name,
            overflowed,
        }
    }

    /// The gradient with respect to one `input`, with a first axis of so many `entries`, if any.
    fn total(
        &self,
        input: &Input,
        entries: Option<usize>,
        overflowed: &mut Option<usize>,
    ) -> Field {
        let shape = input.shape(entries);
        let entry_len: usize = input.shape(None).iter().product();
        let members_per_entry = self.members.len() / entries.unwrap_or(1);
        let width = if input.is_complex { 2 } else { 1 };
        let mut parts = vec![vec![0.0; shape.iter().product()]; width];
        for (member, gradients) in self.members.iter().enumerate() {
            let first = member / members_per_entry * entry_len;
            for (part, totals) in parts.iter_mut().enumerate() {
                let values = match gradients {
                    Some(gradients) => of_member(self.case, input, gradients, part),
                    None => vec![f64::NAN; entry_len],
                };
                if self.failed_at[member].is_none() && !values.iter().all(|value| value.is_finite())
                {
                    overflowed.get_or_insert(member);
                }
                for (total, value) in totals[first..].iter_mut().zip(values) {
                    *total += self.scale * value;
                }
            }
        }
        Field::new(shape, parts)
    }
}

/// One member's gradient with respect to the real parts of an `input`, which are `part` 0, or to
/// the imaginary ones.
fn of_member(case: &Case, input: &Input, gradients: &Gradients, part: usize) -> Vec<f64> {
    let (numbers, cotangents): (Vec<usize>, _) = match &input.kind {
        InputKind::Parameter(number) => {
            let gradient = gradients.increments.get(&(2 * number + part));
            return vec![gradient.copied().unwrap_or(0.0)];
        }
        InputKind::Field(field) => (field.parts.clone().collect(), &gradients.fields),
        InputKind::Array(numbers) => (numbers.clone(), &gradients.data),
    };
    let input_grid = input.grid.as_ref().unwrap_or(case.grid());
    let component = |number: &usize| match cotangents.get(number) {
        Some(cotangent) => transposed_resample(input_grid, case.grid(), cotangent.clone()),
        None => vec![0.0; input_grid.points()],
    };
    let width = numbers.len() / input.components;
    numbers[part..]
        .iter()
        .step_by(width)
        .flat_map(component)
        .collect()
}
