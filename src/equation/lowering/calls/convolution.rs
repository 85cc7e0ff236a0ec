//! Calls of `convolve`, whose symbol is the Fourier transform of its kernel.

use super::kernel_transform::{KernelTransform, Reliability, refined_modes};
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::algebra::increments::operators_by_increment;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::Origin;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::kernel_peaks::Flaw;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::memory;
use crate::text::Text;
use crate::text::format::number;

/// An error in the transform above this share of its largest value is worth a warning.
const NOTABLE_ERROR: f64 = 1e-2;
/// The memory that a kernel's transform takes, for each point that is sampled.
const BYTES_PER_SAMPLE: f64 = 64.0;
/// The operations that looking up one value of the transform costs.
const OPERATIONS_OF_LOOKUP: usize = 16;

impl Scope {
    /// The operators a and b for which the convolution with a `kernel` is a + ib.
    pub(super) fn kernel_symbol(
        &mut self,
        text: &Text,
        kernel: &Expression,
    ) -> Result<[Symbol; 2]> {
        let value = self.scalar(text, kernel, "a kernel")?;
        operators_by_increment(&value, |parts| {
            self.operators_of_kernel(text, kernel.start(), parts)
        })
    }

    /// The operators of a kernel with these real and imaginary `parts`, which have no increments.
    fn operators_of_kernel(
        &mut self,
        text: &Text,
        offset: usize,
        parts: [Linear; 2],
    ) -> Result<[Symbol; 2]> {
        let nodes = parts.map(|part| self.graph.on_grid(&part));
        let graph = &self.graph;
        let is_spatial = |&node: &NodeId| graph.is_formula(node) && !graph.traits(node).on_time;
        if !nodes.iter().all(is_spatial) {
            let cause = "a kernel is a formula in the coordinates alone, and comes first: \
                         `convolve(exp(-x^2), u)`. For one from a file, give its transform to \
                         `multiplier`";
            return Err(text.error(offset, cause));
        }
        // A kernel that has been met before is not transformed again, and so warns only once.
        let mut warning = None;
        let origin = Origin::Convolution(nodes);
        let operators = self.multipliers.operators(origin, text, offset, |grid| {
            let (transform, reliability) =
                checked_transform(graph, nodes, grid).map_err(|cause| text.error(offset, cause))?;
            warning = warning_of(&reliability, graph.dimensions());
            let values = move |wavevector| transform.at(wavevector);
            Ok((Box::new(values), OPERATIONS_OF_LOOKUP))
        })?;
        if let Some(warning) = warning {
            self.warnings
                .push(format!("{}: {warning}", text.place_of(offset)));
        }
        Ok(operators)
    }
}

/// Transforms a kernel for the modes of `grid`, or says why that cannot be done.
fn checked_transform(
    graph: &Graph,
    parts: [NodeId; 2],
    grid: &Grid,
) -> std::result::Result<(KernelTransform, Reliability), String> {
    let modes = refined_modes(graph, parts, grid);
    if let Some(shortage) = memory::shortage(BYTES_PER_SAMPLE * modes.grid.points() as f64) {
        return Err(format!("this kernel {shortage}"));
    }
    let cause = "this kernel is not finite everywhere; its coordinates run over half a period on \
                 each side of 0";
    KernelTransform::new(graph, parts, modes).ok_or_else(|| cause.to_owned())
}

/// The warning for a transform that cannot be trusted.
fn warning_of(reliability: &Reliability, dimensions: usize) -> Option<String> {
    match &reliability.flaw {
        Some(Flaw::Diverges(point)) => {
            let coordinates: Vec<String> = (0..dimensions)
                .map(|axis| format!("{} = {}", AXIS_NAMES[axis], number(point[axis])))
                .collect();
            Some(format!(
                "this kernel has no finite integral around {}, so the result is set by the grid \
                 and does not converge. Soften it, as in `1/sqrt(x^2 + a^2)`, or give the \
                 transform to `multiplier`",
                coordinates.join(", ")
            ))
        }
        Some(Flaw::NotIsolated) => Some(
            "this kernel is singular along a line, on the edge of the box or at points close \
             together, where it is only sampled, so its transform may be far off. Give the \
             transform to `multiplier`"
                .to_owned(),
        ),
        None if reliability.relative_error > NOTABLE_ERROR => Some(format!(
            "this kernel varies too fast for the grid, and its transform may be off by {:.0}%. \
             Raise domain.size, or give the transform to `multiplier`",
            100.0 * reliability.relative_error
        )),
        None => None,
    }
}
