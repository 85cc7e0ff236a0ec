//! Makes the weight tables of a program, and keeps those that step control may need again.

use super::distinct::DistinctBlocks;
use super::tables::{WeightTables, entries, weight_kind};
use super::values::WeightArgument;
use crate::backend::device::TableKind;
use crate::error::Result;
use crate::model::Model;

/// A batch keeps up to this many bytes of tables, for steps that control may come back to.
const KEPT_BYTES: usize = 32 << 20;
const KEPT_STEPS: usize = 32;

/// The tables of a program, with one entry for each distinct block of L.
struct MadeTables {
    weights: Vec<WeightTables>,
    step: f64,
    tables: Vec<Vec<f64>>,
}

/// The weight tables of one model.
pub(crate) struct WeightCache {
    /// The blocks of each group of L, once they have been needed.
    distinct: Vec<Option<DistinctBlocks>>,
    /// The most recently used tables are last.
    kept: Vec<MadeTables>,
    most_bytes: usize,
}

impl WeightCache {
    /// The model is one of so many `parameter_sets` in its batch. Nothing is kept unless the step
    /// `is_controlled`.
    pub fn new(model: &Model, is_controlled: bool, parameter_sets: usize) -> Self {
        Self {
            distinct: model.equation.linear.iter().map(|_| None).collect(),
            kept: Vec::new(),
            most_bytes: if is_controlled {
                KEPT_BYTES / parameter_sets
            } else {
                0
            },
        }
    }

    /// Hands each table of the `weights` at this `step` to `set_table`, with its number among them.
    pub fn load(
        &mut self,
        model: &Model,
        weights: &[WeightTables],
        step: f64,
        set_table: &mut dyn FnMut(usize, &[f64]) -> Result<()>,
    ) -> Result<()> {
        if weights.is_empty() {
            return Ok(());
        }
        let is_wanted = |made: &MadeTables| made.step == step && made.weights == weights;
        let made = match self.kept.iter().position(is_wanted) {
            Some(index) => self.kept.remove(index),
            None => self.make(model, weights, step)?,
        };
        let is_complex = weight_kind(model) == TableKind::Complex;
        let mut values = Vec::new();
        for weight in weights {
            let distinct = self.distinct[weight.group].as_ref();
            let blocks = &distinct.expect("`make` has found the blocks").of_mode;
            for number in weight.first..weight.first + weight.count {
                let table = &made.tables[number];
                values.clear();
                if is_complex {
                    let (pairs, _) = table.as_chunks::<2>();
                    values.extend(blocks.iter().flat_map(|&block| pairs[block as usize]));
                } else {
                    values.extend(blocks.iter().map(|&block| table[block as usize]));
                }
                set_table(number, &values)?;
            }
        }
        self.kept.push(made);
        while self.kept.len() > KEPT_STEPS || self.kept_bytes() > self.most_bytes {
            self.kept.remove(0);
        }
        Ok(())
    }

    fn kept_bytes(&self) -> usize {
        let tables = self.kept.iter().flat_map(|made| &made.tables);
        tables.map(|table| size_of_val(&table[..])).sum()
    }

    /// All tables are made together, because they share their Q_j.
    fn make(&mut self, model: &Model, weights: &[WeightTables], step: f64) -> Result<MadeTables> {
        let equation = &model.equation;
        let kind = weight_kind(model);
        let mut tables = vec![Vec::new(); weights.iter().map(|weight| weight.count).sum()];
        for (number, group) in equation.linear.iter().enumerate() {
            let of_group: Vec<_> = weights
                .iter()
                .filter(|weight| weight.group == number)
                .map(|weight| (weight, entries(group, weight.share)))
                .collect();
            let orders = of_group
                .iter()
                .map(|(weight, _)| weight.weight.highest_order());
            let Some(highest_order) = orders.max() else {
                continue;
            };
            let mut argument = WeightArgument::new(group, step, highest_order);
            let distinct =
                self.distinct[number].get_or_insert_with(|| DistinctBlocks::new(model, group));
            for (index, linear) in distinct.matrices.chunks(group.matrix.len()).enumerate() {
                if !argument.move_to(linear) {
                    let name = &equation.fields.part_names[group.parts[0]];
                    let message = format!("the L of `{name}` overflows on this grid");
                    return Err(equation.place.error(message));
                }
                let is_of_mean = match model.discretisation.fourier_modes() {
                    Some(modes) => index == 0 && modes.has_mean(),
                    // Between walls each function has a mean along them.
                    None => linear.iter().all(|entry| entry.im == 0.0),
                };
                for (weight, entries) in &of_group {
                    let entries = &entries[..weight.count];
                    argument.evaluate(&weight.weight, entries, |entry, mut value| {
                        if is_of_mean {
                            // N never sees the imaginary part of a mean, so an unstable L would
                            // grow rounding there.
                            value.im = 0.0;
                        }
                        let table = &mut tables[weight.first + entry.table];
                        kind.push(table, weight.tabulated(entry, value));
                    });
                }
            }
        }
        Ok(MadeTables {
            weights: weights.to_vec(),
            step,
            tables,
        })
    }
}
