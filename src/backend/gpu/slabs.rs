//! A GPU's part of a grid that is split over ranks.
//!
//! It is two devices, each with an ordinary kernel plan for a grid of its own. One has the rank's
//! columns, and runs the kernels along the other axes. One has the rank's planes, and runs those
//! along the rows. Work space goes between them through the host.

use std::sync::Arc;

use num_complex::Complex64;

use super::adapter::Adapter;
use super::kernels::dispatch::Scope;
use super::kernels::job::Job;
use super::kernels::kernel::Kernel;
use super::kernels::plan::KernelPlan;
use super::kernels::shape::ROW_AXIS;
use super::spectral::Gpu;
use crate::backend::device::{
    BandDevice, BandUpdate, Device, Extent, Layout, Pass, Passes, PendingArrays, Report,
    SpectralDevice, Traffic, Transform,
};
use crate::backend::host_forcing;
use crate::backend::host_forcing::BandArrays;
use crate::basis::MAX_AXES;
use crate::error::Result;
use crate::model::band_forcing::BandMode;
use crate::ranks::slab::Slab;

fn is_on_rows(kernel: &Kernel) -> bool {
    matches!(kernel.job, Job::LongPacking(_))
        || kernel.tile().is_some_and(|tile| tile.axis == ROW_AXIS)
}

/// The kernels of a stage that one device runs at a time: those before the rows, on them, or after.
#[derive(Clone, Copy, PartialEq)]
enum Leg {
    ToGrid,
    Rows,
    /// The sums that do not ride on the transform follow these kernels.
    ToModes,
}

/// A band, as the host forces it.
struct HostBand {
    modes: Arc<Vec<BandMode>>,
    /// Where the rank's arrays have those of the modes that it owns.
    places: Vec<usize>,
    seed: u64,
}

pub(crate) struct Slabs {
    layout: Layout,
    slab: Slab,
    columns: Gpu,
    planes: Gpu,
    bands: Vec<HostBand>,
}

impl Gpu {
    /// Where in work space a value lies between the kernels on rows and the others. Rows are
    /// counted along the axes before theirs.
    fn work_address(&self, row: usize, column: usize, slots: usize) -> usize {
        let plan = &self.kernel_plan;
        let rows_per_plane = plan.decompositions[1].points;
        let start = row / rows_per_plane * plan.pitches[0] + row % rows_per_plane * plan.pitches[1];
        let all_slots = plan.layout.slots();
        let column_pitch = if plan.decompositions[ROW_AXIS].fits_tile() {
            slots
        } else {
            all_slots
        };
        start * all_slots + column * column_pitch
    }

    /// So many `slots` of the first `rows`, column by column. They are NaN once the state has blown
    /// up.
    fn read_work(&mut self, rows: usize, slots: usize) -> Result<Vec<Complex64>> {
        let addresses = &self.kernel_plan.addresses;
        let work = self
            .read_packed(addresses.work, addresses.work_pitch)?
            .remove(0);
        let mut values = Vec::new();
        for column in 0..self.kernel_plan.layout.modes.columns() {
            for row in 0..rows {
                values.extend(&work[self.work_address(row, column, slots)..][..slots]);
            }
        }
        Ok(values)
    }

    /// Writes so many `slots` of some rows, column by column. Any further rows repeat them.
    fn write_work(&mut self, values: &[Complex64], slots: usize) -> Result<()> {
        let modes = &self.kernel_plan.layout.modes;
        let mut work = vec![Complex64::ZERO; self.kernel_plan.addresses.work_pitch];
        for (column, values) in values.chunks(values.len() / modes.columns()).enumerate() {
            for (row, values) in (0..modes.grid.rows()).zip(values.chunks(slots).cycle()) {
                work[self.work_address(row, column, slots)..][..slots].copy_from_slice(values);
            }
        }
        let address = self.kernel_plan.addresses.work as usize;
        self.upload(address, bytemuck::cast_slice(&work))
    }

    /// Runs one `leg` of a pass.
    fn run_leg(&mut self, pass: &Pass, leg: Leg, step: u64) -> Result<()> {
        let scope = Scope::new(&self.kernel_plan, self.queue.status.count(step));
        self.submit()?;
        let commands = &mut self.commands[0];
        let mut sums_left = commands.record_transform(&self.kernel_plan, pass, scope)?;
        let mut reached = Leg::ToGrid;
        for dispatch in commands.take_dispatches(0) {
            if is_on_rows(&self.kernel_plan.kernels[dispatch.kernel]) {
                reached = Leg::Rows;
            } else if reached == Leg::Rows {
                reached = Leg::ToModes;
            }
            if reached == leg {
                commands.push(dispatch);
            }
        }
        while leg == Leg::ToModes && !sums_left.is_empty() {
            sums_left = self.commands[0].record_update(&self.kernel_plan, sums_left, scope);
            self.submit_if_full()?;
        }
        Ok(())
    }
}

/// The host's copies of the arrays that a band update works on.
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

/// The layout of a whole grid whose modes are the rank's columns.
fn layout_of_columns(whole: &Layout, columns: usize) -> Layout {
    let mut layout = whole.clone();
    let last = layout.modes.highest.len() - 1;
    layout.modes.highest[last] = columns - 1;
    layout.modes.grid.axes[last].size = 2 * columns;
    for extent in layout
        .stages
        .iter_mut()
        .flat_map(|stage| &mut stage.coefficients)
    {
        *extent = Extent([1; MAX_AXES]);
    }
    layout
}

/// The layout of a whole grid whose points are the rank's planes.
fn layout_of_planes(whole: &Layout, planes: usize) -> Layout {
    let mut layout = Layout {
        arrays: 0,
        tables: Vec::new(),
        ..whole.clone()
    };
    // An axis of one point would have no kernels of its own.
    let planes = planes.max(2);
    layout.modes.highest[0] = 0;
    layout.modes.grid.axes[0].size = planes;
    let first_axis = MAX_AXES - layout.modes.highest.len();
    for Extent(sizes) in layout
        .stages
        .iter_mut()
        .flat_map(|stage| &mut stage.coefficients)
    {
        if sizes[first_axis] > 1 {
            sizes[first_axis] = planes;
        }
    }
    layout
}

impl Slabs {
    /// The kernel plans for the columns and for the planes.
    pub fn kernel_plans(layout: &Layout, limits: &wgpu::Limits) -> Result<[KernelPlan; 2]> {
        let modes = &layout.modes;
        let whole = Layout {
            modes: modes.whole(),
            bands: Vec::new(),
            ..layout.clone()
        };
        let columns = layout_of_columns(&whole, modes.columns());
        let planes = layout_of_planes(&whole, modes.grid.own_planes().len());
        let mut of_columns = KernelPlan::of_stages(&columns, limits, false)?;
        of_columns.has_mean = modes.has_mean();
        Ok([of_columns, KernelPlan::of_stages(&planes, limits, false)?])
    }

    pub fn open(
        adapter: &Adapter,
        layout: &Layout,
        [columns, planes]: [KernelPlan; 2],
    ) -> Result<Self> {
        Ok(Self {
            layout: layout.clone(),
            slab: layout.modes.grid.slab,
            columns: Gpu::open(adapter, columns)?,
            planes: Gpu::open(adapter, planes)?,
            bands: Vec::new(),
        })
    }

    /// Constant power needs a sum over the ranks, so bands are forced on the host.
    fn band_update(&mut self, band_update: &BandUpdate) -> Result<()> {
        let band = &self.bands[band_update.band];
        let numbers = &band_update.arrays;
        let zeros = || vec![vec![Complex64::ZERO; self.layout.modes.len()]; numbers.len()];
        let mut members = self.columns.copy_out(numbers)?()?;
        let mut copies = Copies {
            numbers,
            arrays: members.remove(0).unwrap_or_else(zeros),
            places: &band.places,
        };
        let band_layout = self.layout.bands[band_update.band];
        host_forcing::apply(
            band_update,
            band_layout,
            &band.modes,
            band.seed,
            &mut copies,
        );
        for (&array, values) in numbers.iter().zip(&copies.arrays) {
            self.columns.write(0, array, values)?;
        }
        Ok(())
    }

    fn transform(&mut self, pass: &Pass, transform: &Transform, step: u64) -> Result<()> {
        let stage = &self.layout.stages[transform.stage].plan;
        let inputs = stage.inputs.len();
        let products = stage.products.len();
        let grid = &self.layout.modes.grid;
        let planes = grid.axes[0].size;
        let all_columns = self.layout.modes.all_columns();
        let shape = |slots: usize| [all_columns, planes, grid.rows() / planes * slots];
        if inputs > 0 {
            let without_sums = Pass::of_transform(transform.clone());
            self.columns.run_leg(&without_sums, Leg::ToGrid, step)?;
            let in_columns = self.columns.read_work(grid.rows(), inputs)?;
            let in_planes = self.slab.to_planes(in_columns, shape(inputs));
            self.planes.write_work(&in_planes, inputs)?;
        }
        let on_rows = Pass::of_transform(Transform {
            inputs: Vec::new(),
            ..transform.clone()
        });
        self.planes.run_leg(&on_rows, Leg::Rows, step)?;
        if products > 0 {
            let rows = grid.own_points() / grid.row_size();
            let in_planes = self.planes.read_work(rows, products)?;
            let in_columns = self.slab.to_columns(in_planes, shape(products));
            self.columns.write_work(&in_columns, products)?;
        }
        self.columns.run_leg(pass, Leg::ToModes, step)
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
        let Extent(sizes) = self.layout.stages[stage].coefficients[index];
        let grid = &self.layout.modes.grid;
        let axis = MAX_AXES - grid.axes.len();
        if sizes[axis] == 1 {
            return self
                .planes
                .set_coefficient(parameter_set, stage, index, values);
        }
        let plane_at = self.columns.kernel_plan.decompositions[axis].point_at();
        let local_axis = &self.planes.kernel_plan.decompositions[axis];
        let mut wanted = vec![0; local_axis.points];
        let local_places = (0..local_axis.points).map(local_axis.point_at());
        for (place, position) in local_places.zip(grid.own_planes().cycle()) {
            wanted[place] = plane_at(position);
        }
        let plane_len = sizes[axis + 1..].iter().product();
        let values = self.slab.fetch(values, [sizes[axis], plane_len], &wanted);
        self.planes
            .set_coefficient(parameter_set, stage, index, &values)
    }
}

impl BandDevice for Slabs {
    fn set_band(&mut self, _: usize, _: usize, band: &Arc<Vec<BandMode>>, seed: u64) -> Result<()> {
        let places = band
            .iter()
            .filter_map(|forced| self.layout.modes.index(forced.mode));
        self.bands.push(HostBand {
            modes: band.clone(),
            places: places.collect(),
            seed,
        });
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
            for band_update in &pass.band_updates {
                self.band_update(band_update)?;
            }
            match pass.transform() {
                Some(transform) => self.transform(pass, transform, step)?,
                None => self.columns.run_leg(pass, Leg::ToModes, step)?,
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.planes.report(0, reports)?;
        self.columns.report(measures, reports)
    }

    fn traffic(&self) -> Option<Traffic> {
        let columns = self.columns.queue.traffic;
        let planes = self.planes.queue.traffic;
        Some(Traffic {
            dispatches: columns.dispatches + planes.dispatches,
            bytes: columns.bytes + planes.bytes,
            read_backs: columns.read_backs,
        })
    }
}
