//! The known functions that carry the walls' values. They are formulas, so a back end needs nothing
//! new for them.

use super::conditions::outward_sign;
use super::expansion::Walls;
use super::substitution::Lifting;
use crate::basis::Grid;
use crate::basis::ends::Ends;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::condition::Condition;
use crate::equation::planning::time_stepping::TimeStepping;
use crate::equation::syntax::function::Binary;
use crate::error::Result;

/// The node of each sum that is not zero.
fn nonzero_nodes(graph: &mut Graph, sums: &[Linear]) -> Vec<Option<NodeId>> {
    sums.iter()
        .map(|sum| (!sum.is_zero()).then(|| graph.on_grid(sum)))
        .collect()
}

/// The share of a `lifting` that changes in time. The factor of each increment counts by itself.
fn moving_share(graph: &Graph, lifting: &Linear) -> Linear {
    lifting.map_by_increment(|sum| {
        if graph.sum_traits(sum).on_time {
            sum.clone()
        } else {
            Linear::default()
        }
    })
}

impl Walls {
    /// Finds the lifting of every part. `diagonal` has each part's terms in L.
    pub(super) fn lift(
        &mut self,
        graph: &mut Graph,
        grid: &Grid,
        fields: &Fields,
        diagonal: &[Linear],
        stepping: &TimeStepping,
    ) -> Result<Lifting> {
        let solenoidal = fields.solenoidal();
        let flow_parts = solenoidal.concat();
        let mut values = vec![Linear::default(); fields.parts()];
        for (part, value) in values.iter_mut().enumerate() {
            if !flow_parts.contains(&part) {
                *value = self.lift_scalar(graph, grid, part)?;
            }
        }
        for parts in &solenoidal {
            self.lift_flow(graph, grid, parts, &mut values);
        }
        self.moving = self.moving_conditions(graph);
        let rates = self.place_moving_liftings(graph, grid, &values, diagonal, stepping)?;
        self.liftings = nonzero_nodes(graph, &values);
        Ok(Lifting {
            values,
            rates,
            solenoidal,
            normal: self.axes[0],
        })
    }

    fn moving_conditions(&self, graph: &mut Graph) -> Vec<(Condition, NodeId)> {
        let mut moving = Vec::new();
        for condition in self.conditions() {
            if graph.sum_traits(&condition.value).on_time {
                moving.push((condition.clone(), graph.on_grid(&condition.value)));
            }
        }
        moving
    }

    /// Puts what moves of the `liftings` into the state, or else its time derivative into N.
    /// Returns each part's derivative for N.
    fn place_moving_liftings(
        &mut self,
        graph: &mut Graph,
        grid: &Grid,
        liftings: &[Linear],
        diagonal: &[Linear],
        stepping: &TimeStepping,
    ) -> Result<Vec<Linear>> {
        let no_rates = vec![Linear::default(); liftings.len()];
        self.in_state = vec![None; liftings.len()];
        if self.moving.is_empty() {
            return Ok(no_rates);
        }
        let moving_shares: Vec<Linear> = liftings
            .iter()
            .map(|lifting| moving_share(graph, lifting))
            .collect();
        let motion = self.motion(graph, grid, &moving_shares, diagonal, stepping.start);
        if let Some(steps) = &stepping.steps
            && !steps.steps_whole_field(graph, grid, &motion)
        {
            return self.differentiate_in_time(graph, liftings, &steps.scheme_name);
        }
        let changes: Vec<Linear> = moving_shares
            .iter()
            .map(|share| graph.change_since(share, stepping.start))
            .collect();
        self.in_state = nonzero_nodes(graph, &changes);
        Ok(no_rates)
    }

    /// Notes the time derivatives of the moving values, and returns those of the `liftings`.
    fn differentiate_in_time(
        &mut self,
        graph: &mut Graph,
        liftings: &[Linear],
        scheme_name: &str,
    ) -> Result<Vec<Linear>> {
        let advice = format!("{scheme_name} needs its rate. Use time.scheme = \"etdrk4\"");
        for (condition, _) in &self.moving {
            let rate = condition.rate_of(graph, &condition.value, &advice)?;
            self.rates_in_n.push(graph.on_grid(&rate));
        }
        let (first_moving, _) = &self.moving[0];
        liftings
            .iter()
            .map(|lifting| first_moving.rate_of(graph, lifting, &advice))
            .collect()
    }

    /// Each axis in turn adds what its conditions still lack, as in Gordon and Hall's blending.
    fn lift_scalar(&mut self, graph: &mut Graph, grid: &Grid, part: usize) -> Result<Linear> {
        let pairs = self.pairs[part].clone();
        let mut lifting = Linear::default();
        for (wall_axis, pair) in pairs.iter().enumerate() {
            if pair.count() == 0 {
                continue;
            }
            let axis_index = self.axes[wall_axis];
            let axis = &grid.axes[axis_index];
            let of_earlier_axes = lifting.clone();
            for (condition, coefficients) in pair.conditions().zip(pair.ends(axis).lifting()) {
                let mut residual = condition.value.clone();
                residual.add(&condition.applied_to(graph, &of_earlier_axes)?.scaled(-1.0));
                for earlier in pairs[..wall_axis].iter().filter(|pair| pair.count() > 0) {
                    self.reconcile_corners(graph, grid, condition, earlier, &mut residual)?;
                }
                let polynomial = graph
                    .polynomial(axis_index, axis, &coefficients)
                    .divided_by(axis.stretch().powi(condition.order() as i32));
                lifting.add(&graph.binary_sum(Binary::Multiply, &polynomial, &residual));
            }
        }
        Ok(lifting)
    }

    /// A wall's velocity U is carried by the flow (U p′, −p div U), which has no divergence. The
    /// stream function p is zero at both walls.
    fn lift_flow(&self, graph: &mut Graph, grid: &Grid, parts: &[usize], values: &mut [Linear]) {
        let normal = self.axes[0];
        let axis = &grid.axes[normal];
        for along in grid.periodic_axes() {
            let pair = &self.pairs[parts[along]][0];
            // At each wall p is zero, and p′ has the condition of the velocity.
            let stream_ends = Ends(pair.first_ends(axis, 1).0.map(|wall| {
                let on_slope = [&[0.0], &wall[0][..]].concat();
                vec![vec![1.0], on_slope]
            }));
            let of_slope_conditions = stream_ends.lifting().into_iter().skip(1).step_by(2);
            for (condition, coefficients) in pair.conditions().zip(of_slope_conditions) {
                let stretch = axis.stretch().powi(condition.order() as i32 + 1);
                let scale = outward_sign(condition.side) / stretch;
                let stream = graph.polynomial(normal, axis, &coefficients).scaled(scale);

                let slope = graph.apply(&Symbol::derivative(normal, 1), &stream);
                let slope = graph.differentiate_across(&slope, 0);
                let flow_along = graph.binary_sum(Binary::Multiply, &condition.value, &slope);
                values[parts[along]].add(&flow_along);

                let divergence = graph.apply(&Symbol::derivative(along, 1), &condition.value);
                let flow_across = graph.binary_sum(Binary::Multiply, &divergence, &stream);
                values[parts[normal]].add(&flow_across.scaled(-1.0));
            }
        }
    }
}
