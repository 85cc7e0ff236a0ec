//! The evolutions that an adjoint runs, which are compiled once for many runs.

use std::sync::Arc;

use crate::backend::evolution::Evolution;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::equation::derivative::pullback::is_input;
use crate::error::Result;
use crate::model::Model;
use crate::scheme::adjoint::Needs;

/// What serves every case that has the same evolutions.
pub(super) struct Compiled {
    /// The evolution of the first parameter set, as the case gave it.
    given: Arc<Evolution>,
    pub inputs: Vec<Input>,
    /// The numbers of the graph's data that the inputs which are arrays consist of.
    pub data: Vec<usize>,
    /// The evolution of each parameter set, with the adjoint of N.
    pub evolutions: Vec<Arc<Evolution>>,
    /// The case with increments. Its evolutions have the plans of the sensitivities.
    pub varied: Case,
}

impl Compiled {
    /// Each of the `names` of the inputs comes with whether that input counts as complex.
    pub fn new(case: &Case, names: &[(String, bool)]) -> Result<Self> {
        let (inputs, varied) = case.inputs(names)?;
        let mut data = Vec::new();
        for input in &inputs {
            if let InputKind::Array(numbers) = &input.kind {
                data.extend_from_slice(numbers);
            }
        }
        let sets = case.parameter_sets().zip(varied.parameter_sets());
        let twins: Vec<_> = sets
            .map(|(set, varied)| with_sensitivities(set, varied, &data))
            .collect();
        let needs = needs_of(case, &twins);
        Ok(Self {
            given: case.evolution().clone(),
            inputs,
            data,
            evolutions: case
                .parameter_sets()
                .zip(&twins)
                .map(|(set, varied)| with_adjoint(set, &varied.model, needs))
                .collect(),
            varied: varied.with_evolutions(&twins),
        })
    }

    /// Whether a `case` has the very evolutions that these were compiled from.
    pub fn serves(&self, case: &Case) -> bool {
        Arc::ptr_eq(&self.given, case.evolution())
    }
}

/// The evolution of a parameter `set`, with the equation of its `varied` twin. That is planned to
/// give the sensitivities to its increments and to these `data`.
fn with_sensitivities(set: &Case, varied: &Case, data: &[usize]) -> Arc<Evolution> {
    let mut equation = varied.model().equation.clone();
    equation.plan_sensitivities(&|node| is_input(node, data));
    Arc::new(Evolution {
        model: Arc::new(set.model().with_equation(equation)),
        ..Evolution::clone(set.evolution())
    })
}

/// What the evolutions with increments need of a reverse sweep.
fn needs_of(case: &Case, twins: &[Arc<Evolution>]) -> Needs {
    let mut equations = twins.iter().map(|evolution| &evolution.model.equation);
    let groups = equations
        .clone()
        .flat_map(|equation| &equation.variation.linear);
    let mut symbols = groups.flat_map(|group| &group.matrix);
    Needs {
        terms: symbols.any(|symbol| symbol.increments().next().is_some()),
        sources: equations.any(|equation| equation.plan.chains[0].has_sources()),
        states: !case.output().derived.is_empty(),
    }
}

/// The evolution of a parameter `set`, with the adjoint of N, with the sensitivities of its `varied`
/// twin, and with steps that leave a tape.
fn with_adjoint(set: &Case, varied: &Model, needs: Needs) -> Arc<Evolution> {
    let mut evolution = Evolution {
        adjoint: Some(needs),
        ..Evolution::clone(set.evolution())
    };
    let equation = &mut Arc::make_mut(&mut evolution.model).equation;
    equation.plan_adjoints();
    equation.add_sensitivities(&varied.equation);
    Arc::new(evolution)
}
