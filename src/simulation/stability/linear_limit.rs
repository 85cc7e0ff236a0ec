//! The longest step at which a scheme is stable on L.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use super::growth::eigenvalues;
use crate::backend::evolution::Evolution;
use crate::model::Model;
use crate::scheme::program::Program;
use crate::scheme::stability::TestProblem;
use crate::scheme::stability::ray::linear_limit;

/// The quarter plane of damped waves is cut into this many sectors, and the imaginary axis is one
/// more.
const SECTORS: usize = 64;
/// So many rings share each doubling of the modulus.
const RINGS_AN_OCTAVE: f64 = 4.0;

/// A cell of a polar grid on that quarter plane. Cells sort by sector, and then outwards.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cell {
    sector: usize,
    ring: i64,
}

/// How a scheme fails on L at the step of a case.
pub(crate) struct Instability {
    /// The limit is 0 if no step is stable.
    pub longest_stable_step: f64,
    /// The eigenvalues of L on which the case's step is unstable.
    pub eigenvalues: Vec<Complex64>,
}

/// The largest eigenvalue of L in each cell. Growth that the equation itself has is left out.
fn extreme_eigenvalues(model: &Model) -> BTreeMap<Cell, Complex64> {
    let mut extremes = BTreeMap::new();
    let layout = model.discretisation.kept_modes().whole();
    for (_, group) in model.groups() {
        let eigenvalues_of_blocks = |entries: Vec<Vec<Complex64>>| {
            if entries.len() == 1 {
                return entries.concat();
            }
            let of_mode =
                |index: usize| eigenvalues(group.size(), entries.iter().map(|entry| entry[index]));
            (0..entries[0].len()).flat_map(of_mode).collect()
        };
        for value in model
            .linear_blocks(group, &layout)
            .flat_map(eigenvalues_of_blocks)
        {
            let value = Complex64::new(value.re.min(0.0), value.im.abs());
            let modulus = value.norm();
            if !modulus.is_normal() {
                continue;
            }
            let angle = value.re.abs().atan2(value.im);
            let cell = Cell {
                sector: (angle / FRAC_PI_2 * SECTORS as f64).ceil() as usize,
                ring: (modulus.log2() * RINGS_AN_OCTAVE) as i64,
            };
            let extreme = extremes.entry(cell).or_insert(value);
            if value.norm_sqr() > extreme.norm_sqr() {
                *extreme = value;
            }
        }
    }
    extremes
}

/// The longest step that is stable on the outermost eigenvalue of every sector.
fn step_limit(program: &Program, extremes: BTreeMap<Cell, Complex64>) -> Option<f64> {
    let outermost: BTreeMap<usize, Complex64> = extremes
        .into_iter()
        .map(|(cell, value)| (cell.sector, value))
        .collect();
    outermost
        .values()
        .map(|value| linear_limit(program, value / value.norm()) / value.norm())
        .reduce(f64::min)
}

/// How the scheme fails on L, unless the case's step is stable. Every ring is tried, because some
/// schemes are stable on the highest modes and not on lower ones.
pub(crate) fn instability(evolution: &Evolution) -> Option<Instability> {
    let program = evolution.scheme.program();
    if program.is_exact_in_l() {
        return None;
    }
    let extremes = extreme_eigenvalues(&evolution.model);
    let is_unstable = |value: &Complex64| {
        !TestProblem::new(&program, value * evolution.step).is_stable(Complex64::ZERO)
    };
    let unstable: Vec<Complex64> = extremes.values().copied().filter(is_unstable).collect();
    if unstable.is_empty() {
        return None;
    }
    Some(Instability {
        longest_stable_step: step_limit(&program, extremes)?,
        eigenvalues: unstable,
    })
}

/// The longest step of a scheme that follows L backwards for part of it, if L damps. Rounding then
/// grows to the square root of itself, so its products stay as small as rounding.
pub(crate) fn backward_limit(evolution: &Evolution) -> Option<f64> {
    let span = evolution.scheme.program().longest_backward_span();
    if span == 0.0 {
        return None;
    }
    let extremes = extreme_eigenvalues(&evolution.model);
    let fastest_decay = extremes.values().map(|value| -value.re).fold(0.0, f64::max);
    let e_foldings = -evolution.model.precision.epsilon().ln() / 2.0;
    (fastest_decay > 0.0).then(|| e_foldings / (span * fastest_decay))
}

/// The longest step that is stable on L, if some are and some are not. Step control stays below it.
pub(crate) fn longest_stable_step(evolution: &Evolution) -> Option<f64> {
    let program = evolution.scheme.program();
    if program.is_exact_in_l() {
        return backward_limit(evolution);
    }
    step_limit(&program, extreme_eigenvalues(&evolution.model)).filter(|limit| limit.is_normal())
}
