//! The adjoint of a step program, which is a step program too.

use std::collections::HashMap;

use super::program::{Operation, Part, Program, Register, STATE};
use super::weight::Weight;

/// What is wanted of a run's adjoint, beside the cotangent of the initial state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Needs {
    /// What each weight multiplies, for a parameter in L.
    pub terms: bool,
    /// The sum of the cotangents of N, for its terms that never change.
    pub sources: bool,
    /// The state at each snapshot, for further fields.
    pub states: bool,
}

/// The registers of the adjoint. They follow those of every forward program.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cotangents {
    first: usize,
    /// The registers up to the last of the histories.
    carried: usize,
}

impl Cotangents {
    pub fn new(main: &Program, first: usize) -> Self {
        Self {
            first,
            carried: Program::beside(main).registers,
        }
    }

    /// That of the state, or of a level of a history.
    pub fn of(self, register: Register) -> Register {
        Register(self.first + register.0)
    }

    /// The sum for `Needs::sources`.
    pub fn of_sources(self) -> Register {
        Register(self.first + self.carried)
    }

    /// No program touches it.
    pub fn spare(self) -> Register {
        Register(self.first + self.carried + 1)
    }

    /// All of those.
    pub fn all(self) -> impl Iterator<Item = Register> {
        (self.first..=self.spare().0).map(Register)
    }
}

/// Once its program has run, its registers still hold what these lists say.
pub(crate) struct Adjoint {
    pub program: Program,
    /// Where it expects each value of the tape.
    pub tape: Vec<Register>,
    /// For `Needs::terms`: each weight that depends on L, the cotangent of its sum, and what it
    /// multiplied.
    pub terms: Vec<(Weight, [Register; 2])>,
}

type Terms = Vec<(Weight, Register)>;

impl Program {
    /// The same, leaving on its tape the state of each evaluation, and any terms that the adjoint
    /// `needs`.
    pub fn taped(mut self, needs: Needs) -> Self {
        let mut on_tape: Vec<Register> = Vec::new();
        for operation in std::mem::take(&mut self.operations) {
            let (target, mut sources) = match &operation {
                &Operation::Evaluate { target, source, .. } => (target, vec![source]),
                Operation::Combine { target, terms } => {
                    let wanted = terms
                        .iter()
                        .filter(|(weight, _)| needs.terms && weight.depends_on_z());
                    (*target, wanted.map(|term| term.1).collect())
                }
            };
            // After an evaluation, the copy rides on its pass.
            let is_evaluation = matches!(operation, Operation::Evaluate { .. });
            self.operations
                .extend(is_evaluation.then(|| operation.clone()));
            while let Some(source) = sources.pop() {
                if is_evaluation || !on_tape.contains(&source) {
                    let copy = self.combine([(1.0.into(), source)]);
                    self.tape.push(copy);
                    on_tape.push(source);
                }
            }
            self.operations
                .extend((!is_evaluation).then_some(operation));
            on_tape.retain(|&own| own != target);
        }
        self
    }

    /// For a program that is `taped`. It takes the `cotangents` of the state and the histories from
    /// after the step to before it.
    pub fn adjoint(&self, cotangents: Cotangents, needs: Needs) -> Adjoint {
        let projected = self.moves_state().then_some(cotangents.of(STATE));
        let mut program = Self {
            registers: cotangents.spare().0 + 1,
            is_transposed: true,
            projected,
            ..Self::default()
        };
        let (tape, places) = self.place_tape(&mut program);
        let carried: Vec<Register> = self
            .histories
            .iter()
            .flat_map(|own| own.registers.clone())
            .chain([STATE])
            .collect();
        // The terms of the cotangent of what each register holds, at this point of the step.
        let mut pending: Vec<Terms> = vec![Terms::new(); self.registers];
        carried
            .iter()
            .for_each(|&own| pending[own.0].push((1.0.into(), cotangents.of(own))));
        let (mut terms, mut of_rates) = (Vec::new(), Terms::new());
        for (index, operation) in self.operations.iter().enumerate().rev() {
            let (Operation::Evaluate { target, .. } | Operation::Combine { target, .. }) =
                operation;
            let sum = std::mem::take(&mut pending[target.0]);
            match operation {
                _ if sum.is_empty() => {}
                &Operation::Evaluate {
                    part, source, time, ..
                } => {
                    let (state, result) = (places[&(index, source.0)], program.register());
                    program.combine_into(Register(state.0 + 1), sum);
                    let part = if part == Part::Noise {
                        Part::NoiseAdjoint
                    } else {
                        Part::Adjoint
                    };
                    program.evaluate_part(part, result, state, time);
                    of_rates.extend(
                        (part == Part::Adjoint).then(|| (1.0.into(), Register(state.0 + 1))),
                    );
                    pending[source.0].push((1.0.into(), result));
                }
                Operation::Combine { terms: own, .. } => {
                    let cotangent = match &sum[..] {
                        [(weight, register)] if *weight == 1.0.into() && !needs.terms => *register,
                        _ => program.combine(sum),
                    };
                    for (weight, source) in own {
                        pending[source.0].push((weight.clone(), cotangent));
                        let value = places
                            .get(&(index, source.0))
                            .filter(|_| needs.terms && weight.depends_on_z());
                        terms.extend(value.map(|&value| (weight.clone(), [cotangent, value])));
                    }
                }
            }
        }
        if needs.sources && !of_rates.is_empty() {
            program.combine_into(
                cotangents.of_sources(),
                of_rates
                    .into_iter()
                    .chain([(1.0.into(), cotangents.of_sources())]),
            );
        }
        program.assign(
            carried
                .iter()
                .map(|&own| (cotangents.of(own), std::mem::take(&mut pending[own.0])))
                .collect(),
        );
        Adjoint {
            program,
            tape,
            terms,
        }
    }

    /// Gives each value of the tape a register of the `adjoint`, with one more after that of an
    /// evaluation. It also tells, by the number of an operation and of a register that it
    /// reads, which of those has that value.
    fn place_tape(&self, adjoint: &mut Self) -> (Vec<Register>, HashMap<(usize, usize), Register>) {
        let (mut tape, mut places, mut latest) = (Vec::new(), HashMap::new(), HashMap::new());
        for (index, operation) in self.operations.iter().enumerate() {
            let Operation::Combine { target, terms } = operation else {
                continue;
            };
            if !self.tape.contains(target) {
                places.extend(
                    terms
                        .iter()
                        .filter_map(|(_, own)| Some(((index, own.0), *latest.get(&own.0)?))),
                );
                continue;
            }
            let (source, place) = (terms[0].1, adjoint.register());
            tape.push(place);
            latest.insert(source.0, place);
            if matches!(self.operations[..index].last(), Some(&Operation::Evaluate { source: own, .. }) if own == source)
            {
                places.insert((index - 1, source.0), place);
                adjoint.register();
            }
        }
        (tape, places)
    }

    /// Makes each target its sum, as if all at once.
    fn assign(&mut self, mut sums: Vec<(Register, Terms)>) {
        sums.retain(|(target, terms)| !matches!(&terms[..], [(weight, own)] if own == target && *weight == 1.0.into()));
        let mut waiting = Vec::new();
        while !sums.is_empty() {
            let is_read = |target: Register| {
                sums.iter().any(|(other, terms)| {
                    *other != target && terms.iter().any(|term| term.1 == target)
                })
            };
            match sums.iter().position(|(target, _)| !is_read(*target)) {
                Some(free) => {
                    let (target, terms) = sums.remove(free);
                    self.combine_into(target, terms);
                }
                None => {
                    let (target, terms) = sums.remove(0);
                    waiting.push((target, self.combine(terms)));
                }
            }
        }
        waiting
            .into_iter()
            .for_each(|(target, value)| self.combine_into(target, [(1.0.into(), value)]));
    }
}
