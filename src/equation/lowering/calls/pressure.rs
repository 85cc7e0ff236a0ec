//! Calls of `pressure`.

use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::Node;
use crate::equation::lowering::expression::scalar_from_parts;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::{Text, names};

impl Scope {
    /// The pressure of the solenoidal field that `operand` names.
    pub(super) fn pressure(
        &mut self,
        text: &Text,
        offset: usize,
        operand: &Expression,
    ) -> Result<Quantity> {
        if self.setting.context != Context::Output {
            let cause = "`pressure` is for [output.fields] and [diagnostics]; a solenoidal \
                         field's equation needs none";
            return Err(text.error(offset, cause));
        }
        let is_meant = |field: &&Unknown| match operand.as_name() {
            Some(typed) => {
                field.kind.is_solenoidal && names::position(&[field.name.as_str()], typed).is_some()
            }
            None => false,
        };
        let Some(field) = self.fields.declared.iter().find(is_meant) else {
            let cause = "`pressure` takes the name of a field in `equation.solenoidal`";
            return Err(text.error(operand.start(), cause));
        };
        let first_component = field.parts.clone().take(field.width());
        let parts = first_component.map(|part| self.graph.leaf_value(Node::Pressure(part)));
        Ok(scalar_from_parts(parts))
    }
}
