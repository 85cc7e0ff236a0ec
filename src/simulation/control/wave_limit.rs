//! The longest step that `time.cfl` allows for the waves that N carries: those of buoyancy,
//! rotation or a magnetic field.
//!
//! A flow at rest has no speed, and would otherwise allow any step.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::backend::evolution::Control;
use crate::equation::analysis::linearisation::Linearisation;
use crate::model::Model;
use crate::simulation::snapshot::Snapshot;
use crate::simulation::stability::frozen::{self, FrozenWave};

/// The limit is found at the start, after this many steps, and whenever their count has doubled
/// since.
const FIRST_RENEWAL: u64 = 16;
/// At most so many members of an ensemble are examined.
const MOST_MEMBERS: usize = 16;

/// Whether the limit is found anew once so many whole `steps` have been taken.
pub(crate) fn is_renewed_at(steps: u64) -> bool {
    steps >= FIRST_RENEWAL && steps.is_power_of_two()
}

/// The members that are examined, spread evenly over an ensemble of so many `members`.
pub(crate) fn examined_members(members: usize) -> Vec<usize> {
    let mut examined: Vec<usize> = (0..MOST_MEMBERS)
        .map(|number| number * (members - 1) / (MOST_MEMBERS - 1))
        .collect();
    examined.dedup();
    examined
}

/// L, and the terms in N that make waves: those that are linear, and those that couple two fields.
/// It is `None` if N has no such term. A field's advection is left out, as the speed covers that.
pub(crate) fn wave_terms(model: &Model) -> Option<Linearisation> {
    let mut linearised = model.equation.linearised_with_gradients()?;
    let Linearisation { graph, terms } = &mut linearised;
    let fields = &model.equation.fields.declared;
    let field_of = |part: usize| fields.iter().position(|field| field.parts.contains(&part));
    terms.retain(|term| {
        term.is_in_l
            || field_of(term.row) != field_of(term.column)
            || !graph.traits(term.coefficient).on_fields
    });
    if terms.iter().all(|term| term.is_in_l) {
        return None;
    }
    Some(linearised)
}

/// The frequency that N adds to the fastest wave that is not damped within a radian.
fn added_frequency(wave: &FrozenWave) -> f64 {
    let highest_frequency = |eigenvalues: &[Complex64]| {
        eigenvalues
            .iter()
            .map(|value| value.im.abs())
            .fold(0.0, f64::max)
    };
    let mut oscillating = wave.eigenvalues();
    oscillating.retain(|value| value.is_finite() && value.im.abs() > value.re.abs());
    if oscillating.is_empty() {
        return 0.0;
    }
    (highest_frequency(&oscillating) - highest_frequency(&wave.eigenvalues_of_l())).abs()
}

/// The angle by which a flow at this `cfl` number turns the shortest wave in a step. Any other term
/// may turn a wave as far.
fn stable_angle(model: &Model, cfl: f64) -> f64 {
    let axis = &model.grid().axes[0];
    let cycles_a_cell = match model.discretisation.kept_modes().highest.first() {
        Some(&highest) if axis.is_periodic() => highest as f64 / axis.size as f64,
        Some(&highest) => highest as f64 / axis.size as f64 / 2.0,
        None => 0.5,
    };
    cfl * TAU * cycles_a_cell.max(1.0 / 3.0)
}

/// The limit that some `wave_terms` set in a `snapshot`. It is infinite if they make no waves.
pub(crate) fn limit_at(snapshot: &Snapshot, wave_terms: &Linearisation, control: Control) -> f64 {
    let Some((cfl, rays)) = control.cfl.zip(frozen::rays(snapshot, wave_terms)) else {
        return f64::INFINITY;
    };
    let stable_angle = stable_angle(snapshot.case.model(), cfl);
    let accurate_angle = control.most_step_times_rate(snapshot.case.evolution().scheme);
    let mut limit = f64::INFINITY;
    for ray in rays {
        let waves = ray.rings.iter().filter(|wave| wave.wavenumber > 0.0);
        let frequencies: Vec<f64> = waves.map(added_frequency).collect();
        let highest = frequencies.iter().copied().fold(0.0, f64::max);
        // If long waves are as fast as any, as under buoyancy, they are the solution itself. So
        // they must be accurate, and not only stable.
        let has_fast_long_waves =
            matches!(frequencies[..], [_, _, .., of_longest] if 2.0 * of_longest > highest);
        let angle = match accurate_angle {
            Some(angle) if has_fast_long_waves => angle.min(stable_angle),
            _ => stable_angle,
        };
        limit = limit.min(angle / highest);
    }
    limit
}
