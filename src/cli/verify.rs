//! `duhamel verify`.

use serde_json::json;

use super::console;
use super::flags::{CaseFlags, ReportFlags};
use crate::backend::select::Backend;
use crate::error::Result;
use crate::run::observer::Observer;
use crate::run::studies::verification::{Errors, Verification, verify};
use crate::simulation::Simulation;
use crate::text::format::number;

#[derive(clap::Args)]
pub(super) struct Verify {
    #[command(flatten)]
    case: CaseFlags,
    #[command(flatten)]
    report: ReportFlags,
}

/// Names each run as it begins.
struct Announcer<'a>(&'a ReportFlags);

impl Observer for Announcer<'_> {
    fn started(&self, simulation: &Simulation) {
        let case = simulation.case();
        let step = number(simulation.step_size());
        self.0.note(format!(
            "running {} points in {}, from a step of {step}",
            case.grid(),
            case.model().precision
        ));
    }
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let case = self.case.load()?;
        let options = self.case.options(Backend::Auto);
        let Verification { errors, warnings } = verify(&case, &options, &Announcer(&self.report))?;
        console::warn(&warnings);
        if self.report.json {
            let errors: serde_json::Map<_, _> = errors
                .iter()
                .map(|(name, errors)| (name.clone(), to_json(errors)))
                .collect();
            return console::print(json!({ "errors": errors, "warnings": warnings }));
        }
        self.report.note(format!(
            "errors are the largest at t = {}",
            number(case.end())
        ));
        let rows = errors.iter().map(|(name, errors)| row(name, errors));
        let header = [
            "",
            "size",
            "step",
            "grid",
            "rounding",
            "digits",
            "limited by",
        ];
        console::table(header, rows)
    }
}

fn to_json(errors: &Errors) -> serde_json::Value {
    json!({
        "step": errors.step,
        "grid": errors.grid,
        "rounding": errors.rounding,
        "size": errors.size,
        "digits": errors.digits(),
        "limit": errors.limit(),
    })
}

fn row(name: &str, errors: &Errors) -> [String; 7] {
    let shown = |error: Option<f64>| error.map_or("-".to_owned(), |error| format!("{error:.1e}"));
    [
        name.to_owned(),
        number(errors.size),
        shown(errors.step),
        shown(errors.grid),
        shown(Some(errors.rounding)),
        format!("{:.0}", errors.digits().floor()),
        errors.limit().to_owned(),
    ]
}
