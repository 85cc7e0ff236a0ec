//! The names of a case, and what each stands for.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use crate::basis::AXIS_NAMES;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::syntax::parser::Expression;
use crate::text::names::spell_out;
use crate::text::{Place, Text};

/// An expression with the text that its offsets point into.
pub(crate) type Source = Rc<(Text, Expression)>;

/// What a name stands for.
pub(crate) enum Meaning {
    /// An expression that has not been lowered yet.
    Pending(Source),
    /// The value that makes this expression zero.
    Implicit(Source),
    /// A parameter with one value for each mode, by the numbers of its tables. Only a symbol can
    /// use it.
    Spectral(Range<usize>),
    /// The name is being worked out, so a formula that uses it is circular.
    Open,
    Known(Quantity),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NameKind {
    Parameter,
    Definition,
    Field,
    Component,
}

impl NameKind {
    /// The word for this kind in a message.
    fn noun(self) -> &'static str {
        match self {
            Self::Parameter => "parameter",
            Self::Definition => "definition",
            Self::Field => "field",
            Self::Component => "component of a vector",
        }
    }
}

struct Binding {
    name: String,
    kind: NameKind,
    meaning: Meaning,
    is_used: bool,
    place: Place,
}

impl Binding {
    /// Says why this binding's name cannot be given to something of this `kind` too.
    fn clash_with(&self, kind: NameKind) -> String {
        let Self { name, place, .. } = self;
        let earlier = self.kind.noun();
        match (self.kind, kind) {
            (NameKind::Field, NameKind::Field) => format!("`{name}` is evolved twice"),
            (NameKind::Field, NameKind::Component) | (NameKind::Component, NameKind::Field) => {
                let component = NameKind::Component.noun();
                format!("`{name}` is evolved twice: by itself, and as a {component}")
            }
            (_, NameKind::Component) => format!(
                "this vector has a component `{name}`, and that is already a {earlier}, in {place}"
            ),
            _ => format!("`{name}` is already a {earlier}, in {place}"),
        }
    }
}

/// The table of names. Each has an index, in the order in which they were bound.
pub(crate) struct Bindings {
    coordinates: &'static [&'static str],
    list: Vec<Binding>,
    by_name: HashMap<String, usize>,
    /// The index of each name with its Greek letters spelled out, so that `nu` finds `ν`.
    by_spelling: HashMap<String, usize>,
}

impl Bindings {
    pub fn new(dimensions: usize) -> Self {
        Self {
            coordinates: &AXIS_NAMES[..dimensions],
            list: Vec::new(),
            by_name: HashMap::new(),
            by_spelling: HashMap::new(),
        }
    }

    /// Gives `name` its `meaning`, or says why the name is taken.
    pub fn bind(
        &mut self,
        name: &str,
        kind: NameKind,
        meaning: Meaning,
        place: &Place,
    ) -> Result<(), String> {
        let spelling = spell_out(name);
        if name == "t" || spelling == "pi" || self.coordinates.contains(&name) {
            return Err(format!(
                "`{name}` is built in; give this {} another name",
                kind.noun()
            ));
        }
        if let Some(&earlier) = self.by_name.get(name) {
            return Err(self.list[earlier].clash_with(kind));
        }
        let index = self.list.len();
        self.by_name.insert(name.to_owned(), index);
        self.by_spelling.entry(spelling).or_insert(index);
        self.list.push(Binding {
            name: name.to_owned(),
            kind,
            meaning,
            is_used: false,
            place: place.clone(),
        });
        Ok(())
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.by_name
            .get(name)
            .or_else(|| self.by_spelling.get(&spell_out(name)))
            .copied()
    }

    pub fn indices(&self) -> Range<usize> {
        0..self.list.len()
    }

    pub fn name(&self, index: usize) -> &str {
        &self.list[index].name
    }

    pub fn all_names(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(|binding| binding.name.as_str())
    }

    /// The names that the system binds, which are all but the parameters.
    pub fn system_names(&self) -> impl Iterator<Item = &str> {
        self.indices()
            .filter(|&index| !self.is_parameter(index))
            .map(|index| self.name(index))
    }

    pub fn is_parameter(&self, index: usize) -> bool {
        self.list[index].kind == NameKind::Parameter
    }

    pub fn meaning(&self, index: usize) -> &Meaning {
        &self.list[index].meaning
    }

    pub fn meaning_of(&self, name: &str) -> Option<&Meaning> {
        self.find(name).map(|index| self.meaning(index))
    }

    /// Gives a binding a new `meaning`, and returns the one that it had before.
    pub fn replace_meaning(&mut self, index: usize, meaning: Meaning) -> Meaning {
        std::mem::replace(&mut self.list[index].meaning, meaning)
    }

    /// Finds the index of a name, and records that a formula uses it.
    pub fn mark_used(&mut self, name: &str) -> Option<usize> {
        let index = self.find(name)?;
        self.list[index].is_used = true;
        Some(index)
    }

    pub fn is_used(&self, name: &str) -> bool {
        self.find(name)
            .is_some_and(|index| self.list[index].is_used)
    }
}
