//! A one-step scheme of any order, which takes a multistep scheme's first steps.

use super::program::{Held, Part, Program, Register, STATE, Sample};
use super::weight::{Weight, exp, quadrature};

/// A step of `order` that fills the histories of `main` as a step of its own would.
///
/// This is exponential collocation at `order` evenly spaced nodes. A sweep of first-order substeps
/// guesses N at the nodes, and each further sweep gains one order.
pub(super) fn starter(main: &Program, order: usize) -> Program {
    let mut program = Program::with_histories_of(main);
    for history in &main.histories {
        program.fill(history.held, history.registers[0]);
    }
    let rate_history = main
        .histories
        .iter()
        .find(|history| history.held == Held::Rate(Part::Whole));
    let first_rate = match rate_history {
        Some(history) => history.registers[0],
        None => program.evaluate(STATE, 0.0),
    };
    let substeps = order.max(2) - 1;
    let length = 1.0 / substeps as f64;
    let mut rates = vec![first_rate];
    rates.extend((0..substeps).map(|_| program.register()));
    let samples = rates
        .iter()
        .enumerate()
        .map(|(node, &rate)| Sample::of(node as f64 * length, rate));
    program.samples.push(samples.collect());

    let node_state = program.register();
    for sweep in 0..=substeps {
        for node in 0..substeps {
            let known_nodes = if sweep == 0 {
                node..=node
            } else {
                0..=substeps
            };
            let nodes: Vec<f64> = known_nodes
                .clone()
                .map(|other| (other as f64 - node as f64) * length)
                .collect();
            // Unsummed, the weights of every node and sweep share one table for each Q_j.
            let mut terms: Vec<(Weight, Register)> = Vec::new();
            for (weight, &rate) in quadrature(&nodes, length)
                .into_iter()
                .zip(&rates[known_nodes])
            {
                terms.extend(weight.summands().map(|summand| (summand, rate)));
            }
            let start = if node == 0 { STATE } else { node_state };
            terms.push((exp(length), start));
            if sweep == substeps && node + 1 == substeps {
                program.combine_into(STATE, terms);
            } else {
                program.combine_into(node_state, terms);
                program.evaluate_into(rates[node + 1], node_state, (node + 1) as f64 * length);
            }
        }
    }
    program
}
