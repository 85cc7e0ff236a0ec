//! Brings a guess back to a branch, and finds the branch's tangent and its stability there.
//!
//! A *position* is the unknowns of a state, followed by the parameter. Tangents are laid out alike.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::balance::{Balance, Plane};
use crate::dynamics::linear::{Base, Linearised, Wavevector};
use crate::dynamics::system::{Family, Rates, Symmetries};
use crate::error::{Error, Result};
use crate::krylov::gmres;
use crate::krylov::newton::{self, Equations, Limits};
use crate::krylov::vectors::{dot, norm, normalised, scaled};

/// A corrector that needs more iterations than this had too long a step.
const MOST_ITERATIONS: usize = 8;
/// The parameter is differenced by this share of its size.
const DIFFERENCE: f64 = 1e-7;
const TANGENT_TOLERANCE: f64 = 1e-10;
/// So many stable eigenvalues are found beside the unstable ones.
const STABLE_MODES: usize = 2;

#[derive(Clone)]
pub(super) struct Point {
    pub position: Vec<f64>,
    pub tangent: Vec<f64>,
}

impl Point {
    pub fn state(&self) -> &[f64] {
        &self.position[..self.position.len() - 1]
    }

    pub fn parameter(&self) -> f64 {
        self.position[self.position.len() - 1]
    }

    /// The rate at which the parameter changes along the tangent.
    pub fn slope(&self) -> f64 {
        self.tangent[self.tangent.len() - 1]
    }

    pub fn reversed(&self) -> Self {
        Self {
            position: self.position.clone(),
            tangent: scaled(self.tangent.clone(), -1.0),
        }
    }
}

/// The leading eigenvalues at a point, without those of the symmetries.
#[derive(Clone)]
pub(super) struct Stability {
    /// They go by falling real part.
    pub eigenvalues: Vec<Complex64>,
    pub threshold: f64,
    pub rates: Rates,
}

impl Stability {
    pub fn unstable(&self) -> usize {
        let values = &self.eigenvalues;
        values.partition_point(|value| value.re > self.threshold)
    }
}

pub(super) struct Corrector<'a> {
    pub family: &'a Family<'a>,
    pub symmetries: Symmetries,
    pub bounds: RangeInclusive<f64>,
    /// A change of this size in the state is as long as the way from one bound to the other.
    pub state_scale: f64,
}

impl Corrector<'_> {
    fn parameter_scale(&self) -> f64 {
        self.bounds.end() - self.bounds.start()
    }

    /// The inner product that arclength is measured in.
    pub fn inner(&self, first: &[f64], second: &[f64]) -> f64 {
        let last = first.len() - 1;
        let of_states = dot(&first[..last], &second[..last]) / self.state_scale.powi(2);
        of_states + first[last] * second[last] / self.parameter_scale().powi(2)
    }

    pub fn length(&self, change: &[f64]) -> f64 {
        self.inner(change, change).sqrt()
    }

    pub fn unit(&self, change: Vec<f64>) -> Vec<f64> {
        let length = self.length(&change);
        scaled(change, length.recip())
    }

    /// The direction in which only the parameter grows, for positions of this length.
    pub fn along_parameter(&self, len: usize) -> Vec<f64> {
        let mut direction = vec![0.0; len];
        direction[len - 1] = self.parameter_scale();
        direction
    }

    /// The point of the branch in the plane through a `guess` that has this `normal`, unless
    /// Newton's method fails. Its tangent has unit length, and points the way of the normal.
    pub fn correct(&self, guess: &[f64], normal: &[f64]) -> Result<Option<Point>> {
        let len = guess.len() - 1;
        let parameter = guess[len];
        let Some(mut system) = self.family.try_system_at(parameter)? else {
            return Ok(None);
        };
        system.calibrate(&guess[..len])?;
        let unit = self.parameter_scale() / self.state_scale;
        let mut normal = normal.to_vec();
        normal[len] /= unit;
        let inwards = self.bounds.start().midpoint(*self.bounds.end()) - parameter;
        let difference = DIFFERENCE * parameter.abs().max(self.parameter_scale() / 100.0);
        let plane = Plane {
            family: self.family,
            parameter,
            unit,
            difference: difference.copysign(inwards),
            normal: normalised(normal),
        };
        let limits = Limits {
            size: system.size(&guess[..len]).max(self.state_scale / 100.0),
            iterations: MOST_ITERATIONS,
        };
        let state = guess[..len].to_vec();
        let mut balance = Balance::new(&mut system, &self.symmetries, state, None, Some(plane))?;
        let start = balance.start()?;
        let outcome = newton::solve(&mut balance, start, limits, &|_, _| {})?;
        if outcome.failure.is_some() {
            return Ok(None);
        }
        let unknowns = outcome.unknowns;
        let as_position = |unknowns: &[f64], origin: f64| {
            let last = origin + unit * unknowns[unknowns.len() - 1];
            [&unknowns[..len], &[last]].concat()
        };
        if let Some(motion) = balance.motion(&unknowns, self.state_scale) {
            return Err(Error::run(format!(
                "near {} the branch is not steady: it {motion}",
                self.family.label(parameter)
            )));
        }
        balance.linearise(&unknowns)?;
        let mut across_plane = vec![0.0; unknowns.len()];
        across_plane[unknowns.len() - 1] = 1.0;
        let mut jacobian = |change: &[f64]| balance.jacobian_times(change);
        let tangent = gmres::solve(&mut jacobian, &across_plane, TANGENT_TOLERANCE)?.vector;
        Ok((norm(&tangent) > 0.0).then(|| Point {
            position: as_position(&unknowns, parameter),
            tangent: self.unit(as_position(&tangent, 0.0)),
        }))
    }

    /// Calls `examine` with the equation linearised about a `point`.
    pub fn linearised<T>(
        &self,
        point: &Point,
        examine: impl FnOnce(&mut Linearised<'_>, Rates) -> Result<T>,
    ) -> Result<T> {
        let base = Base::of(&self.family.system_at(point.parameter())?, point.state());
        let mut linearised = Linearised::new(self.family.context, &base, Wavevector::default())?
            .without(&self.symmetries);
        examine(&mut linearised, base.rates)
    }

    /// The stability at a `point`, which may have so many `unstable` modes.
    pub fn stability(&self, point: &Point, unstable: usize) -> Result<Stability> {
        self.linearised(point, |linearised, rates| {
            Ok(Stability {
                eigenvalues: linearised.leading(unstable + STABLE_MODES, true)?,
                threshold: linearised.threshold(),
                rates,
            })
        })
    }
}
