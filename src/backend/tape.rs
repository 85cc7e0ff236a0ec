//! What a stepper has done, and the values that its adjoint needs, in bounded memory.
//!
//! The values stay on the device, in a store of registers. When that is full it gives them up, and
//! keeps a checkpoint to make them again from. Going back, checkpoints are placed by the binomial
//! rule of Griewank and Walther (2000).

use super::batch_plan::BatchPlan;
use super::cpu::{self, Vectors};
use super::device::{Device, Layout, Sum, Term};
use super::stepper::{ProgramKind, StepCount, Stepper};
use crate::error::{Error, Result};
use crate::scheme::program::{Register, STATE};
use crate::text::format;

/// The most registers in a store. Each costs some bookkeeping, however small it is.
const MOST_STORED: usize = 1 << 16;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// A whole step between these times.
    Step([f64; 2]),
    /// The steps from `time` on have another size.
    Resize { step: f64, time: f64 },
    /// The state is shown, perhaps after a partial step over this fraction of a step from this
    /// time.
    Snapshot(Option<[f64; 2]>),
}

impl Event {
    /// That of a partial step.
    pub fn fraction(self) -> Option<f64> {
        if let Self::Snapshot(Some([fraction, _])) = self {
            Some(fraction)
        } else {
            None
        }
    }

    /// Those that its program is run with.
    pub fn times(self) -> Option<[f64; 2]> {
        match self {
            Self::Step(times) => Some(times),
            Self::Resize { time, .. } | Self::Snapshot(Some([_, time])) => Some([time; 2]),
            Self::Snapshot(None) => None,
        }
    }

    /// When its noise is taken, if a whole step has this size.
    pub fn middle(self, step: f64) -> f64 {
        let [start, end] = self.times().unwrap_or_default();
        self.fraction().map_or(start.midpoint(end), |fraction| {
            start + fraction * step / 2.0
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub event: Event,
    /// As it was before.
    pub count: StepCount,
    /// The values that it leaves.
    values: usize,
}

/// The state and its past levels, before the entry of this `number`.
struct Checkpoint {
    number: usize,
    registers: Vec<Register>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Mode {
    #[default]
    Recording,
    /// Taking steps again, with their values kept or not.
    Replaying(bool),
}

#[derive(Default)]
pub(crate) struct Tape {
    pub entries: Vec<Entry>,
    mode: Mode,
    free: Vec<Register>,
    checkpoints: Vec<Checkpoint>,
    /// The fewest entries between two checkpoints, while it records.
    spacing: usize,
    /// The values of each entry from the `first` on, and those of the event under way.
    first: usize,
    values: Vec<Vec<Register>>,
    pending: Vec<Register>,
}

impl Tape {
    /// For a stepper that only takes another's steps.
    pub fn for_replay() -> Self {
        Self {
            mode: Mode::Replaying(false),
            ..Self::default()
        }
    }

    pub(super) fn is_replaying(&self) -> bool {
        self.mode != Mode::Recording
    }

    /// Those of the entry of this `number`, if it has them.
    pub(super) fn values(&self, number: usize) -> Option<&[Register]> {
        Some(self.values.get(number.checked_sub(self.first)?)?)
    }

    fn drop_values(&mut self, first: usize) {
        self.free.extend(self.values.drain(..).flatten());
        self.first = first;
    }

    fn keep_checkpoints(&mut self, is_kept: impl Fn(usize, &Checkpoint) -> bool) {
        let mut place = 0..;
        let dropped = self
            .checkpoints
            .extract_if(.., |own| !is_kept(place.next().unwrap_or(0), own));
        self.free.extend(dropped.flat_map(|own| own.registers));
    }
}

/// The values that so many `free` registers can go back through, with one repetition of the steps
/// fewer than the `wanted` ones need. A checkpoint takes `size` registers, and an entry up to
/// `most`.
fn reach(free: usize, size: usize, most: usize, wanted: usize) -> usize {
    // By the checkpoints that there is room for.
    let mut reaches: Vec<usize> = (most + (free - most) % size..=free).step_by(size).collect();
    let (least, mut before) = (reaches[0], 0);
    while let Some(&last) = reaches.last().filter(|&&last| last < wanted) {
        before = last;
        reaches.iter_mut().fold(least, |fewer, own| {
            *own = own.saturating_add(fewer);
            *own
        });
    }
    before
}

impl BatchPlan {
    /// Gives the batches of a run with an adjoint a store for about so many usual `steps` and other
    /// events, as far as so many `bytes` allow.
    pub(crate) fn add_stores(
        batch_plans: &mut [Self],
        [steps, others]: [f64; 2],
        bytes: f64,
    ) -> Result<()> {
        let (vectors, parts) = (
            Vectors::allowed()?,
            batch_plans[0].parameter_sets[0]
                .evolution
                .model
                .equation
                .fields
                .parts(),
        );
        let of_register = |own: &Self| {
            let bytes = |layout: &Layout| {
                cpu::bytes(
                    layout,
                    &own.spectral_walls(),
                    1,
                    Vectors::best(layout, &vectors),
                )
            };
            bytes(&Layout {
                arrays: own.layout.arrays + parts,
                ..own.layout.clone()
            }) - bytes(&own.layout)
        };
        let register: f64 = batch_plans.iter().map(of_register).sum();
        for Self {
            layout,
            adjoint,
            program,
            ..
        } in batch_plans
        {
            let Some(room) = adjoint else { continue };
            let (size, [usual, most]) = (1 + program.past().count(), room.taped);
            let (least, working) = (3 * size + most, room.store.start as f64);
            let allowed = (bytes / register - working).min(MOST_STORED as f64);
            if allowed < least as f64 {
                return Err(Error::input(format!(
                    "the adjoint of this case needs a `memory` of at least {}, and it is {}",
                    format::bytes(((least + 1) as f64 + working) * register),
                    format::bytes(bytes)
                )));
            }
            let wanted = steps * usual as f64
                + (others + program.starting_steps() as f64) * most as f64
                + least as f64;
            room.store.end = room.store.start + wanted.min(allowed) as usize;
            layout.arrays += room.store.len() * parts;
        }
        Ok(())
    }
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Records from here on. With no adjoint it keeps only the entries.
    pub fn start_tape(&mut self) {
        let free = self
            .batch_plan
            .adjoint
            .iter()
            .flat_map(|room| room.store.clone().rev().map(Register));
        self.tape = Some(Tape {
            free: free.collect(),
            ..Tape::default()
        });
    }

    /// What one step leaves for the next.
    fn carried_registers(&self) -> Vec<Register> {
        [STATE]
            .into_iter()
            .chain(self.batch_plan.program.past().map(|own| own.1))
            .collect()
    }

    pub(super) fn exchange(&mut self, first: Register, second: Register) {
        self.arrays(first)
            .zip(self.arrays(second))
            .for_each(|(first, second)| self.device.swap(first, second));
    }

    fn copy_registers(&mut self, targets: &[Register], sources: &[Register]) -> Result<()> {
        let [targets, sources] =
            [targets, sources].map(|own| own.iter().flat_map(|&register| self.arrays(register)));
        self.run_sums(
            targets
                .zip(sources)
                .map(|(target, source)| Sum::new(target, vec![Term::copy_of(source)]))
                .collect(),
        )
    }

    /// Before the entry of this `number`.
    fn add_checkpoint(&mut self, tape: &mut Tape, number: usize) -> Result<()> {
        let carried = self.carried_registers();
        let registers = tape.free.split_off(tape.free.len() - carried.len());
        self.copy_registers(&registers, &carried)?;
        tape.checkpoints.push(Checkpoint { number, registers });
        Ok(())
    }

    /// Goes back to the last whole step, and makes room for the values of an event.
    pub(super) fn begin_event(&mut self) -> Result<()> {
        self.restore_whole_step()?;
        let (Some(room), Some(tape)) = (&self.batch_plan.adjoint, &mut self.tape) else {
            return Ok(());
        };
        tape.free.append(&mut tape.pending);
        let (most, number) = (room.taped[1], tape.entries.len());
        if tape.is_replaying() || (tape.free.len() >= most && !tape.checkpoints.is_empty()) {
            return Ok(());
        }
        let (room, mut tape) = (room.store.len() - most, std::mem::take(tape));
        tape.drop_values(number);
        // Half the store is left for values. Past that, every other checkpoint goes.
        if tape.checkpoints.len() >= (room / 2 / self.carried_registers().len()).max(2) {
            tape.keep_checkpoints(|place, _| place % 2 == 0);
            tape.spacing = number / tape.checkpoints.len();
        }
        let is_due = tape
            .checkpoints
            .last()
            .is_none_or(|last| number >= last.number + tape.spacing.max(1));
        let added = if is_due {
            self.add_checkpoint(&mut tape, number)
        } else {
            Ok(())
        };
        self.tape = Some(tape);
        added
    }

    /// A register of the store for the event under way, if values are being kept.
    fn next_value(&mut self) -> Option<Register> {
        let tape = self
            .tape
            .as_mut()
            .filter(|tape| tape.mode != Mode::Replaying(false))?;
        tape.free
            .pop()
            .inspect(|&register| tape.pending.push(register))
    }

    /// Moves what the program that has just run has left to the store.
    pub(super) fn store_taped(&mut self, which: ProgramKind) {
        for place in 0..self.compiled(which).tape.len() {
            self.next_value()
                .into_iter()
                .for_each(|stored| self.exchange(stored, self.compiled(which).tape[place]));
        }
    }

    pub(super) fn end_event(&mut self, event: Event) {
        let Some(tape) = &mut self.tape else { return };
        if tape.mode == Mode::Recording {
            tape.entries.push(Entry {
                event,
                count: self.count,
                values: tape.pending.len(),
            });
        }
        if tape.mode != Mode::Replaying(false) && self.batch_plan.adjoint.is_some() {
            tape.values.push(std::mem::take(&mut tape.pending));
        }
    }

    /// Notes that the state, as it is shown, is a result of the run.
    pub fn note_snapshot(&mut self) -> Result<()> {
        if self.tape.is_none() {
            return Ok(());
        }
        let event = if self.shows_partial_step {
            self.latest
        } else {
            self.begin_event().map(|()| Event::Snapshot(None))?
        };
        if self.evolution().adjoint.is_some_and(|needs| needs.states) {
            self.next_value()
                .map(|stored| self.copy_registers(&[stored], &[STATE]))
                .transpose()?;
        }
        self.end_event(event);
        Ok(())
    }

    /// Does what this stepper, or another, has done before.
    pub fn replay(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Step(times) => self.attempt(times).and_then(|()| self.accept()),
            Event::Resize { step, time } => self.set_step(step, time),
            Event::Snapshot(Some([fraction, time])) => self
                .partial_step(fraction, time)
                .and_then(|()| self.note_snapshot()),
            Event::Snapshot(None) => self.begin_event().and_then(|()| self.note_snapshot()),
        }
    }
}

impl Stepper {
    /// Makes the values of as many entries before the one of number `end` as there is room for.
    /// `go_on` may stop that.
    pub(super) fn make_values(&mut self, end: usize, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        self.restore_whole_step()?;
        let (Some(room), Some(mut tape)) = (&self.batch_plan.adjoint, self.tape.take()) else {
            return Ok(());
        };
        let (most, carried) = (room.taped[1], self.carried_registers());
        tape.free.append(&mut tape.pending);
        tape.drop_values(end);
        tape.keep_checkpoints(|_, own| own.number < end);
        let Checkpoint {
            number: mut at,
            ref registers,
        } = tape.checkpoints[tape.checkpoints.len() - 1];
        let mut outcome = self
            .copy_registers(&carried, registers)
            .and_then(|()| self.set_count(tape.entries[at].count));
        while outcome.is_ok() && at < end {
            let (free, mut left) = (
                tape.free.len(),
                tape.entries[at..end]
                    .iter()
                    .map(|own| own.values)
                    .sum::<usize>(),
            );
            let (is_last, has_room) = (left <= free, free >= most + carried.len());
            // What lies before the next checkpoint is gone back through with one repetition fewer.
            let rest = match () {
                () if is_last => 0,
                () if has_room => {
                    (left - reach(free, carried.len(), most, left)).max(free - carried.len())
                }
                () => free,
            };
            (tape.mode, tape.first) = (Mode::Replaying(is_last), at);
            while outcome.is_ok() && at < end && (is_last || left > rest) {
                let Entry { event, values, .. } = tape.entries[at];
                self.tape = Some(tape);
                outcome = go_on().and_then(|()| self.replay(event));
                (tape, at, left) = (self.tape.take().unwrap_or_default(), at + 1, left - values);
            }
            if !is_last && has_room {
                outcome = outcome
                    .and_then(|()| self.restore_whole_step())
                    .and_then(|()| self.add_checkpoint(&mut tape, at));
            }
        }
        self.tape = Some(tape);
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::reach;

    /// With no repetition, 1 to 4 registers reach as many values. Each repetition makes the running
    /// sums of the last row, from 1: 2, 4, 7, 11, and then 3, 7, 14, 25.
    #[test]
    fn the_reach_grows_as_in_pascals_triangle() {
        assert_eq!(
            [4, 5, 11, 12, 26].map(|wanted| reach(4, 1, 1, wanted)),
            [0, 4, 4, 11, 25]
        );
    }
}
