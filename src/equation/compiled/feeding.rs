//! Names a Robin condition whose sign makes its field grow.

use num_complex::Complex64;

use super::equation::{Equation, SpatialForm};
use crate::basis::Grid;
use crate::dense;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::Condition;
use crate::equation::walls::expansion::Walls;
use crate::magnitude::largest;
use crate::text::format::rough;

/// Growth by so many e-foldings within a run is worth naming.
const E_FOLDINGS: f64 = 5.0;

/// What `symbol` multiplies a mode by, if that varies only along `axis` and has this `eigenvalue`
/// of ∂².
fn symbol_on_mode(symbol: &Symbol, dimensions: usize, axis: usize, eigenvalue: f64) -> f64 {
    let (derivatives, _) = symbol.derivatives(dimensions);
    derivatives
        .into_iter()
        .filter(|(orders, _)| orders.iter().sum::<u32>() == orders[axis])
        .map(|(orders, factor)| factor * eigenvalue.powi(orders[axis] as i32 / 2))
        .sum()
}

fn feeding_warning(condition: &Condition, rate: f64) -> String {
    format!(
        "{}: the sign in `{}` feeds energy in at the wall {}, so the field grows there at a rate \
         of about {}. If that wall should damp it, change the sign of the derivative. `dn` points \
         outward at each wall, so `dn(u) + h*u = 0` damps at both when h is positive",
        condition.place,
        condition.typed,
        condition.wall(),
        rough(rate)
    )
}

impl Equation {
    /// The rate at which L makes the mode of a `condition` grow.
    fn feeding_rate(&self, walls: &Walls, grid: &Grid, condition: &Condition) -> Option<f64> {
        let drift = walls.drift_balance(condition);
        if drift.net_robin >= 0.0 {
            return None;
        }
        let eigenvalue = walls.feeding_eigenvalue(grid, condition);
        if eigenvalue <= 0.0 {
            return None;
        }
        let group = self
            .linear
            .iter()
            .find(|group| group.parts.contains(&condition.part))?;
        let entry = |row: usize, column: usize| {
            let symbol = group.entry(row, column);
            let factor = symbol_on_mode(symbol, grid.axes.len(), condition.axis, eigenvalue);
            Complex64::from(factor)
        };
        let rates = dense::eigenvalues(group.size(), &entry)?;
        Some(largest(rates.iter().map(|rate| rate.re.max(0.0))) - drift.decay)
    }

    /// Whether a term in N may stop the growth of a `part`.
    fn may_saturate(&self, part: usize) -> bool {
        // Advection does not hold a mean flow back.
        if self.fields.solenoidal().concat().contains(&part) {
            return false;
        }
        let side = self.sides[part].whole();
        side.nodes().any(|id| self.graph.traits(id).on_fields)
    }

    /// Names a condition that makes its field grow hugely within this `duration`. Unless the run
    /// `has_failed`, only growth that no term can saturate counts.
    pub fn feeding_wall(&self, grid: &Grid, duration: f64, has_failed: bool) -> Option<String> {
        let SpatialForm::SpectralWalls(walls) = &self.form else {
            return None;
        };
        for condition in walls.conditions() {
            let has_feeding_sign = condition.order() == 1 && condition.factors[0] < 0.0;
            if has_feeding_sign
                && let Some(rate) = self.feeding_rate(walls, grid, condition)
                && rate * duration > E_FOLDINGS
                && (has_failed || !self.may_saturate(condition.part))
            {
                return Some(feeding_warning(condition, rate));
            }
        }
        None
    }
}
