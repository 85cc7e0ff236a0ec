//! The runs that verify a case: they follow its steps, with other rounding, in pieces, or on a
//! finer grid.

use std::collections::{BTreeMap, BTreeSet};

use super::advance::run_to_end;
use crate::backend::select::Options;
use crate::basis::Grid;
use crate::case::Case;
use crate::equation::lowering::diagnostic::Measure;
use crate::error::{ErrorKind, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::run::observer::Observer;
use crate::simulation::Simulation;
use crate::simulation::control::StepLog;
use crate::simulation::control::time_terms::TimeTerms;
use crate::simulation::rerun::Rerun;

/// A run with other rounding starts from a state that is perturbed by so many epsilons.
const PERTURBATION: f64 = 2.0;
/// A run that ends this many times larger than the one on the case's grid is on its way to blowing
/// up.
const RUNAWAY: f64 = 10.0;

/// The fields and the series of one member at the end, by name. One that has failed has none.
type MemberOutcome = BTreeMap<String, Field>;

/// What every member of a run has come to.
pub(super) struct Outcome {
    members: Vec<MemberOutcome>,
}

impl Outcome {
    /// Reads a `simulation` at its end, and takes its fields at the points of `grid`.
    pub fn of(simulation: &mut Simulation, grid: &Grid) -> Result<Self> {
        let case = simulation.case().clone();
        let mut members = vec![MemberOutcome::new(); case.members()];
        for (number, results) in members.iter_mut().enumerate() {
            let mut member = simulation.member(number)?;
            if member.failed_at().is_some() {
                continue;
            }
            for (name, field) in case.fields().iter().zip(member.all_values()?) {
                results.insert(name.clone(), field.restricted(case.grid(), grid));
            }
            for (name, value) in member.diagnostics()? {
                results.entry(name).or_insert(Field::real(&[], vec![value]));
            }
            // The size of the step is no result, and the reruns change it on purpose.
            for diagnostic in case.diagnostics() {
                if matches!(diagnostic.measure, Measure::Step) {
                    results.remove(&diagnostic.name);
                }
            }
        }
        Ok(Self { members })
    }

    /// The names of the fields and the series that any member has.
    pub fn names(&self) -> BTreeSet<&String> {
        self.members.iter().flat_map(BTreeMap::keys).collect()
    }

    /// The largest absolute value of the result of this `name`, in any member.
    pub fn size(&self, name: &str) -> f64 {
        let results = self.members.iter().filter_map(|member| member.get(name));
        largest(results.map(Field::max_norm))
    }

    /// The largest difference from an `other` run in the result of this `name`. A member that has
    /// failed in the other run alone is infinitely far.
    pub fn distance(&self, other: &Self, name: &str) -> f64 {
        let of_member = |(member, twin): (&MemberOutcome, &MemberOutcome)| {
            let result = member.get(name)?;
            match twin.get(name) {
                Some(twin_result) => Some(result.distance(twin_result)),
                None => Some(f64::INFINITY),
            }
        };
        largest(
            self.members
                .iter()
                .zip(&other.members)
                .filter_map(of_member),
        )
    }
}

pub(super) fn has_jumps_in_time(case: &Case) -> bool {
    TimeTerms::of(case.model()).is_some_and(|terms| terms.has_jumps)
}

/// What the runs that follow the case's own have in common.
pub(super) struct Reruns<'a> {
    /// The case's own grid, on which every outcome is compared.
    pub grid: &'a Grid,
    pub log: StepLog,
    pub options: Options,
    pub observer: &'a dyn Observer,
}

impl Reruns<'_> {
    fn finish(&self, mut rerun: Rerun<'_>) -> Result<Outcome> {
        self.observer.started(&rerun.simulation);
        run_to_end(&mut rerun, self.observer)?;
        Outcome::of(&mut rerun.simulation, self.grid)
    }

    /// Runs a `case` with each of the logged steps in so many `pieces`.
    pub fn run(&self, case: &Case, pieces: u64) -> Result<Outcome> {
        self.finish(Rerun::new(case, &self.options, &self.log, pieces)?)
    }

    pub fn run_with_other_rounding(&self, case: &Case) -> Result<Outcome> {
        // Other bits of the time would move a jump at the end of a step into the next, and that is
        // an error of the step.
        let log = if has_jumps_in_time(case) {
            self.log.clone()
        } else {
            self.log.with_other_rounding()
        };
        let mut rerun = Rerun::new(case, &self.options, &log, 1)?;
        rerun.perturb(PERTURBATION * case.model().precision.epsilon())?;
        self.finish(rerun)
    }

    /// The run on twice the grid, at the first of these numbers of `pieces` that it survives, and
    /// that number.
    pub fn run_on_finer_grid(
        &self,
        case: &Case,
        pieces: &[u64],
        coarse: &Outcome,
    ) -> Result<(Outcome, u64)> {
        let finer = case.refined(2)?;
        let size = |outcome: &Outcome| largest(case.fields().iter().map(|name| outcome.size(name)));
        for &count in &pieces[..pieces.len() - 1] {
            match self.run(&finer, count) {
                Ok(outcome) if size(&outcome) <= RUNAWAY * size(coarse) => {
                    return Ok((outcome, count));
                }
                Err(error) if error.kind() == ErrorKind::Input || self.observer.is_cancelled() => {
                    return Err(error);
                }
                _ => {}
            }
        }
        let most = pieces[pieces.len() - 1];
        Ok((self.run(&finer, most)?, most))
    }
}
