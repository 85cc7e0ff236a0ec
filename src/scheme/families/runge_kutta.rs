//! Turns an explicit Butcher tableau, whose entries are weights, into a step program.

use crate::scheme::program::{Program, STATE, Sample};
use crate::scheme::weight::{Weight, step};

/// Each of `rows` is a stage after the first: its time, and the weights of N at the stages before
/// it. The last row is the step itself. `propagator` gives the weight that takes the state to a
/// time.
pub(super) fn program(
    propagator: impl Fn(f64) -> Weight,
    rows: Vec<(f64, Vec<Weight>)>,
) -> Program {
    let mut program = Program::new();
    let stage = program.register();
    let stage_count = rows.len();
    let mut rates = vec![program.evaluate(STATE, 0.0)];
    let mut samples = vec![Sample::of(0.0, rates[0])];
    for (time, weights) in rows {
        let weights = weights.into_iter().map(|weight| step() * weight);
        let terms = weights
            .zip(rates.clone())
            .chain([(propagator(time), STATE)]);
        if rates.len() == stage_count {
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
    for sample in &mut samples {
        let count = sample.terms.len() as f64;
        for (share, _) in &mut sample.terms {
            *share /= count;
        }
    }
    program.samples.push(samples);
    program
}
