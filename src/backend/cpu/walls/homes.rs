//! Register allocation: decides where each register of a program for walls is stored.

use crate::model::galerkin::program::{Step, WallProgram};

/// Where a register is stored, with its index there.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Home {
    /// An array of the state, which no step writes.
    State(usize),
    /// A buffer of the column, which outlasts a sweep.
    Kept(usize),
    /// A buffer of the thread, which serves one column after another.
    Scratch(usize),
}

/// The home of each register. A register is kept if a stage reads it, or runs before its last
/// reader. Any other takes a scratch buffer, which is free again once the last reader has run.
pub(super) fn homes(program: &WallProgram) -> Vec<Home> {
    let mut homes: Vec<Home> = (0..program.given).map(Home::State).collect();
    let mut kept = 0;
    // For each scratch buffer, this has the last step that reads it.
    let mut busy_until: Vec<usize> = Vec::new();
    for (index, step) in program.steps.iter().enumerate() {
        for &register in step.targets() {
            let last_read = last_read(program, register).unwrap_or(index);
            let mut while_live = program.steps.iter().take(last_read + 1).skip(index + 1);
            if while_live.any(|step| matches!(step, Step::Stage { .. })) {
                homes.push(Home::Kept(kept));
                kept += 1;
            } else if let Some(free) = busy_until.iter().position(|&last| last < index) {
                homes.push(Home::Scratch(free));
                busy_until[free] = last_read;
            } else {
                homes.push(Home::Scratch(busy_until.len()));
                busy_until.push(last_read);
            }
        }
    }
    homes
}

/// The last step that reads a register. A result is read after all the steps.
fn last_read(program: &WallProgram, register: usize) -> Option<usize> {
    if program.results.contains(&Some(register)) {
        return Some(program.steps.len());
    }
    program
        .steps
        .iter()
        .rposition(|step| step.sources().contains(&register))
}
