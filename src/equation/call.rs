//! Calls of the language's functions.

use std::sync::Arc;

use super::complex::Complex;
use super::function::{Binary, Unary};
use super::multiplier::{Formula, WAVENUMBERS};
use super::parser::Expression;
use super::quantity::Quantity;
use super::scope::Scope;
use super::symbol::Symbol;
use super::value::Value;
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::limits;
use crate::text::{Text, names};

const DERIVATIVES: [&str; 3] = ["dx", "dy", "dz"];
/// These, and the derivatives, look beyond a point.
const OPERATORS: [&str; 12] = [
    "lap",
    "invlap",
    "multiplier",
    "grad",
    "div",
    "curl",
    "advect",
    "project",
    "smooth",
    "average",
    "coarsen",
    "lowpass",
];
const OTHER_FUNCTIONS: [&str; 9] = ["explicit", "min", "max", "conj", "re", "im", "abs2", "dot", "cross"];

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    DERIVATIVES.into_iter().chain(OPERATORS).chain(OTHER_FUNCTIONS).chain(Unary::ALL.map(Unary::name))
}

/// The call that takes the derivative of `operand` along `axes`, if they are such as `xx`.
pub(super) fn derivative(axes: &str, operand: &str) -> Option<String> {
    let axis = AXIS_NAMES.into_iter().find(|axis| !axes.is_empty() && axes.trim_start_matches(axis).is_empty())?;
    Some(if axes.len() == 1 { format!("d{axis}({operand})") } else { format!("d{axis}({operand}, {})", axes.len()) })
}

impl Scope {
    pub(super) fn call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Quantity> {
        let fault = |message: String| Err(text.error(offset, message));
        let (axis, dimensions) = (DERIVATIVES.iter().position(|&own| own == name), self.graph.dimensions());
        if !self.wavenumbers.is_empty() && (axis.is_some() || OPERATORS.contains(&name)) {
            return fault(format!("a formula in the wavenumbers cannot use `{name}`"));
        }
        let (operator, operand) = match (name, axis, arguments) {
            (_, Some(axis), _) if axis >= dimensions => {
                return fault(format!("`{name}` needs a {} axis, and this domain is {dimensions}D", AXIS_NAMES[axis]));
            }
            ("invlap" | "multiplier" | "project", ..) if self.has_walls() => {
                return fault(format!("`{name}` is a Fourier operator, and is not offered on a domain with walls"));
            }
            ("curl" | "cross", ..) if dimensions == 1 => {
                return fault(format!("`{name}` needs 2D or 3D, and this domain is 1D"));
            }
            (_, Some(axis), [operand]) => (Symbol::derivative(axis, 1), operand),
            (_, Some(axis), [operand, order]) => {
                (Symbol::derivative(axis, self.derivative_order(text, order)?), operand)
            }
            ("lap", _, [operand]) => (Symbol::laplacian(1), operand),
            ("invlap", _, [operand]) => (Symbol::laplacian(-1), operand),
            ("multiplier", _, [symbol, operand]) => {
                let operators = self.symbol(text, symbol)?;
                return self.multiplied(text, operators, operand);
            }
            _ => {
                let value = match name {
                    "grad" | "div" | "curl" | "dot" | "cross" | "advect" | "project" => {
                        self.vector_call(text, name, arguments)
                    }
                    "smooth" | "average" | "coarsen" | "lowpass" => self.smoothing_call(text, offset, name, arguments),
                    _ => self.pointwise_call(text, name, arguments),
                }?;
                return value.map_or_else(|| fault(self.bad_call(name, arguments.len())), Ok);
            }
        };
        Ok(self.lower(text, operand)?.map(|scalar| self.graph.complex_operator(&operator, scalar)))
    }

    /// `None` if there is no such function of that many arguments.
    fn pointwise_call(&mut self, text: &Text, name: &str, arguments: &[Expression]) -> Result<Option<Quantity>> {
        let role = format!("an argument of `{name}`");
        let unary = Unary::ALL.into_iter().find(|function| function.name() == name);
        let each: fn(&Complex) -> Complex = match (name, arguments) {
            ("explicit", [_]) => |z| z.map(Value::made_explicit),
            ("conj", [_]) => Complex::conjugate,
            ("re", [_]) => |z| z.re.clone().into(),
            ("im", [_]) => |z| z.im.clone().into(),
            ("min" | "max", [left, right]) => {
                let (left, right) = (self.real(text, left, &role)?, self.real(text, right, &role)?);
                let operation = if name == "min" { Binary::Min } else { Binary::Max };
                return Ok(Some(self.graph.binary_value(operation, &left, &right).into()));
            }
            (_, [operand]) if unary.is_some() || name == "abs2" => {
                let operand = self.scalar(text, operand, &role)?;
                return Ok(Some(match unary {
                    Some(function) => self.graph.function(function, &operand).into(),
                    None => self.graph.abs2(&operand).into(),
                }));
            }
            _ => return Ok(None),
        };
        Ok(Some(self.lower(text, &arguments[0])?.map(each)))
    }

    fn vector_call(&mut self, text: &Text, name: &str, arguments: &[Expression]) -> Result<Option<Quantity>> {
        let role = format!("{} argument of `{name}`", if name == "advect" { "the first" } else { "an" });
        let is_planar = self.graph.dimensions() == 2;
        let crossable = |scope: &mut Self, operand: &Expression| {
            if is_planar {
                scope.lower(text, operand)
            } else {
                scope.vector(text, operand, &role).map(Quantity::Vector)
            }
        };
        Ok(Some(match (name, arguments) {
            ("grad", [operand]) => {
                let scalar = self.scalar(text, operand, &role)?;
                Quantity::Vector(self.graph.grad(&scalar))
            }
            ("div", [operand]) => {
                let vector = self.vector(text, operand, &role)?;
                self.graph.div(&vector).into()
            }
            ("curl", [operand]) => {
                let operand = crossable(self, operand)?;
                self.graph.curl(&operand)
            }
            ("project", [operand]) => {
                let (re, im): (Vec<_>, Vec<_>) =
                    self.vector(text, operand, &role)?.into_iter().map(|z| (z.re, z.im)).unzip();
                let [re, im] = [re, im].map(|parts| self.graph.project(&parts, &self.fields.solenoidal()));
                Quantity::Vector(re.into_iter().zip(im).map(|(re, im)| Complex { re, im }).collect())
            }
            ("dot", [left, right]) => {
                let (left, right) = (self.vector(text, left, &role)?, self.vector(text, right, &role)?);
                self.graph.dot(&left, &right).into()
            }
            ("advect", [velocity, carried]) => {
                let (velocity, carried) = (self.vector(text, velocity, &role)?, self.lower(text, carried)?);
                self.advect(&velocity, &carried, text.place_of(arguments[0].start()))
            }
            ("cross", [left, right]) => match crossable(self, left)? {
                Quantity::Vector(left) => {
                    let right = crossable(self, right)?;
                    self.graph.cross(&left, &right)
                }
                Quantity::Scalar(left) => {
                    let right = self.vector(text, right, &role)?;
                    self.graph.cross(&right, &left.map(|part| part.scaled(-1.0)).into())
                }
            },
            _ => return Ok(None),
        }))
    }

    pub(super) fn multiplied(&mut self, text: &Text, [a, b]: [Symbol; 2], operand: &Expression) -> Result<Quantity> {
        Ok(self.lower(text, operand)?.map(|scalar| {
            let mut result = self.graph.complex_operator(&a, scalar);
            result.add(1.0, &self.graph.complex_operator(&b, scalar).turned(1.0));
            result
        }))
    }

    /// The operators a and b, each of which keeps a real field real, for which a symbol is a + ib.
    pub(super) fn symbol(&mut self, text: &Text, symbol: &Expression) -> Result<[Symbol; 2]> {
        let fault = |message: String| Err(text.error(symbol.start(), message));
        let wavenumbers = &WAVENUMBERS[..=self.graph.dimensions()];
        let value = self.reading(wavenumbers, |scope| scope.scalar(text, symbol, "a symbol"))?;
        let parts = [value.re.whole(), value.im.whole()];
        if let [Some(re), Some(im)] = parts.each_ref().map(|part| part.as_constant()) {
            return Ok([re, im].map(Symbol::constant));
        }
        let nodes = parts.map(|part| self.graph.on_grid(&part));
        if let Some(known) = self.multipliers.iter().find(|known| known.nodes == nodes) {
            return Ok(known.operators());
        }
        if self.multipliers.len() == limits::MULTIPLIERS {
            return fault(format!("more symbols than the limit of {}", limits::MULTIPLIERS));
        }
        let Some(modes) = &self.modes else { return fault("the domain cannot depend on a multiplier".to_owned()) };
        let formula =
            Arc::new(Formula::new(&self.graph, nodes, self.multipliers.len(), modes, (text, symbol.start()))?);
        self.multipliers.push(formula.clone());
        Ok(formula.operators())
    }

    fn derivative_order(&mut self, text: &Text, order: &Expression) -> Result<u32> {
        let limit = limits::DERIVATIVE_ORDER;
        match self.scalar(text, order, "a derivative's order")?.as_real_constant() {
            Some(value) if value.fract() == 0.0 && (0.0..=limit.into()).contains(&value) => Ok(value as u32),
            _ => Err(text.error(
                order.offset,
                format!("a derivative's order must be a whole number from 0 to the limit of {limit}"),
            )),
        }
    }

    fn bad_call(&self, name: &str, given: usize) -> String {
        let wanted = match name {
            "min" | "max" | "dot" | "cross" | "advect" | "multiplier" | "coarsen" | "lowpass" => "two arguments",
            _ if DERIVATIVES.contains(&name) => "one argument, or two with an order",
            _ if function_names().any(|function| function == name) => "one argument",
            "dt" => return "`dt(…)` can only stand alone on the left of `=`".to_owned(),
            _ if name == "i" || self.find(name).is_some() => {
                return format!("`{name}` is not a function; to multiply, write `{name}*(…)`");
            }
            _ if let Some(call) = name.strip_prefix('d').and_then(|axes| derivative(axes, "u")) => {
                return format!("unknown function `{name}`; for a derivative, write `{call}`");
            }
            // These are near other functions in spelling only, so a guess would change the mathematics.
            "mean" | "sum" | "asin" | "acos" | "atan" | "atan2" | "asinh" | "acosh" | "atanh" | "sec" | "log2"
            | "log10" | "sinc" | "expm1" | "log1p" | "rot" | "cot" | "erf" => {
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
