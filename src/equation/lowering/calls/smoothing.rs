//! The functions that keep the large scales: `smooth` (or `average`), `coarsen` and `lowpass`.

use crate::basis::Grid;
use crate::basis::smoothing::Smoothing;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::graph::Node;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::{Average, Scope};
use crate::equation::syntax::parser::{self, Expression};
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::Text;

/// A wavenumber on the cut-off is kept, however it rounds.
const SLACK: f64 = 1e-12;

impl Scope {
    /// `None` if there is no such function of that many arguments.
    pub(super) fn smoothing_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let fault = |message: &str| Err(text.error(offset, message));
        let Some(grid) = self.modes.as_ref().map(|modes| modes.grid.clone()) else {
            return fault("the domain cannot depend on a smoothing");
        };
        if !self.spectral_walls().is_empty() {
            return fault(&format!(
                "`{name}` is not offered with spectral walls; a `multiplier` can smooth along the \
                 periodic axes"
            ));
        }
        let mut number = |argument: &Expression| {
            let value = self
                .scalar(text, argument, "this number")?
                .as_real_constant()
                .filter(|&value| value >= 0.0);
            value.ok_or_else(|| {
                text.error(
                    argument.start(),
                    "this must be a constant, and not negative",
                )
            })
        };
        let symbol = match (name, arguments, grid.has_walls()) {
            ("smooth" | "average", [operand], true) => {
                let smoothed = self.smoothed(text, Smoothing::Average, operand)?;
                let nodes = Average::Nodes(smoothed.sums().flat_map(|sum| sum.nodes()).collect());
                self.averages
                    .extend((name == "average").then(|| (nodes, text.place_of(offset))));
                return Ok(Some(smoothed));
            }
            ("coarsen", [operand, factor], true) => {
                let factor = coarsening(number(factor)?, &grid)
                    .map_err(|cause| text.error(factor.start(), cause))?;
                return self
                    .smoothed(text, Smoothing::Coarsen(factor), operand)
                    .map(Some);
            }
            ("coarsen", [_, _], false) => {
                return fault(
                    "`coarsen` is for a domain with walls; on a periodic one, use `lowpass(f, k)`",
                );
            }
            ("lowpass", [_, _], true) => {
                return fault(
                    "`lowpass` needs a periodic domain; with walls, use `smooth(f)` or \
                     `coarsen(f, 2)`",
                );
            }
            ("smooth" | "average", [_], false) => {
                let along = grid
                    .axes
                    .iter()
                    .zip(&WAVENUMBERS[1..])
                    .map(|(axis, k)| format!("cos({k}*{:e})^2", axis.spacing() / 2.0));
                along.collect::<Vec<_>>().join("*")
            }
            ("lowpass", [_, cutoff], false) => {
                format!(
                    "min(1, 1 + sign({:e} - k))",
                    (number(cutoff)? * (1.0 + SLACK)).min(f64::MAX)
                )
            }
            _ => return Ok(None),
        };
        let symbol = Text::new(&symbol, text.place.clone());
        let operators = self.symbol(&symbol, &parser::formula(&symbol)?)?;
        self.averages.extend((name == "average").then(|| {
            (
                Average::Multiplier(operators[0].clone()),
                text.place_of(offset),
            )
        }));
        self.multiplied(text, operators, &arguments[0]).map(Some)
    }

    fn smoothed(
        &mut self,
        text: &Text,
        smoothing: Smoothing,
        operand: &Expression,
    ) -> Result<Quantity> {
        let operand = self.lower(text, operand)?;
        let mut part = |part: &Value| {
            part.map(|sum| match self.graph.sum_traits(sum).is_uniform() {
                true => sum.clone(),
                false => {
                    let node = self.graph.on_grid(sum);
                    self.graph.leaf_value(Node::Smoothed(smoothing, node)).plain
                }
            })
        };
        Ok(operand.map(|scalar| scalar.map(&mut part)))
    }
}

fn coarsening(factor: f64, grid: &Grid) -> std::result::Result<usize, String> {
    let divides = |size: usize| {
        factor.fract() == 0.0 && factor >= 1.0 && size.is_multiple_of(factor as usize)
    };
    match grid
        .axes
        .iter()
        .map(|axis| axis.intervals())
        .find(|&size| !divides(size))
    {
        Some(size) => Err(format!(
            "the factor must be a whole number that divides domain.size, which is {size}"
        )),
        None => Ok(factor as usize),
    }
}
