//! Solves an equation that is linear in one unknown: for a field's highest time derivative, or for
//! the name in a constraint.
//!
//! The unknown is held as parts that no field has, so that the usual arithmetic finds the operator
//! on it.

use super::scope::{Meaning, Scope};
use super::state::evolutions::{Balance, Evolution, Inverse};
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::{Kind, Unknown};
use crate::equation::ir::linear::{Atom, FIRST_UNKNOWN, Linear};
use crate::equation::ir::symbol::{Across, Symbol};
use crate::equation::ir::value::Value;
use crate::equation::syntax::hints::PRESSURE;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::statement::subscript;
use crate::error::Result;
use crate::text::Text;

/// The parts of one unknown: a complex vector has the most.
const MOST_PARTS: usize = 2 * MAX_AXES;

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
        let count = (1 + usize::from(kind.is_complex))
            * if kind.is_vector {
                self.graph.dimensions()
            } else {
                1
            };
        let first = FIRST_UNKNOWN + number * MOST_PARTS;
        Unknown {
            name: String::new(),
            kind,
            parts: first..first + count,
        }
    }

    /// The time derivative of each part that an equation evolves.
    pub(super) fn evolve(
        &mut self,
        Evolution {
            source,
            field,
            rate,
        }: &Evolution,
    ) -> Result<Vec<Value>> {
        let ((text, expression), highest) = (&**source, rate.as_ref().unwrap_or(field));
        let unknown = self.unknown(0, field.kind);
        self.rate_parts
            .extend(highest.parts.clone().zip(unknown.parts.clone()));
        let residual = self.fit(text, expression, field);
        highest
            .parts
            .clone()
            .for_each(|part| _ = self.rate_parts.remove(&part));
        let subject = format!(
            "dt({}{})",
            field.name,
            if rate.is_some() { ", 2" } else { "" }
        );
        let Solution {
            value,
            inverse,
            without_mean,
        } = self.solve(text, expression.offset, &residual?, &unknown, &subject)?;
        self.balances.extend(without_mean.map(|terms| Balance {
            subject,
            place: text.place_of(expression.offset),
            terms: terms.parts(field).iter().map(Value::whole).collect(),
            first_part: highest.parts.start,
        }));
        self.inverses.push(inverse);
        let lower = rate.iter().flat_map(|rate| Quantity::of(rate).parts(rate));
        Ok(lower.chain(value.parts(field)).collect())
    }

    /// The part of `u_t` that is the rate of this `part` of u, if u is of second order.
    pub fn rate_part(&self, part: usize) -> Option<usize> {
        self.rate_parts.get(&part).copied()
    }

    /// What `terms` do to each part's time derivative, if they are added to the right-hand sides as
    /// those are typed.
    pub fn solved_forcing(&mut self, mut terms: Vec<Value>) -> Vec<Value> {
        for (Evolution { field, rate, .. }, inverse) in
            self.evolutions.clone().iter().zip(self.inverses.clone())
        {
            let highest = rate.as_ref().unwrap_or(field);
            for (part, own) in field
                .parts
                .clone()
                .zip(highest.parts.clone())
                .filter(|_| rate.is_some())
            {
                let moved = std::mem::take(&mut terms[part]);
                terms[own].add(&moved);
            }
            if let Some(balance) = self
                .balances
                .iter_mut()
                .find(|balance| balance.first_part == highest.parts.start)
            {
                let forcing = &terms[highest.parts.clone()];
                balance
                    .terms
                    .iter_mut()
                    .zip(forcing)
                    .for_each(|(sum, forcing)| sum.add(&forcing.whole()));
            }
            let solved = self.inverted(
                &inverse,
                &Quantity::of_parts(&terms[highest.parts.clone()], highest),
            );
            terms[highest.parts.clone()].clone_from_slice(&solved.parts(highest));
        }
        terms
    }

    /// The value of the binding of this `index` that makes `residual` zero.
    pub(super) fn constrained(
        &mut self,
        index: usize,
        text: &Text,
        residual: &Expression,
    ) -> Result<Quantity> {
        let name = self.bindings[index].name.clone();
        let mut attempt = |is_vector: bool| {
            let unknown = self.unknown(
                1 + index,
                Kind {
                    is_complex: true,
                    is_vector,
                    is_solenoidal: false,
                },
            );
            self.bindings[index].meaning = Meaning::Known(Quantity::of(&unknown));
            let value = self.lower(text, residual)?;
            self.solve(text, residual.offset, &value, &unknown, &name)
                .map(|solution| solution.value)
        };
        attempt(false).or_else(|as_scalar| attempt(true).map_err(|_| as_scalar))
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
        if residual.is_vector() != unknown.kind.is_vector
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
            _ if self.has_walls() && !self.acts_along_walls(&operator) => {
                let flow = if self.spectral_walls().is_empty() || self.graph.dimensions() == 1 {
                    String::new()
                } else {
                    format!(", unless it acts along the periodic axes alone. {PRESSURE}")
                };
                return fault(&format!(
                    "inverting an operator needs a periodic domain, and is not offered with \
                     walls{flow}"
                ));
            }
            _ => Inverse::Operators(self.inverse_symbol(text, offset, operator)?),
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

    fn acts_along_walls(&self, operators: &[Symbol; 2]) -> bool {
        let axes = self.spectral_walls();
        let mut parts = operators
            .iter()
            .flat_map(|own| own.across(&axes, self.graph.dimensions()).into_keys());
        !axes.is_empty() && parts.all(|across| across == Across::default())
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
                Atom::Field(part) if let Some(&rate) = self.rate_parts.get(&part) => {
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
            if value.is_vector() {
                let choices = format!(
                    "write `{stem}{letter}` for its component, or `d{letter}({stem})` for its \
                     derivative"
                );
                return Err(text.error(
                    offset,
                    format!("`{stem}` is a vector, so `{name}` may mean two things; {choices}"),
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
