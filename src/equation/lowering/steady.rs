//! Turns a boundary-value problem into right-hand sides whose steady states solve it.
//!
//! Each equation becomes that of the field whose highest derivative it has, with the sign that
//! makes L damp short waves. The walls and the preconditioner then treat it as any other.

use std::cmp::Reverse;

use super::scope::Scope;
use super::state::evolutions::{Evolution, Inverse};
use crate::basis::MAX_AXES;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::error::Result;

/// At this wavenumber the highest derivative outweighs the others.
const SHORT_WAVE: f64 = 1e12;

impl Scope {
    /// Whether the system is a boundary-value problem.
    pub fn is_steady(&self) -> bool {
        self.evolutions.are_steady
    }

    /// Gives the other sign to the equations of the `fields` of these numbers.
    pub fn reverse_equations(&mut self, fields: &[usize]) {
        self.evolutions.reversed = fields.to_vec();
    }

    pub(super) fn steady_sides(&mut self) -> Result<Vec<Value>> {
        let equations = self.evolutions.equations().to_vec();
        let pairing = self.pair_with_fields(&equations)?;
        let mut sides = Vec::new();
        for (index, Evolution { field, .. }) in equations.iter().enumerate() {
            let (text, expression) = &*equations[pairing[index]].source;
            let residual = self.fit(text, expression, field)?.parts(field);
            let mut sign = self.damping_sign(&residual[0].whole(), field.parts.start);
            if self.evolutions.reversed.contains(&index) {
                sign = -sign;
            }
            let inverse = Inverse::Constant { re: sign, im: 0.0 };
            self.evolutions.record_solution(inverse, None);
            sides.extend(residual.iter().map(|part| part.scaled(sign)));
        }
        Ok(sides)
    }

    /// The number of each field's equation. The highest derivatives are paired first.
    fn pair_with_fields(&mut self, equations: &[Evolution]) -> Result<Vec<usize>> {
        let mut claims = Vec::new();
        for (number, equation) in equations.iter().enumerate() {
            let (text, expression) = &*equation.source;
            let residual = self.lower(text, expression)?;
            for (index, Evolution { field, .. }) in equations.iter().enumerate() {
                let fits = residual.rank() == field.kind.rank;
                let strength = (fits, highest_order(&residual, field));
                claims.push((Reverse(strength), number, index));
            }
        }
        claims.sort();
        let mut pairing = vec![None; equations.len()];
        for (_, number, index) in claims {
            if pairing[index].is_none() && !pairing.contains(&Some(number)) {
                pairing[index] = Some(number);
            }
        }
        Ok(pairing.into_iter().flatten().collect())
    }

    /// The sign that makes the constant coefficients of a `residual` damp the short waves of a `part`.
    fn damping_sign(&self, residual: &Linear, part: usize) -> f64 {
        let symbol = residual.symbol_of(Atom::Field(part));
        let mut wavevector = [0.0; MAX_AXES];
        wavevector[..self.graph.dimensions()].fill(SHORT_WAVE);
        let growth: f64 = symbol.terms_at(wavevector).map(|term| term.re).sum();
        if growth > 0.0 { -1.0 } else { 1.0 }
    }
}

/// The order of the highest derivative of a `field` that has a constant coefficient, if any has.
fn highest_order(residual: &Quantity, field: &Unknown) -> Option<u32> {
    let terms = residual.sums().flat_map(Linear::iter);
    let on_field = terms.filter(|(atom, _)| match atom {
        Atom::Field(part) => field.parts.contains(part),
        Atom::Node(_) | Atom::One => false,
    });
    on_field.map(|(_, symbol)| symbol.order()).max()
}
