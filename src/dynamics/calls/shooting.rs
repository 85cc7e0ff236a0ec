//! The equations of a periodic orbit: a run of one period comes back to its start.
//!
//! The unknowns are the state, a shift along each symmetry, and last the period, unless a forcing
//! fixes that. Each of those adds a condition that keeps a step at right angles to its direction.

use crate::backend::evaluator::Steps;
use crate::dynamics::system::{Direction, Symmetries, System};
use crate::error::Result;
use crate::krylov::newton::Equations;
use crate::krylov::vectors::{add, dot, moved, norm, normalised, scaled};

/// A run of no length comes back too, so the period may not fall below this share of the guess.
const SHORTEST_PERIOD: f64 = 0.1;

pub(super) struct Shooting<'s, 'a> {
    system: &'s mut System<'a>,
    guess: Vec<f64>,
    steps: Steps,
    pub directions: Vec<Direction>,
    /// The change in the period for a unit of the last unknown, if the period is one.
    period_unit: Option<f64>,
    /// The point of the Jacobian, and F at the start and at the end of its run.
    point: Vec<f64>,
    rates: [Vec<f64>; 2],
}

impl<'s, 'a> Shooting<'s, 'a> {
    /// The `steps` make up the period of the `guess`.
    pub fn new(
        system: &'s mut System<'a>,
        symmetries: &Symmetries,
        guess: Vec<f64>,
        steps: Steps,
    ) -> Result<Self> {
        let rate = system.rate(&guess)?;
        let is_forced = system.model().equation.depends_on_time();
        let period_unit = (!is_forced).then(|| norm(&rate).recip());
        let mut along_orbit = Vec::from_iter((!is_forced).then(|| normalised(rate)));
        Ok(Self {
            directions: symmetries.directions(system, &guess, &mut along_orbit),
            system,
            guess,
            steps,
            period_unit,
            point: Vec::new(),
            rates: Default::default(),
        })
    }

    pub fn start(&self) -> Vec<f64> {
        let mut unknowns = self.guess.clone();
        let extra = self.directions.len() + usize::from(self.period_unit.is_some());
        unknowns.resize(unknowns.len() + extra, 0.0);
        unknowns
    }

    /// The steps over the period that these `unknowns` have.
    pub fn steps_of(&self, unknowns: &[f64]) -> Steps {
        let change = self
            .period_unit
            .map_or(0.0, |unit| unit * unknowns[unknowns.len() - 1]);
        Steps {
            size: self.steps.size + change / self.steps.count as f64,
            ..self.steps
        }
    }

    /// Adds the shifts among the `unknowns` to a `mismatch`.
    fn add_shifts(&self, mismatch: &mut [f64], unknowns: &[f64]) {
        for (direction, shift) in self.directions.iter().zip(&unknowns[self.guess.len()..]) {
            add(mismatch, shift / norm(&direction.vector), &direction.vector);
        }
    }
}

impl Equations for Shooting<'_, '_> {
    fn residual(&mut self, unknowns: &[f64]) -> Result<Vec<f64>> {
        let state = &unknowns[..self.guess.len()];
        let steps = self.steps_of(unknowns);
        if steps.size < SHORTEST_PERIOD * self.steps.size {
            return Ok(vec![f64::NAN; unknowns.len()]);
        }
        let mut mismatch = moved(&self.system.evaluator.flow(state, steps)?, -1.0, state);
        self.add_shifts(&mut mismatch, unknowns);
        mismatch.resize(unknowns.len(), 0.0);
        Ok(mismatch)
    }

    fn linearise(&mut self, unknowns: &[f64]) -> Result<()> {
        self.point = unknowns.to_vec();
        if let Some(unit) = self.period_unit {
            let state = &unknowns[..self.guess.len()];
            let end = self.system.evaluator.flow(state, self.steps_of(unknowns))?;
            self.rates = [
                normalised(self.system.rate(state)?),
                scaled(self.system.rate(&end)?, unit),
            ];
        }
        Ok(())
    }

    fn jacobian_times(&mut self, change: &[f64]) -> Result<Vec<f64>> {
        let len = self.guess.len();
        let steps = self.steps_of(&self.point);
        let of_state = &change[..len];
        let end = self
            .system
            .evaluator
            .tangent_flow(&self.point[..len], of_state, steps)?;
        let mut product = moved(&end, -1.0, of_state);
        self.add_shifts(&mut product, change);
        for Direction { vector, .. } in &self.directions {
            product.push(dot(vector, of_state) / norm(vector));
        }
        if self.period_unit.is_some() {
            let [at_start, at_end] = &self.rates;
            add(&mut product[..len], change[change.len() - 1], at_end);
            product.push(dot(at_start, of_state));
        }
        Ok(product)
    }
}
