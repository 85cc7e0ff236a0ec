//! What a run has to say when it has stopped.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use crate::backend::select::Backend;
use crate::error::Result;
use crate::magnitude::largest;
use crate::simulation::Simulation;
use crate::simulation::member::Member;
use crate::storage::reader::Recording;
use crate::warning::Warning;

/// Where the output is.
#[derive(Clone, Debug)]
pub(super) enum OutputLocation {
    File(PathBuf),
    Memory(Box<Recording>),
}

/// The outcome of a [`Run`](crate::Run). Counts are those since it was started or resumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The time reached.
    pub time: f64,
    /// Whether the run reached its end, and was not cancelled or out of wall-clock time.
    pub is_finished: bool,
    /// Every reason that was found why the result may be wrong.
    /// [`typed_warnings`](Self::typed_warnings) has the kind of each.
    pub warnings: Vec<String>,
    /// By name, the last value of each diagnostic for each member. A member that has failed has
    /// none.
    pub diagnostics: BTreeMap<String, Vec<Option<f64>>>,
    /// By field, the largest error of any member against `[exact]`.
    pub errors: BTreeMap<String, f64>,
    /// The members of an ensemble that blew up.
    pub failed_members: Vec<usize>,
    /// The steps that were taken.
    pub steps: u64,
    /// The attempts that step control took back.
    pub rejected_steps: u64,
    /// How often step control changed the step.
    pub step_changes: u64,
    /// The evaluations of N.
    pub evaluations: u64,
    /// The wall-clock time, with the set-up.
    pub seconds: f64,
    /// The part of that time that went to making weights for other sizes of step.
    pub weight_seconds: f64,
    /// The back end that took the steps.
    pub backend: Backend,
    /// The GPU adapter's name and kind, on the GPU back end.
    pub adapter: Option<String>,
    typed_warnings: Vec<Warning>,
    output: OutputLocation,
}

impl Summary {
    /// A summary with no warnings yet. The `recorded` values of diagnostics stand in place of those
    /// of the state.
    pub(super) fn of(
        simulation: &mut Simulation,
        recorded: BTreeMap<String, f64>,
        began: Instant,
        output: OutputLocation,
    ) -> Result<Self> {
        let seconds = began.elapsed().as_secs_f64();
        let errors = by_member(simulation, |member| member.errors())?;
        // The diagnostics are summed as at a snapshot, so that they equal those in the file.
        let reduced = simulation.reduce_numbers(true)?;
        let mut diagnostics = by_member(simulation, |member| member.diagnostics_using(&reduced))?;
        for (name, value) in recorded {
            diagnostics.insert(name, vec![Some(value)]);
        }
        let case = simulation.case();
        let evaluations = case.ranks().largest(simulation.evaluations() as f64) as u64;
        case.ranks().status()?;
        Ok(Self {
            time: simulation.time(),
            is_finished: !case.schedule().is_before(simulation.time(), case.end()),
            warnings: Vec::new(),
            diagnostics,
            errors: errors
                .into_iter()
                .map(|(name, of_members)| (name, largest(of_members.into_iter().flatten())))
                .collect(),
            failed_members: (0..case.members())
                .filter(|&member| simulation.failures[member].is_some())
                .collect(),
            steps: simulation.steps(),
            rejected_steps: simulation.rejections,
            step_changes: simulation.step_changes,
            evaluations,
            seconds,
            weight_seconds: simulation
                .steppers
                .iter()
                .map(|stepper| stepper.rebuilding.as_secs_f64())
                .sum(),
            backend: simulation.backend(),
            adapter: simulation.adapter().map(str::to_owned),
            typed_warnings: Vec::new(),
            output,
        })
    }

    pub(super) fn add_warning(&mut self, warning: Warning) {
        self.warnings.push(warning.to_string());
        self.typed_warnings.push(warning);
    }

    /// The run's [`warnings`](Self::warnings) in the same order, each with a kind to match on.
    pub fn typed_warnings(&self) -> &[Warning] {
        &self.typed_warnings
    }

    /// The snapshots, series and spectra, from memory or from the file.
    ///
    /// # Errors
    /// If the file can no longer be read.
    pub fn recording(&self) -> Result<Recording> {
        match &self.output {
            OutputLocation::File(path) => Recording::open(path),
            OutputLocation::Memory(recording) => Ok(Recording::clone(recording)),
        }
    }
}

/// By name, the value that is `read` from each member that has not failed, on any rank.
fn by_member(
    simulation: &mut Simulation,
    read: impl Fn(&mut Member<'_>) -> Result<BTreeMap<String, f64>>,
) -> Result<BTreeMap<String, Vec<Option<f64>>>> {
    // All ranks fetch the state together, so that each can then read its own members alone.
    let members = simulation.snapshots()?.len();
    let case = simulation.case().clone();
    let mut names = Vec::new();
    let mut members_and_values = Vec::new();
    for number in case.own_members() {
        let mut member = simulation.member(number)?;
        if member.failed_at().is_some() {
            continue;
        }
        for (name, value) in read(&mut member)? {
            names.push(name);
            members_and_values.push([number as f64, value]);
        }
    }
    if case.is_split_by_member() {
        names = case.ranks().gather_texts(names);
        members_and_values = case.ranks().gather(&members_and_values).concat();
    }
    let mut values = BTreeMap::new();
    for (name, [number, value]) in names.into_iter().zip(members_and_values) {
        let of_members = values.entry(name).or_insert_with(|| vec![None; members]);
        of_members[number as usize] = Some(value);
    }
    Ok(values)
}
