//! The forms of a case that steady states, eigenvalues and orbits are found in.

use super::builder::CaseBuilder;
use super::check;
use super::definition::Case;
use super::fields::found_state::FoundState;
use crate::basis::{AXIS_NAMES, State};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::model::galerkin::SharedBases;
use crate::precision::Precision;
use crate::storage::dataset::{Dataset, Role};
use crate::text::names;

/// `auto` chooses the back end that it would for a run of so many steps.
const TYPICAL_STEPS: f64 = 2000.0;
/// The keys that belong to a run alone.
const KEYS_OF_A_RUN: [&str; 8] = [
    "time",
    "filter",
    "output.start",
    "output.every",
    "output.fields_every",
    "output.diagnostics_every",
    "output.size",
    "output.grid",
];

impl Case {
    /// The case in f64 under etdrk4 with this `step`, without what belongs to a run alone.
    pub(crate) fn without_run(&self, step: f64) -> Result<Self> {
        let start = self.schedule().start;
        let builder = KEYS_OF_A_RUN
            .into_iter()
            .fold(self.edit(), CaseBuilder::unset);
        let mut builder = builder
            .precision(Precision::F64)
            .set("time.start", &format!("{start:e}"))
            .step(step)
            .end(start + TYPICAL_STEPS * step);
        builder.specification.bases = Some(SharedBases::default());
        builder.build()
    }

    /// The state of the first member at the start.
    pub(crate) fn initial_state(&self, warnings: &mut Vec<String>) -> Result<State> {
        let initial = self.initial();
        initial.state(self.evolution(), 0, &mut self.initial_data(), warnings)
    }

    /// The same without its warnings. A guess need not meet the walls or fit the grid.
    pub(crate) fn first_guess(&self) -> Result<State> {
        self.initial_state(&mut Vec::new())
    }

    /// The name that the case has for the parameter that is `typed`, and its value.
    pub(crate) fn parameter(&self, typed: &str) -> Result<(String, f64)> {
        let entries = self.0.as_run.entries(&["parameters"]);
        let known: Vec<&str> = entries.iter().map(|(name, _)| name.as_str()).collect();
        let Some(index) = names::position(&known, typed) else {
            return Err(Error::input(names::unknown("parameter", typed, known)));
        };
        let value = check::parameter_value(&self.0.specification, known[index])?;
        Ok((known[index].to_owned(), value))
    }

    /// The case with another `value` of a parameter. It keeps no more modes than this one does.
    pub(crate) fn with_parameter(&self, name: &str, value: f64) -> Result<Self> {
        let mut builder = self.edit().parameter(name, value);
        builder.specification.least_degree = self.model().equation.degree;
        builder.build()
    }

    /// The case that starts from one `point` of a branch: from its fields, and at its parameter.
    pub(crate) fn at_point(&self, point: &Dataset) -> Result<Self> {
        let mut builder = self.edit().unset("initial");
        for name in self.fields() {
            let field = point
                .get(name)
                .map_err(|_| Error::input(format!("the start lacks the field `{name}`")))?;
            if field.shape().len() > self.grid().axes.len() {
                return Err(Error::input(format!(
                    "the start has several states of `{name}`; pick one point of the branch"
                )));
            }
            builder = builder.start_from(name, field);
        }
        for parameter in point.with_role(Role::Parameter) {
            let (name, _) = self.parameter(&parameter.name)?;
            builder = builder.parameter(&name, parameter.values.values()[0]);
        }
        builder.found_as(point).build()
    }

    /// A boundary-value problem with the other sign for the equations of some `fields`.
    pub(crate) fn with_reversed_equations(&self, fields: Vec<usize>) -> Result<Self> {
        let mut builder = self.edit();
        builder.specification.reversed_equations = fields;
        builder.build()
    }

    /// The same case, but neither it nor its edits keep the eigenfunctions of the others.
    pub(crate) fn with_own_bases(&self) -> Result<Self> {
        let mut builder = self.edit();
        builder.specification.bases = None;
        builder.build()
    }
}

impl CaseBuilder {
    /// Replaces `[initial]` by the fields of a `state`, such as [`steady`](crate::steady) gives.
    /// It may be on a finer or a coarser grid of the same box.
    pub fn initial_from(self, state: &Dataset) -> Self {
        let fields = state.with_role(Role::Field);
        let builder = fields.fold(self.unset("initial"), |builder, field| {
            builder.start_from(&field.name, &field.values)
        });
        builder.found_as(state)
    }

    /// Notes that a search found the initial arrays on these `points` along each axis, and on any
    /// branch in this `parameter`.
    #[doc(hidden)]
    pub fn found_on(mut self, points: Vec<Vec<f64>>, parameter: Option<String>) -> Self {
        self.specification.found_state = Some(FoundState { points, parameter });
        self
    }

    fn found_as(self, state: &Dataset) -> Self {
        let axes = AXIS_NAMES.iter().map_while(|name| state.built_in(name));
        let points = axes.map(|axis| axis.values.values().to_vec()).collect();
        let parameter = state.with_role(Role::Parameter).next();
        self.found_on(points, parameter.map(|parameter| parameter.name.clone()))
    }

    /// Gives a field initial `values`, which may be on another grid of the same box.
    fn start_from(self, name: &str, values: &Field) -> Self {
        let key = format!("initial.{name}");
        self.put_array(&key, values.clone())
            .set(&format!("{key}.interpolate"), "true")
    }
}
