//! One parameter set of a case, with a tangent beside each of its fields.

use std::sync::Arc;

use super::changes::Change;
use super::snapshots::FieldKind;
use crate::backend::evolution::{Control, Evolution};
use crate::basis::State;
use crate::case::Case;
use crate::case::derivatives::InputKind;
use crate::equation::Equation;
use crate::equation::derivative::tangent::Direction;
use crate::equation::ir::graph::NodeId;
use crate::equation::sampling::sampler::Sampler;

/// A parameter set with its tangents. The tangent of a formula is `None` where it is zero.
pub(super) struct TangentSet {
    /// It evolves the fields and their tangents together.
    pub evolution: Arc<Evolution>,
    /// The tangent of each initial formula, after its part of the state.
    initial: Vec<(usize, Option<NodeId>)>,
    /// The tangent of each part of each derived field.
    derived: Vec<Vec<Option<NodeId>>>,
}

/// The direction in which a member's `changes` move the parameters and the data of an `equation`.
fn direction_of(
    equation: &Equation,
    case: &Case,
    member: usize,
    changes: &[Change<'_>],
) -> Direction {
    // A parameter has two increments, for its real part and for its imaginary one.
    let mut direction = Direction {
        increments: vec![0.0; 2 * equation.variation.is_complex.len()],
        ..Direction::default()
    };
    for change in changes {
        match &change.input.kind {
            InputKind::Parameter(number) => {
                let increments = direction.increments[2 * number..].iter_mut();
                for (increment, part) in increments.zip(change.parts(case, member)) {
                    *increment = part[0];
                }
            }
            InputKind::Array(numbers) => {
                let parts = change.parts(case, member).into_iter().map(Arc::new);
                direction.data.extend(numbers.iter().copied().zip(parts));
            }
            InputKind::Field(_) => {}
        }
    }
    direction
}

impl TangentSet {
    /// The set that this `member` is in. `varied` is the `case` with increments.
    pub fn new(case: &Case, varied: &Case, member: usize, changes: &[Change<'_>]) -> Self {
        let varied_set = varied.parameter_set_of(member);
        let mut equation = varied_set.model().equation.clone();
        let direction = direction_of(&equation, case, member, changes);
        let mut tangents = equation.add_tangents(direction);
        let mut tangent_of = |node: NodeId| tangents.of_node(&mut equation.graph, node);
        let formulas = varied_set.initial().formulas();
        let initial = formulas
            .map(|(part, node)| (part, tangent_of(node)))
            .collect();
        let mut derived = Vec::new();
        for field in &varied_set.output().derived {
            derived.push(field.nodes.iter().map(|&node| tangent_of(node)).collect());
        }

        let given = case.parameter_set_of(member).evolution();
        // The tangent takes the steps that the run took, so it needs no estimate of their error.
        let control = given.control.map(|control| Control {
            tolerance: None,
            ..control
        });
        let evolution = Evolution {
            model: Arc::new(given.model.with_equation(equation)),
            control,
            ..Evolution::clone(given)
        };
        Self {
            evolution: Arc::new(evolution),
            initial,
            derived,
        }
    }

    /// The number of parts of each derived field.
    pub fn derived_widths(&self) -> impl Iterator<Item = usize> {
        self.derived.iter().map(Vec::len)
    }

    /// The tangents of a member's initial fields.
    pub fn initial(&self, case: &Case, member: usize, changes: &[Change<'_>]) -> State {
        let model = &self.evolution.model;
        let given_model = case.parameter_set_of(member).model();
        let mut values = vec![vec![0.0; case.grid().points()]; given_model.equation.fields.parts()];
        let mut add = |part: usize, terms: Vec<f64>| {
            for (total, term) in values[part].iter_mut().zip(terms) {
                *total += term;
            }
        };
        let mut sampler = Sampler::new(
            &model.equation.graph,
            case.grid(),
            self.evolution.start,
            None,
        );
        sampler.seed = case.formula_seed(member);
        for &(part, tangent) in &self.initial {
            if let Some(node) = tangent {
                add(part, sampler.values(node));
            }
        }
        for change in changes {
            if let InputKind::Field(field) = &change.input.kind {
                for (part, terms) in field.parts.clone().zip(change.parts(case, member)) {
                    add(part, terms);
                }
            }
        }
        let mut state = model.discretisation.analyse(&values);
        given_model.project(&mut state);
        state
    }

    /// The values of the tangent of each part of each field of this `kind`. The `state` has the
    /// fields of the `case`, and then their tangents.
    pub fn values(
        &self,
        case: &Case,
        kind: FieldKind,
        state: &State,
        time: f64,
    ) -> Vec<Vec<Vec<f64>>> {
        let equation = &self.evolution.model.equation;
        match kind {
            FieldKind::Evolved => {
                let tangents = equation.fields.scalars[case.fields().len()..].iter();
                tangents
                    .map(|tangent| {
                        tangent
                            .parts
                            .clone()
                            .map(|part| state.values(part))
                            .collect()
                    })
                    .collect()
            }
            FieldKind::Derived => {
                let mut sampler = Sampler::new(&equation.graph, case.grid(), time, Some(state));
                let mut values_of = |tangent: &Option<NodeId>| match *tangent {
                    Some(node) => sampler.values(node),
                    None => vec![0.0; case.grid().points()],
                };
                let fields = self.derived.iter();
                fields
                    .map(|parts| parts.iter().map(&mut values_of).collect())
                    .collect()
            }
        }
    }
}
