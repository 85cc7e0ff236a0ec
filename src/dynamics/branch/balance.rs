//! The equations of a steady state, in the form that Newton's method solves.
//!
//! They are P(F(u) + Σ cⱼgⱼ) = 0 for the preconditioner P. Each symmetry gⱼ adds its speed cⱼ as an
//! unknown, and a condition that keeps the state from sliding along it. On a branch the parameter
//! is the last unknown, and the last condition holds the solution to a plane.

use std::ops::Range;

use crate::basis::Mode;
use crate::dynamics::system::{Direction, Family, Generator, Symmetries, System, Variation};
use crate::error::Result;
use crate::krylov::newton::Equations;
use crate::krylov::vectors::{add, dot, moved, norm, scaled};

/// A symmetry's unknown above this share of the state's size is a motion, and no rounding.
pub(super) const MOVING: f64 = 1e-6;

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
    directions: Vec<Direction>,
    /// Whether the first of those is that of a travelling wave.
    travels: bool,
    /// For each direction, what stands for gⱼ if that does not change with the state.
    fixed: Vec<Option<Vec<f64>>>,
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
    /// A wave may be `travelling` along an axis, whose translation is the first of the `symmetries`.
    pub fn new(
        system: &'s mut System<'a>,
        symmetries: &Symmetries,
        mut guess: Vec<f64>,
        travelling: Option<usize>,
        plane: Option<Plane<'a>>,
    ) -> Result<Self> {
        let is_uniform = Variation::of(&system.state_of(&guess)).uniform_axes(system.model());
        let is_held = |mode: Mode| {
            let mut axes = (0..mode.len()).filter(|&axis| mode[axis] != 0);
            axes.any(|axis| is_uniform[axis] && symmetries.has_translation(axis))
        };
        let amplitudes = system.evaluator.unknowns.amplitudes();
        let held = amplitudes.filter(|(mode, _)| is_held(*mode));
        let held: Vec<Range<usize>> = held.map(|(_, unknowns)| unknowns).collect();
        clear(&mut guess, &held);
        let directions = symmetries.directions(system, &guess, &mut Vec::new());
        let first = directions.first().map(|direction| &direction.generator);
        let travels = first.is_some() && first == travelling.map(Generator::Translation).as_ref();
        let mut fixed = Vec::new();
        for (number, Direction { generator, vector }) in directions.iter().enumerate() {
            fixed.push(if !generator.is_linear() {
                Some(vector.clone())
            } else if system.rates().is_damped || (travels && number == 0) {
                None
            } else {
                // Without damping there is a solution for every speed. But the symmetry conserves
                // something, so the factor of a term that would change that must be 0.
                let mut unbalancing = system.smooth_random(number as u64)?;
                add(&mut unbalancing, norm(&guess).recip(), &guess);
                Some(scaled(unbalancing, norm(vector)))
            });
        }
        Ok(Self {
            system,
            guess,
            directions,
            travels,
            fixed,
            held,
            plane,
            other: None,
            point: Vec::new(),
            border: Vec::new(),
        })
    }

    /// The unknowns of the guess. A travelling wave has the speed that fits best, and others are 0.
    pub fn start(&mut self) -> Result<Vec<f64>> {
        let mut unknowns = self.guess.clone();
        let extra = self.directions.len() + usize::from(self.plane.is_some());
        unknowns.resize(unknowns.len() + extra, 0.0);
        if self.travels {
            let slope = &self.directions[0].vector;
            let speed = -dot(slope, &self.system.rate(&self.guess)?) / dot(slope, slope);
            unknowns[self.guess.len()] = speed / self.speed_unit(0);
        }
        Ok(unknowns)
    }

    /// The speed of a symmetry for a unit of its unknown, which has the units of the state.
    fn speed_unit(&self, direction: usize) -> f64 {
        self.system.shift() / norm(&self.directions[direction].vector)
    }

    /// The speed of the travelling wave that has these `unknowns`, or 0 if there is none.
    pub fn speed(&self, unknowns: &[f64]) -> f64 {
        if self.travels {
            unknowns[self.guess.len()] * self.speed_unit(0)
        } else {
            0.0
        }
    }

    /// Words for how a solution of this `size` moves, apart from any travel that was asked for.
    pub fn motion(&self, unknowns: &[f64], size: f64) -> Option<String> {
        let extra = &unknowns[self.guess.len()..];
        let mut numbers = usize::from(self.travels)..self.directions.len();
        let number = numbers.find(|&number| extra[number].abs() > MOVING * size)?;
        let generator = &self.directions[number].generator;
        Some(if generator.is_linear() && self.fixed[number].is_some() {
            "moves. Add the term that moves or turns with it, such as `c*dx(u)` or `i*w*u`"
                .to_owned()
        } else {
            generator.motion(extra[number] * self.speed_unit(number))
        })
    }

    /// The system at the parameter of these `unknowns`, unless that makes no sense.
    fn system_at(&mut self, unknowns: &[f64]) -> Result<Option<&mut System<'a>>> {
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
            let vector = match &self.fixed[number] {
                Some(vector) => vector.clone(),
                None => direction.generator.at(self.system, state),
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
            if speed != 0.0 && self.fixed[number].is_none() {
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
