//! Splits the right-hand sides between spectral walls into what is diagonal and the rest.

use super::expansion::Walls;
use super::orders;
use crate::basis::Grid;
use crate::equation::analysis::split::SortedTerms;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::Linear;
use crate::equation::ir::value::Value;
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::time_stepping::TimeStepping;
use crate::error::Result;
use crate::text::Place;

/// What `Walls::split` makes of the right-hand sides.
pub(crate) struct SplitAtWalls {
    pub walls: Walls,
    /// The right-hand sides as given, with the terms that are not diagonal marked as explicit.
    pub sides: Vec<Value>,
    /// Each part's N, written in the fields less their liftings.
    pub rests: Vec<Value>,
}

impl Walls {
    /// Chooses the functions and the liftings, and splits the `sides` into L and N. `place` is that
    /// of the system.
    pub fn split(
        graph: &mut Graph,
        grid: &Grid,
        fields: &Fields,
        conditions: &[Condition],
        sides: &[Value],
        stepping: &TimeStepping,
        place: &Place,
    ) -> Result<SplitAtWalls> {
        let unvaried: Vec<Value> = sides.iter().map(|side| side.factor_of(None)).collect();
        let mut walls = Self {
            axes: grid.wall_axes(),
            pairs: orders::pairs(graph, grid, fields, conditions, &unvaried, place)?,
            ..Self::default()
        };
        walls.spaces = walls.choose_spaces(grid, fields, &unvaried, place)?;
        walls.flux_walls = walls.find_flux_walls(graph, grid, &unvaried);
        // A scheme that is explicit in L treats it as it does N, and would feel the stiffer
        // functions.
        if !stepping.is_explicit_in_l {
            walls.choose_natural(grid, &fields.solenoidal().concat());
        }
        let (linear, others): (Vec<Linear>, Vec<Value>) = sides
            .iter()
            .map(SortedTerms::of)
            .map(|sorted| (sorted.linear, sorted.rest))
            .unzip();
        let diagonal = walls.take_diagonal(fields, &linear, grid.axes.len());
        walls.require_fixed_spaces(sides, grid.axes.len(), place)?;
        walls.lifting = walls.lift(graph, grid, fields, &diagonal, stepping)?;

        let mut marked_sides = Vec::new();
        let mut rests = Vec::new();
        for (part, rest) in others.into_iter().enumerate() {
            let mut marked = rest.clone();
            marked.plain.add(&diagonal[part]);
            marked.explicit.add(&walls.off_diagonal[part]);
            marked_sides.push(marked);
            rests.push(walls.lifted_rest(graph, grid, part, rest, &diagonal[part]));
        }
        Ok(SplitAtWalls {
            walls,
            sides: marked_sides,
            rests,
        })
    }

    /// The N of a `part`, written in the fields less their liftings. The part has the terms
    /// `diagonal` in L, and `rest` has its terms that no L with constant coefficients could hold.
    fn lifted_rest(
        &self,
        graph: &mut Graph,
        grid: &Grid,
        part: usize,
        mut rest: Value,
        diagonal: &Linear,
    ) -> Value {
        rest.plain.add(&self.off_diagonal[part]);
        let mut rest = rest.map(|sum| self.lifting.substitute(graph, sum));
        let of_lifting = self.lifting.forcing(graph, part, diagonal);
        rest.plain.add(&of_lifting);
        let of_natural_conditions = self.wall_terms(graph, grid, part, diagonal);
        rest.plain.add(&of_natural_conditions);
        rest.map(|sum| graph.differentiate_across(sum, 1))
    }
}
