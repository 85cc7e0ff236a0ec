//! Syntax trees to quantities: the walk over a tree, and its arithmetic.

use super::scope::Scope;
use super::state::setting::Context;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::ir::value::Value;
use crate::equation::syntax::parser::{Expression, Syntax};
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    pub(super) fn lower(&mut self, text: &Text, expression: &Expression) -> Result<Quantity> {
        let offset = expression.offset;
        self.guard.enter(text, offset)?;
        let value = match &expression.syntax {
            Syntax::Number(value) => Ok(Value::constant(*value).into()),
            Syntax::Imaginary(value) => {
                Ok(Complex::from(Value::constant(*value)).turned(1.0).into())
            }
            Syntax::Comparisons(first, rest) => self.comparisons(text, first, rest),
            Syntax::Name(name) => self.name(text, offset, name),
            Syntax::Call(name, arguments) => self.call(text, offset, name, arguments),
            Syntax::Vector(components) => self.vector_of(text, offset, components),
            Syntax::Sum(terms) => self.sum(text, terms),
            Syntax::Product(factors) => self.product(text, factors),
            Syntax::Power(base, exponent) => self.power(text, base, exponent),
        };
        self.guard.leave();
        let may_be_divergence = matches!(expression.syntax, Syntax::Sum(_) | Syntax::Call(..));
        let value = value.map(|value| {
            if may_be_divergence {
                self.graph.expand_fluxes(&value, &self.fields)
            } else {
                value
            }
        });
        value.and_then(|value| self.check(text, offset, &value).map(|()| value))
    }

    /// `role` says what the scalar is wanted as.
    pub(super) fn scalar(
        &mut self,
        text: &Text,
        expression: &Expression,
        role: &str,
    ) -> Result<Complex> {
        let quantity = self.lower(text, expression)?;
        let found = quantity.rank().name();
        let Quantity::Scalar(scalar) = quantity else {
            let cause = format!(
                "{role} must be a scalar, and this is a {found}; take a component, or use `dot`"
            );
            return Err(text.error(expression.start(), cause));
        };
        Ok(scalar)
    }

    pub(super) fn real(
        &mut self,
        text: &Text,
        expression: &Expression,
        role: &str,
    ) -> Result<Value> {
        let scalar = self.scalar(text, expression, role)?;
        if !self.graph.proves_real(&scalar) {
            let cause = format!(
                "{role} must be real, and this is complex; use `re`, `im`, `abs` or `abs2`"
            );
            return Err(text.error(self.complex_term(text, expression).start(), cause));
        }
        Ok(scalar.re)
    }

    pub(super) fn vector(
        &mut self,
        text: &Text,
        expression: &Expression,
        role: &str,
    ) -> Result<Vec<Complex>> {
        let quantity = self.lower(text, expression)?;
        let found = quantity.rank().name();
        let Quantity::Vector(components) = quantity else {
            let hint = "write `[a, b]`, or list a field in `equation.vector`";
            return Err(text.error(
                expression.start(),
                format!("{role} must be a vector, and this is a {found}; {hint}"),
            ));
        };
        Ok(components)
    }

    /// The innermost term or factor that makes `expression` complex.
    pub(super) fn complex_term<'a>(
        &mut self,
        text: &Text,
        expression: &'a Expression,
    ) -> &'a Expression {
        let inner: Vec<&Expression> = match &expression.syntax {
            Syntax::Sum(terms) => terms.iter().map(|term| &term.1).collect(),
            Syntax::Product(factors) => factors.iter().map(|factor| &factor.1).collect(),
            Syntax::Vector(components) => components.iter().collect(),
            _ => Vec::new(),
        };
        let found = inner.into_iter().find(|inner| {
            self.lower(text, inner)
                .is_ok_and(|value| !self.proves_real(&value))
        });
        found.map_or(expression, |inner| self.complex_term(text, inner))
    }

    pub(super) fn check(&self, text: &Text, offset: usize, value: &Quantity) -> Result<()> {
        let fault = |message: String| Err(text.error(offset, message));
        self.guard.check_size(self.graph.len(), text, offset)?;
        for sum in value.sums() {
            if self.setting.context != Context::Equation && self.graph.sum_traits(sum).on_noise {
                return fault(
                    "noise has no value at an instant, so it can stand only in an equation or its \
                     forcing. Under [initial], use `randn()`"
                        .into(),
                );
            }
            if !sum.is_finite() && !self.setting.is_untaken {
                return fault(
                    "this is not finite: it divides by zero, overflows or leaves a function's \
                     domain"
                        .into(),
                );
            }
            if sum.order() > limits::DERIVATIVE_ORDER {
                return fault(format!(
                    "the derivative's order is past the limit of {}",
                    limits::DERIVATIVE_ORDER
                ));
            }
            if sum.terms() > limits::TERMS {
                return fault(format!(
                    "this expands to more than the limit of {} terms",
                    limits::TERMS
                ));
            }
            if self.graph.sum_traits(sum).round_trips > limits::NESTING {
                return fault(format!(
                    "derivatives of products are nested deeper than the limit of {}",
                    limits::NESTING
                ));
            }
        }
        Ok(())
    }

    fn vector_of(
        &mut self,
        text: &Text,
        offset: usize,
        components: &[Expression],
    ) -> Result<Quantity> {
        let (given, dimensions) = (components.len(), self.graph.dimensions());
        if given != dimensions {
            let hint = if given == 1 {
                "; to group terms, use round brackets"
            } else {
                ""
            };
            let cause = format!(
                "a vector has one component for each axis: {dimensions} here, not {given}{hint}"
            );
            return Err(text.error(offset, cause));
        }
        let components = components
            .iter()
            .map(|component| self.scalar(text, component, "a component"));
        Ok(Quantity::Vector(components.collect::<Result<_>>()?))
    }

    fn sum(&mut self, text: &Text, terms: &[(f64, Expression)]) -> Result<Quantity> {
        let mut sum: Option<Quantity> = None;
        for (sign, term) in terms {
            let value = self.lower(text, term)?;
            let sum = sum.get_or_insert_with(|| value.map(|_| Complex::default()));
            if sum.rank() != value.rank() {
                let this = value.rank().name();
                let earlier = sum.rank().name();
                return Err(text.error(
                    term.start(),
                    format!("this term is a {this}, and is added to a {earlier}"),
                ));
            }
            sum.add(*sign, &value);
        }
        Ok(sum.unwrap_or_else(|| Value::default().into()))
    }

    fn product(&mut self, text: &Text, factors: &[(bool, Expression)]) -> Result<Quantity> {
        let mut product = self.lower(text, &factors[0].1)?;
        for (divides, factor) in &factors[1..] {
            let value = if *divides {
                self.scalar(text, factor, "a divisor")?.into()
            } else {
                self.lower(text, factor)?
            };
            self.guard.count_copies(product.terms().saturating_sub(1));
            product = match (&product, &value) {
                (_, Quantity::Scalar(by)) if *divides => {
                    product.map(|own| self.graph.over(own, by))
                }
                (_, Quantity::Scalar(by)) => product.map(|own| self.graph.times(own, by)),
                (Quantity::Scalar(own), _) => value.map(|by| self.graph.times(own, by)),
                (Quantity::Vector(_), Quantity::Vector(_)) => {
                    let cause = "`*` cannot multiply two vectors; use `dot`, `cross` or `advect`";
                    return Err(text.error(factor.start(), cause));
                }
            };
            self.check(text, factor.offset, &product)?;
        }
        Ok(product)
    }

    fn power(&mut self, text: &Text, base: &Expression, exponent: &Expression) -> Result<Quantity> {
        let mut exponent = self.scalar(text, exponent, "an exponent")?;
        let is_even = exponent
            .as_real_constant()
            .is_some_and(|value| value % 2.0 == 0.0);
        let base = match &base.syntax {
            // Without its root, this is a product that dealiasing can allow for.
            Syntax::Call(name, arguments) if is_even && name == "abs" && arguments.len() == 1 => {
                exponent.re = exponent.re.scaled(0.5);
                let operand = self.scalar(text, &arguments[0], "the argument of `abs`")?;
                self.graph.abs2(&operand).into()
            }
            // Nor does this one round, which would hide a pole of 1/(k^2 - 2).
            Syntax::Name(name) if is_even && name == "k" && self.setting.is_symbol() => {
                self.ambiguities.note_wavenumber(name, text, base.offset);
                exponent.re = exponent.re.scaled(0.5);
                let along = |index: usize| self.graph.leaf_value(Node::Coordinate(index)).into();
                let wavevector: Vec<Complex> =
                    (1..self.setting.wavenumbers.len()).map(along).collect();
                self.graph.dot(&wavevector, &wavevector)
            }
            _ => self.scalar(text, base, "the base of a power")?,
        };
        Ok(self.graph.power(&base, &exponent).into())
    }
}
