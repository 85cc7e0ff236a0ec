//! Whether given fields, and the walls' own values, fit what spectral walls allow.

use num_complex::Complex64;

use super::formula::{NOTABLE_LOSS, aliasing, finite};
use crate::backend::evolution::Evolution;
use crate::equation::fields::Unknown;
use crate::equation::sampler::{Functions, Sampler, scattered_point};
use crate::equation::walls::Condition;
use crate::error::Result;
use crate::field::largest;
use crate::model::Model;
use crate::model::galerkin::SpectralWalls;
use crate::text::format::{number, rough};

/// A value, and a slope, may miss its condition by this share of its largest size. Higher
/// derivatives are not examined.
const NOTABLE_MISMATCH: [f64; 2] = [1e-4, 1e-2];

/// Compares fields with the conditions at spectral walls.
#[derive(Clone, Copy)]
pub(crate) struct WallFit<'a> {
    model: &'a Model,
    between: SpectralWalls<'a>,
    /// The first time step, which sets how far ahead a ramp is looked at.
    step: f64,
}

impl<'a> WallFit<'a> {
    /// It is `None` without spectral walls.
    pub(crate) fn of(evolution: &'a Evolution) -> Option<Self> {
        Some(Self {
            model: &evolution.model,
            between: evolution.model.spectral_walls()?,
            step: evolution.step,
        })
    }

    /// That of the condition, at every point across its wall.
    fn wall_value(self, condition: &Condition, time: f64) -> Vec<f64> {
        Sampler::new(&self.model.equation.graph, self.model.grid(), time, None)
            .sum(&condition.value)
    }

    /// The size that moving walls give a `field` in the next few thousand steps. Beside that, what
    /// a ramp has at its foot is nothing.
    pub(crate) fn coming_size(self, field: &Unknown, time: f64) -> f64 {
        let moving = self
            .between
            .walls
            .moving
            .iter()
            .filter(|(own, _)| field.parts.contains(&own.part));
        largest(moving.flat_map(|(condition, node)| {
            let (grid, mut value) = (
                self.model.grid(),
                Functions::of_position_and_time(&self.model.equation.graph, &[*node]),
            );
            let length = grid.axes[condition.axis]
                .length
                .powi(condition.order() as i32);
            let later = move |count: usize| time + self.step * (count as f64 / 8.0).exp2();
            (0..96)
                .map(move |count| {
                    length * value.at_point(scattered_point(grid, count), later(count))[0]
                })
                .filter(|own| own.is_finite())
        }))
    }

    /// Refuses a wall's value that is not finite at the start, and warns of one that the grid
    /// cannot hold at some `times`.
    pub(crate) fn examine_wall_values(self, times: [f64; 2]) -> Result<Option<String>> {
        let mut warning = None;
        for condition in self
            .between
            .walls
            .conditions()
            .filter(|own| own.value.as_constant().is_none())
        {
            let [first, later] = times.map(|time| self.wall_value(condition, time));
            let first = finite(
                self.model.grid(),
                first,
                |_| true,
                times[0],
                &condition.typed,
                &condition.place,
            )?;
            let lost = [first, later]
                .map(|values| self.model.discretisation.analyse_with_loss(&[values]).1)
                .into_iter()
                .fold(0.0, f64::max);
            warning = warning.or((lost > NOTABLE_LOSS).then(|| {
                format!(
                    "{}: {:.1}% of the value in `{}` (rms) lies beyond the kept modes, {}. It is \
                     not smooth and periodic, or it needs a larger domain.size",
                    condition.place,
                    100.0 * lost,
                    condition.typed,
                    self.between.modes
                )
            }));
        }
        Ok(warning.or_else(|| {
            self.between.walls.conditions().find_map(|own| {
                let (nodes, name): (Vec<_>, _) = (
                    own.value.nodes().collect(),
                    format!("the value in `{}`", own.typed),
                );
                times
                    .into_iter()
                    .find_map(|time| aliasing(self.model, &nodes, time, &name, &own.place))
            })
        }))
    }

    /// By how much the `values` of its part miss a condition, and the point where they miss it
    /// most, if that matters.
    fn mismatch(
        self,
        condition: &Condition,
        values: &[f64],
        time: f64,
        is_random: bool,
    ) -> Option<(f64, usize)> {
        let (grid, order, size) = (
            self.model.grid(),
            condition.order(),
            largest(values.iter().copied()),
        );
        let share = *NOTABLE_MISMATCH
            .get(order)
            .filter(|_| !is_random || order == 0)?;
        let (found, wanted) = (
            condition.operator().between_walls(grid, values),
            self.wall_value(condition, time),
        );
        let axis = &grid.axes[condition.axis];
        let rounding = 10.0
            * self.model.precision.epsilon()
            * ((axis.size as f64).powi(2) / axis.length).powi(order as i32);
        let bound = match is_random {
            // Noise is not meant to vanish at a wall.
            true => 2.0 * size,
            false => share * largest(found.iter().chain(&wanted).copied()) + rounding * size,
        };
        let on_wall = (0..grid.points()).filter(|&point| {
            grid.index_along(condition.axis, point) == condition.side * axis.intervals()
        });
        on_wall
            .map(|point| ((found[point] - wanted[point]).abs(), point))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|own| own.0 > bound)
    }

    /// A warning that begins with `subject`, if the state cannot be these `values` of `field` at
    /// `time`.
    pub(super) fn misfit(
        self,
        field: &Unknown,
        values: Vec<Vec<f64>>,
        (time, is_random): (f64, bool),
        subject: &str,
    ) -> Option<String> {
        let (grid, first) = (self.model.grid(), field.parts.start);

        // What is rounding beside one component is so in the others.
        let floor = (1e-8 * largest(values.iter().flatten().copied()))
            .max(1e-5 * self.coming_size(field, time));
        let mut conditions = self
            .between
            .walls
            .conditions()
            .filter(|own| field.parts.contains(&own.part));
        let broken = conditions.find_map(|own| {
            let (mismatch, point) = self
                .mismatch(own, &values[own.part - first], time, is_random)
                .filter(|own| own.0 > floor)?;
            Some(format!(
                "{subject} breaks the condition `{}` at {}, by {} at {}. It is changed near that \
                 wall, and is rough there at first. Start from a field that meets the condition, \
                 or ramp the wall's value over many steps",
                own.typed,
                own.wall(),
                rough(mismatch),
                grid.position(point)
            ))
        });
        let whole = Some(grid.mean_square(&values)).filter(|&whole| whole > 0.0);
        broken.or_else(|| {
            let whole =
                whole.filter(|_| field.kind.is_vector && field.kind.is_solenoidal && !is_random)?;
            let mut amplitudes = vec![
                vec![Complex64::ZERO; self.between.modes.len()];
                self.between.walls.spaces.len()
            ];
            amplitudes.splice(
                field.parts.clone(),
                self.between.amplitudes(first, values.clone(), time),
            );
            let mut removed: Vec<Vec<f64>> = self
                .between
                .values(amplitudes, time)
                .drain(field.parts.clone())
                .collect();
            removed
                .iter_mut()
                .flatten()
                .zip(values.iter().flatten())
                .for_each(|(own, given)| *own -= given);
            let share = (grid.mean_square(&removed) / whole).sqrt();
            (share
                > NOTABLE_MISMATCH[0]
                    + 10.0 * self.model.discretisation.analyse_with_loss(&values).1)
                .then(|| divergence_warning(subject, share))
        })
    }
}

/// For a vector that loses this `share` of its rms to the projection.
pub(super) fn divergence_warning(subject: &str, share: f64) -> String {
    format!(
        "{subject} is not divergence-free, and is projected; that removes {}% of it (rms)",
        number(100.0 * share)
    )
}
