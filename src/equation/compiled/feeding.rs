//! Names a Robin condition whose sign makes its field grow.

use num_complex::Complex64;

use super::equation::{Equation, SpatialForm};
use crate::basis::Grid;
use crate::dense;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::Condition;
use crate::equation::walls::expansion::Walls;
use crate::field::largest;
use crate::text::format::rough;

/// Growth by so many e-foldings within a run is worth naming.
const E_FOLDINGS: f64 = 5.0;
impl Equation {
    /// The rate at which L makes the mode of a `condition` grow.
    fn feeding_rate(&self, walls: &Walls, grid: &Grid, condition: &Condition) -> Option<f64> {
        let (net_robin, decay) = walls.beside_drift(condition);
        if net_robin >= 0.0 {
            return None;
        }
        let eigenvalue = walls.feeding_eigenvalue(grid, condition);
        if eigenvalue <= 0.0 {
            return None;
        }
        let on_mode = |symbol: &Symbol| {
            let terms = symbol.derivatives(grid.axes.len()).0.into_iter();
            let across =
                terms.filter(|(orders, _)| orders.iter().sum::<u32>() == orders[condition.axis]);
            across
                .map(|(orders, factor)| factor * eigenvalue.powi(orders[condition.axis] as i32 / 2))
                .sum::<f64>()
        };
        let group = self
            .linear
            .iter()
            .find(|group| group.parts.contains(&condition.part))?;
        let entry = |row: usize, column: usize| Complex64::from(on_mode(group.entry(row, column)));
        let rates = dense::eigenvalues(group.size(), &entry)?;
        Some(largest(rates.iter().map(|rate| rate.re.max(0.0))) - decay)
    }

    /// Names a condition that makes its field grow hugely within this `duration`. Unless the run
    /// `has_failed`, only growth that no term can saturate counts.
    pub fn feeding_wall(&self, grid: &Grid, duration: f64, has_failed: bool) -> Option<String> {
        let SpatialForm::SpectralWalls(walls) = self.spatial_form() else {
            return None;
        };
        let flows = self.fields.solenoidal().concat();
        let mut robins = walls
            .conditions()
            .filter(|condition| condition.order() == 1 && condition.factors[0] < 0.0);
        robins.find_map(|condition| {
            // Advection does not hold a mean flow back.
            let may_saturate = !flows.contains(&condition.part)
                && self.sides[condition.part]
                    .whole()
                    .nodes()
                    .any(|id| self.graph.traits(id).on_fields);
            let rate = self.feeding_rate(walls, grid, condition)?;
            (rate * duration > E_FOLDINGS && (has_failed || !may_saturate)).then(|| {
                format!(
                    "{}: the sign in `{}` feeds energy in at the wall {}, so the field grows \
                     there at a rate of about {}. If that wall should damp it, change the sign of \
                     the derivative. `dn` points outward at each wall, so `dn(u) + h*u = 0` damps \
                     at both when h is positive",
                    condition.place,
                    condition.typed,
                    condition.wall(),
                    rough(rate)
                )
            })
        })
    }
}
