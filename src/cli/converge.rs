//! `duhamel converge`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::flags::{CaseFlags, ReportFlags, schemes_named};
use super::{console, converge_grid};
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::limits;
use crate::plot::study::Figure;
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

type Study = (Scheme, Vec<Trial>);

impl Converge {
    pub fn execute(self) -> Result<()> {
        let (case, options) = (self.case.load()?, self.case.options(Backend::Auto));
        if case.members() > 1 {
            return Err(Error::input(
                "converge studies one run; take [ensemble] out of the case",
            ));
        }
        let noise = case.problem().random_bands().next();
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
        let case = self.at_fixed_steps(&case)?;
        let steps: Vec<f64> = (0..=self.halvings.unwrap_or(4))
            .map(|count| case.schedule().step / f64::from(1 << count))
            .collect();
        let planned = self.plan(&case, &steps)?;
        let path = self.output.clone().unwrap_or_else(|| {
            let mut name = Path::file_stem(&self.case.case)
                .unwrap_or_default()
                .to_owned();
            name.push("-convergence.png");
            name.into()
        });
        let figure = Figure::reserve(&path)?;
        let (back_end, mut warnings) = Simulation::new(&planned[0][0], &options)
            .map(|own| (own.back_end.clone(), own.warnings().to_vec()))?;
        for warning in planned.iter().flat_map(|cases| cases[0].warnings()) {
            warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
        }
        console::warn(&warnings);
        self.report.note(format!("back end: {back_end}"));

        let truth = self.truth(&case, steps[steps.len() - 1], &options)?;
        let mut studies: Vec<Study> = Vec::new();
        for cases in planned {
            let scheme = cases[0].problem().scheme;
            self.report.note(format!("running {}", scheme.title()));
            studies.push((
                scheme,
                cases
                    .iter()
                    .map(|case| truth.trial(case, &options))
                    .collect::<Result<_>>()?,
            ));
        }
        if self.report.json {
            console::print(record(&studies, &truth, &path))
        } else {
            table(&studies, &truth)
        }?;
        figure.convergence(&studies, truth.ceiling)?;
        self.report.note(format!("wrote {}", path.display()));
        Ok(())
    }

    fn at_fixed_steps(&self, case: &Case) -> Result<Case> {
        if case.problem().control.is_some() {
            self.report
                .note("step control is left out: the study starts from time.step");
        }
        ["cfl", "tolerance", "max_step", "min_step"]
            .iter()
            .fold(case.edit(), |case, key| case.without(&["time", key]))
            .build()
    }

    /// Every case of the study, so that a fault in any is found before the first runs.
    fn plan(&self, case: &Case, steps: &[f64]) -> Result<Vec<Vec<Case>>> {
        let schemes = if self.schemes.is_empty() {
            vec![case.problem().scheme]
        } else {
            schemes_named(&self.schemes)?
        };
        let place = Place::new("--halvings");
        let at = |scheme: &Scheme, step: &f64| {
            case.edit()
                .scheme(scheme.name())
                .set_from("time.step", &format!("{step:e}"), &place)
                .build()
        };
        schemes
            .iter()
            .map(|scheme| steps.iter().map(|step| at(scheme, step)).collect())
            .collect()
    }

    fn truth(&self, case: &Case, finest: f64, options: &Options) -> Result<TrueSolution> {
        // The reference is in f64, which a GPU may lack.
        let truth = TrueSolution::new(case, finest, &options.clone().backend(Backend::Cpu))?;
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

/// Each trial with its scheme and the order observed since the trial before.
fn rows<'a>(
    studies: &'a [Study],
    truth: &'a TrueSolution,
) -> impl Iterator<Item = (&'a Scheme, &'a Trial, Option<f64>)> {
    studies.iter().flat_map(move |(scheme, trials)| {
        let observed = move |index: usize| order(trials[..index].last()?, &trials[index], truth);
        trials
            .iter()
            .enumerate()
            .map(move |(index, trial)| (scheme, trial, observed(index)))
    })
}

fn table(studies: &[Study], truth: &TrueSolution) -> Result<()> {
    let row = |(scheme, trial, order): (&Scheme, &Trial, Option<f64>)| {
        let note = match &trial.error {
            Err(error) => error
                .to_string()
                .split(". ")
                .next()
                .unwrap_or_default()
                .to_owned(),
            &Ok(error) if error > truth.ceiling => {
                "unstable: the error dwarfs the solution".to_owned()
            }
            &Ok(error) if error < truth.floor(trial) => {
                "at the limit of the reference, or of rounding".to_owned()
            }
            Ok(_) => String::new(),
        };
        [
            scheme.name().to_owned(),
            format::number(trial.step),
            trial
                .error
                .as_ref()
                .map_or("-".to_owned(), |error| format!("{error:.3e}")),
            order.map_or("-".to_owned(), |order| format!("{order:.2}")),
            trial.evaluations.to_string(),
            format!("{:.4}", trial.seconds),
            note,
        ]
    };
    console::table(
        [
            "scheme",
            "step",
            "error",
            "order",
            "evaluations",
            "seconds",
            "",
        ],
        rows(studies, truth).map(row),
    )
}

fn record(studies: &[Study], truth: &TrueSolution, path: &Path) -> serde_json::Value {
    let run = |(scheme, trial, order): (&Scheme, &Trial, Option<f64>)| {
        json!({
            "scheme": scheme.name(),
            "step": trial.step,
            "error": trial.error.as_ref().ok(),
            "order": order,
            "evaluations": trial.evaluations,
            "seconds": trial.seconds,
            "failure": trial.error.as_ref().err().map(ToString::to_string),
        })
    };
    let reference = truth
        .reference
        .as_ref()
        .map(|run| json!({ "scheme": REFERENCE_SCHEME, "step": run.step, "error": run.error }));
    json!({ "runs": rows(studies, truth).map(run).collect::<Vec<_>>(), "reference": reference, "output": path.to_string_lossy() })
}
