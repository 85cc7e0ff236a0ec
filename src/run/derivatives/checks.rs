//! The refusals and the warnings that tangents and adjoints share.

use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::run::observer::Observer;
use crate::run::summary::Summary;
use crate::warning::{Warning, WarningKind};

/// Refuses an `array` that has none of these `shapes`, or is not finite. `subject` says what it is.
pub(super) fn require_fit(subject: &str, array: &Field, shapes: &[Vec<usize>]) -> Result<()> {
    let fault = |cause: String| Err(Error::input(format!("{subject} {cause}")));
    if !shapes.iter().any(|shape| shape == array.shape()) {
        let mut wanted: Vec<String> = shapes.iter().map(|shape| format!("{shape:?}")).collect();
        wanted.dedup();
        return fault(format!(
            "must have the shape {}, not {:?}",
            wanted.join(" or "),
            array.shape()
        ));
    }
    if array.values().len() != array.shape().iter().product::<usize>() {
        return fault(format!(
            "has {} values, which do not fill the shape {:?}",
            array.values().len(),
            array.shape()
        ));
    }
    if !array.parts.iter().flatten().all(|value| value.is_finite()) {
        return fault("must be finite".into());
    }
    Ok(())
}

/// Fails if the `observer` has cancelled.
pub(super) fn require_not_cancelled(observer: &dyn Observer) -> Result<()> {
    if observer.is_cancelled() {
        Err(Error::run("the derivative was cancelled"))
    } else {
        Ok(())
    }
}

/// Warns of the parameters among the `inputs` whose derivative misses something. `varied` has their
/// increments.
pub(super) fn warn_of_jumps(
    inputs: &[Input],
    varied: &Case,
    observer: &dyn Observer,
    summary: &mut Summary,
) {
    for input in inputs {
        let InputKind::Parameter(number) = input.kind else {
            continue;
        };
        // A parameter has two increments, for its real part and for its imaginary one.
        let moves_a_jump = |set: &Case| {
            let mut increments = set.model().equation.graph.moves_jumps.iter();
            increments.any(|increment| increment / 2 == number)
        };
        if varied.parameter_sets().any(moves_a_jump) {
            let name = &input.name;
            let warning = format!(
                "`{name}` moves a comparison or a step, and its derivative leaves out any jump \
                 that moves with it; use a smooth one, such as `tanh`"
            );
            observer.warning(&warning);
            summary.add_warning(Warning::new(WarningKind::Input, warning));
        }
    }
}

/// The warning for a derivative that is not finite, in a `member` that did not fail.
pub(super) fn overflow_warning(case: &Case, member: usize) -> String {
    let member = if case.is_ensemble() {
        format!(" of {}", case.describe_member(member))
    } else {
        String::new()
    };
    format!(
        "the derivative{member} is not finite. It has outgrown {}, as in a long chaotic run, or a \
         function has no slope where it is used",
        case.model().precision
    )
}
