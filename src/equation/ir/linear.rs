//! Sums of symbols applied to fields and to pointwise results: the form every value is kept in.

use std::collections::{BTreeMap, BTreeSet};

use super::monomial::Increment;
use super::symbol::Symbol;

/// A node's operands have smaller numbers than it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(super) usize);

/// Parts from this number on belong to no field. They stand for what an equation is solved for.
pub(crate) const FIRST_UNKNOWN: usize = 1 << 10;
/// Parts from this number on stand for the noises.
pub(crate) const FIRST_NOISE: usize = 1 << 30;

/// What a symbol is applied to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Atom {
    /// One real scalar part of a field.
    Field(usize),
    Node(NodeId),
    One,
}

/// Σ symbol·atom.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Linear(BTreeMap<Atom, Symbol>);

impl Linear {
    pub fn of(atom: Atom, coefficient: f64) -> Self {
        [(atom, Symbol::constant(coefficient))]
            .into_iter()
            .collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Atom, &Symbol)> {
        self.0.iter().map(|(&atom, symbol)| (atom, symbol))
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.0.keys().filter_map(|atom| match atom {
            Atom::Node(node) => Some(*node),
            _ => None,
        })
    }

    pub fn symbol_of(&self, atom: Atom) -> Symbol {
        self.0.get(&atom).cloned().unwrap_or_default()
    }

    pub fn add_term(&mut self, atom: Atom, symbol: &Symbol) {
        let sum = self.0.entry(atom).or_default();
        sum.add(symbol);
        if sum.is_zero() {
            self.0.remove(&atom);
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (atom, symbol) in other.iter() {
            self.add_term(atom, symbol);
        }
    }

    pub fn times(&self, factor: &Symbol) -> Self {
        self.iter()
            .map(|(atom, symbol)| (atom, symbol.times(factor)))
            .collect()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        self.times(&Symbol::constant(factor))
    }

    pub fn divided_by(&self, divisor: f64) -> Self {
        self.iter()
            .map(|(atom, symbol)| (atom, symbol.divided_by(divisor)))
            .collect()
    }

    /// A number and a sum whose product is this one, the same sum for all its multiples.
    pub fn normalised(&self) -> (f64, Self) {
        let leading = self.0.values().next().map_or(1.0, Symbol::leading);
        (leading, self.divided_by(leading))
    }

    /// The terms that `test` accepts, and the rest.
    pub fn partition(&self, test: impl Fn(Atom, &Symbol) -> bool) -> (Self, Self) {
        let (accepted, rest) = self
            .0
            .clone()
            .into_iter()
            .partition(|(atom, symbol)| test(*atom, symbol));
        (Self(accepted), Self(rest))
    }

    /// The terms that act on a field itself, and the rest.
    pub fn split_fields(&self) -> (Self, Self) {
        self.partition(|atom, _| matches!(atom, Atom::Field(_)))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_finite(&self) -> bool {
        self.0.values().all(Symbol::is_finite)
    }

    /// How many terms its symbols have in all.
    pub fn terms(&self) -> usize {
        self.0.values().map(Symbol::terms).sum()
    }

    pub fn order(&self) -> u32 {
        self.0.values().map(Symbol::order).max().unwrap_or(0)
    }

    pub fn as_constant(&self) -> Option<f64> {
        let is_constant =
            self.0.keys().all(|&atom| atom == Atom::One) && self.increments().is_empty();
        is_constant.then(|| self.symbol_of(Atom::One).at_mean())
    }

    pub fn increments(&self) -> BTreeSet<Increment> {
        self.0.values().flat_map(Symbol::increments).collect()
    }

    /// The factor of an `increment`. With `None`, the terms that have no increment.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        self.iter()
            .map(|(atom, symbol)| (atom, symbol.factor_of(increment)))
            .collect()
    }

    /// Applies a `linear_map` that never sees an increment. It is given the terms with no
    /// increment, and then the factor of each increment.
    pub fn map_by_increment(&self, mut linear_map: impl FnMut(&Self) -> Self) -> Self {
        let increments = self.increments();
        if increments.is_empty() {
            return linear_map(self);
        }
        let mut total = linear_map(&self.factor_of(None));
        for number in increments {
            let mapped_factor = linear_map(&self.factor_of(Some(number)));
            total.add(&mapped_factor.times(&Symbol::increment(number)));
        }
        total
    }
}

impl FromIterator<(Atom, Symbol)> for Linear {
    fn from_iter<I: IntoIterator<Item = (Atom, Symbol)>>(terms: I) -> Self {
        let mut sum = Self::default();
        for (atom, symbol) in terms {
            sum.add_term(atom, &symbol);
        }
        sum
    }
}
