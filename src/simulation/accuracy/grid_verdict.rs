//! Judges the measured error of the grid, and words its warning.

use super::deviation::{Deviation, percent};
use super::findings::Audits;
use super::thresholds::NOTABLE;
use crate::error::Result;
use crate::simulation::definition::Simulation;
use crate::simulation::warnings::{about_member, first_of_any_rank};
use crate::warning::{MeasuredError, Warning, WarningKind};

/// Aliasing changes its sign as the solution moves. So with no rerun to confirm it, it must be this
/// share of the rate of change to get a warning.
const NOTABLE_ALIASING: f64 = 0.03;
/// A finer grid that differs by this share may be unstable at the run's steps.
const WILD: f64 = 0.5;
/// Such a grid is tried again with each step in up to so many pieces.
const MOST_PIECES: u64 = 16;

impl Simulation {
    pub(super) fn grid_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.has_told_grid {
            return None;
        }
        let deviation = if !self.can_compare_grids() {
            if let Some(warning) = self.aliasing_warning(audits) {
                return Some(warning);
            }
            self.extrapolated_grid_error(audits)
        } else if audits.is_grid_suspect {
            let Ok(deviation) = self.measured_grid_error() else {
                return self.aliasing_warning(audits);
            };
            deviation
        } else {
            None
        };
        let deviation = deviation.filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_grid = true;
        let mut walls = self.case.grid().axes.iter().filter_map(|axis| axis.walls());
        let other_remedy = if walls.any(|walls| walls.order == 2) {
            ", or set operator.order = 4"
        } else {
            ""
        };
        Some(self.coarse_grid(deviation.member, &deviation.to_string(), other_remedy))
    }

    fn coarse_grid(&self, member: usize, evidence: &str, other_remedy: &str) -> Warning {
        let text = format!(
            "the grid is too coarse: {evidence}. Raise domain.size{other_remedy}; `duhamel verify` \
             measures the error"
        );
        let warning = Warning::new(WarningKind::Grid, text).accounting_for(MeasuredError::OfGrid);
        about_member(&self.case, member, warning)
    }

    /// For a run that is too long to repeat, this measures the drift of its waves and fronts over
    /// its first part, and extrapolates that to its end.
    fn extrapolated_grid_error(&self, audits: &Audits) -> Option<Deviation> {
        if !(audits.is_grid_suspect && audits.traits.grid_error_adds_up) {
            return None;
        }
        let runs = self.cost_of_comparing_grids()?;
        let steps = self.affordable_first_part(runs, self.case.members())?;
        let finer = self.case.refined(2).ok()?;
        let mut deviations = self.compare_grids(&finer, steps, 1).ok()?;
        deviations.retain(|deviation| deviation.share <= WILD);
        self.worst_extrapolated(deviations, steps)
    }

    fn measured_grid_error(&self) -> Result<Option<Deviation>> {
        let finer = self.case.refined(2)?;
        let runs = 1.0 + f64::from(1 << self.case.grid().axes.len());
        let is_wild = |deviation: &Deviation| deviation.share > WILD;
        // A finer grid may be unstable at these steps, and would then differ as much from itself at
        // shorter ones. So a wild difference is measured again with shorter steps.
        let mut pieces = 1;
        let mut deviations = loop {
            let outcome = self.compare_grids(&finer, self.whole_steps(), pieces);
            let is_tame = outcome
                .as_ref()
                .is_ok_and(|deviations| !deviations.iter().any(is_wild));
            pieces *= 4;
            if is_tame
                || pieces > MOST_PIECES
                || !self.can_afford_reruns(pieces as f64 * runs, self.case.members())
            {
                break outcome?;
            }
        };
        let is_genuine = |deviation: &Deviation| deviation.amplified_at.is_none();
        deviations.retain(|deviation| is_genuine(deviation) || !is_wild(deviation));
        Ok(self.worst_apart_from_chaos(deviations, is_genuine))
    }

    /// Every rank calls it, and gets the same warning.
    pub(super) fn aliasing_warning(&self, audits: &mut Audits) -> Option<Warning> {
        if audits.has_told_grid {
            return None;
        }
        let mut local = None;
        if let Some(aliasing) = audits.worst_aliasing
            && aliasing.share > NOTABLE_ALIASING
        {
            let evidence = format!(
                "on a shifted one, the rate of change of `{}` differs by {}",
                self.case.model().equation.fields.declared[aliasing.field].name,
                percent(aliasing.share),
            );
            local = Some(self.coarse_grid(aliasing.member, &evidence, ""));
        }
        let warning = first_of_any_rank(self.case.ranks(), local);
        audits.has_told_grid = warning.is_some();
        warning
    }
}
