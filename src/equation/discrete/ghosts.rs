//! Moves values between the state and the grid with its ghost points, where the walls' conditions
//! hold.

use std::sync::Arc;

use super::lower::Lowering;
use super::stencils::along;
use super::steps::{StepId, VectorProgram};
use crate::basis::{Axis, Wall};
use crate::equation::analysis::operator::WallValue;
use crate::equation::syntax::function::Binary;
use crate::sparse::SparseMatrix;

impl Lowering<'_> {
    /// The matrix from the state to one part, with zero on the ghosts and on Dirichlet walls.
    fn selection(&self, part: usize) -> SparseMatrix {
        let points = self.grid.points();
        let entries = (0..points)
            .filter(|&point| self.grid.dirichlet_wall_at(point).is_none())
            .map(|point| (point, part * points + point, 1.0))
            .collect();
        let to_points = SparseMatrix::of_entries([points, self.steps.unknowns], entries);
        let embedding = self.grid.on_each_axis(Axis::embedding);
        embedding.times(&to_points, 0.0)
    }

    /// A vector like the state, with these `values` in one part.
    pub fn placed(&mut self, part: usize, values: StepId) -> StepId {
        let placement = Arc::new(self.selection(part).transposed());
        self.steps.product(&placement, values)
    }

    /// A part with the values of its Dirichlet walls, and with ghosts that give it the slopes of
    /// its Neumann walls.
    pub fn extended_field(&mut self, part: usize) -> StepId {
        let grid = self.grid;
        let walls = &self.discrete.operator.walls;
        let walls_of_kind = |kind: Wall| {
            walls.iter().filter(move |wall| {
                wall.part == part && grid.axes[wall.axis].wall(wall.side) == Some(kind)
            })
        };
        let embedding = grid.on_each_axis(Axis::embedding);
        let selection = Arc::new(self.selection(part));
        let mut field = self.steps.product(&selection, VectorProgram::STATE);
        for wall in walls_of_kind(Wall::Dirichlet) {
            let is_on_wall: Vec<f64> = (0..grid.points())
                .map(|point| grid.dirichlet_wall_at(point) == Some([wall.axis, wall.side]))
                .map(f64::from)
                .collect();
            let mask = Arc::new(SparseMatrix::diagonal(&embedding.apply(&is_on_wall)));
            field = self.add_wall_value(field, &mask, wall);
        }
        for (index, axis) in grid.axes.iter().enumerate() {
            let [of_values, of_slopes @ ..] = axis
                .extension(true)
                .map(|matrix| along(grid, index, &matrix));
            field = self.steps.product(&of_values, field);
            for wall in walls_of_kind(Wall::Neumann).filter(|wall| wall.axis == index) {
                field = self.add_wall_value(field, &of_slopes[wall.side], wall);
            }
        }
        field
    }

    /// `field` plus a `matrix` times the value that a `wall` gives.
    fn add_wall_value(
        &mut self,
        field: StepId,
        matrix: &Arc<SparseMatrix>,
        wall: &WallValue,
    ) -> StepId {
        let value = self.node(wall.node);
        let share = self.steps.product(matrix, value);
        self.steps.binary(Binary::Add, field, share)
    }

    /// `operand` with its ghosts raised above zero, as a function's domain may end at a wall.
    pub fn positive_on_ghosts(&mut self, operand: StepId) -> StepId {
        if !self.grid.has_walls() {
            return operand;
        }
        let embedding = self.grid.on_each_axis(Axis::embedding);
        let is_point = embedding.apply(&vec![1.0; self.grid.points()]);
        let floor_of = |is_point: f64| {
            if is_point > 0.0 {
                f64::MIN
            } else {
                f64::MIN_POSITIVE
            }
        };
        let floors = is_point.into_iter().map(floor_of).collect();
        let floors = self.steps.fixed(floors);
        self.steps.binary(Binary::Max, operand, floors)
    }
}
