//! The charts of a dataset: bifurcation diagrams, spectra, dispersion relations and neutral curves.

use std::f64::consts::TAU;

use super::axes::{Axes, with_margins};
use super::chart::Chart;
use super::lines::{Corner, LegendEntry, Line, Style, draw_legend};
use super::look::Look;
use super::page::{Page, Panel};
use super::render::drawing::{Drawing, GREY, Pen, Point};
use super::render::image::Size;
use super::scale::Scale;
use crate::magnitude::largest;
use crate::storage::dataset::{Call, Dataset, Kind, Role, Variable};

const SQUARE: Size = with_margins((480, 480));
const WIDE: Size = with_margins((640, 400));
const DOT_WIDTH: f64 = 8.0;
/// The length of a dash, and of the gap after it, in pixels.
const DASH: f64 = 6.0;
const GAP: f64 = 5.0;
const MOST_CURVES: usize = 10;
/// Imaginary parts below this share of the eigenvalues get no panel.
const ROUNDING: f64 = 1e-9;

pub(crate) enum Diagram<'a> {
    /// Each of the `measures` against the parameter.
    Branch {
        branch: &'a Dataset,
        parameter: &'a Variable,
        measures: Vec<&'a Variable>,
    },
    /// Eigenvalues or multipliers in the complex plane.
    Plane(&'a Variable),
    /// A result against the last axis of wavenumbers that it has.
    Curves {
        wavenumber: &'a Variable,
        values: &'a Variable,
    },
}

impl<'a> Diagram<'a> {
    /// The chart that suits the `results`, if any does. A branch shows the `wanted` diagnostic if
    /// it has that, and else each.
    pub fn of(results: &'a Dataset, wanted: Option<&str>) -> Option<Self> {
        let parameter = results.with_role(Role::Parameter).next();
        let values = match results.call {
            Call::Steady => return None,
            Call::Continuation => {
                let all = results
                    .built_in("norm")
                    .into_iter()
                    .chain(results.with_role(Role::Diagnostic));
                let mut measures: Vec<&Variable> =
                    all.filter(|measure| measure.axes.len() == 1).collect();
                measures.retain(|measure| wanted.is_none_or(|name| name == measure.name));
                return (!measures.is_empty()).then_some(Self::Branch {
                    branch: results,
                    parameter: parameter?,
                    measures,
                });
            }
            _ if wanted.is_some() => return None,
            Call::Eigenmodes => results.built_in("eigenvalue")?,
            Call::Onset => parameter?,
            Call::OptimalGrowth => results.built_in("gain")?,
            Call::Orbit => results.built_in("multiplier")?,
        };
        match values.axes.iter().rfind(|axis| axis.starts_with('k')) {
            Some(axis) => Some(Self::Curves {
                wavenumber: results.variable(axis).ok()?,
                values,
            }),
            None => values.values.imaginary().map(|_| Self::Plane(values)),
        }
    }

    /// What names the chart in a file's name.
    pub fn file_stem(&self) -> &str {
        match self {
            Self::Branch { .. } => "diagram",
            Self::Plane(values) | Self::Curves { values, .. } => &values.name,
        }
    }

    pub(super) fn page(&self, look: &'a Look) -> Page<'a> {
        match *self {
            Self::Branch {
                branch,
                parameter,
                ref measures,
            } => {
                let panel = |&measure: &&'a Variable| {
                    Panel::new(WIDE, move |drawing| {
                        draw_branch(drawing, branch, [parameter, measure], look)
                    })
                };
                Page::grid(measures.iter().map(panel), 2)
            }
            Self::Plane(values) => Page::row([Panel::new(SQUARE, move |drawing| {
                draw_plane(drawing, values, look)
            })]),
            Self::Curves { wavenumber, values } => curves(wavenumber, values, look),
        }
    }
}

fn scale_of(variable: &Variable) -> Scale {
    Scale::around(&variable.name, variable.values.values().iter().copied()).padded()
}

/// The dot for the kind of point of this `index`.
fn dot(index: usize) -> Pen {
    // A fold's dot is the widest, so that it shows round a branch point beside it.
    let is_fold = Kind::ALL[index] == Kind::Fold;
    Pen {
        width: if is_fold { 1.5 * DOT_WIDTH } else { DOT_WIDTH },
        ..Style::Distinct.pen(index, Kind::ALL.len())
    }
}

fn draw_branch(
    drawing: &mut Drawing,
    branch: &Dataset,
    [parameter, measure]: [&Variable; 2],
    look: &Look,
) {
    let across = scale_of(parameter);
    let up = look.limited(scale_of(measure));
    let axes = Axes::new(drawing.size, &across, &up);
    let pairs = parameter
        .values
        .values()
        .iter()
        .zip(measure.values.values());
    let points: Vec<Point> = pairs.map(|(&x, &y)| axes.place((x, y))).collect();
    let counts = branch
        .built_in("unstable")
        .map_or(&[][..], |counts| counts.values.values());
    let pen = Style::Distinct.pen(0, 1);
    for (ends, counts) in points.windows(2).zip(counts.windows(2)) {
        // The count at a bifurcation is the lower of those on its two sides.
        if counts[0].max(counts[1]) > 0.0 {
            draw_dashes(drawing, ends[0], ends[1], pen);
        } else {
            drawing.stroke(ends, pen);
        }
    }
    let kinds = branch.kinds();
    let mut entries = Vec::new();
    for (index, kind) in Kind::ALL.into_iter().enumerate().skip(1) {
        for (&point, _) in points
            .iter()
            .zip(&kinds)
            .filter(|(_, name)| **name == kind.name())
        {
            drawing.stroke(&[point], dot(index));
        }
        if kinds.contains(&kind.name()) {
            entries.push(LegendEntry {
                label: kind.name(),
                pen: dot(index),
            });
        }
    }
    draw_legend(drawing, &axes, &entries, free_corner(&axes, &points));
    axes.draw_frame(
        drawing,
        &format!("{}: stable solid, unstable dashed", measure.name),
    );
}

/// Dashes one piece of a line. The dashes go by their place on the page, and not along the line, so
/// that the two halves of a pitchfork do not fill each other's gaps.
fn draw_dashes(drawing: &mut Drawing, from: Point, to: Point, pen: Pen) {
    let is_steep = (to.1 - from.1).abs() > (to.0 - from.0).abs();
    let [first, last] = [from, to].map(|(x, y)| if is_steep { y } else { x });
    if !(last - first).is_normal() {
        return;
    }
    let at = |place: f64| {
        let share = ((place - first) / (last - first)).clamp(0.0, 1.0);
        (
            from.0 + share * (to.0 - from.0),
            from.1 + share * (to.1 - from.1),
        )
    };
    let mut start = (first.min(last) / (DASH + GAP)).floor() * (DASH + GAP);
    while start < first.max(last) {
        if start + DASH > first.min(last) {
            drawing.stroke(&[at(start), at(start + DASH)], pen);
        }
        start += DASH + GAP;
    }
}

/// The corner of the `axes` that is furthest from all the `points`.
fn free_corner(axes: &Axes<'_>, points: &[Point]) -> Corner {
    let corners = [
        (Corner::TopRight, (axes.right, axes.top)),
        (Corner::BottomLeft, (axes.left, axes.bottom)),
        (Corner::BottomRight, (axes.right, axes.bottom)),
    ];
    let clearance = |(x, y): Point| {
        let distances = points.iter().map(|point| (point.0 - x).hypot(point.1 - y));
        distances.fold(f64::INFINITY, f64::min)
    };
    let freest = corners
        .into_iter()
        .max_by(|first, second| clearance(first.1).total_cmp(&clearance(second.1)));
    freest.map_or(Corner::TopRight, |(corner, _)| corner)
}

/// Draws the points, and the edge of stability: the unit circle for multipliers, and else the
/// imaginary axis.
fn draw_plane(drawing: &mut Drawing, variable: &Variable, look: &Look) {
    const CORNERS: u32 = 120;
    let values = variable.values.complex_values();
    let points: Vec<Point> = values.iter().map(|value| (value.re, value.im)).collect();
    let is_multiplier = variable.name.starts_with("multiplier");
    let on_circle = |corner: u32| (TAU * f64::from(corner) / f64::from(CORNERS)).sin_cos();
    let mut edge: Vec<Point> = if is_multiplier {
        (0..=CORNERS).map(on_circle).collect()
    } else {
        vec![(0.0, 0.0)]
    };
    let shown = || points.iter().chain(&edge);
    let across = Scale::around("real part", shown().map(|point| point.0)).padded();
    let up = look.limited(Scale::around("imaginary part", shown().map(|point| point.1)).padded());
    if !is_multiplier {
        edge = vec![(0.0, up.range.start), (0.0, up.range.end)];
    }
    let axes = Axes::new(drawing.size, &across, &up);
    drawing.stroke(
        &axes.place_all(&edge),
        Pen {
            colour: GREY,
            ..Pen::THIN
        },
    );
    for point in points
        .into_iter()
        .filter(|point| up.range.contains(&point.1))
    {
        drawing.stroke(&[axes.place(point)], dot(0));
    }
    axes.draw_frame(drawing, &variable.name);
}

/// A panel for the real part of the `values`, and one for any imaginary part.
fn curves<'a>(wavenumber: &Variable, values: &Variable, look: &Look) -> Page<'a> {
    let wavenumbers = wavenumber.values.values();
    let axis = values
        .axes
        .iter()
        .position(|axis| *axis == wavenumber.name)
        .unwrap_or(0);
    let rows: Vec<_> = (0..wavenumbers.len())
        .map(|index| values.values.at(axis, index))
        .collect();
    let titles = match values.values.imaginary() {
        Some(imaginary)
            if largest(imaginary.iter().copied()) > ROUNDING * values.values.max_norm() =>
        {
            vec!["growth rate", "Im λ"]
        }
        Some(_) => vec!["growth rate"],
        None => vec![values.name.as_str()],
    };
    let panel = |(part, title): (usize, &str)| {
        let line = |curve: usize| {
            let points = wavenumbers.iter().zip(&rows);
            Line::unlabelled(
                points
                    .map(|(&k, row)| (k, row.parts[part][curve]))
                    .collect(),
            )
        };
        let lines = (0..rows[0].values().len().min(MOST_CURVES))
            .map(line)
            .collect();
        let chart = Chart {
            style: Style::Dotted,
            ..Chart::new(format!("{title} against {}", wavenumber.name), lines)
        };
        let up = chart.vertical_scale(title);
        chart.into_panel(scale_of(wavenumber), up, look)
    };
    Page::column(titles.into_iter().enumerate().map(panel))
}
