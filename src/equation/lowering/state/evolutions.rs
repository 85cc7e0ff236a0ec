//! The equations of the fields, and what has been learnt in solving them for their time
//! derivatives.

use std::collections::HashMap;

use super::bindings::Source;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::text::Place;

/// The equation of a field, as an expression that is zero.
#[derive(Clone)]
pub(crate) struct Evolution {
    pub source: Source,
    pub field: Unknown,
    /// The field's time derivative, which is a field too if the equation is of second order.
    pub rate: Option<Unknown>,
}

/// The inverse of the operator on an unknown.
#[derive(Clone)]
pub(crate) enum Inverse {
    /// The inverse is a division by this complex constant.
    Constant { re: f64, im: f64 },
    /// The inverse is a + ib, for these operators a and b.
    Operators([Symbol; 2]),
    /// The inverse of an operator without its increments, and the real and imaginary parts of those
    /// increments.
    Varied {
        unvaried: Box<Inverse>,
        increments: [Symbol; 2],
    },
}

/// The terms beside a time derivative whose operator is 0 at k = 0. Their mean is dropped, and so
/// had better be 0.
#[derive(Clone, Debug)]
pub(crate) struct Balance {
    /// The time derivative as messages name it, such as `dt(u)`.
    pub subject: String,
    pub place: Place,
    /// The terms of each part of the field, with its forcing.
    pub terms: Vec<Linear>,
}

impl Evolution {
    /// The field whose first time derivative the equation gives.
    pub fn highest(&self) -> &Unknown {
        self.rate.as_ref().unwrap_or(&self.field)
    }
}

struct Solved {
    inverse: Inverse,
    balance: Option<Balance>,
}

#[derive(Default)]
pub(crate) struct Evolutions {
    /// Whether the equations have no time derivative, and so make a boundary-value problem.
    pub are_steady: bool,
    /// The fields of such a problem whose equations get the other sign than L suggests.
    pub reversed: Vec<usize>,
    equations: Vec<Evolution>,
    /// The solution of each equation that has been solved, in the order of the equations.
    solved: Vec<Solved>,
    /// For each part whose time derivative a formula may take, the part that stands for that
    /// derivative.
    rate_parts: HashMap<usize, usize>,
}

impl Evolutions {
    pub fn add(&mut self, evolution: Evolution) {
        if let Some(rate) = &evolution.rate {
            self.allow_rate(&evolution.field, rate);
        }
        self.equations.push(evolution);
    }

    pub fn equations(&self) -> &[Evolution] {
        &self.equations
    }

    pub fn rate_part(&self, part: usize) -> Option<usize> {
        self.rate_parts.get(&part).copied()
    }

    /// Lets formulas take the time derivative of `field`, for which `rate` then stands.
    pub fn allow_rate(&mut self, field: &Unknown, rate: &Unknown) {
        self.rate_parts
            .extend(field.parts.clone().zip(rate.parts.clone()));
    }

    pub fn forbid_rate(&mut self, field: &Unknown) {
        for part in field.parts.clone() {
            self.rate_parts.remove(&part);
        }
    }

    /// Records how the next equation was solved.
    pub fn record_solution(&mut self, inverse: Inverse, balance: Option<Balance>) {
        self.solved.push(Solved { inverse, balance });
    }

    /// Each equation that has been solved, with the inverse of the operator on its time derivative.
    pub fn solutions(&self) -> Vec<(Evolution, Inverse)> {
        let inverses = self.solved.iter().map(|solved| solved.inverse.clone());
        self.equations.iter().cloned().zip(inverses).collect()
    }

    /// Adds `forcing` to the balance of the equation of this `number`, if it has one.
    pub fn add_to_balance(&mut self, number: usize, forcing: &[Value]) {
        if let Some(balance) = &mut self.solved[number].balance {
            for (sum, term) in balance.terms.iter_mut().zip(forcing) {
                sum.add(&term.whole());
            }
        }
    }

    pub fn into_balances(self) -> Vec<Balance> {
        self.solved
            .into_iter()
            .filter_map(|solved| solved.balance)
            .collect()
    }
}
