//! The programs that a parameter set has loaded while it runs.

use crate::backend::batch_plan::ParameterSet;
use crate::backend::compile::Compiled;
use crate::backend::device::{Device, PassKind};
use crate::backend::weights::WeightCache;
use crate::equation::sampling::functions::Functions;
use crate::error::Result;
use crate::model::Model;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProgramKind {
    /// The scheme's usual step.
    Main,
    /// The usual step in its first-same-as-last form, which takes N from the step before.
    Fsal,
    /// Any step that is not the scheme's usual one.
    Variant,
    /// An evaluation of N, and no more.
    Rate,
    MainAdjoint,
    VariantAdjoint,
}

/// What a parameter set needs while it runs.
pub(super) struct RunningSet {
    /// The functions of time that each stage of N has.
    scalars: Vec<Functions>,
    weights: WeightCache,
    /// The last step that was not the scheme's usual one.
    pub variant: Option<Compiled>,
    pub main_adjoint: Option<Compiled>,
    pub variant_adjoint: Option<Compiled>,
}

impl RunningSet {
    /// The `set` is one of so many `parameter_sets` in its batch.
    pub fn new(set: &ParameterSet, parameter_sets: usize) -> Self {
        let is_controlled = set.evolution.control.is_some();
        Self {
            scalars: set.model().equation.stage_scalars(),
            weights: WeightCache::new(set.model(), is_controlled, parameter_sets),
            variant: None,
            main_adjoint: None,
            variant_adjoint: None,
        }
    }

    /// The set's program of this `kind`. The main one stands in for one that is not loaded.
    pub fn program<'a>(&'a self, set: &'a ParameterSet, kind: ProgramKind) -> &'a Compiled {
        let loaded = match kind {
            ProgramKind::Main => return &set.main,
            ProgramKind::Rate => return &set.rate,
            ProgramKind::Fsal => &set.fsal,
            ProgramKind::Variant => &self.variant,
            ProgramKind::MainAdjoint => &self.main_adjoint,
            ProgramKind::VariantAdjoint => &self.variant_adjoint,
        };
        loaded.as_ref().unwrap_or(&set.main)
    }

    /// The same program as `program` gives, with the functions of time of each stage.
    pub fn program_mut<'a>(
        &'a mut self,
        set: &'a mut ParameterSet,
        kind: ProgramKind,
    ) -> (&'a mut Compiled, &'a mut [Functions]) {
        let loaded = match kind {
            ProgramKind::Main => None,
            ProgramKind::Rate => Some(&mut set.rate),
            ProgramKind::Fsal => set.fsal.as_mut(),
            ProgramKind::Variant => self.variant.as_mut(),
            ProgramKind::MainAdjoint => self.main_adjoint.as_mut(),
            ProgramKind::VariantAdjoint => self.variant_adjoint.as_mut(),
        };
        (loaded.unwrap_or(&mut set.main), &mut self.scalars)
    }

    /// Gives a spectral `device` the weight tables of a program, for the parameter set of this
    /// `index`.
    pub fn load_weights(
        &mut self,
        model: &Model,
        compiled: &Compiled,
        index: usize,
        device: &mut (impl Device + ?Sized),
    ) -> Result<()> {
        let Some(device) = device.spectral() else {
            return Ok(());
        };
        let mut set_table = |table: usize, values: &[f64]| {
            device.set_table(index, compiled.first_table + table, values)
        };
        self.weights
            .load(model, &compiled.weights, compiled.step, &mut set_table)
    }
}

/// Works out the functions of time in a program, for the step from `start`. An estimate's N is
/// taken at exactly `end`, as it must be the very one that a restart would find.
pub(super) fn set_times(
    compiled: &mut Compiled,
    scalars: &mut [Functions],
    [start, end]: [f64; 2],
) {
    let step = compiled.step;
    let lists = [
        (&mut compiled.passes, start + step),
        (&mut compiled.repeated, start + step),
        (&mut compiled.estimate, end),
        (&mut compiled.sensitivities, start + step),
    ];
    for (passes, last) in lists {
        let time_at = |within: f64| {
            if within == 1.0 {
                last
            } else {
                start + within * step
            }
        };
        for pass in passes {
            match &mut pass.kind {
                PassKind::Transform(transform) => {
                    let values = scalars[transform.stage]
                        .in_flow(time_at(transform.time), transform.flow_span * step);
                    transform.scalars.copy_from_slice(values);
                }
                PassKind::Evaluate(evaluation) => evaluation.time = time_at(evaluation.within),
                PassKind::Sums | PassKind::Combine(_) => {}
            }
        }
    }
}
