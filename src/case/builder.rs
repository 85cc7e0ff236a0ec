//! Sets a case's keys one by one, from code or from the command line.

use std::sync::Arc;

use num_complex::Complex64;

use super::check;
use super::data::label;
use super::definition::Case;
use super::specification::Specification;
use super::tree::{Item, Table, Value, decode, keys};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::limits;
use crate::precision::Precision;
use crate::ranks::Ranks;
use crate::text::{Place, Text};

/// A case under construction. Each method sets the key of a case file that it names, and
/// [`build`](Self::build) checks them all.
#[derive(Clone, Debug)]
#[must_use]
pub struct CaseBuilder {
    pub(super) specification: Specification,
    /// The first error in setting a key, which `build` reports.
    fault: Option<Error>,
    /// The case that is being edited, whose compiled equation may serve again.
    pub(super) edited: Option<Case>,
}

impl CaseBuilder {
    pub(super) fn new(specification: Specification) -> Self {
        Self {
            specification,
            fault: None,
            edited: None,
        }
    }

    /// Checks the case.
    ///
    /// # Errors
    /// If a key is missing, unknown or out of range, or a formula is at fault.
    pub fn build(mut self) -> Result<Case> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        self.specification.drop_replaced_arrays();
        check::build(&Arc::new(self.specification), self.edited)
    }

    /// The fixed keys of a `table`, or of the top level if that is empty. The Python package takes
    /// its keywords from these. This is no part of the library's interface.
    #[doc(hidden)]
    pub fn keys_of(table: &str) -> &'static [&'static str] {
        keys::of_table(table).unwrap_or_default()
    }

    /// Keeps the error of this `outcome` for `build`, unless there has been one before.
    fn noting(mut self, outcome: Result<()>) -> Self {
        self.fault = self.fault.or(outcome.err());
        self
    }

    /// Sets the key at `path` to the value that `value_at` makes for the key's place.
    fn put(mut self, path: &[&str], value_at: impl FnOnce(&Place) -> Value) -> Self {
        let place = Place::new(&path.join("."));
        let value = value_at(&place);
        let outcome = self.specification.tree.set(path, Item { place, value });
        self.noting(outcome)
    }

    fn put_text(self, path: &[&str], text: &str) -> Self {
        self.put(path, |place| Value::Text(Text::new(text, place.clone())))
    }

    fn put_real(self, path: &[&str], value: f64) -> Self {
        self.put(path, |_| Value::Float(value))
    }

    fn put_list(self, path: &[&str], values: impl Iterator<Item = Value>) -> Self {
        self.put(path, |place| {
            let item = |value| Item {
                place: place.clone(),
                value,
            };
            Value::List(values.map(item).collect())
        })
    }

    fn put_names(self, key: &str, names: &[&str]) -> Self {
        self.put(&["equation", key], |place| {
            let items = names.iter().map(|name| Item::text(name, place.clone()));
            Value::List(items.collect())
        })
    }

    /// `domain.size`: the grid points on each axis.
    pub fn size(self, size: &[usize]) -> Self {
        let integer = |&points: &usize| Value::Integer(points.try_into().unwrap_or(i64::MAX));
        self.put_list(&["domain", "size"], size.iter().map(integer))
    }

    /// `domain.length`: the period of each axis. The default is 2π.
    pub fn length(self, length: &[f64]) -> Self {
        self.put_list(
            &["domain", "length"],
            length.iter().copied().map(Value::Float),
        )
    }

    /// `domain.origin`: the first grid point on each axis. The default is 0.
    pub fn origin(self, origin: &[f64]) -> Self {
        self.put_list(
            &["domain", "origin"],
            origin.iter().copied().map(Value::Float),
        )
    }

    /// `equation.preset`: a preset's equation, default parameters and diagnostics.
    pub fn preset(self, name: &str) -> Self {
        self.put_text(&["equation", "preset"], name)
    }

    /// `equation.system`: the equation as text, one statement a line.
    pub fn system(self, text: &str) -> Self {
        self.put_text(&["equation", "system"], text)
    }

    /// `equation.complex`: the fields that are complex.
    pub fn complex(self, fields: &[&str]) -> Self {
        self.put_names("complex", fields)
    }

    /// `equation.vector`: the fields that are vectors. A formula for one is written `[a, b]`.
    pub fn vector(self, fields: &[&str]) -> Self {
        self.put_names("vector", fields)
    }

    /// `equation.solenoidal`: the vector fields that are kept divergence-free.
    pub fn solenoidal(self, fields: &[&str]) -> Self {
        self.put_names("solenoidal", fields)
    }

    /// `parameters.NAME`: a constant that formulas can use.
    pub fn parameter(self, name: &str, value: f64) -> Self {
        self.put_real(&["parameters", name], value)
    }

    /// `initial.FIELD`: a formula in the coordinates.
    pub fn initial(self, field: &str, formula: &str) -> Self {
        self.put_text(&["initial", field], formula)
    }

    /// Gives values on the grid to a `key` that could name a file: `initial.FIELD`,
    /// `forcing.FIELD`, or `parameters.NAME` for a coefficient. The last axis runs fastest. The
    /// `shape` is the grid's, after an axis over a vector's components. For initial fields, an
    /// axis over members may come first, and makes the case an ensemble.
    ///
    /// The text of the case only labels the array. A run's file keeps a copy of it.
    pub fn array(self, key: &str, shape: &[usize], values: &[f64]) -> Self {
        self.put_array(key, Field::real(shape, values.to_vec()))
    }

    /// As [`array`](Self::array), with complex values.
    pub fn complex_array(self, key: &str, shape: &[usize], values: &[Complex64]) -> Self {
        self.put_array(key, Field::complex(shape, values))
    }

    pub(super) fn put_array(mut self, key: &str, array: Field) -> Self {
        let path: Vec<&str> = key.split('.').collect();
        if !matches!(path[..], ["initial" | "forcing" | "parameters", _]) {
            let refusal = "an array is for `initial.FIELD`, `forcing.FIELD` or `parameters.NAME`";
            return self.noting(Err(Place::new(key).error(refusal)));
        }
        if path[0] == "initial" {
            self.specification.found_state = None;
        }
        let arrays = &mut self.specification.inputs.arrays;
        arrays.insert(key.to_owned(), Arc::new(array));
        self.put(&path, |place| {
            let file = Item::text(&label(key), place.clone());
            Value::Table(Table(vec![("file".into(), file)]))
        })
    }

    /// `forcing.FIELD`: a formula added to the field's right-hand side.
    pub fn forcing(self, field: &str, formula: &str) -> Self {
        self.put_text(&["forcing", field], formula)
    }

    /// `exact.FIELD`: a formula in the coordinates and `t` to measure the error against.
    pub fn exact(self, field: &str, formula: &str) -> Self {
        self.put_text(&["exact", field], formula)
    }

    /// `time.scheme`: the name of a [`Scheme`](crate::Scheme). The default is `etdrk4`.
    pub fn scheme(self, name: &str) -> Self {
        self.put_text(&["time", "scheme"], name)
    }

    /// `time.step`.
    pub fn step(self, step: f64) -> Self {
        self.put_real(&["time", "step"], step)
    }

    /// `time.end`.
    pub fn end(self, end: f64) -> Self {
        self.put_real(&["time", "end"], end)
    }

    /// `precision`. The default is f64.
    pub fn precision(self, precision: Precision) -> Self {
        self.put_text(&["precision"], &precision.to_string())
    }

    /// Any dotted key, as `--set` takes it: `value` is TOML, and bare words are text.
    pub fn set(self, key: &str, value: &str) -> Self {
        self.set_from(key, value, &Place::new(key))
    }

    /// As [`set`](Self::set), but a table adds to the one that is there, at every depth. One that
    /// describes another kind of field or forcing, as `random` does after `file`, still
    /// replaces it.
    pub fn merge(mut self, key: &str, value: &str) -> Self {
        let outcome = self
            .parse_assignment(key, value, &Place::new(key))
            .and_then(|(path, item)| self.specification.tree.merge(&path, item));
        self.noting(outcome)
    }

    /// Takes a dotted key out, if it is there.
    pub fn unset(self, key: &str) -> Self {
        self.without(&key.split('.').collect::<Vec<_>>())
    }

    pub(crate) fn on_ranks(mut self, ranks: Ranks) -> Self {
        self.specification.ranks = ranks;
        self
    }

    pub(crate) fn without(mut self, path: &[&str]) -> Self {
        self.specification.tree.remove(path);
        self
    }

    /// Does what `set` does, for a value that was given at `place`.
    pub(crate) fn set_from(mut self, key: &str, value: &str, place: &Place) -> Self {
        let outcome = self
            .parse_assignment(key, value, place)
            .and_then(|(path, item)| self.specification.tree.set(&path, item));
        self.noting(outcome)
    }

    /// Parses a dotted key and its value. If the key is a parameter, it notes that it was set.
    fn parse_assignment<'a>(
        &mut self,
        key: &'a str,
        value: &str,
        place: &Place,
    ) -> Result<(Vec<&'a str>, Item)> {
        decode::check_length(value.len(), place)?;
        let path: Vec<&str> = key
            .split('.')
            .map(|part| part.trim().trim_matches(['"', '\'']))
            .collect();
        if path.contains(&"") || path.len() > limits::NESTING {
            return Err(place.error("the key must be names joined by dots, such as `time.step`"));
        }
        let mut item = Item::from_flag(value, place);
        let present = self.specification.tree.get(&path);
        match path[..] {
            ["parameters", name] => self.specification.note_set_parameter(name, place),
            [name] => {
                let is_unknown = present.is_none() && keys::table_with(name).is_none();
                if is_unknown && !matches!(item.value, Value::Table(_) | Value::Text(_)) {
                    return Err(place.error(format!(
                        "unknown key `{name}`; for a parameter, write `parameters.{name}`"
                    )));
                }
            }
            ["domain", "size"] => {
                // One number resizes every axis, and does not make the grid 1D.
                if let Some(Value::List(sizes)) = present.map(|size| &size.value)
                    && !matches!(item.value, Value::List(_))
                {
                    item = item.repeated(sizes.len());
                }
            }
            _ => {}
        }
        Ok((path, item))
    }
}
