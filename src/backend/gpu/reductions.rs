//! Reduces arrays on the device. Each group of threads leaves its share, and the host adds those up
//! in f64.

use num_complex::Complex64;

use super::Gpu;
use super::commands::TERM_TURNS;
use super::kernel::{Job, Pieces};
use crate::backend::device::{Mean, MeanReducer, Passes, Statistics, StatisticsReducer};
use crate::error::Result;
use crate::precision::Precision;

/// A share comes a second time with each factor scaled by this, which keeps the squares of a
/// spectrum's tail in the range of f32.
pub(super) const TAIL_SCALE: f64 = (1_u128 << 64) as f64;
/// The scaled sum is taken where the plain one is less than this.
const TAIL: f64 = 1e-25;
/// The extremes of a result start from this, and are set to it where a function has left its
/// domain.
pub(super) const OUT_OF_RANGE: f64 = 3e38;

/// They are marked as not finite if an extreme is out of range.
pub(super) fn checked_statistics(
    [mean, mean_size]: [f64; 2],
    [least, most]: [f64; 2],
) -> Statistics {
    let is_in_range = least.abs().max(most.abs()) < OUT_OF_RANGE / 2.0;
    Statistics {
        mean,
        mean_size: if is_in_range { mean_size } else { f64::NAN },
        least,
        most,
        profile: Vec::new(),
    }
}

impl Gpu {
    /// The kernel for means, and how it cuts up the modes.
    fn reducing(&self, by_shell: bool) -> Option<(usize, Pieces)> {
        self.kernel_plan
            .kernels
            .iter()
            .enumerate()
            .find_map(|(number, kernel)| match kernel.job {
                Job::Reduce(pieces) if pieces.by_shell == by_shell => Some((number, pieces)),
                _ => None,
            })
    }

    /// Lists the modes shell by shell, with each shell filled up to whole `pieces`.
    fn list_shells(&mut self, pieces: Pieces) -> Result<()> {
        let layout = &self.kernel_plan.layout;
        let Some((shells, count)) = layout.diagnostics.shells else {
            return Ok(());
        };
        let mut lists = vec![Vec::new(); count];
        for chunk in layout.modes.chunks() {
            for ((index, &mode), squared) in
                (chunk.first as u32..).zip(&chunk.modes).zip(&chunk.squared)
            {
                let list = lists
                    .get_mut(shells.index(squared.sqrt()))
                    .filter(|_| layout.modes.holds(mode));
                list.into_iter().for_each(|list| list.push(index));
            }
        }
        self.shell_pieces = lists
            .iter()
            .map(|list| list.len().div_ceil(pieces.modes()))
            .collect();
        lists
            .iter_mut()
            .for_each(|list| list.resize(list.len().next_multiple_of(pieces.modes()), u32::MAX));
        let entries = lists
            .into_iter()
            .flatten()
            .chain(std::iter::repeat(u32::MAX))
            .take(pieces.count * pieces.modes());
        let halves: Vec<f64> = entries
            .flat_map(|index| [index & 0xffff, index >> 16])
            .map(f64::from)
            .collect();
        self.upload(self.kernel_plan.addresses.shell_modes as usize, &halves)
    }

    /// So many for each member, or NaN for one that has blown up.
    fn shares(&mut self, count: usize) -> Result<Vec<Vec<Complex64>>> {
        let members =
            self.download(&[self.kernel_plan.addresses.shares], [count; 2])?()?.into_iter();
        Ok(members
            .map(|own| own.map_or_else(|| vec![f64::NAN.into(); count], |mut own| own.remove(0)))
            .collect())
    }
}

impl MeanReducer for Gpu {
    fn has_shells(&self) -> bool {
        self.reducing(true).is_some()
    }

    fn means_of_products(&mut self, means: &[Vec<&Mean>], by_shell: bool) -> Result<Vec<Vec<f64>>> {
        let Some((kernel, pieces)) = self.reducing(by_shell) else {
            return Ok(Vec::new());
        };
        if by_shell && self.shell_pieces.is_empty() {
            self.list_shells(pieces)?;
        }
        let fits = |mean: &Mean| {
            mean.iter()
                .all(|[left, right]| (left.len() + right.len()) * pieces.turns <= TERM_TURNS)
        };
        for (number, mean) in means[0].iter().enumerate().filter(|(_, mean)| fits(mean)) {
            for product in 0..mean.len() {
                for (commands, means) in self.commands.iter_mut().zip(means) {
                    let place = [number, product, means.len()];
                    commands.record_reduction(
                        &self.kernel_plan,
                        kernel,
                        &means[number][product],
                        place,
                    );
                }
                self.submit_if_full()?;
            }
        }
        let members = self.shares(means[0].len() * pieces.count)?;
        let counts = if by_shell {
            &self.shell_pieces[..]
        } else {
            &[pieces.count]
        };
        let is_single = self.kernel_plan.layout.precision == Precision::F32;
        let totals = |shares: Vec<Complex64>| {
            let mut totals = Vec::new();
            for (mut shares, mean) in shares.chunks(pieces.count).zip(&means[0]) {
                totals.extend(counts.iter().map(|&count| {
                    let Complex64 {
                        re: plain,
                        im: scaled,
                    } = shares.split_off(..count).unwrap_or_default().iter().sum();
                    match () {
                        () if mean.is_empty() => 0.0,
                        () if !fits(mean) => f64::NAN,
                        () if is_single && plain.abs() < TAIL && scaled.is_finite() => {
                            scaled / TAIL_SCALE.powi(2)
                        }
                        () => plain,
                    }
                }));
            }
            totals
        };
        Ok(members.into_iter().map(totals).collect())
    }
}

impl StatisticsReducer for Gpu {
    fn statistics(&mut self, passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>> {
        let mut is_recorded = true;
        for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
            is_recorded &= commands
                .record_transform(&self.kernel_plan, &passes(parameter_set)[0], 0)
                .is_ok();
        }
        let (plan, stage) = (
            &self.kernel_plan,
            passes(0)[0].transform().map(|own| own.stage),
        );
        let Some(last) = plan.kernels.iter().rfind(|kernel| kernel.stage == stage) else {
            return Ok(Vec::new());
        };
        let (groups, count, points) = (
            last.groups,
            last.statistics,
            plan.layout.modes.grid.points() as f64,
        );
        let of_result = |shares: &[Complex64]| {
            let (sums, extremes) = shares.split_at(groups);
            let Complex64 {
                re: mean,
                im: mean_size,
            } = sums.iter().sum::<Complex64>() / points;
            let most = |part: fn(&Complex64) -> f64| {
                extremes.iter().map(part).fold(f64::NEG_INFINITY, f64::max)
            };
            checked_statistics(
                [mean, if is_recorded { mean_size } else { f64::NAN }],
                [-most(|own| own.im), most(|own| own.re)],
            )
        };
        let members = self.shares(2 * count * groups)?;
        Ok(members
            .iter()
            .map(|shares| shares.chunks(2 * groups).map(of_result).collect())
            .collect())
    }
}
