//! Sizes and opens the sparse device of a batch, and refuses what a GPU cannot do with it.

use super::device::Matrices;
use super::discretised::DiscretisedSystem;
use super::engine::Engine;
use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::{AnyDevice, Layout};
use crate::backend::evolution::Evolution;
use crate::equation::SpatialForm;
use crate::error::{Error, Result};

/// What the stencils, N and a factorisation take for each row, in 1D and in 2D. These are upper
/// estimates.
const ROW_BYTES: [f64; 2] = [2e3, 12e3];
/// An entry of a sparse matrix has a value and a column.
const ENTRY_BYTES: f64 = 12.0;

/// An upper estimate of the memory of a batch.
pub(crate) fn bytes(layout: &Layout, evolution: &Evolution) -> f64 {
    let model = &evolution.model;
    let grid = model.grid();
    let rows = (model.equation.fields.parts() * grid.points()) as f64;
    let fill = match &model.equation.form {
        SpatialForm::Sparse(discrete) if evolution.has_exponentials() => {
            discrete.operator.accuracy.most_fill.min(rows)
        }
        _ => 0.0,
    };
    let exponential_matrices = (2 * evolution.highest_q() + 3) as f64;
    let row_bytes = ROW_BYTES[grid.axes.len() - 1] + ENTRY_BYTES * fill * exponential_matrices;
    let array_bytes = 8.0 * (layout.members() * layout.arrays) as f64 * grid.points() as f64;
    layout.parameter_sets as f64 * rows * row_bytes + array_bytes
}

/// Refuses what no GPU is offered for.
pub(crate) fn check_for_gpu(evolution: &Evolution) -> Result<()> {
    let refuse = |feature: &str| {
        Err(Error::input(format!(
            "the GPU back end does not offer {feature}; use --backend cpu"
        )))
    };
    let equation = &evolution.model.equation;
    if evolution.model.grid().has_walls() {
        return refuse("walls");
    }
    if evolution.scheme.program().solves() {
        return refuse(&format!("the sparse solves of {}", evolution.scheme.name()));
    }
    let SpatialForm::Sparse(discrete) = &equation.form else {
        return Ok(());
    };
    if equation.takes_transforms(discrete) {
        return refuse("Fourier operators, such as `invlap`, beside sparse matrices");
    }
    let mut in_branches = equation.nodes_in_branches().into_iter();
    if in_branches.any(|node| !equation.graph.traits(node).is_fixed()) {
        return refuse("`where` beside sparse matrices");
    }
    Ok(())
}

/// The device that steps a batch on this `engine`.
pub(crate) fn open<E: Engine + 'static>(
    batch_plan: &BatchPlan,
    engine: E,
) -> Result<Box<AnyDevice>> {
    let mut systems = Vec::new();
    for set in &batch_plan.parameter_sets {
        if let SpatialForm::Sparse(discrete) = &set.model().equation.form {
            systems.push(DiscretisedSystem::new(&set.evolution, discrete)?);
        }
    }
    let layout = &batch_plan.layout;
    let shape = [batch_plan.map().parts, layout.modes.len()];
    Ok(Box::new(Matrices::new(layout, engine, systems, shape)?))
}
