//! The last stage: the model and its timing become an `Evolution`, and so a checked parameter set.

use std::sync::Arc;

use super::formulas::Setup;
use super::model::CheckedModel;
use super::reader::Reader;
use super::timing::Timing;
use crate::backend::evolution::{Evolution, Interleaving};
use crate::basis::Grid;
use crate::case::definition::Checked;
use crate::case::tables::interleaving;
use crate::case::tables::schedule::Schedule;
use crate::error::Result;

pub(super) struct Evolving {
    evolution: Evolution,
    schedule: Schedule,
    given_grid: Grid,
    setup: Setup,
}

impl Evolving {
    pub fn build(checked: CheckedModel, timing: Timing, reader: &mut Reader<'_>) -> Result<Self> {
        let CheckedModel {
            model,
            given_grid,
            setup,
        } = checked;
        let Timing { schedule, stepping } = timing;
        let mut evolution = Evolution {
            scheme: stepping.scheme.split(model.equation.is_split()),
            model: Arc::new(model),
            start: schedule.start,
            step: schedule.step,
            control: stepping.control,
            convergence: stepping.convergence,
            average_every: stepping.average_every,
            filter: setup.filter,
            interleaving: Interleaving::Off,
            adjoint: None,
        };
        let seeds = reader.seeds();
        evolution.interleaving =
            interleaving::read(&reader.root, &evolution, seeds, &mut reader.warnings)?;
        Ok(Self {
            evolution,
            schedule,
            given_grid,
            setup,
        })
    }

    /// The checked parameter set, which takes the `reader`'s warnings.
    pub fn finish(self, reader: &mut Reader<'_>) -> Result<Checked> {
        let size = reader.root.section("domain")?.require("size", "")?;
        Ok(Checked {
            evolution: Arc::new(self.evolution),
            given_grid: self.given_grid,
            schedule: self.schedule,
            initial: self.setup.initial,
            forcing: self.setup.forcing,
            arrays: reader.files.arrays.clone(),
            exact: self.setup.exact,
            diagnostics: self.setup.diagnostics,
            output: self.setup.output,
            ensemble: self.setup.ensemble,
            later_sets: Vec::new(),
            warnings: std::mem::take(&mut reader.warnings),
            lacks: reader.lacks.clone(),
            size_place: size.place().clone(),
            specification: reader.specification.clone(),
            as_run: reader.expansion.tree.clone(),
        })
    }
}
