//! Collects what a member's work has shown into its report.

use super::block::Block;
use super::simd::lanes::Lanes;
use crate::backend::device::{Change, Report, larger};

/// Moves a member's first blow-up, its CFL speed and the changes in its blocks into its `report`.
pub(super) fn fill_report<'a, L: Lanes>(
    blocks: impl Iterator<Item = &'a mut Block<L>>,
    first_blow_up: &mut Option<u64>,
    speed: &mut f64,
    measures: usize,
    report: &mut Report,
) {
    report.blow_up = first_blow_up.take();
    report.speed = larger(report.speed, std::mem::take(speed));
    report.changes.clear();
    report.changes.resize(measures, Change::default());
    for block in blocks {
        for (change, in_block) in report.changes.iter_mut().zip(block.changes.drain(..)) {
            *change = change.max(in_block);
        }
    }
}
