//! The record of what a stepper has done, and of where the values that its adjoint needs are kept.
//!
//! The values stay on the device, in a store of registers. `checkpointing.rs` keeps that bounded.

use super::event::{Event, StepCount};
use crate::scheme::program::Register;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub event: Event,
    /// The count before the event.
    pub count: StepCount,
    /// The number of values that the event leaves.
    pub(super) values: usize,
}

/// The state and its past levels, as they were before one entry.
pub(super) struct Checkpoint {
    pub entry: usize,
    pub registers: Vec<Register>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mode {
    #[default]
    Recording,
    /// Steps are taken again, only to reach a later state.
    Advancing,
    /// Steps are taken again, and their values are kept.
    Recomputing,
}

#[derive(Default)]
pub(crate) struct Tape {
    pub entries: Vec<Entry>,
    pub(super) mode: Mode,
    /// The registers of the store that hold nothing.
    pub(super) free: Vec<Register>,
    pub(super) checkpoints: Vec<Checkpoint>,
    /// The fewest entries between two checkpoints, while the tape records.
    pub(super) spacing: usize,
    /// The first entry whose values are in the store.
    pub(super) first_stored: usize,
    /// The values of each entry from `first_stored` on.
    pub(super) values: Vec<Vec<Register>>,
    /// The values of the event under way.
    pub(super) pending: Vec<Register>,
}

impl Tape {
    /// The tape of a stepper that only takes another's steps.
    pub fn for_replay() -> Self {
        Self {
            mode: Mode::Advancing,
            ..Self::default()
        }
    }

    pub(super) fn is_replaying(&self) -> bool {
        self.mode != Mode::Recording
    }

    /// The values of an `entry`, if they are in the store.
    pub(super) fn values_of(&self, entry: usize) -> Option<&[Register]> {
        let place = entry.checked_sub(self.first_stored)?;
        self.values.get(place).map(Vec::as_slice)
    }

    /// A register of the store for the event under way, if values are being kept.
    pub(super) fn next_value(&mut self) -> Option<Register> {
        if self.mode == Mode::Advancing {
            return None;
        }
        let register = self.free.pop()?;
        self.pending.push(register);
        Some(register)
    }

    /// Frees all values. Those that are stored next belong to the entry `first_stored`.
    pub(super) fn drop_values(&mut self, first_stored: usize) {
        self.free.extend(self.values.drain(..).flatten());
        self.first_stored = first_stored;
    }

    /// Frees the checkpoints for which `is_kept` is false. It is given each one with its place.
    pub(super) fn keep_checkpoints(&mut self, is_kept: impl Fn(usize, &Checkpoint) -> bool) {
        let mut place = 0;
        self.checkpoints.retain_mut(|checkpoint| {
            let stays = is_kept(place, checkpoint);
            if !stays {
                self.free.append(&mut checkpoint.registers);
            }
            place += 1;
            stays
        });
    }
}
