//! Says what a run of a case would do, without making it.

use crate::backend::select::Options;
use crate::case::Case;
use crate::error::Result;
use crate::model::band_forcing::BandForcing;
use crate::simulation::Simulation;
use crate::simulation::checks::{step_limit, stiffness};
use crate::simulation::choice::Effort;
use crate::text::format;

/// What `duhamel explain` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// L and N, the transforms, the back end and the memory, for people to read.
    pub text: String,
    /// What is already known to be wrong with such a run.
    pub warnings: Vec<String>,
}

impl Case {
    /// Tells how the case would run. With sparse matrices it takes a few steps, and gives the peak
    /// memory of this process.
    ///
    /// # Errors
    /// If the back end cannot take the case.
    pub fn explain(&self, options: &Options) -> Result<Explanation> {
        let selection = self.select_with(options, Effort::Remembered)?;
        let evolution = self.evolution();
        let (to_grid, to_modes) = evolution.model.equation.plan.transforms();
        let whole = evolution.whole_step(evolution.scheme.program());
        let mut lines = vec![self.outline(), String::new()];
        lines.extend(evolution.model.equation.describe(evolution.model.grid()));
        lines.extend(evolution.model.band_forcings.iter().map(
            |BandForcing {
                 field,
                 seed,
                 band,
                 rate,
                 quantity,
                 ..
             }| {
                let kind = if seed.is_some() {
                    "white noise, after each step"
                } else {
                    "constant power, in N"
                };
                format!(
                    "forcing of {}: {kind}, on {} modes; it feeds {quantity} at a rate of {}",
                    field.name,
                    band.len(),
                    format::number(*rate)
                )
            },
        ));
        lines.extend((selection.batches() > 1).then(|| {
            format!(
                "this is the first member's; the members' equations have {} shapes, each a batch",
                selection.batches()
            )
        }));
        let evaluations = format!(
            "evaluations per step: {}",
            evolution.lean_step(&whole).unwrap_or(whole).cost()
        );
        let (back_end, fits) = (
            format!("back end: {selection}"),
            selection.check_memory(self.host_grids(), self.size_place()),
        );
        if evolution.model.discretisation.is_sparse() {
            let estimate = selection.host_bytes(self.host_grids());
            let mut simulation = Simulation::with_zero_fields(self, selection)?;
            let matrices = simulation.steppers[0].device.matrices().unwrap_or_default();
            let memory = match simulation.measure_peak_bytes() {
                Some(peak) => format!(
                    "about {} of main memory, measured over the first steps",
                    format::bytes(peak)
                ),
                None => format!("up to {} of main memory", format::bytes(estimate)),
            };
            lines.extend([String::new()].into_iter().chain(matrices).chain([
                evaluations,
                back_end,
                format!("memory: {memory}"),
            ]));
            return Ok(Explanation {
                text: lines.join("\n"),
                warnings: simulation.warnings().to_vec(),
            });
        }
        if evolution.model.spectral_walls().is_some() && fits.is_ok() {
            let allowed = stiffness::initial_step_limit(self).map_or("any step".into(), |step| {
                format!("a step of about {}", format::rough(step))
            });
            lines.push(format!(
                "at the start, the terms in N allow {allowed} with {}; the fields may allow less \
                 as they grow",
                evolution.scheme.name()
            ));
        }
        lines.extend([
            String::new(),
            format!(
                "transforms per evaluation: {} ({to_grid} to the grid, {to_modes} back)",
                to_grid + to_modes
            ),
            evaluations,
            format!(
                "kept modes: {}",
                evolution.model.discretisation.kept_modes()
            ),
            back_end,
            format!(
                "memory: {} for stepping; about {} of main memory in all",
                format::bytes(selection.stepping_bytes()),
                format::bytes(selection.host_bytes(self.host_grids())),
            ),
        ]);
        let warning = fits.map_or_else(
            |error| Some(error.to_string()),
            |()| step_limit::warning(self),
        );
        Ok(Explanation {
            text: lines.join("\n"),
            warnings: self.warnings().iter().cloned().chain(warning).collect(),
        })
    }
}
