//! The arrays, tables and work space of one member, or of several that are interleaved.

use std::sync::Arc;

use super::band::Band;
use super::block::Block;
use super::interleaved::{Interleaved, RowRoom};
use super::lanes::Lanes;
use super::line::Line;
use super::plane::Plane;
use super::rows::RowStage;
use crate::backend::device::{BandLayout, BandMode, Change, Extent, Layout, Pass, Report, larger};
use crate::basis::Modes;

/// A thread with fewer points than this costs more in hand-overs than it saves.
pub(super) const POINTS_PER_THREAD: usize = 12_000;

/// The most threads that one member can use.
pub(super) fn threads_within(layout: &Layout) -> usize {
    let grid = &layout.modes.grid;
    if grid.axes.len() == 1 {
        1
    } else {
        (grid.own_points() / POINTS_PER_THREAD).max(1)
    }
}

enum Sweeps<L: Lanes> {
    Line(Box<Line<L>>),
    Plane(Box<Plane<L>>),
    Interleaved(Box<Interleaved<L>>),
}

pub(super) struct Member<L: Lanes> {
    pub blocks: Vec<Block<L>>,
    stages: Vec<RowStage<L>>,
    bands: Vec<Band>,
    sweeps: Sweeps<L>,
    /// One for each member.
    pub first_blow_ups: Vec<Option<u64>>,
    speed: f64,
}

impl<L: Lanes> Member<L> {
    /// It stands for so many `members`, which is 1 unless the layout interleaves them.
    pub fn new(
        lanes: L,
        layout: &Layout,
        members: usize,
        pool: Option<Arc<rayon::ThreadPool>>,
    ) -> Self {
        let stages: Vec<RowStage<L>> = layout.stages.iter().map(RowStage::new).collect();
        let (sweeps, shares) = if layout.interleaves {
            let (interleaved, share) = Interleaved::new(lanes, layout);
            (Sweeps::Interleaved(Box::new(interleaved)), vec![share])
        } else if layout.modes.grid.axes.len() == 1 {
            let (line, share) = Line::new(lanes, layout, &stages);
            (Sweeps::Line(Box::new(line)), vec![share])
        } else {
            let (plane, shares) = Plane::new(lanes, layout, &stages, pool);
            (Sweeps::Plane(Box::new(plane)), shares)
        };
        let blocks = shares
            .into_iter()
            .map(|share| Block::new(lanes, layout, share))
            .collect();
        Self {
            blocks,
            stages,
            bands: Vec::new(),
            sweeps,
            first_blow_ups: vec![None; members],
            speed: 0.0,
        }
    }

    pub fn set_coefficient(&mut self, stage: usize, index: usize, extent: Extent, values: &[f64]) {
        self.stages[stage].coefficients[index] = match &self.sweeps {
            Sweeps::Line(line) => line.coefficient(values),
            Sweeps::Plane(plane) => plane.coefficient(extent, values),
            Sweeps::Interleaved(interleaved) => interleaved.coefficient(values),
        };
    }

    pub fn add_band(
        &mut self,
        modes: &Modes,
        layout: BandLayout,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) {
        self.bands.push(Band::new(
            &self.blocks,
            modes,
            layout,
            band.clone(),
            seed..seed + self.first_blow_ups.len() as u64,
        ));
    }

    pub fn run(&mut self, passes: &[Pass], step: u64, room: &mut RowRoom<L>) {
        // Made here and not in a sweep, an array can take the memory that set-up has freed.
        for pass in passes {
            for &array in pass.sums.iter().map(|sum| &sum.target).chain(
                pass.band_updates
                    .iter()
                    .flat_map(|band_update| &band_update.arrays),
            ) {
                if self.blocks[0].arrays[array].is_empty() {
                    self.blocks
                        .iter_mut()
                        .for_each(|block| block.make_room(array));
                }
            }
        }
        let speed = match &mut self.sweeps {
            Sweeps::Line(line) => line.run(&mut self.blocks, &self.stages, &self.bands, passes),
            Sweeps::Plane(plane) => plane.run(&mut self.blocks, &self.stages, &self.bands, passes),
            Sweeps::Interleaved(interleaved) => {
                interleaved.run(&mut self.blocks, &self.stages, &self.bands, passes, room);
                0.0
            }
        };
        self.speed = larger(self.speed, speed);
        let lanes = self.blocks.iter_mut().fold(0, |lanes, block| {
            lanes | std::mem::take(&mut block.blown_lanes)
        });
        let members = if matches!(self.sweeps, Sweeps::Interleaved(_)) {
            lanes
        } else {
            u32::from(lanes != 0)
        };
        for (_, first) in self
            .first_blow_ups
            .iter_mut()
            .enumerate()
            .filter(|(member, _)| members >> member & 1 == 1)
        {
            first.get_or_insert(step);
        }
    }

    /// `member` is its number among those here.
    pub fn report(&mut self, member: usize, measures: usize, report: &mut Report) {
        report_on(
            self.blocks.iter_mut(),
            (&mut self.first_blow_ups[member], &mut self.speed),
            measures,
            report,
        );
    }
}

/// Moves what a member's work has shown into its `report`.
pub(super) fn report_on<'a, L: Lanes>(
    blocks: impl Iterator<Item = &'a mut Block<L>>,
    (first_blow_up, speed): (&mut Option<u64>, &mut f64),
    measures: usize,
    report: &mut Report,
) {
    report.blow_up = first_blow_up.take();
    report.speed = larger(report.speed, std::mem::take(speed));
    report.changes.clear();
    report.changes.resize(measures, Change::default());
    for block in blocks {
        report
            .changes
            .iter_mut()
            .zip(block.changes.drain(..))
            .for_each(|(change, own)| *change = change.max(own));
    }
}
