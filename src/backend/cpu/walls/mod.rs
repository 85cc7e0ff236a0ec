//! Spectral walls on the CPU. The sums, the transforms and the products are those of a periodic
//! grid.

mod columns;
mod exchange;
mod matrix;
mod member;
mod planes;
mod storage;

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::lanes::Lanes;
use super::member::{POINTS_PER_THREAD, report_on};
use super::rows::RowStage;
use crate::backend::device::{Device, Layout, Passes, PendingArrays, Report, SpectralDevice};
use crate::backend::walls::Between;
use crate::equation::sampler::Functions;
use crate::error::Result;
use columns::{Column, Columns, PackedMatrices};
use exchange::Shares;
use matrix::LINES;
use member::{Member, Shared};
use planes::Planes;
use storage::Shape;

/// The modes of a column share each matrix while it is in cache, and their own registers must fit
/// beside it.
const MODES_A_COLUMN: usize = 4 * LINES;

/// An upper estimate of the memory that a batch takes, beside the matrices on the host.
pub(super) fn bytes(layout: &Layout, between: Between<'_>, threads: usize, lanes: usize) -> f64 {
    let (modes, horizontal) = (&layout.modes, layout.modes.horizontal());
    let [state, mixed] = [modes.wall_terms(), modes.grid.wall_shape()]
        .map(|sizes| (Shape::new(sizes, lanes).pairs() * lanes * horizontal.len()) as f64);
    let per_mode = 2 * layout.arrays
        + layout
            .tables
            .iter()
            .map(|kind| kind.reals_per_mode())
            .sum::<usize>();
    let coefficients: usize = layout
        .stages
        .iter()
        .flat_map(|stage| &stage.coefficients)
        .map(|own| own.rows() * own.row_size())
        .sum();
    let ([inputs, products], plane) = (layout.transforms(), horizontal.modes.grid.points());
    let registers = (inputs.min(3 * between.walls.spaces.len()) + products) as f64 * mixed
        + (threads * layout.slots() * plane * lanes) as f64;
    let of_member = (per_mode as f64 * state + 2.0 * registers) / between.slab().count as f64
        + coefficients as f64;
    (of_member * layout.members() as f64 + 2.0 * between.matrix_entries())
        * layout.precision.bytes() as f64
}

pub(super) struct WallBatch<L: Lanes> {
    layout: Layout,
    shares: Shares,
    /// For each function across the walls, its place among the lanes of one mode; and how many
    /// those are.
    places: Vec<usize>,
    lanes_a_mode: usize,
    parameter_sets: Vec<Shared<L>>,
    members: Vec<Member<L>>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl<L: Lanes> WallBatch<L> {
    pub fn new(
        lanes: L,
        layout: &Layout,
        problems: &[Between<'_>],
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> Self {
        let (planes, shape) = (
            Arc::new(Planes::new(lanes, &layout.modes)),
            Shape::new(layout.modes.wall_terms(), L::COUNT),
        );
        let (is_real, mut packed) = (
            layout.modes.grid.periodic_axes().is_empty(),
            PackedMatrices::new(),
        );
        let shared = |between: &Between<'_>| Shared {
            planes: planes.clone(),
            programs: between
                .programs()
                .into_iter()
                .map(|program| Columns::new(program, is_real, &mut packed))
                .collect(),
            stages: layout.stages.iter().map(RowStage::new).collect(),
        };
        let shares = Shares {
            slab: problems[0].slab(),
            modes: planes.horizontal_modes(),
            modes_a_column: if shape.lines > 1 { 1 } else { MODES_A_COLUMN },
            units: planes.units(),
        };
        let threads = pool.as_ref().map_or(1, |pool| {
            pool.current_num_threads()
                .min(layout.modes.grid.points() / POINTS_PER_THREAD)
                .max(1)
        });
        let member = |number: usize| {
            let equation = &problems[number / layout.seeds].problem.equation;
            let scalars = equation
                .plan
                .stages
                .iter()
                .map(|stage| Functions::new(&equation.graph, &stage.scalars));
            Member::new(
                lanes,
                layout,
                (shares, shape.pairs()),
                scalars.collect(),
                threads,
            )
        };
        Self {
            layout: layout.clone(),
            shares,
            places: shape.places(L::COUNT),
            lanes_a_mode: shape.pairs() * L::COUNT,
            parameter_sets: problems.iter().map(shared).collect(),
            members: (0..layout.members()).map(member).collect(),
            pool,
        }
    }

    /// For each of a column's amplitudes, its place in an array on the host and among the column's
    /// lanes.
    fn each_place(&self, column: &Column<L>, mut visit: impl FnMut(usize, usize)) {
        for (function, place) in self.places.iter().enumerate() {
            column.modes.clone().enumerate().for_each(|(own, mode)| {
                visit(
                    function * self.shares.modes + mode,
                    own * self.lanes_a_mode + place,
                )
            });
        }
    }

    /// A column's share of `values`, which has `width` numbers for each amplitude, lane by lane.
    fn ordered(&self, column: &Column<L>, values: &[f64], width: usize) -> Vec<f64> {
        let mut ordered = vec![0.0; column.modes.len() * self.lanes_a_mode * width];
        self.each_place(column, |from, to| {
            (0..width).for_each(|part| ordered[to * width + part] = values[from * width + part])
        });
        ordered
    }

    /// Every rank gets all of it.
    fn read(&self, member: &Member<L>, array: usize) -> Vec<Complex64> {
        let mut amplitudes = vec![Complex64::ZERO; self.layout.modes.len()];
        for column in &member.columns {
            let mut own = vec![Complex64::ZERO; column.modes.len() * self.lanes_a_mode];
            column.block.read(array, bytemuck::cast_slice_mut(&mut own));
            self.each_place(column, |to, from| amplitudes[to] = own[from]);
        }
        // The other ranks have zeros, which have no bit set.
        self.shares
            .slab
            .ranks
            .all_reduce_max(bytemuck::cast_slice_mut(&mut amplitudes));
        amplitudes
    }
}

impl<L: Lanes> SpectralDevice for WallBatch<L> {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let members = self.layout.members_of(parameter_set);
        for index in 0..self.members[0].columns.len() {
            let ordered = self.ordered(
                &self.members[0].columns[index],
                values,
                self.layout.tables[table].reals_per_mode(),
            );
            self.members[members.clone()]
                .iter_mut()
                .for_each(|member| member.columns[index].block.set_table(table, &ordered));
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
        let Shared { planes, stages, .. } = &mut self.parameter_sets[parameter_set];
        stages[stage].coefficients[index] =
            planes.coefficient(self.layout.stages[stage].coefficients[index], values);
        Ok(())
    }
}

impl<L: Lanes> Device for WallBatch<L> {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, amplitudes: &[Complex64]) -> Result<()> {
        for index in 0..self.members[member].columns.len() {
            let ordered = self.ordered(
                &self.members[member].columns[index],
                bytemuck::cast_slice(amplitudes),
                2,
            );
            self.members[member].columns[index]
                .block
                .write(array, &ordered);
        }
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let copy = |member: &Member<L>| {
            let is_sound = self
                .shares
                .slab
                .largest(f64::from(member.first_blow_up.is_some()))
                == 0.0;
            is_sound.then(|| {
                arrays
                    .iter()
                    .map(|&array| self.read(member, array))
                    .collect()
            })
        };
        let copies = self.members.iter().map(copy).collect();
        Ok(Box::new(|| Ok(copies)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.members
            .iter_mut()
            .flat_map(|member| &mut member.columns)
            .for_each(|column| column.block.arrays.swap(first, second));
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let (seeds, shared) = (self.layout.seeds, &self.parameter_sets);
        let run = |(number, member): (usize, &mut Member<L>)| {
            member.run(&shared[number / seeds], passes(number / seeds), step)
        };
        match &self.pool {
            // Only this thread may speak to the other ranks.
            Some(pool) if self.shares.slab.is_whole() => {
                pool.install(|| self.members.par_iter_mut().enumerate().for_each(run))
            }
            _ => self.members.iter_mut().enumerate().for_each(run),
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        for (member, report) in self.members.iter_mut().zip(reports) {
            let blocks = member.columns.iter_mut().map(|column| &mut column.block);
            report_on(
                blocks,
                (&mut member.first_blow_up, &mut member.speed),
                measures,
                report,
            );
            if !self.shares.slab.is_whole() {
                report.merge_slabs(self.shares.slab);
            }
        }
        Ok(())
    }
}
