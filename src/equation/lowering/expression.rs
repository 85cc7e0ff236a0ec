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
    /// The value of an expression of any rank. Every value passes through `check` here.
    pub(super) fn lower(&mut self, text: &Text, expression: &Expression) -> Result<Quantity> {
        let offset = expression.offset;
        self.guard.enter(text, offset)?;
        let value = match &expression.syntax {
            Syntax::Number(value) => Ok(Value::constant(*value).into()),
            Syntax::Imaginary(value) => {
                Ok(Complex::from(Value::constant(*value)).turned(1.0).into())
            }
            Syntax::Comparisons(first, rest) => self.comparisons(text, first, rest),
            Syntax::Coordinate(..) => Err(text.error(offset, "only `at` takes a coordinate")),
            Syntax::Name(name) => self.value_of_name(text, offset, name),
            Syntax::Call(name, arguments) => self.call(text, offset, name, arguments),
            Syntax::Vector(components) => self.vector_of(text, offset, components),
            Syntax::Sum(terms) => self.sum(text, terms),
            Syntax::Product(factors) => self.product(text, factors),
            Syntax::Power(base, exponent) => self.power(text, base, exponent),
        };
        self.guard.leave();
        let may_be_divergence = matches!(expression.syntax, Syntax::Sum(_) | Syntax::Call(..));
        let mut value = value?;
        if may_be_divergence {
            value = self.graph.expand_fluxes(&value, &self.fields);
        }
        self.check(text, offset, &value)?;
        Ok(value)
    }

    /// The value of an expression that must be a scalar. `role` names its use in an error.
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

    /// The value of an expression that must be a real scalar. `role` names its use in an error.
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

    /// The components of an expression that must be a vector. `role` names its use in an error.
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
            let cause = format!("{role} must be a vector, and this is a {found}; {hint}");
            return Err(text.error(expression.start(), cause));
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
            Syntax::Sum(terms) => terms.iter().map(|(_, term)| term).collect(),
            Syntax::Product(factors) => factors.iter().map(|(_, factor)| factor).collect(),
            Syntax::Vector(components) => components.iter().collect(),
            _ => Vec::new(),
        };
        let found = inner.into_iter().find(|inner| {
            self.lower(text, inner)
                .is_ok_and(|value| !self.proves_real(&value))
        });
        found.map_or(expression, |inner| self.complex_term(text, inner))
    }

    /// Refuses a value that is past a limit, is not finite, or has noise where it may not.
    pub(super) fn check(&self, text: &Text, offset: usize, value: &Quantity) -> Result<()> {
        let fault = |cause: &str| Err(text.error(offset, cause));
        self.guard.check_size(self.graph.len(), text, offset)?;
        for sum in value.sums() {
            if self.setting.context != Context::Equation && self.graph.sum_traits(sum).on_noise {
                return fault(
                    "noise has no value at an instant, so it can stand only in an equation or its \
                     forcing. Under [initial], use `randn()`",
                );
            }
            if !sum.is_finite() && !self.setting.is_untaken {
                return fault(
                    "this is not finite: it divides by zero, overflows or leaves a function's \
                     domain",
                );
            }
            if sum.order() > limits::DERIVATIVE_ORDER {
                return fault(&format!(
                    "the derivative's order is past the limit of {}",
                    limits::DERIVATIVE_ORDER
                ));
            }
            if sum.terms() > limits::TERMS {
                return fault(&format!(
                    "this expands to more than the limit of {} terms",
                    limits::TERMS
                ));
            }
            if self.graph.sum_traits(sum).round_trips > limits::NESTING {
                return fault(&format!(
                    "derivatives of products are nested deeper than the limit of {}",
                    limits::NESTING
                ));
            }
        }
        Ok(())
    }

    /// The value of a vector that is typed as `[a, b]`.
    fn vector_of(
        &mut self,
        text: &Text,
        offset: usize,
        components: &[Expression],
    ) -> Result<Quantity> {
        let given = components.len();
        let wanted = self.graph.components;
        if given != wanted {
            let hint = match given {
                _ if wanted > self.graph.dimensions() => ", as `equation.components` says",
                1 => "; to group terms, use round brackets",
                3 => "; for three, set `equation.components = 3`",
                _ => "",
            };
            let cause = format!(
                "a vector has one component for each axis: {wanted} here, not {given}{hint}"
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
                let cause = format!("this term is a {this}, and is added to a {earlier}");
                return Err(text.error(term.start(), cause));
            }
            sum.add(*sign, &value);
        }
        Ok(sum.unwrap_or_else(|| Value::default().into()))
    }

    fn product(&mut self, text: &Text, factors: &[(bool, Expression)]) -> Result<Quantity> {
        let (_, first) = &factors[0];
        let mut product = self.lower(text, first)?;
        for (divides, factor) in &factors[1..] {
            let value = if *divides {
                self.scalar(text, factor, "a divisor")?.into()
            } else {
                self.lower(text, factor)?
            };
            self.guard.count_copies(product.terms().saturating_sub(1));
            product = match (&product, &value) {
                (_, Quantity::Scalar(divisor)) if *divides => {
                    product.map(|left| self.graph.over(left, divisor))
                }
                (_, Quantity::Scalar(right)) => product.map(|left| self.graph.times(left, right)),
                (Quantity::Scalar(left), _) => value.map(|right| self.graph.times(left, right)),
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
            // An even power of |f| needs no root, and is then a product that dealiasing allows for.
            Syntax::Call(name, arguments) if is_even && name == "abs" && arguments.len() == 1 => {
                exponent.re = exponent.re.scaled(0.5);
                let operand = self.scalar(text, &arguments[0], "the argument of `abs`")?;
                self.graph.abs2(&operand).into()
            }
            // An even power of k takes no root either, whose rounding would hide a pole of
            // 1/(k^2 - 2).
            Syntax::Name(name) if is_even && name == "k" && self.setting.is_symbol() => {
                self.ambiguities.note_wavenumber(name, text, base.offset);
                exponent.re = exponent.re.scaled(0.5);
                let component =
                    |index: usize| self.graph.leaf_value(Node::Coordinate(index)).into();
                let wavevector: Vec<Complex> =
                    (1..self.setting.wavenumbers.len()).map(component).collect();
                self.graph.dot(&wavevector, &wavevector)
            }
            _ => self.scalar(text, base, "the base of a power")?,
        };
        Ok(self.graph.power(&base, &exponent).into())
    }
}

/// The scalar with these `parts`: a real one, and then an imaginary one if there is one.
pub(super) fn scalar_from_parts(parts: impl IntoIterator<Item = Value>) -> Quantity {
    let mut parts = parts.into_iter();
    let re = parts.next().unwrap_or_default();
    let im = parts.next().unwrap_or_default();
    Complex { re, im }.into()
}
