//! Values over a plane as colours, with axes and a colour bar.

use std::f64::consts::PI;

use super::axes::{Axes, Scale};
use super::look::{ColourMap, Look};
use super::surface::{BLACK, Colour, Drawn, Lettering, Pen, Region, Surface, rectangle};
use crate::basis::position_among;
use crate::storage::reader::Recording;

/// The room on the right of a map for its colour bar.
pub(super) const BAR_ROOM: u32 = 110;
const BAR_WIDTH: u32 = 18;

#[derive(Clone)]
pub(super) struct Colours {
    scale: Scale,
    map: ColourMap,
}

impl Colours {
    /// Unless the `look` says otherwise: round a circle for a phase, blue to red about zero for a
    /// field with both signs, and else dark to light.
    pub fn new(scale: Scale, is_phase: bool, look: &Look) -> Self {
        let size = scale.range.end.max(-scale.range.start);
        let (range, map) = match () {
            () if is_phase => (-PI..PI, ColourMap::Cyclic),
            () if scale.range.end.min(-scale.range.start) > 0.05 * size => {
                (-size..size, ColourMap::BlueRed)
            }
            () => (scale.range.clone(), ColourMap::Viridis),
        };
        Self {
            scale: look.limited(Scale { range, ..scale }),
            map: look.colour_map.unwrap_or(map),
        }
    }

    fn at(&self, share: f64) -> Colour {
        if share.is_finite() {
            self.map.at(share.clamp(0.0, 1.0))
        } else {
            BLACK
        }
    }
}

/// The two points of an axis on either side of `share`, each with its weight. A periodic axis wraps
/// round. A blend of two phases may be far from both, so without `blends` the nearer point has all
/// the weight.
pub(super) fn neighbours(
    run: &Recording,
    axis: usize,
    share: f64,
    blends: bool,
) -> [(usize, f64); 2] {
    let (points, size) = (&run.coordinates[axis], run.coordinates[axis].len());
    let position = match run.is_uneven(axis) {
        true => position_among(points, points[0] + share * (points[size - 1] - points[0])),
        false => share * run.intervals[axis] as f64,
    };
    let weight = if blends {
        position.fract()
    } else {
        position.fract().round()
    };
    [
        (position as usize % size, 1.0 - weight),
        ((position as usize + 1) % size, weight),
    ]
}

/// `value` takes a point's share of the way across and of the way up.
pub(super) fn draw(
    surface: &dyn Surface,
    title: &str,
    [across, up]: [&Scale; 2],
    colours: &Colours,
    value: impl Fn(f64, f64) -> f64,
) -> Drawn {
    let main = Region {
        whole: surface,
        top_left: (0.0, 0.0),
        size: (surface.size().0 - f64::from(BAR_ROOM), surface.size().1),
    };
    let axes = Axes {
        surface: &main,
        across,
        up,
    };
    let ((left, top), (right, bottom)) = axes.corners();
    let (width, height) = ((right - left) as u32 + 1, (bottom - top) as u32 + 1);
    let share_up = |row: u32| 1.0 - (f64::from(row) + 0.5) / f64::from(height);
    let colour = |column: u32, row: u32| {
        colours.at(colours.scale.share(value(
            (f64::from(column) + 0.5) / f64::from(width),
            share_up(row),
        )))
    };
    surface.image((left, top), (width, height), &colour)?;
    let (bar, side) = (main.size.0, main.size.0 + f64::from(BAR_WIDTH));
    surface.image((bar, top), (BAR_WIDTH + 1, height), &|_, row| {
        colours.at(share_up(row))
    })?;
    surface.stroke(&rectangle((bar, top), (side, bottom)), Pen::THIN)?;
    for (share, text) in colours.scale.ticks(height / 70) {
        let y = (bottom - share * (bottom - top)).round();
        surface.stroke(&[(side, y), (side + 5.0, y)], Pen::THIN)?;
        surface.text(&text, (side + 9.0, y), Lettering::Left)?;
    }
    surface.text(
        &colours.scale.offset_note(),
        (bar, top - 16.0),
        Lettering::Left,
    )?;
    axes.frame(title)
}
