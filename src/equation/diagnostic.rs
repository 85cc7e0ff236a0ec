//! What a case asks to know of its state: time series, budgets, further fields, and its speed.

use super::function::{Binary, Unary};
use super::graph::NodeId;
use super::linear::Linear;
use super::parser::{self, Expression, Syntax};
use super::quadratic::Quadratic;
use super::scope::Scope;
use super::value::Value;
use crate::basis::{AXIS_NAMES, Grid};
use crate::error::Result;
use crate::text::{Place, Text};

#[derive(Clone, Debug)]
pub(crate) enum Measure {
    Mean(NodeId),
    /// `Binary::Min` or `Binary::Max`.
    Extreme(Binary, NodeId),
    Quadratic(Quadratic),
    /// The rate at which the system's linear terms take a quadratic away.
    Dissipation(Quadratic),
    /// The rate at which forcing adds to it.
    Injection(Quadratic),
    /// The rate at which the other terms carry it out of the shells up to each one. It has no single value.
    Flux(Quadratic),
    /// Δt.
    Step,
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub name: String,
    pub place: Place,
    pub measure: Measure,
}

/// A scalar on the grid that is written beside the fields.
#[derive(Clone, Debug)]
pub(crate) struct Derived {
    pub name: String,
    /// The real part, and the imaginary one if there is one.
    pub nodes: Vec<NodeId>,
}

/// Finds the text of a diagnostic by its name.
pub(crate) type Others<'a> = &'a dyn Fn(&str) -> Option<Text>;

impl Scope {
    pub fn diagnostic(&mut self, name: &str, text: &Text, others: Others<'_>) -> Result<Diagnostic> {
        let shape = || {
            let budgets = "`dissipation(…)`, `injection(…)` or `flux(…)` of a quadratic one";
            text.error(0, format!("a diagnostic is `mean(…)`, `max(…)` or `min(…)` of one expression, or {budgets}"))
        };
        let Syntax::Call(reduction, arguments) = parser::formula(text)?.syntax else { return Err(shape()) };
        let [argument] = arguments.as_slice() else { return Err(shape()) };
        let measure = match reduction.as_str() {
            "dissipation" => Measure::Dissipation(self.quadratic_in(text, argument, others)?),
            "injection" => Measure::Injection(self.quadratic_in(text, argument, others)?),
            "flux" => Measure::Flux(self.quadratic_in(text, argument, others)?),
            "mean" | "max" | "min" => {
                let sum = self.real(text, argument, "a diagnostic")?.whole();
                let node = self.output_node(&sum);
                match reduction.as_str() {
                    "max" => Measure::Extreme(Binary::Max, node),
                    "min" => Measure::Extreme(Binary::Min, node),
                    _ if self.has_walls() => Measure::Mean(node),
                    _ => Quadratic::of(&self.graph, &sum).map_or(Measure::Mean(node), Measure::Quadratic),
                }
            }
            _ => return Err(shape()),
        };
        Ok(Diagnostic { name: name.to_owned(), place: text.place.clone(), measure })
    }

    /// A quadratic expression, its mean, or the name of a diagnostic that is that.
    pub fn quadratic(&mut self, text: &Text, others: Others<'_>) -> Result<Quadratic> {
        self.quadratic_in(text, &parser::formula(text)?, others)
    }

    fn quadratic_in(&mut self, text: &Text, expression: &Expression, others: Others<'_>) -> Result<Quadratic> {
        let refusal = || {
            text.error(expression.start(), "this must be the mean of a quadratic in the fields, such as `mean(u^2/2)`")
        };
        let inner = match &expression.syntax {
            Syntax::Name(name) if let Some(other) = others(name) => {
                return self.quadratic(&other, &|_| None).map_err(|_| refusal());
            }
            Syntax::Call(name, arguments) if name == "mean" && arguments.len() == 1 => &arguments[0],
            _ => expression,
        };
        let sum = self.real(text, inner, "a quadratic")?.whole();
        Quadratic::of(&self.graph, &sum).ok_or_else(refusal)
    }

    /// One for each component of the formula.
    pub fn derived(&mut self, name: &str, text: &Text) -> Result<Vec<Derived>> {
        let quantity = self.lower(text, &parser::formula(text)?)?;
        let mut derived = Vec::new();
        for (scalar, axis) in quantity.components().iter().zip(AXIS_NAMES) {
            let parts = [&scalar.re, &scalar.im].into_iter().take(if self.graph.proves_real(scalar) { 1 } else { 2 });
            derived.push(Derived {
                name: format!("{name}{}", if quantity.is_vector() { axis } else { "" }),
                nodes: parts.map(|part| self.output_node(&part.whole())).collect(),
            });
        }
        Ok(derived)
    }

    /// Σ|u_i|/Δx_i, for a velocity that is one formula, or one for each axis. `place` is where it stands.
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
                "`equation.velocity` needs one component for each axis: {}, not {}. Write a vector, as in \"[u, v]\"",
                grid.axes.len(),
                components.len()
            )));
        }
        let mut sum = Linear::default();
        for (component, axis) in components.iter().zip(&grid.axes) {
            let size: Value = self.graph.unary_value(Unary::Abs, component);
            sum.add(&size.whole().scaled(axis.intervals() as f64 / axis.length));
        }
        Ok(self.graph.on_grid(&sum))
    }
}

impl Diagnostic {
    pub fn has_series(&self) -> bool {
        !matches!(self.measure, Measure::Flux(_))
    }

    /// Whether it has sums over shells that add up to its value.
    pub fn has_spectrum(&self) -> bool {
        matches!(self.measure, Measure::Quadratic(_) | Measure::Dissipation(_) | Measure::Injection(_))
    }

    /// What it takes the mean or an extreme of on the grid.
    pub fn node(&self) -> Option<NodeId> {
        if let Measure::Mean(node) | Measure::Extreme(_, node) = self.measure { Some(node) } else { None }
    }

    pub fn as_quadratic(&self) -> Option<&Quadratic> {
        if let Measure::Quadratic(quadratic) = &self.measure { Some(quadratic) } else { None }
    }
}
