//! `duhamel explain`.

use super::console;
use super::flags::CaseFlags;
use crate::simulation::choice::Effort;
use crate::{Backend, Result};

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
        let (case, options) = (self.case.load()?, self.case.options(Backend::Auto));
        if self.wgsl {
            let kernels = case.select_with(&options, Effort::Remembered)?.kernels()?;
            console::warn(case.warnings());
            return kernels.iter().try_for_each(|(name, source)| {
                console::print(format!("// ===== {name} =====\n{source}"))
            });
        }
        let explanation = case.explain(&options)?;
        console::print(explanation.text)?;
        console::warn(&explanation.warnings);
        Ok(())
    }
}
