//! The device that steps a batch with spectral walls on a GPU.

use num_complex::Complex64;

use super::plan::WallPlan;
use super::programs::{PlacedProgram, place};
use super::record::{ProgramCall, Recorder};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::{
    Correlation, Device, Extent, GradientDevice, GridSums, Layout, Passes, PendingArrays, Report,
    SpectralDevice, Statistics, StatisticsReducer, Traffic, WorkQueue,
};
use crate::backend::gpu::adapter::Adapter;
use crate::backend::gpu::gradients::point_numbers;
use crate::backend::gpu::kernels::commands::Commands;
use crate::backend::gpu::kernels::shape::WallCoefficient;
use crate::backend::gpu::reductions::Averages;
use crate::backend::gpu::spectral::Gpu;
use crate::equation::sampling::functions::Functions;
use crate::error::Result;

pub(crate) struct WallGpu {
    gpu: Gpu,
    /// The batch's layout, with the stages of the diagnostics after those of the equation.
    layout: Layout,
    /// The programs of each parameter set. Those of the diagnostics' stages come last.
    programs: Vec<Vec<PlacedProgram>>,
    /// For each parameter set, the scalars of each stage as functions of time.
    scalars: Vec<Vec<Functions>>,
}

impl WallGpu {
    pub fn open(adapter: &Adapter, wall_plan: &WallPlan, batch_plan: &BatchPlan) -> Result<Self> {
        let mut kernel_plan = wall_plan.kernel_plan.clone();
        let programs: Vec<_> = batch_plan.wall_programs().collect();
        let placement = place(&mut kernel_plan, &programs)?;
        let sets = batch_plan.parameter_sets.iter();
        let mut scalars: Vec<_> = sets
            .map(|set| set.model().equation.stage_scalars())
            .collect();

        let mut usual_step = Commands::default();
        let mut recorder = Recorder::new(&mut usual_step, &kernel_plan, 0, 0);
        for pass in batch_plan.usual_passes() {
            recorder.pass(pass, &placement.programs[0], &mut scalars[0])?;
        }
        usual_step.teach_patterns(&mut kernel_plan);

        let mut gpu = Gpu::open(adapter, kernel_plan)?;
        gpu.upload(placement.first_constant, &placement.constants)?;
        Ok(Self {
            gpu,
            layout: batch_plan.layout.with_diagnostic_stages(),
            programs: placement.programs,
            scalars,
        })
    }
}

fn recorder(gpu: &mut Gpu, parameter_set: usize, step: u32) -> Recorder<'_> {
    Recorder::new(&mut gpu.commands[0], &gpu.kernel_plan, parameter_set, step)
}

impl Device for WallGpu {
    fn write(&mut self, member: usize, array: usize, amplitudes: &[Complex64]) -> Result<()> {
        self.gpu.write(member, array, amplitudes)
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        self.gpu.copy_out(arrays)
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.gpu.swap(first, second);
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let step = self.gpu.queue.status.count(step);
        for parameter_set in 0..self.layout.parameter_sets {
            for pass in passes(parameter_set) {
                let programs = &self.programs[parameter_set];
                let scalars = &mut self.scalars[parameter_set];
                recorder(&mut self.gpu, parameter_set, step).pass(pass, programs, scalars)?;
                self.gpu.submit_if_full()?;
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.gpu.report(measures, reports)
    }

    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn gradients(&mut self) -> Option<&mut dyn GradientDevice> {
        Some(self)
    }

    fn statistics_reducer(&mut self) -> Option<&mut dyn StatisticsReducer> {
        // A kernel plan leaves out the stages of the diagnostics if they would slow the steps.
        let planned_stages = self.gpu.kernel_plan.layout.stages.len();
        if planned_stages == self.layout.stages.len() {
            Some(self)
        } else {
            None
        }
    }

    fn queue(&mut self) -> Option<&mut dyn WorkQueue> {
        Some(&mut self.gpu)
    }

    fn traffic(&self) -> Option<Traffic> {
        self.gpu.traffic()
    }
}

impl SpectralDevice for WallGpu {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        self.gpu.set_table(parameter_set, table, values)
    }

    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let extent = self.layout.stages[stage].coefficients[index];
        let values = WallCoefficient::new(&self.layout.modes.grid, extent).rearranged(values);
        self.gpu
            .set_coefficient(parameter_set, stage, index, &values)
    }
}

impl GradientDevice for WallGpu {
    fn correlate(&mut self, correlations: &[Correlation]) -> Result<()> {
        for parameter_set in 0..self.layout.parameter_sets {
            recorder(&mut self.gpu, parameter_set, 0).correlations(correlations);
            self.gpu.submit_if_full()?;
        }
        Ok(())
    }

    fn take_grid_sums(&mut self, stage: usize) -> Result<Vec<GridSums>> {
        let grid = &self.layout.modes.grid;
        let whole = WallCoefficient::new(grid, Extent::of(grid));
        let points = whole.rearranged(&point_numbers(grid.points()));
        self.gpu.take_sums_at(stage, whole.extent(), &points)
    }
}

impl StatisticsReducer for WallGpu {
    fn statistics(&mut self, passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>> {
        let mut stage = 0;
        for (parameter_set, programs) in self.programs.iter().enumerate() {
            let Some(transform) = passes(parameter_set)[0].transform() else {
                return Ok(Vec::new());
            };
            stage = transform.stage;
            // The last stage has the last program, and so on backwards.
            let call = ProgramCall {
                program: &programs[programs.len() + stage - self.layout.stages.len()],
                first_given: self.layout.diagnostics.state,
                measures_speed: false,
            };
            recorder(&mut self.gpu, parameter_set, 0)
                .program(&call, |_| transform.scalars.clone())?;
            self.gpu.submit_if_full()?;
        }
        let weights = self.layout.modes.grid.wall_weights();
        let plane_points = self.gpu.kernel_plan.shape.fourier.grid.points();
        self.gpu
            .read_statistics(stage, |sums| averages(sums, &weights, plane_points))
    }
}

/// Each plane along the walls has the same number of workgroups' `sums`, and one of the `weights`.
fn averages(sums: &[Complex64], weights: &[f64], plane_points: usize) -> Averages {
    let along_walls = |of_plane: &[Complex64]| {
        let means = of_plane.iter().sum::<Complex64>() / plane_points as f64;
        [means.re, means.im]
    };
    let profile: Vec<[f64; 2]> = sums
        .chunks(sums.len() / weights.len())
        .map(along_walls)
        .collect();
    let [mean, mean_size] = [0, 1].map(|kind| {
        let weighted = profile
            .iter()
            .zip(weights)
            .map(|(means, weight)| means[kind] * weight);
        weighted.sum()
    });
    Averages {
        mean,
        mean_size,
        profile,
    }
}
