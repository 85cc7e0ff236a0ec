//! `duhamel explain`.

use super::console;
use super::flags::CaseFlags;
use crate::backend::select::Backend;
use crate::error::Result;
use crate::simulation::choice::Effort;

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
        let options = self.case.options(Backend::Auto);
        if self.wgsl {
            let kernels = case.select_with(&options, Effort::Remembered)?.kernels()?;
            console::warn(case.warnings());
            for (name, source) in &kernels {
                console::print(format!("// ===== {name} =====\n{source}"))?;
            }
            return Ok(());
        }
        let explanation = case.explain(&options)?;
        console::print(explanation.text)?;
        console::warn(&explanation.warnings);
        Ok(())
    }
}
