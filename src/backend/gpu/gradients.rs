//! The sums that a reverse sweep keeps on a GPU.

use super::kernels::dispatch::Scope;
use super::spectral::Gpu;
use crate::backend::device::{Correlation, Extent, GradientDevice, GridSums, in_grid_order};
use crate::error::Result;

impl Gpu {
    /// Gives each member's grid sums of a `stage`, and clears them. `points` has the number of each
    /// point of the grid, as a coefficient of this `extent` would be given to the device.
    pub(super) fn take_sums_at(
        &mut self,
        stage: usize,
        extent: Extent,
        points: &[f64],
    ) -> Result<Vec<GridSums>> {
        let plan = &self.kernel_plan;
        let ordered = plan.ordered(extent, points);
        let stored_points: Vec<usize> = ordered.into_iter().map(|point| point as usize).collect();
        let reals = plan.layout.stages[stage].plan.grid_sums.len() * stored_points.len();
        let address = plan.addresses.grid_sums[stage];
        let members = self.read_packed(address, reals / 2)?;
        self.upload(address as usize, &vec![0.0; reals * members.len()])?;
        let of_member = |pairs: &Vec<_>| {
            let sums = bytemuck::cast_slice(pairs).chunks(stored_points.len());
            sums.map(|stored| in_grid_order(stored, &stored_points, points.len()))
                .collect()
        };
        Ok(members.iter().map(of_member).collect())
    }
}

/// The numbers of so many points, as the values of a coefficient.
pub(super) fn point_numbers(count: usize) -> Vec<f64> {
    (0..count).map(|point| point as f64).collect()
}

impl GradientDevice for Gpu {
    fn correlate(&mut self, correlations: &[Correlation]) -> Result<()> {
        let scope = Scope::new(&self.kernel_plan, 0);
        for commands in &mut self.commands {
            commands.record_correlations(&self.kernel_plan, correlations, scope);
        }
        self.submit_if_full()
    }

    fn take_grid_sums(&mut self, stage: usize) -> Result<Vec<GridSums>> {
        let grid = &self.kernel_plan.layout.modes.grid;
        self.take_sums_at(stage, Extent::of(grid), &point_numbers(grid.points()))
    }
}
