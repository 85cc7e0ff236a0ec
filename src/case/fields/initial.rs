//! The table [initial], and the state that it gives at the start.

use std::ops::Range;
use std::sync::Arc;

use super::entries::{overlap, per_field};
use super::files::component_names;
use super::formula::Formula;
use super::initial_data::InitialData;
use super::initial_fit::{NOTABLE_DIVERGENCE, WallFit, project};
use super::random::Random;
use super::resolution::discretised;
use crate::backend::evolution::Evolution;
use crate::basis::{AXIS_NAMES, Grid, State};
use crate::case::data::{Inputs, Source};
use crate::case::seeds;
use crate::case::tree::{Entry, Section};
use crate::equation::ir::fields::{Fields, Unknown};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::rank::Rank;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::error::Result;
use crate::field::Field;
use crate::model::DiscretisationKind;
use crate::text::Place;

/// How the case gives one field, or one component.
#[derive(Clone, Debug)]
enum Given {
    Formula(Formula),
    Random(Random),
    File(Unknown, Source),
}

impl Given {
    fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        field: Unknown,
        inputs: &Inputs,
        scope: &mut Scope,
    ) -> Result<Self> {
        if entry.names_a_file() {
            let source = Source::read(entry, &entry.section()?, inputs, scope)?;
            Ok(Self::File(field, source))
        } else if entry.is_table() {
            Ok(Self::Random(Random::read(root, entry, &field, scope)?))
        } else {
            let formula = scope.within(Context::Initial, |scope| {
                Formula::read(entry, &field, scope)
            })?;
            Ok(Self::Formula(formula))
        }
    }

    fn field(&self) -> &Unknown {
        match self {
            Self::Formula(formula) => &formula.field,
            Self::Random(random) => &random.field,
            Self::File(field, _) => field,
        }
    }

    fn place(&self) -> &Place {
        match self {
            Self::Formula(formula) => &formula.place,
            Self::Random(random) => &random.place,
            Self::File(_, source) => &source.place,
        }
    }

    fn formula(&self) -> Option<&Formula> {
        match self {
            Self::Formula(formula) => Some(formula),
            Self::Random(_) | Self::File(..) => None,
        }
    }

    fn source(&self) -> Option<&Source> {
        match self {
            Self::File(_, source) => Some(source),
            Self::Formula(_) | Self::Random(_) => None,
        }
    }

    /// The source, if it is a program's array and not a file.
    fn array(&self) -> Option<&Source> {
        self.source().filter(|source| source.is_array())
    }

    /// The length of the axis over members, if this is a program's array that has one.
    fn members(&self) -> Option<usize> {
        self.array()?.members(&component_names(self.field()))
    }

    fn is_random(&self) -> bool {
        match self {
            Self::Formula(formula) => formula.is_random,
            Self::Random(_) => true,
            Self::File(..) => false,
        }
    }

    fn may_vary_along(&self, axis: usize, graph: &Graph) -> bool {
        let Self::Formula(formula) = self else {
            return true;
        };
        let mut nodes = graph
            .reachable(formula.nodes.clone(), |_| false)
            .into_iter();
        nodes.any(|id| {
            let node = graph.node(id);
            *node == Node::Coordinate(axis) || matches!(node, Node::Data(_))
        })
    }
}

/// The initial fields of a case.
#[derive(Clone, Debug)]
pub(crate) struct Initial {
    /// These cover each part of the fields once, in order.
    given: Vec<Given>,
    /// The seed of the random values in formulas.
    seed: u64,
}

/// Reading the table, and checking it.
impl Initial {
    pub(in crate::case) fn read(
        root: &Section<'_>,
        scope: &mut Scope,
        system_place: &Place,
        inputs: &Inputs,
    ) -> Result<Self> {
        let entries = per_field(root, "initial", &scope.fields)?;
        if let Some(field) = first_missing(&scope.fields, &entries) {
            let table = root.get("initial").or(root.get("equation"));
            let place = table.map_or(system_place, |table| table.place());
            let name = &field.name;
            let example = if field.kind.rank == Rank::Vector {
                "[\"…\", …]"
            } else {
                "\"…\""
            };
            return Err(place.error(format!(
                "the field `{name}` has no initial value; add `{name} = {example}` under [initial]"
            )));
        }
        let mut given = Vec::new();
        for (field, entry) in entries {
            let items = entry.items();
            let components = field.components();
            // A list with a file or a random field in it is read component by component.
            if entry.is_list()
                && items.len() == components.len()
                && items.iter().any(Entry::is_table)
            {
                for (item, component) in items.iter().zip(components) {
                    given.push(Given::read(root, item, component, inputs, scope)?);
                }
            } else {
                given.push(Given::read(root, &entry, field, inputs, scope)?);
            }
        }
        let seed = seeds::of_formulas(root, scope)?;
        Ok(Self { given, seed })
    }

    /// Checks a program's arrays, which are at hand. Files are read only when a run begins, as they
    /// may be large or not there yet.
    pub(in crate::case) fn check_arrays(
        &self,
        grid: &Grid,
        mut initial_data: InitialData,
    ) -> Result<()> {
        for given in &self.given {
            if let Some(source) = given.array() {
                initial_data.values(given.field(), source, grid, 0)?;
            }
        }
        Ok(())
    }

    /// A warning if a formula has `t` and lacks a coordinate, as a pulse has that is typed in the
    /// terms of fibre optics. A formula that is also the `exact` solution does mean the time.
    pub(in crate::case) fn time_warning(&self, graph: &Graph, exact: &[Formula]) -> Option<String> {
        let is_exact = |node: NodeId| exact.iter().any(|solution| solution.nodes.contains(&node));
        let has_stray_time = |&node: &NodeId| graph.traits(node).on_time && !is_exact(node);
        for given in &self.given {
            if let Given::Formula(formula) = given
                && formula.nodes.iter().any(has_stray_time)
                && let Some(axis) = self.lacking_axis(given, graph)
            {
                let axis = AXIS_NAMES[axis];
                return Some(format!(
                    "{}: the initial `{}` has `t` and no `{axis}`. `t` is the time, which is \
                     `time.start` here, so the field does not vary along {axis}. If `t` is meant \
                     as a coordinate, write `{axis}`; if not, write its value",
                    formula.place, formula.field.name
                ));
            }
        }
        None
    }

    /// An axis that no field varies along, or else the first axis if this `given` one is uniform.
    fn lacking_axis(&self, given: &Given, graph: &Graph) -> Option<usize> {
        let mut axes = 0..graph.dimensions();
        for axis in axes.clone() {
            if !self
                .given
                .iter()
                .any(|other| other.may_vary_along(axis, graph))
            {
                return Some(axis);
            }
        }
        let is_uniform = !axes.any(|axis| given.may_vary_along(axis, graph));
        if is_uniform { Some(0) } else { None }
    }
}

/// The first field or component that none of the `entries` gives any part of.
fn first_missing<'a>(fields: &'a Fields, entries: &[(Unknown, Entry<'_>)]) -> Option<&'a Unknown> {
    let mut fields_and_components = fields.declared.iter().chain(&fields.scalars);
    fields_and_components.find(|field| !entries.iter().any(|(given, _)| overlap(field, given)))
}

/// What is known of the fields without working them out.
impl Initial {
    /// Each of a program's arrays.
    pub(in crate::case) fn arrays_mut(&mut self) -> impl Iterator<Item = &mut Arc<Field>> {
        self.given.iter_mut().filter_map(|given| match given {
            Given::File(_, source) => source.array.as_mut(),
            Given::Formula(_) | Given::Random(_) => None,
        })
    }

    /// The members that a program's arrays have values for, if any has an axis over them.
    pub(in crate::case) fn members(&self) -> Option<usize> {
        self.given.iter().filter_map(Given::members).max()
    }

    /// The grid that a `field` is given on, if it is given by its values.
    pub(in crate::case) fn grid_of(&self, field: &Unknown) -> Option<&Grid> {
        let source = self
            .given
            .iter()
            .filter(|given| overlap(given.field(), field))
            .find_map(Given::source)?;
        Some(&source.grid)
    }

    /// Whether a program has given every member the same array for a `field`.
    pub(in crate::case) fn is_shared_array(&self, field: &Unknown) -> bool {
        self.given
            .iter()
            .filter(|given| overlap(given.field(), field))
            .all(|given| given.array().is_some() && given.members().is_none())
    }

    /// Each part that a formula gives, with its node.
    pub fn formulas(&self) -> impl Iterator<Item = (usize, NodeId)> {
        let formulas = self.given.iter().filter_map(Given::formula);
        formulas.flat_map(|formula| {
            formula
                .field
                .parts
                .clone()
                .zip(formula.nodes.iter().copied())
        })
    }

    /// The seed of the random values in formulas, for a member that adds `offset` to every seed.
    pub fn seed(&self, offset: u64) -> u64 {
        self.seed + offset
    }

    /// Whether members can start differently with the same parameters.
    pub fn may_vary(&self) -> bool {
        let may_vary = |given: &Given| given.is_random() || given.source().is_some();
        self.given.iter().any(may_vary)
    }

    /// Whether a formula draws a random value at each point.
    pub fn has_random_points(&self) -> bool {
        let mut formulas = self.given.iter().filter_map(Given::formula);
        formulas.any(|formula| formula.is_random)
    }

    /// Whether a field is rough however fine the `grid` is.
    pub fn is_rough(&self, grid: &Grid) -> bool {
        match DiscretisationKind::of_grid(grid) {
            // Spectral walls cut any random field off.
            DiscretisationKind::Galerkin => self.given.iter().any(Given::is_random),
            DiscretisationKind::Fourier
            | DiscretisationKind::PeriodicDifferences
            | DiscretisationKind::WallDifferences => self.has_random_points(),
        }
    }

    /// The value of `Case::noise_generation`, for kicks with these `seeds`.
    pub(in crate::case) fn noise_generation(&self, seeds: &[Range<u64>]) -> Option<u64> {
        let sources = self.given.iter().filter_map(Given::source);
        sources
            .filter_map(|source| source.earlier_noise()?.next_generation(seeds))
            .max()
    }
}

/// Working the fields out.
impl Initial {
    /// Each part on the grid as it was given, unless a field is random.
    pub fn values(
        &self,
        evolution: &Evolution,
        member: usize,
        initial_data: &mut InitialData,
    ) -> Result<Option<Vec<Vec<f64>>>> {
        let model = &evolution.model;
        let mut parts = Vec::new();
        for given in &self.given {
            parts.extend(match given {
                Given::Formula(formula) if !formula.is_random => {
                    formula.values(model, evolution.start, 0)?
                }
                Given::File(field, source) => {
                    initial_data.values(field, source, model.grid(), member)?
                }
                Given::Formula(_) | Given::Random(_) => return Ok(None),
            });
        }
        Ok(Some(parts))
    }

    /// A member's state at the start. It warns where that is not the field that was given.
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
        let mut place_of_part = Vec::new();
        for given in &self.given {
            let (parts, warning) = match given {
                Given::Formula(formula) => {
                    formula.state(model, evolution.start, self.seed(seed_offset))?
                }
                Given::Random(random) => (random.state(model, seed_offset)?, random.warning(model)),
                Given::File(field, source) => {
                    let values = initial_data.values(field, source, model.grid(), member)?;
                    warnings.extend(initial_data.file_warning(field));
                    let key = format!("initial.{}", field.name);
                    discretised(model, &values, &key, &source.place)
                }
            };
            model.check_range(&given.field().name, &parts, given.place())?;
            state.append(parts);
            place_of_part.resize(state.part_count(), given.place());
            warnings.extend(warning);
        }
        for field in &model.equation.fields.declared {
            let place = place_of_part[field.parts.start];
            warnings.extend(self.fit(field, place, &mut state, evolution));
        }
        Ok(state)
    }

    /// Projects a solenoidal `field` of the `state`, unless spectral walls will. It warns if the
    /// projection or the walls change the field, which was given at `place`.
    fn fit(
        &self,
        field: &Unknown,
        place: &Place,
        state: &mut State,
        evolution: &Evolution,
    ) -> Option<String> {
        let subject = format!("{place}: the initial `{}`", field.name);
        if let Some(walls) = WallFit::of(evolution) {
            let is_random = self
                .given
                .iter()
                .any(|given| given.is_random() && overlap(given.field(), field));
            let values: Vec<Vec<f64>> =
                field.parts.clone().map(|part| state.values(part)).collect();
            walls.misfit(field, &values, evolution.start, is_random, &subject)
        } else if field.kind.is_solenoidal {
            project(state, field.parts_in_box(), NOTABLE_DIVERGENCE, &subject)
        } else {
            None
        }
    }
}
