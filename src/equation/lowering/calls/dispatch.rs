//! Hands each call to its family of functions.
//!
//! A family returns `None` if it has no function of that name with that many arguments.

use crate::basis::AXIS_NAMES;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::vocabulary::{DERIVATIVES, OPERATORS};
use crate::error::Result;
use crate::text::Text;

impl Scope {
    /// The value of a call of the function `name`, which stands at `offset`.
    pub fn call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Quantity> {
        if let Some(cause) = self.why_not_offered(name) {
            return Err(text.error(offset, cause));
        }
        let value = match (name, arguments) {
            _ if DERIVATIVES.contains(&name) => {
                self.derivative_call(text, offset, name, arguments)?
            }
            ("dt" | "dn" | "lap" | "invlap", _) => {
                self.derivative_call(text, offset, name, arguments)?
            }
            ("grad" | "div" | "curl" | "dot" | "cross" | "advect" | "project", _) => {
                self.vector_call(text, name, arguments)?
            }
            ("multiplier", [symbol, operand]) => {
                let operators = self.typed_symbol(text, symbol)?;
                Some(self.multiplied(text, operators, operand)?)
            }
            ("convolve", [kernel, operand]) => {
                let operators = self.kernel_symbol(text, kernel)?;
                Some(self.multiplied(text, operators, operand)?)
            }
            ("smooth" | "average" | "coarsen" | "lowpass", _) => {
                self.smoothing_call(text, offset, name, arguments)?
            }
            ("mean" | "integral" | "at", _) | ("min" | "max", [_]) => {
                self.reduction_call(text, offset, name, arguments)?
            }
            ("dissipation" | "injection" | "flux", _) => {
                Some(self.budget_call(text, offset, name, arguments)?)
            }
            ("pressure", [operand]) => Some(self.pressure(text, offset, operand)?),
            ("noise" | "rand" | "randn", _) => self.random_call(text, offset, name, arguments)?,
            _ => self.pointwise_call(text, name, arguments)?,
        };
        value.ok_or_else(|| text.error(offset, self.bad_call(name, arguments.len())))
    }

    /// Why this formula or this domain rules a function out, whatever its arguments.
    fn why_not_offered(&self, name: &str) -> Option<String> {
        let dimensions = self.graph.dimensions();
        let axis = DERIVATIVES.iter().position(|&known| known == name);
        if self.setting.has_wavenumbers() && (axis.is_some() || OPERATORS.contains(&name)) {
            return Some(format!("a formula in the wavenumbers cannot use `{name}`"));
        }
        if let Some(axis) = axis
            && axis >= dimensions
        {
            let letter = AXIS_NAMES[axis];
            return Some(format!(
                "`{name}` needs a {letter} axis, and this domain is {dimensions}D"
            ));
        }
        match name {
            "dn" | "free_slip"
                if self.bindings.find(name).is_none() && self.setting.wall.is_none() =>
            {
                Some(format!(
                    "`{name}` is for the conditions under [boundary], where `domain.boundary` is \
                     \"walls\""
                ))
            }
            "invlap" | "multiplier" | "project" | "convolve"
                if !self.offers_fourier_operator(name) =>
            {
                Some(format!(
                    "`{name}` is a Fourier operator, and is not offered on a domain with walls"
                ))
            }
            "curl" | "cross" if self.graph.components == 1 => Some(format!(
                "`{name}` needs 2D or 3D, and this domain is 1D; for vectors with three \
                 components, set `equation.components = 3`"
            )),
            _ => None,
        }
    }

    fn offers_fourier_operator(&self, name: &str) -> bool {
        match self.graph.boundaries() {
            Boundaries::Periodic => true,
            Boundaries::Differences => false,
            // A multiplier can act along the periodic axes alone.
            Boundaries::Spectral(_) => name == "multiplier",
        }
    }
}
