//! Has a stepper's device reduce its arrays to the numbers that the diagnostics are made from.

use std::collections::BTreeMap;

use super::assembly::Reduced;
use super::plan::Loading;
use super::reading::{Reading, Request};
use super::recipe::{Quantity, Recipe};
use crate::backend::batch_plan::ParameterSet;
use crate::backend::device::{Mean, Pass, PassKind, Statistics};
use crate::backend::stepping::Stepper;
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::sampler::Sampler;
use crate::error::Result;
use crate::magnitude::largest;
use crate::scheme::program::STATE;

/// The work that the recipes of a batch need of its device.
#[derive(Default)]
struct Work {
    /// The numbers of the means, in order.
    means: Vec<usize>,
    needs_statistics: bool,
    needs_rate: bool,
}

impl Stepper {
    /// Whether the device could find any of what is asked for.
    pub fn can_reduce(&self, request: Request<'_>) -> bool {
        let reductions = self.reductions;
        let is_supported = if request.by_shell {
            reductions.shells
        } else {
            reductions.means || reductions.statistics
        };
        let has_work = |set: &ParameterSet| {
            let mut due = set.diagnostics.due(request, reductions);
            set.diagnostics.loading != Loading::Failed && due.any(|recipe| recipe.is_some())
        };
        is_supported && self.batch_plan.parameter_sets.iter().any(has_work)
    }

    /// For each member, each diagnostic that the device could find. The host must find any other
    /// from the state.
    pub fn reduce(&mut self, request: Request<'_>) -> Result<Vec<Vec<Option<Reading>>>> {
        if !self.can_reduce(request) {
            return Ok(Vec::new());
        }
        self.load_diagnostics()?;
        let work = self.work_for(request);
        if work.needs_rate {
            self.evaluate_rate(request.time)?;
        } else {
            self.update_forces()?;
        }
        let statistics = if work.needs_statistics {
            self.statistics(request.time)?
        } else {
            Vec::new()
        };
        let means = self.means(&work.means, request.by_shell)?;

        let layout = &self.batch_plan.layout;
        let readings = |member: usize| {
            let plan = &self.batch_plan.parameter_sets[member / layout.seeds].diagnostics;
            if plan.loading != Loading::Done {
                return Vec::new();
            }
            let mut means_by_number = BTreeMap::new();
            if let Some(values) = means.get(member) {
                let of_each_mean = values.chunks(values.len() / work.means.len());
                means_by_number.extend(work.means.iter().copied().zip(of_each_mean));
            }
            let reduced = Reduced {
                plan,
                request,
                precision: layout.precision,
                means: means_by_number,
                statistics: statistics.get(member).map_or(&[], Vec::as_slice),
            };
            let due = plan.due(request, self.reductions);
            due.map(|recipe| reduced.reading(recipe?)).collect()
        };
        Ok((0..layout.members()).map(readings).collect())
    }

    fn work_for(&self, request: Request<'_>) -> Work {
        let mut work = Work::default();
        for set in &self.batch_plan.parameter_sets {
            for recipe in set.diagnostics.due(request, self.reductions).flatten() {
                work.needs_rate |= matches!(recipe, Recipe::Flux(_));
                for quantity in recipe.quantities() {
                    work.needs_statistics |= matches!(quantity, Quantity::OnGrid(..));
                    work.means.extend(quantity.mean());
                }
            }
        }
        work.means.sort_unstable();
        work.means.dedup();
        work
    }

    /// Works out the forces at constant power for the present state, as an evaluation of N would.
    fn update_forces(&mut self) -> Result<()> {
        let updates = self.batch_plan.map().force_updates(STATE);
        if updates.is_empty() {
            return Ok(());
        }
        let passes = [Pass::of_band_updates(updates)];
        self.device.run(&|_| &passes, self.count.steps)
    }

    /// For each member, the values of the means that have these `numbers`, one mean after another.
    fn means(&mut self, numbers: &[usize], by_shell: bool) -> Result<Vec<Vec<f64>>> {
        let reducer = match self.device.mean_reducer() {
            Some(reducer) if !numbers.is_empty() => reducer,
            _ => return Ok(Vec::new()),
        };
        let mut means: Vec<Vec<&Mean>> = Vec::new();
        for set in &self.batch_plan.parameter_sets {
            let planned = &set.diagnostics.means;
            means.push(numbers.iter().map(|&number| &planned[number]).collect());
        }
        reducer.means_of_products(&means, by_shell)
    }

    /// For each member, the statistics of each pointwise result at this `time`.
    fn statistics(&mut self, time: f64) -> Result<Vec<Vec<Statistics>>> {
        let mut members = vec![Vec::new(); self.batch_plan.layout.members()];
        let Some(reducer) = self.device.statistics_reducer() else {
            return Ok(members);
        };
        for stage in 0..self.batch_plan.layout.diagnostics.stages.len() {
            for set in &mut self.batch_plan.parameter_sets {
                let plan = &mut set.diagnostics;
                let graph = plan.graph(&set.evolution.model);
                let mut scalars = Functions::new(graph, &plan.stages[stage].plan.scalars);
                if let PassKind::Transform(transform) = &mut plan.passes[stage].kind {
                    transform.scalars = scalars.at(time).to_vec();
                }
            }
            let sets = &self.batch_plan.parameter_sets;
            let found = reducer.statistics(&|set| &sets[set].diagnostics.passes[stage..=stage])?;
            for (of_member, of_stage) in members.iter_mut().zip(found) {
                of_member.extend(of_stage);
            }
        }
        Ok(members)
    }

    /// Loads each plan at its first use, as many runs never use theirs.
    fn load_diagnostics(&mut self) -> Result<()> {
        for index in 0..self.batch_plan.parameter_sets.len() {
            if self.batch_plan.parameter_sets[index].diagnostics.loading == Loading::NotTried {
                let loading = self.load_diagnostics_of(index)?;
                self.batch_plan.parameter_sets[index].diagnostics.loading = loading;
            }
        }
        Ok(())
    }

    /// Loads the plan of the parameter set of this `index`. That fails if some of its numbers are
    /// outside the range of the precision.
    fn load_diagnostics_of(&mut self, index: usize) -> Result<Loading> {
        let layout = &self.batch_plan.layout;
        let set = &self.batch_plan.parameter_sets[index];
        let plan = &set.diagnostics;
        let model = set.model();
        let start = set.evolution.start;
        let fits = |values: &[f64]| layout.precision.holds(largest(values.iter().copied()));
        let mut is_in_range = true;

        for (array, fixed) in (plan.first_fixed..).zip(&plan.fixed) {
            let spectrum = fixed.values(model, start);
            is_in_range &= fits(bytemuck::cast_slice(&spectrum));
            for member in layout.members_of(index) {
                self.device.write(member, array, &spectrum)?;
            }
        }

        let Some(device) = self.device.spectral() else {
            return Ok(Loading::Failed);
        };
        for (number, table) in (plan.first_table..).zip(&plan.tables) {
            let values = table.values(model);
            is_in_range &= values.is_ok();
            let zeros = |_| vec![0.0; layout.modes.len() * table.kind().reals_per_mode()];
            device.set_table(index, number, &values.unwrap_or_else(zeros))?;
        }

        if self.reductions.statistics {
            let graph = plan.graph(model);
            let mut sampler = Sampler::new(graph, model.grid(), start, None);
            for (number, stage) in (layout.stages.len()..).zip(&plan.stages) {
                for (coefficient, &node) in stage.plan.coefficients.iter().enumerate() {
                    let values = sampler.values_on(node, &graph.grid_of(node, model.grid()));
                    is_in_range &= fits(&values);
                    device.set_coefficient(index, number, coefficient, &values)?;
                }
                let mut scalars = Functions::new(graph, &stage.plan.scalars);
                is_in_range &= scalars.at(start).iter().all(|&scalar| fits(&[scalar]));
            }
        }
        Ok(if is_in_range {
            Loading::Done
        } else {
            Loading::Failed
        })
    }
}
