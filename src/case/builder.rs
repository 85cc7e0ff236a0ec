//! Sets a case's keys one by one, from code or from the command line.

use std::path::Path;
use std::sync::Arc;

use num_complex::Complex64;

use super::data::{Inputs, label};
use super::presets::{self, Preset};
use super::tree::{Item, Table, Value};
use super::{Case, decode, section};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::limits;
use crate::precision::Precision;
use crate::ranks::Ranks;
use crate::storage::reader::Recording;
use crate::text::Place;

/// A case under construction. Each method sets the key of a case file that it names, and
/// [`build`](Self::build) checks them all.
#[derive(Clone, Debug)]
#[must_use]
pub struct CaseBuilder {
    pub(super) tree: Table,
    pub(super) place: Place,
    /// The parameters that `set` made and did not replace.
    pub(super) added_parameters: Vec<String>,
    /// All that it gave a value, and where.
    pub(super) set_parameters: Vec<(String, Place)>,
    pub(super) inputs: Inputs,
    pub(super) ranks: Ranks,
    pub(super) fault: Option<Error>,
    /// The case that it edits, whose compiled equation may serve again.
    pub(super) edited: Option<Case>,
    /// The parameters that get increments, each with whether it counts as complex.
    pub(super) varied: Vec<(String, bool)>,
    /// The solver's grid is this many times as fine as the case asks. Input and output stay on the
    /// case's own.
    pub(super) refinement: usize,
}

impl CaseBuilder {
    pub(super) fn new(tree: Table, place: Place) -> Self {
        Self {
            tree,
            place,
            added_parameters: Vec::new(),
            set_parameters: Vec::new(),
            inputs: Inputs::default(),
            ranks: Ranks::ALONE,
            fault: None,
            edited: None,
            varied: Vec::new(),
            refinement: 1,
        }
    }

    pub(crate) fn from_toml(text: &str, place: Place) -> Result<Self> {
        Ok(Self::new(Table::parse(text, &place)?, place))
    }

    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        let place = Place::new(&path.display().to_string());
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let (text, arrays) = match decode::read(path, &place)? {
            Some(text) => (text, Vec::new()),
            None => {
                Recording::open(path).and_then(|run| Ok((run.attribute("case")?, run.inputs()?)))?
            }
        };
        let arrays = arrays
            .into_iter()
            .map(|(key, array)| (key, Arc::new(array)))
            .collect();
        Ok(Self {
            inputs: Inputs {
                folder,
                arrays,
                ..Inputs::default()
            },
            ..Self::from_toml(&text, place)?
        })
    }

    pub(crate) fn from_preset(name: &str) -> Result<Self> {
        let preset = Preset::named(name)?;
        Self::from_toml(preset.text, preset.place())
    }

    fn put(mut self, path: &[&str], make: impl FnOnce(Place) -> Item) -> Self {
        let result = self.tree.set(path, make(Place::new(&path.join("."))));
        self.fault = self.fault.or(result.err());
        self
    }

    fn put_text(self, path: &[&str], text: &str) -> Self {
        self.put(path, |place| Item::text(text, place))
    }

    fn put_real(self, path: &[&str], value: f64) -> Self {
        self.put(path, |place| Item {
            place,
            value: Value::Float(value),
        })
    }

    fn put_list(self, path: &[&str], values: impl Iterator<Item = Value>) -> Self {
        self.put(path, |place| Item {
            value: Value::List(
                values
                    .map(|value| Item {
                        place: place.clone(),
                        value,
                    })
                    .collect(),
            ),
            place,
        })
    }

    fn put_names(self, key: &str, names: &[&str]) -> Self {
        let place = Place::new(&format!("equation.{key}"));
        self.put_list(
            &["equation", key],
            names
                .iter()
                .map(|name| Item::text(name, place.clone()).value),
        )
    }

    /// `domain.size`: the grid points on each axis.
    pub fn size(self, size: &[usize]) -> Self {
        self.put_list(
            &["domain", "size"],
            size.iter()
                .map(|&points| Value::Integer(points.try_into().unwrap_or(i64::MAX))),
        )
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

    fn put_array(mut self, key: &str, array: Field) -> Self {
        let (path, label): (Vec<&str>, _) = (key.split('.').collect(), label(key));
        if !matches!(path[..], ["initial" | "forcing" | "parameters", _]) {
            let refusal = "an array is for `initial.FIELD`, `forcing.FIELD` or `parameters.NAME`";
            return Self {
                fault: self.fault.take().or(Some(Place::new(key).error(refusal))),
                ..self
            };
        }
        self.inputs.arrays.insert(key.to_owned(), Arc::new(array));
        self.put(&path, |place| Item {
            value: Value::Table(Table(vec![(
                "file".into(),
                Item::text(&label, place.clone()),
            )])),
            place,
        })
    }

    pub(super) fn drop_replaced_arrays(&mut self) {
        self.inputs.arrays.retain(|key, _| {
            let file = self.tree.get(&key.split('.').chain(["file"]).collect::<Vec<_>>());
            matches!(file, Some(Item { value: Value::Text(text), .. }) if *text.content == label(key))
        });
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
        let place = Place::new(key);
        let result = self
            .parse_assignment(key, value, &place)
            .and_then(|(path, item)| self.tree.merge(&path, item));
        self.fault = self.fault.or(result.err());
        self
    }

    /// Takes a dotted key out, if it is there.
    pub fn unset(self, key: &str) -> Self {
        self.without(&key.split('.').collect::<Vec<_>>())
    }

    pub(crate) fn on_ranks(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    pub(crate) fn without(mut self, path: &[&str]) -> Self {
        self.tree.remove(path);
        self
    }

    pub(crate) fn set_from(mut self, key: &str, value: &str, place: &Place) -> Self {
        let result = self
            .parse_assignment(key, value, place)
            .and_then(|(path, item)| self.tree.set(&path, item));
        self.fault = self.fault.or(result.err());
        self
    }

    /// It also notes which parameters are set.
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
        if let ["parameters", name] = path[..] {
            self.set_parameters.push((name.to_owned(), place.clone()));
        }
        match (path.as_slice(), self.tree.get(&path).map(|old| &old.value)) {
            (["parameters", name], None) => self.added_parameters.push((*name).to_owned()),
            ([name], None)
                if !matches!(item.value, Value::Table(_) | Value::Text(_))
                    && !section::is_key(name) =>
            {
                return Err(place.error(format!(
                    "unknown key `{name}`; for a parameter, write `parameters.{name}`"
                )));
            }
            // One number resizes every axis, and does not make the grid 1D.
            (["domain", "size"], Some(Value::List(old)))
                if !matches!(item.value, Value::List(_)) =>
            {
                item = presets::repeated(&item, old.len())
            }
            _ => {}
        }
        Ok((path, item))
    }
}
