//! The device: a batch of members between spectral walls.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::columns::{Column, Columns, PackedMatrices};
use super::last_axis::LINES;
use super::member::{Member, ParameterSet};
use super::partition::Partition;
use super::planes::Planes;
use super::storage::Shape;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::RowStage;
use crate::backend::cpu::report::fill_report;
use crate::backend::cpu::simd::lanes::Lanes;
use crate::backend::cpu::threads::POINTS_PER_THREAD;
use crate::backend::device::{
    Correlation, Device, Extent, GradientDevice, GridSums, Layout, Passes, PendingArrays, Report,
    SpectralDevice, in_grid_order,
};

use crate::error::Result;
use crate::model::galerkin::SpectralWalls;

/// The modes of a column share each matrix while it is in cache, and their own registers must fit
/// beside it.
const MODES_PER_COLUMN: usize = 4 * LINES;

pub(crate) struct WallBatch<L: Lanes> {
    layout: Layout,
    partition: Partition,
    /// For each function across the walls, its place among the lanes of one mode.
    places: Vec<usize>,
    /// The lanes in all the pairs of one mode.
    lanes_per_mode: usize,
    parameter_sets: Vec<ParameterSet<L>>,
    members: Vec<Member<L>>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl<L: Lanes> WallBatch<L> {
    /// `walls_of_sets` has one entry for each parameter set.
    pub fn new(
        lanes: L,
        layout: &Layout,
        walls_of_sets: &[SpectralWalls<'_>],
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> Self {
        let grid = &layout.modes.grid;
        let planes = Arc::new(Planes::new(lanes, &layout.modes));
        let shape = Shape::new(layout.modes.wall_terms(), L::COUNT);
        let is_real = grid.periodic_axes().is_empty();
        let mut packed = PackedMatrices::new();
        let new_parameter_set = |between: &SpectralWalls<'_>| ParameterSet {
            planes: planes.clone(),
            programs: between
                .programs()
                .into_iter()
                .map(|program| Columns::new(program, is_real, &mut packed))
                .collect(),
            stages: layout.stages.iter().map(RowStage::new).collect(),
        };
        let partition = Partition {
            slab: walls_of_sets[0].slab(),
            modes: planes.horizontal_modes(),
            modes_per_column: if shape.lines > 1 { 1 } else { MODES_PER_COLUMN },
            units: planes.units(),
        };
        let available = pool.as_ref().map_or(1, |pool| pool.current_num_threads());
        let threads = available.min(grid.points() / POINTS_PER_THREAD).max(1);
        let new_member = |number: usize| {
            let scalars = walls_of_sets[number / layout.seeds]
                .equation
                .stage_scalars();
            let rows = [planes.units() * planes.rows_per_unit(), planes.row_len()];
            let grid_sums = layout
                .stages
                .iter()
                .map(|stage| RowSums::new(stage, rows))
                .collect();
            Member::new(
                lanes,
                layout,
                partition,
                shape.pairs(),
                scalars,
                grid_sums,
                threads,
            )
        };
        Self {
            layout: layout.clone(),
            partition,
            places: shape.places(L::COUNT),
            lanes_per_mode: shape.pairs() * L::COUNT,
            parameter_sets: walls_of_sets.iter().map(new_parameter_set).collect(),
            members: (0..layout.members()).map(new_member).collect(),
            pool,
        }
    }

    /// Calls `visit` for each of a column's amplitudes, with its place in an array on the host and
    /// its place among the column's lanes.
    fn for_each_place(&self, column: &Column<L>, mut visit: impl FnMut(usize, usize)) {
        for (function, place) in self.places.iter().enumerate() {
            for (index, mode) in column.modes.clone().enumerate() {
                visit(
                    function * self.partition.modes + mode,
                    index * self.lanes_per_mode + place,
                );
            }
        }
    }

    /// A column's share of `values`, in the order of its lanes. Each amplitude has `width` numbers.
    fn in_lane_order(&self, column: &Column<L>, values: &[f64], width: usize) -> Vec<f64> {
        let mut ordered = vec![0.0; column.modes.len() * self.lanes_per_mode * width];
        self.for_each_place(column, |on_host, in_lanes| {
            for part in 0..width {
                ordered[in_lanes * width + part] = values[on_host * width + part];
            }
        });
        ordered
    }

    /// Gives every rank the whole of a member's array.
    fn read_array(&self, member: &Member<L>, array: usize) -> Vec<Complex64> {
        let mut amplitudes = vec![Complex64::ZERO; self.layout.modes.len()];
        for column in &member.columns {
            let mut stored = vec![Complex64::ZERO; column.modes.len() * self.lanes_per_mode];
            column
                .block
                .read(array, bytemuck::cast_slice_mut(&mut stored));
            self.for_each_place(column, |on_host, in_lanes| {
                amplitudes[on_host] = stored[in_lanes]
            });
        }
        // A maximum of the bits merges the ranks' parts, as the other ranks have zeros there.
        let ranks = self.partition.slab.ranks;
        ranks.all_reduce_max(bytemuck::cast_slice_mut(&mut amplitudes));
        amplitudes
    }

    /// Copies of a member's `arrays`, unless it has blown up on any rank.
    fn read(&self, member: &Member<L>, arrays: &[usize]) -> Option<Vec<Vec<Complex64>>> {
        let blew_up_here = f64::from(member.first_blow_up.is_some());
        if self.partition.slab.largest(blew_up_here) != 0.0 {
            return None;
        }
        Some(
            arrays
                .iter()
                .map(|&array| self.read_array(member, array))
                .collect(),
        )
    }
}

impl<L: Lanes> SpectralDevice for WallBatch<L> {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let width = self.layout.tables[table].reals_per_mode();
        for index in 0..self.members[0].columns.len() {
            let ordered = self.in_lane_order(&self.members[0].columns[index], values, width);
            for member in &mut self.members[self.layout.members_of(parameter_set)] {
                member.columns[index].block.set_table(table, &ordered);
            }
        }
        Ok(())
    }

    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let extent = self.layout.stages[stage].coefficients[index];
        let ParameterSet { planes, stages, .. } = &mut self.parameter_sets[parameter_set];
        stages[stage].coefficients[index] = planes.coefficient(extent, values);
        Ok(())
    }
}

impl<L: Lanes> GradientDevice for WallBatch<L> {
    fn correlate(&mut self, correlations: &[Correlation]) -> Result<()> {
        for column in self
            .members
            .iter_mut()
            .flat_map(|member| &mut member.columns)
        {
            column.block.correlate(correlations);
        }
        Ok(())
    }

    fn take_grid_sums(&mut self, stage: usize) -> Result<Vec<GridSums>> {
        let grid = &self.layout.modes.grid;
        let points = self.parameter_sets[0]
            .planes
            .points(Extent::of(grid))
            .values;
        let of_member = |member: &mut Member<L>| {
            let sums = member.grid_sums[stage].take();
            sums.iter()
                .map(|stored| in_grid_order(stored, &points, grid.points()))
                .collect()
        };
        Ok(self.members.iter_mut().map(of_member).collect())
    }
}

impl<L: Lanes> Device for WallBatch<L> {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn gradients(&mut self) -> Option<&mut dyn GradientDevice> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, amplitudes: &[Complex64]) -> Result<()> {
        let reals = bytemuck::cast_slice(amplitudes);
        for index in 0..self.members[member].columns.len() {
            let ordered = self.in_lane_order(&self.members[member].columns[index], reals, 2);
            let column = &mut self.members[member].columns[index];
            column.block.write(array, &ordered);
        }
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let copies = self
            .members
            .iter()
            .map(|member| self.read(member, arrays))
            .collect();
        Ok(Box::new(|| Ok(copies)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        for member in &mut self.members {
            for column in &mut member.columns {
                column.block.arrays.swap(first, second);
            }
        }
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let seeds = self.layout.seeds;
        let parameter_sets = &self.parameter_sets;
        let run = |(number, member): (usize, &mut Member<L>)| {
            let set = number / seeds;
            member.run(&parameter_sets[set], passes(set), step)
        };
        match &self.pool {
            // A split grid stays on this thread, as no other may speak to the other ranks.
            Some(pool) if self.partition.slab.is_whole() => {
                pool.install(|| self.members.par_iter_mut().enumerate().for_each(run))
            }
            _ => self.members.iter_mut().enumerate().for_each(run),
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        for (member, report) in self.members.iter_mut().zip(reports) {
            let blocks = member.columns.iter_mut().map(|column| &mut column.block);
            fill_report(
                blocks,
                &mut member.first_blow_up,
                &mut member.speed,
                measures,
                report,
            );
            if !self.partition.slab.is_whole() {
                report.merge_slabs(self.partition.slab);
            }
        }
        Ok(())
    }
}
