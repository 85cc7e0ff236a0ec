//! Turns the weights of a linear multistep formula into a step program.

use crate::scheme::program::{Held, Part, Program, Register, STATE, Sample};
use crate::scheme::weight::{Weight, extrapolation};

/// u_{n+1} = Σ states + Σ rates[m]·N_{n−m} + implicit·N_{n+1}.
#[derive(Default)]
pub(crate) struct Multistep {
    /// Each weight with how many steps back its state lies. A state may come more than once.
    pub states: Vec<(Weight, usize)>,
    pub rates: Vec<Weight>,
    pub implicit: Weight,
}

/// The values of N in the registers of a history, each at its time.
fn samples(past: &[Register]) -> Vec<Sample> {
    past.iter()
        .enumerate()
        .map(|(back, &register)| Sample::of(-(back as f64), register))
        .collect()
}

impl Multistep {
    /// The explicit formula in which N_{n+1} is extrapolated from `levels` past values.
    pub fn extrapolated(&self, levels: usize) -> Self {
        let mut rates = self.rates.clone();
        rates.resize(levels.max(rates.len()), Weight::default());
        for (rate, factor) in rates.iter_mut().zip(extrapolation(levels)) {
            *rate = rate.clone() + factor * self.implicit.clone();
        }
        Self {
            states: self.states.clone(),
            rates,
            implicit: Weight::default(),
        }
    }

    /// The terms in the present and past states. This gives `program` the history that they need.
    fn state_terms(&self, program: &mut Program) -> Vec<(Weight, Register)> {
        let levels = 1 + self.states.iter().map(|&(_, back)| back).max().unwrap_or(0);
        let past = program.remember(Held::State, levels);
        self.states
            .iter()
            .map(|(weight, back)| (weight.clone(), past[*back]))
            .collect()
    }

    /// The program of a formula with no implicit weight.
    pub fn explicit(&self) -> Program {
        let mut program = Program::new();
        let rates = program.remember(Held::Rate(Part::Whole), self.rates.len());
        let mut terms = self.state_terms(&mut program);
        program.samples.push(samples(&rates));
        terms.extend(self.rates.iter().cloned().zip(rates));
        program.combine_into(STATE, terms);
        program
    }

    /// Solves for u_{n+1} by fixed-point iteration, from a predictor that extrapolates N.
    ///
    /// If N `is_split`, its explicit side is extrapolated at the full `order`. For an ELP scheme
    /// that gives the explicit scheme's weights, as in Remark 4 of Beylkin, Keiser and Vozovoi
    /// (1998).
    pub fn iterated(&self, order: usize, is_split: bool) -> Program {
        if self.implicit.is_zero() {
            return self.explicit();
        }
        let mut program = Program::new();
        let part = if is_split {
            Part::Implicit
        } else {
            Part::Whole
        };
        let levels = self.rates.len().max(order - 1).max(1);
        let rates = program.remember(Held::Rate(part), levels);
        let mut terms = self.state_terms(&mut program);
        terms.extend(self.rates.iter().cloned().zip(rates.clone()));
        if is_split {
            let weights = self.extrapolated(order).rates;
            let past = program.remember(Held::Rate(Part::Explicit), weights.len());
            program.samples.push(samples(&past));
            terms.extend(weights.into_iter().zip(past));
        }
        let known_part = program.combine(terms);

        let predictor_weights = extrapolation(rates.len())
            .into_iter()
            .map(|factor| factor * self.implicit.clone());
        let predictor = predictor_weights.zip(rates.clone());
        program.combine_into(STATE, predictor.chain([(1.0.into(), known_part)]));

        let new_rate = program.register();
        let mut rate_samples = vec![Sample::of(1.0, new_rate)];
        rate_samples.extend(samples(&rates));
        program.samples.push(rate_samples);
        program.repeat(|program| {
            program.evaluate_part(part, new_rate, STATE, 1.0);
            program.combine_into(
                STATE,
                [(self.implicit.clone(), new_rate), (1.0.into(), known_part)],
            );
        });
        program
    }
}
