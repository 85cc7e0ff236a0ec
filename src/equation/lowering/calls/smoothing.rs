//! The functions that keep the large scales: `smooth` (or `average`), `coarsen` and `lowpass`.

use crate::basis::Grid;
use crate::basis::smoothing::Smoothing;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::Node;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::means::Average;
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
        let Some(grid) = self.multipliers.grid().cloned() else {
            return fault("the domain cannot depend on a smoothing");
        };
        let boundaries = self.graph.boundaries();
        if let Boundaries::Spectral(_) = boundaries {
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
        let symbol = match (name, arguments, boundaries) {
            ("smooth" | "average", [operand], Boundaries::Differences) => {
                let smoothed = self.smoothed(text, Smoothing::Average, operand)?;
                let nodes = Average::Nodes(smoothed.sums().flat_map(|sum| sum.nodes()).collect());
                if name == "average" {
                    self.mean_uses.note_average(nodes, text.place_of(offset));
                }
                return Ok(Some(smoothed));
            }
            ("coarsen", [operand, factor], Boundaries::Differences) => {
                let factor = coarsening(number(factor)?, &grid)
                    .map_err(|cause| text.error(factor.start(), cause))?;
                return self
                    .smoothed(text, Smoothing::Coarsen(factor), operand)
                    .map(Some);
            }
            ("coarsen", [_, _], Boundaries::Periodic) => {
                return fault(
                    "`coarsen` is for a domain with walls; on a periodic one, use `lowpass(f, k)`",
                );
            }
            ("lowpass", [_, _], Boundaries::Differences) => {
                return fault(
                    "`lowpass` needs a periodic domain; with walls, use `smooth(f)` or \
                     `coarsen(f, 2)`",
                );
            }
            ("smooth" | "average", [_], Boundaries::Periodic) => {
                let along = grid
                    .axes
                    .iter()
                    .zip(&WAVENUMBERS[1..])
                    .map(|(axis, k)| format!("cos({k}*{:e})^2", axis.spacing() / 2.0));
                along.collect::<Vec<_>>().join("*")
            }
            ("lowpass", [_, cutoff], Boundaries::Periodic) => {
                format!(
                    "min(1, 1 + sign({:e} - k))",
                    (number(cutoff)? * (1.0 + SLACK)).min(f64::MAX)
                )
            }
            _ => return Ok(None),
        };
        let symbol = Text::new(&symbol, text.place.clone());
        let operators = self.symbol(&symbol, &parser::formula(&symbol)?)?;
        if name == "average" {
            let average = Average::Multiplier(operators[0].clone());
            self.mean_uses.note_average(average, text.place_of(offset));
        }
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
