//! Derivatives of formulas that are not periodic, such as the `beta*y` of a potential vorticity.
//!
//! A transform would see a jump at the edge of the box, so these are differentiated symbolically.

use std::collections::BTreeMap;

use super::quantity::Quantity;
use crate::basis::{Grid, MAX_AXES};
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::sampling::functions::{Functions, scattered_point};
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};

/// A mismatch between the two edges this far below the formula's size is rounding.
const ROUNDING: f64 = 1e-10;
/// The edges are compared at these distances, as shares of the axis. At the edge itself a step may
/// round either way.
const OFFSETS: [f64; 2] = [1.3e-3, -0.7e-3];
const TIMES: [f64; 4] = [0.0, 0.37, 4.1, 53.0];
/// The operations that may go into one formula's samples at one time.
const SAMPLE_OPERATIONS: usize = 1 << 13;
/// A derivative is not searched for poles on more points than this.
const SEARCHED_POINTS: usize = 1 << 22;

impl Graph {
    /// The periodic axes of `grid` along which a formula does not join up smoothly.
    pub fn aperiodic_axes(&self, id: NodeId, grid: &Grid) -> Vec<usize> {
        let traits = self.traits(id);
        let mut axes: Vec<usize> = (0..grid.axes.len())
            .filter(|&axis| {
                self.is_formula(id) && traits.axes >> axis & 1 == 1 && grid.axes[axis].is_periodic()
            })
            .collect();
        if axes.is_empty() {
            return axes;
        }
        let mut function = Functions::of_position_and_time(self, &[id]);
        let samples = (SAMPLE_OPERATIONS / (1 + function.operations())).clamp(4, 128);
        let (mut size, mut mismatch) = (0f64, [0f64; MAX_AXES]);
        for &time in &TIMES[..if traits.on_time { TIMES.len() } else { 1 }] {
            for point in (0..samples).map(|number| scattered_point(grid, number)) {
                size = size.max(function.at_point(point, time)[0].abs());
                for (&axis, offset) in axes
                    .iter()
                    .flat_map(|axis| OFFSETS.map(|offset| (axis, offset)))
                {
                    let [first, last] = [offset, 1.0 + offset].map(|share| {
                        let mut moved = point;
                        moved[axis] = grid.axes[axis].origin + share * grid.axes[axis].length;
                        function.at_point(moved, time)[0]
                    });
                    // A formula whose domain ends at one edge is not periodic either.
                    let gap = if first.is_nan() == last.is_nan() {
                        (first - last).abs()
                    } else {
                        f64::INFINITY
                    };
                    mismatch[axis] = mismatch[axis].max(gap);
                }
            }
        }
        axes.retain(|&axis| mismatch[axis] > ROUNDING * size);
        axes
    }

    fn is_aperiodic(&mut self, atom: Atom) -> bool {
        let (Atom::Node(id), Some(grid)) = (atom, &self.grid) else {
            return false;
        };
        if !self.aperiodic.contains_key(&id) {
            self.aperiodic
                .insert(id, !self.aperiodic_axes(id, grid).is_empty());
        }
        self.aperiodic[&id]
    }

    /// `sum`, with its derivatives of formulas that are not periodic worked out where they can be.
    pub(super) fn differentiate_aperiodic(&mut self, sum: &Linear) -> Linear {
        self.differentiate_formulas(sum, |graph, atom, _| graph.is_aperiodic(atom))
    }

    /// The same for the slopes of formulas between Neumann walls. A difference is not zero where
    /// the true slope is, so a drift down a potential would leak through the wall.
    pub(super) fn differentiate_between_walls(&mut self, sum: &Linear) -> Linear {
        let is_closed = self
            .grid
            .iter()
            .flat_map(|grid| &grid.axes)
            .any(|axis| axis.closed_sides().next().is_some());
        self.differentiate_formulas(sum, |graph, atom, symbol| {
            let is_slope = is_closed && symbol.as_gradient(graph.dimensions()).is_some();
            is_slope && matches!(atom, Atom::Node(id) if graph.is_formula(id))
        })
    }

    fn differentiate_formulas(
        &mut self,
        sum: &Linear,
        is_wanted: impl Fn(&mut Self, Atom, &Symbol) -> bool,
    ) -> Linear {
        let mut result = sum.clone();
        for (atom, symbol) in sum
            .iter()
            .filter(|(_, symbol)| symbol.as_constant().is_none())
        {
            if is_wanted(self, atom, symbol)
                && let Some(derivative) = self.apply_to_formula(symbol, atom)
            {
                result.add_term(atom, &symbol.scaled(-1.0));
                result.add(&derivative);
            }
        }
        result
    }

    fn apply_to_formula(&mut self, symbol: &Symbol, formula: Atom) -> Option<Linear> {
        let (derivatives, nonlocal) = symbol.derivatives(self.dimensions());
        let mut total = Linear::default();
        for (orders, factor) in derivatives {
            let mut axes =
                (0..MAX_AXES).flat_map(|axis| std::iter::repeat_n(axis, orders[axis] as usize));
            let along =
                |sum: Linear, axis: usize| self.differentiate(&sum, &Node::Coordinate(axis));
            total.add(&axes.try_fold(Linear::of(formula, factor), along)?);
        }
        let is_sound = total.is_finite() && total.nodes().all(|id| !self.has_pole(id));
        total.add_term(formula, &nonlocal);
        is_sound.then_some(total)
    }

    /// Whether it is infinite or NaN at a grid point, as the slope of a cone is at its tip.
    pub(super) fn has_pole(&self, id: NodeId) -> bool {
        let may_have = |id: NodeId| {
            matches!(
                self.node(id),
                Node::Unary(Unary::Log, _) | Node::Binary(Binary::Divide | Binary::Power, ..)
            )
        };
        let Some(grid) = self
            .grid
            .as_ref()
            .map(|grid| grid.along(self.traits(id).axes))
        else {
            return false;
        };
        self.reachable([id], |_| false).into_iter().any(may_have)
            && grid.points() <= SEARCHED_POINTS
            && Sampler::new(self, &grid, TIMES[1], None)
                .values(id)
                .iter()
                .any(|value| !value.is_finite())
    }

    /// `quantity` with its fluxes expanded, as `expand_aperiodic_fluxes` tells.
    pub fn expand_fluxes(&mut self, quantity: &Quantity, fields: &Fields) -> Quantity {
        let solenoidal = fields.solenoidal();
        let mut expanded = |sum: &Linear| {
            sum.map_by_increment(|terms| self.expand_aperiodic_fluxes(terms, &solenoidal))
        };
        quantity.map(|scalar| scalar.map(|part| part.map(&mut expanded)))
    }

    /// Where a formula g is not periodic, div(gv) is v·grad(g) + g div(v). If div(v) is zero, this
    /// takes the first term alone. Else the flux form is kept, as it conserves, and is right
    /// while v is small at the edge.
    fn expand_aperiodic_fluxes(&mut self, sum: &Linear, solenoidal: &[Vec<usize>]) -> Linear {
        let (mut expanded, mut carriers) = (sum.clone(), BTreeMap::<Atom, Vec<Linear>>::new());
        for (atom, symbol) in sum.iter() {
            let (Atom::Node(id), Some(slopes)) = (atom, symbol.as_gradient(self.dimensions()))
            else {
                continue;
            };
            let Some([formulas, rest, carrier]) = self.aperiodic_product(id) else {
                continue;
            };
            expanded.add_term(atom, &symbol.scaled(-1.0));
            expanded.add(
                &self
                    .binary_sum(Binary::Multiply, &rest, &carrier)
                    .times(symbol),
            );
            let slope = self.apply(symbol, &formulas);
            expanded.add(&self.binary_sum(Binary::Multiply, &slope, &carrier));
            for (formula, factor) in formulas.iter() {
                let vector = carriers
                    .entry(formula)
                    .or_insert_with(|| vec![Linear::default(); slopes.len()]);
                vector
                    .iter_mut()
                    .zip(&slopes)
                    .for_each(|(own, slope)| own.add(&carrier.times(factor).scaled(*slope)));
            }
        }
        let cancels = carriers
            .into_values()
            .all(|vector| self.divergence(vector, solenoidal).is_zero());
        if cancels { expanded } else { sum.clone() }
    }

    /// The g, q and v of a product (g + q)·v, in which g is a sum of formulas that are not
    /// periodic.
    fn aperiodic_product(&mut self, id: NodeId) -> Option<[Linear; 3]> {
        let (&Node::Binary(Binary::Multiply, left, right), traits) =
            (self.node(id), self.traits(id))
        else {
            return None;
        };
        (traits.on_fields && traits.axes != 0).then_some(())?;
        [[left, right], [right, left]]
            .into_iter()
            .find_map(|[factor, carrier]| {
                let factor = self.unfolded(factor);
                let aperiodic: Vec<Atom> = factor
                    .iter()
                    .map(|(atom, _)| atom)
                    .filter(|&atom| self.is_aperiodic(atom))
                    .collect();
                let (formulas, rest) = factor.partition(|atom, _| aperiodic.contains(&atom));
                (!formulas.is_zero()).then(|| [formulas, rest, self.unfolded(carrier)])
            })
    }

    /// The sum that `on_grid` made this node of.
    fn unfolded(&self, root: NodeId) -> Linear {
        // The latest node comes first, so each is visited once however often it is shared.
        let (mut pending, mut sum) = (BTreeMap::from([(root, 1.0)]), Linear::default());
        while let Some((id, factor)) = pending.pop_last() {
            let mut push = |id: NodeId, own: f64| *pending.entry(id).or_default() += factor * own;
            match *self.node(id) {
                Node::Spectral(ref inner) => sum.add(&inner.scaled(factor)),
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                    push(left, 1.0);
                    push(right, operation.apply(0.0, 1.0));
                }
                Node::Binary(Binary::Multiply, by, own)
                | Node::Binary(Binary::Multiply, own, by)
                    if let Node::Constant(value) = self.node(by) =>
                {
                    push(own, value.0)
                }
                _ => sum.add(&self.as_sum(id).scaled(factor)),
            }
        }
        sum
    }
}
