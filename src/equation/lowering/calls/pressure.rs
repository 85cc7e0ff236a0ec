//! Calls of `pressure`.

use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::{Text, names};

impl Scope {
    pub fn pressure(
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
        let is_meant = |name: &str| {
            operand
                .as_name()
                .is_some_and(|typed| names::position(&[name], typed).is_some())
        };
        let Some(field) = self
            .fields
            .declared
            .iter()
            .find(|own| own.kind.is_solenoidal && is_meant(&own.name))
        else {
            return Err(text.error(
                operand.start(),
                "`pressure` takes the name of a field in `equation.solenoidal`",
            ));
        };
        let mut parts = field
            .parts
            .clone()
            .take(field.width())
            .map(|part| self.graph.leaf_value(Node::Pressure(part)));
        let [re, im] = [(); 2].map(|()| parts.next().unwrap_or_default());
        Ok(Complex { re, im }.into())
    }
}
