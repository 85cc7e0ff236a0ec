//! `duhamel converge --grid`.

use serde_json::json;

use super::console;
use super::flags::ReportFlags;
use crate::backend::select::Options;
use crate::case::Case;
use crate::error::Result;
use crate::run::studies::refinement::{Level, Refinement};
use crate::simulation::Simulation;
use crate::text::format::number;

/// By default the grid is doubled as long as the reference has at most this many points.
const REFERENCE_POINTS: f64 = (1 << 21) as f64;
/// By default the grid is doubled at most this often in 1D, 2D and 3D.
const MOST_DOUBLINGS: [u32; 3] = [3, 2, 1];

fn default_doublings(case: &Case) -> u32 {
    let grid = case.grid();
    let dimensions = grid.axes.len();
    let to_reference = (REFERENCE_POINTS / grid.points() as f64).log2() / dimensions as f64;
    // The reference takes the last doubling.
    let affordable = (to_reference as u32).saturating_sub(1);
    affordable.min(MOST_DOUBLINGS[dimensions - 1])
}

fn shape(size: &[usize]) -> String {
    size.iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" × ")
}

pub(super) fn study(
    case: &Case,
    doublings: Option<u32>,
    options: &Options,
    report: &ReportFlags,
) -> Result<()> {
    console::warn(Simulation::new(case, options)?.warnings());
    let announce = |case: &Case| {
        report.note(format!(
            "running {} points, time.step = {}",
            case.given_grid(),
            number(case.schedule().step)
        ));
        report.note_slow_start(case);
    };
    let doublings = doublings.unwrap_or_else(|| default_doublings(case));
    let Refinement {
        levels,
        reference,
        step,
    } = Refinement::new(case, doublings, options, &announce)?;
    report.note(match &reference {
        Some(size) => format!(
            "errors are against the run on {} points, at the end",
            shape(size)
        ),
        None => "errors are against [exact], at the end, and include that of the step".to_owned(),
    });
    if report.json {
        let run = |level: &Level| {
            json!({
                "size": level.size,
                "error": level.error,
                "relative_error": level.relative_error,
                "seconds": level.seconds,
            })
        };
        let runs: Vec<_> = levels.iter().map(run).collect();
        let reference = reference.map(|size| json!({ "size": size }));
        return console::print(json!({ "runs": runs, "reference": reference, "step": step }));
    }
    let row = |level: &Level| {
        [
            shape(&level.size),
            format!("{:.3e}", level.error),
            format!("{:.3e}", level.relative_error),
            format!("{:.4}", level.seconds),
        ]
    };
    console::table(
        ["size", "error", "relative", "seconds"],
        levels.iter().map(row),
    )
}
