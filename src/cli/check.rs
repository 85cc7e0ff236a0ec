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
        let precision = case.model().precision;
        let tolerance = self.tolerance(precision)?;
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
        let case_in_f64 = case.edit().precision(Precision::F64).build()?;
        let mut reference = Simulation::new(&case_in_f64, &options.backend(Backend::Cpu))?;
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
            let rows = by_field.map(|(name, difference)| {
                let verdict = if difference <= tolerance {
                    "ok"
                } else {
                    "too large"
                };
                [
                    name.clone(),
                    format!("{difference:.2e}"),
                    format!("{tolerance:e}"),
                    verdict.to_owned(),
                ]
            });
            console::table(["field", "relative difference", "tolerance", ""], rows)?;
        }
        if !passed {
            return Err(Error::run(
                "the check failed. Chaos makes rounding grow, so if the case is chaotic, check a \
                 short run: --set time.end=…",
            ));
        }
        Ok(())
    }

    fn tolerance(&self, precision: Precision) -> Result<f64> {
        match self.tolerance {
            None if precision == Precision::F32 => Ok(1e-4),
            None => Ok(1e-10),
            Some(tolerance) if tolerance >= 0.0 && tolerance.is_finite() => Ok(tolerance),
            Some(tolerance) => Err(Error::input(format!(
                "--tolerance must be finite and not negative, not {tolerance}"
            ))),
        }
    }
}
