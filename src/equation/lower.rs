//! Syntax trees to values.

use std::f64::consts::PI;

use super::function::{Binary, Unary};
use super::graph::Node;
use super::parser::{Expression, Form};
use super::scope::{Meaning, Scope};
use super::symbol::Symbol;
use super::value::Value;
use crate::error::Result;
use crate::grid::AXIS_NAMES;
use crate::limits;
use crate::text::{Text, names};

const DERIVATIVES: [&str; 3] = ["dx", "dy", "dz"];
const OTHER_FUNCTIONS: [&str; 5] = ["lap", "invlap", "explicit", "min", "max"];
/// Names that other solvers' users may try, for vectors and complex fields.
const UNSUPPORTED: [&str; 12] =
    ["grad", "div", "curl", "dot", "cross", "advect", "project", "multiplier", "conj", "re", "im", "abs2"];

fn function_names() -> impl Iterator<Item = &'static str> {
    DERIVATIVES.into_iter().chain(OTHER_FUNCTIONS).chain(Unary::ALL.map(Unary::name))
}

/// The call that takes the derivative of `operand` along `axes`, if they are such as `xx`.
fn derivative(axes: &str, operand: &str) -> Option<String> {
    let axis = AXIS_NAMES.into_iter().find(|axis| !axes.is_empty() && axes.trim_start_matches(axis).is_empty())?;
    Some(if axes.len() == 1 { format!("d{axis}({operand})") } else { format!("d{axis}({operand}, {})", axes.len()) })
}

impl Scope {
    pub(super) fn lower(&mut self, text: &Text, expression: &Expression) -> Result<Value> {
        let offset = expression.offset;
        if self.depth == limits::EXPANDED_NESTING {
            return Err(text.error(
                offset,
                format!(
                    "with its definitions expanded, this is nested deeper than the limit of {}",
                    limits::EXPANDED_NESTING
                ),
            ));
        }
        self.depth += 1;
        let value = match &expression.form {
            Form::Number(value) => Value::constant(*value),
            Form::Name(name) => self.name(text, offset, name)?,
            Form::Call(name, arguments) => self.call(text, offset, name, arguments)?,
            Form::Sum(terms) => self.sum(text, terms)?,
            Form::Product(factors) => self.product(text, factors)?,
            Form::Power(base, exponent) => self.binary(text, Binary::Power, base, exponent)?,
        };
        self.depth -= 1;
        self.check(text, offset, &value)?;
        Ok(value)
    }

    fn check(&self, text: &Text, offset: usize, value: &Value) -> Result<()> {
        let fault = |message: String| Err(text.error(offset, message));
        if self.graph.len() + self.copied_terms > limits::OPERATIONS {
            return fault(format!(
                "with its definitions expanded, the case is past the limit of {} operations",
                limits::OPERATIONS
            ));
        }
        for sum in [&value.plain, &value.explicit] {
            if !sum.is_finite() {
                return fault("this is not finite: it divides by zero, overflows or leaves a function's domain".into());
            }
            if sum.order() > limits::DERIVATIVE_ORDER {
                return fault(format!("the derivative's order is past the limit of {}", limits::DERIVATIVE_ORDER));
            }
            if sum.terms() > limits::TERMS {
                return fault(format!("this expands to more than the limit of {} terms", limits::TERMS));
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

    fn sum(&mut self, text: &Text, terms: &[(f64, Expression)]) -> Result<Value> {
        let mut sum = Value::default();
        for (sign, term) in terms {
            sum.add(&self.lower(text, term)?.map(|part| part.scaled(*sign)));
        }
        Ok(sum)
    }

    fn product(&mut self, text: &Text, factors: &[(bool, Expression)]) -> Result<Value> {
        let mut product = self.lower(text, &factors[0].1)?;
        for (divides, factor) in &factors[1..] {
            let value = self.lower(text, factor)?;
            self.copied_terms += product.whole().terms().saturating_sub(1);
            product =
                self.graph.binary_value(if *divides { Binary::Divide } else { Binary::Multiply }, &product, &value);
            self.check(text, factor.offset, &product)?;
        }
        Ok(product)
    }

    fn binary(&mut self, text: &Text, operation: Binary, left: &Expression, right: &Expression) -> Result<Value> {
        let (left, right) = (self.lower(text, left)?, self.lower(text, right)?);
        Ok(self.graph.binary_value(operation, &left, &right))
    }

    /// The value of a binding, or `None` if it is still being worked out.
    pub(super) fn resolve(&mut self, index: usize) -> Result<Option<Value>> {
        let source = match &self.bindings[index].meaning {
            Meaning::Known(value) => return Ok(Some(value.clone())),
            Meaning::Open => return Ok(None),
            Meaning::Pending(source) => source.clone(),
        };
        self.bindings[index].meaning = Meaning::Open;
        let (text, expression) = &*source;
        let value = self.lower(text, expression)?;
        let binding = &mut self.bindings[index];
        if binding.is_parameter && value.whole().as_constant().is_none() {
            let message =
                format!("parameter `{}` must be a constant; define it in the equation's system instead", binding.name);
            return Err(text.error(expression.offset, message));
        }
        binding.meaning = Meaning::Known(value.clone());
        Ok(Some(value))
    }

    fn name(&mut self, text: &Text, offset: usize, name: &str) -> Result<Value> {
        let fault = |message: String| text.error(offset, message);
        let only_k = || fault(format!("a spectrum can use `k` and parameters, but not `{name}`"));
        if self.in_spectrum && name == "k" {
            return Ok(self.graph.leaf_value(Node::Coordinate(0)));
        }
        if let Some(index) = self.find(name) {
            if self.in_spectrum && !self.bindings[index].is_parameter {
                return Err(only_k());
            }
            self.bindings[index].used = true;
            let value = self
                .resolve(index)?
                .ok_or_else(|| fault(format!("circular definition: `{name}` depends on itself")))?;
            self.copied_terms += value.whole().terms().saturating_sub(1);
            return Ok(value);
        }
        let node = match (name, self.coordinates().iter().position(|&axis| axis == name)) {
            ("pi" | "π", _) => return Ok(Value::constant(PI)),
            ("t", _) => Node::Time,
            (_, Some(axis)) => Node::Coordinate(axis),
            _ => return Err(fault(self.unknown_name(name))),
        };
        if self.in_spectrum { Err(only_k()) } else { Ok(self.graph.leaf_value(node)) }
    }

    fn unknown_name(&self, name: &str) -> String {
        let known = self.bindings.iter().map(|binding| binding.name.as_str()).chain(["pi"]);
        if AXIS_NAMES.contains(&name) {
            format!("there is no coordinate `{name}` in {}D", self.graph.dimensions())
        } else if name == "i" {
            "unknown name `i`; complex values are not supported".to_owned()
        } else if let Some((field, call)) =
            name.rsplit_once('_').and_then(|(field, axes)| Some((field, derivative(axes, field)?)))
            && self.find(field).is_some()
        {
            format!("unknown name `{name}`; for a derivative, write `{call}`")
        } else if name == "e" {
            "unknown name `e`; for a power of e, write `exp(…)`".to_owned()
        } else if function_names().any(|function| function == name) {
            format!("`{name}` is a function; write `{name}(…)`")
        } else {
            let guess = names::nearest(name, known).map(|near| format!("did you mean `{near}`? If not, "));
            format!("unknown name `{name}`; {}give it a value under [parameters]", guess.unwrap_or_default())
        }
    }

    fn call(&mut self, text: &Text, offset: usize, name: &str, arguments: &[Expression]) -> Result<Value> {
        let fault = |message: String| Err(text.error(offset, message));
        let unary = Unary::ALL.into_iter().find(|function| function.name() == name);
        let axis = DERIVATIVES.iter().position(|&derivative| derivative == name);
        let (operator, operand) = match (name, unary, axis, arguments) {
            (_, Some(function), _, [operand]) => {
                let operand = self.lower(text, operand)?;
                return Ok(self.graph.unary_value(function, &operand));
            }
            ("min", .., [left, right]) => return self.binary(text, Binary::Min, left, right),
            ("max", .., [left, right]) => return self.binary(text, Binary::Max, left, right),
            ("explicit", .., [operand]) => return Ok(self.lower(text, operand)?.made_explicit()),
            (_, _, Some(axis), _) if axis >= self.graph.dimensions() => {
                return fault(format!(
                    "`{name}` needs a {} axis, and this domain is {}D",
                    AXIS_NAMES[axis],
                    self.graph.dimensions()
                ));
            }
            (_, _, Some(axis), [operand]) => (Symbol::derivative(axis, 1), operand),
            (_, _, Some(axis), [operand, order]) => {
                (Symbol::derivative(axis, self.derivative_order(text, order)?), operand)
            }
            ("lap", .., [operand]) => (Symbol::laplacian(1), operand),
            ("invlap", .., [operand]) => (Symbol::laplacian(-1), operand),
            _ => return fault(self.bad_call(name, arguments.len())),
        };
        if self.in_spectrum {
            return fault(format!("a spectrum cannot use `{name}`"));
        }
        let operand = self.lower(text, operand)?;
        Ok(self.graph.operator_value(&operator, &operand))
    }

    fn derivative_order(&mut self, text: &Text, order: &Expression) -> Result<u32> {
        let limit = limits::DERIVATIVE_ORDER;
        match self.lower(text, order)?.whole().as_constant() {
            Some(value) if value.fract() == 0.0 && (0.0..=limit.into()).contains(&value) => Ok(value as u32),
            _ => Err(text.error(
                order.offset,
                format!("a derivative's order must be a whole number from 0 to the limit of {limit}"),
            )),
        }
    }

    fn bad_call(&self, name: &str, given: usize) -> String {
        let wanted = match name {
            "min" | "max" => "two arguments",
            _ if DERIVATIVES.contains(&name) => "one argument, or two with an order",
            _ if function_names().any(|function| function == name) => "one argument",
            "dt" => return "`dt(…)` can only stand alone on the left of `=`".to_owned(),
            _ if self.find(name).is_some() => {
                return format!("`{name}` is not a function; to multiply, write `{name}*(…)`");
            }
            _ if UNSUPPORTED.contains(&name) => {
                return format!("`{name}` is not supported; write the equation for real scalar fields");
            }
            _ if let Some(call) = name.strip_prefix('d').and_then(|axes| derivative(axes, "u")) => {
                return format!("unknown function `{name}`; for a derivative, write `{call}`");
            }
            // These are near other functions in spelling only, so a guess would change the mathematics.
            "mean" | "sum" | "asin" | "acos" | "atan" | "atan2" | "asinh" | "acosh" | "atanh" | "sec" | "log2"
            | "log10" | "sinc" | "expm1" | "log1p" => {
                return format!(
                    "an equation has no function `{name}`; it has {}",
                    function_names().collect::<Vec<_>>().join(", ")
                );
            }
            _ => return names::unknown("function", name, function_names()),
        };
        format!("`{name}` takes {wanted}, not {given}")
    }
}
