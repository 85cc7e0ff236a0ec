//! Calls of `noise` in an equation, and of `rand` and `randn` in an initial field.

use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::ir::linear::{Atom, FIRST_NOISE, Linear};
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    /// `None` if there is no such function of that many arguments.
    pub(super) fn random_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let number = match (name, arguments) {
            ("rand" | "randn", []) if self.setting.context == Context::Initial => {
                let call = self.randomness.next_call();
                return Ok(Some(
                    self.graph
                        .leaf_value(Node::Random(call, name == "randn"))
                        .into(),
                ));
            }
            ("rand" | "randn", []) => {
                return Err(text.error(
                    offset,
                    format!(
                        "`{name}()` is for formulas under [initial]; in an equation, use `noise()`"
                    ),
                ));
            }
            ("noise", []) => {
                self.ambiguities.note_plain_noise(text, offset);
                1
            }
            ("noise", [number]) => match self
                .scalar(text, number, "a noise's number")?
                .as_real_constant()
            {
                Some(value) if value.fract() == 0.0 && (0.0..1e9).contains(&value) => value as u64,
                _ => {
                    return Err(text.error(
                        number.start(),
                        "this is the noise's number, such as 2; for its strength, write \
                         `0.1*noise()`",
                    ));
                }
            },
            _ => return Ok(None),
        };
        match self.randomness.noise_index(number) {
            index if index < limits::NOISES => Ok(Some(
                Value::from(Linear::of(Atom::Field(FIRST_NOISE + index), 1.0)).into(),
            )),
            _ => Err(text.error(
                offset,
                format!("more noises than the limit of {}", limits::NOISES),
            )),
        }
    }
}
