//! Bounds the depth and the size of formulas whose definitions are expanded.

use crate::error::Result;
use crate::limits;
use crate::text::Text;

/// A few short definitions that use each other can expand past any stack or memory.
#[derive(Default)]
pub(crate) struct ExpansionGuard {
    depth: usize,
    /// The terms copied out of definitions and products so far.
    copied_terms: usize,
}

impl ExpansionGuard {
    /// Goes into the expression at `offset`. Unless this fails, `leave` must follow.
    pub fn enter(&mut self, text: &Text, offset: usize) -> Result<()> {
        if self.depth == limits::EXPANDED_NESTING {
            let cause = format!(
                "with its definitions expanded, this is nested deeper than the limit of {}",
                limits::EXPANDED_NESTING
            );
            return Err(text.error(offset, cause));
        }
        self.depth += 1;
        Ok(())
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub fn count_copies(&mut self, terms: usize) {
        self.copied_terms += terms;
    }

    /// Refuses a case whose `nodes` and copied terms together are too many.
    pub fn check_size(&self, nodes: usize, text: &Text, offset: usize) -> Result<()> {
        if nodes + self.copied_terms > limits::OPERATIONS {
            let cause = format!(
                "with its definitions expanded, the case is past the limit of {} operations",
                limits::OPERATIONS
            );
            return Err(text.error(offset, cause));
        }
        Ok(())
    }
}
