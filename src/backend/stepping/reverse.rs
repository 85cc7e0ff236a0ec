//! Goes back through a stepper's tape, with the adjoint of each step.

use num_complex::Complex64;

use super::event::{Event, StepCount};
use super::gradient_sums::{Correlations, GradientSums, STEPS_PER_COLLECTION};
use super::programs::ProgramKind;
use super::stepper::Stepper;
use super::tape::Entry;
use crate::backend::device::{MemberArrays, Sum, Term};
use crate::backend::sensitivity::Sums;
use crate::error::Result;
use crate::scheme::adjoint::{Adjoint, Cotangents};
use crate::scheme::program::{Register, STATE};
use crate::scheme::{ScaledProgram, Variant};

/// The arrays that a reverse sweep hands to its caller.
pub(crate) type Arrays = MemberArrays;

/// What a reverse sweep asks of its caller.
pub(crate) trait Weighting {
    /// Whether the snapshot of this number has any weight.
    fn has_weights(&self, snapshot: usize) -> bool;

    /// Each member's cotangent of the state at a snapshot, in the layout of a checkpoint. The
    /// `states` are given if the adjoint has asked for them.
    fn cotangents(&mut self, snapshot: usize, states: Option<Arrays>) -> Vec<Vec<Vec<Complex64>>>;

    /// An error from this method stops the sweep.
    fn go_on(&self) -> Result<()>;
}

/// An adjoint that is on the device.
struct LoadedAdjoint {
    variant: Option<Variant>,
    step: f64,
    adjoint: Adjoint,
    correlations: Correlations,
}

/// A reverse sweep that is under way.
struct Sweep<'a> {
    stepper: &'a mut Stepper,
    gradient_sums: GradientSums,
    /// The adjoint programs that have run since the sums were last collected.
    uncollected: usize,
    cotangents: Cotangents,
    main_adjoint: Option<LoadedAdjoint>,
    variant_adjoint: Option<LoadedAdjoint>,
    /// The values of the present entry that have not been used yet.
    values: Vec<Register>,
}

impl Stepper {
    /// For each member: the cotangent of each part of the initial state, and its sums for the other
    /// gradients.
    pub(crate) fn reverse(&mut self, weighting: &mut dyn Weighting) -> Result<(Arrays, Vec<Sums>)> {
        let (Some(room), Some(tape)) = (&self.batch_plan.adjoint, &self.tape) else {
            return Ok(Default::default());
        };
        let cotangents = room.cotangents;
        let entries = tape.entries.clone();
        let arrays = cotangents.all().flat_map(|register| self.arrays(register));
        self.run_sums(arrays.map(Sum::zero).collect())?;

        let mut sweep = Sweep {
            gradient_sums: GradientSums::new(self)?,
            uncollected: 0,
            stepper: self,
            cotangents,
            main_adjoint: None,
            variant_adjoint: None,
            values: Vec::new(),
        };
        sweep.run(&entries, weighting)?;
        sweep.collect_sums()?;
        let sums = sweep.gradient_sums.finish();

        let mut members = self.fetch(cotangents.of(STATE))?;
        self.synchronise(0)?;
        for (arrays, fault) in members.iter_mut().zip(&mut self.faults) {
            if fault.take().is_some() {
                *arrays = None;
            }
        }
        Ok((members, sums))
    }

    /// Copies out each part of a `register`.
    fn fetch(&mut self, register: Register) -> Result<Arrays> {
        let arrays: Vec<usize> = self.arrays(register).collect();

        let wait_for_copy = self.device.copy_out(&arrays)?;
        wait_for_copy()
    }
}

impl Sweep<'_> {
    fn run(&mut self, entries: &[Entry], weighting: &mut dyn Weighting) -> Result<()> {
        let is_snapshot = |entry: &Entry| matches!(entry.event, Event::Snapshot(_));
        let mut snapshot = entries.iter().filter(|entry| is_snapshot(entry)).count();
        // Nothing after the last snapshot with a weight matters.
        let mut has_met_weight = false;
        for (number, &entry) in entries.iter().enumerate().rev() {
            if is_snapshot(&entry) {
                snapshot -= 1;
                if weighting.has_weights(snapshot) {
                    self.take_values(number, weighting)?;
                    self.reverse_snapshot(entry, snapshot, weighting)?;
                    has_met_weight = true;
                }
            } else if has_met_weight {
                self.take_values(number, weighting)?;
                self.reverse_event(entry)?;
            }
        }
        Ok(())
    }

    /// Gets the values of an `entry`, and makes them again if the store no longer has them.
    fn take_values(&mut self, entry: usize, weighting: &dyn Weighting) -> Result<()> {
        weighting.go_on()?;
        let stored = |stepper: &Stepper| Some(stepper.tape.as_ref()?.values_of(entry)?.to_vec());
        if stored(self.stepper).is_none() {
            self.stepper
                .recompute_values(entry + 1, &|| weighting.go_on())?;
        }
        self.values = stored(self.stepper).unwrap_or_default();
        Ok(())
    }

    /// Adds the cotangent of a `snapshot`, taken back through its partial step if it has one.
    fn reverse_snapshot(
        &mut self,
        entry: Entry,
        snapshot: usize,
        weighting: &mut dyn Weighting,
    ) -> Result<()> {
        let stepper = &mut *self.stepper;
        let keeps_states = stepper
            .evolution()
            .adjoint
            .is_some_and(|needs| needs.states);
        let mut states = None;
        if keeps_states && let Some(state) = self.values.pop() {
            states = Some(stepper.fetch(state)?);
        }
        stepper.synchronise(0)?;

        // The later steps go on from the last whole one, so their cotangent passes a partial step
        // by.
        let of_state = self.cotangents.of(STATE);
        let of_later_steps = self.cotangents.spare();
        stepper.swap_registers(of_state, of_later_steps);
        for (member, spectra) in weighting
            .cotangents(snapshot, states)
            .into_iter()
            .enumerate()
        {
            let model = &stepper.evolution_of(member).model;
            let layout = model.discretisation.exact_layout();
            stepper.write_arrays(member, stepper.arrays(of_state), spectra, &layout)?;
        }
        self.reverse_event(entry)?;

        let stepper = &mut *self.stepper;
        let add =
            |(total, later)| Sum::new(total, vec![Term::copy_of(total), Term::copy_of(later)]);
        let pairs = stepper.arrays(of_state).zip(stepper.arrays(of_later_steps));
        stepper.run_sums(pairs.map(add).collect())
    }

    /// Applies the adjoint of each thing that an event does to the state, in the opposite order.
    fn reverse_event(&mut self, Entry { event, count, .. }: Entry) -> Result<()> {
        let Some(times) = event.times() else {
            return Ok(());
        };
        let variant = self.stepper.variant_of(event, count);
        if let Event::Resize { .. } = event {
            let is_multistep = self.stepper.batch_plan.program.starting_steps() > 0;
            if is_multistep && self.stepper.is_started_at(count) {
                self.run_adjoint(variant, count, times)?;
            }
            return Ok(());
        }
        let is_whole_step = matches!(event, Event::Step(_));
        if is_whole_step && self.stepper.evolution().filter.is_some() {
            let filter = self.stepper.batch_plan.filtering(self.cotangents.of(STATE));
            self.stepper.run_sums(filter)?;
        }
        if !self.stepper.model().noises.is_empty() {
            self.stepper.draw_noises(count.steps)?;
            let noise = Variant::Noise(event.fraction().unwrap_or(1.0));
            self.run_adjoint(Some(noise), count, [event.middle(count.step); 2])?;
        }
        if is_whole_step {
            let shifts: Vec<_> = self.stepper.batch_plan.program.shifts().collect();
            for (first, second) in shifts.into_iter().rev() {
                self.stepper
                    .swap_registers(self.cotangents.of(first), self.cotangents.of(second));
            }
        }
        self.run_adjoint(variant, count, times)
    }

    /// Compiles the adjoint of a `variant`, or else of the usual step, and loads its weights.
    fn load(&mut self, variant: Option<Variant>, step: f64) -> Result<LoadedAdjoint> {
        let Stepper {
            batch_plan,
            running,
            device,
            ..
        } = &mut *self.stepper;
        let evolution = batch_plan.evolution();
        let room = batch_plan
            .adjoint
            .as_ref()
            .expect("a sweep has room for an adjoint");
        let (forward, first_table) = match variant {
            Some(variant) => (
                evolution.variant_program(&batch_plan.scheme_program, variant),
                room.first_variant_table,
            ),
            None => {
                let program = batch_plan.program.clone();
                (
                    ScaledProgram {
                        program,
                        stretch: 1.0,
                    },
                    room.first_main_table,
                )
            }
        };
        let correlation_registers = match variant {
            Some(_) => room.variant_correlations.clone(),
            None => room.main_correlations.clone(),
        };
        let needs = evolution.adjoint.unwrap_or_default();
        let adjoint = forward.program.adjoint(self.cotangents, needs);
        let scaled_step = forward.stretch * step;
        for (index, set) in batch_plan.parameter_sets.iter_mut().enumerate() {
            let model = &*set.evolution.model;
            let compiled = set
                .compiler
                .compile(model, &adjoint.program, scaled_step, first_table);
            let running = &mut running[index];
            running.load_weights(model, &compiled, index, device.as_mut())?;
            match variant {
                Some(_) => running.variant_adjoint = Some(compiled),
                None => running.main_adjoint = Some(compiled),
            }
        }
        Ok(LoadedAdjoint {
            variant,
            step,
            correlations: Correlations::new(
                self.stepper,
                &adjoint,
                scaled_step,
                correlation_registers,
            )?,
            adjoint,
        })
    }

    /// Where the adjoint of a `variant`, or else of the usual step, is kept.
    fn slot(&mut self, variant: Option<Variant>) -> &mut Option<LoadedAdjoint> {
        match variant {
            Some(_) => &mut self.variant_adjoint,
            None => &mut self.main_adjoint,
        }
    }

    /// Runs the adjoint of one program, on the last of the values.
    fn run_adjoint(
        &mut self,
        variant: Option<Variant>,
        count: StepCount,
        times: [f64; 2],
    ) -> Result<()> {
        let loaded = match self.slot(variant).take() {
            Some(loaded) if loaded.variant == variant && loaded.step == count.step => loaded,
            outdated => {
                if let Some(outdated) = outdated {
                    self.gradient_sums
                        .collect_correlations(self.stepper, &outdated.correlations)?;
                }
                self.load(variant, count.step)?
            }
        };
        let kind = match variant {
            Some(_) => ProgramKind::VariantAdjoint,
            None => ProgramKind::MainAdjoint,
        };
        let adjoint = &loaded.adjoint;
        let values = self
            .values
            .split_off(self.values.len() - adjoint.tape.len());
        let swap_with_store = |stepper: &mut Stepper| {
            for (&stored, &expected) in values.iter().zip(&adjoint.tape) {
                stepper.swap_registers(stored, expected);
            }
        };
        swap_with_store(self.stepper);
        self.stepper.set_times(kind, times);
        self.stepper.run_passes(kind, |compiled| &compiled.passes)?;
        self.stepper
            .run_passes(kind, |compiled| &compiled.sensitivities)?;
        loaded.correlations.update(self.stepper)?;
        swap_with_store(self.stepper);
        *self.slot(variant) = Some(loaded);
        self.uncollected += 1;
        if self.uncollected == STEPS_PER_COLLECTION {
            self.collect_sums()?;
        }
        Ok(())
    }

    /// Takes over all that the device has added up for the gradients.
    fn collect_sums(&mut self) -> Result<()> {
        self.uncollected = 0;
        for loaded in self.main_adjoint.iter().chain(&self.variant_adjoint) {
            self.gradient_sums
                .collect_correlations(self.stepper, &loaded.correlations)?;
        }
        self.gradient_sums
            .collect_rates(self.stepper, self.cotangents.of_sources())?;
        self.gradient_sums.collect_grid_sums(self.stepper)
    }
}
