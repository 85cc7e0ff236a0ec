//! Finds whether the velocity of a term in `advect` is free of divergence.

use crate::basis::{Axis, Grid};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::advection::Advection;
use crate::equation::sampling::sampler::Sampler;

/// A formula is differentiated over this share of its axis, which leaves an error of some 1e-9.
const SHIFT: f64 = 1e-6;
/// A divergence this far below the velocity's slopes, or its size over the domain's, is none.
const NEGLIGIBLE: f64 = 1e-7;
/// Differences on the grid find a divergence of their own, but only a jump between its points makes
/// it this large.
const JUMP: f64 = 0.25;
const TIMES: u32 = 64;

impl Advection {
    /// For a velocity that does not depend on the fields, looks at its divergence between these
    /// `times`.
    pub fn examine(&mut self, graph: &Graph, grid: &Grid, times: [f64; 2]) {
        if !self.is_skew
            && self
                .velocity
                .iter()
                .all(|&node| !graph.traits(node).on_fields)
        {
            let count = if self.velocity.iter().any(|&node| graph.traits(node).on_time) {
                TIMES
            } else {
                1
            };
            // The golden ratio spreads them, and falls in step with no period.
            let shares = (1..count)
                .map(|index| (f64::from(index) * 0.618_033_988_749_895).fract())
                .chain([1.0]);
            self.is_skew = shares
                .map(|share| times[0] + share * (times[1] - times[0]))
                .all(|time| self.is_solenoidal_at(graph, grid, time));
        }
    }

    fn is_solenoidal_at(&self, graph: &Graph, grid: &Grid, time: f64) -> bool {
        let nodes = graph.reachable(self.velocity.iter().copied(), |_| false);
        let is_formula = nodes.into_iter().all(|id| {
            !matches!(
                graph.node(id),
                Node::Data(_) | Node::Spectral(_) | Node::Smoothed(..) | Node::Reduced(..)
            )
        });
        let inside: Vec<usize> = (0..grid.points())
            .filter(|&point| grid.walls_at(point).next().is_none())
            .collect();
        let shifted = |node: NodeId, axis: usize, shift: f64| {
            let mut grid = grid.clone();
            grid.axes[axis].origin += shift;
            Sampler::new(graph, &grid, time, None).values(node)
        };
        // Without a `shift`, the slopes are the grid's own.
        let is_small = |shift: Option<fn(&Axis) -> f64>, bound: f64| {
            let (mut divergence, mut scale) = (vec![0.0; grid.points()], 0f64);
            for (index, (axis, &node)) in grid.axes.iter().zip(&self.velocity).enumerate() {
                let slopes: Vec<f64> = match shift.map(|shift| shift(axis)) {
                    Some(by) => shifted(node, index, by)
                        .iter()
                        .zip(shifted(node, index, -by))
                        .map(|(a, b)| (a - b) / (2.0 * by))
                        .collect(),
                    None => Sampler::new(graph, grid, time, None).sum(
                        &[(Atom::Node(node), Symbol::derivative(index, 1))]
                            .into_iter()
                            .collect(),
                    ),
                };
                let values = shifted(node, index, 0.0);
                scale = inside
                    .iter()
                    .map(|&point| slopes[point].abs().max(values[point].abs() / axis.length))
                    .fold(scale, f64::max);
                divergence
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(sum, slope)| *sum += slope);
            }
            scale.is_finite()
                && inside
                    .iter()
                    .all(|&point| divergence[point].abs() <= bound * scale)
        };
        match is_formula {
            true => {
                is_small(Some(|axis| SHIFT * axis.length), NEGLIGIBLE)
                    && is_small(Some(|axis| 0.501 * axis.spacing()), JUMP)
            }
            false => is_small(None, NEGLIGIBLE),
        }
    }
}
