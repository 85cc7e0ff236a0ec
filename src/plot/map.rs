//! Values over a plane as colours, with axes and a colour bar.

use std::f64::consts::PI;

use super::axes::{Axes, OFFSET_NOTE_RISE, TICK_LABEL_GAP, TICK_LENGTH};
use super::look::{ColourMap, Look};
use super::page::Panel;
use super::render::drawing::{BLACK, Drawing, Lettering, Pen, rectangle};
use super::render::image::{Colour, Image, Size};
use super::scale::Scale;

/// The room on the right of a map for its colour bar.
pub(super) const BAR_ROOM: u32 = 110;
const BAR_WIDTH: u32 = 18;

#[derive(Clone)]
pub(super) struct Colours {
    scale: Scale,
    map: ColourMap,
}

impl Colours {
    /// Unless the `look` says otherwise, the colours go round a circle for a phase, from blue to
    /// red about zero for a field with both signs, and else from dark to light.
    pub fn new(scale: Scale, is_phase: bool, look: &Look) -> Self {
        /// A sign counts if its values reach this share of the largest.
        const LEAST_SHARE: f64 = 0.05;
        let largest = scale.range.end.max(-scale.range.start);
        let has_both_signs = scale.range.end.min(-scale.range.start) > LEAST_SHARE * largest;
        let (range, map) = if is_phase {
            (-PI..PI, ColourMap::Cyclic)
        } else if has_both_signs {
            (-largest..largest, ColourMap::BlueRed)
        } else {
            (scale.range.clone(), ColourMap::Viridis)
        };
        Self {
            scale: look.limited(Scale { range, ..scale }),
            map: look.colour_map.unwrap_or(map),
        }
    }

    fn at_share(&self, share: f64) -> Colour {
        if share.is_finite() {
            self.map.at(share.clamp(0.0, 1.0))
        } else {
            BLACK
        }
    }
}

pub(super) struct Map {
    pub title: String,
    pub across: Scale,
    pub up: Scale,
    pub colours: Colours,
}

impl Map {
    /// `value_at` takes a point's share of the way across and of the way up.
    pub fn into_panel<'a>(self, size: Size, value_at: impl Fn(f64, f64) -> f64 + 'a) -> Panel<'a> {
        Panel::new(size, move |drawing| self.draw(drawing, &value_at))
    }

    fn draw(&self, drawing: &mut Drawing, value_at: impl Fn(f64, f64) -> f64) {
        let bar_left = drawing.size.0 - BAR_ROOM;
        let axes = Axes::new((bar_left, drawing.size.1), &self.across, &self.up);
        let columns = axes.width() as u32 + 1;
        let rows = axes.height() as u32 + 1;
        let image = Image::from_fn((columns, rows), |column, row| {
            let value = value_at(centre_share(column, columns), 1.0 - centre_share(row, rows));
            self.colours.at_share(self.colours.scale.share(value))
        });
        drawing.image((axes.left, axes.top), image);
        self.draw_bar(drawing, &axes, f64::from(bar_left));
        axes.draw_frame(drawing, &self.title);
    }

    fn draw_bar(&self, drawing: &mut Drawing, axes: &Axes<'_>, left: f64) {
        const PIXELS_A_TICK: u32 = 70;
        let right = left + f64::from(BAR_WIDTH);
        let rows = axes.height() as u32 + 1;
        let image = Image::from_fn((BAR_WIDTH + 1, rows), |_, row| {
            self.colours.at_share(1.0 - centre_share(row, rows))
        });
        drawing.image((left, axes.top), image);
        drawing.stroke(
            &rectangle((left, axes.top), (right, axes.bottom)),
            Pen::THIN,
        );
        let scale = &self.colours.scale;
        for tick in scale.ticks(rows / PIXELS_A_TICK) {
            let y = (axes.bottom - tick.share * axes.height()).round();
            drawing.stroke(&[(right, y), (right + TICK_LENGTH, y)], Pen::THIN);
            drawing.text(&tick.text, (right + TICK_LABEL_GAP, y), Lettering::Left);
        }
        let above_bar = (left, axes.top - OFFSET_NOTE_RISE);
        drawing.text(&scale.offset_note(), above_bar, Lettering::Left);
    }
}

/// How far along a line of `count` pixels the centre of one is, from 0 to 1.
fn centre_share(pixel: u32, count: u32) -> f64 {
    (f64::from(pixel) + 0.5) / f64::from(count)
}
