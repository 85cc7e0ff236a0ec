//! Warns of a step at which the scheme cannot hold L.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use crate::backend::problem::Problem;
use crate::case::Case;
use crate::equation::split::Group;
use crate::grid::{MAX_AXES, Mode};
use crate::scheme::matrix::Matrix;
use crate::scheme::stability::TestProblem;
use crate::scheme::stability::ray::linear_limit;
use crate::text::format::number;

/// The quarter plane of damped waves is cut into this many sectors, and the imaginary axis is one more.
const SECTORS: usize = 64;
/// Where no step is stable, growth over the whole run below this factor is not worth a word.
const HARMLESS_GROWTH: f64 = 1.01;

/// Real parts this far below the largest eigenvalue are the rounding of an undamped wave's.
const ROUNDING: f64 = 1e-10;
const SCHUR_SWEEPS: usize = 200;

/// None if they cannot be found, which costs only the warning.
fn eigenvalues(group: &Group, wavevector: [f64; MAX_AXES]) -> Vec<Complex64> {
    let entries: Vec<Complex64> = group.matrix.iter().map(|symbol| symbol.at(wavevector)).collect();
    if entries.len() == 1 {
        return entries;
    }
    let schur = Matrix::from_row_slice(group.size(), group.size(), &entries).try_schur(f64::EPSILON, SCHUR_SWEEPS);
    let mut values: Vec<Complex64> = schur.and_then(|schur| schur.eigenvalues()).iter().flatten().copied().collect();
    let floor = ROUNDING * values.iter().map(|value| value.norm()).fold(0.0, f64::max);
    values.iter_mut().filter(|value| value.re.abs() < floor).for_each(|value| value.re = 0.0);
    values
}

/// The largest eigenvalue of L in each sector. Growth that the equation itself has is left out.
fn extremes(problem: &Problem) -> impl Iterator<Item = Complex64> {
    let mut largest = [Complex64::ZERO; SECTORS + 1];
    for group in &problem.equation.linear {
        let at = |mode: Mode| eigenvalues(group, problem.kept.wavevector(mode));
        for value in problem.kept.iter().flat_map(at).filter(|value| value.is_finite()) {
            let value = Complex64::new(value.re.min(0.0), value.im.abs());
            let sector = &mut largest[(value.re.abs().atan2(value.im) / FRAC_PI_2 * SECTORS as f64).ceil() as usize];
            if value.norm_sqr() > sector.norm_sqr() {
                *sector = value;
            }
        }
    }
    largest.into_iter().filter(|value| *value != Complex64::ZERO)
}

pub(crate) fn warning(case: &Case) -> Option<String> {
    let (problem, schedule) = (&*case.0.problem, case.0.schedule);
    let (program, name, step) = (problem.scheme.program(), problem.scheme.name(), problem.step);
    if program.is_exact_in_l() {
        return None;
    }
    let at = |value: Complex64| TestProblem::new(&program, value * step);
    let unstable: Vec<Complex64> = extremes(problem).filter(|&value| !at(value).is_stable(Complex64::ZERO)).collect();
    let limits = unstable.iter().map(|value| linear_limit(&program, value / value.norm()) / value.norm());
    let largest = limits.reduce(f64::min)?;
    if largest > 0.0 {
        // Rounded down, so that the step shown is itself stable.
        let shown = number(largest * (1.0 - 5e-6));
        return Some(format!(
            "{name} is unstable on L at time.step = {}; the largest stable step is {shown}",
            number(step)
        ));
    }
    let factor = unstable.iter().map(|&value| at(value).characteristic(Complex64::ZERO).radius()).fold(1.0, f64::max);
    (factor.powf((schedule.end - schedule.start) / step) > HARMLESS_GROWTH).then(|| {
        format!(
            "{name} is unstable on this L at any step: the largest stable step is 0. At time.step = {} a mode grows by {}% a step. \
             An exponential scheme, such as etdrk4, is exact on L",
            number(step),
            number(100.0 * (factor - 1.0)),
        )
    })
}
