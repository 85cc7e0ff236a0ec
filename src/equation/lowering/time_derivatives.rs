//! Time derivatives: calls of `dt`, and each field's equation solved for its highest one.

use super::scope::Scope;
use super::state::evolutions::{Balance, Evolution};
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::error::Result;
use crate::text::Text;

impl Scope {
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
        let mut sides = Vec::new();
        // An equation of second order becomes dt(u) = u_t, and then one for dt(u_t).
        if let Some(rate) = rate {
            sides.extend(Quantity::of(rate).parts(rate));
        }
        sides.extend(solution.value.parts(field));
        Ok(sides)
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
            let forcing = &mut terms[highest.parts.clone()];
            self.evolutions.add_to_balance(number, forcing);
            let solved = self.inverted(&inverse, &Quantity::of_parts(forcing, highest));
            forcing.clone_from_slice(&solved.parts(highest));
        }
        terms
    }

    /// The value of `dt(operand, order)`.
    pub(super) fn time_derivative(
        &self,
        text: &Text,
        offset: usize,
        mut operand: Quantity,
        order: u32,
    ) -> Result<Quantity> {
        for _ in 0..order {
            let mut refused = None;
            let mut rate_of = |sum: &Linear| self.rate_of(sum, &mut refused);
            operand = operand.map(|scalar| scalar.map(|part| part.map(&mut rate_of)));
            let cause = match refused {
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

    /// The time derivative of a `sum`. The last atom whose derivative cannot be taken is left in
    /// `refused`.
    fn rate_of(&self, sum: &Linear, refused: &mut Option<Atom>) -> Linear {
        let mut rate = Linear::default();
        for (atom, symbol) in sum.iter() {
            if let Atom::Field(part) = atom
                && let Some(rate_part) = self.evolutions.rate_part(part)
            {
                rate.add_term(Atom::Field(rate_part), symbol);
            } else if !self.graph.atom_traits(atom).is_fixed() {
                *refused = Some(atom);
            }
        }
        rate
    }
}
