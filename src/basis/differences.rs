//! Central differences along one axis. Beyond a wall they reach into ghost points.

use std::f64::consts::PI;

use super::axis::{Axis, MAX_AXES, Wall};
use super::grid::Grid;
use crate::polynomial::stencil;
use crate::sparse::SparseMatrix;
use crate::sparse::matrix::Row;

/// The order along a periodic axis.
pub(crate) const PERIODIC_ORDER: usize = 12;

/// The points that a value between them is taken from.
const INTERPOLATED: usize = 6;

fn counted(count: usize) -> Vec<f64> {
    (0..count).map(|node| node as f64).collect()
}

impl Axis {
    /// Those beyond each end.
    pub fn ghosts(&self) -> usize {
        self.walls().map_or(0, |walls| walls.order / 2)
    }

    /// The points with the ghosts.
    pub fn extended(&self) -> usize {
        self.size + 2 * self.ghosts()
    }

    /// Among the extended points, the one so many `inward` from the wall on this side.
    pub fn within(&self, side: usize, inward: isize) -> usize {
        if side == 0 {
            self.ghosts().wrapping_add_signed(inward)
        } else {
            (self.ghosts() + self.size - 1).wrapping_add_signed(-inward)
        }
    }

    /// From the points to the extended ones, with zero on the ghosts.
    pub fn embedding(&self) -> SparseMatrix {
        SparseMatrix::of_entries(
            [self.extended(), self.size],
            (0..self.size)
                .map(|at| (at + self.ghosts(), at, 1.0))
                .collect(),
        )
    }

    /// On the extended points, fills in the ghosts from the polynomial through the nearest points.
    /// If `is_field`, that at a Neumann wall has slope zero there, and the other two matrices
    /// add what another slope on each side does.
    pub fn extension(&self, is_field: bool) -> [SparseMatrix; 3] {
        let mut entries = [
            (self.ghosts()..self.ghosts() + self.size)
                .map(|at| (at, at, 1.0))
                .collect(),
            Vec::new(),
            Vec::new(),
        ];
        for (side, wall, order) in self
            .walls()
            .iter()
            .flat_map(|walls| [0, 1].map(|side| (side, walls.kinds[side], walls.order)))
        {
            let has_slope = is_field && wall == Wall::Neumann;
            let nodes = counted(if has_slope { order } else { order + 2 }.min(self.size));
            for ghost in 1..=self.ghosts() as isize {
                let (row, mut factors) =
                    (self.within(side, -ghost), stencil(&nodes, -ghost as f64, 0));
                if has_slope {
                    // The polynomial that is zero at the nodes, and has slope 1 inward at the wall.
                    let bump = -ghost as f64
                        * nodes[1..]
                            .iter()
                            .map(|node| 1.0 + ghost as f64 / node)
                            .product::<f64>();
                    factors
                        .iter_mut()
                        .zip(stencil(&nodes, 0.0, 1))
                        .for_each(|(factor, slope)| *factor -= bump * slope);
                    entries[1 + side].push((row, self.within(side, 0), -bump * self.spacing()));
                }
                entries[0].extend(
                    (0..)
                        .zip(factors)
                        .map(|(node, factor)| (row, self.within(side, node), factor)),
                );
            }
        }
        entries.map(|entries| SparseMatrix::of_entries([self.extended(); 2], entries))
    }

    /// On the extended points. Across walls the order is at most 2, and the ghosts of the result
    /// are extrapolated.
    pub fn derivative(&self, order: u32) -> SparseMatrix {
        let (size, order) = (self.extended(), order as usize);
        if order == 0 {
            return SparseMatrix::identity(size);
        }
        let reach = if self.walls().is_some() {
            self.ghosts()
        } else {
            PERIODIC_ORDER / 2 + (order - 1) / 2
        };
        let mut factors = stencil(&counted(2 * reach + 1), reach as f64, order);
        // So that a constant gives zero, to the last bit of the factors.
        factors[reach] -= factors.iter().sum::<f64>();
        let scale = self.spacing().powi(-(order as i32));
        let central = SparseMatrix::build([size; 2], 0.0, |row, sum| {
            // Reaching a ghost of the fifth degree, the first derivative would let undamped waves
            // grow.
            let beside = [0, 1]
                .into_iter()
                .find(|&side| order == 1 && self.ghosts() > 1 && row == self.within(side, 1));
            if let Some(side) = beside {
                let factors = stencil(&counted(self.size.min(2 * reach + 1)), 1.0, 1);
                (0..).zip(factors).for_each(|(node, factor)| {
                    sum.add(self.within(side, node), [scale, -scale][side] * factor)
                });
            } else if (self.ghosts()..size - self.ghosts()).contains(&row) {
                factors.iter().enumerate().for_each(|(offset, factor)| {
                    sum.add((row + offset + reach * (size - 1)) % size, scale * factor)
                });
            }
        });
        self.extension(false)[0].times(&central, 0.0)
    }

    /// The share of the highest wavenumber that the second difference takes the shortest wave to
    /// have.
    pub fn highest_wavenumber_share(&self) -> f64 {
        let reach = if self.walls().is_some() {
            self.ghosts()
        } else {
            PERIODIC_ORDER / 2
        };
        stencil(&counted(2 * reach + 1), reach as f64, 2)
            .iter()
            .map(|factor| factor.abs())
            .sum::<f64>()
            .sqrt()
            / PI
    }

    /// On the points, the difference of this even order, scaled to keep a sawtooth whole. It is
    /// zero where it would pass a wall.
    fn high_pass(&self, order: usize) -> SparseMatrix {
        let factors = stencil(&counted(order + 1), 0.0, order);
        SparseMatrix::build([self.size; 2], 0.0, |row, sum| {
            if self.size > order && (self.walls().is_none() || row + order < self.size) {
                (row..)
                    .zip(&factors)
                    .for_each(|(at, factor)| sum.add(at % self.size, factor / (1 << order) as f64));
            }
        })
    }

    /// The orders of the `derivative`s that in turn make one of this order.
    pub fn passes(&self, order: u32) -> impl Iterator<Item = u32> + use<> {
        let most = if self.walls().is_some() {
            2
        } else {
            order.max(1)
        };
        std::iter::repeat_n(most, (order / most) as usize)
            .chain((!order.is_multiple_of(most)).then_some(1))
    }

    /// ∂(a ∂v) on the extended points is the sum over these of outer·((middle·a)(inner·v)). It is
    /// symmetric between the walls and damps every wave. Unless the order is 4, it does so
    /// however rough a is, and conserves the mean.
    pub fn flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        let (size, spacing) = (self.extended(), self.spacing());
        let scaled =
            |factor: f64, matrix: &SparseMatrix| SparseMatrix::sum(&[(factor, matrix)], 0.0, 0.0);
        let [same, first, second] = [0, 1, 2].map(|order| self.derivative(order));
        match self.walls().map(|walls| walls.order) {
            // The second term is of order 22, and gives the shortest wave its true rate.
            None => {
                let step = |row: usize, sum: &mut Row| {
                    [(size - 1, -0.25), (0, 0.5), (1, -0.25)]
                        .into_iter()
                        .for_each(|(by, own)| sum.add((row + by) % size, own))
                };
                let step = SparseMatrix::build([size; 2], 0.0, step);
                let rough = (0..PERIODIC_ORDER / 2)
                    .fold(scaled(PI / spacing, &same), |all, _| all.times(&step, 0.0));
                vec![
                    [first.clone(), same.clone(), first],
                    [scaled(-1.0, &rough), same, rough],
                ]
            }
            // Fluxes between the points. A wall has half a cell, with its own flux on the outside.
            Some(2) => {
                let (last, ghosts) = (size - 2, &self.extension(false)[0]);
                let between = |own: [f64; 2]| {
                    SparseMatrix::build([size; 2], 0.0, |row, sum| {
                        (0..2).for_each(|next| sum.add(row.clamp(1, last - 1) + next, own[next]))
                    })
                };
                let inside = (2..last)
                    .flat_map(|row| [(row, row, 1.0), (row, row - 1, -1.0)])
                    .chain([(1, 1, 2.0), (last, last - 1, -2.0)]);
                let [inside, on_walls] = [inside.collect(), vec![(1, 1, -2.0), (last, last, 2.0)]]
                    .map(|entries| {
                        scaled(
                            1.0 / spacing,
                            &ghosts.times(&SparseMatrix::of_entries([size; 2], entries), 0.0),
                        )
                    });
                vec![
                    [
                        inside,
                        between([0.5; 2]),
                        between([-1.0 / spacing, 1.0 / spacing]),
                    ],
                    [on_walls, same, first],
                ]
            }
            // Half of (av)″ + av″ − a″v.
            Some(_) => vec![
                [scaled(0.5, &second), same.clone(), same.clone()],
                [scaled(0.5, &same), same.clone(), second.clone()],
                [scaled(-0.5, &same), second, same],
            ],
        }
    }

    /// From the points of `other`, which has the same ends, to these, by the polynomial through the
    /// nearest.
    pub fn interpolation(&self, other: &Axis) -> SparseMatrix {
        let count = INTERPOLATED.min(other.size);
        SparseMatrix::build([self.size, other.size], 0.0, |row, sum| {
            let at = (row * other.intervals()) as f64 / self.intervals() as f64;
            let first = at as isize + 1 - count as isize / 2;
            let first = if self.walls().is_some() {
                first.clamp(0, (other.size - count) as isize)
            } else {
                first
            };
            for (node, factor) in (first..).zip(stencil(&counted(count), at - first as f64, 0)) {
                sum.add(node.rem_euclid(other.size as isize) as usize, factor);
            }
        })
    }

    /// From the points to the extended ones.
    pub fn extrapolation(&self) -> SparseMatrix {
        self.extension(false)[0].times(&self.embedding(), 0.0)
    }
}

impl Grid {
    /// The short waves of `values` along an `axis`, by the difference of this even `order`.
    pub fn high_passed(&self, values: &[f64], axis: usize, order: usize) -> Vec<f64> {
        self.axes[axis]
            .high_pass(order)
            .along(axis, &self.shape())
            .apply(values)
    }

    /// Each axis's own matrix, along that axis.
    pub fn on_each_axis(&self, matrix: impl Fn(&Axis) -> SparseMatrix) -> SparseMatrix {
        SparseMatrix::across(self.axes.iter().map(matrix))
    }

    /// The derivative of these orders of values on the points, which is one-sided at a wall.
    pub fn differentiate(&self, orders: [u32; MAX_AXES], mut values: Vec<f64>) -> Vec<f64> {
        for (index, (axis, order)) in self.axes.iter().zip(orders).enumerate() {
            for own in axis.passes(order) {
                let along = axis
                    .embedding()
                    .transposed()
                    .times(&axis.derivative(own), 0.0)
                    .times(&axis.extrapolation(), 0.0);
                values = along.along(index, &self.shape()).apply(&values);
            }
        }
        values
    }
}
