//! Charts of lines.

use std::collections::HashMap;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, LABEL, Scale, frame, inside};

pub(super) struct Line {
    /// Left out of the legend if empty.
    pub label: String,
    pub points: Vec<(f64, f64)>,
}

/// How much of each pixel a pen that follows `path` covers. plotters' own thick lines are jagged.
fn coverage(path: &[(f64, f64)]) -> HashMap<(i32, i32), f64> {
    const DABS_A_PIXEL: f64 = 3.0;
    let radius = if path.len() == 1 { 3.5 } else { 1.4 };
    let mut covered = HashMap::new();
    for (from, to) in path.iter().zip(path.iter().skip(1).chain(path.last())) {
        let dabs = (DABS_A_PIXEL * (to.0 - from.0).hypot(to.1 - from.1)).ceil().max(1.0);
        for share in (0..dabs as u32).map(|dab| f64::from(dab) / dabs) {
            let (x, y) = (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1));
            let near = |centre: f64| (centre - radius).ceil() as i32..=(centre + radius).floor() as i32;
            for point in near(x).flat_map(|column| near(y).map(move |row| (column, row))) {
                let cover: &mut f64 = covered.entry(point).or_default();
                *cover = cover.max(radius - (f64::from(point.0) - x).hypot(f64::from(point.1) - y)).min(1.0);
            }
        }
    }
    covered
}

pub(super) fn draw(area: &Area<'_>, title: &str, across: &Scale, up: &Scale, lines: &[Line]) -> Drawn {
    let plot = inside(area);
    let (width, height) = plot.dim_in_pixel();
    let pixel = |share: f64, size: u32| share.clamp(0.0, 1.0) * f64::from(size - 1);
    let share = |index: usize| if lines.len() == 1 { 0.3 } else { 0.9 * index as f64 / (lines.len() - 1) as f64 };
    let style = |index: usize| {
        let colorous::Color { r, g, b } = colorous::VIRIDIS.eval_continuous(share(index));
        RGBColor(r, g, b).stroke_width(2)
    };
    for (index, line) in lines.iter().enumerate() {
        let finite = line.points.iter().filter(|(x, y)| x.is_finite() && y.is_finite());
        let path: Vec<_> =
            finite.map(|&(x, y)| (pixel(across.share(x), width), pixel(1.0 - up.share(y), height))).collect();
        for (point, cover) in coverage(&path) {
            plot.draw_pixel(point, &style(index).color.mix(cover))?;
        }
    }
    let labelled = lines.iter().enumerate().filter(|(_, line)| !line.label.is_empty());
    for ((index, line), y) in labelled.zip((16..).step_by(20)) {
        let right = width.cast_signed() - 10;
        let text_width = plot.estimate_text_size(&line.label, &LABEL.into())?.0.cast_signed();
        plot.draw(&Rectangle::new([(right - text_width - 34, y - 10), (right + 4, y + 9)], WHITE.mix(0.8).filled()))?;
        plot.draw(&PathElement::new([(right - 22, y), (right, y)], style(index)))?;
        plot.draw_text(&line.label, &TextStyle::from(LABEL).pos(Pos::new(HPos::Right, VPos::Center)), (right - 30, y))?;
    }
    frame(area, title, across, up)
}
