//! Warns where f32 rounds away what a step changes.

use num_complex::Complex64;

use super::growth::SymbolMatrix;
use super::roughness::departure;
use crate::basis::{Coefficients, State};
use crate::field::largest;
use crate::precision::Precision;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// An error of this share of a field is worth a warning.
const NOTABLE: f64 = 0.01;
/// Scales differ if one is this much larger than the other.
const LARGE_RATIO: f64 = 30.0;

/// What is remembered of one member from look to look.
#[derive(Clone, Default)]
pub(crate) struct Scales {
    /// The time of the last look, and the largest amplitude of a wave then.
    last: Option<[f64; 2]>,
    /// The share of that wave that may have been lost to rounding.
    lost: f64,
    /// Each field's largest variation.
    peaks: Vec<f64>,
}

/// The largest amplitude of any wave in a part, or its largest departure from the mean on the grid;
/// and that mean.
fn variation(state: &State, part: usize) -> [f64; 2] {
    let (kept, part) = match state {
        State::GridValues(values) => return departure(&values.parts[part]),
        State::Coefficients(coefficients) => (&coefficients.modes, &coefficients.parts[part]),
    };
    let (mean, waves) = part.split_at(kept.has_mean().into());
    // A modulus costs many times its square, which serves unless it leaves the range.
    let strongest = |own: &[Complex64]| match largest(own.iter().map(Complex64::norm_sqr)) {
        square if square.is_normal() => square.sqrt(),
        _ => largest(own.iter().map(|wave| wave.norm())),
    };
    [waves, mean].map(|own| kept.grid.slab.largest(strongest(own)))
}

impl Scales {
    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let evolution = snapshot.case.evolution();
        // Between spectral walls the mean is in the lifting, or in a function of its own.
        if evolution.model.precision == Precision::F64 || evolution.model.spectral_walls().is_some()
        {
            return None;
        }
        let parts: Vec<[f64; 2]> = (0..snapshot.state.part_count())
            .map(|part| variation(&snapshot.state, part))
            .collect();
        let of_field =
            |own: &[[f64; 2]]| [0, 1].map(|kind| largest(own.iter().map(|part| part[kind])));
        let sizes: Vec<_> = evolution
            .model
            .equation
            .fields
            .declared
            .iter()
            .map(|own| of_field(&parts[own.parts.clone()]))
            .collect();
        self.peaks.resize(sizes.len(), 0.0);
        self.peaks
            .iter_mut()
            .zip(&sizes)
            .for_each(|(peak, [variation, _])| *peak = peak.max(*variation));
        let strongest = of_field(&parts)[0];
        let [before, earlier] = self.last.replace([snapshot.time, strongest])?;
        if let State::GridValues(_) = snapshot.state {
            self.large_mean(snapshot, &sizes)
        } else {
            self.stalled_decay(
                snapshot,
                [earlier, strongest],
                (snapshot.time - before) / snapshot.step,
            )
        }
    }

    /// A grid value holds the mean too, so a step's change to it may be rounded away.
    fn large_mean(&self, snapshot: &Snapshot, sizes: &[[f64; 2]]) -> Option<String> {
        let evolution = snapshot.case.evolution();
        let steps = (snapshot.time - evolution.start) / snapshot.step;
        evolution
            .model
            .equation
            .fields
            .declared
            .iter()
            .zip(sizes)
            .zip(&self.peaks)
            .find_map(|((field, &[_, mean]), &peak)| {
                let rounding = evolution.model.precision.epsilon() * mean / 2.0;
                (peak > 8.0 * rounding
                    && mean > LARGE_RATIO * peak
                    && steps * rounding > 10.0 * NOTABLE * peak)
                    .then(|| {
                        format!(
                            "`{}` varies by {} about a mean of {}, so in f32 much of what a step \
                             changes may be rounded away. Solve for its departure from that mean, \
                             or in f64",
                            field.name,
                            rough(peak),
                            number(mean),
                        )
                    })
            })
    }

    /// If the strongest wave has hardly changed in so many `steps`, and L changes it by a few
    /// roundings in each.
    fn stalled_decay(
        &mut self,
        snapshot: &Snapshot,
        [earlier, now]: [f64; 2],
        steps: f64,
    ) -> Option<String> {
        let evolution = snapshot.case.evolution();
        let Coefficients { modes: kept, parts } = snapshot.state.coefficients()?;
        let few_roundings = LARGE_RATIO * evolution.model.precision.epsilon();
        ((now / earlier - 1.0).abs() < few_roundings * steps).then_some(())?;
        let index = parts
            .iter()
            .find_map(|part| part.iter().rposition(|own| own.norm() == now))?;
        let share = SymbolMatrix::of_l(evolution)
            .rates(kept, [kept.mode(index)].into_iter())
            .next()?
            .abs()
            * snapshot.step;
        self.lost += if share < few_roundings {
            steps * share.min(evolution.model.precision.epsilon() / 4.0)
        } else {
            0.0
        };
        (self.lost > NOTABLE).then(|| {
            format!(
                "a step changes the strongest wave by only {} of itself, so in f32 much of that \
                 may be rounded away. Use a longer time.step, or f64",
                rough(share)
            )
        })
    }
}
