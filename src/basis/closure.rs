//! Differences that conserve: their sum by the trapezoid rule is exactly the flux through a Neumann
//! wall.
//!
//! Inside, central differences telescope. The row of the wall's own point is then set to make up
//! the balance.

use super::axis::{Axis, Wall};
use crate::sparse::SparseMatrix;

impl Axis {
    /// The sides that have a Neumann wall, if the stencils of the two walls are clear of each
    /// other.
    pub fn closed_sides(&self) -> impl Iterator<Item = usize> {
        (0..2).filter(|&side| {
            self.wall(side) == Some(Wall::Neumann) && self.size > 6 * self.ghosts() - 2
        })
    }

    /// The matrix on the extended points that gives the outward flux at each closed wall, over the
    /// half cell that its point stands for.
    pub fn wall_flux(&self) -> SparseMatrix {
        let entry = |side: usize| {
            let wall = self.within(side, 0);
            let outward = if side == 0 { -2.0 } else { 2.0 };
            (wall, wall, outward / self.spacing())
        };
        let entries = self.closed_sides().map(entry).collect();
        SparseMatrix::of_entries([self.extended(); 2], entries)
    }

    /// Replaces the rows of the closed walls in a `matrix`, so that its sum over the axis has
    /// nothing but `flux` there.
    fn closed(&self, matrix: &SparseMatrix, flux: Option<&SparseMatrix>) -> SparseMatrix {
        let inside = self.within(0, 1)..self.within(1, 0);
        let walls: Vec<usize> = self
            .closed_sides()
            .map(|side| self.within(side, 0))
            .collect();
        let mut entries: Vec<_> = matrix
            .entries()
            .filter(|(row, ..)| !walls.contains(row))
            .collect();
        for &wall in &walls {
            for (row, column, value) in matrix.entries() {
                // Further from the wall, a column adds up to zero.
                let is_near = column.abs_diff(wall) < 3 * self.ghosts() - 1;
                if inside.contains(&row) && is_near {
                    entries.push((wall, column, -2.0 * value));
                }
            }
        }
        if let Some(flux) = flux {
            entries.extend(flux.entries());
        }
        self.with_ghost_rows(&SparseMatrix::of_entries([self.extended(); 2], entries))
    }

    /// The `derivative` of order 1 or 2, in a form that conserves.
    pub fn closed_derivative(&self, order: u32) -> SparseMatrix {
        let flux = self.wall_flux().times(&self.derivative(order - 1), 0.0);
        self.closed(&self.derivative(order), Some(&flux))
    }

    /// The `flux_form`, in a form that conserves. The form of order 2 does so already.
    pub fn closed_flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        if self.ghosts() == 1 {
            return self.flux_form();
        }
        let on_walls = [
            self.with_ghost_rows(&self.wall_flux()),
            self.derivative(0),
            self.derivative(1),
        ];
        // The stencil of order 4 is a sum of fluxes between points that are 1 and 2 apart.
        vec![
            self.fluxes_between(1, 4.0 / 3.0),
            self.fluxes_between(2, -1.0 / 12.0),
            on_walls,
        ]
    }

    /// The term of a flux form that has the fluxes between points so far `apart`, times a `weight`.
    fn fluxes_between(&self, apart: usize, weight: f64) -> [SparseMatrix; 3] {
        let size = self.extended();
        let of_pairs = |lower: f64, upper: f64| {
            let pair = |first: usize| [(first, first, lower), (first, first + apart, upper)];
            SparseMatrix::of_entries([size; 2], (0..size - apart).flat_map(pair).collect())
        };
        let factor = weight / self.spacing().powi(2);
        let points = self.within(0, 0)..=self.within(1, 0);
        let gains = points.flat_map(|row| [(row, row, factor), (row, row - apart, -factor)]);
        let divergence = SparseMatrix::of_entries([size; 2], gains.collect());
        [
            self.closed(&divergence, None),
            of_pairs(0.5, 0.5),
            of_pairs(-1.0, 1.0),
        ]
    }
}
