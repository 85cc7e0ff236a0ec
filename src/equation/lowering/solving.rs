//! Solves an equation that is linear in one unknown: for a field's highest time derivative, or for
//! the name in a constraint.
//!
//! The unknown is held as parts that no field has, so that the usual arithmetic finds the operator
//! on it. Coupled constraints are solved one inside another, which is Gaussian elimination: the
//! value of an inner unknown is linear in the outer ones.

use super::scope::Scope;
use super::state::bindings::Meaning;
use super::state::evolutions::Inverse;
use crate::basis::MAX_AXES;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::fields::{Kind, Unknown};
use crate::equation::ir::linear::{Atom, FIRST_NOISE, FIRST_UNKNOWN, Linear};
use crate::equation::ir::rank::Rank;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Across;
use crate::equation::ir::value::Value;
use crate::equation::syntax::hints::PRESSURE;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::Text;

/// The most parts that one unknown can have, as a complex one of the highest rank does.
const MOST_PARTS: usize = 2 * Rank::HIGHEST.components(MAX_AXES);

/// An equation, solved for its unknown.
pub(super) struct Solution {
    pub value: Quantity,
    pub inverse: Inverse,
    /// The terms that the inverse acts on, if it drops their mean.
    pub without_mean: Option<Quantity>,
}

impl Scope {
    /// The unknown of this `number`. Each has parts of its own, because constraints may be solved
    /// one inside another.
    pub(super) fn unknown(&self, number: usize, kind: Kind) -> Unknown {
        let kind = self.with_all_components(kind);
        let count = kind.parts(self.graph.dimensions());
        let first = FIRST_UNKNOWN + number * MOST_PARTS;
        Unknown {
            name: String::new(),
            kind,
            parts: first..first + count,
        }
    }

    /// The value of the binding of this `index` that makes `residual` zero. Its rank is the lowest
    /// that serves. If none does, the error is that of a scalar.
    pub(super) fn constrained(
        &mut self,
        index: usize,
        text: &Text,
        residual: &Expression,
    ) -> Result<Quantity> {
        let name = self.bindings.name(index).to_owned();
        let mut attempt = |rank: Rank| -> Result<Quantity> {
            let unknown = self.unknown(1 + index, Kind::new(rank, true));
            self.bindings
                .replace_meaning(index, Meaning::Known(Quantity::of(&unknown)));
            let value = self.lower(text, residual)?;
            let solution = self.solve(text, residual.offset, &value, &unknown, &name)?;
            Ok(solution.value)
        };
        attempt(Rank::Scalar).or_else(|scalar_error| {
            let mut higher = Rank::ALL.into_iter().skip(1);
            higher
                .find_map(|rank| attempt(rank).ok())
                .ok_or(scalar_error)
        })
    }

    /// The value of `unknown` that makes `residual` zero. Messages call the unknown `subject`.
    pub(super) fn solve(
        &mut self,
        text: &Text,
        offset: usize,
        residual: &Quantity,
        unknown: &Unknown,
        subject: &str,
    ) -> Result<Solution> {
        let fault = |cause: &str| {
            let message = format!("this cannot be solved for `{subject}`: {cause}");
            Err(text.error(offset, message))
        };
        let rest = without(residual, |part| unknown.parts.contains(&part));
        if self.depends_on_unknown(&without(&rest, is_unknown)) {
            return fault(
                "it must enter linearly, with constant coefficients. If it has a factor that \
                 varies, divide the equation by that",
            );
        }
        let Some(varied_operator) = self.operator_on(unknown, residual) else {
            return fault("one operator must act on it, and on each of its components alike");
        };
        let operator = varied_operator.each_ref().map(|part| part.factor_of(None));
        let mut increments = varied_operator;
        for (increment, unvaried) in increments.iter_mut().zip(&operator) {
            increment.add(&unvaried.scaled(-1.0));
        }
        let drops_mean = operator.iter().all(|part| part.at_mean() == 0.0);
        let mut inverse = match operator.each_ref().map(Symbol::as_constant) {
            [Some(0.0), Some(0.0)] if self.depends_on_unknown(&rest) => {
                return fault("it cancels once the later constraints are put in; reorder them");
            }
            [Some(0.0), Some(0.0)] => return fault("it cancels, or its coefficient is 0"),
            [Some(re), Some(im)] => Inverse::Constant { re, im },
            _ => {
                if let Some(cause) = self.why_not_invertible(&operator) {
                    return fault(&cause);
                }
                let dimensions = self.graph.dimensions();
                let operators = self
                    .multipliers
                    .inverse_symbol(text, offset, operator, dimensions)?;
                Inverse::Operators(operators)
            }
        };
        if drops_mean && has_mean_of_unknown(&rest) {
            return fault(
                "its mean drops out of this equation, which instead fixes the mean of another \
                 unknown. Write the equation as `name = …` for that one",
            );
        }
        if !increments.iter().all(Symbol::is_zero) {
            inverse = Inverse::Varied {
                unvaried: Box::new(inverse),
                increments,
            };
        }
        let value = self.inverted(&inverse, &rest);
        self.check(text, offset, &value)?;
        Ok(Solution {
            value,
            inverse,
            without_mean: drops_mean.then_some(rest),
        })
    }

    /// The real and imaginary parts of the operator A for which `residual` is its other terms less
    /// A·`unknown`. The result is `None` unless one A serves every component.
    fn operator_on(&mut self, unknown: &Unknown, residual: &Quantity) -> Option<[Symbol; 2]> {
        let first = &residual.components()[0];
        let first_part = Atom::Field(unknown.parts.start);
        let operator =
            [&first.re, &first.im].map(|part| part.plain.symbol_of(first_part).scaled(-1.0));
        let mut remainder =
            Quantity::of(unknown).map(|scalar| self.graph.by_operators(&operator, scalar));
        remainder.add(1.0, residual);
        let is_left_over = remainder
            .sums()
            .any(|sum| sum.iter().any(|(atom, _)| is_part_of(unknown, atom)));
        if residual.rank() != unknown.kind.rank || is_left_over {
            return None;
        }
        Some(operator)
    }

    /// Why the boundaries leave these `operators` without an inverse, if they do.
    fn why_not_invertible(&self, operators: &[Symbol; 2]) -> Option<String> {
        const CAUSE: &str =
            "inverting an operator needs a periodic domain, and is not offered with walls";
        let dimensions = self.graph.dimensions();
        let acts_along_walls = |axes: &[usize]| {
            operators
                .iter()
                .flat_map(|operator| operator.across(axes, dimensions).into_keys())
                .all(|across| across == Across::default())
        };
        match self.graph.boundaries() {
            Boundaries::Periodic => None,
            Boundaries::Spectral(axes) if acts_along_walls(&axes) => None,
            Boundaries::Spectral(_) if dimensions > 1 => Some(format!(
                "{CAUSE}, unless it acts along the periodic axes alone. {PRESSURE}"
            )),
            Boundaries::Spectral(_) | Boundaries::Differences => Some(CAUSE.to_owned()),
        }
    }

    /// Applies an `inverse` to each component of a `quantity`.
    pub(super) fn inverted(&mut self, inverse: &Inverse, quantity: &Quantity) -> Quantity {
        match inverse {
            Inverse::Constant { re, im } => {
                let divisor = Complex {
                    re: Value::constant(*re),
                    im: Value::constant(*im),
                };
                quantity.map(|scalar| self.graph.over(scalar, &divisor))
            }
            Inverse::Operators(operators) => {
                quantity.map(|scalar| self.graph.by_operators(operators, scalar))
            }
            // To first order, (A + E)⁻¹ = A⁻¹ − A⁻¹EA⁻¹.
            Inverse::Varied {
                unvaried,
                increments,
            } => {
                let mut value = self.inverted(unvaried, quantity);
                let change = value.map(|scalar| self.graph.by_operators(increments, scalar));
                value.add(-1.0, &self.inverted(unvaried, &change));
                value
            }
        }
    }
}

fn is_part_of(unknown: &Unknown, atom: Atom) -> bool {
    matches!(atom, Atom::Field(part) if unknown.parts.contains(&part))
}

fn is_unknown(part: usize) -> bool {
    (FIRST_UNKNOWN..FIRST_NOISE).contains(&part)
}

/// Whether the mean of a `quantity` depends on that of an unknown.
fn has_mean_of_unknown(quantity: &Quantity) -> bool {
    let mut terms = quantity.sums().flat_map(Linear::parts);
    terms.any(|(symbol, part)| is_unknown(part) && symbol.at_mean() != 0.0)
}

/// A `quantity` without the terms outside `explicit(…)` that act on the parts that are `left_out`.
fn without(quantity: &Quantity, left_out: impl Fn(usize) -> bool) -> Quantity {
    let is_left_out = |atom: Atom| matches!(atom, Atom::Field(part) if left_out(part));
    let rest_of = |value: &Value| Value {
        plain: value.plain.partition(|atom, _| is_left_out(atom)).1,
        explicit: value.explicit.clone(),
    };
    quantity.map(|scalar| scalar.map(rest_of))
}
