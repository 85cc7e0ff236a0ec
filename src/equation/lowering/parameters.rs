//! Binds the parameters of a case, and reads the numbers that are made of them.

use std::rc::Rc;
use std::sync::Arc;

use super::expression::scalar_from_parts;
use super::scope::Scope;
use super::state::bindings::{Meaning, NameKind};
use crate::equation::algebra::increments::require_fixed;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::value::Value;
use crate::equation::syntax::parser;
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::{Place, Text, names};

impl Scope {
    pub fn add_parameter(&mut self, name: &str, text: &Text) -> Result<()> {
        self.bind_parameter(name, &text.place, || {
            let formula = parser::formula(text)?;
            Ok(Meaning::Pending(Rc::new((text.clone(), formula))))
        })
    }

    /// Binds a parameter that varies over the grid. It has a real part, and may have an imaginary
    /// one.
    pub fn add_coefficient(
        &mut self,
        name: &str,
        place: &Place,
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let value = scalar_from_parts(self.data(name, parts));
        self.bind_parameter(name, place, || Ok(Meaning::Known(value)))
    }

    /// Binds a parameter with a value for each mode of a grid of this `shape`, in the order of a
    /// plain DFT.
    pub fn add_mode_table(
        &mut self,
        name: &str,
        place: &Place,
        shape: &[usize],
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let first = self.multipliers.add_tables(name, shape, parts);
        let tables = first..first + parts.len();
        self.bind_parameter(name, place, || Ok(Meaning::Spectral(tables)))
    }

    /// Adds `parts`, which are given on the grid, to the graph, and returns a value for each.
    pub fn data(&mut self, name: &str, parts: &[Arc<Vec<f64>>]) -> Vec<Value> {
        let mut values = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let label = if parts.len() == 1 {
                name.to_owned()
            } else {
                format!("{name}[{index}]")
            };
            let number = self.graph.data.len();
            self.graph.data.push((label, part.clone()));
            values.push(self.graph.leaf_value(Node::Data(number)));
        }
        values
    }

    /// Binds a parameter's name. A bad name is reported before any fault in its `meaning`.
    fn bind_parameter(
        &mut self,
        name: &str,
        place: &Place,
        meaning: impl FnOnce() -> Result<Meaning>,
    ) -> Result<()> {
        if !names::is_name(name) {
            return Err(place.error(format!(
                "`{}` cannot name a parameter; use letters, digits and `_`",
                name.escape_debug()
            )));
        }
        let name = names::normalise(name);
        self.bindings
            .bind(&name, NameKind::Parameter, meaning()?, place)
            .map_err(|cause| place.error(cause))
    }

    /// Gives the next increments to a parameter. It has an imaginary one if it `is_complex`, or
    /// turns out to be.
    pub fn vary(&mut self, name: &str, is_complex: bool) {
        let binding = self.bindings.find(&names::normalise(name));
        self.varied.add(binding, is_complex);
    }

    pub fn is_varied(&self) -> bool {
        !self.varied.is_empty()
    }

    /// Whether a formula uses this name. With increments every name counts as used, because the
    /// diagnostics are then not read, and they may be all that uses it.
    pub fn is_used(&self, name: &str) -> bool {
        self.is_varied() || self.bindings.is_used(&names::normalise(name))
    }

    /// The value of a formula that must be a real constant.
    pub fn constant(&mut self, text: &Text) -> Result<f64> {
        let expression = parser::formula(text)?;
        let value = self.real(text, &expression, "this number")?.whole();
        require_fixed(text, &value)?;
        let cause = "this must be a constant: it cannot depend on position, time or fields";
        value.as_constant().ok_or_else(|| text.error(0, cause))
    }

    /// The node of a formula in the wavenumber `k`, which the node reads as its first coordinate.
    pub fn function_of_wavenumber(&mut self, text: &Text) -> Result<NodeId> {
        let value = self.with_wavenumbers(&WAVENUMBERS[..1], |scope| {
            scope.real(text, &parser::formula(text)?, "a spectrum")
        })?;
        let sum = value.whole();
        require_fixed(text, &sum)?;
        Ok(self.graph.on_grid(&sum))
    }
}
