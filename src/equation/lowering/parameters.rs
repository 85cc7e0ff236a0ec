//! Binds the parameters of a case, and reads the numbers that are made of them.

use std::rc::Rc;
use std::sync::Arc;

use super::scope::Scope;
use super::state::bindings::{Meaning, NameKind};
use crate::equation::algebra::complex::Complex;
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

    /// A parameter that varies over the grid. It has a real part, and may have an imaginary one.
    pub fn add_coefficient(
        &mut self,
        name: &str,
        place: &Place,
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let mut values = self.data(name, parts).into_iter();
        let [re, im] = [(); 2].map(|()| values.next().unwrap_or_default());
        self.bind_parameter(name, place, || {
            Ok(Meaning::Known(Complex { re, im }.into()))
        })
    }

    /// A parameter with a value for each mode of a grid of this `shape`, in the order of a plain
    /// DFT.
    pub fn add_mode_table(
        &mut self,
        name: &str,
        place: &Place,
        shape: &[usize],
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let first = self.multipliers.add_tables(name, shape, parts);
        self.bind_parameter(name, place, || Ok(Meaning::Spectral(first, parts.len())))
    }

    /// A value for each of `parts`, which are given on the grid.
    pub fn data(&mut self, name: &str, parts: &[Arc<Vec<f64>>]) -> Vec<Value> {
        let value = |(number, values): (usize, &Arc<Vec<f64>>)| {
            let name = if parts.len() == 1 {
                name.to_owned()
            } else {
                format!("{name}[{number}]")
            };
            self.graph.data.push((name, values.clone()));
            self.graph.leaf_value(Node::Data(self.graph.data.len() - 1))
        };
        parts.iter().enumerate().map(value).collect()
    }

    /// A bad name is reported before any fault in its `meaning`.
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
        self.bindings
            .bind(
                &names::normalise(name),
                NameKind::Parameter,
                meaning()?,
                place,
            )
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

    /// With increments the diagnostics are not read, and they may be all that uses a name.
    pub fn is_used(&self, name: &str) -> bool {
        self.is_varied() || self.bindings.is_used(&names::normalise(name))
    }

    pub fn constant(&mut self, text: &Text) -> Result<f64> {
        let value = self
            .real(text, &parser::formula(text)?, "this number")?
            .whole();
        require_fixed(text, &value)?;
        value.as_constant().ok_or_else(|| {
            text.error(
                0,
                "this must be a constant: it cannot depend on position, time or fields",
            )
        })
    }

    /// A formula in the wavenumber `k`, which the node reads as its first coordinate.
    pub fn function_of_wavenumber(&mut self, text: &Text) -> Result<NodeId> {
        let value = self.with_wavenumbers(&WAVENUMBERS[..1], |scope| {
            scope.real(text, &parser::formula(text)?, "a spectrum")
        })?;
        require_fixed(text, &value.whole()).map(|()| self.graph.on_grid(&value.whole()))
    }
}
