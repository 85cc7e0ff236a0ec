//! A scheme's weights as tables, worked out in f64 on the host.

use std::collections::HashMap;
use std::hash::BuildHasher;

use num_complex::Complex64;

use super::compile::Compiled;
use super::device::TableKind;
use super::evolution::Evolution;
use super::weight_tables::{Share, WeightTables, entries, weight_kind};
use super::weight_values::Evaluator;
use crate::equation::split::Group;
use crate::error::Result;

/// The values that a group's L takes. Most L depend on |k| alone, so there are far fewer than
/// modes.
pub(super) struct Distinct {
    /// The entries of each, row by row. The first is that of the first mode alone, which may be
    /// the mean.
    pub matrices: Vec<Complex64>,
    /// Which one each stored mode has.
    pub of_mode: Vec<u32>,
}

impl Distinct {
    pub fn new(evolution: &Evolution, group: &Group) -> Self {
        let (modes, entries) = (evolution.model.stored_layout(), group.matrix.len());
        let (mut matrices, mut of_mode) = (Vec::new(), Vec::with_capacity(modes.len()));
        let mut known: HashMap<u64, usize> = HashMap::new();
        for linear in evolution.model.linear_blocks(group, &modes) {
            for index in 0..linear[0].len() {
                let first = matrices.len();
                matrices.extend(linear.iter().map(|entry| entry[index]));
                let key = known
                    .hasher()
                    .hash_one(bytemuck::cast_slice::<_, u8>(&matrices[first..]));
                let earlier = if first == 0 {
                    0
                } else {
                    *known.entry(key).or_insert(first)
                };
                let is_repeat =
                    earlier < first && matrices[earlier..][..entries] == matrices[first..];
                matrices.truncate(if is_repeat { first } else { first + entries });
                of_mode.push((if is_repeat { earlier } else { first } / entries) as u32);
            }
        }
        Self { matrices, of_mode }
    }
}

/// The tables of a program, with one entry for each distinct L.
struct MadeTables {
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
    kept: Vec<MadeTables>,
    room: usize,
}

impl Weights {
    /// The problem is one of so many `parameter_sets` in its batch.
    pub fn new(evolution: &Evolution, parameter_sets: usize) -> Self {
        let room = if evolution.control.is_some() {
            KEPT_BYTES / parameter_sets
        } else {
            0
        };
        Self {
            distinct: evolution
                .model
                .equation
                .linear
                .iter()
                .map(|_| None)
                .collect(),
            kept: Vec::new(),
            room,
        }
    }

    /// Hands over each table of `compiled`, with its number.
    pub fn load(
        &mut self,
        evolution: &Evolution,
        compiled: &Compiled,
        set: &mut dyn FnMut(usize, &[f64]) -> Result<()>,
    ) -> Result<()> {
        if compiled.weights.is_empty() {
            return Ok(());
        }
        let known = self
            .kept
            .iter()
            .position(|made| made.step == compiled.step && made.weights == compiled.weights);
        let made = match known {
            Some(index) => self.kept.remove(index),
            None => self.make(evolution, compiled)?,
        };
        let (is_complex, mut values) = (weight_kind(evolution) == TableKind::Complex, Vec::new());
        for weight in &made.weights {
            let of_mode = self.distinct[weight.group]
                .as_ref()
                .map_or(&[][..], |distinct| &distinct.of_mode);
            for (number, table) in made
                .tables
                .iter()
                .enumerate()
                .skip(weight.first)
                .take(weight.count)
            {
                values.clear();
                if is_complex {
                    values.extend(
                        of_mode
                            .iter()
                            .flat_map(|&own| table.as_chunks::<2>().0[own as usize]),
                    );
                } else {
                    values.extend(of_mode.iter().map(|&own| table[own as usize]));
                }
                set(compiled.first_table + number, &values)?;
            }
        }
        self.kept.push(made);
        let bytes = |kept: &[MadeTables]| {
            kept.iter()
                .flat_map(|made| &made.tables)
                .map(|table| size_of_val(&table[..]))
                .sum::<usize>()
        };
        while self.kept.len() > KEPT_STEPS || bytes(&self.kept) > self.room {
            self.kept.remove(0);
        }
        Ok(())
    }

    /// All tables are made together, because they share their Q_j.
    fn make(&mut self, evolution: &Evolution, compiled: &Compiled) -> Result<MadeTables> {
        let (kind, step, mut tables) = (
            weight_kind(evolution),
            compiled.step,
            vec![Vec::new(); compiled.tables()],
        );
        for (number, group) in evolution.model.equation.linear.iter().enumerate() {
            let own = compiled
                .weights
                .iter()
                .filter(|weight| weight.group == number);
            let own: Vec<_> = own
                .map(|weight| (weight, entries(group, weight.share)))
                .collect();
            let Some(highest_order) = own
                .iter()
                .map(|(weight, _)| weight.weight.highest_order())
                .max()
            else {
                continue;
            };
            let mut evaluator = Evaluator::new(group, step, highest_order);
            let distinct =
                self.distinct[number].get_or_insert_with(|| Distinct::new(evolution, group));
            for (index, linear) in distinct.matrices.chunks(group.matrix.len()).enumerate() {
                if !evaluator.move_to(linear) {
                    let name = &evolution.model.equation.fields.part_names[group.parts[0]];
                    return Err(evolution
                        .model
                        .equation
                        .place
                        .error(format!("the L of `{name}` overflows on this grid")));
                }
                // Between walls each function has a mean along them.
                let is_of_mean = match evolution.model.discretisation.fourier_modes() {
                    Some(modes) => index == 0 && modes.has_mean(),
                    None => linear.iter().all(|entry| entry.im == 0.0),
                };
                for (weight, entries) in &own {
                    evaluator.each(
                        &weight.weight,
                        &entries[..weight.count],
                        |entry, mut value| {
                            if is_of_mean {
                                // N never sees the imaginary part of a mean, so an unstable L would
                                // grow rounding there.
                                value.im = 0.0;
                            }
                            let whole = f64::from(
                                entry.row == entry.column && (value - 1.0).norm_sqr() < 0.25,
                            );
                            let share = match weight.share {
                                Share::All => value,
                                Share::Whole => whole.into(),
                                Share::Rest => value - whole,
                            };
                            kind.push(
                                &mut tables[weight.first + entry.table],
                                if weight.is_conjugate {
                                    share.conj()
                                } else {
                                    share
                                },
                            );
                        },
                    );
                }
            }
        }
        Ok(MadeTables {
            weights: compiled.weights.clone(),
            step,
            tables,
        })
    }
}
