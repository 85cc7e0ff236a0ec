//! Central differences along one axis. Beyond a wall they reach into ghost points.

use std::f64::consts::PI;

use super::axis::{Axis, MAX_AXES, Wall};
use super::grid::Grid;
use crate::polynomial::stencil;
use crate::sparse::SparseMatrix;

/// The order of accuracy of the differences along a periodic axis.
pub(crate) const PERIODIC_ORDER: usize = 12;

/// The number of points that an interpolated value is taken from.
const INTERPOLATED: usize = 6;

/// The nodes 0, 1, …, `count` − 1 of a stencil.
fn unit_nodes(count: usize) -> Vec<f64> {
    (0..count).map(|node| node as f64).collect()
}

fn scaled(factor: f64, matrix: &SparseMatrix) -> SparseMatrix {
    SparseMatrix::sum(&[(factor, matrix)], 0.0, 0.0)
}

impl Axis {
    /// The number of ghost points beyond each end.
    pub fn ghosts(&self) -> usize {
        self.walls().map_or(0, |walls| walls.order / 2)
    }

    /// The number of extended points, which are the axis's own and its ghosts.
    pub fn extended(&self) -> usize {
        self.size + 2 * self.ghosts()
    }

    /// The index, among the extended points, of the one so many `inward` from the wall on this
    /// `side`.
    pub fn within(&self, side: usize, inward: isize) -> usize {
        if side == 0 {
            self.ghosts().wrapping_add_signed(inward)
        } else {
            (self.ghosts() + self.size - 1).wrapping_add_signed(-inward)
        }
    }

    /// The matrix from the points to the extended ones, with zero on the ghosts.
    pub fn embedding(&self) -> SparseMatrix {
        let entries = (0..self.size).map(|point| (point + self.ghosts(), point, 1.0));
        SparseMatrix::of_entries([self.extended(), self.size], entries.collect())
    }

    /// Three matrices on the extended points. The first fills in the ghosts from the polynomial
    /// through the nearest points. If `is_field`, the polynomial has slope zero at a Neumann wall.
    /// The other two matrices then add the effect of another slope, at the lower and at the upper
    /// wall.
    pub fn extension(&self, is_field: bool) -> [SparseMatrix; 3] {
        let points = self.ghosts()..self.ghosts() + self.size;
        let mut of_values: Vec<_> = points.map(|point| (point, point, 1.0)).collect();
        let mut of_slopes = [Vec::new(), Vec::new()];
        for (side, of_slope) in of_slopes.iter_mut().enumerate() {
            let Some(walls) = self.walls() else { continue };
            let has_slope = is_field && walls.kinds[side] == Wall::Neumann;
            let count = if has_slope {
                walls.order
            } else {
                walls.order + 2
            };
            let nodes = unit_nodes(count.min(self.size));
            for ghost in 1..=self.ghosts() as isize {
                let row = self.within(side, -ghost);
                let mut factors = stencil(&nodes, -ghost as f64, 0);
                if has_slope {
                    // The bump is zero at the nodes, and has slope 1 inward at the wall.
                    let roots = nodes[1..].iter().map(|node| 1.0 + ghost as f64 / node);
                    let bump = -ghost as f64 * roots.product::<f64>();
                    for (factor, slope) in factors.iter_mut().zip(stencil(&nodes, 0.0, 1)) {
                        *factor -= bump * slope;
                    }
                    of_slope.push((row, self.within(side, 0), -bump * self.spacing()));
                }
                for (node, factor) in (0..).zip(factors) {
                    of_values.push((row, self.within(side, node), factor));
                }
            }
        }
        let [of_lower_slope, of_upper_slope] = of_slopes;
        [of_values, of_lower_slope, of_upper_slope]
            .map(|entries| SparseMatrix::of_entries([self.extended(); 2], entries))
    }

    /// A `matrix` that gives values on the extended points, with its ghost rows extrapolated.
    pub(super) fn with_ghost_rows(&self, matrix: &SparseMatrix) -> SparseMatrix {
        let [extrapolation, ..] = self.extension(false);
        extrapolation.times(matrix, 0.0)
    }

    /// The derivative on the extended points. Across walls its `order` is at most 2, and the ghosts
    /// of the result are extrapolated.
    pub fn derivative(&self, order: u32) -> SparseMatrix {
        let size = self.extended();
        let order = order as usize;
        if order == 0 {
            return SparseMatrix::identity(size);
        }
        let reach = if self.walls().is_some() {
            self.ghosts()
        } else {
            PERIODIC_ORDER / 2 + (order - 1) / 2
        };
        let mut factors = stencil(&unit_nodes(2 * reach + 1), reach as f64, order);
        // The middle factor is corrected so that a constant gives zero, to the last bit.
        factors[reach] -= factors.iter().sum::<f64>();
        let scale = self.spacing().powi(-(order as i32));
        let central = SparseMatrix::build([size; 2], 0.0, |row, sum| {
            // Beside a wall the first derivative is one-sided. If it reached a ghost of the fifth
            // degree, undamped waves would grow.
            let near_side =
                (0..2).find(|&side| order == 1 && self.ghosts() > 1 && row == self.within(side, 1));
            if let Some(side) = near_side {
                let one_sided = stencil(&unit_nodes(self.size.min(2 * reach + 1)), 1.0, 1);
                let inward_scale = if side == 0 { scale } else { -scale };
                for (node, factor) in (0..).zip(one_sided) {
                    sum.add(self.within(side, node), inward_scale * factor);
                }
            } else if (self.ghosts()..size - self.ghosts()).contains(&row) {
                for (offset, factor) in factors.iter().enumerate() {
                    // Adding size − 1 goes back one point, modulo the size.
                    sum.add((row + offset + reach * (size - 1)) % size, scale * factor);
                }
            }
        });
        self.with_ghost_rows(&central)
    }

    /// The share of the highest wavenumber that the second difference takes the shortest wave to
    /// have.
    pub fn highest_wavenumber_share(&self) -> f64 {
        let reach = if self.walls().is_some() {
            self.ghosts()
        } else {
            PERIODIC_ORDER / 2
        };
        let factors = stencil(&unit_nodes(2 * reach + 1), reach as f64, 2);
        let on_sawtooth: f64 = factors.iter().map(|factor| factor.abs()).sum();
        on_sawtooth.sqrt() / PI
    }

    /// The difference of this even `order` on the points, scaled to keep a sawtooth whole. It is
    /// zero where it would pass a wall.
    fn high_pass(&self, order: usize) -> SparseMatrix {
        let factors = stencil(&unit_nodes(order + 1), 0.0, order);
        SparseMatrix::build([self.size; 2], 0.0, |row, sum| {
            if self.size > order && (self.walls().is_none() || row + order < self.size) {
                for (point, factor) in (row..).zip(&factors) {
                    sum.add(point % self.size, factor / (1 << order) as f64);
                }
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
        let whole_passes = std::iter::repeat_n(most, (order / most) as usize);
        whole_passes.chain(std::iter::repeat_n(1, (order % most) as usize))
    }

    /// The terms [outer, middle, inner] of ∂(a ∂v) on the extended points, which is the sum of
    /// outer·((middle·a)(inner·v)). It is symmetric between the walls and damps every wave. Unless
    /// the order is 4, it does so however rough a is, and conserves the mean.
    pub fn flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        match self.walls() {
            None => self.periodic_flux_form(),
            Some(walls) if walls.order == 2 => self.staggered_flux_form(),
            Some(_) => self.product_rule_flux_form(),
        }
    }

    /// The first derivative twice, and a term of order 22 that gives the shortest wave its true
    /// rate.
    fn periodic_flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        let size = self.extended();
        let identity = self.derivative(0);
        let slope = self.derivative(1);
        let second_difference = SparseMatrix::build([size; 2], 0.0, |row, sum| {
            sum.add((row + size - 1) % size, -0.25);
            sum.add(row, 0.5);
            sum.add((row + 1) % size, -0.25);
        });
        let mut high_pass = scaled(PI / self.spacing(), &identity);
        for _ in 0..PERIODIC_ORDER / 2 {
            high_pass = high_pass.times(&second_difference, 0.0);
        }
        vec![
            [slope.clone(), identity.clone(), slope],
            [scaled(-1.0, &high_pass), identity, high_pass],
        ]
    }

    /// Fluxes midway between the points. A wall has half a cell, with its own flux on the outside.
    fn staggered_flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        let size = self.extended();
        let spacing = self.spacing();
        let last = size - 2;
        let at_midpoints = |lower: f64, upper: f64| {
            SparseMatrix::build([size; 2], 0.0, |row, sum| {
                let point = row.clamp(1, last - 1);
                sum.add(point, lower);
                sum.add(point + 1, upper);
            })
        };
        let divergence = |entries| {
            let differences = SparseMatrix::of_entries([size; 2], entries);
            scaled(1.0 / spacing, &self.with_ghost_rows(&differences))
        };
        let inside = (2..last)
            .flat_map(|row| [(row, row, 1.0), (row, row - 1, -1.0)])
            .chain([(1, 1, 2.0), (last, last - 1, -2.0)]);
        let on_walls = vec![(1, 1, -2.0), (last, last, 2.0)];
        vec![
            [
                divergence(inside.collect()),
                at_midpoints(0.5, 0.5),
                at_midpoints(-1.0 / spacing, 1.0 / spacing),
            ],
            [divergence(on_walls), self.derivative(0), self.derivative(1)],
        ]
    }

    /// Half of (av)″ + av″ − a″v.
    fn product_rule_flux_form(&self) -> Vec<[SparseMatrix; 3]> {
        let identity = self.derivative(0);
        let second = self.derivative(2);
        vec![
            [scaled(0.5, &second), identity.clone(), identity.clone()],
            [scaled(0.5, &identity), identity.clone(), second.clone()],
            [scaled(-0.5, &identity), second, identity],
        ]
    }

    /// The matrix from the points of an `other` axis with the same ends to these. It uses the
    /// polynomial through the nearest points.
    pub fn interpolation(&self, other: &Axis) -> SparseMatrix {
        let count = INTERPOLATED.min(other.size);
        SparseMatrix::build([self.size, other.size], 0.0, |row, sum| {
            let position = (row * other.intervals()) as f64 / self.intervals() as f64;
            let first = position as isize + 1 - count as isize / 2;
            let first = if self.walls().is_some() {
                first.clamp(0, (other.size - count) as isize)
            } else {
                first
            };
            for (node, factor) in
                (first..).zip(stencil(&unit_nodes(count), position - first as f64, 0))
            {
                sum.add(node.rem_euclid(other.size as isize) as usize, factor);
            }
        })
    }

    /// The matrix from the points to the extended ones, which extrapolates to the ghosts.
    pub fn extrapolation(&self) -> SparseMatrix {
        self.with_ghost_rows(&self.embedding())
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

    /// The tensor product of each axis's `matrix`.
    pub fn on_each_axis(&self, matrix: impl Fn(&Axis) -> SparseMatrix) -> SparseMatrix {
        SparseMatrix::across(self.axes.iter().map(matrix))
    }

    /// The derivative of these orders of values on the points, which is one-sided at a wall.
    pub fn differentiate(&self, orders: [u32; MAX_AXES], mut values: Vec<f64>) -> Vec<f64> {
        for (index, (axis, order)) in self.axes.iter().zip(orders).enumerate() {
            for pass_order in axis.passes(order) {
                let matrix = axis
                    .embedding()
                    .transposed()
                    .times(&axis.derivative(pass_order), 0.0)
                    .times(&axis.extrapolation(), 0.0);
                values = matrix.along(index, &self.shape()).apply(&values);
            }
        }
        values
    }
}
