//! Sorts the steps of an evaluation between walls into rounds, each of which is one dispatch or one
//! stage. A small dispatch costs as much to launch as to run, so the rounds should be few.

use crate::model::galerkin::program::{Step, WallProgram};

/// Steps of one kind can share a round. When several kinds are ready, the first here goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// Each stage has a round to itself.
    Stage(usize),
    /// Sums of registers that have so many entries across the walls.
    Sum(usize),
    Across,
}

fn kind(program: &WallProgram, step: &Step) -> Kind {
    match *step {
        Step::Stage { number, .. } => Kind::Stage(number),
        Step::Sum { target, .. } => Kind::Sum(program.sizes(target).iter().product()),
        Step::Across { .. } => Kind::Across,
    }
}

/// The steps of each round. They are of one kind, and read only what earlier rounds have written.
pub(super) fn rounds(program: &WallProgram) -> Vec<Vec<&Step>> {
    let mut is_written = vec![false; program.registers.len()];
    is_written[..program.given].fill(true);
    let mut waiting: Vec<&Step> = program.steps.iter().collect();
    let mut rounds = Vec::new();
    loop {
        let ready_kind = |step: &Step| {
            let is_ready = step.sources().iter().all(|&source| is_written[source]);
            is_ready.then(|| kind(program, step))
        };
        let Some(next) = waiting.iter().filter_map(|step| ready_kind(step)).min() else {
            return rounds;
        };
        let round: Vec<&Step> = waiting
            .extract_if(.., |step| ready_kind(step) == Some(next))
            .collect();
        for &target in round.iter().flat_map(|step| step.targets()) {
            is_written[target] = true;
        }
        rounds.push(round);
    }
}
