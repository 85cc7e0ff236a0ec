//! Step programs: a scheme as a short list of operations on registers.

use super::weight::Weight;

/// Holds one spectrum for each field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Register(pub usize);

/// Holds u_n before a step and u_{n+1} after it.
pub(crate) const STATE: Register = Register(0);

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    /// `target` = N(`source`, t_n + `time`·Δt). The two registers differ.
    Evaluate { target: Register, source: Register, time: f64 },
    /// `target` = Σ weight·register. The target may be among the terms.
    Combine { target: Register, terms: Vec<(Weight, Register)> },
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub operations: Vec<Operation>,
    pub registers: usize,
    /// The registers of N_n, N_{n−1}, …. After a step each value moves one place along, and the
    /// first register is free again.
    pub history: Vec<Register>,
}

impl Program {
    pub fn new() -> Self {
        Self { operations: Vec::new(), registers: 1, history: Vec::new() }
    }

    pub fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }

    /// Evaluates N_n, and returns the registers of the last `levels` values of N, newest first.
    pub fn rate_history(&mut self, levels: usize) -> Vec<Register> {
        self.history = (0..levels).map(|_| self.register()).collect();
        self.evaluate_into(self.history[0], STATE, 0.0);
        self.history.clone()
    }

    pub fn evaluate(&mut self, source: Register, time: f64) -> Register {
        let target = self.register();
        self.evaluate_into(target, source, time);
        target
    }

    pub fn evaluate_into(&mut self, target: Register, source: Register, time: f64) {
        self.operations.push(Operation::Evaluate { target, source, time });
    }

    pub fn combine(&mut self, terms: impl IntoIterator<Item = (Weight, Register)>) -> Register {
        let target = self.register();
        self.combine_into(target, terms);
        target
    }

    pub fn combine_into(&mut self, target: Register, terms: impl IntoIterator<Item = (Weight, Register)>) {
        let terms = terms.into_iter().filter(|(weight, _)| !weight.is_zero()).collect();
        self.operations.push(Operation::Combine { target, terms });
    }

    /// Evaluations of N in one step.
    pub fn evaluations(&self) -> usize {
        self.operations.iter().filter(|operation| matches!(operation, Operation::Evaluate { .. })).count()
    }

    /// The steps that must be taken another way before the history is full.
    pub fn starting_steps(&self) -> usize {
        self.history.len().saturating_sub(1)
    }
}
