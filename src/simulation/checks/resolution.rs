//! Sees from the tail of a spectrum that the grid is too coarse. `docs/checks.md` tells how the
//! bounds were set.

use num_complex::Complex64;

use crate::backend::walls::Between;
use crate::basis::{Axis, Mode, fourier};
use crate::equation::fields::Unknown;
use crate::field::largest;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// The tail is the modes past this share of the highest, along any axis.
const TAIL: f64 = 0.9;
/// A tail is too heavy above this share of a field's rms, or of its largest departure from the
/// mean.
const HEAVY_RMS: f64 = 5e-3;
const HEAVY_PEAK: f64 = 1e-2;
/// With less of the rms than this, its peak is not worth a transform.
const LIGHT_RMS: f64 = 1e-3;
/// A field below this share of what its walls will give it has not begun to matter.
const FOOT_OF_A_RAMP: f64 = 1e-4;
/// An axis with fewer modes has no tail to speak of.
const FEWEST_MODES: usize = 4;

impl Snapshot {
    /// What is wrong with the grid, if a field passes its bound times `leniency`. `peaks` remembers
    /// each field's largest size.
    pub(crate) fn coarseness(&self, leniency: f64, peaks: &mut [f64]) -> Option<String> {
        let problem = self.case.problem();
        // Random values at the points are rough on any grid, and get half the run to become smooth.
        let is_early = self.time - problem.start < self.case.end() - self.time;
        (!is_early || !self.case.initial().is_rough(problem.grid())).then_some(())?;
        let fault = if problem.equation.discrete.is_some() {
            self.roughness(leniency, peaks)
        } else if let Some(between) = problem.between_walls() {
            self.heavy_tail_between_walls(between, leniency)
                .map(|fault| match problem.scheme.has_integrating_factor() {
                    true => format!(
                        "{fault}. But an integrating factor makes such a tail on any grid, so \
                         first set time.scheme = \"etdrk4\""
                    ),
                    false => fault,
                })
        } else {
            self.heavy_tail(leniency)
        };
        fault.map(|fault| {
            format!(
                "the grid looks too coarse: at t = {}, {fault}",
                number(self.time)
            )
        })
    }

    fn heavy_tail(&self, leniency: f64) -> Option<String> {
        let (problem, kept) = (self.case.problem(), &self.case.problem().kept);
        // Without products no mode feeds another, and each is right by itself.
        (problem.equation.degree >= 2).then_some(())?;
        // White noise reaches every mode, so then a heavy tail is the true one.
        let noisy = problem.equation.noisy_parts();
        let is_smooth = |field: &Unknown| {
            !field
                .parts
                .clone()
                .any(|part| noisy.get(part) == Some(&true))
        };
        let edges: Vec<f64> = kept
            .highest
            .iter()
            .map(|&own| {
                if own < FEWEST_MODES {
                    f64::INFINITY
                } else {
                    TAIL * own as f64
                }
            })
            .collect();
        // 0 is the mean, and 2 the tail.
        let class = |mode: Mode| {
            let mut along = mode
                .iter()
                .zip(&edges)
                .map(|(m, &edge)| (m.abs() as f64, edge));
            let is_in_tail = match kept.is_spherical {
                true => along.map(|(m, edge)| (m / edge).powi(2)).sum::<f64>() > 1.0,
                false => along.any(|(m, edge)| m > edge),
            };
            usize::from(mode != Mode::default()) + usize::from(is_in_tail)
        };
        let fields = &problem.equation.fields.declared;
        let mut sums = vec![[0.0; 3]; fields.len()];
        for (index, class) in kept.iter().map(class).enumerate() {
            for (sums, field) in sums.iter_mut().zip(fields) {
                sums[class] += self.spectra[field.parts.clone()]
                    .iter()
                    .map(|part| part[index].norm_sqr())
                    .sum::<f64>();
            }
        }
        kept.grid.slab.all_reduce_sum(sums.as_flattened_mut());
        let floor = self.case.problem().negligible().powi(2)
            * largest(sums.iter().map(|sums| sums.iter().sum()));
        let peak = |field: &Unknown, least_class: usize| {
            let of_part = |part: &Vec<Complex64>| {
                let own = kept.iter().zip(part).map(|(mode, own)| {
                    if class(mode) < least_class {
                        Complex64::ZERO
                    } else {
                        *own
                    }
                });
                largest(fourier::synthesise(kept, &own.collect::<Vec<_>>()))
            };
            kept.grid.slab.largest(largest(
                self.spectra[field.parts.clone()].iter().map(of_part),
            ))
        };
        fields
            .iter()
            .zip(sums)
            .filter(|(field, [_, body, tail])| body + tail > floor && is_smooth(field))
            .find_map(|(field, [_, body, tail])| {
                verdict(
                    field,
                    (tail / (body + tail)).sqrt(),
                    || peak(field, 2) / peak(field, 1),
                    leniency,
                )
            })
    }

    /// A wall couples the polynomials, so across it a linear equation is examined too.
    fn heavy_tail_between_walls(&self, between: Between<'_>, leniency: f64) -> Option<String> {
        let (problem, grid, values) = (self.case.problem(), self.case.grid(), self.grid_values());
        let edge = |(axis, &own): (&Axis, &usize)| match (TAIL * own as f64) as usize {
            _ if axis.is_periodic() && (own < FEWEST_MODES || problem.equation.degree < 2) => {
                (axis.size - 1) / 2
            }
            edge if axis.is_periodic() => edge,
            // An even and an odd polynomial are in the tail, unless there are hardly more.
            edge => edge.min(own - 2).max(FEWEST_MODES.min(own)),
        };
        let body = grid.modes_up_to(
            grid.axes
                .iter()
                .zip(&between.modes.highest)
                .map(edge)
                .collect(),
        );
        let floor = self.case.problem().negligible() * largest(values.iter().flatten().copied());
        let departure = |part: &Vec<f64>| {
            let mean: f64 = part
                .iter()
                .zip(grid.quadrature_weights())
                .map(|(value, weight)| value * weight)
                .sum();
            part.iter().map(|value| value - mean).collect()
        };
        problem.equation.fields.declared.iter().find_map(|field| {
            let whole: Vec<Vec<f64>> = values[field.parts.clone()].iter().map(departure).collect();
            let peak = |parts: &[Vec<f64>]| largest(parts.iter().flatten().copied());
            (peak(&whole) > floor.max(FOOT_OF_A_RAMP * between.coming_size(field, self.time)))
                .then_some(())?;
            let tail: Vec<Vec<f64>> = whole.iter().map(|part| body.beyond(part)).collect();
            verdict(
                field,
                (grid.mean_square(&tail) / grid.mean_square(&whole)).sqrt(),
                || peak(&tail) / peak(&whole),
                leniency,
            )
            .filter(|_| {
                // A force that the pressure balances leaves a flow of its own rounding.
                let forces = problem.equation.forcing[field.parts.clone()]
                    .iter()
                    .flat_map(|sum| self.sampler().sum(sum));
                peak(&whole) > self.case.problem().negligible() * self.step * largest(forces)
            })
        })
    }
}

/// For a field whose tail has these shares of its `rms` and of its `peak`.
fn verdict(field: &Unknown, rms: f64, peak: impl FnOnce() -> f64, leniency: f64) -> Option<String> {
    let (share, of) = match rms {
        rms if rms > leniency * HEAVY_RMS => (rms, "rms"),
        rms if rms > leniency * LIGHT_RMS => (
            Some(peak()).filter(|&share| share > leniency * HEAVY_PEAK)?,
            "peak",
        ),
        _ => return None,
    };
    Some(format!(
        "the tail of the spectrum of `{}` is {:.1}% of its {of}, and the error is seldom less. \
         Raise domain.size, or the dissipation; `duhamel converge --grid` measures the error",
        field.name,
        100.0 * share,
    ))
}
