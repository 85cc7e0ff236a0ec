//! Says what a run of a case would do, without making it.

use crate::backend::select::{Options, Selection};
use crate::case::Case;
use crate::error::Result;
use crate::model::band_forcing::BandForcing;
use crate::simulation::Simulation;
use crate::simulation::checks::set_up::step_limit;
use crate::simulation::choice::Effort;
use crate::simulation::stability::stiffness;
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
        let mut lines = self.describe_equation(&selection);
        let warnings = if self.model().discretisation.is_sparse() {
            self.explain_sparse(selection, &mut lines)?
        } else {
            self.explain_spectral(&selection, &mut lines)
        };
        Ok(Explanation {
            text: lines.join("\n"),
            warnings,
        })
    }

    /// The lines that every explanation begins with: the case, its L and N, and its forcings.
    fn describe_equation(&self, selection: &Selection) -> Vec<String> {
        let model = self.model();
        let mut lines = vec![self.outline(), String::new()];
        lines.extend(model.equation.describe(model.grid()));
        lines.extend(model.band_forcings.iter().map(describe_forcing));
        if selection.batches() > 1 {
            lines.push(format!(
                "this is the first member's; the members' equations have {} shapes, each a batch",
                selection.batches()
            ));
        }
        lines
    }

    fn describe_evaluations(&self) -> String {
        let evolution = self.evolution();
        let whole_step = evolution.whole_step(evolution.scheme.program());
        let usual_step = evolution.fsal_step(&whole_step).unwrap_or(whole_step);
        format!("evaluations per step: {}", usual_step.cost())
    }

    /// Adds the `lines` on a run with sparse matrices, and gives its warnings.
    fn explain_sparse(&self, selection: Selection, lines: &mut Vec<String>) -> Result<Vec<String>> {
        let back_end = format!("back end: {selection}");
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
        lines.push(String::new());
        lines.extend(matrices);
        lines.extend([
            self.describe_evaluations(),
            back_end,
            format!("memory: {memory}"),
        ]);
        Ok(simulation.warnings().to_vec())
    }

    /// Adds the `lines` on a run with transforms, and gives its warnings.
    fn explain_spectral(&self, selection: &Selection, lines: &mut Vec<String>) -> Vec<String> {
        let model = self.model();
        let room = selection.check_memory(self.host_grids(), self.size_place());
        if model.spectral_walls().is_some() && room.is_ok() {
            let allowed = match stiffness::initial_step_limit(self) {
                Some(step) => format!("a step of about {}", format::rough(step)),
                None => "any step".to_owned(),
            };
            lines.push(format!(
                "at the start, the terms in N allow {allowed} with {}; the fields may allow less \
                 as they grow",
                self.evolution().scheme.name()
            ));
        }
        let (to_grid, to_modes) = model.equation.plan.transforms();
        lines.extend([
            String::new(),
            format!(
                "transforms per evaluation: {} ({to_grid} to the grid, {to_modes} back)",
                to_grid + to_modes
            ),
            self.describe_evaluations(),
            format!("kept modes: {}", model.discretisation.kept_modes()),
            format!("back end: {selection}"),
            format!(
                "memory: {} for stepping; about {} of main memory in all",
                format::bytes(selection.stepping_bytes()),
                format::bytes(selection.host_bytes(self.host_grids())),
            ),
        ]);
        let mut warnings = self.warnings().to_vec();
        match room {
            Ok(()) => warnings.extend(step_limit::warning(self)),
            Err(error) => warnings.push(error.to_string()),
        }
        warnings
    }
}

fn describe_forcing(forcing: &BandForcing) -> String {
    let kind = if forcing.seed.is_some() {
        "white noise, after each step"
    } else {
        "constant power, in N"
    };
    format!(
        "forcing of {}: {kind}, on {} modes; it feeds {} at a rate of {}",
        forcing.field.name,
        forcing.band.len(),
        forcing.quantity,
        format::number(forcing.rate)
    )
}
