//! Solves an equation that is linear in one unknown: for a field's highest time derivative, or for
//! the name in a constraint.
//!
//! The unknown is held as parts that no field has, so that the usual arithmetic finds the operator
//! on it.

use super::scope::Scope;
use super::state::bindings::Meaning;
use super::state::evolutions::{Balance, Evolution, Inverse};
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::fields::{Kind, Unknown};
use crate::equation::ir::linear::{Atom, FIRST_UNKNOWN, Linear};
use crate::equation::ir::rank::Rank;
use crate::equation::ir::symbol::{Across, Symbol};
use crate::equation::ir::value::Value;
use crate::equation::syntax::hints::PRESSURE;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::statement::subscript;
use crate::error::Result;
use crate::text::Text;

/// The parts of one unknown: a complex one of the highest rank has the most.
const MOST_PARTS: usize = 2 * Rank::HIGHEST.components(MAX_AXES);

/// An equation, solved for its unknown.
struct Solution {
    value: Quantity,
    inverse: Inverse,
    /// What the inverse acts on, if it drops the mean of that.
    without_mean: Option<Quantity>,
}

impl Scope {
    /// The unknown of this `number`. Constraints may be solved one inside another.
    fn unknown(&self, number: usize, kind: Kind) -> Unknown {
        let count = kind.parts(self.graph.dimensions());
        let first = FIRST_UNKNOWN + number * MOST_PARTS;
        Unknown {
            name: String::new(),
            kind,
            parts: first..first + count,
        }
    }

    /// The time derivative of each part that an equation evolves.
    pub(super) fn evolve(&mut self, evolution: &Evolution) -> Result<Vec<Value>> {
        let Evolution {
            source,
            field,
            rate,
        } = evolution;
        let (text, expression) = &**source;
        let unknown = self.unknown(0, field.kind);
        self.evolutions.allow_rate(evolution.highest(), &unknown);
        let residual = self.fit(text, expression, field);
        self.evolutions.forbid_rate(evolution.highest());
        let order = if rate.is_some() { ", 2" } else { "" };
        let subject = format!("dt({}{order})", field.name);
        let solution = self.solve(text, expression.offset, &residual?, &unknown, &subject)?;
        let balance = solution.without_mean.map(|terms| Balance {
            subject,
            place: text.place_of(expression.offset),
            terms: terms.parts(field).iter().map(Value::whole).collect(),
        });
        self.evolutions.record_solution(solution.inverse, balance);
        let lower = rate.iter().flat_map(|rate| Quantity::of(rate).parts(rate));
        Ok(lower.chain(solution.value.parts(field)).collect())
    }

    /// The part of `u_t` that is the rate of this `part` of u, if u is of second order.
    pub fn rate_part(&self, part: usize) -> Option<usize> {
        self.evolutions.rate_part(part)
    }

    /// What `terms` do to each part's time derivative, if they are added to the right-hand sides as
    /// those are typed.
    pub fn solved_forcing(&mut self, mut terms: Vec<Value>) -> Vec<Value> {
        for (number, (evolution, inverse)) in self.evolutions.solutions().into_iter().enumerate() {
            if let Some(rate) = &evolution.rate {
                for (part, rate_part) in evolution.field.parts.clone().zip(rate.parts.clone()) {
                    let moved = std::mem::take(&mut terms[part]);
                    terms[rate_part].add(&moved);
                }
            }
            let highest = evolution.highest();
            self.evolutions
                .add_to_balance(number, &terms[highest.parts.clone()]);
            let solved = self.inverted(
                &inverse,
                &Quantity::of_parts(&terms[highest.parts.clone()], highest),
            );
            terms[highest.parts.clone()].clone_from_slice(&solved.parts(highest));
        }
        terms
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
        let mut attempt = |rank: Rank| {
            let unknown = self.unknown(1 + index, Kind::new(rank, true));
            self.bindings
                .replace_meaning(index, Meaning::Known(Quantity::of(&unknown)));
            let value = self.lower(text, residual)?;
            self.solve(text, residual.offset, &value, &unknown, &name)
                .map(|solution| solution.value)
        };
        attempt(Rank::Scalar).or_else(|as_scalar| {
            let mut higher = Rank::ALL.into_iter().skip(1);
            higher.find_map(|rank| attempt(rank).ok()).ok_or(as_scalar)
        })
    }

    /// The value of `unknown` that makes `residual` zero.
    fn solve(
        &mut self,
        text: &Text,
        offset: usize,
        residual: &Quantity,
        unknown: &Unknown,
        subject: &str,
    ) -> Result<Solution> {
        let fault = |cause: &str| {
            Err(text.error(
                offset,
                format!("this cannot be solved for `{subject}`: {cause}"),
            ))
        };
        let is_unknown = |atom: Atom, _: &Symbol| matches!(atom, Atom::Field(part) if unknown.parts.contains(&part));
        let rest = residual.map(|own| {
            own.map(|part| Value {
                plain: part.plain.partition(is_unknown).1,
                explicit: part.explicit.clone(),
            })
        });
        if rest.sums().any(|sum| self.graph.sum_traits(sum).on_unknown) {
            return fault(
                "it must enter linearly, with constant coefficients. If it has a factor that \
                 varies, divide the equation by that",
            );
        }
        let first = &residual.components()[0];
        let operator = [&first.re, &first.im].map(|part| {
            part.plain
                .symbol_of(Atom::Field(unknown.parts.start))
                .scaled(-1.0)
        });
        let mut others = Quantity::of(unknown).map(|own| self.graph.by_operators(&operator, own));
        others.add(1.0, residual);
        if residual.rank() != unknown.kind.rank()
            || others
                .sums()
                .any(|sum| !sum.partition(is_unknown).0.is_zero())
        {
            return fault("one operator must act on it, and on each of its components alike");
        }
        let (mut increments, operator) =
            (operator.clone(), operator.map(|own| own.factor_of(None)));
        increments
            .iter_mut()
            .zip(&operator)
            .for_each(|(whole, own)| whole.add(&own.scaled(-1.0)));
        let drops_mean = operator.iter().all(|part| part.at_mean() == 0.0);
        let inverse = match operator.each_ref().map(Symbol::as_constant) {
            [Some(0.0), Some(0.0)] => return fault("it cancels, or its coefficient is 0"),
            [Some(re), Some(im)] => Inverse::Of([re, im]),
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
        let is_varied = !increments.iter().all(Symbol::is_zero);
        let inverse = if is_varied {
            Inverse::Varied(Box::new(inverse), increments)
        } else {
            inverse
        };
        let value = self.inverted(&inverse, &rest);
        self.check(text, offset, &value)?;
        Ok(Solution {
            value,
            inverse,
            without_mean: drops_mean.then_some(rest),
        })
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

    fn inverted(&mut self, inverse: &Inverse, quantity: &Quantity) -> Quantity {
        match inverse {
            Inverse::Of([re, im]) => quantity.map(|own| {
                self.graph.over(
                    own,
                    &Complex {
                        re: Value::constant(*re),
                        im: Value::constant(*im),
                    },
                )
            }),
            Inverse::Operators(operators) => {
                quantity.map(|own| self.graph.by_operators(operators, own))
            }
            // To first order, (A + E)⁻¹ = A⁻¹ − A⁻¹EA⁻¹.
            Inverse::Varied(inverse, increments) => {
                let mut value = self.inverted(inverse, quantity);
                let change = value.map(|own| self.graph.by_operators(increments, own));
                value.add(-1.0, &self.inverted(inverse, &change));
                value
            }
        }
    }

    /// `dt(operand)`, `order` times over.
    pub(super) fn time_derivative(
        &mut self,
        text: &Text,
        offset: usize,
        mut operand: Quantity,
        order: u32,
    ) -> Result<Quantity> {
        for _ in 0..order {
            let mut fault = None;
            let mut rate = |(atom, symbol): (Atom, &Symbol)| match atom {
                Atom::Field(part) if let Some(rate) = self.evolutions.rate_part(part) => {
                    Some((Atom::Field(rate), symbol.clone()))
                }
                _ if self.graph.atom_traits(atom).is_fixed() => None,
                _ => fault.replace(atom).and(None),
            };
            operand = operand.map(|own| {
                own.map(|part| part.map(|sum| sum.iter().filter_map(&mut rate).collect::<Linear>()))
            });
            let cause = match fault {
                None => continue,
                Some(Atom::Field(_)) => {
                    "a field's highest time derivative can stand only in its own equation. Put its \
                     right-hand side here"
                }
                Some(_) => {
                    "`dt` takes what is linear in a field, with constant coefficients. Write this \
                     derivative out by the product rule"
                }
            };
            return Err(text.error(offset, cause));
        }
        Ok(operand)
    }

    /// The derivative that a name such as `u_xxt` stands for, if its stem is a field or a
    /// definition.
    pub(super) fn subscripted(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
    ) -> Result<Option<Quantity>> {
        let Some((stem, letters)) = subscript(name) else {
            return Ok(None);
        };
        let value = match self.bound(text, offset, stem)? {
            Some(value) => Some(value),
            None => self.component(text, offset, stem)?,
        };
        // `k_x` beside a constant k is more likely a missing parameter than a way to write 0.
        let Some(value) = value.filter(|value| !value.is_constant()) else {
            return Ok(None);
        };
        let mut value =
            self.time_derivative(text, offset, value, letters.matches('t').count() as u32)?;
        for (axis, letter) in AXIS_NAMES
            .into_iter()
            .enumerate()
            .filter(|(_, letter)| letters.contains(letter))
        {
            if axis >= self.graph.dimensions() {
                return Err(text.error(
                    offset,
                    format!(
                        "`{name}` needs a {letter} axis, and this domain is {}D",
                        self.graph.dimensions()
                    ),
                ));
            }
            if value.rank() != Rank::Scalar {
                let rank = value.rank().name();
                let choices = format!(
                    "write `{stem}{letter}` for its component, or `d{letter}({stem})` for its \
                     derivative"
                );
                return Err(text.error(
                    offset,
                    format!("`{stem}` is a {rank}, so `{name}` may mean two things; {choices}"),
                ));
            }
            let order = letters
                .matches(letter)
                .count()
                .min(crate::limits::DERIVATIVE_ORDER as usize + 1);
            value = value.map(|own| {
                self.graph
                    .complex_operator(&Symbol::derivative(axis, order as u32), own)
            });
        }
        Ok(Some(value))
    }
}
