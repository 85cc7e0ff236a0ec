//! The figure of a stability study: the stable regions, and how each scheme damps L.

use num_complex::Complex64;

use super::figure::{Figure, PANEL_SIZE};
use crate::error::Result;
use crate::plot::axes::Axes;
use crate::plot::lines::{Corner, LegendEntry, Line, Style, draw_legend, draw_lines};
use crate::plot::page::{Page, Panel};
use crate::plot::render::drawing::{
    Drawing, GREY, LETTER_WIDTH, Lettering, Pen, Point, WHITE, rectangle,
};
use crate::plot::scale::Scale;
use crate::scheme::Scheme;
use crate::scheme::stability::damping::damping;
use crate::scheme::stability::region::{self, Window};
use crate::text::format::number;

/// The damping is drawn out to this z.
const LAST_Z: f64 = 10.0;

/// The stable region of a scheme at one qΔt.
pub(crate) struct Region {
    pub scheme: Scheme,
    pub q: f64,
    pub outlines: Vec<Vec<region::Corner>>,
}

pub(crate) fn write(
    figure: Figure,
    schemes: &[Scheme],
    regions: &[Region],
    window: Window,
) -> Result<()> {
    let page = Page::row([
        Panel::new(PANEL_SIZE, |drawing| {
            draw_regions(drawing, schemes, regions, window);
        }),
        Panel::new(PANEL_SIZE, |drawing| draw_dampings(drawing, schemes)),
    ]);
    figure.write(&table(regions), &page)
}

fn table(regions: &[Region]) -> Vec<String> {
    let mut rows = vec!["scheme,q,curve,re,im".to_owned()];
    for region in regions {
        let name = region.scheme.name();
        let q = region.q;
        for (curve, points) in region::boundaries(&region.outlines).iter().enumerate() {
            for Complex64 { re, im } in points {
                rows.push(format!("{name},{q},{curve},{re:.7},{im:.7}"));
            }
        }
    }
    rows
}

fn draw_regions(drawing: &mut Drawing, schemes: &[Scheme], regions: &[Region], window: Window) {
    const AXIS_PEN: Pen = Pen {
        colour: GREY,
        width: 1.0,
    };
    let across = Scale::around("Re μΔt", [window.left, window.right]);
    let up = Scale::around("Im μΔt", [-window.top, window.top]);
    let axes = Axes::new(drawing.size, &across, &up);
    let place = |mu: Complex64| axes.place((mu.re, mu.im));
    let pen = |index: usize| Style::Distinct.pen(index, regions.len());

    // Many regions are shaded more lightly, as they overlap.
    let opacity = 0.25 / (regions.len() as f64).sqrt();
    for (index, region) in regions.iter().enumerate() {
        let outlines = region
            .outlines
            .iter()
            .map(|outline| outline.iter().map(|corner| place(corner.0)).collect());
        drawing.fill(outlines.collect(), pen(index).colour, opacity);
    }
    let real_axis = [(window.left, 0.0), (window.right, 0.0)];
    let imaginary_axis = [(0.0, -window.top), (0.0, window.top)];
    drawing.stroke(&axes.place_all(&real_axis), AXIS_PEN);
    drawing.stroke(&axes.place_all(&imaginary_axis), AXIS_PEN);

    let mut boundaries = Vec::new();
    for (index, region) in regions.iter().enumerate() {
        let mut points = Vec::new();
        for curve in region::boundaries(&region.outlines) {
            let path: Vec<Point> = curve.into_iter().map(place).collect();
            drawing.stroke(&path, pen(index));
            points.extend(path);
        }
        boundaries.push(Boundary {
            label: region_label(region, schemes.len(), regions.len()),
            pen: pen(index),
            points,
        });
    }
    let unplaced = label_boundaries(drawing, &axes, &boundaries);
    draw_legend(drawing, &axes, &unplaced, Corner::BottomLeft);

    let title = if let [scheme] = schemes {
        format!("{}: stable where shaded", scheme.title())
    } else if schemes.len() == regions.len() {
        format!("stable where shaded, at q = {}", number(regions[0].q))
    } else {
        "stable where shaded".to_owned()
    };
    axes.draw_frame(drawing, &title);
}

/// Names only what tells a region from the others: its scheme, its q, or both.
fn region_label(region: &Region, scheme_count: usize, region_count: usize) -> String {
    if scheme_count == 1 {
        format!("q = {}", number(region.q))
    } else if scheme_count == region_count {
        region.scheme.name().to_owned()
    } else {
        format!("{}, q = {}", region.scheme.name(), number(region.q))
    }
}

/// The boundary of a region as it is drawn, in pixels.
struct Boundary {
    label: String,
    pen: Pen,
    points: Vec<Point>,
}

impl Boundary {
    /// Enough of the points to place a label by.
    fn samples(&self) -> impl Iterator<Item = Point> {
        self.points.iter().step_by(4).copied()
    }
}

/// The box that a boundary's label stands in.
struct LabelBox {
    centre: Point,
    half_width: f64,
}

impl LabelBox {
    const HALF_HEIGHT: f64 = 9.0;

    fn is_within(&self, axes: &Axes<'_>) -> bool {
        const MARGIN: f64 = 20.0;
        let (x, y) = self.centre;
        (axes.left + self.half_width..axes.right - self.half_width).contains(&x)
            && (axes.top + MARGIN..axes.bottom - MARGIN).contains(&y)
    }

    fn is_clear_of(&self, other: &Self) -> bool {
        (self.centre.0 - other.centre.0).abs() > self.half_width + other.half_width
            || (self.centre.1 - other.centre.1).abs() > 2.2 * Self::HALF_HEIGHT
    }

    /// How good a place this is: the further from every one of `points`, the better.
    fn merit(&self, points: &[Point]) -> f64 {
        /// A point that is further off than this is not in the way at all.
        const CLEAR: f64 = 30.0;
        let (x, y) = self.centre;
        // A label is wider than it is high, so distance across counts for half.
        let distance = |point: &Point| ((x - point.0) / 2.0).hypot(y - point.1);
        let clearance = points.iter().map(distance).fold(CLEAR, f64::min);
        // Of places that are all clear, the highest is taken.
        clearance - 1e-3 * y
    }

    fn draw(&self, drawing: &mut Drawing, LegendEntry { label, pen }: LegendEntry<'_>) {
        let (x, y) = self.centre;
        let outline = rectangle(
            (x - self.half_width, y - Self::HALF_HEIGHT),
            (x + self.half_width, y + Self::HALF_HEIGHT),
        );
        drawing.fill(vec![outline.clone()], WHITE, 0.9);
        drawing.stroke(&outline, Pen { width: 1.0, ..pen });
        drawing.text(label, self.centre, Lettering::Centre);
    }
}

/// Puts each label on its own boundary, where it is furthest from the others. Gives back the labels
/// that found no room.
fn label_boundaries<'a>(
    drawing: &mut Drawing,
    axes: &Axes<'_>,
    boundaries: &'a [Boundary],
) -> Vec<LegendEntry<'a>> {
    let mut placed: Vec<LabelBox> = Vec::new();
    let mut unplaced = Vec::new();
    for (index, boundary) in boundaries.iter().enumerate() {
        let entry = LegendEntry {
            label: &boundary.label,
            pen: boundary.pen,
        };
        let half_width = LETTER_WIDTH * entry.label.chars().count() as f64 / 2.0 + 2.0;
        let others = boundaries[..index].iter().chain(&boundaries[index + 1..]);
        let obstacles: Vec<Point> = others.flat_map(Boundary::samples).collect();
        let best = boundary
            .samples()
            .map(|centre| LabelBox { centre, half_width })
            .filter(|candidate| candidate.is_within(axes))
            .filter(|candidate| placed.iter().all(|other| candidate.is_clear_of(other)))
            .map(|candidate| (candidate.merit(&obstacles), candidate))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, label_box)) = best {
            label_box.draw(drawing, entry);
            placed.push(label_box);
        } else {
            unplaced.push(entry);
        }
    }
    unplaced
}

fn draw_dampings(drawing: &mut Drawing, schemes: &[Scheme]) {
    /// The exact damping is broad and pale, so that it shows behind a scheme that is exact.
    const EXACT_PEN: Pen = Pen {
        colour: [205; 3],
        width: 7.0,
    };
    let lines: Vec<Line> = schemes.iter().map(damping_line).collect();
    let factors = lines
        .iter()
        .flat_map(|line| &line.points)
        .map(|point| point.1);
    let across = Scale::around("z = qΔt", [0.0, LAST_Z]);
    let up = Scale::around("s(z)", factors.chain([0.0, 1.0])).padded();
    let axes = Axes::new(drawing.size, &across, &up);

    let exact = sample_damping(|z| (-z).exp());
    drawing.stroke(&axes.place_all(&exact), EXACT_PEN);
    let mut entries = vec![LegendEntry {
        label: "exp(−z)",
        pen: EXACT_PEN,
    }];
    entries.extend(draw_lines(drawing, &axes, &lines, Style::Distinct));
    draw_legend(drawing, &axes, &entries, Corner::TopRight);
    axes.draw_frame(drawing, "damping of L alone");
}

fn damping_line(scheme: &Scheme) -> Line {
    let program = scheme.program();
    let (_, has_one_factor) = damping(&program, 1.0);
    let note = if has_one_factor { "" } else { ", largest |s|" };
    Line {
        label: format!("{}{note}", scheme.title()),
        points: sample_damping(|z| damping(&program, z).0),
    }
}

/// The graph of an amplification factor s(z).
fn sample_damping(factor: impl Fn(f64) -> f64) -> Vec<Point> {
    const INTERVALS: u32 = 400;
    /// Past ±1 a scheme is unstable, and its line leaves the chart here.
    const LARGEST_SHOWN: f64 = 1.2;
    let point = |index: u32| {
        let z = LAST_Z * f64::from(index) / f64::from(INTERVALS);
        let s = factor(z);
        (z, if s.abs() < LARGEST_SHOWN { s } else { f64::NAN })
    };
    (0..=INTERVALS).map(point).collect()
}
