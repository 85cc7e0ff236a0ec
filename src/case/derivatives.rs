//! The inputs of a case that a run can be differentiated by, and the cases that are derived from it
//! for that.

use std::sync::Arc;

use super::builder::CaseBuilder;
use super::tree::Value;
use super::{Case, Checked};
use crate::backend::evolution::Evolution;
use crate::basis::Grid;
use crate::equation::fields::Unknown;
use crate::equation::graph::Node;
use crate::error::{Error, Result};
use crate::text::names;

#[derive(Clone)]
pub(crate) enum InputKind {
    /// Its initial values.
    Field(Unknown),
    /// By its place among those that have increments.
    Parameter(usize),
    /// The number of the `Node::Data` of each part.
    Array(Vec<usize>),
}

#[derive(Clone)]
pub(crate) struct Input {
    pub name: String,
    pub kind: InputKind,
    /// That of its values, unless it is a number.
    pub grid: Option<Grid>,
    pub components: usize,
    pub is_complex: bool,
    /// The entries of its first axis, if it has one over members. Each serves as many members in a
    /// row.
    pub entries: Option<usize>,
}

impl Input {
    /// With a first axis of so many `entries`.
    pub fn shape(&self, entries: Option<usize>) -> Vec<usize> {
        let components = Some(self.components).filter(|&count| count > 1);
        entries
            .into_iter()
            .chain(components)
            .chain(self.grid.iter().flat_map(Grid::shape))
            .collect()
    }
}

fn refusal(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "a run has no derivative with respect to `{}` here: {cause}",
        name.escape_debug()
    ))
}

impl Case {
    /// The same with each parameter set changed. `change` also gets its number.
    fn changed(&self, mut change: impl FnMut(usize, &mut Checked)) -> Self {
        let mut sets = self.parameter_sets().enumerate().map(|(number, set)| {
            let mut checked = Checked {
                others: Vec::new(),
                ..Checked::clone(&set.0)
            };
            change(number, &mut checked);
            checked
        });
        let first = sets.next().unwrap_or_else(|| Checked::clone(&self.0));
        Self(Arc::new(Checked {
            others: sets.map(|own| Self(Arc::new(own))).collect(),
            ..first
        }))
    }

    /// With one of these for each parameter set.
    pub(crate) fn with_evolutions(&self, evolutions: &[Arc<Evolution>]) -> Self {
        self.changed(|number, checked| checked.evolution = evolutions[number].clone())
    }

    /// The case of a `source` that differs from its own in the values of initial arrays alone.
    /// Nothing need then be compiled.
    pub(super) fn with_initial_arrays_of(&self, source: &Arc<CaseBuilder>) -> Option<Self> {
        let (old, new) = (&self.0.source.inputs.arrays, &source.inputs.arrays);
        let pairs = || {
            old.iter()
                .zip(new.values())
                .map(|((key, old), new)| (key.starts_with("initial."), old, new))
        };
        let is_alike = old.keys().eq(new.keys())
            && pairs().all(|(is_initial, old, new)| {
                if is_initial {
                    old.shape() == new.shape()
                } else {
                    old == new
                }
            })
            && pairs().any(|(is_initial, old, new)| is_initial && !Arc::ptr_eq(old, new))
            && (source.varied.is_empty() && source.ranks.count() == 1)
            && source.tree.to_toml() == self.0.source.tree.to_toml();
        is_alike.then(|| {
            self.changed(|_, checked| {
                checked.source = source.clone();
                for array in checked.initial.arrays_mut() {
                    pairs()
                        .find(|own| Arc::ptr_eq(own.1, array))
                        .into_iter()
                        .for_each(|own| *array = own.2.clone());
                }
            })
        })
    }

    /// Each parameter that is a number, with the length of its list if the ensemble has one.
    fn numbers(&self) -> Vec<(&str, Option<usize>)> {
        let entries = |path: &[&str]| match self.0.as_run.get(path).map(|item| &item.value) {
            Some(Value::Table(table)) => &table.0[..],
            _ => &[],
        };
        let listed = entries(&["ensemble", "parameters"])
            .iter()
            .map(|(name, item)| {
                (
                    &name[..],
                    Some(if let Value::List(items) = &item.value {
                        items.len()
                    } else {
                        1
                    }),
                )
            });
        let plain = entries(&["parameters"])
            .iter()
            .filter(|(_, item)| !matches!(item.value, Value::Table(_)));
        listed
            .chain(plain.map(|(name, _)| (&name[..], None)))
            .collect()
    }

    /// Refuses what no derivative is offered for.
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
            parameter_set.model().require_differentiable()?;
        }
        Ok(())
    }

    /// The inputs of these `names`, and the case with increments in the parameters among them. A
    /// parameter that is marked counts as complex, even if its value is real.
    pub(crate) fn inputs(&self, wanted: &[(String, bool)]) -> Result<(Vec<Input>, Self)> {
        self.require_differentiable()?;
        let (numbers, mut parameters) = (self.numbers(), Vec::new());
        let known: Vec<&str> = numbers.iter().map(|own| own.0).collect();
        let places: Vec<Option<usize>> = wanted
            .iter()
            .map(|(name, _)| names::position(&known, name))
            .collect();
        for ((name, is_complex), place) in wanted
            .iter()
            .zip(&places)
            .filter_map(|(own, place)| Some((own, (*place)?)))
        {
            if parameters.iter().any(|(own, _)| own == known[place]) {
                return Err(Error::input(format!("`{name}` is named twice")));
            }
            parameters.push((known[place].to_owned(), *is_complex));
        }
        let (varied, mut count) = (self.varied(&parameters)?, 0..);
        let input = |((name, _), place): (&(String, bool), Option<usize>)| match place
            .map(|place| (place, count.next().unwrap_or(0)))
        {
            Some((place, number)) => Ok(Input {
                name: name.clone(),
                kind: InputKind::Parameter(number),
                grid: None,
                components: 1,
                is_complex: varied
                    .parameter_sets()
                    .any(|set| set.model().equation.variation.is_complex[number]),
                entries: numbers[place].1,
            }),
            None => varied.values_named(name, &known),
        };
        Ok((
            wanted
                .iter()
                .zip(places)
                .map(input)
                .collect::<Result<_>>()?,
            varied,
        ))
    }

    fn varied(&self, parameters: &[(String, bool)]) -> Result<Self> {
        let build = |own: &[(String, bool)]| {
            let varied = CaseBuilder {
                varied: own.to_vec(),
                ..self.edit()
            }
            .build()?;
            let noises = |case: &Self| {
                case.parameter_sets()
                    .map(|set| set.model().noises.len())
                    .collect::<Vec<_>>()
            };
            let has_new_noise = noises(self) != noises(&varied);
            if has_new_noise {
                Err(Error::input(
                    "the run has no noise at this value, so give it one other than 0",
                ))
            } else {
                Ok(varied)
            }
        };
        if parameters.is_empty() {
            return Ok(self.clone());
        }
        build(parameters).map_err(|error| {
            let alone = parameters
                .chunks(1)
                .find_map(|own| Some(refusal(&own[0].0, build(own).err()?)));
            alone.unwrap_or_else(|| refusal(&parameters[parameters.len() - 1].0, error))
        })
    }

    /// A field or an array. The other `parameters` are for the message.
    fn values_named(&self, name: &str, parameters: &[&str]) -> Result<Input> {
        let (equation, members) = (
            &self.model().equation,
            Some(self.members()).filter(|_| self.is_ensemble()),
        );
        let keys: Vec<&str> = self.0.arrays.iter().map(|array| &array.key[..]).collect();
        if let Ok(field) = equation.fields.find("", name) {
            let (grid, is_shared) = self.initial().layout_of(field);
            return Ok(Input {
                name: name.to_owned(),
                kind: InputKind::Field(field.clone()),
                grid: Some(grid.unwrap_or(self.given_grid()).clone()),
                components: field.components().len(),
                is_complex: field.kind.is_complex,
                entries: members.filter(|_| !is_shared),
            });
        }
        let Some(array) = names::position(&keys, name).map(|place| &self.0.arrays[place]) else {
            let fields = equation.fields.declared.iter().map(|field| &field.name[..]);
            return Err(match name.starts_with("forcing.") {
                true => refusal(
                    name,
                    "the case gives that forcing no array; give it one, even of zeros",
                ),
                false => Error::input(names::unknown(
                    "input",
                    name,
                    fields.chain(parameters.iter().copied()).chain(keys),
                )),
            });
        };
        let is_own = |own: &str| {
            own.strip_prefix(&array.key)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
        };
        let numbers: Vec<usize> = (0..equation.graph.data.len())
            .filter(|&number| is_own(&equation.graph.data[number].0))
            .collect();
        let reads = |&id: &_| {
            equation.graph.depends_on(
                id,
                |node| matches!(node, Node::Data(own) if numbers.contains(own)),
            )
        };
        if array.is_by_mode {
            return Err(refusal(
                name,
                "it has a value for each mode. Write its symbol as a formula with parameters",
            ));
        } else if equation.graph.copied.iter().any(reads) {
            return Err(refusal(name, "it gives a wall its value"));
        }
        Ok(Input {
            name: name.to_owned(),
            grid: Some(array.grid.clone()),
            components: array.components,
            is_complex: numbers.len() > array.components,
            entries: members.filter(|_| array.has_members),
            kind: InputKind::Array(numbers),
        })
    }
}
