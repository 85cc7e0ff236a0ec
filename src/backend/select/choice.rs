//! The back end that has been chosen for a run, and why.

use super::options::{Backend, Options};
use crate::backend::gpu::adapter::Adapter;
use crate::backend::tiling::Tiling;
use crate::error::Error;

/// The CPU, or one GPU with its tiling.
#[derive(Clone)]
pub(crate) struct Choice {
    pub options: Options,
    /// The GPU. It is `None` for the CPU.
    pub adapter: Option<Adapter>,
    pub tiling: Tiling,
    /// Whether the CPU takes over if the GPU refuses the case or cannot be opened.
    pub may_fall_back: bool,
    /// Why `auto` made this choice, in words for the user.
    pub reason: Option<String>,
    pub warnings: Vec<String>,
}

impl Choice {
    pub fn cpu(options: &Options) -> Self {
        Self {
            options: options.clone(),
            adapter: None,
            tiling: Tiling::USUAL,
            may_fall_back: false,
            reason: None,
            warnings: Vec::new(),
        }
    }

    pub fn gpu(options: &Options, adapter: Adapter) -> Self {
        Self {
            adapter: Some(adapter),
            ..Self::cpu(options)
        }
    }

    /// Marks this as a choice that `auto` made, for a `reason`. The user did not ask for its GPU,
    /// so the run may fall back to the CPU.
    pub fn because(self, reason: impl Into<String>) -> Self {
        Self {
            may_fall_back: self.adapter.is_some(),
            reason: Some(reason.into()),
            ..self
        }
    }

    pub fn backend(&self) -> Backend {
        if self.adapter.is_some() {
            Backend::Gpu
        } else {
            Backend::Cpu
        }
    }

    /// Takes the CPU in place of a GPU that has given this `refusal`.
    pub(super) fn fall_back(&mut self, refusal: &Error) {
        self.adapter = None;
        self.may_fall_back = false;
        self.reason = Some(without_advice(refusal));
    }
}

/// The text of a refusal without its advice. That advice is to take the CPU, which `auto` does by
/// itself.
pub(crate) fn without_advice(error: &Error) -> String {
    let message = error.to_string();
    let first_clause = message.split([';', '\n']).next();
    first_clause.unwrap_or_default().to_owned()
}
