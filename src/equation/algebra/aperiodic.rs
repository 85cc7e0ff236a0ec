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
use crate::equation::sampling::region::Point;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::{Binary, Unary};

/// A mismatch between the two edges this far below the formula's size is rounding.
const ROUNDING: f64 = 1e-10;
/// The edges are compared at these distances, as shares of the axis. At the edge itself a step may
/// round either way.
const OFFSETS: [f64; 2] = [1.3e-3, -0.7e-3];
/// The times at which a formula that depends on the time is sampled.
const TIMES: [f64; 4] = [0.0, 0.37, 4.1, 53.0];
/// The operations that may go into one formula's samples at one time.
const SAMPLE_OPERATIONS: usize = 1 << 13;
/// A formula is sampled at no fewer and no more points than these, whatever it costs.
const FEWEST_SAMPLES: usize = 4;
const MOST_SAMPLES: usize = 128;
/// A derivative is not searched for poles on more points than this.
const SEARCHED_POINTS: usize = 1 << 22;

/// A product (g + q)·v, in which g is a sum of formulas that are not periodic.
struct AperiodicProduct {
    /// The formulas g.
    formulas: Linear,
    /// The rest q of their factor.
    rest: Linear,
    /// The other factor, v.
    carrier: Linear,
}

/// How much a `function` differs between the two edges of an `axis`, on the line through `point`.
fn edge_mismatch(
    function: &mut Functions,
    grid: &Grid,
    axis: usize,
    point: Point,
    time: f64,
) -> f64 {
    let mut value_at = |share: f64| {
        let mut moved = point;
        moved[axis] = grid.axes[axis].origin + share * grid.axes[axis].length;
        function.at_point(moved, time)[0]
    };
    let mut mismatch = 0f64;
    for offset in OFFSETS {
        let first = value_at(offset);
        let last = value_at(1.0 + offset);
        // A formula whose domain ends at one edge is not periodic either.
        if first.is_nan() != last.is_nan() {
            return f64::INFINITY;
        }
        mismatch = mismatch.max((first - last).abs());
    }
    mismatch
}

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
        let affordable_samples = SAMPLE_OPERATIONS / (1 + function.operations());
        let samples = affordable_samples.clamp(FEWEST_SAMPLES, MOST_SAMPLES);
        let times = if traits.on_time {
            &TIMES[..]
        } else {
            &TIMES[..1]
        };
        let mut size = 0f64;
        let mut mismatch = [0f64; MAX_AXES];
        for &time in times {
            for point in (0..samples).map(|number| scattered_point(grid, number)) {
                size = size.max(function.at_point(point, time)[0].abs());
                for &axis in &axes {
                    let on_line = edge_mismatch(&mut function, grid, axis, point, time);
                    mismatch[axis] = mismatch[axis].max(on_line);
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

    /// `sum`, with its slopes of formulas between Neumann walls worked out. A difference is not
    /// zero where the true slope is, so a drift down a potential would leak through the wall.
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

    /// `sum`, with each derivative that `is_wanted` worked out symbolically where it can be.
    fn differentiate_formulas(
        &mut self,
        sum: &Linear,
        is_wanted: impl Fn(&mut Self, Atom, &Symbol) -> bool,
    ) -> Linear {
        let mut result = sum.clone();
        for (atom, symbol) in sum.iter() {
            if symbol.as_constant().is_none()
                && is_wanted(self, atom, symbol)
                && let Some(derivative) = self.apply_to_formula(symbol, atom)
            {
                result.add_term(atom, &symbol.scaled(-1.0));
                result.add(&derivative);
            }
        }
        result
    }

    /// Takes the derivatives in `symbol` by the chain rule, unless that fails or gives a pole.
    fn apply_to_formula(&mut self, symbol: &Symbol, formula: Atom) -> Option<Linear> {
        let (derivatives, nonlocal) = symbol.derivatives(self.dimensions());
        let mut total = Linear::default();
        for (orders, factor) in derivatives {
            let mut term = Linear::of(formula, factor);
            for (axis, order) in orders.into_iter().enumerate() {
                for _ in 0..order {
                    term = self.differentiate(&term, &Node::Coordinate(axis))?;
                }
            }
            total.add(&term);
        }
        let is_sound = total.is_finite() && total.nodes().all(|id| !self.has_pole(id));
        total.add_term(formula, &nonlocal);
        is_sound.then_some(total)
    }

    /// Whether a formula is infinite or NaN at a grid point, as the slope of a cone is at its tip.
    pub(super) fn has_pole(&self, id: NodeId) -> bool {
        let may_have_pole = |node: &Node| {
            matches!(
                node,
                Node::Unary(Unary::Log, _) | Node::Binary(Binary::Divide | Binary::Power, ..)
            )
        };
        let Some(whole_grid) = &self.grid else {
            return false;
        };
        let grid = self.grid_of(id, whole_grid);
        if !self.depends_on(id, may_have_pole) || grid.points() > SEARCHED_POINTS {
            return false;
        }
        let generic_time = TIMES[1];
        let values = Sampler::new(self, &grid, generic_time, None).values(id);
        values.iter().any(|value| !value.is_finite())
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
        let mut expanded = sum.clone();
        // For each formula g, this holds the vector v that it is multiplied by.
        let mut carriers = BTreeMap::<Atom, Vec<Linear>>::new();
        for (atom, symbol) in sum.iter() {
            let (Atom::Node(id), Some(direction)) = (atom, symbol.as_gradient(self.dimensions()))
            else {
                continue;
            };
            let Some(AperiodicProduct {
                formulas,
                rest,
                carrier,
            }) = self.aperiodic_product(id)
            else {
                continue;
            };
            expanded.add_term(atom, &symbol.scaled(-1.0));
            let periodic_flux = self.binary_sum(Binary::Multiply, &rest, &carrier);
            expanded.add(&periodic_flux.times(symbol));
            let slope = self.apply(symbol, &formulas);
            expanded.add(&self.binary_sum(Binary::Multiply, &slope, &carrier));
            for (formula, factor) in formulas.iter() {
                let vector = carriers
                    .entry(formula)
                    .or_insert_with(|| vec![Linear::default(); direction.len()]);
                for (component, &weight) in vector.iter_mut().zip(&direction) {
                    component.add(&carrier.times(factor).scaled(weight));
                }
            }
        }
        let cancels = carriers
            .into_values()
            .all(|vector| self.divergence(vector, solenoidal).is_zero());
        if cancels { expanded } else { sum.clone() }
    }

    /// The factors of a node, if it is a product of which one has formulas that are not periodic.
    fn aperiodic_product(&mut self, id: NodeId) -> Option<AperiodicProduct> {
        let Node::Binary(Binary::Multiply, left, right) = *self.node(id) else {
            return None;
        };
        let traits = self.traits(id);
        if !traits.on_fields || traits.axes == 0 {
            return None;
        }
        for (factor, carrier) in [(left, right), (right, left)] {
            let factor = self.unfolded(factor);
            let atoms = factor.iter().map(|(atom, _)| atom);
            let aperiodic: Vec<Atom> = atoms.filter(|&atom| self.is_aperiodic(atom)).collect();
            let (formulas, rest) = factor.partition(|atom, _| aperiodic.contains(&atom));
            if !formulas.is_zero() {
                return Some(AperiodicProduct {
                    formulas,
                    rest,
                    carrier: self.unfolded(carrier),
                });
            }
        }
        None
    }

    /// The sum that `on_grid` made this node of.
    fn unfolded(&self, root: NodeId) -> Linear {
        // The latest node comes first, so each is visited once however often it is shared.
        let mut pending = BTreeMap::from([(root, 1.0)]);
        let mut sum = Linear::default();
        while let Some((id, factor)) = pending.pop_last() {
            let mut push =
                |id: NodeId, weight: f64| *pending.entry(id).or_default() += factor * weight;
            match *self.node(id) {
                Node::Spectral(ref inner) => sum.add(&inner.scaled(factor)),
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), left, right) => {
                    push(left, 1.0);
                    push(right, if operation == Binary::Add { 1.0 } else { -1.0 });
                }
                Node::Binary(Binary::Multiply, scale, scaled)
                | Node::Binary(Binary::Multiply, scaled, scale)
                    if let Node::Constant(value) = self.node(scale) =>
                {
                    push(scaled, value.0)
                }
                _ => sum.add(&self.as_sum(id).scaled(factor)),
            }
        }
        sum
    }
}
