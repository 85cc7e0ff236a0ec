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

    /// On the extended points: the outward flux on each such wall, over the half cell that its
    /// point stands for.
    pub fn wall_flux(&self) -> SparseMatrix {
        let entry = |side: usize| {
            (
                self.within(side, 0),
                self.within(side, 0),
                [-2.0, 2.0][side] / self.spacing(),
            )
        };
        SparseMatrix::of_entries(
            [self.extended(); 2],
            self.closed_sides().map(entry).collect(),
        )
    }

    /// `matrix`, with the rows of the walls such that its sum has nothing but `flux` there.
    fn closed(&self, matrix: &SparseMatrix, flux: Option<&SparseMatrix>) -> SparseMatrix {
        let (size, inside) = (self.extended(), self.within(0, 1)..self.within(1, 0));
        let walls: Vec<usize> = self
            .closed_sides()
            .map(|side| self.within(side, 0))
            .collect();
        let mut entries: Vec<_> = matrix
            .entries()
            .filter(|(row, ..)| !walls.contains(row))
            .collect();
        for side in self.closed_sides() {
            // Further in, a column adds up to zero.
            let is_near =
                |column: usize| column.abs_diff(self.within(side, 0)) < 3 * self.ghosts() - 1;
            let others = matrix
                .entries()
                .filter(|&(row, column, _)| inside.contains(&row) && is_near(column));
            entries.extend(
                others.map(|(_, column, value)| (self.within(side, 0), column, -2.0 * value)),
            );
        }
        entries.extend(flux.iter().flat_map(|flux| flux.entries()));
        self.extension(false)[0].times(&SparseMatrix::of_entries([size; 2], entries), 0.0)
    }

    /// As `derivative`, of order 1 or 2.
    pub fn closed_derivative(&self, order: u32) -> SparseMatrix {
        self.closed(
            &self.derivative(order),
            Some(&self.wall_flux().times(&self.derivative(order - 1), 0.0)),
        )
    }

    /// As `flux_form`. That of order 2 conserves already.
    pub fn closed_flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        if self.ghosts() == 1 {
            return self.flux_form();
        }
        // The same stencil of order 4, as fluxes between points that are 1 and 2 apart.
        let (size, points) = (self.extended(), self.within(0, 0)..=self.within(1, 0));
        let between = |(apart, weight): (usize, f64)| {
            let pairs = |own: [f64; 2]| {
                let pair = |first: usize| [(first, first, own[0]), (first, first + apart, own[1])];
                SparseMatrix::of_entries([size; 2], (0..size - apart).flat_map(pair).collect())
            };
            let factor = weight / self.spacing().powi(2);
            let gains = points
                .clone()
                .flat_map(|row| [(row, row, factor), (row, row - apart, -factor)]);
            [
                self.closed(&SparseMatrix::of_entries([size; 2], gains.collect()), None),
                pairs([0.5; 2]),
                pairs([-1.0, 1.0]),
            ]
        };
        let on_walls = [
            self.extension(false)[0].times(&self.wall_flux(), 0.0),
            self.derivative(0),
            self.derivative(1),
        ];
        [(1, 4.0 / 3.0), (2, -1.0 / 12.0)]
            .map(between)
            .into_iter()
            .chain([on_walls])
            .collect()
    }
}
