//! The key `output.shell_width`: the shells of wavenumbers that spectra are summed over.

use crate::basis::Grid;
use crate::case::tree::Section;
use crate::equation::algebra::shells::Shells;
use crate::equation::lowering::diagnostic::Diagnostic;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::interval::Interval;
use crate::error::Result;
use crate::limits;
use crate::model::DiscretisationKind;
use crate::text::format::number;

/// In a box this much longer than wide, the default shells hide the large scales.
const ELONGATED: f64 = 4.0;
/// This margin keeps a whole ratio of two lengths from rounding to the wrong side.
const ROUNDING: f64 = 1e-9;

/// The range of the spacings of the wavenumbers along the periodic axes.
fn spacings(grid: &Grid) -> Interval {
    let periodic = grid.axes.iter().filter(|axis| axis.is_periodic());
    Interval::around(periodic.map(|axis| axis.fundamental()))
}

/// By default the shells are as wide as the largest spacing, so that none is empty.
pub(super) fn read(output: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<Shells> {
    let Some(entry) = output.get("shell_width") else {
        let width = spacings(grid).high;
        return Ok(Shells { width });
    };
    let width = entry.positive(scope)?;
    let modes = match DiscretisationKind::of_grid(grid) {
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => grid.modes(1),
        DiscretisationKind::Galerkin if !grid.periodic_axes().is_empty() => grid.horizontal().modes,
        DiscretisationKind::Galerkin | DiscretisationKind::WallDifferences => {
            return Err(entry.error("is that of the spectra, and a run with these walls has none"));
        }
    };
    let shells = Shells { width };
    if shells.count(&modes) as f64 > limits::SHELLS {
        return Err(entry.error(format!(
            "makes more shells than the limit of {}",
            number(limits::SHELLS)
        )));
    }
    Ok(shells)
}

/// A warning if the default shells put the longest waves of a long box in one with the mean.
pub(crate) fn warning(
    root: &Section<'_>,
    grid: &Grid,
    diagnostics: &[Diagnostic],
) -> Result<Option<String>> {
    let Some(length) = root.section("domain")?.get("length") else {
        return Ok(None);
    };
    let Interval { low, high } = spacings(grid);
    let is_elongated = high > ELONGATED * (1.0 + ROUNDING) * low;
    let has_shells = diagnostics
        .iter()
        .any(|diagnostic| diagnostic.has_spectrum() || !diagnostic.has_series());
    if !has_shells || !is_elongated || root.section("output")?.has("shell_width") {
        return Ok(None);
    }
    let hidden_waves = (high / low / 2.0 - ROUNDING).floor();
    Ok(Some(format!(
        "{}: the shells of the spectra are {} wide, so the {hidden_waves} longest waves of this \
         long box fall in one with the mean. Set output.shell_width = {} to tell them apart",
        length.place(),
        number(high),
        number(low)
    )))
}
