//! What every part of one call shares: the case, the back end, the observer and the warnings.

use std::cell::{OnceCell, RefCell};

use super::rates::JacobianRates;
use super::results::with_grid;
use crate::backend::select::{Backend, Choice, Options};
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::memory;
use crate::model::galerkin::SharedBases;
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset};
use crate::text::format::rough;

/// A measured error of this share of a result gets a warning.
pub(crate) const NOTABLE: f64 = 1e-3;
/// With no more unknowns than this, a GPU would only wait for the host.
const FEW_UNKNOWNS: usize = 4000;
/// The step of a case that is not stepped. A trial of a GPU takes a few, so they must be stable.
const TRIAL_STEP: f64 = 1e-6;

pub(crate) struct Context<'a> {
    /// The case without what belongs to a run alone.
    pub case: Case,
    pub(super) jacobian_rates: JacobianRates,
    given: &'a Case,
    call: Call,
    options: &'a Options,
    observer: &'a dyn Observer,
    choice: OnceCell<Choice>,
    warnings: RefCell<Vec<String>>,
    /// The eigenfunctions between walls that probes share, and how many have used them.
    probe_bases: RefCell<(SharedBases, usize)>,
    /// The last report of progress.
    stage: RefCell<Option<(String, f64)>>,
}

/// Gives `None` for an error of input, as when a search tries a parameter that makes no sense.
pub(crate) fn unless_refused<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Input => Ok(None),
        other => other.map(Some),
    }
}

/// What the `case` has that the `call` cannot work with.
fn obstacle(call: Call, case: &Case) -> Option<&'static str> {
    let model = case.model();
    let needs_time = matches!(call, Call::Eigenmodes | Call::OptimalGrowth | Call::Orbit);
    let obstacles = [
        (
            case.is_ensemble(),
            "an ensemble; call it for one member at a time",
        ),
        (
            model.discretisation.is_sparse(),
            "finite differences, wavelets or implicit advection; use spectral \"walls\" and the \
             default scheme",
        ),
        (
            model.random_bands().count() > 0,
            "noise or random forcing; take it out",
        ),
        (
            !model.band_forcings.is_empty(),
            "forcing at constant power; type the forcing as a formula",
        ),
        (
            call != Call::Orbit && model.equation.depends_on_time(),
            "terms in `t`; if they are periodic, `orbit` finds the response and its stability",
        ),
        (
            needs_time && case.lacks().time_derivative.is_some(),
            "a system that has no time derivative",
        ),
    ];
    let mut present = obstacles.into_iter().filter(|&(is_present, _)| is_present);
    present.next().map(|(_, words)| words)
}

impl<'a> Context<'a> {
    pub(super) fn new(
        call: Call,
        given: &'a Case,
        options: &'a Options,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        if let Some(obstacle) = obstacle(call, given) {
            let place = &given.model().equation.place;
            return Err(place.error(format!("`{}` is not offered with {obstacle}", call.name())));
        }
        let step = match (call, &given.lacks().step) {
            (Call::Orbit, Some(missing)) => return Err(missing.clone()),
            (Call::Orbit, None) => given.schedule().step,
            _ => TRIAL_STEP * (1.0 + given.schedule().start.abs()),
        };
        let context = Self {
            case: given.without_run(step)?,
            jacobian_rates: JacobianRates::default(),
            given,
            call,
            options,
            observer,
            choice: OnceCell::new(),
            warnings: RefCell::default(),
            probe_bases: RefCell::default(),
            stage: RefCell::default(),
        };
        for warning in given.warnings() {
            context.warn(warning.clone());
        }
        if given.evolution().filter.is_some() {
            context.warn(format!(
                "`{}` leaves out the [filter], as that acts once a step and is no part of the \
                 equation; damp short waves by a term such as `-nu*lap(lap(u))`",
                call.name()
            ));
        }
        Ok(context)
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            self.observer.warning(&warning);
            warnings.push(warning);
        }
    }

    /// Gives the first of the `warnings` about each of some wavenumbers, and counts the rest.
    pub fn warn_of_first(&self, warnings: Vec<String>) {
        match &warnings[..] {
            [] => {}
            [only] => self.warn(only.clone()),
            [first, others @ ..] => self.warn(format!(
                "{first}. The like holds at {} more of the wavenumbers",
                others.len()
            )),
        }
    }

    /// Refuses results with so many `copies` of the fields if they would not fit in memory.
    pub fn require_memory(&self, copies: usize) -> Result<()> {
        /// Values may be complex, and are copied once as results are joined.
        const BYTES_OF_A_VALUE: f64 = 32.0;
        /// Asking the system takes longer than a small problem does.
        const SURELY_FREE: f64 = 1e8;
        let values = self.case.given_grid().points() * self.case.model().equation.fields.parts();
        let bytes = BYTES_OF_A_VALUE * values as f64 * copies as f64;
        match (bytes > SURELY_FREE)
            .then(|| memory::shortage(bytes))
            .flatten()
        {
            Some(shortage) => Err(self
                .case
                .size_place()
                .error(format!("the result {shortage}"))),
            None => Ok(()),
        }
    }

    /// Tells how far the whole work has come.
    pub fn report(&self, status: String, share: f64) {
        self.observer.searching(&status, share);
        self.stage.replace(Some((status, share)));
    }

    /// Tells how far an iteration has come. That is the whole work unless there has been a `report`.
    pub fn detail(&self, status: &str, share: f64) {
        match &*self.stage.borrow() {
            Some((stage, share)) => self
                .observer
                .searching(&format!("{stage}; {status}"), *share),
            None => self.observer.searching(status, share.clamp(0.0, 1.0)),
        }
    }

    /// Gives an error once the observer has cancelled the work.
    pub fn proceed(&self) -> Result<()> {
        if self.observer.is_cancelled() {
            return Err(Error::run(format!("`{}` was stopped", self.call.name())));
        }
        Ok(())
    }

    /// The store of eigenfunctions for the grid of one wavenumber. A search comes back to the same
    /// wavenumber many times, but a long list of them must not fill the memory.
    pub fn bases_of_a_probe(&self) -> SharedBases {
        const USES: usize = 48;
        let (bases, uses) = &mut *self.probe_bases.borrow_mut();
        *uses += 1;
        if uses.is_multiple_of(USES) {
            *bases = SharedBases::default();
        }
        bases.clone()
    }

    /// The back end for a problem with so many `unknowns`.
    pub fn choice(&self, unknowns: usize) -> Result<Choice> {
        let is_free = self.options.backend == Backend::Auto && self.options.adapter.is_none();
        if is_free && unknowns <= FEW_UNKNOWNS {
            return Ok(Choice::cpu(self.options));
        }
        if let Some(choice) = self.choice.get() {
            return Ok(choice.clone());
        }
        let choice = self.case.choose(self.options)?;
        for warning in &choice.warnings {
            self.warn(warning.clone());
        }
        Ok(self.choice.get_or_init(|| choice).clone())
    }

    pub fn newton_step(&self, iteration: usize, residual: f64) {
        let status = format!(
            "Newton step {}, residual {}",
            iteration + 1,
            rough(residual)
        );
        self.detail(&status, residual.ln() / f64::EPSILON.ln());
    }

    /// Adds to the `results` their grid, and what made them.
    pub fn finish(&self, results: Dataset) -> Dataset {
        let inputs = self.given.given_arrays();
        Dataset {
            call: self.call,
            warnings: self.warnings.borrow().clone(),
            case: self.given.to_string(),
            inputs: inputs
                .map(|(key, array)| (key.to_owned(), array.clone()))
                .collect(),
            ..with_grid(results, &self.case)
        }
    }

    /// The `results`, or else the error of the `outcome`. The observer then gets any results.
    pub fn conclude(&self, outcome: Result<()>, results: Option<Dataset>) -> Result<Dataset> {
        let results = results.map(|results| self.finish(results));
        match (outcome, results) {
            (Ok(()), results) => results.ok_or_else(|| Error::run("nothing was found")),
            (Err(error), None) => Err(error),
            (Err(error), Some(results)) => {
                self.observer.found(results);
                Err(error.with_kind(ErrorKind::Run))
            }
        }
    }
}
