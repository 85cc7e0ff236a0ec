//! Goes back through a stepper's tape, with the adjoint of each step.

use num_complex::Complex64;

use super::device::{Sum, Term};
use super::sensitivity::Sensitivities;
use super::stepper::{ProgramKind, StepCount, Stepper};
use super::tape::{Entry, Event};
use crate::error::Result;
use crate::scheme::adjoint::{Adjoint, Cotangents};
use crate::scheme::program::{Operation, Part, Register, STATE};
use crate::scheme::{ScaledProgram, Variant};

/// For each member, some arrays on the stored modes. One that is not finite may have none.
pub(crate) type Arrays = Vec<Option<Vec<Vec<Complex64>>>>;

/// What a reverse sweep asks of its caller.
pub(crate) trait Weighting {
    /// Whether the snapshot of this number has any weight.
    fn has_weights(&self, snapshot: usize) -> bool;

    /// Each member's cotangent of the state there, in the layout of a checkpoint. It gets the
    /// `states` if it needs them.
    fn cotangents(&mut self, snapshot: usize, states: Option<Arrays>) -> Vec<Vec<Vec<Complex64>>>;

    /// An error stops the sweep.
    fn go_on(&self) -> Result<()>;
}

/// An adjoint that is on the device.
struct Loaded {
    variant: Option<Variant>,
    step: f64,
    adjoint: Adjoint,
}

struct Sweep<'a> {
    stepper: &'a mut Stepper,
    sensitivities: &'a mut Sensitivities,
    cotangents: Cotangents,
    loaded: [Option<Loaded>; 2],
    /// What is left of the values of the entry in hand.
    values: Vec<Register>,
}

impl Stepper {
    /// For each member, the cotangent of each part of the initial state, and then that of each part
    /// of N, summed over the run.
    pub(crate) fn reverse(
        &mut self,
        weighting: &mut dyn Weighting,
        sensitivities: &mut Sensitivities,
    ) -> Result<Arrays> {
        let (Some(room), Some(tape)) = (&self.batch_plan.adjoint, &self.tape) else {
            return Ok(Vec::new());
        };
        let (cotangents, mut entries) = (room.cotangents, tape.entries.clone());
        let is_snapshot = |entry: &Entry| matches!(entry.event, Event::Snapshot(_));
        let mut snapshots = entries.iter().filter(|entry| is_snapshot(entry)).count();
        self.run_sums(
            cotangents
                .all()
                .flat_map(|own| self.arrays(own))
                .map(|array| Sum::new(array, Vec::new()))
                .collect(),
        )?;
        let mut sweep = Sweep {
            stepper: self,
            sensitivities,
            cotangents,
            loaded: [None, None],
            values: Vec::new(),
        };
        let mut has_begun = false;
        while let Some(entry) = entries.pop() {
            snapshots -= usize::from(is_snapshot(&entry));
            // Nothing after the last weight matters.
            let matters = if is_snapshot(&entry) {
                weighting.has_weights(snapshots)
            } else {
                has_begun
            };
            if matters {
                weighting.go_on()?;
                sweep.take_values(entries.len(), weighting)?;
                if is_snapshot(&entry) {
                    sweep.snapshot(entry, snapshots, weighting)
                } else {
                    sweep.event(entry)
                }?;
                has_begun = true;
            }
        }
        let arrays = self.fetch(&[cotangents.of(STATE), cotangents.of_sources()], false)?;
        self.synchronise(0)?;
        let is_sound = self.faults.iter_mut().map(|fault| fault.take().is_none());
        Ok(arrays
            .into_iter()
            .zip(is_sound)
            .map(|(arrays, is_sound)| arrays.filter(|_| is_sound))
            .collect())
    }

    /// Each part of these `registers`, and then each noise if so asked.
    pub(super) fn fetch(&mut self, registers: &[Register], with_noises: bool) -> Result<Arrays> {
        let noises = self.batch_plan.map().noises.clone().filter(|_| with_noises);
        let arrays: Vec<usize> = registers
            .iter()
            .flat_map(|&own| self.arrays(own))
            .chain(noises)
            .collect();
        self.device.copy_out(&arrays)?()
    }
}

impl Sweep<'_> {
    /// Those of the entry of this `number`.
    fn take_values(&mut self, number: usize, weighting: &dyn Weighting) -> Result<()> {
        let values = |stepper: &Stepper| Some(stepper.tape.as_ref()?.values(number)?.to_vec());
        if values(self.stepper).is_none() {
            self.stepper
                .make_values(number + 1, &|| weighting.go_on())?;
        }
        self.values = values(self.stepper).unwrap_or_default();
        Ok(())
    }

    fn snapshot(
        &mut self,
        entry: Entry,
        number: usize,
        weighting: &mut dyn Weighting,
    ) -> Result<()> {
        let (own, later) = (self.cotangents.of(STATE), self.cotangents.spare());
        let has_state = self
            .stepper
            .evolution()
            .adjoint
            .is_some_and(|needs| needs.states);
        let states = self
            .values
            .pop_if(|_| has_state)
            .map(|state| self.stepper.fetch(&[state], false))
            .transpose()?;
        self.stepper.synchronise(0)?;
        // The later steps go on from the last whole one, so their cotangent passes a partial step
        // by.
        self.stepper.exchange(own, later);
        for (member, spectra) in weighting.cotangents(number, states).into_iter().enumerate() {
            let given = self
                .stepper
                .evolution_of(member)
                .model
                .discretisation
                .exact_layout();
            self.stepper
                .arrays(own)
                .zip(spectra)
                .try_for_each(|(array, spectrum)| {
                    self.stepper.put(member, array, spectrum, &given)
                })?;
        }
        self.event(entry)?;
        let pairs = self.stepper.arrays(own).zip(self.stepper.arrays(later));
        self.stepper.run_sums(
            pairs
                .map(|(own, later)| Sum::new(own, vec![Term::copy_of(own), Term::copy_of(later)]))
                .collect(),
        )
    }

    /// Undoes what an event does to the state, in the opposite order.
    fn event(&mut self, Entry { event, count, .. }: Entry) -> Result<()> {
        let (Some(times), variant) = (event.times(), self.stepper.variant_of(event, count)) else {
            return Ok(());
        };
        let (is_whole, program) = (
            matches!(event, Event::Step(_)),
            &self.stepper.batch_plan.program,
        );
        let shifts: Vec<_> = program.shifts().filter(|_| is_whole).collect();
        if let Event::Resize { .. } = event {
            let respaces = program.starting_steps() > 0 && self.stepper.is_started_at(count);
            return if respaces {
                self.program(variant, count, times)
            } else {
                Ok(())
            };
        }
        if is_whole && self.stepper.evolution().filter.is_some() {
            self.stepper
                .run_sums(self.stepper.batch_plan.filtering(self.cotangents.of(STATE)))?;
        }
        if !self.stepper.model().noises.is_empty() {
            self.stepper.draw_noises(count.steps)?;
            self.program(
                Some(Variant::Noise(event.fraction().unwrap_or(1.0))),
                count,
                [event.middle(count.step); 2],
            )?;
        }
        for (first, second) in shifts.into_iter().rev() {
            self.stepper
                .exchange(self.cotangents.of(first), self.cotangents.of(second));
        }
        self.program(variant, count, times)
    }

    fn load(&mut self, variant: Option<Variant>, step: f64) -> Result<Loaded> {
        let (
            Stepper {
                batch_plan,
                running,
                device,
                ..
            },
            kind,
        ) = (&mut *self.stepper, usize::from(variant.is_some()));
        let evolution = &batch_plan.parameter_sets[0].evolution;
        let ScaledProgram { program, stretch } = variant.map_or_else(
            || ScaledProgram {
                program: batch_plan.program.clone(),
                stretch: 1.0,
            },
            |variant| evolution.stride(&batch_plan.plain, variant),
        );
        let adjoint = program.adjoint(self.cotangents, evolution.adjoint.unwrap_or_default());
        let first_table = batch_plan
            .adjoint
            .as_ref()
            .map_or(0, |room| room.first_tables[kind]);
        for (index, (own, running)) in batch_plan
            .parameter_sets
            .iter_mut()
            .zip(running)
            .enumerate()
        {
            let compiled = running.adjoints[kind].insert(own.compiler.compile(
                &own.evolution,
                &adjoint.program,
                stretch * step,
                first_table,
            ));
            if let Some(device) = device.spectral() {
                running
                    .weights
                    .load(&own.evolution, compiled, &mut |table, values| {
                        device.set_table(index, table, values)
                    })?;
            }
        }
        Ok(Loaded {
            variant,
            step,
            adjoint,
        })
    }

    /// Runs the adjoint of one program, on the last of the values.
    fn program(
        &mut self,
        variant: Option<Variant>,
        count: StepCount,
        times: [f64; 2],
    ) -> Result<()> {
        let kind = usize::from(variant.is_some());
        let loaded = self.loaded[kind]
            .take()
            .filter(|own| (own.variant, own.step) == (variant, count.step));
        let (loaded, which) = (
            loaded.map_or_else(|| self.load(variant, count.step), Ok)?,
            ProgramKind::Adjoint(kind),
        );
        let (
            Adjoint {
                program,
                tape,
                terms,
            },
            stepper,
        ) = (&loaded.adjoint, &mut *self.stepper);
        let values = self.values.split_off(self.values.len() - tape.len());
        let exchange = |stepper: &mut Stepper| {
            values
                .iter()
                .zip(tape)
                .for_each(|(&stored, &place)| stepper.exchange(stored, place))
        };
        exchange(stepper);
        stepper.set_times(which, times);
        stepper.run(which, |compiled| &compiled.passes)?;
        let step = stepper.compiled(which).step;
        for operation in &program.operations {
            if let &Operation::Evaluate {
                part, source, time, ..
            } = operation
                && self.sensitivities.reads(part)
            {
                let arrays = stepper.fetch(
                    &[source, Register(source.0 + 1)],
                    part == Part::NoiseAdjoint,
                )?;
                self.sensitivities
                    .add_evaluation(part, times[0] + time * step, arrays);
            }
        }
        if !terms.is_empty() {
            let mut registers: Vec<Register> = terms.iter().flat_map(|term| term.1).collect();
            registers.sort_by_key(|own| own.0);
            registers.dedup();
            self.sensitivities.add_terms(
                terms,
                step,
                &registers,
                stepper.fetch(&registers, false)?,
            );
        }
        exchange(stepper);
        self.loaded[kind] = Some(loaded);
        Ok(())
    }
}
