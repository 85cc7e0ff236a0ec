//! Gets a call ready, by what the Jacobian at the initial fields tells of the case.

use super::context::Context;
use super::definition::System;
use super::rates::JacobianRates;
use crate::backend::select::Options;
use crate::case::Case;
use crate::error::Result;
use crate::krylov::vectors::{dot, norm, random};
use crate::magnitude::largest;
use crate::run::observer::Observer;
use crate::storage::dataset::Call;

/// The context of a `call` on a `case`.
pub(crate) fn prepare<'a>(
    call: Call,
    case: &'a Case,
    options: &'a Options,
    observer: &'a dyn Observer,
) -> Result<Context<'a>> {
    let mut context = Context::new(call, case, options, observer)?;
    if case.lacks().time_derivative.is_some() {
        let reversed = roughening_fields(&context)?;
        context.case = context.case.with_reversed_equations(reversed)?;
    }
    context.jacobian_rates = jacobian_rates(&context)?;
    Ok(context)
}

fn at_guess<'a>(context: &'a Context<'a>) -> Result<(System<'a>, Vec<f64>)> {
    let system = System::new(context, context.case.clone())?;
    let guess = system.vector_of(system.case.first_guess()?);
    Ok((system, guess))
}

/// The numbers of the fields whose short waves grow. An equation of a boundary-value problem has no
/// sign of its own, and a coefficient that varies shows which is right only here.
fn roughening_fields(context: &Context<'_>) -> Result<Vec<usize>> {
    let (mut system, guess) = at_guess(context)?;
    let fields = system.model().equation.fields.declared.clone();
    let mut roughening = Vec::new();
    for (number, field) in fields.iter().enumerate() {
        let unknowns = &system.evaluator.unknowns;
        let mut arrays = unknowns.unpack(&random(guess.len(), 0));
        for (part, array) in arrays.iter_mut().enumerate() {
            if !field.parts.contains(&part) {
                array.fill(0.0.into());
            }
        }
        let noise = unknowns.pack(&arrays);
        if dot(&noise, &system.jacobian_times(&guess, &noise)?) > 0.0 {
            roughening.push(number);
        }
    }
    Ok(roughening)
}

fn jacobian_rates(context: &Context<'_>) -> Result<JacobianRates> {
    /// A rate below this share of that of the large scales is the rounding of 0.
    const ROUNDING: f64 = 1e-13;
    let (mut system, guess) = at_guess(context)?;
    let large_scales = system.large_scale_random();
    let of_large_scales = norm(&system.jacobian_times(&guess, &large_scales)?);
    let mut of_parts = Vec::new();
    for change in system.uniform_parts() {
        of_parts.push(norm(&system.jacobian_times(&guess, &change)?));
    }
    let of_uniform_changes = largest(of_parts);
    Ok(JacobianRates {
        of_large_scales: of_large_scales.is_normal().then_some(of_large_scales),
        of_uniform_changes: (of_uniform_changes > ROUNDING * of_large_scales)
            .then_some(of_uniform_changes),
    })
}
