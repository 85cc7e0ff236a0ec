//! What a run has to say when it has stopped.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use crate::backend::select::Backend;
use crate::error::Result;
use crate::field::largest;
use crate::simulation::Simulation;
use crate::simulation::reading::Member;
use crate::storage::reader::Recording;

/// Where the output is.
#[derive(Clone, Debug)]
pub(super) enum Kept {
    File(PathBuf),
    Memory(Recording),
}

/// The outcome of a [`Run`](crate::Run). Counts are those since it was started or resumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The time reached.
    pub time: f64,
    /// False if it was cancelled, or ran out of wall-clock time.
    pub is_finished: bool,
    /// Every reason that was found why the result may be wrong.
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
    /// The part of it that went to new weights for other steps.
    pub weight_seconds: f64,
    /// The back end that ran it.
    pub backend: Backend,
    /// The GPU adapter's name and kind, on the GPU back end.
    pub adapter: Option<String>,
    output: Kept,
}

impl Summary {
    /// The `recorded` values of diagnostics stand in place of those of the state.
    pub(super) fn of(
        simulation: &mut Simulation,
        recorded: BTreeMap<String, f64>,
        warnings: Vec<String>,
        began: Instant,
        output: Kept,
    ) -> Result<Self> {
        let seconds = began.elapsed().as_secs_f64();
        let errors = by_member(simulation, |own| own.errors())?;
        // They are found as at a snapshot, so that they are those in the file.
        let reduced = simulation.reduce_numbers(true)?;
        let mut diagnostics = by_member(simulation, |own| own.diagnostics_beside(&reduced))?;
        diagnostics.extend(
            recorded
                .into_iter()
                .map(|(name, value)| (name, vec![Some(value)])),
        );
        let (case, time) = (simulation.case(), simulation.time());
        let evaluations = case.ranks().largest(simulation.evaluations() as f64) as u64;
        case.ranks().status()?;
        Ok(Self {
            time,
            is_finished: !case.schedule().is_before(time, case.end()),
            warnings,
            diagnostics,
            errors: errors
                .into_iter()
                .map(|(name, values)| (name, largest(values.into_iter().flatten())))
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
            output,
        })
    }

    /// The snapshots, series and spectra, from memory or from the file.
    ///
    /// # Errors
    /// If the file can no longer be read.
    pub fn recording(&self) -> Result<Recording> {
        match &self.output {
            Kept::File(path) => Recording::open(path),
            Kept::Memory(recording) => Ok(recording.clone()),
        }
    }
}

/// By name, the value of each member that has not failed.
fn by_member(
    simulation: &mut Simulation,
    read: impl Fn(&mut Member<'_>) -> Result<BTreeMap<String, f64>>,
) -> Result<BTreeMap<String, Vec<Option<f64>>>> {
    let (members, case, mut own) = (
        simulation.snapshots()?.len(),
        simulation.case().clone(),
        Vec::new(),
    );
    for number in case.own_members() {
        let mut member = simulation.member(number)?;
        let values = if member.failed_at().is_none() {
            read(&mut member)?
        } else {
            BTreeMap::new()
        };
        own.extend(
            values
                .into_iter()
                .map(|(name, value)| (name, [number as f64, value])),
        );
    }
    let (mut names, mut found): (Vec<String>, Vec<[f64; 2]>) = own.into_iter().unzip();
    if case.is_split_by_member() {
        (names, found) = (
            case.ranks().gather_texts(names),
            case.ranks().gather(&found).concat(),
        );
    }
    let mut values = BTreeMap::new();
    for (name, [number, value]) in names.into_iter().zip(found) {
        values.entry(name).or_insert_with(|| vec![None; members])[number as usize] = Some(value);
    }
    Ok(values)
}
