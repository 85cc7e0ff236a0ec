//! Pictures of the diagnostics: series, spectra and fluxes, with one panel for each diagnostic.

use std::ops::Range;

use super::chart::Chart;
use super::lines::Line;
use super::look::{Look, Slope};
use super::page::Page;
use super::render::drawing::Point;
use super::sampling::{MOST_TIMES, spread, time_label};
use super::scale::Scale;
use crate::error::{Error, Result};
use crate::storage::format::{FLUX, SPECTRA};
use crate::storage::reader::{Curves, Recording};

const MOST_PANELS: usize = 16;
/// A spectrum is drawn down to this many decades below its peak. More would flatten the inertial
/// range.
const MOST_DECADES: f64 = 10.0;
const FEWEST_DECADES: f64 = 2.0;
/// A power law is drawn this many decades above the spectrum, where it comes nearest.
const GUIDE_GAP: f64 = 0.3;

fn take_values(mut curves: Curves, diagnostic: usize) -> Vec<f64> {
    curves.curves.swap_remove(diagnostic).1
}

/// Each diagnostic against time.
pub(super) fn series(run: &Recording, look: &Look) -> Result<Page<'static>> {
    let Curves {
        axis: times,
        curves,
    } = run.series()?;
    let to_points = |values: &[f64]| times.iter().copied().zip(values.iter().copied()).collect();
    let mut panels = Vec::new();
    for (diagnostic, (name, values)) in curves.into_iter().enumerate().take(MOST_PANELS) {
        let chart = if let Some(shown) = look.members {
            let read = |member: &Recording| Ok(take_values(member.series()?, diagnostic));
            Chart::of_members(&name, run, shown, &read, &to_points)?
        } else {
            Chart::new(name, vec![Line::unlabelled(to_points(&values))])
        };
        let across = Scale::around("t", times.iter().copied());
        let up = chart.vertical_scale("");
        panels.push(chart.into_panel(across, up, look));
    }
    Ok(Page::column(panels))
}

/// The spectra of one snapshot, beside those of the first.
pub(super) fn spectra(run: &Recording, snapshot: usize, look: &Look) -> Result<Page<'static>> {
    if let Some(limits) = &look.limits
        && limits.start <= 0.0
    {
        return Err(Error::input(
            "--limits must be above 0 for spectra, whose axis is logarithmic; or choose another \
             --kind",
        ));
    }
    let initial = run.shells(SPECTRA, 0)?;
    let current = run.shells(SPECTRA, snapshot)?;
    let to_points = |values: &[f64]| {
        let shells = current.axis.iter().zip(values);
        shells
            .map(|(k, value)| (k.log10(), value.log10()))
            .collect()
    };
    let magnitudes = |values: &[f64]| values.iter().map(|value| value.abs()).collect::<Vec<_>>();
    let mut panels = Vec::new();
    for diagnostic in drawn_spectra(&initial, &current)
        .into_iter()
        .take(MOST_PANELS)
    {
        let title = format!("spectrum of {}", current.curves[diagnostic].0);
        let line = |snapshot: usize, spectra: &Curves| Line {
            label: time_label(run.times[snapshot]),
            points: to_points(&magnitudes(&spectra.curves[diagnostic].1)),
        };
        let mut chart = if let Some(shown) = look.members {
            let read = |member: &Recording| {
                let spectra = member.shells(SPECTRA, snapshot)?;
                Ok(magnitudes(&take_values(spectra, diagnostic)))
            };
            Chart::of_members(&title, run, shown, &read, &to_points)?
        } else if snapshot > 0 {
            Chart::new(title, vec![line(0, &initial), line(snapshot, &current)])
        } else {
            Chart::new(title, vec![line(snapshot, &current)])
        };

        // The range is that of the snapshot asked for; the first one may fall far below it.
        let spectrum = &chart.lines[chart.lines.len() - 1].points;
        let mut decades = decades_shown(&chart, spectrum);
        let guide = |slope| power_law(spectrum, decades.start, slope);
        chart.guides = look.slopes.iter().map(guide).collect();
        if !chart.guides.is_empty() {
            decades.end += 2.0 * GUIDE_GAP;
        }
        let across = Scale::logarithmic("k", current.axis.iter().copied());
        let up = Scale {
            is_logarithmic: true,
            ..Scale::around("", [decades.start, decades.end]).padded()
        };
        panels.push(chart.into_panel(across, up, look));
    }
    Ok(Page::column(panels))
}

/// The diagnostics whose spectra are not zero, or all if every one is. Zero has no logarithm, and
/// is the spectrum of the injection into an unforced run.
fn drawn_spectra(initial: &Curves, current: &Curves) -> Vec<usize> {
    let is_nonzero = |&diagnostic: &usize| {
        [initial, current]
            .iter()
            .flat_map(|spectra| &spectra.curves[diagnostic].1)
            .any(|value| value.is_normal())
    };
    let all = 0..current.curves.len();
    let nonzero: Vec<usize> = all.clone().filter(is_nonzero).collect();
    if nonzero.is_empty() {
        all.collect()
    } else {
        nonzero
    }
}

/// The logarithms from the foot of one `spectrum` to the highest point of the whole chart.
fn decades_shown(chart: &Chart, spectrum: &[Point]) -> Range<f64> {
    let decades_of = |points: &[Point]| {
        let shown = points.iter().filter(|(log_k, _)| log_k.is_finite());
        Scale::around("", shown.map(|&(_, level)| level)).range
    };
    let decades = decades_of(spectrum);
    let top = chart
        .curves()
        .filter(|points| points.iter().any(|point| (point.0 + point.1).is_finite()))
        .map(|points| decades_of(points).end)
        .fold(decades.end, f64::max);
    let foot = decades.start.max(decades.end - MOST_DECADES);
    foot.min(top - FEWEST_DECADES)..top
}

/// A power law that lies just above a `spectrum`, from its peak to its end above the `floor`. Both
/// are in logarithms.
fn power_law(spectrum: &[Point], floor: f64, slope: &Slope) -> Line {
    let exponent = slope.exponent;
    let shown: Vec<Point> = spectrum
        .iter()
        .copied()
        .filter(|&(log_k, level)| log_k.is_finite() && level >= floor)
        .collect();
    let peak = (0..shown.len())
        .max_by(|&a, &b| shown[a].1.total_cmp(&shown[b].1))
        .unwrap_or(0);
    // Energy may also go up-scale from its peak, with a law that rises to it.
    let span = if exponent < 0.0 && peak + 1 < shown.len() {
        &shown[peak..]
    } else {
        &shown[..]
    };
    let touching_intercept = span
        .iter()
        .map(|(log_k, level)| level - exponent * log_k)
        .fold(f64::NEG_INFINITY, f64::max);
    let intercept = touching_intercept + GUIDE_GAP;
    let ends = span.first().into_iter().chain(span.last());
    Line {
        label: format!("k^{}", slope.text),
        points: ends
            .map(|&(log_k, _)| (log_k, intercept + exponent * log_k))
            .collect(),
    }
}

/// The fluxes of one snapshot, beside their mean over the half of the run before it.
pub(super) fn flux(run: &Recording, snapshot: usize, look: &Look) -> Result<Page<'static>> {
    let current = run.shells(FLUX, snapshot)?;
    let halfway = snapshot / 2;
    let averaged = spread(snapshot + 1 - halfway, MOST_TIMES)
        .map(|offset| run.shells(FLUX, halfway + offset))
        .collect::<Result<Vec<_>>>()?;
    let mean = |diagnostic: usize, shell: usize| {
        let terms = averaged
            .iter()
            .filter_map(|fluxes| fluxes.curves[diagnostic].1.get(shell));
        terms.sum::<f64>() / averaged.len() as f64
    };
    let to_points = |values: &[f64]| {
        let shells = current.axis.iter().zip(values);
        shells.map(|(k, &value)| (k.log10(), value)).collect()
    };
    let mut panels = Vec::new();
    for (diagnostic, (name, values)) in current.curves.iter().enumerate().take(MOST_PANELS) {
        let title = format!("{name}, towards higher k");
        let chart = if let Some(shown) = look.members {
            let read =
                |member: &Recording| Ok(take_values(member.shells(FLUX, snapshot)?, diagnostic));
            Chart::of_members(&title, run, shown, &read, &to_points)?
        } else {
            let mut lines = Vec::new();
            if snapshot > 1 {
                let means = (0..values.len()).map(|shell| mean(diagnostic, shell));
                lines.push(Line {
                    label: format!("mean from {}", time_label(run.times[halfway])),
                    points: to_points(&means.collect::<Vec<_>>()),
                });
            }
            lines.push(Line {
                label: time_label(run.times[snapshot]),
                points: to_points(values),
            });
            Chart::new(title, lines)
        };
        let across = Scale::logarithmic("k", current.axis.iter().copied());
        let up = chart.vertical_scale("");
        panels.push(chart.into_panel(across, up, look));
    }
    Ok(Page::column(panels))
}
