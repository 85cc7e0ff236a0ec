//! Gives a device the data of a parameter set that never change during a run.

use std::collections::HashMap;

use super::batch_plan::BatchPlan;
use super::device::Device;

use crate::equation::sampler::{Functions, Sampler};
use crate::error::Result;

impl BatchPlan {
    pub(super) fn load(
        &self,
        parameter_set: usize,
        device: &mut (impl Device + ?Sized),
    ) -> Result<()> {
        let (evolution, layout) = (&*self.parameter_sets[parameter_set].evolution, &self.layout);
        let (equation, precision) = (&evolution.model.equation, evolution.model.precision);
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
        let mut sampler = Sampler::new(
            &equation.graph,
            evolution.model.grid(),
            evolution.start,
            None,
        );
        for (index, stored) in evolution.model.constant_terms(&mut sampler).enumerate() {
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
                let values =
                    sampler.values_on(node, &equation.graph.grid_of(node, evolution.model.grid()));
                require_node(&values, node)?;
                spectral.set_coefficient(parameter_set, number, index, &values)?;
            }
            let mut scalars = Functions::new(&equation.graph, &stage.scalars);
            for (&value, &node) in scalars.at(evolution.start).iter().zip(&stage.scalars) {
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
            spectral.set_table(parameter_set, index, &table.values(evolution)?)?;
        }
        if let Some(filter) = evolution.filter {
            spectral.set_table(
                parameter_set,
                self.filter_table,
                &filter.values(&layout.modes, &evolution.model.discretisation.kept_modes()),
            )?;
        }
        let Some(bands) = device.bands() else {
            return Ok(());
        };
        for (number, band_forcing) in evolution
            .model
            .band_forcings
            .iter()
            .chain(&evolution.model.noises)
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
