//! Warns of a step at which the scheme cannot hold L.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use super::growth::{ROUNDING, eigenvalues};
use crate::backend::evolution::Evolution;
use crate::case::Case;
use crate::equation::linear::Atom;
use crate::scheme::program::Program;
use crate::scheme::stability::TestProblem;
use crate::scheme::stability::ray::linear_limit;
use crate::sparse::definite;
use crate::text::format::number;

/// The quarter plane of damped waves is cut into this many sectors, and the imaginary axis is one
/// more.
const SECTORS: usize = 64;
const RINGS_AN_OCTAVE: f64 = 4.0;
/// Where no step is stable, growth below these factors, in a step and in the whole run, is left to
/// the audits of the error.
const HARMLESS_GROWTH: [f64; 2] = [1.01, 100.0];

/// The largest eigenvalue of L in each sector and ring, sector by sector and from the inside out.
/// Growth that the equation itself has is left out.
fn extremes(evolution: &Evolution) -> BTreeMap<(usize, i64), Complex64> {
    let mut largest = BTreeMap::new();
    for (_, group) in evolution.model.groups() {
        let of = |entries: Vec<Vec<Complex64>>| match entries {
            scalar if scalar.len() == 1 => scalar.concat(),
            entries => (0..entries[0].len())
                .flat_map(|index| {
                    eigenvalues(group.size(), entries.iter().map(|entry| entry[index]))
                })
                .collect(),
        };
        for value in evolution
            .model
            .linear_blocks(group, &evolution.model.discretisation.kept_modes().whole())
            .flat_map(of)
        {
            let value = Complex64::new(value.re.min(0.0), value.im.abs());
            let (sector, size) = (
                (value.re.abs().atan2(value.im) / FRAC_PI_2 * SECTORS as f64).ceil(),
                value.norm(),
            );
            if size.is_normal() {
                let known = largest
                    .entry((sector as usize, (size.log2() * RINGS_AN_OCTAVE) as i64))
                    .or_insert(value);
                *known = if value.norm_sqr() > known.norm_sqr() {
                    value
                } else {
                    *known
                };
            }
        }
    }
    largest
}

/// The largest stable step, and the eigenvalues that the case's step is unstable on, if there are
/// any. Some schemes are stable on the highest modes and not on lower ones.
fn instability(evolution: &Evolution) -> Option<(f64, Vec<Complex64>)> {
    let program = evolution.scheme.program();
    if program.is_exact_in_l() {
        return None;
    }
    let extremes = extremes(evolution);
    let is_unstable = |value: &Complex64| {
        !TestProblem::new(&program, value * evolution.step).is_stable(Complex64::ZERO)
    };
    let unstable: Vec<Complex64> = extremes.values().copied().filter(is_unstable).collect();
    unstable.first()?;
    Some((limit(&program, extremes)?, unstable))
}

fn limit(program: &Program, extremes: BTreeMap<(usize, i64), Complex64>) -> Option<f64> {
    let outermost: BTreeMap<usize, Complex64> = extremes
        .into_iter()
        .map(|((sector, _), value)| (sector, value))
        .collect();
    outermost
        .values()
        .map(|value| linear_limit(program, value / value.norm()) / value.norm())
        .reduce(f64::min)
}

/// The largest step that is stable on L, if some are and some are not. Step control stays below it.
pub(crate) fn longest_stable(evolution: &Evolution) -> Option<f64> {
    let program = Some(evolution.scheme.program()).filter(|program| !program.is_exact_in_l())?;
    limit(&program, extremes(evolution)).filter(|limit| limit.is_normal())
}

/// What to do after a blow-up, if a fixed step is unstable on L.
pub(crate) fn advice(evolution: &Evolution) -> Option<String> {
    let ((limit, _), name) = (
        instability(evolution).filter(|_| evolution.control.is_none())?,
        evolution.scheme.name(),
    );
    let exact = "a scheme such as etdrk4, which is exact on L";
    Some(match limit > 0.0 {
        true => format!(
            "{name} is unstable on L at this step. Try a smaller time.step, such as {}, or {exact}",
            number(limit / 2.0)
        ),
        false => format!("{name} is unstable on this L at any step. Use {exact}"),
    })
}

/// Under `local-implicit`, whether A − C is negative on some mode of one part. A sparse L is
/// examined by its device.
pub(crate) fn indefinite(evolution: &Evolution) -> Option<String> {
    if !evolution.scheme.lags_velocity() || evolution.model.discretisation.is_sparse() {
        return None;
    }
    let equation = &evolution.model.equation;
    let diagonal = equation
        .damping
        .iter()
        .enumerate()
        .map(|(part, sum)| sum.symbol_of(Atom::Field(part)));
    let kept = evolution.model.discretisation.resolved_waves(None);
    let rates =
        diagonal.flat_map(|symbol| kept.chunks().flat_map(move |chunk| symbol.over(&chunk)));
    let [growth, size] = rates.fold([0f64; 2], |[growth, size], rate| {
        [growth.max(rate.re), size.max(rate.re.abs())]
    });
    (growth > ROUNDING * size)
        .then(|| format!("{}: {}", equation.place, definite::warning(-growth)))
}

pub(crate) fn warning(case: &Case) -> Option<String> {
    let (evolution, schedule) = (case.evolution(), case.schedule());
    let (program, name, step) = (
        evolution.scheme.program(),
        evolution.scheme.name(),
        evolution.step,
    );
    let (largest, unstable) = instability(evolution)?;
    let at = |value: Complex64| TestProblem::new(&program, value * step);
    if largest > 0.0 {
        // Rounded down, so that the step shown is itself stable.
        let shown = number(largest * (1.0 - 5e-6));
        return evolution.control.is_none().then(|| {
            format!(
                "{name} is unstable on L at time.step = {}; the largest stable step is {shown}",
                number(step)
            )
        });
    }
    let factor = unstable
        .iter()
        .map(|&value| at(value).characteristic(Complex64::ZERO).radius())
        .fold(1.0, f64::max);
    let in_all = factor.powf((schedule.end - schedule.start) / step);
    (factor.min(in_all) > HARMLESS_GROWTH[0] || in_all > HARMLESS_GROWTH[1]).then(|| {
        format!(
            "{name} is unstable on this L at any step: the largest stable step is 0. At time.step \
             = {} a mode grows by {}% a step. An exponential scheme, such as etdrk4, is exact on L",
            number(step),
            number(100.0 * (factor - 1.0)),
        )
    })
}
