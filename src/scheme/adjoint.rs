//! The adjoint of a step program, which is a step program too.

use std::collections::HashMap;

use super::program::{Operation, Part, Program, Register, STATE};
use super::weight::Weight;

/// What is wanted of a run's adjoint, beside the cotangent of the initial state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Needs {
    /// Whether to keep the values that each weight multiplies, as a parameter in L needs.
    pub terms: bool,
    /// Whether to add up the cotangents of N, as its terms that never change need.
    pub sources: bool,
    /// Whether to keep the state at each snapshot, as further fields need.
    pub states: bool,
}

/// The registers of the adjoint. They follow those of every forward program.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cotangents {
    first: usize,
    /// The number of forward registers up to the last of the histories.
    carried: usize,
}

impl Cotangents {
    pub fn new(main: &Program, first: usize) -> Self {
        Self {
            first,
            carried: Program::with_histories_of(main).registers,
        }
    }

    /// The cotangent of the state, or of a level of a history.
    pub fn of(self, register: Register) -> Register {
        Register(self.first + register.0)
    }

    /// The sum of the cotangents of N, for `Needs::sources`.
    pub fn of_sources(self) -> Register {
        Register(self.first + self.carried)
    }

    /// A register that no program touches.
    pub fn spare(self) -> Register {
        Register(self.first + self.carried + 1)
    }

    /// Every cotangent register, with the sum and the spare one.
    pub fn all(self) -> impl Iterator<Item = Register> {
        (self.first..=self.spare().0).map(Register)
    }
}

/// The adjoint of a step. Once its program has run, the registers still hold what the lists say.
pub(crate) struct Adjoint {
    pub program: Program,
    /// Where the program expects each value of the tape.
    pub tape: Vec<Register>,
    /// For `Needs::terms`: each weight that depends on L, the cotangent of its sum, and what it
    /// multiplied.
    pub terms: Vec<(Weight, [Register; 2])>,
}

impl Adjoint {
    /// The weights of the `terms`. Those that differ only by a factor count as one.
    pub fn distinct_weights(&self) -> Vec<Weight> {
        let mut distinct = Vec::new();
        for (weight, _) in &self.terms {
            let (_, normalised) = weight.normalised();
            if !distinct.contains(&normalised) {
                distinct.push(normalised);
            }
        }
        distinct
    }
}

type Terms = Vec<(Weight, Register)>;

/// Where an adjoint program finds the values that the forward step has taped.
#[derive(Default)]
struct TapeLayout {
    /// The adjoint's register for each value of the tape, in order.
    registers: Vec<Register>,
    /// The adjoint's register for a value that a forward operation reads. The key is the index of
    /// that operation, and the number of the register that it reads.
    inputs: HashMap<(usize, usize), Register>,
}

impl Program {
    /// This program, made to leave on its tape the state of each evaluation, and any terms that the
    /// adjoint `needs`.
    pub fn taped(mut self, needs: Needs) -> Self {
        // These registers have not changed since they were copied to the tape.
        let mut on_tape: Vec<Register> = Vec::new();
        for operation in std::mem::take(&mut self.operations) {
            let target = operation.target();
            match &operation {
                &Operation::Evaluate { source, .. } => {
                    // A copy that follows an evaluation is fused into that evaluation's pass.
                    self.operations.push(operation);
                    self.copy_to_tape(source);
                    on_tape.push(source);
                }
                Operation::Flow { .. } => unreachable!("derivatives of a splitting are refused"),
                Operation::Combine { terms, .. } => {
                    for (weight, source) in terms.iter().rev() {
                        if needs.terms && weight.depends_on_z() && !on_tape.contains(source) {
                            self.copy_to_tape(*source);
                            on_tape.push(*source);
                        }
                    }
                    self.operations.push(operation);
                }
            }
            on_tape.retain(|&register| register != target);
        }
        self
    }

    fn copy_to_tape(&mut self, source: Register) {
        let copy = self.combine([(1.0.into(), source)]);
        self.tape.push(copy);
    }

    /// The adjoint of a program that is `taped`. It takes the `cotangents` of the state and the
    /// histories from after the step to before it.
    pub fn adjoint(&self, cotangents: Cotangents, needs: Needs) -> Adjoint {
        let mut program = Self {
            registers: cotangents.spare().0 + 1,
            is_transposed: true,
            projected: self.moves_state().then_some(cotangents.of(STATE)),
            ..Self::default()
        };
        let tape = self.lay_out_tape(&mut program);
        let carried: Vec<Register> = self
            .histories
            .iter()
            .flat_map(|history| history.registers.clone())
            .chain([STATE])
            .collect();
        // For each register, these terms add up to its cotangent at this point of the step.
        let mut pending: Vec<Terms> = vec![Terms::new(); self.registers];
        for &register in &carried {
            pending[register.0].push((1.0.into(), cotangents.of(register)));
        }
        let mut terms_in_l = Vec::new();
        let mut rate_cotangents = Terms::new();
        for (index, operation) in self.operations.iter().enumerate().rev() {
            let sum = std::mem::take(&mut pending[operation.target().0]);
            if sum.is_empty() {
                continue;
            }
            match operation {
                &Operation::Evaluate {
                    part, source, time, ..
                } => {
                    let state = tape.inputs[&(index, source.0)];
                    let cotangent = Register(state.0 + 1);
                    let result = program.register();
                    program.combine_into(cotangent, sum);
                    let (adjoint, sensitivity) = if part == Part::Noise {
                        (Part::NoiseAdjoint, Part::NoiseSensitivity)
                    } else {
                        rate_cotangents.push((1.0.into(), cotangent));
                        (Part::Adjoint, Part::Sensitivity)
                    };
                    program.evaluate_part(adjoint, result, state, time);
                    program.sensitivities.push(Operation::Evaluate {
                        part: sensitivity,
                        target: result,
                        source: state,
                        time,
                    });
                    pending[source.0].push((1.0.into(), result));
                }
                Operation::Flow { .. } => unreachable!("derivatives of a splitting are refused"),
                Operation::Combine { terms, .. } => {
                    let cotangent = match copied_register(&sum) {
                        Some(register) if !needs.terms => register,
                        _ => program.combine(sum),
                    };
                    for (weight, source) in terms {
                        pending[source.0].push((weight.clone(), cotangent));
                        if needs.terms
                            && weight.depends_on_z()
                            && let Some(&value) = tape.inputs.get(&(index, source.0))
                        {
                            terms_in_l.push((weight.clone(), [cotangent, value]));
                        }
                    }
                }
            }
        }
        if needs.sources && !rate_cotangents.is_empty() {
            rate_cotangents.push((1.0.into(), cotangents.of_sources()));
            program.combine_into(cotangents.of_sources(), rate_cotangents);
        }
        let results = carried.iter().map(|&register| {
            (
                cotangents.of(register),
                std::mem::take(&mut pending[register.0]),
            )
        });
        program.assign_in_parallel(results.collect());
        Adjoint {
            program,
            tape: tape.registers,
            terms: terms_in_l,
        }
    }

    /// Gives each value of the tape a register of the `adjoint`. The state of an evaluation is
    /// followed by one more register, for the cotangent that the evaluation's adjoint acts on.
    fn lay_out_tape(&self, adjoint: &mut Self) -> TapeLayout {
        let mut layout = TapeLayout::default();
        let mut latest_copies = HashMap::new();
        for (index, operation) in self.operations.iter().enumerate() {
            let Operation::Combine { target, terms } = operation else {
                continue;
            };
            if !self.tape.contains(target) {
                for (_, source) in terms {
                    if let Some(&copy) = latest_copies.get(&source.0) {
                        layout.inputs.insert((index, source.0), copy);
                    }
                }
                continue;
            }
            let (_, copied) = terms[0];
            let copy = adjoint.register();
            layout.registers.push(copy);
            latest_copies.insert(copied.0, copy);
            if let Some(&Operation::Evaluate { source, .. }) = self.operations[..index].last()
                && source == copied
            {
                layout.inputs.insert((index - 1, copied.0), copy);
                adjoint.register();
            }
        }
        layout
    }

    /// Makes each target its sum, as if all at once.
    fn assign_in_parallel(&mut self, mut sums: Vec<(Register, Terms)>) {
        sums.retain(|(target, terms)| copied_register(terms) != Some(*target));
        let mut deferred = Vec::new();
        while !sums.is_empty() {
            let is_read = |target: Register| {
                sums.iter().any(|(other, terms)| {
                    *other != target && terms.iter().any(|&(_, source)| source == target)
                })
            };
            match sums.iter().position(|(target, _)| !is_read(*target)) {
                Some(unread) => {
                    let (target, terms) = sums.remove(unread);
                    self.combine_into(target, terms);
                }
                // The sums read each other's targets in a circle, which a new register breaks.
                None => {
                    let (target, terms) = sums.remove(0);
                    deferred.push((target, self.combine(terms)));
                }
            }
        }
        for (target, value) in deferred {
            self.combine_into(target, [(1.0.into(), value)]);
        }
    }
}

/// The register that `terms` merely copy, if they are one term of weight 1.
fn copied_register(terms: &[(Weight, Register)]) -> Option<Register> {
    match terms {
        [(weight, register)] if *weight == 1.0.into() => Some(*register),
        _ => None,
    }
}
