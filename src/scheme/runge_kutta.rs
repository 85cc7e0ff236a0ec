//! Turns an explicit Butcher tableau, whose entries are weights, into a step program.

use super::program::{Program, STATE, Sample};
use super::weight::{Weight, step};

/// Each of `rows` is a stage after the first: its time, and the weights of N at the stages before
/// it. The last is the step itself. `carry` takes the state to a time.
pub(super) fn program(carry: impl Fn(f64) -> Weight, rows: Vec<(f64, Vec<Weight>)>) -> Program {
    let mut program = Program::new();
    let (stage, count) = (program.register(), rows.len());
    let mut rates = vec![program.evaluate(STATE, 0.0)];
    let mut samples = vec![Sample::of(0.0, rates[0])];
    for (time, weights) in rows {
        let terms = weights
            .into_iter()
            .map(|weight| step() * weight)
            .zip(rates.clone())
            .chain([(carry(time), STATE)]);
        if rates.len() == count {
            program.combine_into(STATE, terms);
        } else {
            program.combine_into(stage, terms);
            let rate = program.evaluate(stage, time);
            rates.push(rate);
            match samples.iter_mut().find(|sample| sample.time == time) {
                Some(sample) => sample.terms.push((1.0, rate)),
                None => samples.push(Sample::of(time, rate)),
            }
        }
    }
    // Stages at one time err to either side, so their mean is an order better.
    for Sample { terms, .. } in &mut samples {
        let count = terms.len() as f64;
        terms.iter_mut().for_each(|term| term.0 /= count);
    }
    program.samples.push(samples);
    program
}
