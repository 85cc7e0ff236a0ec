//! `duhamel converge`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::flags::{CaseFlags, ReportFlags, schemes_named};
use super::{console, converge_grid};
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::limits;
use crate::plot::study::figure::Figure;
use crate::plot::study::{self};
use crate::run::studies::convergence::{REFERENCE_SCHEME, Trial, TrueSolution, order};
use crate::scheme::Scheme;
use crate::simulation::Simulation;
use crate::text::{Place, format};

#[derive(clap::Args)]
pub(super) struct Converge {
    #[command(flatten)]
    case: CaseFlags,
    /// The schemes to compare [default: the case's]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    schemes: Vec<String>,
    /// Refine the grid, and not the step
    #[arg(long, conflicts_with_all = ["schemes", "output"])]
    grid: bool,
    /// How many times to halve the case's step [default: 4], or with --grid its grid spacing
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(limits::HALVINGS)))]
    halvings: Option<u32>,
    /// Draw to this .png or .svg file, or write the table to this .csv file [default:
    /// CASE-convergence.png]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportFlags,
}

const DEFAULT_HALVINGS: u32 = 4;

/// A scheme, and its trial at each step size.
type Study = (Scheme, Vec<Trial>);

impl Converge {
    pub fn execute(self) -> Result<()> {
        let case = self.case.load()?;
        let options = self.case.options(Backend::Auto);
        if case.members() > 1 {
            return Err(Error::input(
                "converge studies one run; take [ensemble] out of the case",
            ));
        }
        let noise = case.model().random_bands().next();
        if self.grid && case.initial().has_random_points() {
            return Err(Error::input(
                "each grid would draw other values for `rand()` and `randn()`; start from a field \
                 such as `{ random = { peak = 4 } }`",
            ));
        }
        if self.grid {
            // Every grid gets the same kicks, if it takes the same steps.
            let case = if noise.is_some() {
                self.at_fixed_steps(&case)?
            } else {
                case
            };
            return converge_grid::study(&case, self.halvings, &options, &self.report);
        }
        if let Some(band_forcing) = noise {
            return Err(band_forcing.place.error(
                "each step size would draw other noise, so there is nothing to converge to",
            ));
        }
        self.study_steps(&self.at_fixed_steps(&case)?, &options)
    }

    fn study_steps(&self, case: &Case, options: &Options) -> Result<()> {
        let steps: Vec<f64> = (0..=self.halvings.unwrap_or(DEFAULT_HALVINGS))
            .map(|halvings| case.schedule().step / f64::from(1 << halvings))
            .collect();
        let planned = self.plan(case, &steps)?;
        let path = self.output_path();
        let figure = Figure::reserve(&path)?;
        self.announce(&planned, options)?;

        let truth = self.true_solution(case, steps[steps.len() - 1], options)?;
        let mut studies: Vec<Study> = Vec::new();
        for cases in planned {
            let scheme = cases[0].evolution().scheme;
            self.report.note(format!("running {}", scheme.title()));
            let trials = cases.iter().map(|case| truth.trial(case, options));
            studies.push((scheme, trials.collect::<Result<_>>()?));
        }
        if self.report.json {
            console::print(to_json(&studies, &truth, &path))?;
        } else {
            print_table(&studies, &truth)?;
        }
        study::convergence::write(figure, &studies, truth.ceiling)?;
        self.report.note(format!("wrote {}", path.display()));
        Ok(())
    }

    fn output_path(&self) -> PathBuf {
        if let Some(path) = &self.output {
            return path.clone();
        }
        let mut name = self.case.case.file_stem().unwrap_or_default().to_owned();
        name.push("-convergence.png");
        name.into()
    }

    /// Prints the warnings of every scheme, each once, and the back end.
    fn announce(&self, planned: &[Vec<Case>], options: &Options) -> Result<()> {
        let simulation = Simulation::new(&planned[0][0], options)?;
        let mut warnings = simulation.warnings().to_vec();
        for warning in planned.iter().flat_map(|cases| cases[0].warnings()) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        console::warn(&warnings);
        self.report
            .note(format!("back end: {}", simulation.back_end));
        Ok(())
    }

    /// The case without its step control.
    fn at_fixed_steps(&self, case: &Case) -> Result<Case> {
        if case.evolution().control.is_some() {
            self.report
                .note("step control is left out: the study starts from time.step");
        }
        let mut builder = case.edit();
        for key in ["cfl", "tolerance", "max_step", "min_step"] {
            builder = builder.without(&["time", key]);
        }
        builder.build()
    }

    /// The case for each scheme and each step. All are built first, so that a fault in any is found
    /// before one runs.
    fn plan(&self, case: &Case, steps: &[f64]) -> Result<Vec<Vec<Case>>> {
        let schemes = if self.schemes.is_empty() {
            vec![case.evolution().scheme]
        } else {
            schemes_named(&self.schemes)?
        };
        let place = Place::new("--halvings");
        let variant = |scheme: &Scheme, step: &f64| {
            case.edit()
                .scheme(scheme.name())
                .set_from("time.step", &format!("{step:e}"), &place)
                .build()
        };
        schemes
            .iter()
            .map(|scheme| steps.iter().map(|step| variant(scheme, step)).collect())
            .collect()
    }

    fn true_solution(
        &self,
        case: &Case,
        finest_step: f64,
        options: &Options,
    ) -> Result<TrueSolution> {
        // The reference is in f64, which a GPU may lack.
        let truth = TrueSolution::new(case, finest_step, &options.clone().backend(Backend::Cpu))?;
        self.report.note(match &truth.reference {
            None => "errors are against [exact], at the end".to_owned(),
            Some(reference) => format!(
                "errors are against {REFERENCE_SCHEME} in f64 at a step of {}, which is good to \
                 about {:.0e}",
                format::number(reference.step),
                reference.error
            ),
        });
        Ok(truth)
    }
}

/// One trial as it is reported.
struct Row<'a> {
    scheme: &'a Scheme,
    trial: &'a Trial,
    /// The order that is observed between the scheme's previous trial and this one.
    order: Option<f64>,
}

fn rows<'a>(studies: &'a [Study], truth: &TrueSolution) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (scheme, trials) in studies {
        for (index, trial) in trials.iter().enumerate() {
            let previous = trials[..index].last();
            rows.push(Row {
                scheme,
                trial,
                order: previous.and_then(|previous| order(previous, trial, truth)),
            });
        }
    }
    rows
}

/// Says why a trial's error tells nothing of the scheme's order, if that is so.
fn remark(trial: &Trial, truth: &TrueSolution) -> String {
    match &trial.error {
        Err(failure) => {
            let message = failure.to_string();
            let first_sentence = message.split(". ").next().unwrap_or_default();
            first_sentence.to_owned()
        }
        &Ok(error) if error > truth.ceiling => "unstable: the error dwarfs the solution".to_owned(),
        &Ok(error) if error < truth.floor(trial) => {
            "at the limit of the reference, or of rounding".to_owned()
        }
        Ok(_) => String::new(),
    }
}

fn print_table(studies: &[Study], truth: &TrueSolution) -> Result<()> {
    let cells = |row: Row<'_>| {
        let trial = row.trial;
        let error = trial.error.as_ref();
        [
            row.scheme.name().to_owned(),
            format::number(trial.step),
            error.map_or("-".to_owned(), |error| format!("{error:.3e}")),
            row.order
                .map_or("-".to_owned(), |order| format!("{order:.2}")),
            trial.evaluations.to_string(),
            format!("{:.4}", trial.seconds),
            remark(trial, truth),
        ]
    };
    let header = [
        "scheme",
        "step",
        "error",
        "order",
        "evaluations",
        "seconds",
        "",
    ];
    console::table(header, rows(studies, truth).into_iter().map(cells))
}

fn to_json(studies: &[Study], truth: &TrueSolution, path: &Path) -> serde_json::Value {
    let run = |row: Row<'_>| {
        json!({
            "scheme": row.scheme.name(),
            "step": row.trial.step,
            "error": row.trial.error.as_ref().ok(),
            "order": row.order,
            "evaluations": row.trial.evaluations,
            "seconds": row.trial.seconds,
            "failure": row.trial.error.as_ref().err().map(ToString::to_string),
        })
    };
    let runs: Vec<_> = rows(studies, truth).into_iter().map(run).collect();
    let reference = truth
        .reference
        .as_ref()
        .map(|run| json!({ "scheme": REFERENCE_SCHEME, "step": run.step, "error": run.error }));
    json!({ "runs": runs, "reference": reference, "output": path.to_string_lossy() })
}
