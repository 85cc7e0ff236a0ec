//! Step programs: a scheme as a short list of operations on registers.

use super::weight::{Weight, linear, noise_rms};

/// Holds one spectrum for each field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Register(pub usize);

/// Holds u_n before a step and u_{n+1} after it.
pub(crate) const STATE: Register = Register(0);

/// N, or one side of its split under an implicit scheme. A plan's chains are in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Whole,
    Implicit,
    Explicit,
    /// The noise terms, each of unit strength. They are no part of N.
    Noise,
    /// The transpose of the derivative of N at the source. It acts on the register after the
    /// source.
    Adjoint,
    /// The transpose of the derivative of the noise terms, which acts as `Adjoint` does.
    NoiseAdjoint,
    /// The exact flow of N, which gives a state and not a rate.
    Flow,
    /// Reads what `Adjoint` does, and adds to the cotangents of the coefficients and the parameters
    /// in N. It writes no register.
    Sensitivity,
    /// The same for the noise terms.
    NoiseSensitivity,
}

impl Part {
    /// The index of this part among a plan's chains, its adjoint and its sensitivity, if there is no
    /// noise. A plan that is split has no adjoint.
    pub fn place(self) -> usize {
        match self {
            Self::Adjoint => 1,
            Self::Sensitivity => 2,
            _ => self as usize,
        }
    }
}

/// Follows u_t = N(u, t_n + `time`·Δt) for `span`·Δt.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub time: f64,
    pub span: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    /// `target` = N(`source`, t_n + `time`·Δt). The two registers differ.
    Evaluate {
        part: Part,
        target: Register,
        source: Register,
        time: f64,
    },
    /// `target` = where the flow of N takes `source`. The two registers differ.
    Flow {
        target: Register,
        source: Register,
        flow: Flow,
    },
    /// `target` = Σ weight·register. The target may be among the terms.
    Combine {
        target: Register,
        terms: Vec<(Weight, Register)>,
    },
}

impl Operation {
    /// The register that the operation writes.
    pub(super) fn target(&self) -> Register {
        let (Self::Evaluate { target, .. }
        | Self::Flow { target, .. }
        | Self::Combine { target, .. }) = self;
        *target
    }
}

/// What a multistep scheme keeps from one step to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Held {
    State,
    Rate(Part),
    /// Lu + N.
    Slope,
}

/// The registers of the values at t_n, t_{n−1}, …. A step fills the first. After it each value
/// moves one place along, and the first register is free again.
#[derive(Clone, Debug)]
pub(crate) struct History {
    pub held: Held,
    pub registers: Vec<Register>,
}

/// N at a time, counted in steps from t_n, as a sum of registers.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub time: f64,
    pub terms: Vec<(f64, Register)>,
}

impl Sample {
    pub fn of(time: f64, register: Register) -> Self {
        Self {
            time,
            terms: vec![(1.0, register)],
        }
    }
}

/// One step of a scheme.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub operations: Vec<Operation>,
    /// Run after `operations`, again and again until the state stops changing.
    pub repeated: Vec<Operation>,
    /// The number of registers, with the state.
    pub registers: usize,
    pub histories: Vec<History>,
    /// The values of N that an error estimate may read: one list, or one for each side of a split N.
    pub samples: Vec<Vec<Sample>>,
    /// Where a step that may be rejected keeps u_n.
    pub before: Option<Register>,
    /// The operations that estimate the error of the step.
    pub estimate: Vec<Operation>,
    /// Where `estimate` leaves the error.
    pub error: Option<Register>,
    /// Where `estimate` leaves N at the end of the step, if the next step begins with that value.
    pub ahead: Option<Register>,
    /// In an adjoint, the evaluations that add to the gradients of coefficients and parameters.
    pub sensitivities: Vec<Operation>,
    /// Where the step leaves copies of the values that its adjoint needs.
    pub tape: Vec<Register>,
    /// Whether each weight stands for its conjugate transpose.
    pub is_transposed: bool,
    /// A register that is projected on fields without divergence before the first operation.
    pub projected: Option<Register>,
    /// Whether this is a scheme's step, after which nothing reads the registers of its stages.
    pub is_step: bool,
}

impl Program {
    pub fn new() -> Self {
        Self {
            registers: 1,
            ..Self::default()
        }
    }

    /// An empty program that has the histories of `main`, in the same registers.
    pub fn with_histories_of(main: &Program) -> Self {
        let kept = main.histories.iter().flat_map(|history| &history.registers);
        let registers = 1 + kept.map(|register| register.0).max().unwrap_or(0);
        Self {
            registers,
            histories: main.histories.clone(),
            ..Self::new()
        }
    }

    /// A program that adds the noise of a step to the state. After a whole step the past states get
    /// the noise too, or a multistep scheme would take it for a slope, and carry it on.
    pub fn noise(main: &Program, is_whole_step: bool) -> Self {
        let mut program = Self::with_histories_of(main);
        let noise = program.register();
        program.evaluate_part(Part::Noise, noise, STATE, 0.0);
        let mut add_noise = |state: Register| {
            program.combine_into(state, [(noise_rms(), noise), (1.0.into(), state)]);
        };
        if is_whole_step {
            for (held, register) in main.past() {
                if held == Held::State {
                    add_noise(register);
                }
            }
        }
        add_noise(STATE);
        program
    }

    /// Allocates a register.
    pub fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }

    /// Starts a history: works out the value at t_n, and returns the registers of the last `levels`
    /// values, newest first.
    pub fn remember(&mut self, held: Held, levels: usize) -> Vec<Register> {
        if held == Held::State && levels == 1 {
            return vec![STATE];
        }
        let registers: Vec<Register> = (0..levels).map(|_| self.register()).collect();
        self.fill(held, registers[0]);
        self.histories.push(History {
            held,
            registers: registers.clone(),
        });
        registers
    }

    /// Puts the value at t_n in `target`.
    pub fn fill(&mut self, held: Held, target: Register) {
        match held {
            Held::State => self.combine_into(target, [(1.0.into(), STATE)]),
            Held::Rate(part) => self.evaluate_part(part, target, STATE, 0.0),
            Held::Slope => self.slope_into(target, STATE, 0.0),
        }
    }

    /// Evaluates N into a new register.
    pub fn evaluate(&mut self, source: Register, time: f64) -> Register {
        let target = self.register();
        self.evaluate_into(target, source, time);
        target
    }

    pub fn evaluate_into(&mut self, target: Register, source: Register, time: f64) {
        self.evaluate_part(Part::Whole, target, source, time);
    }

    pub fn evaluate_part(&mut self, part: Part, target: Register, source: Register, time: f64) {
        self.operations.push(Operation::Evaluate {
            part,
            target,
            source,
            time,
        });
    }

    pub fn flow_into(&mut self, target: Register, source: Register, time: f64, span: f64) {
        self.operations.push(Operation::Flow {
            target,
            source,
            flow: Flow { time, span },
        });
    }

    /// `target` = Lu + N(u), for the u in `source`.
    pub fn slope_into(&mut self, target: Register, source: Register, time: f64) {
        self.evaluate_into(target, source, time);
        self.combine_into(target, [(1.0.into(), target), (linear(), source)]);
    }

    /// Forms a weighted sum in a new register.
    pub fn combine(&mut self, terms: impl IntoIterator<Item = (Weight, Register)>) -> Register {
        let target = self.register();
        self.combine_into(target, terms);
        target
    }

    pub fn combine_into(
        &mut self,
        target: Register,
        terms: impl IntoIterator<Item = (Weight, Register)>,
    ) {
        let terms = terms
            .into_iter()
            .filter(|(weight, _)| !weight.is_zero())
            .collect();
        self.operations.push(Operation::Combine { target, terms });
    }

    /// Makes the operations that `body` adds the repeated part of the step.
    pub fn repeat(&mut self, body: impl FnOnce(&mut Self)) {
        let first = self.operations.len();
        body(self);
        self.repeated = self.operations.split_off(first);
    }

    /// Evaluations of N in one step, apart from the repeated ones. The two sides of a split count
    /// as one.
    pub fn evaluations(&self) -> usize {
        let is_counted = |operation: &&Operation| {
            matches!(
                operation,
                Operation::Evaluate {
                    part: Part::Whole | Part::Implicit,
                    ..
                } | Operation::Flow { .. }
            )
        };
        self.operations
            .iter()
            .chain(&self.estimate)
            .filter(is_counted)
            .count()
    }

    /// The evaluations of a step, for people to read.
    pub fn cost(&self) -> String {
        let evaluations = self.evaluations();
        if self.repeated.is_empty() {
            evaluations.to_string()
        } else {
            format!("{evaluations} + iterations")
        }
    }

    /// The steps that must be taken another way before the histories are full.
    pub fn starting_steps(&self) -> usize {
        self.histories
            .iter()
            .map(|history| history.registers.len() - 1)
            .max()
            .unwrap_or(0)
    }

    /// The exchanges of registers that move every history one place along.
    pub fn shifts(&self) -> impl Iterator<Item = (Register, Register)> {
        self.histories.iter().flat_map(|history| {
            history
                .registers
                .windows(2)
                .rev()
                .map(|pair| (pair[0], pair[1]))
        })
    }

    /// The registers that one step leaves for the next, apart from the state.
    pub fn past(&self) -> impl Iterator<Item = (Held, Register)> {
        self.histories.iter().flat_map(|history| {
            history.registers[1..]
                .iter()
                .map(|&register| (history.held, register))
        })
    }

    /// The registers that may be read after `operations`, if that is known to be only some of them.
    pub fn results(&self) -> Option<impl Iterator<Item = Register>> {
        if !self.is_step || !self.repeated.is_empty() || !self.estimate.is_empty() {
            return None;
        }
        let histories = self
            .histories
            .iter()
            .flat_map(|history| history.registers.iter().copied());
        let kept = self.tape.iter().copied().chain(self.before);
        Some([STATE].into_iter().chain(histories).chain(kept))
    }

    /// Whether an operation outside the repeated part writes the state.
    pub fn moves_state(&self) -> bool {
        self.operations
            .iter()
            .any(|operation| matches!(operation, Operation::Combine { target: STATE, .. }))
    }

    pub fn weights(&self) -> impl Iterator<Item = &Weight> {
        self.operations
            .iter()
            .chain(&self.repeated)
            .chain(&self.estimate)
            .flat_map(|operation| match operation {
                Operation::Combine { terms, .. } => terms.as_slice(),
                Operation::Evaluate { .. } | Operation::Flow { .. } => &[],
            })
            .map(|(weight, _)| weight)
    }

    /// Whether L enters through exponentials alone.
    pub fn is_exact_in_l(&self) -> bool {
        self.weights().all(Weight::is_exponential)
    }

    /// The flows of N. Their times and spans are the nodes and the weights by which a splitting
    /// integrates a term in `t`.
    pub fn flows(&self) -> Vec<Flow> {
        let of_flow = |operation: &Operation| match *operation {
            Operation::Flow { flow, .. } => Some(flow),
            _ => None,
        };
        self.operations.iter().filter_map(of_flow).collect()
    }

    /// The longest time, in steps, over which a weight follows L backwards.
    pub fn longest_backward_span(&self) -> f64 {
        self.weights()
            .map(Weight::backward_span)
            .fold(0.0, f64::max)
    }

    /// Whether any weight takes a solve with L.
    pub fn solves(&self) -> bool {
        self.weights().any(Weight::solves)
    }
}
