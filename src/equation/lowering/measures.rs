//! Reads what a case asks to know of its state: diagnostics, further fields, and its speed.

use std::rc::Rc;

use super::diagnostic::{Derived, Diagnostic, Measure};
use super::scope::Scope;
use super::state::bindings::Meaning;
use super::state::setting::Context;
use crate::basis::{Basis, Grid};
use crate::equation::algebra::increments::require_fixed;
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::{Binary, Unary};
use crate::equation::syntax::parser::{self, Expression, Syntax};
use crate::error::Result;
use crate::text::{Place, Text, names};

impl Scope {
    /// Makes a diagnostic's name known to the formulas of the others.
    pub fn add_diagnostic(&mut self, name: &str, text: &Text) -> Result<()> {
        let source = Rc::new((text.clone(), parser::formula(text)?));
        self.diagnostics
            .define(&names::normalise(name), Meaning::Pending(source));
        Ok(())
    }

    /// The value of the diagnostic of this name, unless it is the one that is being read.
    pub(super) fn other_diagnostic(&mut self, name: &str) -> Result<Option<Quantity>> {
        if self.setting.context != Context::Output {
            return Ok(None);
        }
        let source = match self.diagnostics.meaning_of(name) {
            Some(Meaning::Known(value)) => return Ok(Some(value.clone())),
            Some(Meaning::Pending(source)) => source.clone(),
            _ => return Ok(None),
        };
        self.diagnostics.define(name, Meaning::Open);
        let value = self.lower(&source.0, &source.1);
        let meaning = value
            .clone()
            .map_or(Meaning::Pending(source), Meaning::Known);
        self.diagnostics.define(name, meaning);
        value.map(Some)
    }

    /// `dissipation(Q)` or `injection(Q)` within a formula.
    pub(super) fn budget_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        match arguments {
            [argument] if self.setting.context == Context::Output && name != "flux" => {
                let budget = self.budget(text, name, argument)?;
                let node = self.diagnostics.add_budget(budget);
                Ok(Some(self.graph.leaf_value(node).into()))
            }
            _ if name == "flux" => Err(text.error(
                offset,
                "`flux(Q)` has no single value, so it can only be a whole diagnostic",
            )),
            _ => Err(text.error(
                offset,
                format!("`{name}(Q)` takes one quadratic, and is for diagnostics"),
            )),
        }
    }

    fn budget(&mut self, text: &Text, name: &str, argument: &Expression) -> Result<Measure> {
        let quadratic = self.quadratic_in(text, argument)?;
        Ok(match name {
            "dissipation" => Measure::Dissipation(quadratic),
            "injection" => Measure::Injection(quadratic),
            _ => Measure::Flux(quadratic),
        })
    }

    /// Call `add_diagnostic` for each one first.
    pub fn diagnostic(&mut self, name: &str, text: &Text) -> Result<Diagnostic> {
        let (expression, key) = (parser::formula(text)?, names::normalise(name));
        let earlier = self.diagnostics.define(&key, Meaning::Open);
        let measure = self.within(Context::Output, |scope| scope.measure(text, &expression));
        if let Some(meaning) = earlier {
            self.diagnostics.define(&key, meaning);
        }
        Ok(Diagnostic {
            name: name.to_owned(),
            place: text.place.clone(),
            measure: measure?,
        })
    }

    fn measure(&mut self, text: &Text, expression: &Expression) -> Result<Measure> {
        if let Syntax::Call(name, arguments) = &expression.syntax
            && let ("dissipation" | "injection" | "flux", [argument]) = (&name[..], &arguments[..])
        {
            return self.budget(text, name, argument);
        }
        let sum = self.real(text, expression, "a diagnostic")?.whole();
        let node = self.graph.on_grid(&sum);
        let budget = |id: NodeId| {
            if let Node::Budget(number) = self.graph.node(id) {
                Some((id, self.diagnostics.budget(*number).clone()))
            } else {
                None
            }
        };
        let budgets: Vec<_> = self
            .graph
            .reachable([node], |_| false)
            .into_iter()
            .filter_map(budget)
            .collect();
        match (self.diagnostics.as_mean(&sum), self.graph.node(node)) {
            _ if !budgets.is_empty() => {}
            (Some(inner), _) => {
                let has_spectra = match self.graph.boundaries() {
                    Boundaries::Periodic => true,
                    Boundaries::Differences => false,
                    Boundaries::Spectral(axes) => axes.len() < self.graph.dimensions(),
                };
                let quadratic = Quadratic::of(&self.graph, &inner).filter(|_| has_spectra);
                return Ok(quadratic.map_or_else(
                    || Measure::Mean(self.graph.on_grid(&inner)),
                    Measure::Quadratic,
                ));
            }
            (_, &Node::Reduced(Reduction::Extreme(operation), operand)) => {
                return Ok(Measure::Extreme(operation, operand));
            }
            _ => {}
        }
        match self.graph.varying_axes(node) {
            axes if axes == self.graph.all_axes() => Err(text.error(
                0,
                "a diagnostic is a number or a profile, and this varies along every axis. Take \
                 `mean(…)`, `integral(…)`, `max(…)`, `min(…)` or `at(…)` of it, or put it under \
                 [output.fields]",
            )),
            axes => Ok(Measure::Formula {
                node,
                axes,
                budgets,
            }),
        }
    }

    /// A quadratic expression, its mean, or the name of a diagnostic that is that.
    pub fn quadratic(&mut self, text: &Text) -> Result<Quadratic> {
        self.within(Context::Output, |scope| {
            scope.quadratic_in(text, &parser::formula(text)?)
        })
    }

    /// Here a diagnostic's name wins over a field's.
    fn quadratic_in(&mut self, text: &Text, expression: &Expression) -> Result<Quadratic> {
        let refusal = || {
            text.error(
                expression.start(),
                "this must be the mean of a quadratic in the fields, such as `mean(u^2/2)`",
            )
        };
        let sum = match expression
            .as_name()
            .map(|name| self.other_diagnostic(name))
            .transpose()
            .map_err(|_| refusal())?
            .flatten()
        {
            Some(Quantity::Scalar(other)) => other.re.whole(),
            _ => self.real(text, expression, "a quadratic")?.whole(),
        };
        let sum = self.diagnostics.as_mean(&sum).unwrap_or(sum);
        require_fixed(text, &sum)?;
        Quadratic::of(&self.graph, &sum).ok_or_else(refusal)
    }

    /// One for each component of the formula.
    pub fn derived(&mut self, name: &str, text: &Text) -> Result<Vec<Derived>> {
        let quantity = self.within(Context::Output, |scope| {
            scope.lower(text, &parser::formula(text)?)
        })?;
        let nodes = self
            .graph
            .reachable(quantity.sums().flat_map(Linear::nodes), |_| false);
        if nodes
            .into_iter()
            .any(|id| matches!(self.graph.node(id), Node::Budget(_)))
        {
            return Err(text.error(
                0,
                "a dissipation or an injection can be used in diagnostics, and not in a further \
                 field",
            ));
        }
        let mut derived = Vec::new();
        for (index, scalar) in quantity.components().iter().enumerate() {
            let parts = [&scalar.re, &scalar.im]
                .into_iter()
                .take(if self.graph.proves_real(scalar) { 1 } else { 2 });
            derived.push(Derived {
                name: quantity.rank().component_name(name, index),
                nodes: parts.map(|part| self.output_node(&part.whole())).collect(),
            });
        }
        Ok(derived)
    }

    /// Σ|u_i|/Δx_i, for a velocity that is one formula, or one for each axis. `place` is where it
    /// stands.
    pub fn speed(&mut self, formulas: &[Text], grid: &Grid, place: &Place) -> Result<NodeId> {
        let mut components = Vec::new();
        for text in formulas {
            for component in self.lower(text, &parser::formula(text)?)?.components() {
                if !self.graph.proves_real(component) {
                    return Err(text.error(0, "a velocity must be real"));
                }
                components.push(component.re.clone());
            }
        }
        if components.len() != grid.axes.len() {
            return Err(place.error(format!(
                "`equation.velocity` needs one component for each axis: {}, not {}. Write a \
                 vector, as in \"[u, v]\"",
                grid.axes.len(),
                components.len()
            )));
        }
        let mut sum = Linear::default();
        for (index, (component, axis)) in components.iter().zip(&grid.axes).enumerate() {
            let size: Value = self.graph.unary_value(Unary::Abs, component);
            let density = match axis.basis {
                Basis::Legendre => self.graph.lobatto_density(index, axis),
                _ => Linear::of(Atom::One, axis.intervals() as f64 / axis.length),
            };
            sum.add(
                &self
                    .graph
                    .binary_sum(Binary::Multiply, &size.whole(), &density),
            );
        }
        Ok(self.graph.on_grid(&sum))
    }
}
