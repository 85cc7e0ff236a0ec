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
        let (text, expression) = &*source;
        let value = self.lower(text, expression);
        let meaning = match &value {
            Ok(value) => Meaning::Known(value.clone()),
            Err(_) => Meaning::Pending(source),
        };
        self.diagnostics.define(name, meaning);
        value.map(Some)
    }

    /// The value of `dissipation(Q)` or `injection(Q)` within a formula.
    pub(super) fn budget_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Quantity> {
        if name == "flux" {
            let cause = "`flux(Q)` has no single value, so it can only be a whole diagnostic";
            return Err(text.error(offset, cause));
        }
        if arguments.len() != 1 || self.setting.context != Context::Output {
            let cause = format!("`{name}(Q)` takes one quadratic, and is for diagnostics");
            return Err(text.error(offset, cause));
        }
        let budget = self.budget(text, name, &arguments[0])?;
        let node = self.diagnostics.add_budget(budget);
        Ok(self.graph.leaf_value(node).into())
    }

    fn budget(&mut self, text: &Text, name: &str, argument: &Expression) -> Result<Measure> {
        let quadratic = self.quadratic_in(text, argument)?;
        Ok(match name {
            "dissipation" => Measure::Dissipation(quadratic),
            "injection" => Measure::Injection(quadratic),
            _ => Measure::Flux(quadratic),
        })
    }

    /// Reads a diagnostic. Call `add_diagnostic` for every one first, so that they can use each
    /// other.
    pub fn diagnostic(&mut self, name: &str, text: &Text) -> Result<Diagnostic> {
        let expression = parser::formula(text)?;
        let key = names::normalise(name);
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

    /// The most specific measure that a diagnostic's `expression` is.
    fn measure(&mut self, text: &Text, expression: &Expression) -> Result<Measure> {
        if let Syntax::Call(name, arguments) = &expression.syntax
            && matches!(name.as_str(), "dissipation" | "injection" | "flux")
            && let [argument] = &arguments[..]
        {
            return self.budget(text, name, argument);
        }
        let sum = self.real(text, expression, "a diagnostic")?.whole();
        let node = self.graph.on_grid(&sum);
        let budgets = self.budgets_in([node]);
        if budgets.is_empty() {
            if let Some(operand) = self.diagnostics.as_mean(&sum) {
                return Ok(self.mean_measure(&operand));
            }
            if let Node::Reduced(Reduction::Extreme(operation), operand) = *self.graph.node(node) {
                return Ok(Measure::Extreme(operation, operand));
            }
        }
        let axes = self.graph.varying_axes(node);
        if axes == self.graph.all_axes() {
            let cause = "a diagnostic is a number or a profile, and this varies along every axis. \
                         Take `mean(…)`, `integral(…)`, `max(…)`, `min(…)` or `at(…)` of it, or \
                         put it under [output.fields]";
            return Err(text.error(0, cause));
        }
        Ok(Measure::Formula {
            node,
            axes,
            budgets,
        })
    }

    /// The dissipations and injections that `roots` are made of, each with its node.
    fn budgets_in(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<(NodeId, Measure)> {
        let mut budgets = Vec::new();
        for id in self.graph.reachable(roots, |_| false) {
            if let Node::Budget(number) = *self.graph.node(id) {
                budgets.push((id, self.diagnostics.budget(number).clone()));
            }
        }
        budgets
    }

    /// The mean of `operand`, as a sum over modes if it is a quadratic and the domain has spectra.
    fn mean_measure(&mut self, operand: &Linear) -> Measure {
        let has_spectra = match self.graph.boundaries() {
            Boundaries::Periodic => true,
            Boundaries::Differences => false,
            Boundaries::Spectral(axes) => axes.len() < self.graph.dimensions(),
        };
        match Quadratic::of(&self.graph, operand) {
            Some(quadratic) if has_spectra => Measure::Quadratic(quadratic),
            _ => Measure::Mean(self.graph.on_grid(operand)),
        }
    }

    /// Reads a quadratic expression, its mean, or the name of a diagnostic that is such a mean.
    pub fn quadratic(&mut self, text: &Text) -> Result<Quadratic> {
        self.within(Context::Output, |scope| {
            scope.quadratic_in(text, &parser::formula(text)?)
        })
    }

    /// The quadratic that an `expression` stands for. Here a diagnostic's name wins over a field's.
    fn quadratic_in(&mut self, text: &Text, expression: &Expression) -> Result<Quadratic> {
        let refusal = || {
            let cause = "this must be the mean of a quadratic in the fields, such as `mean(u^2/2)`";
            text.error(expression.start(), cause)
        };
        let diagnostic = match expression.as_name() {
            Some(name) => self.other_diagnostic(name).map_err(|_| refusal())?,
            None => None,
        };
        let sum = match diagnostic {
            Some(Quantity::Scalar(diagnostic)) => diagnostic.re.whole(),
            _ => self.real(text, expression, "a quadratic")?.whole(),
        };
        let sum = self.diagnostics.as_mean(&sum).unwrap_or(sum);
        require_fixed(text, &sum)?;
        Quadratic::of(&self.graph, &sum).ok_or_else(refusal)
    }

    /// Reads a further field for the output. The result has a scalar for each component.
    pub fn derived(&mut self, name: &str, text: &Text) -> Result<Vec<Derived>> {
        let expression = parser::formula(text)?;
        let quantity = self.within(Context::Output, |scope| scope.lower(text, &expression))?;
        let budgets = self.budgets_in(quantity.sums().flat_map(Linear::nodes));
        if !budgets.is_empty() {
            let cause = "a dissipation or an injection can be used in diagnostics, and not in a \
                         further field";
            return Err(text.error(0, cause));
        }
        let mut derived = Vec::new();
        for (index, scalar) in quantity.components().iter().enumerate() {
            let is_real = self.graph.proves_real(scalar);
            let mut nodes = vec![self.output_node(&scalar.re.whole())];
            if !is_real {
                nodes.push(self.output_node(&scalar.im.whole()));
            }
            derived.push(Derived {
                name: quantity.rank().component_name(name, index),
                nodes,
            });
        }
        Ok(derived)
    }

    /// The node of Σ|u_i|/Δx_i, for a velocity that is one formula, or one for each axis. `place`
    /// is where the velocity stands in the case.
    pub fn speed(&mut self, formulas: &[Text], grid: &Grid, place: &Place) -> Result<NodeId> {
        let mut components = Vec::new();
        for text in formulas {
            let velocity = self.lower(text, &parser::formula(text)?)?;
            for component in velocity.components() {
                if !self.graph.proves_real(component) {
                    return Err(text.error(0, "a velocity must be real"));
                }
                components.push(component.re.clone());
            }
        }
        if ![grid.axes.len(), self.graph.components].contains(&components.len()) {
            return Err(place.error(format!(
                "`equation.velocity` needs one component for each axis: {}, not {}. Write a \
                 vector, as in \"[u, v]\"",
                grid.axes.len(),
                components.len()
            )));
        }
        let mut sum = Linear::default();
        for (index, (component, axis)) in components.iter().zip(&grid.axes).enumerate() {
            let size = self.graph.unary_value(Unary::Abs, component);
            let density = match axis.basis {
                Basis::Legendre => self.graph.lobatto_density(index, axis),
                _ => Linear::of(Atom::One, axis.intervals() as f64 / axis.length),
            };
            let crossing_rate = self
                .graph
                .binary_sum(Binary::Multiply, &size.whole(), &density);
            sum.add(&crossing_rate);
        }
        Ok(self.graph.on_grid(&sum))
    }
}
