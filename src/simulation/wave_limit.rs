//! The longest step that `time.cfl` allows for the waves that N carries: those of buoyancy,
//! rotation or a magnetic field.
//!
//! A flow at rest has no speed, and would else allow any step.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Simulation;
use super::checks::growth::eigenvalues;
use super::frozen::{self, FrozenWave};
use super::snapshot::Snapshot;
use crate::backend::evolution::{Control, Evolution};
use crate::equation::linearisation::Linearisation;
use crate::error::Result;

/// The limit is found at the start, after this many steps, and whenever their count has doubled
/// since.
const FIRST_RENEWAL: u64 = 16;
/// Of an ensemble, so many members are examined.
const MOST_MEMBERS: usize = 16;

/// Whether the limit is found anew once so many whole `steps` have been taken.
pub(super) fn is_renewed_at(steps: u64) -> bool {
    steps >= FIRST_RENEWAL && steps.is_power_of_two()
}

/// L, and the terms in N that make waves: those that are linear, and those that couple two fields.
/// `None` if N has none. What is left out is a field's advection, which the speed covers.
fn wave_terms(evolution: &Evolution) -> Option<Linearisation> {
    let mut linearised = evolution.model.equation.linearised_with_gradients()?;
    let Linearisation { graph, terms } = &mut linearised;
    let field_of = |part: usize| {
        evolution
            .model
            .equation
            .fields
            .declared
            .iter()
            .position(|field| field.parts.contains(&part))
    };
    terms.retain(|term| {
        term.is_in_l
            || field_of(term.row) != field_of(term.column)
            || !graph.traits(term.coefficient).on_fields
    });
    terms.iter().any(|term| !term.is_in_l).then_some(linearised)
}

/// The frequency that N adds to the fastest wave that is not damped within a radian.
fn frequency(wave: &FrozenWave) -> f64 {
    let size = wave.linear.len().isqrt();
    let fastest = |values: Vec<Complex64>| {
        values
            .iter()
            .map(|value| value.im.abs())
            .fold(0.0, f64::max)
    };
    let mut whole = wave.eigenvalues();
    whole.retain(|value| value.is_finite() && value.im.abs() > value.re.abs());
    if whole.is_empty() {
        return 0.0;
    }
    (fastest(whole) - fastest(eigenvalues(size, wave.linear.iter().copied()))).abs()
}

/// Infinite if there are no such waves.
fn limit_at(state: &Snapshot, linearised: &Linearisation, control: Control) -> f64 {
    let evolution = state.case.evolution();
    let Some((cfl, rays)) = control.cfl.zip(frozen::rays(state, linearised)) else {
        return f64::INFINITY;
    };
    // A flow at this CFL number turns the shortest wave by this angle in a step, and so may any
    // other term.
    let axis = &evolution.model.grid().axes[0];
    let kept_share = match evolution.model.discretisation.kept_modes().highest.first() {
        Some(&highest) if axis.is_periodic() => highest as f64 / axis.size as f64,
        Some(&highest) => highest as f64 / axis.size as f64 / 2.0,
        None => 0.5,
    };
    let stable_angle = cfl * TAU * kept_share.max(1.0 / 3.0);
    let mut limit = f64::INFINITY;
    for ray in rays {
        let frequencies: Vec<f64> = ray
            .rings
            .iter()
            .filter(|wave| wave.wavenumber > 0.0)
            .map(frequency)
            .collect();
        let fastest = frequencies.iter().copied().fold(0.0, f64::max);
        // If long waves are as fast as any, as under buoyancy, they are the solution itself. So
        // they must be accurate too.
        let is_solution = frequencies.len() > 2
            && frequencies
                .last()
                .is_some_and(|&longest| 2.0 * longest > fastest);
        let angle = control
            .angle(evolution.scheme)
            .filter(|_| is_solution)
            .unwrap_or(stable_angle);
        limit = limit.min(angle.min(stable_angle) / fastest);
    }
    limit
}

impl Simulation {
    /// Call it when the steppers have gone on to a whole step, and all before that have been
    /// judged.
    pub(super) fn expire_wave_limit(&mut self) {
        if is_renewed_at(self.whole_steps()) {
            self.controller
                .iter_mut()
                .for_each(|controller| controller.memory.wave_limit = None);
        }
    }

    /// Finds the limit if the controller has none. The state is then at a whole step.
    pub(super) fn renew_wave_limit(&mut self) -> Result<()> {
        let Some(controller) = self
            .controller
            .as_ref()
            .filter(|controller| controller.lacks_wave_limit())
        else {
            return Ok(());
        };
        let control = controller.control;
        let members = self.case.members();
        let examined = (0..MOST_MEMBERS).map(|number| number * (members - 1) / (MOST_MEMBERS - 1));
        let mut examined: Vec<usize> = examined
            .filter(|member| self.places.contains_key(member))
            .collect();
        examined.dedup();
        let with_terms = |member: usize| {
            Some((
                member,
                wave_terms(self.case.parameter_set_of(member).evolution())?,
            ))
        };
        let examined: Vec<(usize, Linearisation)> =
            examined.into_iter().filter_map(with_terms).collect();

        let mut limit = f64::INFINITY;
        if !examined.is_empty() {
            let states = self.snapshots_as_at(self.clock.now())?;
            for (member, linearised) in examined {
                limit = states[member].iter().fold(limit, |limit, state| {
                    limit.min(limit_at(state, &linearised, control))
                });
            }
        }
        let limit = self.case.ranks().largest(limit.recip()).recip();
        self.controller
            .iter_mut()
            .for_each(|controller| controller.set_wave_limit(limit));
        Ok(())
    }
}
