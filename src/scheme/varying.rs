//! What a program needs when its step varies: deeper histories, their respacing, and an error
//! estimate.

use super::program::{Held, Operation, Part, Program, Register, STATE, Sample};
use super::weight::{exp, interpolation, quadrature};

/// Where a fourth-order Runge–Kutta step samples N once more, as Zonneveld's (1964) does.
const FOURTH_NODE: f64 = 0.75;

/// Gives each history the levels through which a polynomial is as accurate as the scheme.
pub(super) fn deepened(mut program: Program, order: usize) -> Program {
    for index in 0..program.histories.len() {
        let history = &program.histories[index];
        let levels = history.registers.len();
        if levels < 2 {
            continue;
        }
        let needed = if history.held == Held::State {
            order + 1
        } else {
            order
        };
        for _ in levels..needed {
            let register = program.register();
            program.histories[index].registers.push(register);
        }
    }
    program
}

/// Replaces the past levels by their polynomial's values at `ratio` times the spacing. The next
/// step is then that of the formula for uneven steps, and needs only the weights for even ones.
pub(super) fn respacing(main: &Program, ratio: f64) -> Program {
    let mut program = Program::with_histories_of(main);
    let deepest = main.starting_steps();
    let scratch: Vec<Register> = (0..deepest).map(|_| program.register()).collect();
    for history in &main.histories {
        if history.registers.len() < 2 {
            continue;
        }
        program.fill(history.held, history.registers[0]);
        let nodes: Vec<f64> = (0..history.registers.len())
            .map(|back| -(back as f64))
            .collect();
        for (&target, node) in scratch.iter().zip(&nodes[1..]) {
            let factors = interpolation(&nodes, ratio * node)
                .into_iter()
                .map(Into::into);
            program.combine_into(target, factors.zip(history.registers.clone()));
        }
        for (&target, &source) in history.registers[1..].iter().zip(&scratch) {
            program.combine_into(target, [(1.0.into(), source)]);
        }
    }
    program
}

impl Program {
    /// This step in a form that can be taken back. With an `order`, it also estimates its error.
    pub fn rejectable(mut self, order: Option<usize>) -> Self {
        let before = self.register();
        let copy = Operation::Combine {
            target: before,
            terms: vec![(1.0.into(), STATE)],
        };
        // A copy that follows an evaluation is fused into that evaluation's pass.
        let position = match self.operations.first() {
            Some(Operation::Evaluate { .. }) => 1,
            _ => 0,
        };
        self.operations.insert(position, copy);
        self.before = Some(before);
        if let Some(order) = order {
            let first = self.operations.len();
            self.error = Some(self.add_estimate(order, before));
            self.estimate = self.operations.split_off(first);
        }
        self
    }

    /// This step without its first evaluation. It serves when the last step's `ahead` has become
    /// the newest level of the history of N.
    pub fn without_first_evaluation(&self) -> Self {
        Self {
            operations: self.operations[1..].to_vec(),
            ..self.clone()
        }
    }

    /// Adds the operations that estimate the error, and returns the register of the result.
    ///
    /// The estimate is the step with N a polynomial through `order` samples, less the step with one
    /// sample fewer. It is of the size of Δt to the order, so the error of the whole run goes with
    /// the tolerance.
    fn add_estimate(&mut self, order: usize, before: Register) -> Register {
        let mut terms = Vec::new();
        for mut samples in self.samples.clone() {
            if samples.len() < order {
                let extra = self.sample_within_step(&samples, before);
                samples.insert(samples.len() - 1, extra);
            }
            let weight = quadrature(&times(&samples[..order]), 1.0).remove(order - 1);
            // Past values alone would not show what begins within the step, so the misfit is taken
            // one step on.
            if samples.iter().all(|sample| sample.time <= 0.0) {
                samples.insert(0, self.sample_at_end());
            }
            terms.push((weight, self.add_misfit(&samples[..order])));
        }
        self.combine(terms)
    }

    /// Forms the polynomial through all `samples` but the last, at the last one's time, less the
    /// last sample.
    fn add_misfit(&mut self, samples: &[Sample]) -> Register {
        let nodes = times(samples);
        let last = nodes.len() - 1;
        let mut factors = interpolation(&nodes[..last], nodes[last]);
        factors.push(-1.0);
        let mut terms = Vec::new();
        for (factor, sample) in factors.into_iter().zip(samples) {
            for &(share, register) in &sample.terms {
                terms.push(((factor * share).into(), register));
            }
        }
        self.combine(terms)
    }

    /// Evaluates N, or the explicit side of a split N, at the end of the step.
    fn sample_at_end(&mut self) -> Sample {
        let rate = self.register();
        let is_split = self.samples.len() > 1;
        if is_split {
            self.evaluate_part(Part::Explicit, rate, STATE, 1.0);
        } else {
            self.evaluate_part(Part::Whole, rate, STATE, 1.0);
            self.ahead = Some(rate);
        }
        Sample::of(1.0, rate)
    }

    /// Evaluates N at a new time within the step. A sample at the end of the step would be blind to
    /// a forcing's error.
    fn sample_within_step(&mut self, samples: &[Sample], before: Register) -> Sample {
        let weights = quadrature(&times(samples), FOURTH_NODE);
        let mut terms = Vec::new();
        for (weight, sample) in weights.into_iter().zip(samples) {
            for &(share, register) in &sample.terms {
                terms.push((share * weight.clone(), register));
            }
        }
        terms.push((exp(FOURTH_NODE), before));
        let state = self.combine(terms);
        Sample::of(FOURTH_NODE, self.evaluate(state, FOURTH_NODE))
    }
}

fn times(samples: &[Sample]) -> Vec<f64> {
    samples.iter().map(|sample| sample.time).collect()
}
