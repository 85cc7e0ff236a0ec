//! Pictures of the diagnostics: series, spectra and fluxes, with one panel for each.

use super::axes::Scale;
use super::chart::Chart;
use super::lines::Line;
use super::look::Look;
use super::page::Page;
use super::surface::Point;
use super::{MOST_ROWS, spread, time_label};
use crate::error::{Error, Result};
use crate::storage::format::{FLUX, SPECTRA};
use crate::storage::reader::{Curves, Recording};

const MOST_PANELS: usize = 16;
/// A spectrum is drawn down to this many decades below its peak. More would flatten the inertial
/// range.
const DECADES: f64 = 10.0;
/// A power law is drawn this many decades above the spectrum, where it comes nearest.
const GUIDE_GAP: f64 = 0.3;

fn line(label: String, points: Vec<Point>) -> Line {
    Line { label, points }
}

fn values_of(curves: Result<Curves>, number: usize) -> Result<Vec<f64>> {
    Ok(curves?.curves.swap_remove(number).1)
}

pub(super) fn series(run: &Recording, look: &Look) -> Result<Page<'static>> {
    let Curves { axis, curves } = run.series()?;
    let place = |values: &[f64]| axis.iter().copied().zip(values.iter().copied()).collect();
    let panel = |(number, (title, values)): (usize, (String, Vec<f64>))| {
        let chart = match look.members {
            Some(shown) => Chart::of_members(
                title,
                run,
                shown,
                &|run| values_of(run.series(), number),
                &place,
            )?,
            None => Chart {
                title,
                lines: vec![line(String::new(), place(&values))],
                ..Chart::default()
            },
        };
        let up = chart.range("");
        Ok(chart.panel(Scale::around("t", axis.iter().copied()), up, look, 0))
    };
    curves
        .into_iter()
        .enumerate()
        .take(MOST_PANELS)
        .map(panel)
        .collect::<Result<Vec<_>>>()
        .map(Page::column)
}

/// A power law of this `slope` that lies just above a `spectrum`, from its peak to its end above
/// the `floor`.
fn guide(spectrum: &[Point], floor: f64, (slope, label): &(f64, String)) -> Line {
    let shown: Vec<Point> = spectrum
        .iter()
        .copied()
        .filter(|point| point.0.is_finite() && point.1 >= floor)
        .collect();
    let peak = (0..shown.len())
        .max_by(|&a, &b| shown[a].1.total_cmp(&shown[b].1))
        .unwrap_or(0);
    // Energy may also go up-scale from its peak, with a law that rises to it.
    let span = if *slope < 0.0 && peak + 1 < shown.len() {
        &shown[peak..]
    } else {
        &shown[..]
    };
    let level = span
        .iter()
        .map(|(k, value)| value - slope * k)
        .fold(f64::NEG_INFINITY, f64::max)
        + GUIDE_GAP;
    line(
        format!("k^{label}"),
        span.first()
            .into_iter()
            .chain(span.last())
            .map(|&(k, _)| (k, level + slope * k))
            .collect(),
    )
}

/// Those of one snapshot, beside those of the first.
pub(super) fn spectra(run: &Recording, snapshot: usize, look: &Look) -> Result<Page<'static>> {
    if look
        .limits
        .as_ref()
        .is_some_and(|limits| limits.start <= 0.0)
    {
        return Err(Error::input(
            "--limits must be above 0 for spectra, whose axis is logarithmic; or choose another \
             --kind",
        ));
    }
    let (first, last) = (run.shells(SPECTRA, 0)?, run.shells(SPECTRA, snapshot)?);
    let logarithms = |values: &[f64]| {
        last.axis
            .iter()
            .zip(values)
            .map(|(k, value)| (k.log10(), value.log10()))
            .collect::<Vec<_>>()
    };
    let sizes = |values: &[f64]| values.iter().map(|value| value.abs()).collect::<Vec<_>>();
    // That of the injection into an unforced run is zero, which has no logarithm.
    let is_drawn = |number: &usize| {
        [&first, &last]
            .iter()
            .any(|own| own.curves[*number].1.iter().any(|value| value.is_normal()))
    };
    let numbers = 0..last.curves.len();
    let drawn = Some(numbers.clone().filter(is_drawn).collect::<Vec<_>>())
        .filter(|own| !own.is_empty())
        .unwrap_or(numbers.collect());
    let panel = |number: usize| {
        let title = format!("spectrum of {}", last.curves[number].0);
        let at = |index: usize, curves: &Curves| {
            line(
                time_label(run.times[index]),
                logarithms(&sizes(&curves.curves[number].1)),
            )
        };
        let mut chart = match look.members {
            Some(shown) => Chart::of_members(
                title,
                run,
                shown,
                &|run| Ok(sizes(&values_of(run.shells(SPECTRA, snapshot), number)?)),
                &logarithms,
            )?,
            None => Chart {
                title,
                lines: (snapshot > 0)
                    .then(|| at(0, &first))
                    .into_iter()
                    .chain([at(snapshot, &last)])
                    .collect(),
                ..Chart::default()
            },
        };
        // The range is that of the snapshot asked for; the first one may fall far below it.
        let levels = |points: &[Point]| {
            Scale::around(
                "",
                points
                    .iter()
                    .filter(|point| point.0.is_finite())
                    .map(|point| point.1),
            )
            .range
        };
        let own = chart.lines[chart.lines.len() - 1].points.clone();
        let top = chart
            .lines
            .iter()
            .map(|line| &line.points)
            .chain(&chart.band)
            .filter(|points| points.iter().any(|point| (point.0 + point.1).is_finite()));
        let top = top
            .map(|points| levels(points).end)
            .fold(levels(&own).end, f64::max);
        let floor = levels(&own)
            .start
            .max(levels(&own).end - DECADES)
            .min(top - 2.0);
        chart.guides = look
            .slopes
            .iter()
            .map(|slope| guide(&own, floor, slope))
            .collect();
        let top = if chart.guides.is_empty() {
            top
        } else {
            top + 2.0 * GUIDE_GAP
        };
        let up = Scale {
            logarithmic: true,
            ..Scale::around("", [floor, top]).padded()
        };
        Ok(chart.panel(
            Scale::logarithmic("k", last.axis.iter().copied()),
            up,
            look,
            0,
        ))
    };
    drawn
        .into_iter()
        .take(MOST_PANELS)
        .map(panel)
        .collect::<Result<Vec<_>>>()
        .map(Page::column)
}

/// Those of one snapshot, beside their mean over the half of the run before it.
pub(super) fn flux(run: &Recording, snapshot: usize, look: &Look) -> Result<Page<'static>> {
    let (first, last) = (snapshot / 2, run.shells(FLUX, snapshot)?);
    let earlier =
        spread(snapshot + 1 - first, MOST_ROWS).map(|index| run.shells(FLUX, first + index));
    let earlier = earlier.collect::<Result<Vec<_>>>()?;
    let place = |values: &[f64]| {
        last.axis
            .iter()
            .zip(values)
            .map(|(k, &value)| (k.log10(), value))
            .collect::<Vec<_>>()
    };
    let panel = |(number, (name, values)): (usize, &(String, Vec<f64>))| {
        let title = format!("{name}, towards higher k");
        let mean = |shell: usize| {
            earlier
                .iter()
                .filter_map(|own| own.curves[number].1.get(shell))
                .sum::<f64>()
                / earlier.len() as f64
        };
        let mean = (snapshot > 1).then(|| {
            line(
                format!("mean from {}", time_label(run.times[first])),
                place(&(0..values.len()).map(mean).collect::<Vec<_>>()),
            )
        });
        let chart = match look.members {
            Some(shown) => Chart::of_members(
                title,
                run,
                shown,
                &|run| values_of(run.shells(FLUX, snapshot), number),
                &place,
            )?,
            None => Chart {
                title,
                lines: mean
                    .into_iter()
                    .chain([line(time_label(run.times[snapshot]), place(values))])
                    .collect(),
                ..Chart::default()
            },
        };
        let up = chart.range("");
        Ok(chart.panel(
            Scale::logarithmic("k", last.axis.iter().copied()),
            up,
            look,
            0,
        ))
    };
    last.curves
        .iter()
        .enumerate()
        .take(MOST_PANELS)
        .map(panel)
        .collect::<Result<Vec<_>>>()
        .map(Page::column)
}
