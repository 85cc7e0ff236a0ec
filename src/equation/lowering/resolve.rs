//! What a name in a formula stands for, and what to say of one that is unknown.

use std::f64::consts::PI;

use super::scope::Scope;
use super::state::bindings::Meaning;
use super::state::setting::Context;
use crate::basis::AXIS_NAMES;
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::ir::value::Value;
use crate::equation::syntax::hints;
use crate::equation::syntax::statement::subscript;
use crate::equation::syntax::vocabulary::{WAVENUMBERS, derivative, function_names};
use crate::error::Result;
use crate::text::{Text, names};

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
        // What stands on an unknown holds only while that is being solved for.
        if value
            .sums()
            .any(|sum| self.graph.sum_traits(sum).on_unknown)
        {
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

    pub(super) fn name(&mut self, text: &Text, offset: usize, name: &str) -> Result<Quantity> {
        if let Some(index) = self
            .setting
            .wavenumbers
            .iter()
            .position(|&wavenumber| wavenumber == name)
        {
            self.ambiguities.note_wavenumber(name, text, offset);
            return Ok(self.graph.leaf_value(Node::Coordinate(index)).into());
        }
        if let Some(&Meaning::Spectral(first, count)) = self.bindings.meaning_of(name) {
            return self.mode_table(text, offset, name, first..first + count);
        }
        let value = match (
            name,
            self.coordinates().iter().position(|&axis| axis == name),
        ) {
            _ if let Some(value) = self.bound(text, offset, name)? => value,
            ("pi" | "π", _) => Value::constant(PI).into(),
            ("i", _) => Complex::from(Value::constant(1.0)).turned(1.0).into(),
            ("t", _) => self.graph.leaf_value(Node::Time).into(),
            (_, Some(axis)) => self.graph.leaf_value(Node::Coordinate(axis)).into(),
            _ if let Some(value) = self.component(text, offset, name)? => value,
            _ if let Some(value) = self.other_diagnostic(name)? => value,
            _ => self
                .subscripted(text, offset, name)?
                .ok_or_else(|| text.error(offset, self.unknown_name(name)))?,
        };
        if self.setting.has_wavenumbers() && !value.is_constant() {
            let allowed = self.setting.wavenumbers.join("`, `");
            return Err(text.error(
                offset,
                format!("this formula can use `{allowed}` and constants, but not `{name}`"),
            ));
        }
        Ok(value)
    }

    pub(super) fn bound(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
    ) -> Result<Option<Quantity>> {
        let Some(index) = self.bindings.mark_used(name) else {
            return Ok(None);
        };
        let circular = || {
            text.error(
                offset,
                format!("circular definition: `{name}` depends on itself"),
            )
        };
        let value = self.resolve(index)?.ok_or_else(circular)?;
        self.guard.count_copies(value.terms().saturating_sub(1));
        Ok(Some(value))
    }

    /// `wz` is a component of any vector `w`.
    pub(super) fn component(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
    ) -> Result<Option<Quantity>> {
        let mut axes = self.coordinates().iter().enumerate();
        let Some((axis, stem)) =
            axes.find_map(|(axis, letter)| Some((axis, name.strip_suffix(letter)?)))
        else {
            return Ok(None);
        };
        let Some(Quantity::Vector(mut components)) = self.bound(text, offset, stem)? else {
            return Ok(None);
        };
        Ok(Some(components.swap_remove(axis).into()))
    }

    /// `v_xx = u` defines the name `v_xx`, where an equation for v may have been meant.
    fn meant_as_constraint(&self, name: &str) -> Option<String> {
        self.bindings.system_names().find_map(|defined| {
            let (stem, letters) = subscript(defined).filter(|(stem, _)| *stem == stem_of(name))?;
            let call = derivative(letters, stem)?;
            Some(format!(
                "`{defined} = …` only defines the name `{defined}`. To solve that line for \
                 `{stem}`, write `{call} = …`"
            ))
        })
    }

    fn unknown_name(&self, name: &str) -> String {
        let known = self.bindings.all_names().chain(["pi"]);
        let dimensions = self.graph.dimensions();
        if AXIS_NAMES.contains(&name) {
            format!("there is no coordinate `{name}` in {dimensions}D")
        } else if WAVENUMBERS.contains(&name) && self.setting.is_symbol() {
            format!("there is no wavenumber `{name}` in {dimensions}D")
        } else if WAVENUMBERS.contains(&name) && !self.setting.has_wavenumbers() {
            format!(
                "unknown name `{name}`; it is a wavenumber only in the symbol of \
                 `multiplier(SYMBOL, f)`. For a constant, give it a value under [parameters]"
            )
        } else if self.setting.context == Context::Output
            && self.diagnostics.meaning_of(name).is_some()
        {
            format!("circular definition: the diagnostic `{name}` depends on itself")
        } else if ["I", "j"].contains(&name) {
            format!(
                "unknown name `{name}`; the imaginary unit is `i` or `1j`. For a constant, give \
                 it a value under [parameters]"
            )
        } else if name == "e" {
            "unknown name `e`; for a power of e, write `exp(…)`".to_owned()
        } else if name == "lap" {
            "`lap` is a function; write `lap(…)`. A power such as (1 + ∇²)²u is `multiplier((1 - \
             k^2)^2, u)`"
                .to_owned()
        } else if let Some(advice) = self.meant_as_constraint(name) {
            format!("unknown name `{name}`; {advice}")
        } else if ["p", "P", "pressure"].contains(&stem_of(name)) && dimensions > 1 {
            format!(
                "unknown name `{name}`. {}. For a constant, give it a value under [parameters]",
                hints::PRESSURE
            )
        } else if function_names().any(|function| function == name) {
            format!("`{name}` is a function; write `{name}(…)`")
        } else {
            // Names of a letter or two, such as `mu` and `nu`, are all near each other.
            let guess = names::nearest(name, known)
                .filter(|near| subscript(name).is_none() || stem_of(near) != stem_of(name))
                .filter(|near| name.chars().count() > 2 || near.eq_ignore_ascii_case(name))
                .map(|near| format!("did you mean `{near}`? If not, "));
            format!(
                "unknown name `{name}`; {}give it a value under [parameters]",
                guess.unwrap_or_default()
            )
        }
    }
}

fn stem_of(name: &str) -> &str {
    subscript(name).map_or(name, |(stem, _)| stem)
}
