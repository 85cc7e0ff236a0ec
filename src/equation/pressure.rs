//! The pressure of a solenoidal field, which only the host works out.

use num_complex::Complex64;

use super::complex::Complex;
use super::fields::Fields;
use super::graph::{Graph, Node};
use super::linear::Linear;
use super::parser::Expression;
use super::quantity::Quantity;
use super::sampler::Sampler;
use super::scope::{Context, Scope};
use super::symbol::Symbol;
use super::value::Value;
use crate::basis::eigenbasis::{Eigenbasis, Ends};
use crate::basis::legendre::{Lobatto, differentiate};
use crate::basis::mixed::across;
use crate::dense::product;
use crate::error::Result;
use crate::text::{Text, names};

impl Scope {
    pub(super) fn pressure(
        &mut self,
        text: &Text,
        offset: usize,
        operand: &Expression,
    ) -> Result<Quantity> {
        if self.context != Context::Output {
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

impl Graph {
    /// Notes the right-hand `sides` before they are projected.
    pub(super) fn keep_forces(&mut self, fields: &Fields, sides: &[Value]) {
        let force = |parts: Vec<usize>| {
            (
                parts[0],
                parts.iter().map(|&part| sides[part].whole()).collect(),
            )
        };
        self.forces = fields.solenoidal().into_iter().map(force).collect();
    }
}

impl Sampler<'_> {
    /// The p of zero mean whose gradient leaves `force` with no divergence, and with no flow
    /// through the walls.
    pub(super) fn pressure(&mut self, force: &[Linear]) -> Vec<f64> {
        let grid = self.modes.grid.clone();
        let mut divergence = Linear::default();
        for axis in grid
            .periodic_axes()
            .into_iter()
            .filter(|&axis| axis < force.len())
        {
            divergence.add(&force[axis].times(&Symbol::derivative(axis, 1)));
        }
        let Some((normal, force)) = grid
            .wall_axes()
            .first()
            .and_then(|&axis| Some((axis, force.get(axis)?)))
        else {
            return self.sum(&divergence.times(&Symbol::laplacian(-1)));
        };
        // The weak form, mean(∇q·∇p) = mean(∇q·force), holds the condition at the walls. The
        // eigenbasis solves it.
        let (axis, horizontal) = (&grid.axes[normal], grid.horizontal());
        let (rule, basis) = (
            Lobatto::of(axis.size),
            Eigenbasis::second_order(&Ends::default(), axis.intervals()),
        );
        let (series, polynomials) = (basis.series(), rule.synthesis(axis.intervals()));
        let functions = [0, 1]
            .map(|order| product(polynomials.as_ref(), differentiate(&series, order).as_ref()));
        let [mut amplitudes, of_normal] = [(&divergence, &functions[0]), (force, &functions[1])]
            .map(|(sum, tests)| {
                let weighted = faer::Mat::from_fn(tests.ncols(), axis.size, |test, at| {
                    rule.weights[at] * tests[(at, test)]
                });
                across(
                    weighted.as_ref(),
                    0,
                    &[axis.size],
                    &horizontal.analyse(&self.sum(sum)),
                )
            });
        let squares: Vec<f64> = horizontal
            .chunks()
            .flat_map(|chunk| chunk.squared)
            .collect();
        for (index, (own, of_normal)) in amplitudes.iter_mut().zip(of_normal).enumerate() {
            let rate = basis.eigenvalues[index / squares.len()] * axis.stretch().powi(2)
                + squares[index % squares.len()];
            *own = if index == 0 {
                Complex64::ZERO
            } else {
                (axis.stretch() * of_normal - *own) / rate
            };
        }
        horizontal.synthesise(&across(
            functions[0].as_ref(),
            0,
            &[axis.intervals()],
            &amplitudes,
        ))
    }
}
