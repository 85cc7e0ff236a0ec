//! Reads the conditions at a spectral wall, which are typed as equations.

use std::collections::BTreeMap;

use super::Pair;
use crate::basis::eigenbasis::Ends;
use crate::basis::{AXIS_NAMES, Axis};
use crate::equation::complex::Complex;
use crate::equation::graph::Graph;
use crate::equation::linear::{Atom, Linear};
use crate::equation::parser::{self, Statement, Syntax};
use crate::equation::quantity::Quantity;
use crate::equation::scope::Scope;
use crate::equation::symbol::Symbol;
use crate::equation::value::Value;
use crate::error::Result;
use crate::text::{Place, Text};

/// An operator on one part, and its value at one wall.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub part: usize,
    pub axis: usize,
    pub side: usize,
    /// The factors of the outward derivatives of order 0, 1, …, of which the last is not zero.
    pub factors: Vec<f64>,
    /// The same of the terms that also have a derivative along the wall, each with that
    /// derivative.
    pub(super) along: Vec<(Symbol, Vec<f64>)>,
    /// It does not vary across the wall.
    pub value: Linear,
    pub typed: String,
    pub place: Place,
}

impl Condition {
    pub fn order(&self) -> usize {
        self.factors.len().saturating_sub(1)
    }

    /// Such as "y_min".
    pub fn wall(&self) -> String {
        wall_name(self.axis, self.side)
    }

    /// Its left-hand side.
    pub fn operator(&self) -> Symbol {
        let mut operator = Symbol::default();
        for (order, factor) in (0..).zip(&self.factors) {
            let sign = if self.side == 0 && order % 2 == 1 {
                -1.0
            } else {
                1.0
            };
            operator.add(&Symbol::derivative(self.axis, order).scaled(sign * factor));
        }
        operator
    }

    /// Takes multiples of the `known` conditions from some `factors`, so that none of their highest
    /// derivatives is left. Gives the same sum of their values.
    pub(super) fn eliminate(known: &[Self], factors: &mut Vec<f64>) -> Linear {
        let (size, mut value) = (factors.clone(), Linear::default());
        for other in known.iter().rev() {
            let multiple = factors.get(other.order()).copied().unwrap_or(0.0);
            factors
                .iter_mut()
                .zip(&other.factors)
                .for_each(|(own, other)| *own -= multiple * other);
            value.add(&other.value.scaled(multiple));
        }
        factors
            .iter_mut()
            .zip(size)
            .filter(|(own, size)| own.abs() < 1e-12 * size.abs())
            .for_each(|(own, _)| *own = 0.0);
        while factors.last() == Some(&0.0) {
            factors.pop();
        }
        value
    }

    /// The conditions of one part at one wall, each with a highest derivative of its own, whose
    /// factor is 1, and with no derivative along the wall.
    pub(super) fn reduce(graph: &mut Graph, mut given: Vec<Self>) -> Result<Vec<Self>> {
        given.sort_by_key(|own| (own.order(), own.along.len()));
        let mut known: Vec<Self> = Vec::new();
        for mut own in given {
            let fault = |cause: &str| {
                own.place
                    .error(format!("the condition `{}` {cause}", own.typed))
            };
            for (derivative, mut factors) in std::mem::take(&mut own.along) {
                let value = Self::eliminate(&known, &mut factors);
                if !factors.is_empty() {
                    return Err(fault(
                        "has a derivative along the wall. That is offered only where it follows \
                         from another condition, as in a hinge",
                    ));
                }
                own.value
                    .add(&graph.apply(&derivative, &value).scaled(-1.0));
            }
            own.value
                .add(&Self::eliminate(&known, &mut own.factors).scaled(-1.0));
            let leading = *own
                .factors
                .last()
                .ok_or_else(|| fault("repeats or contradicts another at its wall"))?;
            own.factors.iter_mut().for_each(|factor| *factor /= leading);
            own.value = own.value.divided_by(leading);
            known.push(own);
            known.sort_by_key(Self::order);
        }
        Ok(known)
    }
}

pub(super) fn wall_name(axis: usize, side: usize) -> String {
    format!("{}_{}", AXIS_NAMES[axis], ["min", "max"][side])
}

impl Pair {
    /// The conditions at each wall, which are half the part's order.
    pub fn count(&self) -> usize {
        self.walls[0].len()
    }

    /// The first so many at each wall, on [−1, 1].
    pub(super) fn ends(&self, axis: &Axis, count: usize) -> Ends {
        let scaled = |own: &Condition| {
            let factor = |(order, factor): (i32, &f64)| {
                factor * axis.stretch().powi(order - own.order() as i32)
            };
            (0..).zip(&own.factors).map(factor).collect()
        };
        Ends(
            self.walls
                .each_ref()
                .map(|wall| wall.iter().take(count).map(scaled).collect()),
        )
    }
}

impl Scope {
    /// Reads the conditions in `text`, for the wall on this axis and side.
    pub fn add_conditions(&mut self, text: &Text, wall: [usize; 2]) -> Result<()> {
        self.wall = Some(wall);
        let outcome = self.read_conditions(text, wall);
        self.wall = None;
        outcome
    }

    fn read_conditions(&mut self, text: &Text, [axis, side]: [usize; 2]) -> Result<()> {
        if let Ok(expression) = parser::formula(text) {
            let operand = match &expression.syntax {
                Syntax::Call(name, arguments) if name == "free_slip" && arguments.len() == 1 => {
                    &arguments[0]
                }
                _ => {
                    let cause = "a condition is an equation, such as `u = 0` or `dn(T) + 5*T = \
                                 1`, or else `free_slip(u)`";
                    return Err(text.error(0, cause));
                }
            };
            let mut components = self.vector(text, operand, "the argument of `free_slip`")?;
            for (_, along) in components
                .iter_mut()
                .enumerate()
                .filter(|(index, _)| *index != axis)
            {
                *along = self
                    .graph
                    .complex_operator(&Symbol::derivative(axis, 1), along);
            }
            return self.add_residuals(text, 0, &components, [axis, side]);
        }
        for Statement { left, right } in parser::system(text)? {
            let [mut residual, mut other] = [self.lower(text, &left)?, self.lower(text, &right)?];
            if other.is_vector() && !residual.is_vector() {
                std::mem::swap(&mut residual, &mut other);
            }
            if other.is_vector() == residual.is_vector() {
                residual.add(-1.0, &other);
            } else if other.terms() > 0 {
                let cause = "one side is a vector, and the other a scalar; give each component, \
                             as in `u = [1, 0]`";
                return Err(text.error(right.start(), cause));
            }
            self.add_residuals(
                text,
                left.start(),
                Quantity::components(&residual),
                [axis, side],
            )?;
        }
        Ok(())
    }

    /// Each of the `residuals` is zero at the wall.
    fn add_residuals(
        &mut self,
        text: &Text,
        offset: usize,
        residuals: &[Complex],
        [axis, side]: [usize; 2],
    ) -> Result<()> {
        let fault = |cause: &str| Err(text.error(offset, cause));
        for residual in residuals {
            for (lane, sum) in [&residual.re, &residual.im]
                .map(Value::whole)
                .into_iter()
                .enumerate()
            {
                let (fields, rest) = sum.partition(|atom, _| matches!(atom, Atom::Field(_)));
                if self.graph.sum_traits(&rest).on_fields {
                    return fault(
                        "a condition must be linear in one field, with constant coefficients; \
                         give each field that a flux has its own slope",
                    );
                }
                let (part, symbol) = match fields.iter().collect::<Vec<_>>()[..] {
                    [(Atom::Field(part), symbol)] => (part, symbol),
                    [] if lane == 1 && rest.is_zero() => continue,
                    [] if lane == 1 => {
                        return fault("this value is complex, and its field is real");
                    }
                    [] => return fault("this condition has no field in it"),
                    _ => {
                        let cause = "conditions that couple fields, components, or a real and an \
                                     imaginary part are not offered";
                        let advice = if self.fields.solenoidal().is_empty() {
                            ""
                        } else {
                            ". For a wall with no stress, write `free_slip(u)`"
                        };
                        return fault(&format!("{cause}{advice}"));
                    }
                };
                if symbol.increments().next().is_some() {
                    return fault("a coefficient in a condition sets the basis between the walls");
                }
                let (derivatives, nonlocal) = symbol.derivatives(self.graph.dimensions());
                let Some(value) = self
                    .graph
                    .at_wall(&rest.scaled(-1.0), axis, side)
                    .filter(|_| nonlocal.is_zero())
                else {
                    return fault(
                        "a condition can have derivatives of its field, and a formula, but no \
                         other operator",
                    );
                };
                if !value.is_finite() {
                    return fault(&format!(
                        "this value is not finite at the wall {}",
                        wall_name(axis, side)
                    ));
                }
                let mut terms = BTreeMap::<_, Vec<f64>>::new();
                for (mut orders, factor) in derivatives {
                    let order = std::mem::take(&mut orders[axis]) as usize;
                    let factors = terms.entry(orders).or_default();
                    factors.resize(factors.len().max(order + 1), 0.0);
                    factors[order] = if side == 0 && order % 2 == 1 {
                        -factor
                    } else {
                        factor
                    };
                }
                let factors = terms.remove(&[0; 3]).unwrap_or_default();
                let derivative = |orders| {
                    crate::equation::symbol::Across {
                        orders,
                        ..Default::default()
                    }
                    .derivatives()
                };
                self.conditions.push(Condition {
                    part,
                    axis,
                    side,
                    factors,
                    along: terms
                        .into_iter()
                        .map(|(orders, factors)| (derivative(orders), factors))
                        .collect(),
                    value,
                    typed: text.content[offset..]
                        .lines()
                        .next()
                        .unwrap_or_default()
                        .trim()
                        .to_owned(),
                    place: text.place.clone(),
                });
            }
        }
        Ok(())
    }
}
