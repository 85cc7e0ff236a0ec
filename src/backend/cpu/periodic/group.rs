//! A group is one member, or several that are interleaved in the lanes. It owns their arrays,
//! tables and work space.

use std::sync::Arc;

use super::band::Band;
use super::interleaved::{Interleaved, InterleavedScratch};
use super::line::Line;
use super::plane::Plane;
use crate::backend::cpu::block::Block;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::RowStage;
use crate::backend::cpu::report::fill_report;
use crate::backend::cpu::simd::lanes::Lanes;
use crate::backend::device::{
    BandLayout, Extent, GridSums, Layout, Pass, Report, in_grid_order, larger,
};
use crate::basis::Modes;
use crate::model::band_forcing::BandMode;

/// How the passes are run.
enum Sweeps<L: Lanes> {
    Line(Box<Line<L>>),
    Plane(Box<Plane<L>>),
    Interleaved(Box<Interleaved<L>>),
}

pub(super) struct Group<L: Lanes> {
    pub blocks: Vec<Block<L>>,
    stages: Vec<RowStage<L>>,
    /// Each stage has its own.
    grid_sums: Vec<RowSums<L>>,
    bands: Vec<Band>,
    sweeps: Sweeps<L>,
    /// For each member, the first step since the last report in which it blew up.
    pub first_blow_ups: Vec<Option<u64>>,
    /// The largest CFL speed since the last report.
    speed: f64,
}

impl<L: Lanes> Group<L> {
    /// The number of `members` is 1, unless the layout interleaves them.
    pub fn new(
        lanes: L,
        layout: &Layout,
        members: usize,
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> Self {
        let stages: Vec<RowStage<L>> = layout.stages.iter().map(RowStage::new).collect();
        let (sweeps, ranges) = if layout.interleaves {
            let (interleaved, range) = Interleaved::new(lanes, layout);
            (Sweeps::Interleaved(Box::new(interleaved)), vec![range])
        } else if layout.modes.grid.axes.len() == 1 {
            let (line, range) = Line::new(lanes, layout, &stages);
            (Sweeps::Line(Box::new(line)), vec![range])
        } else {
            let (plane, ranges) = Plane::new(lanes, layout, &stages, pool);
            (Sweeps::Plane(Box::new(plane)), ranges)
        };
        let blocks = ranges
            .into_iter()
            .map(|range| Block::new(lanes, layout, range))
            .collect();
        let shape = match &sweeps {
            Sweeps::Line(line) => [1, line.row_len()],
            Sweeps::Plane(plane) => plane.shape(),
            Sweeps::Interleaved(interleaved) => [1, interleaved.row_len()],
        };
        let grid_sums = layout.stages.iter().map(|stage| RowSums::new(stage, shape));
        Self {
            blocks,
            stages,
            grid_sums: grid_sums.collect(),
            bands: Vec::new(),
            sweeps,
            first_blow_ups: vec![None; members],
            speed: 0.0,
        }
    }

    pub fn members(&self) -> usize {
        self.first_blow_ups.len()
    }

    pub fn set_coefficient(&mut self, stage: usize, index: usize, extent: Extent, values: &[f64]) {
        self.stages[stage].coefficients[index] = match &self.sweeps {
            Sweeps::Line(line) => line.coefficient(values),
            Sweeps::Plane(plane) => plane.coefficient(extent, values),
            Sweeps::Interleaved(interleaved) => interleaved.coefficient(values),
        };
    }

    /// Gives each member's grid sums of a `stage` on a grid of `len` points, and clears them.
    pub fn take_grid_sums(&mut self, stage: usize, len: usize) -> Vec<GridSums> {
        let (points, lanes) = match &self.sweeps {
            Sweeps::Line(line) => (line.points(), 1),
            Sweeps::Plane(plane) => (plane.points(), 1),
            Sweeps::Interleaved(interleaved) => (interleaved.points(), L::COUNT),
        };
        let sums = self.grid_sums[stage].take();
        let of_member = |lane: usize| {
            let of_sum = |stored: &Vec<f64>| {
                let in_lane: Vec<f64> = stored[lane..].iter().step_by(lanes).copied().collect();
                in_grid_order(&in_lane, &points, len)
            };
            sums.iter().map(of_sum).collect()
        };
        (0..self.members()).map(of_member).collect()
    }

    pub fn add_band(
        &mut self,
        modes: &Modes,
        layout: BandLayout,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) {
        let seeds = seed..seed + self.members() as u64;
        self.bands
            .push(Band::new(&self.blocks, modes, layout, band.clone(), seeds));
    }

    pub fn run(&mut self, passes: &[Pass], step: u64, scratch: &mut InterleavedScratch<L>) {
        self.allocate_targets(passes);
        let Self {
            blocks,
            stages,
            grid_sums,
            bands,
            ..
        } = self;
        let speed = match &mut self.sweeps {
            Sweeps::Line(line) => line.run(blocks, stages, grid_sums, bands, passes),
            Sweeps::Plane(plane) => plane.run(blocks, stages, grid_sums, bands, passes),
            Sweeps::Interleaved(interleaved) => {
                interleaved.run(blocks, stages, grid_sums, bands, passes, scratch);
                0.0
            }
        };
        self.speed = larger(self.speed, speed);
        self.note_blow_ups(step);
    }

    /// Allocates the arrays that `passes` write. Done here and not in a sweep, this can reuse the
    /// memory that set-up has freed.
    fn allocate_targets(&mut self, passes: &[Pass]) {
        let has_spares = matches!(self.sweeps, Sweeps::Plane(_));
        for pass in passes {
            let stored = pass
                .sums
                .iter()
                .filter(|sum| !(has_spares && sum.is_transient));
            let summed = stored.map(|sum| &sum.target);
            let forced = pass.band_updates.iter().flat_map(|update| &update.arrays);
            for &array in summed.chain(forced) {
                if self.blocks[0].arrays[array].is_empty() {
                    for block in &mut self.blocks {
                        block.make_room(array);
                    }
                }
            }
        }
    }

    fn note_blow_ups(&mut self, step: u64) {
        let mut blown_lanes = 0;
        for block in &mut self.blocks {
            blown_lanes |= std::mem::take(&mut block.blown_lanes);
        }
        let blown_members = match self.sweeps {
            Sweeps::Interleaved(_) => blown_lanes,
            Sweeps::Line(_) | Sweeps::Plane(_) => u32::from(blown_lanes != 0),
        };
        for (member, first_blow_up) in self.first_blow_ups.iter_mut().enumerate() {
            if blown_members >> member & 1 == 1 {
                first_blow_up.get_or_insert(step);
            }
        }
    }

    /// `member` is the member's index within this group.
    pub fn report(&mut self, member: usize, measures: usize, report: &mut Report) {
        fill_report(
            self.blocks.iter_mut(),
            &mut self.first_blow_ups[member],
            &mut self.speed,
            measures,
            report,
        );
    }
}
