//! The known functions that carry the walls' values. They are formulas, so a back end needs nothing
//! new for them.

use super::conditions::Pair;
use super::expansion::Walls;
use super::motion::Motion;
use super::substitution::Lifting;
use crate::basis::Grid;
use crate::basis::eigenbasis::Ends;
use crate::basis::legendre::Lobatto;
use crate::dense::product;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::time_stepping::TimeStepping;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::function::Binary;
use crate::error::Result;
use crate::field::largest;

/// Two walls whose values differ by this share where they meet disagree. They are compared at these
/// times.
const DISAGREEMENT: f64 = 1e-9;
const TIMES: [f64; 3] = [0.0, 0.37, 4.1];

impl Condition {
    /// The time derivative of `sum`, which is made from its value. `what_needs_it` ends the error
    /// if there is none.
    pub(super) fn rate_of(
        &self,
        graph: &mut Graph,
        sum: &Linear,
        what_needs_it: &str,
    ) -> Result<Linear> {
        graph.differentiate(sum, &Node::Time).ok_or_else(|| {
            self.place.error(format!(
                "the value in `{}` may jump in time, as `where` and comparisons do, and \
                 {what_needs_it}",
                self.typed
            ))
        })
    }
}

impl Graph {
    fn unless_zero(&mut self, sums: &[Linear]) -> Vec<Option<NodeId>> {
        sums.iter()
            .map(|sum| (!sum.is_zero()).then(|| self.on_grid(sum)))
            .collect()
    }

    fn largest_value(&mut self, sum: &Linear, grid: &Grid) -> f64 {
        if !sum.increments().is_empty() {
            let factors = sum
                .increments()
                .into_iter()
                .map(Some)
                .chain([None])
                .map(|own| sum.factor_of(own));
            return largest(factors.map(|own| self.largest_value(&own, grid)));
        }
        let node = self.on_grid(sum);
        let (traits, grid) = (self.traits(node), grid.along(self.traits(node).axes));
        let times = TIMES
            .into_iter()
            .take(if traits.on_time { TIMES.len() } else { 1 });
        largest(times.flat_map(|time| Sampler::new(self, &grid, time, None).values(node)))
    }
}

impl Pair {
    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.walls.iter().flatten()
    }
}

/// What a condition's operator gives at its wall.
fn applied(graph: &mut Graph, condition: &Condition, sum: &Linear) -> Result<Linear> {
    let derivative = graph.apply(&condition.operator(), sum);
    graph
        .at_wall(&derivative, condition.axis, condition.side)
        .ok_or_else(|| {
            condition.place.error(
                "a wall's value that changes in time must be smooth where it meets another wall",
            )
        })
}

impl Walls {
    /// `diagonal` has each part's terms in L.
    pub(super) fn lift(
        &mut self,
        graph: &mut Graph,
        (grid, fields): (&Grid, &Fields),
        diagonal: &[Linear],
        stepping: &TimeStepping,
    ) -> Result<Lifting> {
        let (solenoidal, mut values) =
            (fields.solenoidal(), vec![Linear::default(); fields.parts()]);
        for part in (0..values.len()).filter(|part| !solenoidal.concat().contains(part)) {
            values[part] = self.lift_scalar(graph, grid, part)?;
        }
        solenoidal
            .iter()
            .for_each(|parts| self.lift_flow(graph, grid, parts, &mut values));
        let moving: Vec<Condition> = self
            .conditions()
            .filter(|condition| graph.sum_traits(&condition.value).on_time)
            .cloned()
            .collect();
        self.moving = moving
            .iter()
            .map(|condition| (condition.clone(), graph.on_grid(&condition.value)))
            .collect();
        let moving_share = |sum: &Linear| {
            if graph.sum_traits(sum).on_time {
                sum.clone()
            } else {
                Linear::default()
            }
        };
        let motions: Vec<Linear> = values
            .iter()
            .map(|value| value.map_by_increment(moving_share))
            .collect();
        let mut rates = vec![Linear::default(); values.len()];
        self.in_state = vec![None; values.len()];
        if let Some(first) = moving.first() {
            let motion = self.motion(graph, grid, &motions, diagonal, stepping.start);
            if let Some(steps) = &stepping.steps
                && !steps.steps_whole_field(graph, grid, &motion)
            {
                let advice = format!(
                    "{} needs its rate. Use time.scheme = \"etdrk4\"",
                    steps.scheme_name
                );
                for condition in &moving {
                    let rate = condition.rate_of(graph, &condition.value, &advice)?;
                    self.rates_in_n.push(graph.on_grid(&rate));
                }
                rates = values
                    .iter()
                    .map(|value| first.rate_of(graph, value, &advice))
                    .collect::<Result<_>>()?;
            } else {
                let changes: Vec<Linear> = motions
                    .iter()
                    .map(|motion| graph.change_since(motion, stepping.start))
                    .collect();
                self.in_state = graph.unless_zero(&changes);
            }
        }
        self.liftings = graph.unless_zero(&values);
        Ok(Lifting {
            values,
            rates,
            solenoidal,
            normal: self.axes[0],
        })
    }

    /// `liftings` has what changes in time of each part's. An equation with increments must step as
    /// it does without them, so they count only if nothing else moves.
    fn motion(
        &self,
        graph: &Graph,
        grid: &Grid,
        liftings: &[Linear],
        diagonal: &[Linear],
        start: f64,
    ) -> Motion {
        let unvaried: Vec<Linear> = liftings
            .iter()
            .map(|lifting| lifting.factor_of(None))
            .collect();
        let is_still = unvaried.iter().all(Linear::is_zero);
        let mut motion = Motion {
            start,
            liftings: if is_still {
                liftings.to_vec()
            } else {
                unvaried
            },
            damping: f64::INFINITY,
            gain: 0.0,
        };
        for (condition, _) in &self.moving {
            if !(is_still || graph.sum_traits(&condition.value.factor_of(None)).on_time) {
                continue;
            }
            let Condition { part, axis, .. } = *condition;
            let (in_l, _) = diagonal[part]
                .symbol_of(Atom::Field(part))
                .derivatives(grid.axes.len());
            let wavenumber = std::f64::consts::PI / grid.axes[axis].length;
            let across = in_l.into_iter().filter(|(orders, _)| {
                orders[axis] > 0 && orders[axis] == orders.iter().sum::<u32>()
            });
            let rates =
                across.map(|(orders, factor)| factor * wavenumber.powi(orders[axis] as i32));
            motion.damping = motion.damping.min(largest(rates));
            let pair = &self.pairs[part][self.axes.partition_point(|&other| other < axis)];
            motion.gain = motion.gain.max(largest(
                pair.ends(&grid.axes[axis], usize::MAX).lifting().concat(),
            ));
        }
        motion
    }

    /// Each axis in turn adds what its conditions still lack, as in Gordon and Hall's blending.
    fn lift_scalar(&mut self, graph: &mut Graph, grid: &Grid, part: usize) -> Result<Linear> {
        let (pairs, mut lifting) = (self.pairs[part].clone(), Linear::default());
        for (number, pair) in pairs
            .iter()
            .enumerate()
            .filter(|(_, pair)| pair.count() > 0)
        {
            let (index, earlier) = (self.axes[number], lifting.clone());
            let axis = &grid.axes[index];
            for (condition, polynomial) in
                pair.conditions().zip(pair.ends(axis, usize::MAX).lifting())
            {
                let mut lacking = condition.value.clone();
                lacking.add(&applied(graph, condition, &earlier)?.scaled(-1.0));
                for other in pairs[..number].iter().filter(|other| other.count() > 0) {
                    self.reconcile(graph, grid, condition, other, &mut lacking)?;
                }
                let polynomial = graph
                    .polynomial(index, axis, &polynomial)
                    .divided_by(axis.stretch().powi(condition.order() as i32));
                lifting.add(&graph.binary_sum(Binary::Multiply, &polynomial, &lacking));
            }
        }
        Ok(lifting)
    }

    /// What a `condition` is `lacking` must leave the `other` walls as they are. Where two walls
    /// disagree it does not, and is changed near the corner, as little as the grid allows.
    fn reconcile(
        &mut self,
        graph: &mut Graph,
        grid: &Grid,
        condition: &Condition,
        other: &Pair,
        lacking: &mut Linear,
    ) -> Result<()> {
        let index = other.walls[0][0].axis;
        let (axis, given) = (&grid.axes[index], lacking.clone());
        for (number, neighbour) in other.conditions().enumerate() {
            let mismatch = applied(graph, neighbour, &given)?
                .divided_by(axis.stretch().powi(neighbour.order() as i32));
            let sizes =
                [&mismatch, &given, &condition.value].map(|sum| graph.largest_value(sum, grid));
            // A derivative of values on the grid has far more than their rounding.
            let rounding = DISAGREEMENT
                .max(f64::EPSILON * (axis.size as f64).powi(2 * neighbour.order() as i32 + 1));
            if sizes[0] <= rounding * sizes[1].max(sizes[2]) || sizes[0] < f64::EPSILON * 100.0 {
                continue;
            }
            let terms = (axis.size / 2).max(other.count() * 2 + 2).min(axis.size);
            let series = other.ends(axis, usize::MAX).narrow_lifting(terms);
            let profile = product(
                Lobatto::of(axis.size).synthesis(terms).as_ref(),
                series.as_ref(),
            );
            let values = (0..grid.points())
                .map(|point| profile[(grid.index_along(index, point), number)])
                .collect();
            let profile = graph.tabulated("(a corner's profile)", values);
            lacking.add(
                &graph
                    .binary_sum(Binary::Multiply, &profile, &mismatch)
                    .scaled(-1.0),
            );
            if self.warnings.is_empty() && sizes[0] > 1e-6 * sizes[1].max(sizes[2]) {
                self.warnings.push(format!(
                    "{}: `{}` at {} and `{}` at {} disagree where they meet. The solution is \
                     singular in that corner, so the error falls only slowly with domain.size; \
                     `duhamel converge --grid` measures it",
                    condition.place,
                    condition.typed,
                    condition.wall(),
                    neighbour.typed,
                    neighbour.wall()
                ));
            }
        }
        Ok(())
    }

    /// A wall's velocity U is carried by the flow (U p′, −p div U), which has no divergence, with p
    /// zero at both walls.
    fn lift_flow(&self, graph: &mut Graph, grid: &Grid, parts: &[usize], values: &mut [Linear]) {
        let (normal, axis) = (self.axes[0], &grid.axes[self.axes[0]]);
        for along in grid.periodic_axes() {
            let pair = &self.pairs[parts[along]][0];
            let ends = Ends(
                pair.ends(axis, 1)
                    .0
                    .map(|wall| vec![vec![1.0], [&[0.0], &wall[0][..]].concat()]),
            );
            for (condition, stream) in pair
                .conditions()
                .zip(ends.lifting().into_iter().skip(1).step_by(2))
            {
                let scale =
                    [-1.0, 1.0][condition.side] / axis.stretch().powi(condition.order() as i32 + 1);
                let stream = graph.polynomial(normal, axis, &stream).scaled(scale);
                let slope = graph.apply(&Symbol::derivative(normal, 1), &stream);
                let slope = graph.differentiate_across(&slope, 0);
                values[parts[along]].add(&graph.binary_sum(
                    Binary::Multiply,
                    &condition.value,
                    &slope,
                ));
                let divergence = graph.apply(&Symbol::derivative(along, 1), &condition.value);
                values[parts[normal]].add(
                    &graph
                        .binary_sum(Binary::Multiply, &divergence, &stream)
                        .scaled(-1.0),
                );
            }
        }
    }
}
