//! The equations of a steady state, in the form that Newton's method solves.
//!
//! They are P(F(u) + Σ cⱼgⱼ) = 0 for the preconditioner P. Each symmetry gⱼ adds its speed cⱼ as an
//! unknown, and a condition that keeps the state from sliding along it. On a branch the parameter
//! is the last unknown, and the last condition holds the solution to a plane.

use std::ops::Range;

use crate::basis::Mode;
use crate::dynamics::system::{Direction, Family, Symmetries, System, Variation};
use crate::error::Result;
use crate::krylov::newton::Equations;
use crate::krylov::vectors::{add, dot, moved, norm, scaled};

/// The plane that a point of a branch is sought in.
pub(super) struct Plane<'a> {
    pub family: &'a Family<'a>,
    /// The parameter at the guess, and its change for a unit of the last unknown.
    pub parameter: f64,
    pub unit: f64,
    /// The change in the parameter by which F is differenced.
    pub difference: f64,
    /// The unit normal, with an entry for each of the state's unknowns, and one for the last.
    pub normal: Vec<f64>,
}

pub(super) struct Balance<'s, 'a> {
    /// The system at the parameter of the guess. It gives the preconditioner throughout.
    system: &'s mut System<'a>,
    guess: Vec<f64>,
    pub directions: Vec<Direction>,
    /// The unknowns that vary along an axis where the guess is uniform. They stay 0.
    held: Vec<Range<usize>>,
    plane: Option<Plane<'a>>,
    /// The system at another parameter, with the last unknown that it is for.
    other: Option<(f64, System<'a>)>,
    /// The point of the Jacobian, with its columns for the unknowns after the state's.
    point: Vec<f64>,
    border: Vec<Vec<f64>>,
}

impl<'s, 'a> Balance<'s, 'a> {
    pub fn new(
        system: &'s mut System<'a>,
        symmetries: &Symmetries,
        mut guess: Vec<f64>,
        plane: Option<Plane<'a>>,
    ) -> Self {
        let is_uniform = Variation::of(&system.state_of(&guess)).uniform_axes(system.model());
        let is_held = |mode: Mode| {
            let mut axes = (0..mode.len()).filter(|&axis| mode[axis] != 0);
            axes.any(|axis| is_uniform[axis] && symmetries.has_translation(axis))
        };
        let amplitudes = system.evaluator.unknowns.amplitudes();
        let held = amplitudes.filter(|(mode, _)| is_held(*mode));
        let held: Vec<Range<usize>> = held.map(|(_, unknowns)| unknowns).collect();
        clear(&mut guess, &held);
        Self {
            directions: symmetries.directions(system, &guess, &mut Vec::new()),
            system,
            guess,
            held,
            plane,
            other: None,
            point: Vec::new(),
            border: Vec::new(),
        }
    }

    /// The unknowns of the guess, with every speed 0.
    pub fn start(&self) -> Vec<f64> {
        let mut unknowns = self.guess.clone();
        let extra = self.directions.len() + usize::from(self.plane.is_some());
        unknowns.resize(unknowns.len() + extra, 0.0);
        unknowns
    }

    /// The speed of a symmetry for a unit of its unknown, which has the units of the state.
    pub fn speed_unit(&self, direction: usize) -> f64 {
        self.system.shift() / norm(&self.directions[direction].vector)
    }

    /// The system at the parameter of these `unknowns`, unless that makes no sense.
    pub fn system_at(&mut self, unknowns: &[f64]) -> Result<Option<&mut System<'a>>> {
        let last = unknowns[unknowns.len() - 1];
        let Some(plane) = self.plane.as_ref().filter(|_| last != 0.0) else {
            return Ok(Some(self.system));
        };
        if self.other.as_ref().is_none_or(|(known, _)| *known != last) {
            let system = plane
                .family
                .try_system_at(plane.parameter + last * plane.unit)?;
            self.other = system.map(|system| (last, system));
        }
        Ok(self.other.as_mut().map(|(_, system)| system))
    }

    /// F at these `unknowns`.
    fn rate(&mut self, unknowns: &[f64]) -> Result<Vec<f64>> {
        let state = &unknowns[..self.guess.len()];
        match self.system_at(unknowns)? {
            Some(system) => system.rate(state),
            None => Ok(vec![f64::NAN; state.len()]),
        }
    }

    /// What each symmetry adds to F at a `state`, for a unit of its unknown.
    fn motions(&self, state: &[f64]) -> Vec<Vec<f64>> {
        let motion = |(number, direction): (usize, &Direction)| {
            let vector = if direction.generator.is_linear() {
                direction.generator.at(self.system, state)
            } else {
                direction.vector.clone()
            };
            scaled(vector, self.speed_unit(number))
        };
        self.directions.iter().enumerate().map(motion).collect()
    }

    /// Preconditions a `rate`, and adds the conditions on the `offset` of the unknowns.
    fn complete(&mut self, rate: &[f64], offset: &[f64]) -> Result<Vec<f64>> {
        let mut equations = self.system.precondition(rate)?;
        clear(&mut equations, &self.held);
        let len = self.guess.len();
        for Direction { vector, .. } in &self.directions {
            equations.push(dot(vector, &offset[..len]) / norm(vector));
        }
        if let Some(Plane { normal, .. }) = &self.plane {
            equations
                .push(dot(&normal[..len], &offset[..len]) + normal[len] * offset[offset.len() - 1]);
        }
        Ok(equations)
    }
}

fn clear(vector: &mut [f64], ranges: &[Range<usize>]) {
    for range in ranges {
        vector[range.clone()].fill(0.0);
    }
}

impl Equations for Balance<'_, '_> {
    fn residual(&mut self, unknowns: &[f64]) -> Result<Vec<f64>> {
        let (state, extra) = unknowns.split_at(self.guess.len());
        let mut rate = self.rate(unknowns)?;
        for (motion, &speed) in self.motions(state).iter().zip(extra) {
            add(&mut rate, speed, motion);
        }
        self.complete(&rate, &moved(unknowns, -1.0, &self.guess))
    }

    fn linearise(&mut self, unknowns: &[f64]) -> Result<()> {
        self.point = unknowns.to_vec();
        self.border = self.motions(&unknowns[..self.guess.len()]);
        let Some(plane) = &self.plane else {
            return Ok(());
        };
        let Plane {
            family,
            unit,
            difference,
            ..
        } = *plane;
        let parameter = plane.parameter + unknowns[unknowns.len() - 1] * unit;
        let beside = match family.try_system_at(parameter + difference)? {
            Some(mut system) => system.rate(&unknowns[..self.guess.len()])?,
            None => vec![f64::NAN; self.guess.len()],
        };
        let change = moved(&beside, -1.0, &self.rate(unknowns)?);
        self.border.push(scaled(change, unit / difference));
        Ok(())
    }

    fn jacobian_times(&mut self, change: &[f64]) -> Result<Vec<f64>> {
        let len = self.guess.len();
        let point = std::mem::take(&mut self.point);
        let mut product = match self.system_at(&point)? {
            Some(system) => system.jacobian_times(&point[..len], &change[..len])?,
            None => vec![f64::NAN; len],
        };
        for (number, Direction { generator, .. }) in self.directions.iter().enumerate() {
            let speed = point[len + number] * self.speed_unit(number);
            if speed != 0.0 && generator.is_linear() {
                add(
                    &mut product,
                    speed,
                    &generator.at(self.system, &change[..len]),
                );
            }
        }
        self.point = point;
        for (column, &factor) in self.border.iter().zip(&change[len..]) {
            add(&mut product, factor, column);
        }
        self.complete(&product, change)
    }
}
