//! Gives a device the data of a parameter set that never change during a run.

use std::collections::HashMap;

use super::batch_plan::BatchPlan;
use super::device::{Device, SpectralDevice};
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::sampler::Sampler;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::scheme::program::Part;

impl BatchPlan {
    /// Loads the parameter set of this `index`.
    pub(super) fn load(&self, index: usize, device: &mut (impl Device + ?Sized)) -> Result<()> {
        let parameter_set = &self.parameter_sets[index];
        let model = parameter_set.model();
        let start = parameter_set.evolution.start;
        let mut sampler = Sampler::new(&model.equation.graph, model.grid(), start, None);
        for (array, spectrum) in model.constant_terms(&mut sampler).enumerate() {
            if !is_finite(model, bytemuck::cast_slice(&spectrum)) {
                return Err(not_finite(model, "a term that depends on position alone"));
            }
            for member in self.layout.members_of(index) {
                device.write(member, array, &spectrum)?;
            }
        }

        let Some(spectral) = device.spectral() else {
            return Ok(());
        };
        load_coefficients(model, start, &mut sampler, index, spectral)?;
        load_sensitivities(model, start, index, spectral)?;
        check_constants(model)?;
        for (table, symbol) in parameter_set.compiler.symbols.iter().enumerate() {
            spectral.set_table(index, table, &symbol.values(model)?)?;
        }
        if let Some(filter) = parameter_set.evolution.filter {
            let factors = filter.values(&self.layout.modes, &model.discretisation.kept_modes());
            spectral.set_table(index, self.filter_table, &factors)?;
        }

        let Some(bands) = device.bands() else {
            return Ok(());
        };
        for (number, forcing) in model.band_forcings.iter().chain(&model.noises).enumerate() {
            let seed = forcing.seed.unwrap_or(0) + parameter_set.first_seed;
            bands.set_band(index, number, &forcing.band, seed)?;
        }
        Ok(())
    }
}

/// Loads the coefficients of each stage of N. They and the stage's scalars must be finite at the
/// `start`, unless they are in a branch that may never be taken.
fn load_coefficients(
    model: &Model,
    start: f64,
    sampler: &mut Sampler<'_>,
    parameter_set: usize,
    device: &mut dyn SpectralDevice,
) -> Result<()> {
    let equation = &model.equation;
    let in_branches = equation.nodes_in_branches();
    let require_finite = |values: &[f64], node| {
        if in_branches.contains(&node) || is_finite(model, values) {
            return Ok(());
        }
        let formula = equation.formula(node, &HashMap::new());
        Err(not_finite(model, &format!("`{formula}`")))
    };
    for (number, stage) in equation.plan.stages.iter().enumerate() {
        for (coefficient, &node) in stage.coefficients.iter().enumerate() {
            let values = sampler.values_on(node, &equation.graph.grid_of(node, model.grid()));
            require_finite(&values, node)?;
            device.set_coefficient(parameter_set, number, coefficient, &values)?;
        }
        let mut scalars = Functions::new(&equation.graph, &stage.scalars);
        for (&value, &node) in scalars.at(start).iter().zip(&stage.scalars) {
            require_finite(&[value], node)?;
        }
    }
    Ok(())
}

/// Loads the coefficients of the stages that give gradients. One that is not finite spoils only a
/// gradient, and the run can go on.
fn load_sensitivities(
    model: &Model,
    start: f64,
    parameter_set: usize,
    device: &mut dyn SpectralDevice,
) -> Result<()> {
    let Some(planned) = model.equation.chain(Part::Sensitivity) else {
        return Ok(());
    };
    let graph = &planned.equation.graph;
    let mut sampler = Sampler::new(graph, model.grid(), start, None);
    for (number, stage) in (planned.first_stage..).zip(&planned.equation.plan.stages) {
        for (coefficient, &node) in stage.coefficients.iter().enumerate() {
            let values = sampler.values_on(node, &graph.grid_of(node, model.grid()));
            device.set_coefficient(parameter_set, number, coefficient, &values)?;
        }
    }
    Ok(())
}

/// Refuses an N that has a constant which the precision cannot hold.
fn check_constants(model: &Model) -> Result<()> {
    let precision = model.precision;
    for constant in model.equation.constants() {
        if !precision.holds(constant) {
            return Err(model.equation.place.error(format!(
                "N has a constant of {constant:.1e}, outside the range of {precision}; rescale \
                 the units, or use f64"
            )));
        }
    }
    Ok(())
}

/// Whether all `values` are finite in the model's precision.
fn is_finite(model: &Model, values: &[f64]) -> bool {
    let largest = model.precision.largest();
    values.iter().all(|value| value.abs() <= largest)
}

fn not_finite(model: &Model, subject: &str) -> Error {
    let message = format!(
        "{subject} is not finite in {} at the start",
        model.precision
    );
    model.equation.place.error(message)
}
