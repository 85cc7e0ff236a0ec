//! Words the warning of a grid whose error has been measured.

use super::Audits;
use super::comparison::Deviation;
use super::verdict::{NOTABLE, describe, percent};
use crate::error::Result;
use crate::simulation::Simulation;

/// Aliasing changes its sign as the solution moves, so it must be this share of the rate of change
/// to be warned of unconfirmed.
const NOTABLE_ALIASING: f64 = 0.03;
/// A finer grid that differs by this share may be unstable at the run's steps.
const WILD: f64 = 0.5;

impl Simulation {
    pub(super) fn grid_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_grid {
            return None;
        }
        let deviation = if !self.can_compare_grids() {
            if let Some(warning) = self.aliasing_warning(audits) {
                return Some(warning);
            }
            self.grid_drift(audits)
        } else if audits.grid.is_suspect {
            let Ok(deviation) = self.measured_grid_error() else {
                return self.aliasing_warning(audits);
            };
            deviation
        } else {
            None
        };
        let deviation = deviation.filter(|deviation| deviation.share > NOTABLE)?;
        audits.has_told_grid = true;
        let has_second_order = self
            .case
            .grid()
            .axes
            .iter()
            .any(|axis| axis.walls().is_some_and(|walls| walls.order == 2));
        Some(format!(
            "{}the grid is too coarse: {}. Raise domain.size{}; `duhamel verify` measures the \
             error",
            self.naming(deviation.member),
            describe(&deviation),
            if has_second_order {
                ", or set operator.order = 4"
            } else {
                ""
            },
        ))
    }

    /// For a run that is too long to repeat, the drift of its waves and fronts over its first part,
    /// carried on to its end.
    fn grid_drift(&self, audits: &Audits) -> Option<Deviation> {
        if !(audits.grid.is_suspect && audits.traits.grid_error_adds_up) {
            return None;
        }
        let steps = self.first_part(self.cost_of_comparing_grids()?, self.case.members())?;
        let mut deviations = self
            .compare(
                0..self.case.members(),
                steps,
                &self.case.refined(2).ok()?,
                [1, 1],
            )
            .ok()?;
        deviations.retain(|deviation| deviation.share <= WILD);
        self.carried_on(deviations, steps)
    }

    fn measured_grid_error(&self) -> Result<Option<Deviation>> {
        let finer = self.case.refined(2)?;
        let members = self.case.members();
        let finer_runs = f64::from(1 << self.case.grid().axes.len());
        // A finer grid may be unstable at these steps, and then it differs as much from itself at
        // shorter ones.
        let mut pieces = 1;
        loop {
            let outcome = self.compare(0..members, self.whole_steps(), &finer, [pieces; 2]);
            let is_wild = |deviation: &Deviation| deviation.share > WILD;
            let is_tame = outcome
                .as_ref()
                .is_ok_and(|deviations| !deviations.iter().any(is_wild));
            pieces *= 4;
            if is_tame
                || pieces > 16
                || !self.can_afford_reruns(pieces as f64 * (1.0 + finer_runs), members)
            {
                let is_plain = |deviation: &Deviation| deviation.amplified_at.is_none();
                let mut deviations = outcome?;
                deviations.retain(|deviation| is_plain(deviation) || !is_wild(deviation));
                return Ok(self.worst_beside_chaos(deviations, is_plain));
            }
        }
    }

    pub(super) fn aliasing_warning(&self, audits: &mut Audits) -> Option<String> {
        if audits.has_told_grid {
            return None;
        }
        let warning = audits
            .grid
            .worst
            .filter(|worst| worst.0 > NOTABLE_ALIASING)
            .map(|(share, member, field)| {
                format!(
                    "{}the grid is too coarse: on a shifted one, the rate of change of `{}` \
                     differs by {}. Raise domain.size; `duhamel verify` measures the error",
                    self.naming(member),
                    self.case.model().equation.fields.declared[field].name,
                    percent(share),
                )
            });
        let warning = self.case.ranks().gather_texts(warning).into_iter().next();
        audits.has_told_grid = warning.is_some();
        warning
    }
}
