//! What the six commands share: their start, their file, their progress and Ctrl-C.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::printing;
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::cli::flags::{CaseFlags, ReportFlags};
use crate::cli::progress::ProgressDisplay;
use crate::cli::signals::Signals;
use crate::error::Result;
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset};
use crate::storage::destination::Destination;
use crate::text::Place;

#[derive(clap::Args)]
pub(in crate::cli) struct Search {
    #[command(flatten)]
    case: CaseFlags,
    /// Take the initial fields from the file of a steady state, or of a branch with --point
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// The point of that branch, which sets its parameter too; `continuation` takes the other
    /// branch at a branch point
    #[arg(long, value_name = "N", requires = "start")]
    point: Option<usize>,
    /// The HDF5 file to write [default: CASE-COMMAND.h5 in this folder]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the output file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    report: ReportFlags,
}

/// What a command gives its call.
pub(super) struct Job<'a> {
    pub case: &'a Case,
    pub start: Option<&'a Dataset>,
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
}

/// Prints what a search tells, cancels it at a signal, and keeps what it had found.
struct Terminal {
    signals: Signals,
    display: ProgressDisplay,
    so_far: Mutex<Option<Dataset>>,
}

impl Observer for Terminal {
    fn searching(&self, status: &str, share: f64) {
        self.display.show_status(status, share);
    }

    fn warning(&self, warning: &str) {
        self.display.warn(warning);
    }

    fn found(&self, so_far: Dataset) {
        *self.so_far.lock().unwrap_or_else(PoisonError::into_inner) = Some(so_far);
    }

    fn is_cancelled(&self) -> bool {
        self.signals.pending().is_some()
    }
}

impl Search {
    pub(super) fn execute(
        &self,
        call: Call,
        work: &dyn Fn(Job<'_>) -> Result<Dataset>,
    ) -> Result<()> {
        let mut start = self
            .start
            .as_deref()
            .map(|path| self.read_start(path))
            .transpose()?;
        let mut case = self.case.builder()?.build()?;
        if let Some(point) = &start {
            let at_point = case.at_point(point)?;
            case = self.case.changed(at_point.edit())?.build()?;
            if case.to_string() != at_point.to_string() {
                // `--set` has moved the case off the branch, so the point is only a guess.
                start = None;
            }
        }
        let destination = self.reserve(call)?;
        let path = destination.path.clone();
        let terminal = Terminal {
            signals: Signals::default(),
            display: ProgressDisplay::new(&self.report),
            so_far: Mutex::default(),
        };
        terminal.signals.catch();
        terminal.display.begin(0.0, 1.0);
        let outcome = work(Job {
            case: &case,
            start: start.as_ref(),
            options: &self.case.options(Backend::Auto),
            observer: &terminal,
        });
        let Terminal {
            signals,
            display,
            so_far,
        } = terminal;
        drop(display);
        let so_far = so_far.into_inner().unwrap_or_else(PoisonError::into_inner);
        let error = match (outcome, so_far) {
            (Ok(results), _) => return self.finish(&results, destination),
            (Err(error), Some(so_far)) => {
                self.finish(&so_far, destination)?;
                error.with_note(&format!(
                    "What was found before that is in {}",
                    path.display()
                ))
            }
            (Err(error), None) => {
                drop(destination);
                error
            }
        };
        signals.obey();
        Err(error)
    }

    fn read_start(&self, path: &Path) -> Result<Dataset> {
        let start = Dataset::open(path)?;
        let place = Place::new("--start");
        match (self.point, start.built_in("point")) {
            (Some(point), Some(axis)) => start.at(&axis.name, point),
            (None, None) if start.call == Call::Orbit => start.at("t", 0),
            (None, None) => Ok(start),
            (None, Some(_)) => {
                Err(place.error("this is a branch; pick one of its states with --point"))
            }
            (Some(_), None) => Err(place.error("this is no branch, so it has no --point")),
        }
    }

    fn reserve(&self, call: Call) -> Result<Destination> {
        let path = self.output.clone().unwrap_or_else(|| {
            let mut name = self.case.case.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{}.h5", call.name().replace('_', "-")));
            name.into()
        });
        let place = Place::new("--output");
        if same_file::is_same_file(&path, &self.case.case).unwrap_or(false) {
            return Err(place.error(format!(
                "{} is the case itself; name another file",
                path.display()
            )));
        }
        if path.is_file() && !self.overwrite {
            return Err(place.error(format!(
                "{} exists. Add --overwrite to replace it, or name another with --output",
                path.display()
            )));
        }
        Destination::reserve(&path, self.overwrite, &place)
    }

    fn finish(&self, results: &Dataset, destination: Destination) -> Result<()> {
        let path = destination.path.clone();
        // The numbers are printed even if the disk is full.
        let written = results.write_to(destination);
        if self.report.json {
            printing::json(results, &path)?;
        } else {
            printing::tables(results)?;
        }
        written?;
        self.report.note(format!("wrote {}", path.display()));
        Ok(())
    }
}
