//! The inputs that a run can be differentiated by, and the case with increments in them.

use super::definition::Case;
use super::fields::files::GivenArray;
use super::specification::VariedParameter;
use super::tree::Value;
use crate::basis::Grid;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::Node;
use crate::error::{Error, Result};
use crate::text::names;

#[derive(Clone)]
pub(crate) enum InputKind {
    /// The initial values of this field.
    Field(Unknown),
    /// A parameter, by its place among those that have increments.
    Parameter(usize),
    /// A coefficient or a forcing, by the number of the `Node::Data` of each part.
    Array(Vec<usize>),
}

#[derive(Clone)]
pub(crate) struct Input {
    pub name: String,
    pub kind: InputKind,
    /// The grid of the input's values, unless it is a number.
    pub grid: Option<Grid>,
    pub components: usize,
    pub is_complex: bool,
    /// The entries of the input's first axis, if that is over members. Each entry serves the same
    /// number of members in a row.
    pub entries: Option<usize>,
}

impl Input {
    /// The shape of the input's values, after any first axis of so many `entries`.
    pub fn shape(&self, entries: Option<usize>) -> Vec<usize> {
        let mut shape = Vec::from_iter(entries);
        if self.components > 1 {
            shape.push(self.components);
        }
        if let Some(grid) = &self.grid {
            shape.extend(grid.shape());
        }
        shape
    }
}

/// A parameter that is a number, and not an array.
struct ScalarParameter<'a> {
    name: &'a str,
    /// The length of its list, if the ensemble has one.
    listed_values: Option<usize>,
}

fn refusal(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "a run has no derivative with respect to `{}` here: {cause}",
        name.escape_debug()
    ))
}

impl Case {
    /// The inputs of the `wanted` names, and the case with increments in the parameters among them.
    /// A parameter whose flag is set counts as complex, even if its value is real.
    pub(crate) fn inputs(&self, wanted: &[(String, bool)]) -> Result<(Vec<Input>, Self)> {
        self.require_differentiable()?;
        let scalars = self.scalar_parameters();
        let scalar_names: Vec<&str> = scalars.iter().map(|scalar| scalar.name).collect();
        let varied = self.varied(&parameters_among(wanted, &scalar_names)?)?;
        let mut inputs = Vec::new();
        let mut parameter_count = 0;
        for (name, _) in wanted {
            let Some(index) = names::position(&scalar_names, name) else {
                inputs.push(varied.input_on_grid(name, &scalar_names)?);
                continue;
            };
            let is_complex = varied.parameter_sets().any(|parameter_set| {
                parameter_set.model().equation.variation.is_complex[parameter_count]
            });
            inputs.push(Input {
                name: name.clone(),
                kind: InputKind::Parameter(parameter_count),
                grid: None,
                components: 1,
                is_complex,
                entries: scalars[index].listed_values,
            });
            parameter_count += 1;
        }
        Ok((inputs, varied))
    }

    /// Refuses a scheme or a model that no derivative is offered for.
    fn require_differentiable(&self) -> Result<()> {
        for parameter_set in self.parameter_sets() {
            let scheme = parameter_set.evolution().scheme;
            if scheme.iterates() {
                return Err(Error::input(format!(
                    "derivatives are not offered with the scheme {}, which iterates; use one such \
                     as etdrk4 or elp3",
                    scheme.name()
                )));
            }
            if scheme.follows_flow() {
                return Err(Error::input(format!(
                    "derivatives are not offered with the splitting scheme {}; use one such as etdrk4",
                    scheme.name()
                )));
            }
            parameter_set.model().require_differentiable()?;
        }
        Ok(())
    }

    fn scalar_parameters(&self) -> Vec<ScalarParameter<'_>> {
        let tree = &self.0.as_run;
        let mut scalars = Vec::new();
        for (name, item) in tree.entries(&["ensemble", "parameters"]) {
            let count = match &item.value {
                Value::List(values) => values.len(),
                _ => 1,
            };
            scalars.push(ScalarParameter {
                name,
                listed_values: Some(count),
            });
        }
        for (name, item) in tree.entries(&["parameters"]) {
            if !matches!(item.value, Value::Table(_)) {
                scalars.push(ScalarParameter {
                    name,
                    listed_values: None,
                });
            }
        }
        scalars
    }

    /// The case with increments in these `parameters`. An error blames the first of them that fails
    /// alone, or else the last.
    fn varied(&self, parameters: &[VariedParameter]) -> Result<Self> {
        let Some(last) = parameters.last() else {
            return Ok(self.clone());
        };
        self.rebuilt_with_increments(parameters).map_err(|error| {
            for parameter in parameters {
                if let Err(error) = self.rebuilt_with_increments(std::slice::from_ref(parameter)) {
                    return refusal(&parameter.name, error);
                }
            }
            refusal(&last.name, error)
        })
    }

    fn rebuilt_with_increments(&self, parameters: &[VariedParameter]) -> Result<Self> {
        let mut builder = self.edit();
        builder.specification.varied = parameters.to_vec();
        let varied = builder.build()?;
        if !self.noise_counts().eq(varied.noise_counts()) {
            return Err(Error::input(
                "the run has no noise at this value, so give it one other than 0",
            ));
        }
        Ok(varied)
    }

    /// How many noises the equation of each parameter set has.
    fn noise_counts(&self) -> impl Iterator<Item = usize> {
        self.parameter_sets()
            .map(|parameter_set| parameter_set.model().noises.len())
    }

    /// The input that is a field or an array. The names of the `parameters` are for the message if
    /// it is neither.
    fn input_on_grid(&self, name: &str, parameters: &[&str]) -> Result<Input> {
        let fields = &self.model().equation.fields;
        if let Ok(field) = fields.find("", name) {
            return Ok(self.field_input(name, field));
        }
        let keys: Vec<&str> = self.0.arrays.iter().map(|array| &*array.key).collect();
        if let Some(index) = names::position(&keys, name) {
            return self.array_input(name, &self.0.arrays[index]);
        }
        if name.starts_with("forcing.") {
            let cause = "the case gives that forcing no array; give it one, even of zeros";
            return Err(refusal(name, cause));
        }
        let field_names = fields.declared.iter().map(|field| field.name.as_str());
        let known = field_names.chain(parameters.iter().copied()).chain(keys);
        Err(Error::input(names::unknown("input", name, known)))
    }

    /// The length of the axis over members, for an input that `differs_by_member`.
    fn member_axis(&self, differs_by_member: bool) -> Option<usize> {
        if differs_by_member && self.is_ensemble() {
            Some(self.members())
        } else {
            None
        }
    }

    fn field_input(&self, name: &str, field: &Unknown) -> Input {
        let grid = self.initial().grid_of(field).unwrap_or(self.given_grid());
        Input {
            name: name.to_owned(),
            kind: InputKind::Field(field.clone()),
            grid: Some(grid.clone()),
            components: field.components().len(),
            is_complex: field.kind.is_complex,
            entries: self.member_axis(!self.initial().is_shared_array(field)),
        }
    }

    fn array_input(&self, name: &str, array: &GivenArray) -> Result<Input> {
        if array.is_by_mode {
            let cause =
                "it has a value for each mode. Write its symbol as a formula with parameters";
            return Err(refusal(name, cause));
        }
        let graph = &self.model().equation.graph;
        // The data of an array with several parts are named `key[0]`, `key[1]` and so on.
        let is_part = |data_name: &str| {
            let suffix = data_name.strip_prefix(&array.key);
            suffix.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with('['))
        };
        let numbers: Vec<usize> = (0..graph.data.len())
            .filter(|&number| is_part(&graph.data[number].0))
            .collect();
        let is_the_array =
            |node: &Node| matches!(node, Node::Data(number) if numbers.contains(number));
        if graph
            .copied
            .iter()
            .any(|&id| graph.depends_on(id, is_the_array))
        {
            return Err(refusal(name, "it gives a wall its value"));
        }
        Ok(Input {
            name: name.to_owned(),
            grid: Some(array.grid.clone()),
            components: array.components,
            is_complex: numbers.len() > array.components,
            entries: self.member_axis(array.has_members),
            kind: InputKind::Array(numbers),
        })
    }
}

/// The `wanted` inputs that are among the `known` parameters, under the names that the case uses.
fn parameters_among(wanted: &[(String, bool)], known: &[&str]) -> Result<Vec<VariedParameter>> {
    let mut parameters: Vec<VariedParameter> = Vec::new();
    for (name, is_complex) in wanted {
        let Some(index) = names::position(known, name) else {
            continue;
        };
        if parameters
            .iter()
            .any(|earlier| earlier.name == known[index])
        {
            return Err(Error::input(format!("`{name}` is named twice")));
        }
        parameters.push(VariedParameter {
            name: known[index].to_owned(),
            is_complex: *is_complex,
        });
    }
    Ok(parameters)
}
