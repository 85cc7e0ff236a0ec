//! What a name in a formula stands for.

use std::f64::consts::PI;

use super::scope::Scope;
use super::state::bindings::Meaning;
use crate::basis::AXIS_NAMES;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::ir::rank::Rank;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::vocabulary::subscript;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    /// The value of a binding, or `None` if it is still being worked out.
    pub(super) fn resolve(&mut self, index: usize) -> Result<Option<Quantity>> {
        let source = match self.bindings.meaning(index) {
            Meaning::Known(value) => return Ok(Some(value.clone())),
            Meaning::Open | Meaning::Spectral(..) => return Ok(None),
            Meaning::Pending(source) | Meaning::Implicit(source) => source.clone(),
        };
        let (text, expression) = &*source;
        let meaning = self.bindings.replace_meaning(index, Meaning::Open);
        let value = self.with_setting(self.setting.for_definition(), |scope| match meaning {
            Meaning::Implicit(_) => scope.constrained(index, text, expression),
            _ => scope.lower(text, expression),
        });
        self.bindings.replace_meaning(index, meaning);
        let value = value?;
        // A value that depends on an unknown is not kept: it holds only during that solve.
        if self.depends_on_unknown(&value) {
            self.guard.count_copies(1);
            return Ok(Some(value));
        }
        let value = self.varied.with_increments(index, value);
        if self.bindings.is_parameter(index) && !value.is_constant() {
            let message = format!(
                "parameter `{}` must be a constant; define it in the equation's system instead",
                self.bindings.name(index)
            );
            return Err(text.error(expression.offset, message));
        }
        self.bindings
            .replace_meaning(index, Meaning::Known(value.clone()));
        Ok(Some(value))
    }

    /// Whether a `quantity` depends on what an equation is being solved for.
    pub(super) fn depends_on_unknown(&self, quantity: &Quantity) -> bool {
        quantity
            .sums()
            .any(|sum| self.graph.sum_traits(sum).on_unknown)
    }

    /// The value of a name that stands at `offset` in a formula.
    pub(super) fn value_of_name(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
    ) -> Result<Quantity> {
        let wavenumbers = self.setting.wavenumbers;
        if let Some(index) = wavenumbers.iter().position(|&known| known == name) {
            self.ambiguities.note_wavenumber(name, text, offset);
            return Ok(self.graph.leaf_value(Node::Coordinate(index)).into());
        }
        if let Some(Meaning::Spectral(tables)) = self.bindings.meaning_of(name) {
            return self.mode_table(text, offset, name, tables.clone());
        }
        let Some(value) = self.look_up(text, offset, name)? else {
            return Err(text.error(offset, self.unknown_name(name)));
        };
        if self.setting.has_wavenumbers() && !value.is_constant() {
            let allowed = wavenumbers.join("`, `");
            let cause = format!("this formula can use `{allowed}` and constants, but not `{name}`");
            return Err(text.error(offset, cause));
        }
        Ok(value)
    }

    /// Tries each thing that a name can stand for, in the order of precedence.
    fn look_up(&mut self, text: &Text, offset: usize, name: &str) -> Result<Option<Quantity>> {
        if let Some(value) = self.bound(text, offset, name)? {
            return Ok(Some(value));
        }
        if let Some(value) = self.built_in(name) {
            return Ok(Some(value));
        }
        if let Some(value) = self.component(text, offset, name)? {
            return Ok(Some(value));
        }
        if let Some(value) = self.other_diagnostic(name)? {
            return Ok(Some(value));
        }
        self.subscripted(text, offset, name)
    }

    /// The value of π, of the imaginary unit, of the time or of a coordinate.
    fn built_in(&mut self, name: &str) -> Option<Quantity> {
        Some(match name {
            "pi" | "π" => Value::constant(PI).into(),
            "i" => Complex::from(Value::constant(1.0)).turned(1.0).into(),
            "t" => self.graph.leaf_value(Node::Time).into(),
            _ => {
                let axis = self.coordinates().iter().position(|&axis| axis == name)?;
                self.graph.leaf_value(Node::Coordinate(axis)).into()
            }
        })
    }

    /// The value of the parameter, definition or field of this name, if there is one.
    fn bound(&mut self, text: &Text, offset: usize, name: &str) -> Result<Option<Quantity>> {
        let Some(index) = self.bindings.mark_used(name) else {
            return Ok(None);
        };
        let Some(value) = self.resolve(index)? else {
            let cause = format!("circular definition: `{name}` depends on itself");
            return Err(text.error(offset, cause));
        };
        self.guard.count_copies(value.terms().saturating_sub(1));
        Ok(Some(value))
    }

    /// The component that a name such as `wz` stands for, if `w` is a vector.
    fn component(&mut self, text: &Text, offset: usize, name: &str) -> Result<Option<Quantity>> {
        for (axis, letter) in AXIS_NAMES[..self.graph.components].iter().enumerate() {
            if let Some(stem) = name.strip_suffix(letter)
                && let Some(Quantity::Vector(mut components)) = self.bound(text, offset, stem)?
            {
                return Ok(Some(components.swap_remove(axis).into()));
            }
        }
        Ok(None)
    }

    /// The derivative that a name such as `u_xxt` stands for, if its stem is a field or a
    /// definition.
    fn subscripted(&mut self, text: &Text, offset: usize, name: &str) -> Result<Option<Quantity>> {
        let Some((stem, letters)) = subscript(name) else {
            return Ok(None);
        };
        let operand = match self.bound(text, offset, stem)? {
            Some(value) => Some(value),
            None => self.component(text, offset, stem)?,
        };
        // `k_x` beside a constant k is more likely a missing parameter than a way to write 0.
        let Some(operand) = operand.filter(|operand| !operand.is_constant()) else {
            return Ok(None);
        };
        let order_in_time = letters.matches('t').count() as u32;
        let mut value = self.time_derivative(text, offset, operand, order_in_time)?;
        let dimensions = self.graph.dimensions();
        for (axis, letter) in AXIS_NAMES.into_iter().enumerate() {
            let count = letters.matches(letter).count();
            if count == 0 {
                continue;
            }
            if axis >= dimensions {
                let cause =
                    format!("`{name}` needs a {letter} axis, and this domain is {dimensions}D");
                return Err(text.error(offset, cause));
            }
            if value.rank() != Rank::Scalar {
                let rank = value.rank().name();
                let cause = format!(
                    "`{stem}` is a {rank}, so `{name}` may mean two things; write \
                     `{stem}{letter}` for its component, or `d{letter}({stem})` for its derivative"
                );
                return Err(text.error(offset, cause));
            }
            // An order just past the limit is enough for `check` to refuse the result.
            let order = count.min(limits::DERIVATIVE_ORDER as usize + 1);
            let derivative = Symbol::derivative(axis, order as u32);
            value = value.map(|scalar| self.graph.complex_operator(&derivative, scalar));
        }
        Ok(Some(value))
    }
}
