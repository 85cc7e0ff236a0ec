//! Pictures of a run: fields, animations, time series and spectra.

mod axes;
mod canvas;
mod lines;
mod map;
pub(crate) mod study;
mod surface;
mod svg;
pub(crate) mod view;

use std::fs::File;

use crate::basis::AXIS_NAMES;
use crate::error::{Error, Result};
use crate::storage::destination::Destination;
use crate::storage::format::{FLUX, SPECTRA};
use crate::storage::reader::{Curves, Recording};
use crate::storage::values::Cut;
use crate::text::format::number;
use axes::{Axes, MARGINS, Scale};
use canvas::{Area, Canvas, write_gif};
use lines::{Corner, Line, Style};
use map::{BAR_ROOM, Colours, neighbours};
use surface::Drawn;
use view::View;

/// Longer runs are thinned evenly to this many frames, rows, or lines.
const MOST_FRAMES: usize = 120;
const MOST_ROWS: usize = 1000;
const MOST_LINES: usize = 5;
const MOST_PANELS: usize = 16;
/// The longer side of a 2D field, in pixels: in a picture and in an animation.
const FIELD_SIDE: f64 = 640.0;
const FRAME_SIDE: f64 = 420.0;
/// Slices that stand side by side are this much smaller.
const SHRINK: f64 = 0.6;
const PANEL: (u32, u32) = (860, 380);
/// A spectrum is drawn down to this many decades below its peak, where f64 rounding begins.
const DECADES: f64 = 34.0;

pub(crate) enum Picture<'a> {
    /// One snapshot of a field.
    Snapshot(View<'a>, usize),
    /// A 1D field as lines at a few times, above its space-time map.
    History(View<'a>),
    Animation(View<'a>),
    Series,
    /// The spectra of one snapshot, beside those of the first.
    Spectra(usize),
    /// The fluxes of one snapshot, beside their mean over the half of the run before it.
    Flux(usize),
}

pub(crate) fn write(run: &Recording, picture: &Picture<'_>, destination: Destination) -> Result<()> {
    let draw = || -> Drawn {
        let file = File::create(destination.draft())?;
        match picture {
            Picture::Snapshot(view, index) => snapshot(run, view, *index, None)?.write_png(file),
            Picture::History(view) => history(run, view)?.write_png(file),
            Picture::Animation(view) => animation(run, view, file),
            Picture::Series => series(&run.series()?)?.write_png(file),
            Picture::Spectra(index) => spectra(run, *index)?.write_png(file),
            Picture::Flux(index) => flux(run, *index)?.write_png(file),
        }
    };
    draw().map_err(|error| error.downcast::<Error>().map_or_else(|other| destination.error(other), |own| *own))?;
    destination.commit()
}

/// At most `most` of `count` indices, evenly spread, with the first and the last.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most);
    (0..taken).map(move |index| (index * (count - 1) + (taken - 1) / 2) / (taken - 1).max(1))
}

fn chart(surface: &Area<'_>, title: &str, across: &Scale, up: &Scale, lines: &[Line]) -> Drawn {
    lines::draw(&Axes { surface, across, up }, title, lines, Style::Ordered, Corner::TopRight)
}

/// One period of an axis, or the stretch between its walls.
fn period(run: &Recording, axis: usize) -> Scale {
    let points = &run.coordinates[axis];
    Scale::around(AXIS_NAMES[axis], [points[0], points[run.intervals[axis] - 1] + points[1] - points[0]])
}

fn profile(run: &Recording, values: &[f64], label: String) -> Line {
    let positions = run.coordinates[0][..run.intervals[0]].iter().copied().chain([period(run, 0).range.end]);
    Line { label, points: positions.zip(values.iter().copied().cycle()).collect() }
}

fn time_label(run: &Recording, index: usize) -> String {
    format!("t = {}", number(run.times[index]))
}

/// `shared` is the range of values of a whole animation, if this is one of its frames.
fn snapshot(run: &Recording, view: &View<'_>, index: usize, shared: Option<&Scale>) -> Drawn<Canvas> {
    let (panels, name) = (view.panels(run, index)?, view.label());
    let range = shared.cloned().unwrap_or_else(|| Scale::around(&name, panels.iter().flatten().copied()));
    let title = format!("{name} at {}", time_label(run, index));
    if run.coordinates.len() == 1 {
        let line = profile(run, &panels[0], String::new());
        return Canvas::draw(PANEL, |area| chart(area, &title, &period(run, 0), &range.padded(), &[line]));
    }
    let side = if shared.is_some() { FRAME_SIDE } else { FIELD_SIDE } * if panels.len() > 1 { SHRINK } else { 1.0 };
    let planes: Vec<Plane> = view.cuts.iter().map(|&cut| Plane::new(run, cut, side)).collect();
    let size = planes.iter().fold((0, 0), |size, plane| (size.0 + plane.size.0, plane.size.1.max(size.1)));
    let colours = Colours::new(range);
    Canvas::draw(size, |area| {
        let mut left = 0;
        for (Plane { axes, scales, size, note }, values) in planes.iter().zip(&panels) {
            let columns = run.coordinates[axes[1]].len();
            let value = |x: f64, y: f64| {
                let in_row = |row: usize| {
                    neighbours(run, axes[1], y)
                        .iter()
                        .map(|(column, weight)| weight * values[row * columns + column])
                        .sum::<f64>()
                };
                neighbours(run, axes[0], x).iter().map(|&(row, weight)| weight * in_row(row)).sum()
            };
            map::draw(
                &area.clone().shrink((left, 0), *size),
                &format!("{title}{note}"),
                scales.each_ref(),
                &colours,
                value,
            )?;
            left += size.0;
        }
        Ok(())
    })
}

/// The panel of a 2D field, or of a slice.
struct Plane {
    axes: [usize; 2],
    scales: [Scale; 2],
    size: (u32, u32),
    note: String,
}

impl Plane {
    fn new(run: &Recording, cut: Option<Cut>, side: f64) -> Self {
        let axes = [0, 1].map(|axis| axis + usize::from(cut.is_some_and(|cut| cut.axis <= axis)));
        let scales = axes.map(|axis| period(run, axis));
        let [across, up] = scales.each_ref().map(|scale| scale.range.end - scale.range.start);
        let aspect = (up / across).clamp(0.25, 4.0);
        let width = side / aspect.max(1.0);
        let size =
            (width as u32 + MARGINS[0] + MARGINS[1] + BAR_ROOM, (width * aspect) as u32 + MARGINS[2] + MARGINS[3]);
        let note =
            cut.map(|Cut { axis, index }| format!(", {} = {}", AXIS_NAMES[axis], number(run.coordinates[axis][index])));
        Self { axes, scales, size, note: note.unwrap_or_default() }
    }
}

fn animation(run: &Recording, view: &View<'_>, file: File) -> Drawn {
    let frames = spread(run.times.len(), MOST_FRAMES);
    let range = view.range(run, frames.clone())?;
    write_gif(file, frames.map(|index| snapshot(run, view, index, Some(&range))))
}

fn history(run: &Recording, view: &View<'_>) -> Drawn<Canvas> {
    let name = &view.label();
    let (across, shown) = (period(run, 0), spread(run.times.len(), MOST_ROWS));
    let (range, up) = (view.range(run, shown.clone())?, Scale::around("t", run.times.iter().copied()));
    let profiles = spread(run.times.len(), MOST_LINES)
        .map(|index| Ok(profile(run, &view.panels(run, index)?[0], time_label(run, index))));
    let profiles = profiles.collect::<Result<Vec<_>>>()?;
    let mut rows: Vec<(f64, Vec<f64>)> = Vec::new();
    for index in shown {
        let values = view.panels(run, index)?.remove(0);
        let at = |pixel: u32| {
            neighbours(run, 0, f64::from(pixel) / f64::from(PANEL.0))
                .iter()
                .map(|&(point, weight)| weight * values[point])
                .sum()
        };
        rows.push((run.times[index], (0..PANEL.0).map(at).collect()));
    }
    // The nearest snapshot is shown: a blend of two would draw a moving wave in two places.
    let value = |x: f64, share: f64| {
        let time = up.at(share);
        let later = rows.partition_point(|row| row.0 < time).min(rows.len() - 1);
        let nearest = if later > 0 && time - rows[later - 1].0 < rows[later].0 - time { later - 1 } else { later };
        rows[nearest].1[(x * f64::from(PANEL.0)) as usize]
    };
    Canvas::draw((PANEL.0, PANEL.1 + 520), |area| {
        let (above, below) = area.split_vertically(PANEL.1);
        chart(&above.margin(0, 0, 0, BAR_ROOM), name, &across, &range.clone().padded(), &profiles)?;
        map::draw(&below, &format!("{name}(x, t)"), [&across, &up], &Colours::new(range), value)
    })
}

/// One panel for each curve.
fn panels(curves: &Curves, draw: impl Fn(&Area<'_>, usize) -> Drawn) -> Drawn<Canvas> {
    let count = curves.curves.len().min(MOST_PANELS);
    Canvas::draw((PANEL.0, PANEL.1 * count as u32), |area| {
        area.split_evenly((count, 1)).iter().enumerate().try_for_each(|(index, panel)| draw(panel, index))
    })
}

fn series(curves: &Curves) -> Drawn<Canvas> {
    let across = Scale::around("t", curves.axis.iter().copied());
    panels(curves, |panel, index| {
        let (name, values) = &curves.curves[index];
        let line =
            Line { label: String::new(), points: curves.axis.iter().copied().zip(values.iter().copied()).collect() };
        chart(panel, name, &across, &Scale::around("", values.iter().copied()).padded(), &[line])
    })
}

fn spectra(run: &Recording, snapshot: usize) -> Drawn<Canvas> {
    let indices = if snapshot == 0 { vec![0] } else { vec![0, snapshot] };
    let mut shown = indices.iter().map(|&index| run.shells(SPECTRA, index)).collect::<Result<Vec<_>>>()?;
    // That of the injection into an unforced run is zero, which has no logarithm.
    let is_drawn = |curve: usize| shown.iter().any(|own| own.curves[curve].1.iter().any(|value| value.is_normal()));
    let drawn: Vec<usize> = (0..shown[0].curves.len()).filter(|&curve| is_drawn(curve)).collect();
    for own in shown.iter_mut().filter(|_| !drawn.is_empty()) {
        own.curves = drawn.iter().map(|&curve| std::mem::take(&mut own.curves[curve])).collect();
    }
    let across = Scale::logarithmic("k", shown[0].axis.iter().copied());
    panels(&shown[0], |panel, curve| {
        let line = |(&index, curves): (&usize, &Curves)| Line {
            label: time_label(run, index),
            points: curves
                .axis
                .iter()
                .zip(&curves.curves[curve].1)
                .map(|(k, value)| (k.log10(), value.abs().log10()))
                .collect(),
        };
        let mut lines: Vec<Line> = indices.iter().zip(&shown).map(line).collect();
        // The range is that of the snapshot asked for; the first one may fall far below it.
        let levels = |line: &Line| {
            Scale::around("", line.points.iter().filter(|point| point.0.is_finite()).map(|point| point.1)).range
        };
        let peak = levels(&lines[0]).end.max(levels(&lines[lines.len() - 1]).end);
        let floor = levels(&lines[lines.len() - 1]).start.clamp(peak - DECADES, peak - 2.0);
        let up = Scale { logarithmic: true, ..Scale::around("", [floor, peak]).padded() };
        lines.iter_mut().for_each(|line| line.points.retain(|point| point.1 >= up.range.start));
        chart(panel, &format!("spectrum of {}", shown[0].curves[curve].0), &across, &up, &lines)
    })
}

fn flux(run: &Recording, snapshot: usize) -> Drawn<Canvas> {
    let (first, last) = (snapshot / 2, run.shells(FLUX, snapshot)?);
    let earlier = spread(snapshot + 1 - first, MOST_ROWS).map(|index| run.shells(FLUX, first + index));
    let earlier = earlier.collect::<Result<Vec<_>>>()?;
    let across = Scale::logarithmic("k", last.axis.iter().copied());
    panels(&last, |panel, curve| {
        let line = |label: String, among: &[Curves]| {
            let mean = |shell: usize| {
                among.iter().filter_map(|own| own.curves[curve].1.get(shell)).sum::<f64>() / among.len() as f64
            };
            Line { label, points: last.axis.iter().enumerate().map(|(shell, k)| (k.log10(), mean(shell))).collect() }
        };
        let mean = (snapshot > 1).then(|| line(format!("mean from {}", time_label(run, first)), &earlier));
        let lines: Vec<Line> =
            mean.into_iter().chain([line(time_label(run, snapshot), std::slice::from_ref(&last))]).collect();
        let up = Scale::around("", lines.iter().flat_map(|line| &line.points).map(|point| point.1)).padded();
        chart(panel, &format!("{}, towards higher k", last.curves[curve].0), &across, &up, &lines)
    })
}
