//! The names of a case, and what they stand for.

use std::collections::HashMap;
use std::rc::Rc;

use super::graph::{Graph, NodeId};
use super::linear::{Atom, Linear};
use super::parser::{self, Expression};
use super::value::Value;
use crate::error::{Error, Result};
use crate::grid::AXIS_NAMES;
use crate::limits;
use crate::text::{Place, Text, names};

/// An expression with the text that its offsets point into.
pub(super) type Source = Rc<(Text, Expression)>;

pub(super) enum Meaning {
    Pending(Source),
    /// Being worked out: to meet it again is to go in a circle.
    Open,
    Known(Value),
}

pub(super) struct Binding {
    pub name: String,
    pub meaning: Meaning,
    pub is_parameter: bool,
    pub used: bool,
    kind: &'static str,
    place: Place,
}

/// Turns formulas into values, all in one graph.
pub(crate) struct Scope {
    pub graph: Graph,
    pub fields: Vec<String>,
    pub(super) bindings: Vec<Binding>,
    by_name: HashMap<String, usize>,
    by_spelling: HashMap<String, usize>,
    evolutions: Vec<Source>,
    pub(super) depth: usize,
    /// Terms copied out of definitions so far.
    pub(super) copied_terms: usize,
    /// While set, `k` is the one variable, and is held as the first coordinate.
    pub(super) in_spectrum: bool,
}

impl Scope {
    pub fn new(dimensions: usize) -> Self {
        Self {
            graph: Graph::new(dimensions),
            fields: Vec::new(),
            bindings: Vec::new(),
            by_name: HashMap::new(),
            by_spelling: HashMap::new(),
            evolutions: Vec::new(),
            depth: 0,
            copied_terms: 0,
            in_spectrum: false,
        }
    }

    pub(super) fn coordinates(&self) -> &'static [&'static str] {
        &AXIS_NAMES[..self.graph.dimensions()]
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).or_else(|| self.by_spelling.get(&names::spell_out(name))).copied()
    }

    fn bind(&mut self, binding: Binding, fault: impl Fn(String) -> Error) -> Result<()> {
        let name = &binding.name;
        if name == "t" || names::spell_out(name) == "pi" || self.coordinates().contains(&name.as_str()) {
            return Err(fault(format!("`{name}` is built in; give this {} another name", binding.kind)));
        }
        if let Some(earlier) = self.by_name.get(name).map(|&index| &self.bindings[index]) {
            return Err(fault(match (earlier.kind, binding.kind) {
                ("field", "field") => format!("`{name}` is evolved twice"),
                (kind, _) => format!("`{name}` is already a {kind}, in {}", earlier.place),
            }));
        }
        self.by_name.insert(name.clone(), self.bindings.len());
        self.by_spelling.entry(names::spell_out(name)).or_insert(self.bindings.len());
        self.bindings.push(binding);
        Ok(())
    }

    pub fn add_parameter(&mut self, name: &str, text: &Text) -> Result<()> {
        let place = &text.place;
        if !names::is_name(name) {
            return Err(
                place.error(format!("`{}` cannot name a parameter; use letters, digits and `_`", name.escape_debug()))
            );
        }
        let meaning = Meaning::Pending(Rc::new((text.clone(), parser::formula(text)?)));
        let binding = Binding {
            name: names::normalise(name),
            meaning,
            is_parameter: true,
            used: false,
            kind: "parameter",
            place: place.clone(),
        };
        self.bind(binding, |message| place.error(message))
    }

    pub fn add_system(&mut self, text: &Text) -> Result<()> {
        for statement in parser::system(text)? {
            let fault = |message: String| text.error(statement.offset, message);
            let source = Rc::new((text.clone(), statement.value));
            let (kind, meaning) = if statement.evolves {
                if self.fields.len() == limits::FIELDS {
                    return Err(fault(format!("more fields than the limit of {}", limits::FIELDS)));
                }
                let field = Linear::of(Atom::Field(self.fields.len()), 1.0);
                self.fields.push(statement.name.clone());
                self.evolutions.push(source);
                ("field", Meaning::Known(field.into()))
            } else {
                ("definition", Meaning::Pending(source))
            };
            let binding = Binding {
                name: statement.name,
                meaning,
                is_parameter: false,
                used: false,
                kind,
                place: text.place.clone(),
            };
            self.bind(binding, fault)?;
        }
        if self.fields.is_empty() {
            return Err(text.place.error("the system evolves no field; add a line such as `dt(u) = lap(u)`"));
        }
        Ok(())
    }

    /// Works out every parameter and definition, used or not, and then each field's right-hand side.
    pub fn right_hand_sides(&mut self) -> Result<Vec<Value>> {
        for index in 0..self.bindings.len() {
            self.resolve(index)?;
        }
        let evolutions = self.evolutions.clone();
        evolutions.iter().map(|source| self.lower(&source.0, &source.1)).collect()
    }

    pub fn value(&mut self, text: &Text) -> Result<Value> {
        self.lower(text, &parser::formula(text)?)
    }

    pub fn constant(&mut self, text: &Text) -> Result<f64> {
        let value = self.value(text)?.whole().as_constant();
        value.ok_or_else(|| text.error(0, "this must be a constant: it cannot depend on position, time or fields"))
    }

    /// A formula in the coordinates and the time.
    pub fn known_function(&mut self, text: &Text) -> Result<NodeId> {
        let sum = self.value(text)?.whole();
        if self.graph.sum_traits(&sum).on_fields {
            return Err(text.error(0, "this formula cannot depend on the fields"));
        }
        Ok(self.graph.on_grid(&sum))
    }

    /// A formula in the wavenumber `k`, which the node reads as its first coordinate.
    pub fn function_of_wavenumber(&mut self, text: &Text) -> Result<NodeId> {
        self.in_spectrum = true;
        let node = self.known_function(text);
        self.in_spectrum = false;
        node
    }

    pub fn is_used(&self, name: &str) -> bool {
        self.find(&names::normalise(name)).is_some_and(|index| self.bindings[index].used)
    }
}
