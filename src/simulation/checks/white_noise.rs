//! Warns of a step at which white noise gives the wrong variance.

use num_complex::Complex64;

use super::growth::eigenvalues;
use crate::backend::evolution::Evolution;
use crate::equation::linear::Atom;
use crate::scheme::program::Held;
use crate::text::format::{number, rough};

/// The fastest rate at which the linear terms damp a mode that white noise forces.
pub(crate) fn band_damping(evolution: &Evolution) -> f64 {
    let mut fastest = 0f64;
    for (band_forcing, part) in evolution
        .model
        .white_forcings()
        .flat_map(|own| own.field.parts.clone().map(move |part| (own, part)))
    {
        let symbol = evolution.model.equation.damping[part].symbol_of(Atom::Field(part));
        let rates = evolution
            .model
            .discretisation
            .kept_modes()
            .chunks_of(band_forcing.band.iter().map(|own| own.mode))
            .flat_map(|chunk| symbol.over(&chunk));
        fastest = rates
            .map(|rate| -rate.re)
            .filter(|&rate| rate > 0.0)
            .fold(fastest, f64::max);
    }
    evolution.model.grid().slab.largest(fastest)
}

/// A state is seen just after a kick, so its variance is too large by about Δt times that rate.
pub(crate) fn band_warning(evolution: &Evolution) -> Option<String> {
    const NOTABLE_BIAS: f64 = 0.05;
    let step = evolution
        .control
        .map_or(Some(evolution.step), |control| control.longest)?;
    let (band_forcing, rate) = (
        evolution.model.white_forcings().next()?,
        band_damping(evolution),
    );
    let bias = 2.0 * rate * step / -(-2.0 * rate * step).exp_m1() - 1.0;
    (bias > NOTABLE_BIAS).then(|| {
        format!(
            "{}: L damps the forced modes at rates up to {}, so at a step of {} their variance is \
             too large by up to {:.0}%. A step of {} keeps that to 1%",
            band_forcing.place,
            number(rate),
            number(step),
            100.0 * bias,
            rough(0.01 / rate)
        )
    })
}

/// The noise of an equation is scaled for a scheme that is exact on L, and for an L that does not
/// mix the parts that it forces.
pub(crate) fn equation_warning(evolution: &Evolution) -> Option<String> {
    /// The most that Δt times a rate may be: under a scheme that is not exact, with past states and
    /// without; and for coupled damping.
    const INEXACT: [f64; 2] = [0.05, 0.5];
    const COUPLED: f64 = 0.5;
    /// At an angle of π a step, each kick would come at the same phase of a wave.
    const ANGLE: f64 = 2.0;
    let (equation, program) = (
        Some(&evolution.model.equation).filter(|own| own.has_noise())?,
        evolution.scheme.program(),
    );
    let has_past_states = program.past().any(|(held, _)| held == Held::State);
    let is_forced = |part: &usize| !equation.noise_terms[*part].is_zero();
    // The fastest of all rates, of the coupled dampings, and of the rotations.
    let mut rates = [0f64; 3];
    for group in equation
        .linear
        .iter()
        .filter(|group| group.parts.iter().any(is_forced))
    {
        let is_complex = group.as_complex().is_some();
        // A complex noise has no phase of its own.
        let is_circular =
            is_complex && group.parts.iter().all(is_forced) && equation.noises.len() > 1;
        for chunk in evolution.model.discretisation.kept_modes().chunks() {
            let entries = group.over(&chunk);
            let at = |index: usize| match entries.len() {
                1 => vec![entries[0][index]],
                _ => eigenvalues(group.size(), entries.iter().map(|entry| entry[index])),
            };
            for value @ Complex64 { re, im } in (0..chunk.modes.len()).flat_map(at) {
                let mixes = group.size() > 1 && !is_circular;
                let own = [
                    value.norm(),
                    if mixes && !is_complex { -re } else { 0.0 },
                    if mixes { im.abs() } else { 0.0 },
                ];
                rates = std::array::from_fn(|kind| rates[kind].max(own[kind]));
            }
        }
    }
    let [any, damping, rotation] = rates.map(|rate| evolution.model.grid().slab.largest(rate));
    let name = evolution.scheme.name();
    let inexact = (has_past_states || !program.is_exact_in_l()).then(|| {
        let bound = INEXACT[usize::from(!has_past_states && evolution.scheme.order() > 1)];
        (
            bound / any,
            format!("{name} does not follow L closely enough"),
            ", or a scheme such as etdrk2",
        )
    });
    let coupled = (
        COUPLED / damping,
        "L couples the fields and damps them too fast".into(),
        ", or put the coupling in `explicit(…)`",
    );
    let turning = (ANGLE / rotation, "L turns the waves too far".into(), "");
    let step = evolution
        .control
        .and_then(|control| control.longest)
        .unwrap_or(evolution.step);
    let limits = inexact
        .into_iter()
        .chain([coupled, turning])
        .filter(|limit| limit.0 > 0.0 && step > limit.0);
    limits
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(longest, cause, remedy)| {
            format!(
                "{}: in a step of {}, {cause}, so the noise gives some modes a wrong variance. \
                 Use a step of {}{remedy}",
                equation.place,
                number(step),
                rough(0.9 * longest)
            )
        })
}
