//! Calls of the derivatives: `dx`, `dy`, `dz`, `dt`, `dn`, `lap` and its inverse.

use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::outward_sign;
use crate::equation::lowering::scope::Scope;
use crate::equation::syntax::parser::Expression;
use crate::equation::syntax::vocabulary::DERIVATIVES;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    /// The value of a derivative, or `None` if it does not take these arguments.
    pub(super) fn derivative_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let axis = DERIVATIVES.iter().position(|&known| known == name);
        let operator = match (name, arguments) {
            ("lap", [_]) => Symbol::laplacian(1),
            ("invlap", [_]) => Symbol::laplacian(-1),
            ("dn", _) if let Some(wall) = self.setting.wall => {
                if arguments.len() != 1 {
                    let cause = "`dn` takes one argument; repeat it, as in `dn(dn(u))`";
                    return Err(text.error(offset, cause));
                }
                Symbol::derivative(wall.axis, 1).scaled(outward_sign(wall.side, 1))
            }
            ("dt", [operand] | [operand, _]) => {
                let order = self.derivative_order(text, arguments.get(1))?;
                let operand = self.lower(text, operand)?;
                return self.time_derivative(text, offset, operand, order).map(Some);
            }
            (_, [_] | [_, _]) if let Some(axis) = axis => {
                Symbol::derivative(axis, self.derivative_order(text, arguments.get(1))?)
            }
            _ => return Ok(None),
        };
        let operand = self.lower(text, &arguments[0])?;
        let derivative = operand.map(|scalar| self.graph.complex_operator(&operator, scalar));
        Ok(Some(derivative))
    }

    /// The order that a derivative's second argument gives, or 1 if it has none.
    fn derivative_order(&mut self, text: &Text, argument: Option<&Expression>) -> Result<u32> {
        let Some(argument) = argument else {
            return Ok(1);
        };
        let limit = limits::DERIVATIVE_ORDER;
        let order = self.scalar(text, argument, "a derivative's order")?;
        if let Some(order) = order.as_real_constant()
            && order.fract() == 0.0
            && (0.0..=limit.into()).contains(&order)
        {
            return Ok(order as u32);
        }
        let cause =
            format!("a derivative's order must be a whole number from 0 to the limit of {limit}");
        Err(text.error(argument.offset, cause))
    }
}
