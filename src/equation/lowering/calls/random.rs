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

/// The number in a call of `noise` is below this.
const NOISE_NUMBER_BOUND: f64 = 1e9;

impl Scope {
    /// The value of a random function, or `None` if it does not take that many arguments.
    pub(super) fn random_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let value = match (name, arguments) {
            ("rand" | "randn", []) => self.random_values(text, offset, name)?,
            ("noise", []) => {
                self.ambiguities.note_plain_noise(text, offset);
                self.noise(text, offset, 1)?
            }
            ("noise", [argument]) => {
                let number = self.noise_number(text, argument)?;
                self.noise(text, offset, number)?
            }
            _ => return Ok(None),
        };
        Ok(Some(value.into()))
    }

    /// The value of `rand()` or `randn()`. Each call draws values of its own.
    fn random_values(&mut self, text: &Text, offset: usize, name: &str) -> Result<Value> {
        if self.setting.context != Context::Initial {
            let cause = format!(
                "`{name}()` is for formulas under [initial]; in an equation, use `noise()`"
            );
            return Err(text.error(offset, cause));
        }
        let call = self.randomness.next_call();
        let is_normal = name == "randn";
        Ok(self.graph.leaf_value(Node::Random(call, is_normal)))
    }

    fn noise_number(&mut self, text: &Text, argument: &Expression) -> Result<u64> {
        let scalar = self.scalar(text, argument, "a noise's number")?;
        if let Some(number) = scalar.as_real_constant()
            && number.fract() == 0.0
            && (0.0..NOISE_NUMBER_BOUND).contains(&number)
        {
            return Ok(number as u64);
        }
        let cause = "this is the noise's number, such as 2; for its strength, write `0.1*noise()`";
        Err(text.error(argument.start(), cause))
    }

    /// The value of `noise(number)`, which is held as a part that no field has.
    fn noise(&mut self, text: &Text, offset: usize, number: u64) -> Result<Value> {
        let index = self.randomness.noise_index(number);
        if index >= limits::NOISES {
            let cause = format!("more noises than the limit of {}", limits::NOISES);
            return Err(text.error(offset, cause));
        }
        Ok(Linear::of(Atom::Field(FIRST_NOISE + index), 1.0).into())
    }
}
