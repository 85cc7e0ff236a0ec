//! Calls of the language's functions.

use crate::basis::AXIS_NAMES;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::rank::Rank;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::hints;
use crate::equation::syntax::parser::{Expression, Syntax};
use crate::equation::syntax::vocabulary::{DERIVATIVES, OPERATORS, derivative, function_names};
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    pub fn call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Quantity> {
        let fault = |message: String| Err(text.error(offset, message));
        let (axis, dimensions) = (
            DERIVATIVES.iter().position(|&own| own == name),
            self.graph.dimensions(),
        );
        if self.setting.has_wavenumbers() && (axis.is_some() || OPERATORS.contains(&name)) {
            return fault(format!("a formula in the wavenumbers cannot use `{name}`"));
        }
        let (operator, operand) = match (name, axis, arguments) {
            (_, Some(axis), _) if axis >= dimensions => {
                return fault(format!(
                    "`{name}` needs a {} axis, and this domain is {dimensions}D",
                    AXIS_NAMES[axis]
                ));
            }
            ("dn", _, [operand]) if let Some([axis, side]) = self.setting.wall => (
                Symbol::derivative(axis, 1).scaled([-1.0, 1.0][side]),
                operand,
            ),
            ("dn", ..) if self.setting.wall.is_some() => {
                return fault("`dn` takes one argument; repeat it, as in `dn(dn(u))`".into());
            }
            ("dn" | "free_slip", ..)
                if self.bindings.find(name).is_none() && self.setting.wall.is_none() =>
            {
                return fault(format!(
                    "`{name}` is for the conditions under [boundary], where `domain.boundary` is \
                     \"walls\""
                ));
            }
            ("pressure", _, [operand]) => return self.pressure(text, offset, operand),
            ("invlap" | "multiplier" | "project" | "convolve", ..)
                if !self.offers_fourier_operator(name) =>
            {
                return fault(format!(
                    "`{name}` is a Fourier operator, and is not offered on a domain with walls"
                ));
            }
            ("curl" | "cross", ..) if dimensions == 1 => {
                return fault(format!("`{name}` needs 2D or 3D, and this domain is 1D"));
            }
            (_, Some(axis), [operand]) => (Symbol::derivative(axis, 1), operand),
            (_, Some(axis), [operand, order]) => (
                Symbol::derivative(axis, self.derivative_order(text, order)?),
                operand,
            ),
            ("dt", _, [operand, order @ ..]) if order.len() <= 1 => {
                let order = order
                    .first()
                    .map_or(Ok(1), |order| self.derivative_order(text, order))?;
                let operand = self.lower(text, operand)?;
                return self.time_derivative(text, offset, operand, order);
            }
            ("convolve", _, [kernel, operand]) => {
                let operators = self.kernel_symbol(text, kernel)?;
                return self.multiplied(text, operators, operand);
            }
            (
                "dot",
                _,
                [
                    velocity,
                    Expression {
                        syntax: Syntax::Call(inner, carried),
                        ..
                    },
                ],
            ) if inner == "grad" && carried.len() == 1 => {
                let (along, carried) = (
                    self.vector(text, velocity, "an argument of `dot`")?,
                    self.lower(text, &carried[0])?,
                );
                return Ok(match carried.rank() {
                    Rank::Vector => self.advect(&along, &carried, text.place_of(velocity.start())),
                    // Under local-implicit it stays an explicit term, as any other product does.
                    Rank::Scalar => self.graph.advect(&along, &carried),
                });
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
                    "smooth" | "average" | "coarsen" | "lowpass" => {
                        self.smoothing_call(text, offset, name, arguments)
                    }
                    "mean" | "integral" | "at" => {
                        self.reduction_call(text, offset, name, arguments)
                    }
                    "min" | "max" if arguments.len() == 1 => {
                        self.reduction_call(text, offset, name, arguments)
                    }
                    "dissipation" | "injection" | "flux" => {
                        self.budget_call(text, offset, name, arguments)
                    }
                    "noise" | "rand" | "randn" => self.random_call(text, offset, name, arguments),
                    _ => self.pointwise_call(text, name, arguments),
                }?;
                return value.map_or_else(|| fault(self.bad_call(name, arguments.len())), Ok);
            }
        };
        Ok(self
            .lower(text, operand)?
            .map(|scalar| self.graph.complex_operator(&operator, scalar)))
    }

    fn offers_fourier_operator(&self, name: &str) -> bool {
        match self.graph.boundaries() {
            Boundaries::Periodic => true,
            Boundaries::Differences => false,
            // A multiplier can act along the periodic axes alone.
            Boundaries::Spectral(_) => name == "multiplier",
        }
    }

    fn vector_call(
        &mut self,
        text: &Text,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let role = format!(
            "{} argument of `{name}`",
            if name == "advect" { "the first" } else { "an" }
        );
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
                let (re, im): (Vec<_>, Vec<_>) = self
                    .vector(text, operand, &role)?
                    .into_iter()
                    .map(|z| (z.re, z.im))
                    .unzip();
                let [re, im] =
                    [re, im].map(|parts| self.graph.project(&parts, &self.fields.solenoidal()));
                Quantity::Vector(
                    re.into_iter()
                        .zip(im)
                        .map(|(re, im)| Complex { re, im })
                        .collect(),
                )
            }
            ("dot", [left, right]) => {
                let (left, right) = (
                    self.vector(text, left, &role)?,
                    self.vector(text, right, &role)?,
                );
                self.graph.dot(&left, &right).into()
            }
            ("advect", [velocity, carried]) => {
                let (velocity, carried) = (
                    self.vector(text, velocity, &role)?,
                    self.lower(text, carried)?,
                );
                self.advect(&velocity, &carried, text.place_of(arguments[0].start()))
            }
            ("cross", [left, right]) => match crossable(self, left)? {
                Quantity::Vector(left) => {
                    let right = crossable(self, right)?;
                    self.graph.cross(&left, &right)
                }
                Quantity::Scalar(left) => {
                    let right = self.vector(text, right, &role)?;
                    self.graph
                        .cross(&right, &left.map(|part| part.scaled(-1.0)).into())
                }
            },
            _ => return Ok(None),
        }))
    }

    pub(super) fn multiplied(
        &mut self,
        text: &Text,
        operators: [Symbol; 2],
        operand: &Expression,
    ) -> Result<Quantity> {
        Ok(self
            .lower(text, operand)?
            .map(|scalar| self.graph.by_operators(&operators, scalar)))
    }

    fn derivative_order(&mut self, text: &Text, order: &Expression) -> Result<u32> {
        let limit = limits::DERIVATIVE_ORDER;
        match self
            .scalar(text, order, "a derivative's order")?
            .as_real_constant()
        {
            Some(value) if value.fract() == 0.0 && (0.0..=limit.into()).contains(&value) => {
                Ok(value as u32)
            }
            _ => Err(text.error(
                order.offset,
                format!(
                    "a derivative's order must be a whole number from 0 to the limit of {limit}"
                ),
            )),
        }
    }

    fn bad_call(&self, name: &str, given: usize) -> String {
        let wanted = match name {
            "min" | "max" | "dot" | "cross" | "advect" | "multiplier" | "coarsen" | "lowpass" => {
                "two arguments"
            }
            "atan2" | "hypot" | "mod" | "convolve" => "two arguments",
            "clip" | "where" => "three arguments",
            "rand" | "randn" => "no argument",
            "noise" => "no argument, or its number",
            "mean" | "integral" => "an expression, and then any axes",
            "at" => "an expression, and then one number for each axis",
            _ if name == "dt" || DERIVATIVES.contains(&name) => {
                "one argument, or two with an order"
            }
            _ if function_names().any(|function| function == name) => "one argument",
            _ if name == "i" || self.bindings.find(name).is_some() => {
                return format!("`{name}` is not a function; to multiply, write `{name}*(…)`");
            }
            _ if let Some(call) = name
                .strip_prefix('d')
                .and_then(|axes| derivative(axes, "u")) =>
            {
                return format!("unknown function `{name}`; for a derivative, write `{call}`");
            }
            _ => {
                let all = || {
                    format!(
                        "there are {}",
                        function_names().collect::<Vec<_>>().join(", ")
                    )
                };
                return format!(
                    "unknown function `{name}`; {}",
                    hints::for_function(name).unwrap_or_else(all)
                );
            }
        };
        format!("`{name}` takes {wanted}, not {given}")
    }
}
