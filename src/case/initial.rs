//! The state at the start.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use super::data::{Array, Inputs, Source};
use super::fields::per_field;
use super::files::{checksum, complex_for_real, names_of, parts_of};
use super::formula::{Formula, discretised};
use super::initial_fit::{WallFit, divergence_warning};
use super::random::Random;
use super::section::Section;
use super::tree::Value;
use crate::backend::evolution::Evolution;
use crate::basis::State;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::fields::Unknown;
use crate::equation::graph::{Graph, Node, NodeId};
use crate::equation::scope::{Context, Scope};
use crate::error::Result;
use crate::field::Field;
use crate::text::Place;

/// A projection that removes less than this share of the rms has removed rounding.
const NOTABLE_DIVERGENCE: f64 = 1e-10;

#[derive(Clone, Debug)]
enum Given {
    Formula(Formula),
    Random(Random),
    File(Unknown, Source),
}

impl Given {
    fn is_random(&self) -> bool {
        matches!(
            self,
            Self::Random(_)
                | Self::Formula(Formula {
                    is_random: true,
                    ..
                })
        )
    }

    fn subject(&self) -> (&Unknown, &Place) {
        let (Self::Formula(Formula { field, place, .. })
        | Self::Random(Random { field, place, .. })
        | Self::File(field, Source { place, .. })) = self;
        (field, place)
    }
}

/// It covers each part of the fields once, in order.
#[derive(Clone, Debug)]
pub(crate) struct Initial {
    given: Vec<Given>,
    /// That of the random formulas.
    seed: u64,
}

/// What the members of an ensemble share while they get their initial fields.
pub(crate) struct InitialData {
    members: usize,
    seeds: usize,
    /// The files read so far, by the first part of their field.
    arrays: BTreeMap<usize, Array>,
}

impl InitialData {
    pub(super) fn new(members: usize, seeds: usize) -> Self {
        Self {
            members,
            seeds,
            arrays: BTreeMap::new(),
        }
    }

    /// The values of each part of `field`.
    fn values(
        &mut self,
        field: &Unknown,
        source: &Source,
        grid: &Grid,
        member: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let array = match self.arrays.entry(field.parts.start) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(source.load(grid, &names_of(field), self.members)?)
            }
        };
        parts_of(array, field, member).ok_or_else(|| complex_for_real(source, field))
    }

    /// The state of an array for `field`, for each of these members and its model. The array's
    /// shape is as under [initial].
    pub fn assigned<'a>(
        mut self,
        field: &Unknown,
        (source, time): (Source, f64),
        members: impl Iterator<Item = (usize, &'a Evolution)>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<State>> {
        let mut states = Vec::new();
        for (member, evolution) in members {
            let model = &evolution.model;
            let values = self.values(field, &source, model.grid(), member)?;
            let (mut state, dropped) = discretised(model, &values, &field.name, &source.place);
            model.check_range(&field.name, &state, &source.place)?;
            // A field that was read from the run has the run's rounding.
            let notable = NOTABLE_DIVERGENCE.max(100.0 * model.precision.epsilon());
            let subject = format!("the new `{}`", field.name);
            let misfit = if let Some(walls) = WallFit::of(evolution) {
                walls.misfit(field, state.all_values(), (time, false), &subject)
            } else if field.kind.is_vector && field.kind.is_solenoidal {
                project(&mut state, 0..field.parts.len(), notable, &subject)
            } else {
                None
            };
            if warnings.is_empty() {
                warnings.extend(dropped.into_iter().chain(misfit));
            }
            states.push(state);
        }
        Ok(states)
    }

    pub fn checksum(&self, grid: &Grid) -> Option<String> {
        checksum(grid, self.arrays.values().flat_map(|array| &array.parts))
    }
}

impl Initial {
    pub(super) fn read(
        root: &Section<'_>,
        scope: &mut Scope,
        system_place: &Place,
        inputs: &Inputs,
    ) -> Result<Self> {
        let entries = per_field(root, "initial", &scope.fields)?;
        let is_missing = |field: &&Unknown| {
            field.parts.clone().all(|part| {
                entries
                    .iter()
                    .all(|(given, _)| !given.parts.contains(&part))
            })
        };
        if let Some(Unknown { name, kind, .. }) = scope
            .fields
            .declared
            .iter()
            .chain(&scope.fields.scalars)
            .find(is_missing)
        {
            let needed_at = root
                .get("initial")
                .or(root.get("equation"))
                .map_or(system_place, |entry| entry.place());
            let example = if kind.is_vector {
                "[\"…\", …]"
            } else {
                "\"…\""
            };
            return Err(needed_at.error(format!(
                "the field `{name}` has no initial value; add `{name} = {example}` under [initial]"
            )));
        }
        let mut given = Vec::new();
        for (field, entry) in entries {
            let (items, components) = (entry.items(), field.components());
            let has_tables = items
                .iter()
                .any(|item| matches!(item.item.value, Value::Table(_)));
            let is_split = has_tables
                && matches!(entry.item.value, Value::List(_))
                && items.len() == components.len();
            for (entry, field) in if is_split {
                items.into_iter().zip(components).collect()
            } else {
                vec![(entry, field)]
            } {
                given.push(match &entry.item.value {
                    Value::Table(table) if table.get(&["file"]).is_some() => Given::File(
                        field,
                        Source::read(&entry, &entry.section()?, inputs, scope)?,
                    ),
                    Value::Table(_) => Given::Random(Random::read(root, &entry, &field, scope)?),
                    _ => Given::Formula(scope.within(Context::Initial, |scope| {
                        Formula::read(&entry, &field, scope)
                    })?),
                });
            }
        }
        Ok(Self {
            given,
            seed: super::seeds::of_formulas(root, scope)?,
        })
    }

    fn given_arrays(&self) -> impl Iterator<Item = (&Unknown, &Source)> {
        self.given.iter().filter_map(|given| match given {
            Given::File(field, source) if source.is_array() => Some((field, source)),
            _ => None,
        })
    }

    /// Each of a program's arrays.
    pub(super) fn arrays_mut(&mut self) -> impl Iterator<Item = &mut Arc<Field>> {
        self.given.iter_mut().filter_map(|given| {
            if let Given::File(_, source) = given {
                source.array.as_mut()
            } else {
                None
            }
        })
    }

    /// The grid that a `field` is given on, if it is given by its values; and whether a program has
    /// given all members the same.
    pub(super) fn layout_of(&self, field: &Unknown) -> (Option<&Grid>, bool) {
        let own = || {
            self.given.iter().filter(|given| {
                given
                    .subject()
                    .0
                    .parts
                    .clone()
                    .any(|part| field.parts.contains(&part))
            })
        };
        let is_shared = |given: &Given| matches!(given, Given::File(own, source) if source.is_array() && source.members(&names_of(own)).is_none());
        (
            own().find_map(|given| {
                if let Given::File(_, source) = given {
                    Some(&source.grid)
                } else {
                    None
                }
            }),
            own().all(is_shared),
        )
    }

    /// Each part that a formula gives, with its node.
    pub fn formulas(&self) -> impl Iterator<Item = (usize, NodeId)> {
        let formulas = self.given.iter().filter_map(|given| {
            if let Given::Formula(own) = given {
                Some(own)
            } else {
                None
            }
        });
        formulas.flat_map(|own| own.field.parts.clone().zip(own.nodes.iter().copied()))
    }

    /// A warning if a formula has `t` and lacks a coordinate, as a pulse has that is typed in the
    /// terms of fibre optics. A formula that is also the `exact` solution does mean the time.
    pub(super) fn time_warning(&self, graph: &Graph, exact: &[Formula]) -> Option<String> {
        let has_axis = |given: &Given, axis: usize| match given {
            Given::Formula(formula) => {
                let mut nodes = graph
                    .reachable(formula.nodes.clone(), |_| false)
                    .into_iter();
                nodes.any(|id| {
                    *graph.node(id) == Node::Coordinate(axis)
                        || matches!(graph.node(id), Node::Data(_))
                })
            }
            Given::Random(_) | Given::File(..) => true,
        };
        self.given.iter().find_map(|given| {
            let Given::Formula(formula) = given else {
                return None;
            };
            let is_exact =
                |node: &NodeId| exact.iter().any(|solution| solution.nodes.contains(node));
            formula
                .nodes
                .iter()
                .find(|node| graph.traits(**node).on_time && !is_exact(node))?;
            let mut axes = 0..graph.dimensions();
            let is_uniform = !axes.clone().any(|axis| has_axis(given, axis));
            let unused = axes.find(|&axis| !self.given.iter().any(|other| has_axis(other, axis)));
            let axis = AXIS_NAMES[unused.or(is_uniform.then_some(0))?];
            Some(format!(
                "{}: the initial `{}` has `t` and no `{axis}`. `t` is the time, which is \
                 `time.start` here, so the field does not vary along {axis}. If `t` is meant as a \
                 coordinate, write `{axis}`; if not, write its value",
                formula.place, formula.field.name
            ))
        })
    }

    /// That of the random values in its formulas, for a member whose seeds are this `offset` on.
    pub fn seed(&self, offset: u64) -> u64 {
        self.seed + offset
    }

    /// The members that a program's arrays have values for, if any has an axis over them.
    pub(super) fn members(&self) -> Option<usize> {
        self.given_arrays()
            .filter_map(|(field, source)| source.members(&names_of(field)))
            .max()
    }

    /// Files are read only when a run begins, as they may be large or not there yet. A program's
    /// arrays are at hand.
    pub(super) fn check_arrays(&self, grid: &Grid, mut initial_data: InitialData) -> Result<()> {
        self.given_arrays()
            .try_for_each(|(field, source)| initial_data.values(field, source, grid, 0).map(drop))
    }

    /// Whether members can start differently with the same parameters.
    pub fn may_vary(&self) -> bool {
        self.given.iter().any(|given| {
            !matches!(
                given,
                Given::Formula(Formula {
                    is_random: false,
                    ..
                })
            )
        })
    }

    pub fn has_random_points(&self) -> bool {
        self.given.iter().any(|given| {
            matches!(
                given,
                Given::Formula(Formula {
                    is_random: true,
                    ..
                })
            )
        })
    }

    /// Whether a field is rough on any grid. Any random one is, where spectral walls cut it off.
    pub fn is_rough(&self, grid: &Grid) -> bool {
        self.has_random_points()
            || (grid.has_spectral_walls() && self.given.iter().any(Given::is_random))
    }

    /// As `Case::noise_generation`, for kicks with these `seeds`.
    pub(super) fn noise_generation(&self, seeds: &[std::ops::Range<u64>]) -> Option<u64> {
        let of = |given: &Given| match given {
            Given::File(_, source) => source.earlier_noise()?.next_generation(seeds),
            _ => None,
        };
        self.given.iter().filter_map(of).max()
    }

    /// Each part on the grid as it was given, unless a field is random.
    pub fn values(
        &self,
        evolution: &Evolution,
        member: usize,
        initial_data: &mut InitialData,
    ) -> Result<Option<Vec<Vec<f64>>>> {
        let mut parts = Vec::new();
        for given in &self.given {
            parts.extend(match given {
                Given::Random(_)
                | Given::Formula(Formula {
                    is_random: true, ..
                }) => return Ok(None),
                Given::Formula(formula) => formula.values(&evolution.model, evolution.start, 0)?,
                Given::File(field, source) => {
                    initial_data.values(field, source, evolution.model.grid(), member)?
                }
            });
        }
        Ok(Some(parts))
    }

    /// A member's state at the start. A warning is added where that is not the field that was given.
    pub fn state(
        &self,
        evolution: &Evolution,
        member: usize,
        initial_data: &mut InitialData,
        warnings: &mut Vec<String>,
    ) -> Result<State> {
        let model = &evolution.model;
        let seed_offset = model.first_seed + (member % initial_data.seeds) as u64;
        let mut state = model.discretisation.zeros(0);
        let mut places = Vec::new();
        for given in &self.given {
            let (parts, warning) = match given {
                Given::Random(random) => (random.state(model, seed_offset)?, random.warning(model)),
                Given::Formula(formula) => {
                    formula.state(model, evolution.start, self.seed(seed_offset))?
                }
                Given::File(field, source) => {
                    let values = initial_data.values(field, source, model.grid(), member)?;
                    warnings.extend(initial_data.arrays[&field.parts.start].warning.clone());
                    discretised(
                        model,
                        &values,
                        &format!("initial.{}", field.name),
                        &source.place,
                    )
                }
            };
            let (field, place) = given.subject();
            model.check_range(&field.name, &parts, place)?;
            state.append(parts);
            places.resize(state.part_count(), place);
            warnings.extend(warning);
        }
        for field in &model.equation.fields.declared {
            let subject = format!(
                "{}: the initial `{}`",
                places[field.parts.start], field.name
            );
            if let Some(walls) = WallFit::of(evolution) {
                let is_random = self.given.iter().any(|given| {
                    given.is_random() && field.parts.contains(&given.subject().0.parts.start)
                });
                let values = field.parts.clone().map(|part| state.values(part)).collect();
                warnings.extend(walls.misfit(
                    field,
                    values,
                    (evolution.start, is_random),
                    &subject,
                ));
            } else if field.kind.is_solenoidal {
                warnings.extend(project(
                    &mut state,
                    field.parts.clone(),
                    NOTABLE_DIVERGENCE,
                    &subject,
                ));
            }
        }
        Ok(state)
    }
}

/// Makes the vector with these `parts` divergence-free. If that removes more than a `notable` share
/// of it, there is a warning that begins with `subject`.
fn project(state: &mut State, parts: Range<usize>, notable: f64, subject: &str) -> Option<String> {
    let State::Coefficients(coefficients) = state else {
        return None;
    };
    let whole = coefficients.mean_square(parts.clone());
    let removed = (coefficients.project(parts) / whole).sqrt();
    (removed > notable).then(|| divergence_warning(subject, removed))
}
