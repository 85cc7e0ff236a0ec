//! Charts of lines.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, LABEL, Scale, frame, inside};

pub(super) struct Line {
    /// Left out of the legend if empty.
    pub label: String,
    pub points: Vec<(f64, f64)>,
}

pub(super) fn draw(area: &Area<'_>, title: &str, across: &Scale, up: &Scale, lines: &[Line]) -> Drawn {
    let plot = inside(area);
    let (width, height) = plot.dim_in_pixel();
    let pixel = |share: f64, size: u32| (share.clamp(0.0, 1.0) * f64::from(size - 1)).round() as i32;
    let share = |index: usize| if lines.len() == 1 { 0.3 } else { 0.9 * index as f64 / (lines.len() - 1) as f64 };
    let style = |index: usize| {
        let colorous::Color { r, g, b } = colorous::VIRIDIS.eval_continuous(share(index));
        RGBColor(r, g, b).stroke_width(2)
    };
    for (index, line) in lines.iter().enumerate() {
        let finite = line.points.iter().filter(|(x, y)| x.is_finite() && y.is_finite());
        let mut path: Vec<_> =
            finite.map(|&(x, y)| (pixel(across.share(x), width), pixel(1.0 - up.share(y), height))).collect();
        path.dedup();
        if let [point] = path[..] {
            plot.draw(&Circle::new(point, 3, style(index).filled()))?;
        }
        // One thick path grows spikes at sharp corners, so it is drawn a segment at a time.
        path.windows(2).try_for_each(|ends| plot.draw(&PathElement::new(ends, style(index))))?;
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
