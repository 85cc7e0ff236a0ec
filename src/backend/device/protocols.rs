//! The traits of a device. Every device has `Device`, and offers those others that it supports.

use std::sync::Arc;

use num_complex::Complex64;

use super::pass::{Correlation, Mean, Pass, Passes};
use super::report::{KernelTime, Report, Statistics, Traffic};
use crate::backend::tiling::Tiling;
use crate::error::Result;
use crate::model::band_forcing::BandMode;

/// Some arrays of each member, on the stored modes. A member that has blown up since the last
/// report has none.
pub(crate) type MemberArrays = Vec<Option<Vec<Vec<Complex64>>>>;

/// Waits, on any thread, for arrays that are being copied from a device.
pub(crate) type PendingArrays = Box<dyn FnOnce() -> Result<MemberArrays> + Send>;

/// Holds the arrays of a batch, and runs passes on them. Arrays start as zero. Work may be queued
/// until `report`.
///
/// The methods that give an `Option` lead to the other protocols. A device overrides those that it
/// offers.
pub(crate) trait Device {
    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()>;
    /// The arrays as they are after the work so far. Later work need not wait for the copy.
    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays>;
    /// Exchanges two arrays without moving their data.
    fn swap(&mut self, first: usize, second: usize);
    /// Runs the passes of step number `step`.
    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()>;
    /// Waits for queued work, and fills in each member's report, with its first `measures` changes.
    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()>;

    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        None
    }

    fn bands(&mut self) -> Option<&mut dyn BandDevice> {
        None
    }

    fn sparse(&mut self) -> Option<&mut dyn SparseDevice> {
        None
    }

    fn mean_reducer(&mut self) -> Option<&mut dyn MeanReducer> {
        None
    }

    fn statistics_reducer(&mut self) -> Option<&mut dyn StatisticsReducer> {
        None
    }

    fn gradients(&mut self) -> Option<&mut dyn GradientDevice> {
        None
    }

    fn queue(&mut self) -> Option<&mut dyn WorkQueue> {
        None
    }

    fn tiled(&mut self) -> Option<&mut dyn TiledDevice> {
        None
    }

    /// The work so far, if the device is a GPU.
    fn traffic(&self) -> Option<Traffic> {
        None
    }
}

/// A device whose arrays are spectra. It holds tables and coefficients beside them.
pub(crate) trait SpectralDevice {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()>;
    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()>;
}

/// A device that can force bands of Fourier modes.
pub(crate) trait BandDevice {
    /// Bands are set in order. The parameter set's members have the seeds from `seed` on.
    fn set_band(
        &mut self,
        parameter_set: usize,
        number: usize,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) -> Result<()>;
}

/// A device whose arrays are grid values, and whose weights are sparse matrices.
pub(crate) trait SparseDevice {
    /// Makes the matrices that a parameter set's usual passes need.
    fn prepare(&mut self, parameter_set: usize, passes: &[&Pass]) -> Result<()>;
    /// What the matrices show to be worth a warning.
    fn warnings(&mut self) -> Vec<String>;
    /// Describes the first parameter set's matrices, line by line.
    fn describe_matrices(&mut self) -> Vec<String>;
}

/// A device that takes means of products of its spectra.
pub(crate) trait MeanReducer {
    /// Whether it can split a mean by shell.
    fn has_shells(&self) -> bool;
    /// Gives each member the means of its parameter set. All sets have means of the same shapes. A
    /// mean is one number, or `by_shell` one for each shell. A mean that the device cannot take is
    /// NaN.
    fn means_of_products(&mut self, means: &[Vec<&Mean>], by_shell: bool) -> Result<Vec<Vec<f64>>>;
}

/// A device that reduces pointwise results on the grid.
pub(crate) trait StatisticsReducer {
    /// Runs the one pass of a stage of the diagnostics, and gives each member's statistics.
    fn statistics(&mut self, passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>>;
}

/// The values of each grid sum of one stage, for one member.
pub(crate) type GridSums = Vec<Vec<f64>>;

/// A device that adds up what a reverse sweep gives to the gradients of parameters and coefficients.
pub(crate) trait GradientDevice {
    /// Makes these updates for every member. Their targets have been written before.
    fn correlate(&mut self, correlations: &[Correlation]) -> Result<()>;
    /// Gives each member's grid sums of a `stage`, and starts them again from zero.
    fn take_grid_sums(&mut self, stage: usize) -> Result<Vec<GridSums>>;
}

/// The queue through which a GPU gets its kernels.
pub(crate) trait WorkQueue {
    /// Starts timing each kernel, which slows the steps, and gives the times since the last call.
    fn time_kernels(&mut self) -> Result<Vec<KernelTime>>;
    /// Takes the GPU away, as a driver's reset would. If the loss `is_silent`, one submit is lost
    /// and nothing is reported.
    #[cfg(test)]
    fn lose(&self, is_silent: bool);
}

/// A GPU that can share the lines of its transforms out in several ways.
pub(crate) trait TiledDevice {
    /// Takes another tiling from here on, and gives the workgroups and the threads that each kernel
    /// then has.
    fn retile(&mut self, tiling: Tiling) -> Result<Vec<[usize; 2]>>;
}

/// Which reductions a device supports.
#[derive(Clone, Copy)]
pub(crate) struct Reductions {
    pub means: bool,
    /// Whether means can be split by shell.
    pub shells: bool,
    pub statistics: bool,
}

impl Reductions {
    pub fn of(device: &mut (impl Device + ?Sized)) -> Self {
        Self {
            means: device.mean_reducer().is_some(),
            shells: device
                .mean_reducer()
                .is_some_and(|reducer| reducer.has_shells()),
            statistics: device.statistics_reducer().is_some(),
        }
    }
}

/// The device of a case, on whichever back end.
pub(crate) type AnyDevice = dyn Device + Send;

/// These questions are for callers that do not know the back end. The answer is empty if the device
/// lacks the protocol.
impl AnyDevice {
    pub fn warnings(&mut self) -> Vec<String> {
        self.sparse().map_or_else(Vec::new, SparseDevice::warnings)
    }

    pub fn matrices(&mut self) -> Option<Vec<String>> {
        self.sparse().map(SparseDevice::describe_matrices)
    }

    pub fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        self.queue().map_or(Ok(Vec::new()), WorkQueue::time_kernels)
    }

    pub fn retile(&mut self, tiling: Tiling) -> Result<Vec<[usize; 2]>> {
        self.tiled()
            .map_or(Ok(Vec::new()), |device| device.retile(tiling))
    }

    #[cfg(test)]
    pub fn lose(&mut self, is_silent: bool) {
        let queue = self.queue().expect("only a GPU can be lost");
        queue.lose(is_silent);
    }
}
