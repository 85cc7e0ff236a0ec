//! Means, integrals, extremes and values at a point, on a line or on a plane.
//!
//! In an equation that is periodic or has spectral walls, a mean is a multiplier, so a back end
//! needs nothing new for it. In a periodic one a linear mean goes to the linear operator L.
//! Elsewhere the host works these out on the grid.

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
use crate::equation::syntax::parser::{Expression, Syntax};
use crate::error::Result;
use crate::text::Text;
use crate::text::format::number;

/// A point may lie outside a wall by this share of its axis, as rounding may put it there.
const WALL_SLACK: f64 = 1e-9;

impl Scope {
    /// The value of a reduction, or `None` if it does not take that many arguments.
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
            .grid_to_reduce(name)
            .map_err(|cause| text.error(offset, cause))?;
        let reduction = match name {
            "at" if rest.len() != grid.axes.len() && !rest.iter().any(names_its_axis) => {
                return Ok(None);
            }
            "at" => self.place(text, rest, &grid)?,
            "min" => Reduction::Extreme(Binary::Min),
            "max" => Reduction::Extreme(Binary::Max),
            _ => Reduction::Mean(self.named_axes(text, rest)?),
        };
        let factor = match reduction {
            Reduction::Mean(axes) if name == "integral" => volume_along(&grid, axes),
            _ => 1.0,
        };
        let operand = if let Reduction::Extreme(_) = reduction {
            let role = format!("the argument of `{name}`");
            self.real(text, operand, &role)?.into()
        } else {
            self.lower(text, operand)?
        };
        let operand = operand.map(|scalar| self.real_if_proven(scalar));
        if let Reduction::Mean(axes) = reduction
            && self.takes_means_by_symbol()
        {
            let mean = self
                .multipliers
                .mean_symbol(text, offset, axes)?
                .scaled(factor);
            let mut value = operand.map(|scalar| self.graph.complex_operator(&mean, scalar));
            // Across walls a mean and a derivative do not commute, so no later operator may join
            // this one.
            if grid
                .wall_axes()
                .into_iter()
                .any(|axis| axes >> axis & 1 == 1)
            {
                value =
                    value.map(|scalar| scalar.map(|part| part.map(|sum| self.as_one_node(sum))));
            }
            return Ok(Some(value));
        }
        let mut reduce = |part: &Value| self.reduced(reduction, part.whole()).scaled(factor);
        Ok(Some(operand.map(|scalar| scalar.map(&mut reduce))))
    }

    /// The grid that the reduction `name` runs over, or why the formula may not use it.
    fn grid_to_reduce(&self, name: &str) -> std::result::Result<Grid, String> {
        let grid = match &self.graph.grid {
            Some(grid) if !self.setting.has_wavenumbers() => grid,
            _ => {
                return Err(format!(
                    "`{name}` cannot be used in the domain or in a symbol"
                ));
            }
        };
        if self.is_on_host() || ["mean", "integral"].contains(&name) {
            return Ok(grid.clone());
        }
        let cause = format!(
            "`{name}` of a whole field is for diagnostics and initial fields, and not for an \
             equation"
        );
        if name == "at" {
            Err(cause)
        } else {
            Err(format!("{cause}; point by point, write `{name}(a, b)`"))
        }
    }

    /// Whether the host works out the formula that is being read.
    fn is_on_host(&self) -> bool {
        matches!(self.setting.context, Context::Initial | Context::Output)
    }

    fn takes_means_by_symbol(&self) -> bool {
        match self.graph.boundaries() {
            Boundaries::Periodic | Boundaries::Spectral(_) => !self.is_on_host(),
            Boundaries::Differences => false,
        }
    }

    /// Drops an imaginary part that cancels, as that of `a*conj(a)` does. After a reduction it
    /// would no longer be seen to cancel.
    fn real_if_proven(&self, scalar: &Complex) -> Complex {
        if self.graph.proves_real(scalar) {
            Complex::from(scalar.re.clone())
        } else {
            scalar.clone()
        }
    }

    /// Puts a `sum` on the grid. The factor of each increment, which is an infinitesimal change in
    /// a parameter, gets a node too.
    fn as_one_node(&mut self, sum: &Linear) -> Linear {
        sum.map_by_increment(|factor| {
            let node = self.graph.on_grid(factor);
            self.graph.as_sum(node)
        })
    }

    /// One bit for each axis that is named, or for every axis if none is.
    fn named_axes(&self, text: &Text, names: &[Expression]) -> Result<u8> {
        if names.is_empty() {
            return Ok(self.graph.all_axes());
        }
        let mut axes = 0;
        for name in names {
            axes |= 1 << self.axis_named(text, name.as_name(), name.start())?;
        }
        Ok(axes)
    }

    /// The axis of this `name`, which is typed at an `offset`.
    fn axis_named(&self, text: &Text, name: Option<&str>, offset: usize) -> Result<usize> {
        let coordinates = self.coordinates();
        let axis = coordinates.iter().position(|&known| Some(known) == name);
        axis.ok_or_else(|| {
            let cause = format!("this must name an axis: {}", coordinates.join(" or "));
            text.error(offset, cause)
        })
    }

    /// Reads the point, line or plane of a call of `at`, which must lie between any walls.
    fn place(&mut self, text: &Text, coordinates: &[Expression], grid: &Grid) -> Result<Reduction> {
        let mut axes = 0;
        let mut point = [Number(0.0); MAX_AXES];
        for (position, argument) in coordinates.iter().enumerate() {
            let (index, typed) = match &argument.syntax {
                Syntax::Coordinate(name, value) => (
                    self.axis_named(text, Some(name), argument.offset)?,
                    &**value,
                ),
                _ if coordinates.iter().any(names_its_axis) => {
                    let cause = "name the axis of each coordinate, as in `x = 1`, or of none";
                    return Err(text.error(argument.start(), cause));
                }
                _ => (position, argument),
            };
            if axes >> index & 1 == 1 {
                return Err(text.error(argument.offset, "this axis already has a coordinate"));
            }
            axes |= 1 << index;
            let axis = &grid.axes[index];
            let scalar = self.scalar(text, typed, "a coordinate")?;
            let Some(coordinate) = scalar.as_real_constant() else {
                return Err(text.error(typed.start(), "this coordinate must be a constant"));
            };
            let share = (coordinate - axis.origin) / axis.length;
            if !axis.is_periodic() && !(-WALL_SLACK..=1.0 + WALL_SLACK).contains(&share) {
                let first = number(axis.origin);
                let last = number(axis.origin + axis.length);
                let cause = format!("this is outside the walls, which are at {first} and {last}");
                return Err(text.error(typed.start(), cause));
            }
            point[index] = Number(coordinate);
        }
        Ok(Reduction::At(axes, point))
    }

    /// The `reduction` of a `sum`, as a node that is worked out on the grid.
    fn reduced(&mut self, reduction: Reduction, sum: Linear) -> Value {
        if sum.is_zero() {
            return Value::default();
        }
        let node = self.output_node(&sum);
        if let Reduction::At(axes, point) = reduction {
            let node = self.graph.at_point(node, axes, point);
            return self.graph.as_sum(node).into();
        }
        let reduced = self.graph.insert(Node::Reduced(reduction, node));
        if reduction == Reduction::Mean(self.graph.all_axes()) {
            self.diagnostics.record_mean(reduced, sum);
        }
        self.graph.as_sum(reduced).into()
    }
}

fn names_its_axis(argument: &Expression) -> bool {
    matches!(argument.syntax, Syntax::Coordinate(..))
}

/// The product of the lengths of some `axes`, with one bit for each.
fn volume_along(grid: &Grid, axes: u8) -> f64 {
    let chosen = (0..grid.axes.len()).filter(|index| axes >> index & 1 == 1);
    chosen.map(|index| grid.axes[index].length).product()
}
