//! `duhamel check`.

use std::collections::BTreeMap;

use serde_json::json;

use super::console;
use super::flags::{CaseFlags, ReportFlags};
use super::progress::ProgressDisplay;
use crate::backend::select::Backend;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::run::studies::compare;
use crate::simulation::Simulation;

#[derive(clap::Args)]
#[command(mut_arg("backend", |flag| flag.help("The back end to check against the reference [default: gpu]")))]
pub(super) struct Check {
    #[command(flatten)]
    case: CaseFlags,
    /// The largest difference that passes, relative to a field's largest value [default: 1e-10 in
    /// f64, 1e-4 in f32]
    #[arg(long, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    #[command(flatten)]
    report: ReportFlags,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let case = self.case.load()?;
        let precision = case.problem().precision;
        let tolerance = self.tolerance.unwrap_or(if precision == Precision::F32 {
            1e-4
        } else {
            1e-10
        });
        if !(tolerance >= 0.0 && tolerance.is_finite()) {
            return Err(Error::input(format!(
                "--tolerance must be finite and not negative, not {tolerance}"
            )));
        }
        let mut options = self.case.options(Backend::Gpu);
        // Where `auto` took the CPU, the reference would be checked against itself.
        if options.backend == Backend::Auto {
            options.backend = Backend::Gpu;
        }
        if options.backend == Backend::Cpu && precision == Precision::F64 {
            console::warn(&[
                "the CPU in f64 is the reference, and is checked against itself; --precision f32 \
                 checks that precision"
                    .to_owned(),
            ]);
        }
        let mut tested = Simulation::new(&case, &options)?;
        let mut reference = Simulation::new(
            &case.edit().precision(Precision::F64).build()?,
            &options.backend(Backend::Cpu),
        )?;
        console::warn(tested.warnings());
        self.report.note(format!(
            "{}\nchecking: {}\nreference: cpu, f64",
            case.outline(),
            tested.back_end
        ));

        let progress = ProgressDisplay::new(&self.report);
        progress.begin(tested.time(), case.end());
        let differences = compare::differences(&mut tested, &mut reference, &mut |time| {
            progress.show(time, None)
        })?;
        drop(progress);
        let passed = differences
            .iter()
            .all(|&difference| difference <= tolerance);
        let by_field = case.fields().iter().zip(differences);
        if self.report.json {
            console::print(json!({
                "backend": tested.backend().to_string(),
                "adapter": tested.adapter(),
                "precision": precision.to_string(),
                "time": tested.time(),
                "differences": by_field.collect::<BTreeMap<_, _>>(),
                "tolerance": tolerance,
                "passed": passed,
            }))?;
        } else {
            let verdict = |difference: f64| {
                if difference <= tolerance {
                    "ok"
                } else {
                    "too large"
                }
                .to_owned()
            };
            let rows = by_field.map(|(name, difference)| {
                [
                    name.clone(),
                    format!("{difference:.2e}"),
                    format!("{tolerance:e}"),
                    verdict(difference),
                ]
            });
            console::table(["field", "relative difference", "tolerance", ""], rows)?;
        }
        passed.then_some(()).ok_or_else(|| {
            Error::run(
                "the check failed. Chaos makes rounding grow, so if the case is chaotic, check a \
                 short run: --set time.end=…",
            )
        })
    }
}
