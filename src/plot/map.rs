//! Values over a plane as colours, with axes and a colour bar.

use plotters::prelude::*;

use super::axes::{Axes, MARGINS, Scale};
use super::canvas::Area;
use super::surface::{Drawn, Lettering, Pen, Surface, rectangle};
use crate::storage::reader::Recording;

/// The room on the right of a map for its colour bar.
pub(super) const BAR_ROOM: u32 = 110;
const BAR_WIDTH: i32 = 18;

pub(super) struct Colours {
    scale: Scale,
    gradient: colorous::Gradient,
    reversed: bool,
}

impl Colours {
    /// Blue to red about zero for a field with both signs, and else dark to light.
    pub fn new(scale: Scale) -> Self {
        let size = scale.range.end.max(-scale.range.start);
        if scale.range.end.min(-scale.range.start) > 0.05 * size {
            Self { scale: Scale { range: -size..size, ..scale }, gradient: colorous::RED_BLUE, reversed: true }
        } else {
            Self { scale, gradient: colorous::VIRIDIS, reversed: false }
        }
    }

    fn at(&self, share: f64) -> RGBColor {
        let colorous::Color { r, g, b } =
            self.gradient.eval_continuous(if self.reversed { 1.0 - share } else { share }.clamp(0.0, 1.0));
        if share.is_finite() { RGBColor(r, g, b) } else { BLACK }
    }
}

/// The two points of an axis on either side of `share`, each with its weight. A periodic axis wraps round.
pub(super) fn neighbours(run: &Recording, axis: usize, share: f64) -> [(usize, f64); 2] {
    let (position, size) = (share * run.intervals[axis] as f64, run.coordinates[axis].len());
    [(position as usize % size, 1.0 - position.fract()), ((position as usize + 1) % size, position.fract())]
}

/// `value` takes a point's share of the way across and of the way up.
pub(super) fn draw(
    area: &Area<'_>,
    title: &str,
    [across, up]: [&Scale; 2],
    colours: &Colours,
    value: impl Fn(f64, f64) -> f64,
) -> Drawn {
    let (main, bar) = area.split_horizontally(area.dim_in_pixel().0 - BAR_ROOM);
    let plot = main.margin(MARGINS[2], MARGINS[3], MARGINS[0], MARGINS[1]);
    let (width, height) = plot.dim_in_pixel();
    let top = MARGINS[2].cast_signed();
    for y in 0..height.cast_signed() {
        let share_up = 1.0 - (f64::from(y) + 0.5) / f64::from(height);
        for x in 0..width.cast_signed() {
            let value = value((f64::from(x) + 0.5) / f64::from(width), share_up);
            plot.draw_pixel((x, y), &colours.at(colours.scale.share(value)))?;
        }
        bar.draw(&PathElement::new([(0, top + y), (BAR_WIDTH, top + y)], colours.at(share_up)))?;
    }
    let (top, bottom, side) = (f64::from(top), f64::from(MARGINS[2] + height - 1), f64::from(BAR_WIDTH));
    bar.stroke(&rectangle((0.0, top), (side, bottom)), Pen::THIN)?;
    for (share, text) in colours.scale.ticks(height / 70) {
        let y = (bottom - share * (bottom - top)).round();
        bar.stroke(&[(side, y), (side + 5.0, y)], Pen::THIN)?;
        bar.text(&text, (side + 9.0, y), Lettering::Left)?;
    }
    area.text(&colours.scale.offset_note(), (area.size().0 - 8.0, top - 16.0), Lettering::Right)?;
    Axes { surface: &main, across, up }.frame(title)
}
