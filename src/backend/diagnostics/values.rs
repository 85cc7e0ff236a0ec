//! Has a device reduce its arrays, and puts the diagnostics together from what comes back.

use std::collections::BTreeMap;

use super::{Combination, DiagnosticPlan, Quantity, Recipe, Statistic};
use crate::backend::batch_plan::ParameterSet;
use crate::backend::device::{Mean, Pass, PassKind, Reductions, Statistics};
use crate::backend::stepper::Stepper;
use crate::equation::interval::Interval;
use crate::equation::sampler::{Functions, Sampler};
use crate::error::Result;
use crate::field::largest;
use crate::precision::Precision;
use crate::scheme::program::STATE;

/// Squares leave the range of f32 long before the state does.
const LEAST_SQUARE: f64 = 1e-25;
/// In f32, the host takes a diagnostic whose terms cancel so far that rounding may be this much of
/// it.
const MOST_ROUNDING: f64 = 1e-4;

/// What one member's diagnostic is at one time.
#[derive(Clone)]
pub(crate) struct Reading {
    pub value: f64,
    /// One number for each shell of wavenumber, if the diagnostic has them.
    pub shells: Vec<f64>,
    /// The values of a profile on the output's grid. It has no single `value`.
    pub profile: Vec<f64>,
}

impl Reading {
    pub fn single(value: f64) -> Self {
        Self {
            value,
            shells: Vec::new(),
            profile: Vec::new(),
        }
    }

    pub fn profile(profile: Vec<f64>) -> Self {
        Self {
            profile,
            ..Self::single(f64::NAN)
        }
    }

    pub fn summed(shells: Vec<f64>) -> Self {
        Self {
            value: shells.iter().sum(),
            shells,
            profile: Vec::new(),
        }
    }

    /// The flux out of the shells up to each one, from the transfer into each.
    pub fn flux(transfers: Vec<f64>) -> Self {
        let lose = |flux: &mut f64, transfer: f64| {
            *flux -= transfer;
            Some(*flux)
        };
        Self::summed(transfers.into_iter().scan(0.0, lose).collect())
    }

    /// Its row of the series.
    pub fn row(&self) -> &[f64] {
        if self.profile.is_empty() {
            std::slice::from_ref(&self.value)
        } else {
            &self.profile
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// For each diagnostic.
    pub is_wanted: &'a [bool],
    pub by_shell: bool,
    pub time: f64,
    pub step: f64,
    /// The time since the sums of injected work were marked.
    pub elapsed: f64,
}

impl Quantity {
    fn mean(self) -> Option<usize> {
        if let Self::Quadratic(number) | Self::Linear(number) | Self::Power(number) = self {
            Some(number)
        } else {
            None
        }
    }
}

impl Recipe {
    fn quantities(&self) -> impl Iterator<Item = Quantity> {
        let combinations = match self {
            Self::Sum(own) | Self::Flux(own) => std::slice::from_ref(own),
            Self::Formula(_, leaves, _) => leaves,
        };
        combinations.iter().flatten().map(|term| term.1)
    }

    fn is_possible(&self, request: Request<'_>, reductions: Reductions) -> bool {
        let is_possible = |quantity: Quantity| match quantity {
            Quantity::Power(_) if request.elapsed == 0.0 => false,
            _ if request.by_shell => {
                quantity.mean().is_some() && !matches!(self, Self::Formula(..))
            }
            Quantity::OnGrid(..) => reductions.statistics,
            _ => true,
        };
        self.quantities().all(is_possible)
    }
}

impl DiagnosticPlan {
    /// For each diagnostic, its recipe if that is to be followed.
    fn due(
        &self,
        request: Request<'_>,
        reductions: Reductions,
    ) -> impl Iterator<Item = Option<&Recipe>> {
        let wanted = self.recipes.iter().zip(request.is_wanted);
        wanted.map(move |(recipe, &is_wanted)| {
            recipe
                .as_ref()
                .filter(|own| is_wanted && own.is_possible(request, reductions))
        })
    }
}

/// What a device has found for one member.
struct Found<'a> {
    plan: &'a DiagnosticPlan,
    request: Request<'a>,
    precision: Precision,
    /// By the number of the mean: its shells, or its one value.
    means: BTreeMap<usize, &'a [f64]>,
    statistics: &'a [Statistics],
}

impl Found<'_> {
    /// A mean's numbers, and their factor. `None` if they have left the range of the precision.
    fn mean(&self, quantity: Quantity) -> Option<(&[f64], f64)> {
        let number = quantity.mean()?;
        let (values, is_single) = (self.means[&number], self.precision == Precision::F32);
        let has_squares =
            matches!(quantity, Quantity::Quadratic(_)) && !self.plan.means[number].is_empty();
        let size: f64 = values.iter().map(|value| value.abs()).sum();
        let is_sound = size.is_finite()
            && (size >= LEAST_SQUARE || !is_single || (size == 0.0 && !has_squares));
        is_sound.then(|| {
            (
                values,
                if let Quantity::Power(_) = quantity {
                    1.0 / self.request.elapsed
                } else {
                    1.0
                },
            )
        })
    }

    /// Its value at a `point` of a profile, and the size of the numbers that were rounded to give
    /// it.
    fn quantity(&self, quantity: Quantity, point: usize) -> Option<[f64; 2]> {
        Some(match quantity {
            Quantity::One => [1.0, 0.0],
            Quantity::Time => [self.request.time, 0.0],
            Quantity::Step => [self.request.step, 0.0],
            Quantity::OnGrid(result, statistic) => {
                let Statistics {
                    mean,
                    mean_size,
                    least,
                    most,
                    ref profile,
                } = self.statistics[result];
                let largest = most.max(-least);
                let least_size = if self.precision == Precision::F32 {
                    LEAST_SQUARE
                } else {
                    0.0
                };
                (mean_size.is_finite() && largest >= least_size).then_some(())?;
                match statistic {
                    Statistic::Mean => [mean, mean_size],
                    Statistic::Least => [least, largest],
                    Statistic::Most => [most, largest],
                    Statistic::Profile => profile[point],
                }
            }
            _ => self
                .mean(quantity)
                .map(|(values, factor)| [factor * values[0], factor * values[0].abs()])?,
        })
    }

    /// Its value, and the range that rounding leaves it in.
    fn sum(&self, combination: &Combination, point: usize) -> Option<(f64, Interval)> {
        let (mut total, mut rounding) = (0.0, 0.0);
        for &(factor, quantity) in combination {
            let [value, size] = self.quantity(quantity, point)?;
            total += factor * value;
            rounding += factor.abs() * size * self.precision.epsilon();
        }
        Some((
            total,
            Interval {
                low: total - rounding,
                high: total + rounding,
            },
        ))
    }

    fn shells(&self, combination: &Combination) -> Option<Vec<f64>> {
        let mut shells = Vec::new();
        for &(factor, quantity) in combination {
            let (values, own) = self.mean(quantity)?;
            shells.resize(values.len(), 0.0);
            shells
                .iter_mut()
                .zip(values)
                .for_each(|(shell, value)| *shell += factor * own * value);
        }
        Some(shells)
    }

    fn reading(&self, recipe: &Recipe) -> Option<Reading> {
        let (points, is_profile): (Vec<_>, _) = match recipe {
            Recipe::Flux(own) => return self.shells(own).map(Reading::flux),
            Recipe::Sum(own) if self.request.by_shell => {
                return self.shells(own).map(Reading::summed);
            }
            Recipe::Sum(own) => (vec![self.sum(own, 0)?], false),
            Recipe::Formula(formula, leaves, points) => {
                let at = |point: usize| {
                    let leaves: Vec<_> = leaves
                        .iter()
                        .map(|own| self.sum(own, point))
                        .collect::<Option<_>>()?;
                    let mut value = [0.0];
                    formula.run_once(&mut Vec::new(), |leaf| leaves[leaf].0, &mut value);
                    Some((value[0], formula.enclose(|leaf| leaves[leaf].1)[0]))
                };
                (
                    (0..points.unwrap_or(1)).map(at).collect::<Option<_>>()?,
                    points.is_some(),
                )
            }
        };
        let (size, width) = (
            largest(points.iter().map(|own| own.0)),
            largest(points.iter().map(|own| own.1.width())),
        );
        // The host works in f64, so it can do no better than a device that does.
        (size.is_finite()
            && (self.precision == Precision::F64 || width <= 2.0 * MOST_ROUNDING * size))
            .then_some(())?;
        Some(if is_profile {
            Reading::profile(points.iter().map(|own| own.0).collect())
        } else {
            Reading::single(points[0].0)
        })
    }
}

impl Stepper {
    /// Whether its device could find any of what is asked for.
    pub fn can_reduce(&self, request: Request<'_>) -> bool {
        let reductions = self.reductions;
        let has_any = |own: &ParameterSet| {
            own.diagnostics.is_loaded != Some(false)
                && own
                    .diagnostics
                    .due(request, reductions)
                    .any(|own| own.is_some())
        };
        (if request.by_shell {
            reductions.shells
        } else {
            reductions.means || reductions.statistics
        }) && self.batch_plan.parameter_sets.iter().any(has_any)
    }

    /// For each member, each diagnostic that the device could find. The host must find any other
    /// from the state.
    pub fn reduce(&mut self, request: Request<'_>) -> Result<Vec<Vec<Option<Reading>>>> {
        if !self.can_reduce(request) {
            return Ok(Vec::new());
        }
        self.load_diagnostics()?;
        let (reductions, sets) = (self.reductions, &self.batch_plan.parameter_sets);
        let recipes = || {
            sets.iter()
                .flat_map(|own| own.diagnostics.due(request, reductions))
                .flatten()
        };
        let mut numbers: Vec<usize> = recipes()
            .flat_map(Recipe::quantities)
            .filter_map(Quantity::mean)
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        let is_on_grid = recipes()
            .flat_map(Recipe::quantities)
            .any(|own| matches!(own, Quantity::OnGrid(..)));
        if recipes().any(|own| matches!(own, Recipe::Flux(_))) {
            self.evaluate_rate(request.time)?;
        } else if let band_updates @ [_, ..] = &self.batch_plan.map().force_updates(STATE)[..] {
            let passes = [Pass::of_band_updates(band_updates.to_vec())];
            self.device.run(&|_| &passes, self.count.steps)?;
        }
        let statistics = if is_on_grid {
            self.statistics(request.time)?
        } else {
            Vec::new()
        };
        let (sets, layout) = (&self.batch_plan.parameter_sets, &self.batch_plan.layout);
        let means: Vec<Vec<&Mean>> = sets
            .iter()
            .map(|own| {
                numbers
                    .iter()
                    .map(|&number| &own.diagnostics.means[number])
                    .collect()
            })
            .collect();
        let means = match self.device.mean_reducer() {
            Some(reducer) if !numbers.is_empty() => {
                reducer.means_of_products(&means, request.by_shell)?
            }
            _ => Vec::new(),
        };
        let readings = |member: usize| {
            let plan = &sets[member / layout.seeds].diagnostics;
            let values = means
                .get(member)
                .into_iter()
                .flat_map(|all| all.chunks(all.len() / numbers.len()));
            let found = Found {
                plan,
                request,
                precision: layout.precision,
                means: numbers.iter().copied().zip(values).collect(),
                statistics: statistics.get(member).map_or(&[], Vec::as_slice),
            };
            let due = plan
                .due(request, reductions)
                .filter(|_| plan.is_loaded == Some(true));
            due.map(|recipe| found.reading(recipe?)).collect()
        };
        Ok((0..layout.members()).map(readings).collect())
    }

    /// For each member, those of each pointwise result.
    fn statistics(&mut self, time: f64) -> Result<Vec<Vec<Statistics>>> {
        let mut members = vec![Vec::new(); self.batch_plan.layout.members()];
        let Some(reducer) = self.device.statistics_reducer() else {
            return Ok(members);
        };
        for stage in 0..self.batch_plan.layout.diagnostics.stages.len() {
            for ParameterSet {
                diagnostics,
                evolution,
                ..
            } in &mut self.batch_plan.parameter_sets
            {
                let mut scalars = Functions::new(
                    diagnostics.graph(evolution),
                    &diagnostics.stages[stage].plan.scalars,
                );
                if let PassKind::Transform(transform) = &mut diagnostics.passes[stage].kind {
                    transform.scalars = scalars.at(time).to_vec();
                }
            }
            let sets = &self.batch_plan.parameter_sets;
            let found = reducer.statistics(&|set| &sets[set].diagnostics.passes[stage..=stage])?;
            members
                .iter_mut()
                .zip(found)
                .for_each(|(all, own)| all.extend(own));
        }
        Ok(members)
    }

    /// Done at the first use, as many runs have none.
    fn load_diagnostics(&mut self) -> Result<()> {
        for index in 0..self.batch_plan.parameter_sets.len() {
            if self.batch_plan.parameter_sets[index]
                .diagnostics
                .is_loaded
                .is_none()
            {
                self.batch_plan.parameter_sets[index].diagnostics.is_loaded =
                    Some(self.load_diagnostics_of(index)?);
            }
        }
        Ok(())
    }

    /// False if some of a parameter set's numbers are outside the range of the precision.
    fn load_diagnostics_of(&mut self, index: usize) -> Result<bool> {
        let (
            ParameterSet {
                diagnostics: plan,
                evolution,
                ..
            },
            layout,
        ) = (
            &self.batch_plan.parameter_sets[index],
            &self.batch_plan.layout,
        );
        let fits = |values: &[f64]| layout.precision.holds(largest(values.iter().copied()));
        let mut is_in_range = true;
        for (array, fixed) in (plan.first_fixed..).zip(&plan.fixed) {
            let spectrum = fixed.values(evolution);
            is_in_range &= fits(bytemuck::cast_slice(&spectrum));
            layout
                .members_of(index)
                .try_for_each(|member| self.device.write(member, array, &spectrum))?;
        }
        let stages = if self.reductions.statistics {
            &plan.stages[..]
        } else {
            &[]
        };
        let Some(device) = self.device.spectral() else {
            return Ok(false);
        };
        for (number, table) in (plan.first_table..).zip(&plan.tables) {
            let values = table.values(evolution);
            is_in_range &= values.is_ok();
            let zeros = |_| vec![0.0; layout.modes.len() * table.kind().reals_per_mode()];
            device.set_table(index, number, &values.unwrap_or_else(zeros))?;
        }
        let graph = plan.graph(evolution);
        let mut sampler = Sampler::new(graph, evolution.model.grid(), evolution.start, None);
        for (number, stage) in (layout.stages.len()..).zip(stages) {
            for (coefficient, &node) in stage.plan.coefficients.iter().enumerate() {
                let values = sampler.values_on(node, &graph.grid_of(node, evolution.model.grid()));
                is_in_range &= fits(&values);
                device.set_coefficient(index, number, coefficient, &values)?;
            }
            is_in_range &= Functions::new(graph, &stage.plan.scalars)
                .at(evolution.start)
                .chunks(1)
                .all(fits);
        }
        Ok(is_in_range)
    }
}
