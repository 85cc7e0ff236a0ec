//! Gives a device the data of a parameter set that never change during a run.

use std::collections::HashMap;

use super::batch_plan::BatchPlan;
use super::device::Device;
use super::walls::Between;
use crate::equation::sampler::{Functions, Sampler};
use crate::error::Result;

impl BatchPlan {
    pub(super) fn load(
        &self,
        parameter_set: usize,
        device: &mut (impl Device + ?Sized),
    ) -> Result<()> {
        let (problem, layout) = (&*self.parameter_sets[parameter_set].problem, &self.layout);
        let (equation, precision) = (&problem.equation, problem.precision);
        let require_finite = |values: &[f64], name: &dyn Fn() -> String| {
            let finite = values
                .iter()
                .all(|value| value.abs() <= precision.largest());
            finite.then_some(()).ok_or_else(|| {
                equation.place.error(format!(
                    "{} is not finite in {precision} at the start",
                    name()
                ))
            })
        };
        let in_branches = equation.nodes_in_branches();
        let require_node = |values: &[f64], node| match in_branches.contains(&node) {
            true => Ok(()),
            false => require_finite(values, &|| {
                format!("`{}`", equation.formula(node, &HashMap::new()))
            }),
        };
        let mut sampler = Sampler::new(&equation.graph, problem.grid(), problem.start, None);
        let periodic = equation
            .plan
            .sources
            .iter()
            .filter(|_| problem.galerkin.is_none())
            .map(|source| {
                let whole = sampler.spectrum(source);
                layout
                    .modes
                    .gather(&problem.kept, problem.kept.gather(&sampler.modes, whole))
            });
        for (index, stored) in periodic
            .chain(
                problem
                    .between_walls()
                    .into_iter()
                    .flat_map(Between::sources)
                    .flatten(),
            )
            .enumerate()
        {
            require_finite(bytemuck::cast_slice(&stored), &|| {
                "a term that depends on position alone".into()
            })?;
            layout
                .members_of(parameter_set)
                .try_for_each(|member| device.write(member, index, &stored))?;
        }
        let Some(spectral) = device.spectral() else {
            return Ok(());
        };
        for (number, stage) in equation.plan.stages.iter().enumerate() {
            for (index, &node) in stage.coefficients.iter().enumerate() {
                let values = sampler.values_on(node, &equation.graph.grid_of(node, problem.grid()));
                require_node(&values, node)?;
                spectral.set_coefficient(parameter_set, number, index, &values)?;
            }
            let mut scalars = Functions::new(&equation.graph, &stage.scalars);
            for (&value, &node) in scalars.at(problem.start).iter().zip(&stage.scalars) {
                require_node(&[value], node)?;
            }
        }
        if let Some(constant) = equation
            .constants()
            .find(|&constant| !precision.holds(constant))
        {
            return Err(equation.place.error(format!(
                "N has a constant of {constant:.1e}, outside the range of {precision}; rescale \
                 the units, or use f64"
            )));
        }
        for (index, table) in self.parameter_sets[parameter_set]
            .compiler
            .symbols
            .iter()
            .enumerate()
        {
            spectral.set_table(parameter_set, index, &table.values(problem)?)?;
        }
        if let Some(filter) = problem.filter {
            spectral.set_table(
                parameter_set,
                self.filter_table,
                &filter.values(&layout.modes, &problem.kept),
            )?;
        }
        let Some(bands) = device.bands() else {
            return Ok(());
        };
        for (number, band_forcing) in problem
            .band_forcings
            .iter()
            .chain(&problem.noises)
            .enumerate()
        {
            bands.set_band(
                parameter_set,
                number,
                &band_forcing.band,
                band_forcing.seed.unwrap_or(0) + self.parameter_sets[parameter_set].first_seed,
            )?;
        }
        Ok(())
    }
}
