//! The derivatives of a run's snapshots with respect to its inputs.

pub(crate) mod adjoint;
mod tangent;
mod weights;

use super::observer::Observer;
use super::summary::Summary;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::case::schedule::Stop;
use crate::error::{Error, Result};
use crate::field::Field;

/// The two kinds of field that a run has, each with times of its own.
const EVOLVED: usize = 0;
const FURTHER: usize = 1;

/// A time at which a run has results, with the row of each kind of field.
#[derive(Clone, Copy)]
struct Moment {
    time: f64,
    rows: [Option<usize>; 2],
}

/// One for each snapshot on a tape.
fn moments(case: &Case) -> Vec<Moment> {
    let (stops, mut counts) = (
        case.schedule()
            .stops()
            .filter(|stop| stop.has_snapshot || stop.has_derived),
        [0, 0],
    );
    let moment = |stop: Stop| {
        let rows =
            [(EVOLVED, stop.has_snapshot), (FURTHER, stop.has_derived)].map(|(kind, has_row)| {
                counts[kind] += usize::from(has_row);
                has_row.then(|| counts[kind] - 1)
            });
        Moment {
            time: stop.time,
            rows,
        }
    };
    stops.map(moment).collect()
}

/// That of all the snapshots of a field of this `kind`.
fn result_shape(case: &Case, moments: &[Moment], kind: usize) -> Vec<usize> {
    let rows = moments
        .iter()
        .filter(|moment| moment.rows[kind].is_some())
        .count();
    [rows]
        .into_iter()
        .chain(case.is_ensemble().then(|| case.members()))
        .chain(case.output().grid.shape())
        .collect()
}

impl Case {
    /// Each field that a run has snapshots of, evolved or further: its name, the shape of those on
    /// `(t, [member,] x, …)`, and whether it is complex.
    pub fn snapshot_shapes(&self) -> Vec<(String, Vec<usize>, bool)> {
        let (moments, scalars) = (moments(self), &self.model().equation.fields.scalars);
        let evolved = scalars
            .iter()
            .map(|own| (EVOLVED, &own.name, own.kind.is_complex));
        let all = evolved.chain(
            self.output()
                .derived
                .iter()
                .map(|own| (FURTHER, &own.name, own.nodes.len() > 1)),
        );
        all.map(|(kind, name, is_complex)| {
            (name.clone(), result_shape(self, &moments, kind), is_complex)
        })
        .collect()
    }
}

/// Refuses an `array` that has none of these `shapes`, or is not finite. `subject` says what it is.
fn require_fit(subject: &str, array: &Field, shapes: &[Vec<usize>]) -> Result<()> {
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
    if array.parts.iter().flatten().all(|value| value.is_finite()) {
        Ok(())
    } else {
        fault("must be finite".into())
    }
}

fn go_on(observer: &dyn Observer) -> Result<()> {
    if observer.is_cancelled() {
        Err(Error::run("the derivative was cancelled"))
    } else {
        Ok(())
    }
}

/// Warns of the parameters among the `inputs` whose derivative misses something. `varied` has their
/// increments.
fn warn_of_jumps(inputs: &[Input], varied: &Case, observer: &dyn Observer, summary: &mut Summary) {
    for input in inputs {
        let InputKind::Parameter(number) = input.kind else {
            continue;
        };
        if varied.parameter_sets().any(|set| {
            set.model()
                .equation
                .graph
                .moves_jumps
                .iter()
                .any(|own| own / 2 == number)
        }) {
            let name = &input.name;
            summary.warnings.push(format!(
                "`{name}` moves a comparison or a step, and its derivative leaves out any jump \
                 that moves with it; use a smooth one, such as `tanh`"
            ));
            summary
                .warnings
                .last()
                .into_iter()
                .for_each(|warning| observer.warning(warning));
        }
    }
}

/// For a derivative that is not finite in a member that did not fail.
fn overflow_warning(case: &Case, member: usize) -> String {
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
