//! Records a stepper's events on its tape, and keeps their values in bounded memory.
//!
//! When the store is full it gives its values up, and keeps a checkpoint to make them again from.
//! Going back, checkpoints are placed by the binomial rule of Griewank and Walther (2000).

use super::event::Event;
use super::programs::ProgramKind;
use super::stepper::Stepper;
use super::tape::{Checkpoint, Entry, Mode, Tape};
use crate::backend::device::{Device, Sum};
use crate::error::Result;
use crate::scheme::program::{Register, STATE};

/// How many values so many `free` registers can go back through, with one repetition of the steps
/// fewer than the `wanted` values need. An entry leaves up to `most_taped` values.
fn reach(free: usize, checkpoint_size: usize, most_taped: usize, wanted: usize) -> usize {
    // Entry n is the reach with room for n checkpoints.
    let least = most_taped + (free - most_taped) % checkpoint_size;
    let mut reaches: Vec<usize> = (least..=free).step_by(checkpoint_size).collect();
    let mut longest_short_of_wanted = 0;
    while let Some(&longest) = reaches.last()
        && longest < wanted
    {
        longest_short_of_wanted = longest;
        let mut running_sum = least;
        for reach in &mut reaches {
            running_sum = reach.saturating_add(running_sum);
            *reach = running_sum;
        }
    }
    longest_short_of_wanted
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Records from here on. With no adjoint the tape keeps only the entries.
    pub fn start_tape(&mut self) {
        let mut tape = Tape::default();
        if let Some(room) = &self.batch_plan.adjoint {
            tape.free = room.store.clone().rev().map(Register).collect();
        }
        self.tape = Some(tape);
    }

    fn copy_registers(&mut self, targets: &[Register], sources: &[Register]) -> Result<()> {
        let mut copies = Vec::new();
        for (&target, &source) in targets.iter().zip(sources) {
            for (target, source) in self.arrays(target).zip(self.arrays(source)) {
                copies.push(Sum::copy(target, source));
            }
        }
        self.run_sums(copies)
    }

    /// Keeps the present state as the checkpoint before an `entry`.
    fn add_checkpoint(&mut self, tape: &mut Tape, entry: usize) -> Result<()> {
        let carried: Vec<Register> = self.batch_plan.carried_registers().collect();
        let registers = tape.free.split_off(tape.free.len() - carried.len());
        self.copy_registers(&registers, &carried)?;
        tape.checkpoints.push(Checkpoint { entry, registers });
        Ok(())
    }

    /// Goes back to the last whole step, and makes room for the values of an event.
    pub(super) fn begin_event(&mut self) -> Result<()> {
        self.restore_whole_step()?;
        let (Some(room), Some(tape)) = (&self.batch_plan.adjoint, &mut self.tape) else {
            return Ok(());
        };
        tape.free.append(&mut tape.pending);
        let has_room = tape.free.len() >= room.most_taped;
        if tape.is_replaying() || (has_room && !tape.checkpoints.is_empty()) {
            return Ok(());
        }

        let entry = tape.entries.len();
        tape.drop_values(entry);
        // Half the store is left for values. Past that, every other checkpoint goes.
        let checkpoint_registers = (room.store.len() - room.most_taped) / 2;
        let most_checkpoints = checkpoint_registers / self.batch_plan.carried_registers().count();
        if tape.checkpoints.len() >= most_checkpoints.max(2) {
            tape.keep_checkpoints(|place, _| place % 2 == 0);
            tape.spacing = entry / tape.checkpoints.len();
        }
        if let Some(last) = tape.checkpoints.last()
            && entry < last.entry + tape.spacing.max(1)
        {
            return Ok(());
        }
        let mut tape = std::mem::take(tape);
        let added = self.add_checkpoint(&mut tape, entry);
        self.tape = Some(tape);
        added
    }

    /// Moves to the store the values that a program of this `kind` has just left.
    pub(super) fn store_taped(&mut self, kind: ProgramKind) {
        for place in 0..self.compiled(kind).tape.len() {
            if let Some(stored) = self.tape.as_mut().and_then(Tape::next_value) {
                self.swap_registers(stored, self.compiled(kind).tape[place]);
            }
        }
    }

    /// Notes an `event` that has happened, with the values that it has left.
    pub(super) fn end_event(&mut self, event: Event) {
        let Some(tape) = &mut self.tape else { return };
        if tape.mode == Mode::Recording {
            tape.entries.push(Entry {
                event,
                count: self.count,
                values: tape.pending.len(),
            });
        }
        if tape.mode != Mode::Advancing && self.batch_plan.adjoint.is_some() {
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
            self.begin_event()?;
            Event::Snapshot(None)
        };
        let keeps_states = self.evolution().adjoint.is_some_and(|needs| needs.states);
        if keeps_states && let Some(stored) = self.tape.as_mut().and_then(Tape::next_value) {
            self.copy_registers(&[stored], &[STATE])?;
        }
        self.end_event(event);
        Ok(())
    }

    /// Does what this stepper, or another, has done before.
    pub fn replay(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Step(times) => {
                self.attempt(times)?;
                self.accept()
            }
            Event::Resize { step, time } => self.set_step(step, time),
            Event::Snapshot(Some(partial)) => {
                self.partial_step(partial.fraction, partial.time)?;
                self.note_snapshot()
            }
            Event::Snapshot(None) => {
                self.begin_event()?;
                self.note_snapshot()
            }
        }
    }
}

impl Stepper {
    /// Makes again the values of as many entries before the entry `end` as there is room for. An
    /// error from `go_on` stops that.
    pub(super) fn recompute_values(
        &mut self,
        end: usize,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        self.restore_whole_step()?;
        let (Some(room), Some(mut tape)) = (&self.batch_plan.adjoint, self.tape.take()) else {
            return Ok(());
        };
        tape.free.append(&mut tape.pending);
        tape.drop_values(end);
        tape.keep_checkpoints(|_, checkpoint| checkpoint.entry < end);
        let outcome = self.replay_from_last_checkpoint(&mut tape, end, room.most_taped, go_on);
        self.tape = Some(tape);
        outcome
    }

    /// Replays the entries up to `end` in stretches. A checkpoint follows each stretch while there
    /// is room, and the last stretch keeps its values.
    fn replay_from_last_checkpoint(
        &mut self,
        tape: &mut Tape,
        end: usize,
        most_taped: usize,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let carried: Vec<Register> = self.batch_plan.carried_registers().collect();
        let checkpoint = &tape.checkpoints[tape.checkpoints.len() - 1];
        let mut next = checkpoint.entry;
        self.copy_registers(&carried, &checkpoint.registers)?;
        self.set_count(tape.entries[next].count)?;
        while next < end {
            let free = tape.free.len();
            let mut values_left: usize = tape.entries[next..end]
                .iter()
                .map(|entry| entry.values)
                .sum();
            let is_last_stretch = values_left <= free;
            let adds_checkpoint = !is_last_stretch && free >= most_taped + carried.len();
            let values_after_stretch = if adds_checkpoint {
                // What lies before the checkpoint is gone back through with one repetition fewer.
                let before = reach(free, carried.len(), most_taped, values_left);
                (values_left - before).max(free - carried.len())
            } else {
                free
            };
            tape.mode = if is_last_stretch {
                Mode::Recomputing
            } else {
                Mode::Advancing
            };
            tape.first_stored = next;
            while next < end && (is_last_stretch || values_left > values_after_stretch) {
                let entry = tape.entries[next];
                go_on()?;
                self.replay_on(tape, entry.event)?;
                values_left -= entry.values;
                next += 1;
            }
            if adds_checkpoint {
                self.restore_whole_step()?;
                self.add_checkpoint(tape, next)?;
            }
        }
        Ok(())
    }

    /// Replays an `event`, and lends the stepper a `tape` meanwhile.
    fn replay_on(&mut self, tape: &mut Tape, event: Event) -> Result<()> {
        self.tape = Some(std::mem::take(tape));
        let outcome = self.replay(event);
        *tape = self.tape.take().unwrap_or_default();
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
