//! Means, integrals, extremes and values at a point.
//!
//! In a periodic equation a mean is a multiplier, so a back end needs nothing new for it, and a
//! linear one goes to L. Elsewhere the host works these out on the grid.

use crate::basis::{Grid, MAX_AXES};
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::{Node, Reduction};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::number::Number;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::setting::Context;
use crate::equation::syntax::function::Binary;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::text::Text;
use crate::text::format::number;

impl Scope {
    /// `None` if there is no such function of that many arguments.
    pub(super) fn reduction_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let Some((operand, rest)) = arguments.split_first() else {
            return Ok(None);
        };
        let grid = self
            .graph
            .grid
            .clone()
            .filter(|_| !self.setting.has_wavenumbers());
        let grid = grid.ok_or_else(|| {
            text.error(
                offset,
                format!("`{name}` cannot be used in the domain or in a symbol"),
            )
        })?;
        let is_on_host = matches!(self.setting.context, Context::Initial | Context::Output);
        if !is_on_host && !["mean", "integral"].contains(&name) {
            let pointwise = if name == "at" {
                String::new()
            } else {
                format!("; point by point, write `{name}(a, b)`")
            };
            return Err(text.error(
                offset,
                format!(
                    "`{name}` of a whole field is for diagnostics and initial fields, and not for \
                     an equation{pointwise}"
                ),
            ));
        }
        let (reduction, factor) = match name {
            "at" if rest.len() != grid.axes.len() => return Ok(None),
            "at" => (Reduction::At(self.point(text, rest, &grid)?), 1.0),
            "min" | "max" => (
                Reduction::Extreme(if name == "min" {
                    Binary::Min
                } else {
                    Binary::Max
                }),
                1.0,
            ),
            _ => {
                let axes = self.axes(text, rest)?;
                let lengths = grid
                    .axes
                    .iter()
                    .enumerate()
                    .filter(|(index, _)| axes >> index & 1 == 1)
                    .map(|(_, axis)| axis.length);
                (
                    Reduction::Mean(axes),
                    if name == "integral" {
                        lengths.product()
                    } else {
                        1.0
                    },
                )
            }
        };
        let value = match reduction {
            Reduction::Extreme(_) => self
                .real(text, operand, &format!("the argument of `{name}`"))?
                .into(),
            _ => self.lower(text, operand)?,
        };
        // Such as the imaginary part of `a*conj(a)` would no longer be seen to cancel.
        let value = value.map(|own| {
            if self.graph.proves_real(own) {
                Complex::from(own.re.clone())
            } else {
                own.clone()
            }
        });
        let has_mean_symbol = match self.graph.boundaries() {
            Boundaries::Periodic | Boundaries::Spectral(_) => !is_on_host,
            Boundaries::Differences => false,
        };
        if has_mean_symbol && let Reduction::Mean(axes) = reduction {
            let mean = self
                .multipliers
                .mean_symbol(text, offset, axes)?
                .scaled(factor);
            let value = value.map(|own| self.graph.complex_operator(&mean, own));
            // Across walls a mean and a derivative do not commute, so no later operator may join
            // this one.
            let crosses_walls = grid
                .wall_axes()
                .into_iter()
                .any(|axis| axes >> axis & 1 == 1);
            let mut closed = |sum: &Linear| {
                sum.map_by_increment(|own| {
                    let node = self.graph.on_grid(own);
                    self.graph.as_sum(node)
                })
            };
            return Ok(Some(if crosses_walls {
                value.map(|own| own.map(|part| part.map(&mut closed)))
            } else {
                value
            }));
        }
        Ok(Some(value.map(|own| {
            own.map(|part| self.reduced(reduction, part.whole()).scaled(factor))
        })))
    }

    /// One bit for each axis that is named, or for every axis if none is.
    fn axes(&self, text: &Text, names: &[Expression]) -> Result<u8> {
        let bit = |name: &Expression| {
            let axis = self
                .coordinates()
                .iter()
                .position(|&axis| Some(axis) == name.as_name());
            axis.map(|axis| 1 << axis).ok_or_else(|| {
                text.error(
                    name.start(),
                    format!(
                        "this must name an axis: {}",
                        self.coordinates().join(" or ")
                    ),
                )
            })
        };
        if names.is_empty() {
            Ok(self.graph.all_axes())
        } else {
            names.iter().try_fold(0, |axes, name| Ok(axes | bit(name)?))
        }
    }

    fn point(
        &mut self,
        text: &Text,
        coordinates: &[Expression],
        grid: &Grid,
    ) -> Result<[Number; MAX_AXES]> {
        let mut point = [Number(0.0); MAX_AXES];
        for ((own, typed), axis) in point.iter_mut().zip(coordinates).zip(&grid.axes) {
            let value = self.scalar(text, typed, "a coordinate")?.as_real_constant();
            own.0 = value
                .ok_or_else(|| text.error(typed.start(), "this coordinate must be a constant"))?;
            if !(-1e-9..=1.0 + 1e-9).contains(&((own.0 - axis.origin) / axis.length))
                && !axis.is_periodic()
            {
                let [first, last] = [axis.origin, axis.origin + axis.length].map(number);
                return Err(text.error(
                    typed.start(),
                    format!("this is outside the walls, which are at {first} and {last}"),
                ));
            }
        }
        Ok(point)
    }

    fn reduced(&mut self, reduction: Reduction, sum: Linear) -> Value {
        if sum.is_zero() {
            return Value::default();
        }
        let node = self.output_node(&sum);
        if let Reduction::At(point) = reduction {
            let node = self.graph.at_point(node, point);
            return self.graph.as_sum(node).into();
        }
        let reduced = self.graph.insert(Node::Reduced(reduction, node));
        if reduction == Reduction::Mean(self.graph.all_axes()) {
            self.diagnostics.record_mean(reduced, sum);
        }
        self.graph.as_sum(reduced).into()
    }
}
