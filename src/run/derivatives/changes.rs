//! The changes in a case's inputs that a tangent is taken along.

use super::checks::require_fit;
use crate::basis::resampling::resample;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::error::{Error, Result};
use crate::field::Field;

/// Whether any value of an `array` has an imaginary part.
pub(super) fn is_complex(array: &Field) -> bool {
    let imaginary = array.imaginary().unwrap_or_default();
    imaginary.iter().any(|&value| value != 0.0)
}

/// The change in one input, for all members or for each.
pub(super) struct Change<'a> {
    pub input: &'a Input,
    array: &'a Field,
}

impl<'a> Change<'a> {
    /// Refuses an `array` that does not fit the `input`.
    pub fn new(case: &Case, input: &'a Input, array: &'a Field) -> Result<Self> {
        let subject = format!("the change in `{}`", input.name);
        let entries = match input.kind {
            InputKind::Field(_) if case.is_ensemble() => Some(case.members()),
            InputKind::Field(_) => None,
            InputKind::Parameter(_) | InputKind::Array(_) => input.entries,
        };
        require_fit(&subject, array, &[input.shape(None), input.shape(entries)])?;
        if is_complex(array) && !input.is_complex {
            return Err(Error::input(format!(
                "{subject} is complex, and that is real"
            )));
        }
        Ok(Self { input, array })
    }

    /// One member's share of the change: each part of each component, on the solver's grid.
    pub fn parts(&self, case: &Case, member: usize) -> Vec<Vec<f64>> {
        let Self { input, array } = self;
        let entry_len: usize = input.shape(None).iter().product();
        let entries = array.values().len() / entry_len;
        let first = member / (case.members() / entries) * entry_len;
        let points = entry_len / input.components;
        let width = if input.is_complex { 2 } else { 1 };
        let mut parts = Vec::new();
        for component in 0..input.components {
            for part in 0..width {
                let values = match array.parts.get(part) {
                    Some(given) => given[first + component * points..][..points].to_vec(),
                    None => vec![0.0; points],
                };
                parts.push(match &input.grid {
                    Some(input_grid) => resample(input_grid, case.grid(), values),
                    None => values,
                });
            }
        }
        parts
    }
}
