//! Takes the weights of a run's snapshots to cotangents of its state, and the cotangents of its
//! start to gradients.

use std::collections::BTreeMap;
use std::mem;

use super::checks::{require_fit, require_not_cancelled};
use super::snapshots::{FieldKind, OutputTime, field_names, output_times, snapshots_shape};
use crate::backend::sensitivity::Sums;
use crate::backend::stepping;
use crate::backend::stepping::Weighting;
use crate::basis::Modes;
use crate::basis::resampling::transposed_resample;
use crate::case::Case;
use crate::equation::derivative::pullback::{Cotangents, Gradients, Instant, Pullback, accumulate};
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::planning::plan::Spectrum;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::model::galerkin::SpectralWalls;
use crate::model::{Arrays, Model};
use crate::run::observer::Observer;
use crate::text::names;

/// The weights of all the snapshots of one real part of a field.
struct PartWeights<'a> {
    kind: FieldKind,
    /// The field's place among those of its kind.
    field: usize,
    /// 0 for the real part, and 1 for the imaginary one.
    part: usize,
    values: &'a [f64],
}

impl<'a> PartWeights<'a> {
    /// Checks the `array` of weights that is given for the field of this `name`, and splits it.
    fn of_field(
        case: &Case,
        times: &[OutputTime],
        name: &str,
        array: &'a Field,
    ) -> Result<Vec<Self>> {
        let known: Vec<&str> = field_names(case).collect();
        let Some(place) = names::position(&known, name) else {
            return Err(Error::input(names::unknown(
                "field",
                name,
                known.iter().copied(),
            )));
        };
        let (kind, field) = match place.checked_sub(case.fields().len()) {
            Some(derived) => (FieldKind::Derived, derived),
            None => (FieldKind::Evolved, place),
        };
        let subject = format!("the weights of `{name}`");
        require_fit(&subject, array, &[snapshots_shape(case, times, kind)])?;

        let equation = &case.model().equation;
        let width = match kind {
            FieldKind::Evolved => equation.fields.scalars[field].width(),
            FieldKind::Derived => {
                let nodes = &case.output().derived[field].nodes;
                let has_pressure = |&root: &NodeId| {
                    equation
                        .graph
                        .depends_on(root, |node| matches!(node, Node::Pressure(_)))
                };
                if nodes.iter().any(has_pressure) {
                    return Err(Error::input(format!(
                        "`{name}` has `pressure` in it, whose adjoint is not offered"
                    )));
                }
                nodes.len()
            }
        };
        // The imaginary part of a weight does nothing to a real field.
        let parts = array.parts.iter().take(width).enumerate();
        Ok(parts
            .map(|(part, values)| Self {
                kind,
                field,
                part,
                values,
            })
            .collect())
    }
}

/// The weights of a pullback, with the gradients that it has gathered so far.
pub(super) struct SnapshotWeights<'a> {
    /// The case with increments, and with the host's evolutions.
    case: &'a Case,
    times: Vec<OutputTime>,
    parts: Vec<PartWeights<'a>>,
    /// What every weight is divided by, so that f32 has room on both sides. It is a power of two.
    pub scale: f64,
    /// One pullback for each parameter set.
    pullbacks: Vec<Pullback>,
    /// The share of each member's gradients that does not go through the steps.
    gradients: Vec<Gradients>,
}

impl<'a> SnapshotWeights<'a> {
    /// The weights are `given` by field. The gradients of the `data` of these numbers are wanted.
    pub fn new(case: &'a Case, given: &'a BTreeMap<String, Field>, data: &[usize]) -> Result<Self> {
        let times = output_times(case);
        let mut parts = Vec::new();
        for (name, array) in given {
            parts.extend(PartWeights::of_field(case, &times, name, array)?);
        }
        let size = largest(parts.iter().flat_map(|part| part.values).copied());
        let pullback = |set: &Case| {
            let graph = set.model().equation.graph.clone();
            Pullback::new(graph, case.grid().clone(), data.to_vec())
        };
        Ok(Self {
            case,
            times,
            parts,
            scale: if size.is_normal() {
                size.log2().floor().exp2()
            } else {
                1.0
            },
            pullbacks: case.parameter_sets().map(pullback).collect(),
            gradients: vec![Gradients::default(); case.members()],
        })
    }

    /// The weights of one `part` at a `snapshot`, for every member. It may have none there.
    fn row(&self, part: &PartWeights<'a>, snapshot: usize) -> &'a [f64] {
        let len = self.case.members() * self.case.output().grid.points();
        match self.times[snapshot].row(part.kind) {
            Some(row) => &part.values[row * len..][..len],
            None => &[],
        }
    }

    /// Takes a member's weights at a `snapshot` to the solver's grid. It adds those of evolved
    /// fields to the `gradients`, and gives those of the nodes of derived fields.
    fn weigh_fields(
        &self,
        member: usize,
        snapshot: usize,
        gradients: &mut Gradients,
    ) -> Cotangents<NodeId> {
        let set = self.case.parameter_set_of(member);
        let model = set.model();
        let output = set.output();
        let mut of_nodes = Cotangents::new();
        for part in &self.parts {
            let mut by_member = self.row(part, snapshot).chunks(output.grid.points());
            let weights = by_member.nth(member).unwrap_or_default();
            if is_zero(weights) {
                continue;
            }
            let scaled = weights.iter().map(|weight| weight / self.scale).collect();
            let cotangent = transposed_resample(model.grid(), &output.grid, scaled);
            match part.kind {
                FieldKind::Evolved => {
                    let first = model.equation.fields.scalars[part.field].parts.start;
                    accumulate(&mut gradients.fields, first + part.part, cotangent);
                }
                FieldKind::Derived => {
                    if let Some(&node) = output.derived[part.field].nodes.get(part.part) {
                        accumulate(&mut of_nodes, node, cotangent);
                    }
                }
            }
        }
        of_nodes
    }

    /// A member's cotangent of the state at a `snapshot`. Derived fields need the `state` itself,
    /// in the `stored` layout.
    fn cotangent(
        &mut self,
        member: usize,
        snapshot: usize,
        state: Option<Arrays>,
        stored: &Modes,
    ) -> Arrays {
        let model = self.case.parameter_set_of(member).model();
        let time = self.times[snapshot].time;
        let mut gradients = mem::take(&mut self.gradients[member]);
        let of_derived = self.weigh_fields(member, snapshot, &mut gradients);
        let pullback = &mut self.pullbacks[member / self.case.seeds()];
        if let Some(arrays) = state
            && !of_derived.is_empty()
        {
            let state = model.state_from_arrays(arrays, stored, time);
            let instant = Instant {
                time,
                state: Some(&state),
                seed: 0,
            };
            pullback.nodes(of_derived, instant, &mut gradients);
        }

        let take_part = |part: usize| {
            let cotangent = gradients.fields.remove(&part);
            cotangent.unwrap_or_else(|| vec![0.0; model.grid().points()])
        };
        let of_values: Vec<Vec<f64>> = (0..model.equation.fields.parts()).map(take_part).collect();
        let mut of_liftings = Cotangents::new();
        let arrays = transposed_synthesis(model, &of_values, time, &mut of_liftings);
        let instant = Instant {
            time,
            ..Instant::default()
        };
        pullback.nodes(of_liftings, instant, &mut gradients);
        self.gradients[member] = gradients;
        arrays
    }

    /// Completes a member's gradients, from its `sums` and from the `arrays` of its initial state's
    /// cotangent in the `stored` layout. The gradients of the fields are then by their initial values.
    pub fn finish(
        &mut self,
        member: usize,
        arrays: Arrays,
        stored: &Modes,
        sums: Sums,
    ) -> Gradients {
        let set = self.case.parameter_set_of(member);
        let model = set.model();
        let start = set.evolution().start;
        let plan = &model.equation.plan;
        let pullback = &mut self.pullbacks[member / self.case.seeds()];
        let mut gradients = mem::take(&mut self.gradients[member]);

        let of_initial = transposed_analysis(model, arrays, stored, start, true);
        let mut of_nodes = Cotangents::new();
        if let Some(SpectralWalls { walls, .. }) = model.spectral_walls() {
            add_to_liftings(&mut of_nodes, &walls.liftings, &of_initial, -1.0);
            add_to_liftings(&mut of_nodes, &walls.in_state, &of_initial, 1.0);
        }
        for (node, cotangent) in sums.leaves {
            accumulate(&mut of_nodes, node, cotangent);
        }
        for (number, sum) in sums.gradients.increments {
            *gradients.increments.entry(number).or_default() += sum;
        }
        if plan.chains[0].has_sources() {
            let of_rates = transposed_analysis(model, sums.rates, stored, start, false);
            for (terms, cotangent) in plan.chains[0].rates.iter().zip(of_rates) {
                for (_, spectrum) in terms {
                    if let Spectrum::Source(index) = *spectrum {
                        let source = &plan.sources[index];
                        pullback.spread(source, &cotangent, &mut of_nodes, &mut gradients);
                    }
                }
            }
        }
        for (part, node) in set.initial().formulas() {
            accumulate(&mut of_nodes, node, of_initial[part].clone());
        }
        let instant = Instant {
            time: start,
            state: None,
            seed: self.case.formula_seed(member),
        };
        pullback.nodes(of_nodes, instant, &mut gradients);
        Gradients {
            fields: (0..).zip(of_initial).collect(),
            ..gradients
        }
    }
}

fn is_zero(weights: &[f64]) -> bool {
    weights.iter().all(|&weight| weight == 0.0)
}

/// Adds to the cotangents `of_nodes` those of the `liftings`, which enter with this `sign` into
/// parts that have these `cotangents`.
fn add_to_liftings(
    of_nodes: &mut Cotangents<NodeId>,
    liftings: &[Option<NodeId>],
    cotangents: &[Vec<f64>],
    sign: f64,
) {
    for (lifting, cotangent) in liftings.iter().zip(cotangents) {
        if let Some(node) = *lifting {
            let signed = cotangent.iter().map(|value| sign * value).collect();
            accumulate(of_nodes, node, signed);
        }
    }
}

/// The cotangents of a state's arrays, from the cotangents `of_values` on the grid at `time`.
/// Between spectral walls it also adds to the cotangents `of_liftings`.
fn transposed_synthesis(
    model: &Model,
    of_values: &[Vec<f64>],
    time: f64,
    of_liftings: &mut Cotangents<NodeId>,
) -> Arrays {
    let Some(spectral_walls) = model.spectral_walls() else {
        return model.arrays_from_state(0, model.discretisation.analyse(of_values), time);
    };
    let walls = spectral_walls.walls;
    let arrays = spectral_walls.transposed_values(of_values);
    add_to_liftings(of_liftings, &walls.liftings, of_values, 1.0);
    if walls.steps_whole_field() {
        let of_included = spectral_walls.transposed_amplitudes(arrays.clone());
        add_to_liftings(of_liftings, &walls.in_state, &of_included, -1.0);
    }
    arrays
}

/// The cotangents of values on the grid, from those of the `arrays` that are made of them at
/// `time`. If that `is_projected`, solenoidal fields lost their divergence on the way.
fn transposed_analysis(
    model: &Model,
    arrays: Arrays,
    stored: &Modes,
    time: f64,
    is_projected: bool,
) -> Vec<Vec<f64>> {
    if let Some(spectral_walls) = model.spectral_walls() {
        return spectral_walls.transposed_amplitudes(arrays);
    }
    let mut state = model.state_from_arrays(arrays, stored, time);
    if is_projected {
        model.project(&mut state);
    }
    state.all_values()
}

/// The weights, as the reverse sweep of one batch sees them.
pub(super) struct BatchWeights<'a, 'b> {
    pub weights: &'a mut SnapshotWeights<'b>,
    pub members: &'a [usize],
    pub stored: &'a Modes,
    pub observer: &'a dyn Observer,
}

impl Weighting for BatchWeights<'_, '_> {
    fn has_weights(&self, snapshot: usize) -> bool {
        let mut parts = self.weights.parts.iter();
        parts.any(|part| !is_zero(self.weights.row(part, snapshot)))
    }

    fn cotangents(&mut self, snapshot: usize, states: Option<stepping::Arrays>) -> Vec<Arrays> {
        let mut states = states.unwrap_or_default().into_iter();
        let of_member = |&member: &usize| {
            let state = states.next().flatten();
            self.weights.cotangent(member, snapshot, state, self.stored)
        };
        self.members.iter().map(of_member).collect()
    }

    fn go_on(&self) -> Result<()> {
        require_not_cancelled(self.observer)
    }
}
