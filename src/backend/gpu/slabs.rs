//! A GPU's part of a grid that is split over ranks.
//!
//! It is two devices, each with an ordinary kernel plan for a grid of its own. One has the rank's
//! columns, and runs the kernels along the other axes. One has the rank's planes, and runs those
//! along the rows. Work space goes between them through the host.

use std::sync::Arc;

use num_complex::Complex64;

use super::Gpu;
use super::adapter::Adapter;
use super::kernel::{Job, ROW_AXIS};
use super::kernel_plan::{Kernel, KernelPlan};
use crate::backend::band_forcing::{self, BandArrays};
use crate::backend::device::{
    BandDevice, BandLayout, BandMode, BandUpdate, Device, Extent, Layout, Pass, Passes,
    PendingArrays, Report, SpectralDevice, Traffic, Transform,
};
use crate::basis::MAX_AXES;
use crate::error::Result;
use crate::ranks::slab::Slab;

fn is_on_rows(kernel: &Kernel) -> bool {
    matches!(kernel.job, Job::LongPacking(_))
        || kernel.tile().is_some_and(|tile| tile.axis == ROW_AXIS)
}

pub(crate) struct Slabs {
    layout: Layout,
    slab: Slab,
    columns: Gpu,
    planes: Gpu,
    /// Each band's modes, where they are among the rank's, and its seed.
    bands: Vec<(Arc<Vec<BandMode>>, Vec<usize>, u64)>,
}

impl Gpu {
    /// Where in work space a value lies between the kernels on rows and the others. Rows are
    /// counted along the axes before theirs.
    fn work_address(&self, row: usize, column: usize, slots: usize) -> usize {
        let KernelPlan {
            decompositions,
            pitches,
            layout,
            ..
        } = &self.kernel_plan;
        let start = row / decompositions[1].points * pitches[0]
            + row % decompositions[1].points * pitches[1];
        start * layout.slots()
            + column
                * if decompositions[ROW_AXIS].levels.len() == 1 {
                    slots
                } else {
                    layout.slots()
                }
    }

    /// So many `slots` of the first `rows`, column by column. They are NaN once the state has blown
    /// up.
    fn read_work(&mut self, rows: usize, slots: usize) -> Result<Vec<Complex64>> {
        let (address, len) = (
            self.kernel_plan.addresses.work,
            self.kernel_plan.addresses.work_pitch,
        );
        let work = self.download(&[address], [len; 2])?()?
            .remove(0)
            .map_or_else(|| vec![f64::NAN.into(); len], |mut own| own.remove(0));
        let places = (0..self.kernel_plan.layout.modes.columns())
            .flat_map(|column| (0..rows).map(move |row| (row, column)));
        Ok(places
            .flat_map(|(row, column)| &work[self.work_address(row, column, slots)..][..slots])
            .copied()
            .collect())
    }

    /// Any rows beyond those given repeat them.
    fn write_work(&mut self, values: &[Complex64], slots: usize) -> Result<()> {
        let (modes, mut work) = (
            &self.kernel_plan.layout.modes,
            vec![Complex64::ZERO; self.kernel_plan.addresses.work_pitch],
        );
        for (column, values) in values.chunks(values.len() / modes.columns()).enumerate() {
            for (row, values) in (0..modes.grid.rows()).zip(values.chunks(slots).cycle()) {
                work[self.work_address(row, column, slots)..][..slots].copy_from_slice(values);
            }
        }
        self.upload(
            self.kernel_plan.addresses.work as usize,
            bytemuck::cast_slice(&work),
        )
    }

    /// Runs those of a pass's kernels that come before the rows (0), on them (1), or after them
    /// (2), and then its other sums.
    fn run_part(&mut self, pass: &Pass, part: usize, step: u64) -> Result<()> {
        let step = self.pipelines.status.count(step);
        self.submit()?;
        let (kernel_plan, commands) = (&self.kernel_plan, &mut self.commands[0]);
        let mut left = commands.record_transform(kernel_plan, pass, step)?;
        let mut reached = 0;
        commands.dispatches.retain(|dispatch| {
            reached = if is_on_rows(&kernel_plan.kernels[dispatch.kernel]) {
                1
            } else {
                2 * reached.min(1)
            };
            reached == part
        });
        commands.bytes = commands
            .dispatches
            .iter()
            .map(|dispatch| dispatch.bytes)
            .sum();
        while part == 2 && !left.is_empty() {
            left = self.commands[0].record_update(&self.kernel_plan, left, step);
            self.submit_if_full()?;
        }
        Ok(())
    }
}

/// Copies of some arrays, for a band.
struct Copies<'a> {
    numbers: &'a [usize],
    arrays: Vec<Vec<Complex64>>,
    places: &'a [usize],
}

impl Copies<'_> {
    fn position(&self, array: usize) -> usize {
        self.numbers
            .iter()
            .take_while(|&&number| number != array)
            .count()
    }
}

impl BandArrays for Copies<'_> {
    fn at(&self, array: usize, entry: usize) -> Complex64 {
        self.arrays[self.position(array)][self.places[entry]]
    }

    fn set(&mut self, array: usize, entry: usize, value: Complex64) {
        let position = self.position(array);
        self.arrays[position][self.places[entry]] = value;
    }
}

impl Slabs {
    /// For the columns and for the planes.
    pub fn kernel_plans(layout: &Layout, limits: &wgpu::Limits) -> Result<[KernelPlan; 2]> {
        let (modes, mut whole) = (
            &layout.modes,
            Layout {
                bands: Vec::new(),
                ..layout.clone()
            },
        );
        let (last, first) = (modes.highest.len() - 1, MAX_AXES - modes.highest.len());
        whole.modes = modes.whole();
        let mut columns = whole.clone();
        (
            columns.modes.highest[last],
            columns.modes.grid.axes[last].size,
        ) = (modes.columns() - 1, 2 * modes.columns());
        columns
            .stages
            .iter_mut()
            .flat_map(|stage| &mut stage.coefficients)
            .for_each(|extent| *extent = Extent([1; MAX_AXES]));
        // An axis of one point would have no kernels of its own.
        let (mut planes, count) = (
            Layout {
                arrays: 0,
                tables: Vec::new(),
                ..whole
            },
            modes.grid.own_planes().len().max(2),
        );
        (planes.modes.highest[0], planes.modes.grid.axes[0].size) = (0, count);
        for Extent(sizes) in planes
            .stages
            .iter_mut()
            .flat_map(|stage| &mut stage.coefficients)
            .filter(|extent| extent.0[first] > 1)
        {
            sizes[first] = count;
        }
        Ok([
            KernelPlan {
                has_mean: modes.has_mean(),
                ..KernelPlan::of_stages(&columns, limits, false)?
            },
            KernelPlan::of_stages(&planes, limits, false)?,
        ])
    }

    pub fn open(
        adapter: &Adapter,
        layout: &Layout,
        [columns, planes]: [KernelPlan; 2],
    ) -> Result<Self> {
        let (columns, planes) = (Gpu::open(adapter, columns)?, Gpu::open(adapter, planes)?);
        Ok(Self {
            layout: layout.clone(),
            slab: layout.modes.grid.slab,
            columns,
            planes,
            bands: Vec::new(),
        })
    }

    /// Constant power needs a sum over the ranks, so bands are forced on the host.
    fn band_update(&mut self, band_update: &BandUpdate) -> Result<()> {
        let ((band, places, seed), layout): (_, BandLayout) = (
            &self.bands[band_update.band],
            self.layout.bands[band_update.band],
        );
        let zeros =
            || vec![vec![Complex64::ZERO; self.layout.modes.len()]; band_update.arrays.len()];
        let arrays = self.columns.copy_out(&band_update.arrays)?()?
            .remove(0)
            .unwrap_or_else(zeros);
        let mut copies = Copies {
            numbers: &band_update.arrays,
            arrays,
            places,
        };
        band_forcing::apply(band_update, layout, band, *seed, &mut copies);
        band_update
            .arrays
            .iter()
            .zip(&copies.arrays)
            .try_for_each(|(&array, values)| self.columns.write(0, array, values))
    }

    fn transform(&mut self, pass: &Pass, transform: &Transform, step: u64) -> Result<()> {
        let (plan, grid) = (
            &self.layout.stages[transform.stage].plan,
            &self.layout.modes.grid,
        );
        let (inputs, products, planes) =
            (plan.inputs.len(), plan.products.len(), grid.axes[0].size);
        let shape = |slots: usize| {
            [
                self.layout.modes.all_columns(),
                planes,
                grid.rows() / planes * slots,
            ]
        };
        if inputs > 0 {
            self.columns
                .run_part(&Pass::of_transform(transform.clone()), 0, step)?;
            let work = self
                .slab
                .to_planes(self.columns.read_work(grid.rows(), inputs)?, shape(inputs));
            self.planes.write_work(&work, inputs)?;
        }
        let on_rows = Transform {
            inputs: Vec::new(),
            ..transform.clone()
        };
        self.planes
            .run_part(&Pass::of_transform(on_rows), 1, step)?;
        if products > 0 {
            let work = self
                .planes
                .read_work(grid.own_points() / grid.row_size(), products)?;
            self.columns
                .write_work(&self.slab.to_columns(work, shape(products)), products)?;
        }
        self.columns.run_part(pass, 2, step)
    }
}

impl SpectralDevice for Slabs {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        self.columns.set_table(parameter_set, table, values)
    }

    /// A rank has the planes that the transform along x leaves at its positions, and each device
    /// reorders its own.
    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let (Extent(sizes), grid) = (
            self.layout.stages[stage].coefficients[index],
            &self.layout.modes.grid,
        );
        let axis = MAX_AXES - grid.axes.len();
        if sizes[axis] == 1 {
            return self
                .planes
                .set_coefficient(parameter_set, stage, index, values);
        }
        let [of_all, of_own] =
            [&self.columns, &self.planes].map(|gpu| gpu.kernel_plan.decompositions[axis].clone());
        let (mut wanted, plane_at, place_of) =
            (vec![0; of_own.points], of_all.point_at(), of_own.point_at());
        (0..of_own.points)
            .zip(grid.own_planes().cycle())
            .for_each(|(own, position)| wanted[place_of(own)] = plane_at(position));
        let values = self.slab.fetch(
            values,
            [sizes[axis], sizes[axis + 1..].iter().product()],
            &wanted,
        );
        self.planes
            .set_coefficient(parameter_set, stage, index, &values)
    }
}

impl BandDevice for Slabs {
    fn set_band(&mut self, _: usize, _: usize, band: &Arc<Vec<BandMode>>, seed: u64) -> Result<()> {
        self.bands.push((
            band.clone(),
            band.iter()
                .filter_map(|own| self.layout.modes.index(own.mode))
                .collect(),
            seed,
        ));
        Ok(())
    }
}

impl Device for Slabs {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn bands(&mut self) -> Option<&mut dyn BandDevice> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        self.columns.write(member, array, spectrum)
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        self.columns.copy_out(arrays)
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.columns.swap(first, second);
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        for pass in passes(0) {
            pass.band_updates
                .iter()
                .try_for_each(|band_update| self.band_update(band_update))?;
            match pass.transform() {
                Some(transform) => self.transform(pass, transform, step)?,
                None => self.columns.run_part(pass, 2, step)?,
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.planes.report(0, reports)?;
        self.columns.report(measures, reports)
    }

    fn traffic(&self) -> Option<Traffic> {
        let [a, b] = [self.columns.traffic, self.planes.traffic];
        Some(Traffic {
            dispatches: a.dispatches + b.dispatches,
            bytes: a.bytes + b.bytes,
            read_backs: a.read_backs,
        })
    }
}
