//! Finds whether the velocity of a term in `advect` is free of divergence.

use crate::basis::Grid;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::advection::Advection;
use crate::equation::sampling::sampler::Sampler;

/// A formula is differentiated over this share of its axis, which leaves an error of some 1e-9.
const SHIFT: f64 = 1e-6;
/// A divergence this far below the velocity's slopes, or its size over the domain's, is none.
const NEGLIGIBLE: f64 = 1e-7;
/// Differences that reach this share of a cell to each side leave no gap for a jump to hide in.
const OVER_HALF_A_CELL: f64 = 0.501;
/// Differences over a cell find a divergence of their own, but only a jump between the grid's
/// points makes it this large.
const JUMP: f64 = 0.25;
/// A velocity that changes in time is examined at this many times.
const TIMES: u32 = 64;
/// Multiples of the golden ratio spread evenly, and fall in step with no period.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

impl Advection {
    /// Sets `is_skew` if the velocity has no divergence from `start` to `end`. A velocity that
    /// depends on the fields is not examined.
    pub fn examine(&mut self, graph: &Graph, grid: &Grid, [start, end]: [f64; 2]) {
        let traits = || self.velocity.iter().map(|&node| graph.traits(node));
        if self.is_skew || traits().any(|component| component.on_fields) {
            return;
        }
        let is_unsteady = traits().any(|component| component.on_time);
        let count = if is_unsteady { TIMES } else { 1 };
        let inner_shares = (1..count).map(|index| (f64::from(index) * GOLDEN_RATIO).fract());
        self.is_skew = inner_shares.chain([1.0]).all(|share| {
            let velocity = Velocity {
                graph,
                grid,
                components: &self.velocity,
                time: start + share * (end - start),
            };
            velocity.is_solenoidal()
        });
    }
}

/// A way to differentiate a velocity.
#[derive(Clone, Copy)]
enum Differences {
    /// Central differences over a tiny distance.
    Fine,
    /// Central differences over a cell.
    OverCell,
    /// The derivative that the grid's own basis gives.
    OfGrid,
}

/// A velocity at one time.
struct Velocity<'a> {
    graph: &'a Graph,
    grid: &'a Grid,
    components: &'a [NodeId],
    time: f64,
}

impl Velocity<'_> {
    fn is_solenoidal(&self) -> bool {
        if self.is_known_between_points() {
            self.has_divergence_below(NEGLIGIBLE, Differences::Fine)
                && self.has_divergence_below(JUMP, Differences::OverCell)
        } else {
            self.has_divergence_below(NEGLIGIBLE, Differences::OfGrid)
        }
    }

    fn is_known_between_points(&self) -> bool {
        let nodes = self
            .graph
            .reachable(self.components.iter().copied(), |_| false);
        nodes.into_iter().all(|id| {
            !matches!(
                self.graph.node(id),
                Node::Data(_) | Node::Spectral(_) | Node::Smoothed(..) | Node::Reduced(..)
            )
        })
    }

    /// Whether the divergence off the walls is at most `bound`, relative to the velocity's slopes
    /// and to its size over the domain's.
    fn has_divergence_below(&self, bound: f64, differences: Differences) -> bool {
        let grid = self.grid;
        let is_interior = |&point: &usize| grid.walls_at(point).next().is_none();
        let interior: Vec<usize> = (0..grid.points()).filter(is_interior).collect();
        let mut divergence = vec![0.0; grid.points()];
        let mut scale = 0f64;
        for (index, axis) in grid.axes.iter().enumerate() {
            let slopes = match differences {
                Differences::Fine => self.central_slopes(index, SHIFT * axis.length),
                Differences::OverCell => {
                    self.central_slopes(index, OVER_HALF_A_CELL * axis.spacing())
                }
                Differences::OfGrid => self.grid_slopes(index),
            };
            let values = self.shifted_values(index, 0.0);
            for &point in &interior {
                let size = slopes[point].abs().max(values[point].abs() / axis.length);
                scale = scale.max(size);
            }
            for (sum, slope) in divergence.iter_mut().zip(slopes) {
                *sum += slope;
            }
        }
        let is_small = |&point: &usize| divergence[point].abs() <= bound * scale;
        scale.is_finite() && interior.iter().all(is_small)
    }

    /// The component along `axis`, at the grid's points moved by `shift` along that axis.
    fn shifted_values(&self, axis: usize, shift: f64) -> Vec<f64> {
        let mut grid = self.grid.clone();
        grid.axes[axis].origin += shift;
        Sampler::new(self.graph, &grid, self.time, None).values(self.components[axis])
    }

    /// The slope along `axis` of that component, from values at a distance `reach` on each side.
    fn central_slopes(&self, axis: usize, reach: f64) -> Vec<f64> {
        let ahead = self.shifted_values(axis, reach);
        let behind = self.shifted_values(axis, -reach);
        let pairs = ahead.iter().zip(behind);
        pairs
            .map(|(ahead, behind)| (ahead - behind) / (2.0 * reach))
            .collect()
    }

    /// The slope along `axis` of that component, by the grid's own derivative.
    fn grid_slopes(&self, axis: usize) -> Vec<f64> {
        let component = Atom::Node(self.components[axis]);
        let slope = Linear::from_iter([(component, Symbol::derivative(axis, 1))]);
        Sampler::new(self.graph, self.grid, self.time, None).sum(&slope)
    }
}
