//! Values over a plane as colours, with axes and a colour bar.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, LABEL, MARGINS, Scale, frame, inside};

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

/// The two points of a periodic axis of `size` on either side of `share`, each with its weight.
pub(super) fn neighbours(share: f64, size: usize) -> [(usize, f64); 2] {
    let position = share * size as f64;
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
    let plot = inside(&main);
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
    let bottom = top + height.cast_signed() - 1;
    bar.draw(&Rectangle::new([(0, top), (BAR_WIDTH, bottom)], BLACK))?;
    for (share, text) in colours.scale.ticks(height / 70) {
        let y = bottom - (share * f64::from(height - 1)).round() as i32;
        bar.draw(&PathElement::new([(BAR_WIDTH, y), (BAR_WIDTH + 5, y)], BLACK))?;
        bar.draw_text(&text, &TextStyle::from(LABEL).pos(Pos::new(HPos::Left, VPos::Center)), (BAR_WIDTH + 9, y))?;
    }
    let above_bar = TextStyle::from(LABEL).pos(Pos::new(HPos::Right, VPos::Bottom));
    area.draw_text(&colours.scale.offset_note(), &above_bar, (area.dim_in_pixel().0.cast_signed() - 8, top - 10))?;
    frame(&main, title, across, up)
}
