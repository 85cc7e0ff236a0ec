//! The functions that keep the large scales: `smooth` (or `average`), `coarsen` and `lowpass`.

use crate::basis::Grid;
use crate::basis::smoothing::Smoothing;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::graph::Node;
use crate::equation::ir::linear::Linear;
use crate::equation::lowering::scope::Scope;
use crate::equation::lowering::state::means::Average;
use crate::equation::syntax::parser::{self, Expression};
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::Result;
use crate::text::Text;

/// A wavenumber on the cut-off is kept, however it rounds.
const SLACK: f64 = 1e-12;

impl Scope {
    /// The value of a smoothing, or `None` if it does not take that many arguments.
    pub(super) fn smoothing_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let Some(grid) = self.multipliers.grid().cloned() else {
            return Err(text.error(offset, "the domain cannot depend on a smoothing"));
        };
        match self.graph.boundaries() {
            Boundaries::Periodic => self.periodic_smoothing(text, offset, name, arguments, &grid),
            Boundaries::Differences => self.stencil_smoothing(text, offset, name, arguments, &grid),
            Boundaries::Spectral(_) => {
                let cause = format!(
                    "`{name}` is not offered with spectral walls; a `multiplier` can smooth along \
                     the periodic axes"
                );
                Err(text.error(offset, cause))
            }
        }
    }

    /// On a periodic domain a smoothing is a multiplier, whose symbol is written out and read.
    fn periodic_smoothing(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
        grid: &Grid,
    ) -> Result<Option<Quantity>> {
        let formula = match (name, arguments) {
            ("smooth" | "average", [_]) => average_symbol(grid),
            ("lowpass", [_, cutoff]) => {
                let cutoff = self.non_negative_constant(text, cutoff)?;
                let widened = (cutoff * (1.0 + SLACK)).min(f64::MAX);
                format!("min(1, 1 + sign({widened:e} - k))")
            }
            ("coarsen", [_, _]) => {
                let cause =
                    "`coarsen` is for a domain with walls; on a periodic one, use `lowpass(f, k)`";
                return Err(text.error(offset, cause));
            }
            _ => return Ok(None),
        };
        let formula = Text::new(&formula, text.place.clone());
        let operators = self.typed_symbol(&formula, &parser::formula(&formula)?)?;
        if name == "average" {
            let average = Average::Multiplier(operators[0].clone());
            self.mean_uses.note_average(average, text.place_of(offset));
        }
        self.multiplied(text, operators, &arguments[0]).map(Some)
    }

    /// With finite differences a smoothing is a stencil, which is a node of its own.
    fn stencil_smoothing(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
        grid: &Grid,
    ) -> Result<Option<Quantity>> {
        let smoothing = match (name, arguments) {
            ("smooth" | "average", [_]) => Smoothing::Average,
            ("coarsen", [_, factor]) => {
                Smoothing::Coarsen(self.coarsening_factor(text, factor, grid)?)
            }
            ("lowpass", [_, _]) => {
                let cause = "`lowpass` needs a periodic domain; with walls, use `smooth(f)` or \
                             `coarsen(f, 2)`";
                return Err(text.error(offset, cause));
            }
            _ => return Ok(None),
        };
        let operand = self.lower(text, &arguments[0])?;
        let mut smooth = |sum: &Linear| self.smoothed(smoothing, sum);
        let smoothed = operand.map(|scalar| scalar.map(|part| part.map(&mut smooth)));
        if name == "average" {
            let average = Average::Nodes(smoothed.sums().flat_map(Linear::nodes).collect());
            self.mean_uses.note_average(average, text.place_of(offset));
        }
        Ok(Some(smoothed))
    }

    fn smoothed(&mut self, smoothing: Smoothing, sum: &Linear) -> Linear {
        if self.graph.sum_traits(sum).is_uniform() {
            return sum.clone();
        }
        let node = self.graph.on_grid(sum);
        self.graph.leaf_value(Node::Smoothed(smoothing, node)).plain
    }

    /// Reads the second argument of `coarsen`, which must divide the intervals of every axis.
    fn coarsening_factor(
        &mut self,
        text: &Text,
        argument: &Expression,
        grid: &Grid,
    ) -> Result<usize> {
        let factor = self.non_negative_constant(text, argument)?;
        let is_whole = factor.fract() == 0.0 && factor >= 1.0;
        for axis in &grid.axes {
            let size = axis.intervals();
            if !is_whole || !size.is_multiple_of(factor as usize) {
                let cause = format!(
                    "the factor must be a whole number that divides domain.size, which is {size}"
                );
                return Err(text.error(argument.start(), cause));
            }
        }
        Ok(factor as usize)
    }

    fn non_negative_constant(&mut self, text: &Text, argument: &Expression) -> Result<f64> {
        let scalar = self.scalar(text, argument, "this number")?;
        match scalar.as_real_constant() {
            Some(value) if value >= 0.0 => Ok(value),
            _ => Err(text.error(
                argument.start(),
                "this must be a constant, and not negative",
            )),
        }
    }
}

/// The symbol of the stencil (1/4, 1/2, 1/4) along every axis, as a formula.
fn average_symbol(grid: &Grid) -> String {
    let mut factors = Vec::new();
    for (axis, wavenumber) in grid.axes.iter().zip(&WAVENUMBERS[1..]) {
        factors.push(format!("cos({wavenumber}*{:e})^2", axis.spacing() / 2.0));
    }
    factors.join("*")
}
