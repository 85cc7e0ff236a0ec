//! Reduces arrays on the device. Each group of threads leaves its share, and the host adds those up
//! in f64.

use num_complex::Complex64;

use super::kernels::commands::TERM_TURNS;
use super::kernels::constants::{OUT_OF_RANGE, TAIL_SCALE};
use super::kernels::dispatch::{ProductPlace, Scope};
use super::kernels::job::{Job, Pieces};
use super::runtime::heap::word_as_reals;
use super::spectral::Gpu;
use crate::backend::device::{Mean, MeanReducer, Passes, Statistics, StatisticsReducer};
use crate::error::Result;
use crate::precision::Precision;

/// In f32, the scaled sum is taken where the plain one is less than this.
const TAIL: f64 = 1e-25;
/// This number fills the gaps in the list of the modes by shell.
const NO_MODE: u32 = u32::MAX;

/// The means of a pointwise result, as `Statistics` has them.
pub(super) struct Averages {
    pub mean: f64,
    pub mean_size: f64,
    pub profile: Vec<[f64; 2]>,
}

/// Adds up the shares of a mean. Each has its plain value as its real part, and its scaled value as
/// its imaginary part.
fn total(shares: &[Complex64], precision: Precision) -> f64 {
    let Complex64 {
        re: plain,
        im: scaled,
    } = shares.iter().sum();
    if precision == Precision::F32 && plain.abs() < TAIL && scaled.is_finite() {
        scaled / TAIL_SCALE.powi(2)
    } else {
        plain
    }
}

/// Joins `averages` with the `extremes` that the workgroups have left. Each of those has the
/// largest value as its real part, and the largest negative as its imaginary part.
fn with_extremes(averages: Averages, extremes: &[Complex64]) -> Statistics {
    let largest =
        |part: fn(&Complex64) -> f64| extremes.iter().map(part).fold(f64::NEG_INFINITY, f64::max);
    let most = largest(|extreme| extreme.re);
    let least = -largest(|extreme| extreme.im);
    let is_in_range = least.abs().max(most.abs()) < OUT_OF_RANGE / 2.0;
    Statistics {
        mean: averages.mean,
        mean_size: if is_in_range {
            averages.mean_size
        } else {
            f64::NAN
        },
        least,
        most,
        profile: averages.profile,
    }
}

impl Gpu {
    /// The number of the kernel for means, and how it cuts up the modes.
    fn reducing_kernel(&self, by_shell: bool) -> Option<(usize, Pieces)> {
        let mut kernels = self.kernel_plan.kernels.iter().enumerate();
        kernels.find_map(|(number, kernel)| match kernel.job {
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
            let indices = chunk.first as u32..;
            for ((index, &mode), squared) in indices.zip(&chunk.modes).zip(&chunk.squared) {
                if let Some(list) = lists.get_mut(shells.index(squared.sqrt()))
                    && layout.modes.holds(mode)
                {
                    list.push(index);
                }
            }
        }
        let mut entries = Vec::new();
        for list in lists {
            self.shell_pieces.push(list.len().div_ceil(pieces.modes()));
            entries.extend(list);
            entries.resize(entries.len().next_multiple_of(pieces.modes()), NO_MODE);
        }
        entries.resize(pieces.count * pieces.modes(), NO_MODE);
        let reals: Vec<f64> = entries.into_iter().flat_map(word_as_reals).collect();
        self.upload(self.kernel_plan.addresses.shell_modes as usize, &reals)
    }

    /// Waits for a `stage` of the diagnostics, and gives each member's statistics of each result.
    ///
    /// The function `average` gets one sum from each workgroup. The real part of that is the sum of
    /// the result's values, and its imaginary part is the sum of their sizes.
    pub(super) fn read_statistics(
        &mut self,
        stage: usize,
        average: impl Fn(&[Complex64]) -> Averages,
    ) -> Result<Vec<Vec<Statistics>>> {
        let Some((_, last_kernel)) = self.kernel_plan.kernels_of(stage).last() else {
            return Ok(Vec::new());
        };
        let groups = last_kernel.groups;
        let share_count = 2 * last_kernel.statistics * groups;
        let of_result = |shares: &[Complex64]| {
            let (sums, extremes) = shares.split_at(groups);
            with_extremes(average(sums), extremes)
        };
        let of_member =
            |shares: &Vec<Complex64>| shares.chunks(2 * groups).map(of_result).collect();
        let members = self.read_packed(self.kernel_plan.addresses.shares, share_count)?;
        Ok(members.iter().map(of_member).collect())
    }
}

impl MeanReducer for Gpu {
    fn has_shells(&self) -> bool {
        self.reducing_kernel(true).is_some()
    }

    fn means_of_products(&mut self, means: &[Vec<&Mean>], by_shell: bool) -> Result<Vec<Vec<f64>>> {
        let Some((kernel, pieces)) = self.reducing_kernel(by_shell) else {
            return Ok(Vec::new());
        };
        if by_shell && self.shell_pieces.is_empty() {
            self.list_shells(pieces)?;
        }
        let fits_kernel = |mean: &Mean| {
            mean.iter()
                .all(|[left, right]| (left.len() + right.len()) * pieces.turns <= TERM_TURNS)
        };
        // The means of all parameter sets have the shapes of the first set's.
        let shapes = &means[0];
        for (number, mean) in shapes.iter().enumerate() {
            if !fits_kernel(mean) {
                continue;
            }
            for product in 0..mean.len() {
                let place = ProductPlace {
                    mean: number,
                    product,
                    means: shapes.len(),
                };
                for (commands, of_set) in self.commands.iter_mut().zip(means) {
                    let factors = &of_set[number][product];
                    commands.record_reduction(&self.kernel_plan, kernel, factors, place);
                }
                self.submit_if_full()?;
            }
        }
        let address = self.kernel_plan.addresses.shares;
        let members = self.read_packed(address, shapes.len() * pieces.count)?;
        let pieces_per_total = if by_shell {
            &self.shell_pieces[..]
        } else {
            &[pieces.count]
        };
        let totals = |shares: Vec<Complex64>| {
            let mut totals = Vec::new();
            for (mut of_mean, mean) in shares.chunks(pieces.count).zip(shapes) {
                for &count in pieces_per_total {
                    let of_total = of_mean.split_off(..count).unwrap_or_default();
                    totals.push(if mean.is_empty() {
                        0.0
                    } else if fits_kernel(mean) {
                        total(of_total, self.kernel_plan.layout.precision)
                    } else {
                        f64::NAN
                    });
                }
            }
            totals
        };
        Ok(members.into_iter().map(totals).collect())
    }
}

impl StatisticsReducer for Gpu {
    fn statistics(&mut self, passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>> {
        let Some(transform) = passes(0)[0].transform() else {
            return Ok(Vec::new());
        };
        let scope = Scope::new(&self.kernel_plan, 0);
        // The host takes a diagnostic that has too many terms for a kernel.
        let mut is_recorded = true;
        for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
            let pass = &passes(parameter_set)[0];
            is_recorded &= commands
                .record_transform(&self.kernel_plan, pass, scope)
                .is_ok();
        }
        let points = self.kernel_plan.layout.modes.grid.points() as f64;
        self.read_statistics(transform.stage, |sums| {
            let means = sums.iter().sum::<Complex64>() / points;
            Averages {
                mean: means.re,
                mean_size: if is_recorded { means.im } else { f64::NAN },
                profile: Vec::new(),
            }
        })
    }
}
