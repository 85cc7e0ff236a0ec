//! `duhamel explain`.

use super::console;
use super::flags::{CaseFlags, outline};
use crate::backend::select::Backend;
use crate::backend::stirring::Stirring;
use crate::error::Result;
use crate::simulation::{Simulation, step_limit};
use crate::text::format;

#[derive(clap::Args)]
pub(super) struct Explain {
    #[command(flatten)]
    case: CaseFlags,
    /// Print the GPU's kernels instead
    #[arg(long)]
    wgsl: bool,
}

impl Explain {
    pub fn execute(self) -> Result<()> {
        let case = self.case.load()?;
        let selection = case.select(&self.case.options(Backend::Auto))?;
        console::warn(&case.0.warnings);
        if self.wgsl {
            return selection
                .kernels()?
                .iter()
                .try_for_each(|(name, source)| console::print(format!("// ===== {name} =====\n{source}")));
        }
        let problem = &case.0.problem;
        let (to_grid, to_modes) = problem.equation.plan.transforms();
        let whole = problem.whole_step(problem.scheme.program());
        let mut lines = vec![outline(&case), String::new()];
        lines.extend(problem.equation.describe());
        lines.extend(problem.stirrings.iter().map(|Stirring { field, seed, band, rate, quantity, .. }| {
            let kind = if seed.is_some() { "white noise, after each step" } else { "constant power, in N" };
            format!(
                "forcing of {}: {kind}, on {} modes; it feeds {quantity} at a rate of {}",
                field.name,
                band.len(),
                format::number(*rate)
            )
        }));
        lines.extend((selection.batches() > 1).then(|| {
            format!(
                "this is the first member's; the members' equations have {} shapes, each a batch",
                selection.batches()
            )
        }));
        let evaluations = format!("evaluations per step: {}", problem.lean_step(&whole).unwrap_or(whole).cost());
        let (back_end, fits) =
            (format!("back end: {selection}"), selection.check_memory(case.host_grids(), &case.0.size_place));
        if problem.equation.discrete.is_some() {
            console::print(lines.join("\n"))?;
            let estimate = selection.host_bytes(case.host_grids());
            let mut simulation = Simulation::blank(&case, selection)?;
            let matrices = simulation.steppers[0].device.matrices().unwrap_or_default();
            let memory = match simulation.measure_peak_bytes() {
                Some(peak) => format!("about {} of main memory, measured over the first steps", format::bytes(peak)),
                None => format!("up to {} of main memory", format::bytes(estimate)),
            };
            console::print(format!("\n{}\n{evaluations}\n{back_end}\nmemory: {memory}", matrices.join("\n")))?;
            let further = simulation.warnings().iter().filter(|warning| !case.0.warnings.contains(warning));
            console::warn(&further.cloned().collect::<Vec<_>>());
            return Ok(());
        }
        lines.extend([
            String::new(),
            format!("transforms per evaluation: {} ({to_grid} to the grid, {to_modes} back)", to_grid + to_modes),
            evaluations,
            format!("kept modes: {}", problem.kept),
            back_end,
            format!(
                "memory: {} for stepping; about {} of main memory in all",
                format::bytes(selection.stepping_bytes()),
                format::bytes(selection.host_bytes(case.host_grids())),
            ),
        ]);
        console::print(lines.join("\n"))?;
        let warning = fits.map_or_else(|error| Some(error.to_string()), |()| step_limit::warning(&case));
        console::warn(warning.as_slice());
        Ok(())
    }
}
