//! A scheme's weights as tables, worked out in f64 on the host.

use num_complex::Complex64;

use super::device::TableKind;
use super::problem::Problem;
use crate::equation::split::Group;
use crate::equation::symbol::Symbol;
use crate::error::Result;
use crate::grid::Modes;
use crate::scheme::matrix::{Matrix, MatrixArgument};
use crate::scheme::weight::{Argument, Weight};

/// In f32 a weight near 1 rounds weak damping away. It is applied as w = whole + rest instead, with
/// whole = 1 on such modes and 0 on the others, where 1 + (w − 1) would lose a small w.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Share {
    All,
    Whole,
    Rest,
}

/// Where one of a weight's tables stands in its matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub row: usize,
    pub column: usize,
    pub table: usize,
    pub sign: f64,
}

/// The entries that a weight has at the L of `group`. Those of a complex field share two tables.
pub(super) fn entries(group: &Group, share: Share) -> Vec<Entry> {
    let entry = |[row, column]: [usize; 2], table: usize, sign: f64| Entry { row, column, table, sign };
    let is_wanted = |[row, column]: &[usize; 2]| row == column || share != Share::Whole;
    if group.as_complex().is_some() {
        let all = [entry([0, 0], 0, 1.0), entry([1, 0], 1, 1.0), entry([0, 1], 1, -1.0), entry([1, 1], 0, 1.0)];
        return all.into_iter().filter(|entry| is_wanted(&[entry.row, entry.column])).collect();
    }
    group.filled().into_iter().filter(is_wanted).zip(0..).map(|(place, table)| entry(place, table, 1.0)).collect()
}

/// A weight at z = LΔt, for the L of one group.
#[derive(Clone, Debug)]
pub(super) struct WeightTables {
    pub weight: Weight,
    pub group: usize,
    pub share: Share,
    /// The number of its first table among a program's, and how many it has.
    pub first: usize,
    pub count: usize,
}

pub(super) fn weight_kind(problem: &Problem) -> TableKind {
    let is_real = problem.equation.linear.iter().flat_map(|group| &group.matrix).all(Symbol::is_real);
    if is_real { TableKind::Real } else { TableKind::Complex }
}

/// Evaluates the weights of one group, mode by mode.
struct Evaluator {
    size: usize,
    is_complex: bool,
    step: f64,
    scalars: [Argument; 2],
    matrix: Option<MatrixArgument>,
    highest_order: usize,
}

impl Evaluator {
    /// `z` gives an entry of the matrix by its number, row by row. False if one is not finite.
    fn move_to(&mut self, z: impl Fn(usize) -> Complex64) -> bool {
        let eigenvalues = match self.size {
            1 => [z(0), Complex64::ZERO],
            _ if self.is_complex => [1.0, -1.0].map(|sign| z(0) + sign * Complex64::I * z(2)),
            size => {
                let z = Matrix::from_row_iterator(size, size, (0..size * size).map(z));
                let is_finite = z.iter().all(|entry| entry.is_finite());
                self.matrix = Some(MatrixArgument::new(z, self.step, self.highest_order));
                return is_finite;
            }
        };
        self.scalars.iter_mut().zip(eigenvalues).for_each(|(argument, z)| argument.move_to(z));
        eigenvalues.iter().all(|z| z.is_finite())
    }

    /// Hands over the weight's value at each of `entries`.
    fn each(&mut self, weight: &Weight, entries: &[Entry], mut take: impl FnMut(&Entry, Complex64)) {
        if let Some(argument) = &mut self.matrix {
            let value = argument.weight(weight);
            return entries.iter().for_each(|entry| take(entry, value[(entry.row, entry.column)]));
        }
        let own = weight.at(&mut self.scalars[0]);
        if !self.is_complex {
            return take(&entries[0], own);
        }
        let mirrored = weight.at(&mut self.scalars[1]);
        let column = [(own + mirrored) / 2.0, (mirrored - own) * Complex64::new(0.0, 0.5)];
        entries.iter().zip(column).for_each(|(entry, value)| take(entry, value));
    }
}

/// The values of all tables of `weights`, made together because they share their Q_j.
pub(super) fn weight_values(problem: &Problem, weights: &[WeightTables], step: f64) -> Result<Vec<Vec<f64>>> {
    let (modes, kind): (Modes, _) = (problem.stored(), weight_kind(problem));
    let tables = weights.last().map_or(0, |last| last.first + last.count);
    let mut values: Vec<Vec<f64>> =
        (0..tables).map(|_| Vec::with_capacity(modes.len() * kind.reals_per_mode())).collect();
    for (number, group) in problem.equation.linear.iter().enumerate() {
        let own = weights.iter().filter(|weight| weight.group == number);
        let own: Vec<_> = own.map(|weight| (weight, entries(group, weight.share))).collect();
        let Some(highest_order) = own.iter().map(|(weight, _)| weight.weight.highest_order()).max() else { continue };
        let scalars = [(); 2].map(|()| Argument::new(Complex64::ZERO, step));
        let mut evaluator = Evaluator {
            size: group.size(),
            is_complex: group.as_complex().is_some(),
            step,
            scalars,
            matrix: None,
            highest_order,
        };
        for run in modes.runs() {
            let linear = group.over(&run);
            for (index, &mode) in run.modes.iter().enumerate() {
                let is_kept = problem.kept.holds(mode);
                if !evaluator.move_to(|entry| if is_kept { linear[entry][index] * step } else { Complex64::ZERO }) {
                    let name = &problem.equation.fields.part_names[group.parts[0]];
                    return Err(problem.equation.place.error(format!("the L of `{name}` overflows on this grid")));
                }
                for (weight, entries) in &own {
                    evaluator.each(&weight.weight, &entries[..weight.count], |entry, mut value| {
                        if run.first + index == 0 {
                            // N never sees the imaginary part of a mean, so an unstable L would grow rounding there.
                            value.im = 0.0;
                        }
                        let whole = f64::from(entry.row == entry.column && (value - 1.0).norm_sqr() < 0.25);
                        let share = match weight.share {
                            Share::All => value,
                            Share::Whole => whole.into(),
                            Share::Rest => value - whole,
                        };
                        kind.push(&mut values[weight.first + entry.table], share);
                    });
                }
            }
        }
    }
    Ok(values)
}
