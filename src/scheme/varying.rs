//! What a program needs when its step varies: deeper histories, their respacing, and an error
//! estimate.

use super::program::{Held, Operation, Part, Program, Register, STATE, Sample};
use super::weight::{exp, interpolation, quadrature};

/// Where a fourth-order Runge–Kutta step samples N once more, as Zonneveld's (1964) does.
const FOURTH_NODE: f64 = 0.75;

/// Gives each history the levels through which a polynomial is as accurate as the scheme.
pub(super) fn deepened(mut program: Program, order: usize) -> Program {
    for index in 0..program.histories.len() {
        let levels = order + usize::from(program.histories[index].held == Held::State);
        while (2..levels).contains(&program.histories[index].registers.len()) {
            let register = program.register();
            program.histories[index].registers.push(register);
        }
    }
    program
}

/// Replaces the past levels by their polynomial's values at `ratio` times the spacing. The next
/// step is then that of the formula for uneven steps, and needs only the weights for even ones.
pub(super) fn respacing(main: &Program, ratio: f64) -> Program {
    let mut program = Program::beside(main);
    let deepest = main.starting_steps();
    let waiting: Vec<Register> = (0..deepest).map(|_| program.register()).collect();
    for history in main
        .histories
        .iter()
        .filter(|history| history.registers.len() > 1)
    {
        program.fill(history.held, history.registers[0]);
        let nodes: Vec<f64> = (0..history.registers.len())
            .map(|back| -(back as f64))
            .collect();
        for (&target, node) in waiting.iter().zip(&nodes[1..]) {
            let factors = interpolation(&nodes, ratio * node)
                .into_iter()
                .map(Into::into);
            program.combine_into(target, factors.zip(history.registers.clone()));
        }
        for (&target, &source) in history.registers[1..].iter().zip(&waiting) {
            program.combine_into(target, [(1.0.into(), source)]);
        }
    }
    program
}

impl Program {
    /// A step that can be taken back. With an `order`, it also estimates its error.
    pub fn on_trial(mut self, order: Option<usize>) -> Self {
        let before = self.register();
        // After an evaluation, the copy rides on its pass.
        let place = usize::from(matches!(
            self.operations.first(),
            Some(Operation::Evaluate { .. })
        ));
        self.operations.insert(
            place,
            Operation::Combine {
                target: before,
                terms: vec![(1.0.into(), STATE)],
            },
        );
        self.before = Some(before);
        if let Some(order) = order {
            let first = self.operations.len();
            self.error = Some(self.add_estimate(order, before));
            self.estimate = self.operations.split_off(first);
        }
        self
    }

    /// The same step, when the last one's `ahead` has become the newest level of its history.
    pub fn without_first_evaluation(&self) -> Self {
        Self {
            operations: self.operations[1..].to_vec(),
            ..self.clone()
        }
    }

    /// The step with N a polynomial through `order` samples, less that with one sample fewer. It is
    /// of the size of Δt to the order, so the error of the whole run goes with the tolerance.
    fn add_estimate(&mut self, order: usize, before: Register) -> Register {
        let mut terms = Vec::new();
        for mut samples in self.samples.clone() {
            if samples.len() < order {
                let extra = self.sample_within(&samples, before);
                samples.insert(samples.len() - 1, extra);
            }
            let times = |samples: &[Sample]| -> Vec<f64> {
                samples[..order].iter().map(|sample| sample.time).collect()
            };
            let weight = quadrature(&times(&samples), 1.0).remove(order - 1);
            // Past values alone would not show what begins within the step, so the misfit is taken
            // one step on.
            if samples.iter().all(|sample| sample.time <= 0.0) {
                let (ahead, is_split) = (self.register(), self.samples.len() > 1);
                self.evaluate_part(
                    if is_split {
                        Part::Explicit
                    } else {
                        Part::Whole
                    },
                    ahead,
                    STATE,
                    1.0,
                );
                self.ahead = Some(ahead).filter(|_| !is_split);
                samples.insert(0, Sample::of(1.0, ahead));
            }
            let nodes = times(&samples);
            let factors = interpolation(&nodes[..order - 1], nodes[order - 1])
                .into_iter()
                .chain([-1.0]);
            let scaled = |(factor, sample): (f64, &Sample)| {
                sample
                    .terms
                    .iter()
                    .map(|&(share, register)| ((factor * share).into(), register))
                    .collect::<Vec<_>>()
            };
            let misfit = self.combine(factors.zip(&samples).flat_map(scaled));
            terms.push((weight, misfit));
        }
        self.combine(terms)
    }

    /// N at a new time. One at the end of the step would be blind to a forcing's error.
    fn sample_within(&mut self, samples: &[Sample], before: Register) -> Sample {
        let nodes: Vec<f64> = samples.iter().map(|sample| sample.time).collect();
        let mut terms = Vec::new();
        for (weight, sample) in quadrature(&nodes, FOURTH_NODE).into_iter().zip(samples) {
            terms.extend(
                sample
                    .terms
                    .iter()
                    .map(|&(share, register)| (share * weight.clone(), register)),
            );
        }
        let state = self.combine(terms.into_iter().chain([(exp(FOURTH_NODE), before)]));
        Sample::of(FOURTH_NODE, self.evaluate(state, FOURTH_NODE))
    }
}
