//! From the weights of a run's snapshots to the cotangents of its state, and from those of its
//! start to gradients.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::{EVOLVED, FURTHER, Moment, go_on, moments, require_fit, result_shape};
use crate::backend::evolution::Evolution;
use crate::backend::reverse::{Arrays, Weighting};
use crate::backend::sensitivity::Sums;
use crate::basis::Modes;
use crate::basis::resampling::transposed_resample;
use crate::case::Case;
use crate::equation::derivative::pullback::{Cotangents, Gradients, Instant, Pullback, accumulate};
use crate::equation::graph::{Node, NodeId};
use crate::equation::plan::Spectrum;
use crate::model::galerkin::SpectralWalls;

use crate::error::{Error, Result};
use crate::field::{Field, largest};
use crate::run::observer::Observer;
use crate::text::names;

/// The weights of one part of a field: of this part of the state, or of that of a further field.
struct Weighted<'a> {
    kind: usize,
    field: usize,
    part: usize,
    values: &'a [f64],
}

/// Its `case` has increments, and the problems for the host.
pub(super) struct SnapshotWeights<'a> {
    case: &'a Case,
    moments: Vec<Moment>,
    weighted: Vec<Weighted<'a>>,
    /// What every weight is divided by, so that f32 has room on both sides.
    pub scale: f64,
    /// For each parameter set.
    pullbacks: Vec<Pullback>,
    /// For each member, what has not gone through the steps.
    pub gradients: Vec<Gradients>,
}

impl<'a> SnapshotWeights<'a> {
    /// The gradients of the `data` of these numbers are wanted.
    pub fn new(case: &'a Case, given: &'a BTreeMap<String, Field>, data: &[usize]) -> Result<Self> {
        let (equation, derived, moments) = (
            &case.model().equation,
            &case.output().derived,
            moments(case),
        );
        let (known, mut weighted): (Vec<&str>, _) = (
            case.fields()
                .iter()
                .chain(derived.iter().map(|own| &own.name))
                .map(String::as_str)
                .collect(),
            Vec::new(),
        );
        for (name, array) in given {
            let place = names::position(&known, name).ok_or_else(|| {
                Error::input(names::unknown("field", name, known.iter().copied()))
            })?;
            let (kind, field) = place
                .checked_sub(case.fields().len())
                .map_or((EVOLVED, place), |own| (FURTHER, own));
            require_fit(
                &format!("the weights of `{name}`"),
                array,
                &[result_shape(case, &moments, kind)],
            )?;
            let has_pressure = |&node: &NodeId| {
                equation
                    .graph
                    .depends_on(node, |own| matches!(own, Node::Pressure(_)))
            };
            if kind == FURTHER && derived[field].nodes.iter().any(has_pressure) {
                return Err(Error::input(format!(
                    "`{name}` has `pressure` in it, whose adjoint is not offered"
                )));
            }
            // The imaginary part of a weight does nothing to a real field.
            let width = if kind == EVOLVED {
                equation.fields.scalars[field].width()
            } else {
                derived[field].nodes.len()
            };
            weighted.extend(
                array
                    .parts
                    .iter()
                    .take(width)
                    .enumerate()
                    .map(|(part, values)| Weighted {
                        kind,
                        field,
                        part,
                        values,
                    }),
            );
        }
        let size = largest(weighted.iter().flat_map(|own| own.values).copied());
        let pullback = |set: &Case| {
            Pullback::new(
                set.model().equation.graph.clone(),
                case.grid().clone(),
                data.to_vec(),
            )
        };
        Ok(Self {
            case,
            moments,
            weighted,
            scale: if size.is_normal() {
                size.log2().floor().exp2()
            } else {
                1.0
            },
            pullbacks: case.parameter_sets().map(pullback).collect(),
            gradients: vec![Gradients::default(); case.members()],
        })
    }

    /// Those of every member at a snapshot.
    fn row(&self, own: &Weighted<'a>, snapshot: usize) -> &'a [f64] {
        let len = self.case.members() * self.case.output().grid.points();
        self.moments[snapshot].rows[own.kind].map_or(&[], |row| &own.values[row * len..][..len])
    }

    /// A member's cotangent of the state at a snapshot. Further fields need the state, on the
    /// `stored` modes.
    fn cotangent(
        &mut self,
        member: usize,
        snapshot: usize,
        state: Option<Vec<Vec<Complex64>>>,
        stored: &Modes,
    ) -> Vec<Vec<Complex64>> {
        let (set, time) = (
            self.case.parameter_set_of(member),
            self.moments[snapshot].time,
        );
        let (evolution, grid, mut nodes) = (set.evolution(), &set.output().grid, Cotangents::new());
        let mut gradients = std::mem::take(&mut self.gradients[member]);
        for own in &self.weighted {
            let Some(values) = self
                .row(own, snapshot)
                .chunks(grid.points())
                .nth(member)
                .filter(|own| own.iter().any(|&value| value != 0.0))
            else {
                continue;
            };
            let values = transposed_resample(
                evolution.model.grid(),
                grid,
                values.iter().map(|value| value / self.scale).collect(),
            );
            match own.kind {
                EVOLVED => accumulate(
                    &mut gradients.fields,
                    evolution.model.equation.fields.scalars[own.field]
                        .parts
                        .start
                        + own.part,
                    values,
                ),
                _ => set.output().derived[own.field]
                    .nodes
                    .get(own.part)
                    .into_iter()
                    .for_each(|&node| accumulate(&mut nodes, node, values.clone())),
            }
        }
        let pullback = &mut self.pullbacks[member / self.case.seeds()];
        if let Some(state) = state.filter(|_| !nodes.is_empty()) {
            let state = evolution.model.state_from_arrays(state, stored, time);
            pullback.nodes(
                nodes,
                Instant {
                    time,
                    state: Some(&state),
                    seed: 0,
                },
                &mut gradients,
            );
        }
        let mut part = |part: usize| {
            gradients
                .fields
                .remove(&part)
                .unwrap_or_else(|| vec![0.0; evolution.model.grid().points()])
        };
        let values: Vec<Vec<f64>> = (0..evolution.model.equation.fields.parts())
            .map(&mut part)
            .collect();
        let mut liftings = Cotangents::new();
        let arrays = match evolution.model.spectral_walls() {
            Some(between) => {
                let arrays = between.transposed_values(&values);
                add_cotangents(&mut liftings, &between.walls.liftings, &values, 1.0);
                if between.walls.steps_whole_field() {
                    let included = between.transposed_amplitudes(arrays.clone());
                    add_cotangents(&mut liftings, &between.walls.in_state, &included, -1.0);
                }
                arrays
            }
            None => evolution.model.arrays_from_state(
                0,
                evolution.model.discretisation.analyse(&values),
                time,
            ),
        };
        pullback.nodes(
            liftings,
            Instant {
                time,
                ..Instant::default()
            },
            &mut gradients,
        );
        self.gradients[member] = gradients;
        arrays
    }

    /// Ends a member's gradients, from the `arrays` that a reverse sweep gives on the `stored`
    /// modes, and its `sums`. Those of the fields are then the initial ones.
    pub fn finish(
        &mut self,
        member: usize,
        (mut arrays, stored): (Vec<Vec<Complex64>>, &Modes),
        sums: Sums,
    ) -> Gradients {
        let (set, mut gradients) = (
            self.case.parameter_set_of(member),
            std::mem::take(&mut self.gradients[member]),
        );
        let (evolution, pullback) = (
            set.evolution(),
            &mut self.pullbacks[member / self.case.seeds()],
        );
        let (plan, of_rates) = (
            &evolution.model.equation.plan,
            arrays.split_off(evolution.model.equation.fields.parts()),
        );
        let initial = transposed_state(evolution, arrays, stored, true);
        let mut pending = Cotangents::new();
        if let Some(SpectralWalls { walls, .. }) = evolution.model.spectral_walls() {
            add_cotangents(&mut pending, &walls.liftings, &initial, -1.0);
            add_cotangents(&mut pending, &walls.in_state, &initial, 1.0);
        }
        sums.leaves
            .into_iter()
            .for_each(|(node, values)| accumulate(&mut pending, node, values));
        sums.gradients
            .increments
            .into_iter()
            .for_each(|(number, sum)| *gradients.increments.entry(number).or_default() += sum);
        if plan.chains[0].has_sources() {
            for (terms, cotangent) in plan.chains[0]
                .rates
                .iter()
                .zip(transposed_state(evolution, of_rates, stored, false))
            {
                let sources = terms.iter().filter_map(|term| {
                    if let Spectrum::Source(own) = term.1 {
                        Some(own)
                    } else {
                        None
                    }
                });
                sources.for_each(|own| {
                    pullback.spread(&plan.sources[own], &cotangent, &mut pending, &mut gradients)
                });
            }
        }
        set.initial()
            .formulas()
            .for_each(|(part, node)| accumulate(&mut pending, node, initial[part].clone()));
        pullback.nodes(
            pending,
            Instant {
                time: evolution.start,
                state: None,
                seed: self.case.formula_seed(member),
            },
            &mut gradients,
        );
        Gradients {
            fields: (0..).zip(initial).collect(),
            ..gradients
        }
    }
}

/// Adds those of the `liftings`, which are added with this `sign` to fields that have these
/// `cotangents`.
fn add_cotangents(
    nodes: &mut Cotangents<NodeId>,
    liftings: &[Option<NodeId>],
    cotangents: &[Vec<f64>],
    sign: f64,
) {
    for (node, values) in liftings
        .iter()
        .zip(cotangents)
        .filter_map(|(node, values)| Some(((*node)?, values)))
    {
        accumulate(
            nodes,
            node,
            values.iter().map(|value| sign * value).collect(),
        );
    }
}

/// The cotangents of values on the grid, from those of the arrays that are made of them. That may
/// be with a projection.
fn transposed_state(
    evolution: &Evolution,
    arrays: Vec<Vec<Complex64>>,
    stored: &Modes,
    is_projected: bool,
) -> Vec<Vec<f64>> {
    if let Some(between) = evolution.model.spectral_walls() {
        return between.transposed_amplitudes(arrays);
    }
    let mut state = evolution
        .model
        .state_from_arrays(arrays, stored, evolution.start);
    if is_projected {
        evolution.model.project(&mut state);
    }
    state.all_values()
}

/// The weights, as one batch sees them.
pub(super) struct OfBatch<'a, 'b> {
    pub weights: &'a mut SnapshotWeights<'b>,
    pub members: &'a [usize],
    pub stored: &'a Modes,
    pub observer: &'a dyn Observer,
}

impl Weighting for OfBatch<'_, '_> {
    fn has_weights(&self, snapshot: usize) -> bool {
        self.weights.weighted.iter().any(|own| {
            self.weights
                .row(own, snapshot)
                .iter()
                .any(|&value| value != 0.0)
        })
    }

    fn cotangents(&mut self, snapshot: usize, states: Option<Arrays>) -> Vec<Vec<Vec<Complex64>>> {
        let mut states = states.into_iter().flatten();
        self.members
            .iter()
            .map(|&member| {
                self.weights
                    .cotangent(member, snapshot, states.next().flatten(), self.stored)
            })
            .collect()
    }

    fn go_on(&self) -> Result<()> {
        go_on(self.observer)
    }
}
