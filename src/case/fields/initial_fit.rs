//! Whether given fields fit their constraints: the conditions at spectral walls, and no divergence.

use std::ops::Range;

use num_complex::Complex64;

use super::formula::finite;
use super::resolution::{NOTABLE_LOSS, aliasing_warning, lost_share};
use crate::backend::evolution::Evolution;
use crate::basis::State;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::rank::Rank;
use crate::equation::lowering::condition::Condition;
use crate::equation::sampling::functions::{Functions, scattered_point};
use crate::equation::sampling::sampler::Sampler;
use crate::error::Result;
use crate::magnitude::largest;
use crate::model::Model;
use crate::model::galerkin::SpectralWalls;
use crate::text::format::{number, rough};

/// A projection that removes less than this share of the rms has removed rounding.
pub(super) const NOTABLE_DIVERGENCE: f64 = 1e-10;
/// A value may miss its condition by this share of its largest size.
const NOTABLE_VALUE_MISMATCH: f64 = 1e-4;
/// A slope may miss its condition by this share of its largest size.
const NOTABLE_SLOPE_MISMATCH: f64 = 1e-2;
/// A mismatch below this share of a field's largest component is rounding in all components.
const NEGLIGIBLE_BESIDE_FIELD: f64 = 1e-8;
/// A mismatch below this share of the size that moving walls will give is the foot of a ramp.
const NEGLIGIBLE_BESIDE_COMING_SIZE: f64 = 1e-5;
/// A moving wall is sampled at so many later times, which reach a few thousand steps ahead.
const SAMPLES_AHEAD: usize = 96;
/// So many of those samples lie between any time ahead and twice that time.
const SAMPLES_PER_DOUBLING: f64 = 8.0;

/// Compares fields with the conditions at spectral walls.
#[derive(Clone, Copy)]
pub(crate) struct WallFit<'a> {
    model: &'a Model,
    spectral: SpectralWalls<'a>,
    /// The first time step, which sets how far ahead a ramp is looked at.
    step: f64,
}

/// The most that a field misses a condition by, and where.
struct Mismatch {
    size: f64,
    point: usize,
}

impl<'a> WallFit<'a> {
    /// It is `None` without spectral walls.
    pub(crate) fn of(evolution: &'a Evolution) -> Option<Self> {
        Some(Self {
            model: &evolution.model,
            spectral: evolution.model.spectral_walls()?,
            step: evolution.step,
        })
    }

    /// The value that a `condition` asks for, at every point across its wall.
    fn wall_value(self, condition: &Condition, time: f64) -> Vec<f64> {
        let mut sampler = Sampler::new(&self.model.equation.graph, self.model.grid(), time, None);
        sampler.sum(&condition.value)
    }

    /// The size that moving walls give a `field` in the next few thousand steps. Beside that, what
    /// a ramp has at its foot is nothing.
    pub(crate) fn coming_size(self, field: &Unknown, time: f64) -> f64 {
        let grid = self.model.grid();
        let mut sizes = Vec::new();
        for (condition, node) in &self.spectral.walls.moving {
            if !field.parts.contains(&condition.part) {
                continue;
            }
            let mut value = Functions::of_position_and_time(&self.model.equation.graph, &[*node]);
            // A derivative at the wall gives the field this many times its own size.
            let scale = grid.axes[condition.axis]
                .length
                .powi(condition.order() as i32);
            for sample in 0..SAMPLES_AHEAD {
                let later = time + self.step * (sample as f64 / SAMPLES_PER_DOUBLING).exp2();
                sizes.push(scale * value.at_point(scattered_point(grid, sample), later)[0]);
            }
        }
        largest(sizes.into_iter().filter(|size| size.is_finite()))
    }

    /// Refuses a wall's value that is not finite at the first of two `times`, and warns of one that
    /// the grid cannot hold at either.
    pub(crate) fn examine_wall_values(self, times: [f64; 2]) -> Result<Option<String>> {
        let mut warning = None;
        for condition in self.spectral.walls.conditions() {
            if condition.value.as_constant().is_none() {
                let loss_warning = self.loss_warning(condition, times)?;
                warning = warning.or(loss_warning);
            }
        }
        Ok(warning.or_else(|| self.aliased_wall_value(times)))
    }

    fn loss_warning(
        self,
        condition: &Condition,
        [start, later]: [f64; 2],
    ) -> Result<Option<String>> {
        let Condition { typed, place, .. } = condition;
        let at_start = self.wall_value(condition, start);
        let at_start = finite(self.model.grid(), at_start, |_| true, start, typed, place)?;
        let lost_at_start = lost_share(self.model, &[at_start]);
        let lost_later = lost_share(self.model, &[self.wall_value(condition, later)]);
        let lost = lost_at_start.max(lost_later);
        if lost > NOTABLE_LOSS {
            return Ok(Some(format!(
                "{place}: {:.1}% of the value in `{typed}` (rms) lies beyond the kept modes, {}. \
                 It is not smooth and periodic, or it needs a larger domain.size",
                100.0 * lost,
                self.spectral.modes
            )));
        }
        Ok(None)
    }

    /// A warning about the first wall's value that is aliased at one of the `times`.
    fn aliased_wall_value(self, times: [f64; 2]) -> Option<String> {
        self.spectral.walls.conditions().find_map(|condition| {
            let nodes: Vec<_> = condition.value.nodes().collect();
            let name = format!("the value in `{}`", condition.typed);
            let warning_at =
                |time| aliasing_warning(self.model, &nodes, time, &name, &condition.place);
            times.into_iter().find_map(warning_at)
        })
    }

    /// A warning that begins with `subject`, if the state cannot be these `values` of `field` at
    /// `time`.
    pub(super) fn misfit(
        self,
        field: &Unknown,
        values: &[Vec<f64>],
        time: f64,
        is_random: bool,
        subject: &str,
    ) -> Option<String> {
        let grid = self.model.grid();
        let rounding = NEGLIGIBLE_BESIDE_FIELD * largest(values.iter().flatten().copied());
        let negligible =
            rounding.max(NEGLIGIBLE_BESIDE_COMING_SIZE * self.coming_size(field, time));
        for condition in self.spectral.walls.conditions() {
            if !field.parts.contains(&condition.part) {
                continue;
            }
            let part_values = &values[condition.part - field.parts.start];
            if let Some(mismatch) = self.mismatch(condition, part_values, time, is_random)
                && mismatch.size > negligible
            {
                return Some(format!(
                    "{subject} breaks the condition `{}` at {}, by {} at {}. It is changed near \
                     that wall, and is rough there at first. Start from a field that meets the \
                     condition, or ramp the wall's value over many steps",
                    condition.typed,
                    condition.wall(),
                    rough(mismatch.size),
                    grid.position(mismatch.point)
                ));
            }
        }
        if is_random || !(field.kind.rank == Rank::Vector && field.kind.is_solenoidal) {
            return None;
        }
        let share = self.notable_divergence(field, values, time)?;
        Some(divergence_warning(subject, share))
    }

    /// How the `values` of its part miss a `condition`, if that matters.
    fn mismatch(
        self,
        condition: &Condition,
        values: &[f64],
        time: f64,
        is_random: bool,
    ) -> Option<Mismatch> {
        let order = condition.order();
        let notable_share = match order {
            0 => NOTABLE_VALUE_MISMATCH,
            1 if !is_random => NOTABLE_SLOPE_MISMATCH,
            // Higher derivatives, and the slope of a random field, are not examined.
            _ => return None,
        };
        let grid = self.model.grid();
        let axis = &grid.axes[condition.axis];
        let found = condition.operator().between_walls(grid, values);
        let wanted = self.wall_value(condition, time);
        let field_size = largest(values.iter().copied());
        let bound = if is_random {
            // Noise is not meant to vanish at a wall.
            2.0 * field_size
        } else {
            // Each derivative of a polynomial of degree n can amplify rounding by n²/length.
            let amplification = ((axis.size as f64).powi(2) / axis.length).powi(order as i32);
            let rounding = 10.0 * self.model.precision.epsilon() * amplification;
            notable_share * largest(found.iter().chain(&wanted).copied()) + rounding * field_size
        };
        let wall_index = condition.side * axis.intervals();
        (0..grid.points())
            .filter(|&point| grid.index_along(condition.axis, point) == wall_index)
            .map(|point| Mismatch {
                size: (found[point] - wanted[point]).abs(),
                point,
            })
            .max_by(|left, right| left.size.total_cmp(&right.size))
            .filter(|worst| worst.size > bound)
    }

    /// The share of the rms of a solenoidal `field` that its basis cannot hold, if that is well
    /// above what truncation loses.
    fn notable_divergence(self, field: &Unknown, values: &[Vec<f64>], time: f64) -> Option<f64> {
        let grid = self.model.grid();
        let whole = grid.mean_square(values);
        if whole.is_nan() || whole <= 0.0 {
            return None;
        }
        let zeros = vec![Complex64::ZERO; self.spectral.modes.len()];
        let mut amplitudes = vec![zeros; self.spectral.walls.spaces.len()];
        let of_field = self
            .spectral
            .amplitudes(field.parts.start, values.to_vec(), time);
        amplitudes.splice(field.parts.clone(), of_field);
        let mut projected = self.spectral.values(amplitudes, time);
        let changes = &mut projected[field.parts.clone()];
        for (change, given) in changes.iter_mut().flatten().zip(values.iter().flatten()) {
            *change -= given;
        }
        let share = (grid.mean_square(changes) / whole).sqrt();
        let bound = NOTABLE_VALUE_MISMATCH + 10.0 * lost_share(self.model, values);
        if share > bound { Some(share) } else { None }
    }
}

/// Makes the vector with these `parts` divergence-free, on a periodic grid. If that removes more
/// than a `notable` share of it, there is a warning that begins with `subject`.
pub(super) fn project(
    state: &mut State,
    parts: Range<usize>,
    notable: f64,
    subject: &str,
) -> Option<String> {
    let State::Coefficients(coefficients) = state else {
        return None;
    };
    let whole = coefficients.mean_square(parts.clone());
    let removed = (coefficients.project(parts) / whole).sqrt();
    if removed > notable {
        Some(divergence_warning(subject, removed))
    } else {
        None
    }
}

/// The warning for a vector that loses this `share` of its rms to the projection.
fn divergence_warning(subject: &str, share: f64) -> String {
    format!(
        "{subject} is not divergence-free, and is projected; that removes {}% of it (rms)",
        number(100.0 * share)
    )
}
