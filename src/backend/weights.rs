//! A scheme's weights as tables, worked out in f64 on the host.

use std::collections::HashMap;
use std::hash::BuildHasher;

use num_complex::Complex64;

use super::compile::Compiled;
use super::device::TableKind;
use super::problem::Problem;
use crate::equation::split::Group;
use crate::equation::symbol::Symbol;
use crate::error::Result;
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
#[derive(Clone, Debug, PartialEq)]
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
                let z = Matrix::from_fn(size, size, |row, column| z(row * size + column));
                let is_finite = z.is_all_finite();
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

/// The values that a group's L takes. Most L depend on |k| alone, so there are far fewer than modes.
struct Distinct {
    /// The entries of each, row by row. The first is that of the first mode alone, which may be the mean.
    matrices: Vec<Complex64>,
    /// Which one each stored mode has.
    of_mode: Vec<u32>,
}

impl Distinct {
    fn new(problem: &Problem, group: &Group) -> Self {
        let (modes, entries) = (problem.stored(), group.matrix.len());
        let (mut matrices, mut of_mode) = (Vec::new(), Vec::with_capacity(modes.len()));
        let mut known: HashMap<u64, usize> = HashMap::new();
        for run in modes.runs() {
            let linear = group.over(&run);
            for (index, &mode) in run.modes.iter().enumerate() {
                let (first, is_kept) = (matrices.len(), problem.kept.holds(mode));
                matrices.extend(linear.iter().map(|entry| if is_kept { entry[index] } else { Complex64::ZERO }));
                let key = known.hasher().hash_one(bytemuck::cast_slice::<_, u8>(&matrices[first..]));
                let earlier = if first == 0 { 0 } else { *known.entry(key).or_insert(first) };
                let is_repeat = earlier < first && matrices[earlier..][..entries] == matrices[first..];
                matrices.truncate(if is_repeat { first } else { first + entries });
                of_mode.push((if is_repeat { earlier } else { first } / entries) as u32);
            }
        }
        Self { matrices, of_mode }
    }
}

/// The tables of a program, with one entry for each distinct L.
struct Made {
    weights: Vec<WeightTables>,
    step: f64,
    tables: Vec<Vec<f64>>,
}

/// A batch keeps up to this many bytes of tables, for steps that control may come back to.
const KEPT_BYTES: usize = 32 << 20;
const KEPT_STEPS: usize = 32;

/// Makes the tables of one problem.
pub(super) struct Weights {
    /// For each group, once it is needed.
    distinct: Vec<Option<Distinct>>,
    /// The most recently used is last.
    kept: Vec<Made>,
    room: usize,
}

impl Weights {
    /// The problem is one of so many `forms` in its batch.
    pub fn new(problem: &Problem, forms: usize) -> Self {
        let room = if problem.control.is_some() { KEPT_BYTES / forms } else { 0 };
        Self { distinct: problem.equation.linear.iter().map(|_| None).collect(), kept: Vec::new(), room }
    }

    /// Hands over each table of `compiled`, with its number.
    pub fn load(
        &mut self,
        problem: &Problem,
        compiled: &Compiled,
        set: &mut dyn FnMut(usize, &[f64]) -> Result<()>,
    ) -> Result<()> {
        if compiled.weights.is_empty() {
            return Ok(());
        }
        let known = self.kept.iter().position(|made| made.step == compiled.step && made.weights == compiled.weights);
        let made = match known {
            Some(index) => self.kept.remove(index),
            None => self.make(problem, compiled)?,
        };
        let (is_complex, mut values) = (weight_kind(problem) == TableKind::Complex, Vec::new());
        for weight in &made.weights {
            let of_mode = self.distinct[weight.group].as_ref().map_or(&[][..], |distinct| &distinct.of_mode);
            for (number, table) in made.tables.iter().enumerate().skip(weight.first).take(weight.count) {
                values.clear();
                if is_complex {
                    values.extend(of_mode.iter().flat_map(|&own| table.as_chunks::<2>().0[own as usize]));
                } else {
                    values.extend(of_mode.iter().map(|&own| table[own as usize]));
                }
                set(compiled.first_table + number, &values)?;
            }
        }
        self.kept.push(made);
        let bytes = |kept: &[Made]| {
            kept.iter().flat_map(|made| &made.tables).map(|table| size_of_val(&table[..])).sum::<usize>()
        };
        while self.kept.len() > KEPT_STEPS || bytes(&self.kept) > self.room {
            self.kept.remove(0);
        }
        Ok(())
    }

    /// All tables are made together, because they share their Q_j.
    fn make(&mut self, problem: &Problem, compiled: &Compiled) -> Result<Made> {
        let (kind, step, mut tables) = (weight_kind(problem), compiled.step, vec![Vec::new(); compiled.tables()]);
        for (number, group) in problem.equation.linear.iter().enumerate() {
            let own = compiled.weights.iter().filter(|weight| weight.group == number);
            let own: Vec<_> = own.map(|weight| (weight, entries(group, weight.share))).collect();
            let Some(highest_order) = own.iter().map(|(weight, _)| weight.weight.highest_order()).max() else {
                continue;
            };
            let mut evaluator = Evaluator {
                size: group.size(),
                is_complex: group.as_complex().is_some(),
                step,
                scalars: [(); 2].map(|()| Argument::new(Complex64::ZERO, step)),
                matrix: None,
                highest_order,
            };
            let distinct = self.distinct[number].get_or_insert_with(|| Distinct::new(problem, group));
            for (index, linear) in distinct.matrices.chunks(group.matrix.len()).enumerate() {
                if !evaluator.move_to(|entry| linear[entry] * step) {
                    let name = &problem.equation.fields.part_names[group.parts[0]];
                    return Err(problem.equation.place.error(format!("the L of `{name}` overflows on this grid")));
                }
                for (weight, entries) in &own {
                    evaluator.each(&weight.weight, &entries[..weight.count], |entry, mut value| {
                        if index == 0 && problem.kept.has_mean() {
                            // N never sees the imaginary part of a mean, so an unstable L would grow rounding there.
                            value.im = 0.0;
                        }
                        let whole = f64::from(entry.row == entry.column && (value - 1.0).norm_sqr() < 0.25);
                        let share = match weight.share {
                            Share::All => value,
                            Share::Whole => whole.into(),
                            Share::Rest => value - whole,
                        };
                        kind.push(&mut tables[weight.first + entry.table], share);
                    });
                }
            }
        }
        Ok(Made { weights: compiled.weights.clone(), step, tables })
    }
}
