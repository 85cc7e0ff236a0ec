//! What a chart is drawn on, be it pixels or SVG.

use std::error::Error;

pub(super) type Drawn<T = ()> = Result<T, Box<dyn Error>>;
/// In pixels, from the top left.
pub(super) type Point = (f64, f64);
pub(super) type Colour = [u8; 3];

pub(super) const BLACK: Colour = [0; 3];
pub(super) const WHITE: Colour = [255; 3];
pub(super) const GREY: Colour = [150; 3];
/// The height of a label's letters, and about their width.
pub(super) const LABEL_SIZE: f64 = 16.0;
pub(super) const LETTER_WIDTH: f64 = 7.5;

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub colour: Colour,
    pub width: f64,
}

impl Pen {
    pub const THIN: Self = Self {
        colour: BLACK,
        width: 1.0,
    };
}

/// The place of a text's point: at its left, its middle or its right, and always halfway up.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lettering {
    Left,
    Centre,
    Right,
    Title,
    /// Centred, and read from the bottom up.
    Upright,
}

impl Lettering {
    pub fn size(self) -> f64 {
        if self == Self::Title {
            1.25 * LABEL_SIZE
        } else {
            LABEL_SIZE
        }
    }
}

pub(super) trait Surface {
    fn size(&self) -> Point;
    /// A path of one point is a dot.
    fn stroke(&self, path: &[Point], pen: Pen) -> Drawn;
    /// Colours the points that an odd number of `outlines` go round.
    fn fill(&self, outlines: &[Vec<Point>], colour: Colour, opacity: f64) -> Drawn;
    fn text(&self, text: &str, at: Point, lettering: Lettering) -> Drawn;
    /// Gives each pixel of a rectangle the colour of its column and its row.
    fn image(
        &self,
        top_left: Point,
        size: (u32, u32),
        colour: &dyn Fn(u32, u32) -> Colour,
    ) -> Drawn;
}

/// A rectangle within a surface.
pub(super) struct Region<'a> {
    pub whole: &'a dyn Surface,
    pub top_left: Point,
    pub size: Point,
}

impl Region<'_> {
    fn moved(&self, (x, y): Point) -> Point {
        (x + self.top_left.0, y + self.top_left.1)
    }

    fn all_moved(&self, path: &[Point]) -> Vec<Point> {
        path.iter().map(|&point| self.moved(point)).collect()
    }
}

impl Surface for Region<'_> {
    fn size(&self) -> Point {
        self.size
    }

    fn stroke(&self, path: &[Point], pen: Pen) -> Drawn {
        self.whole.stroke(&self.all_moved(path), pen)
    }

    fn fill(&self, outlines: &[Vec<Point>], colour: Colour, opacity: f64) -> Drawn {
        self.whole.fill(
            &outlines
                .iter()
                .map(|path| self.all_moved(path))
                .collect::<Vec<_>>(),
            colour,
            opacity,
        )
    }

    fn text(&self, text: &str, at: Point, lettering: Lettering) -> Drawn {
        self.whole.text(text, self.moved(at), lettering)
    }

    fn image(
        &self,
        top_left: Point,
        size: (u32, u32),
        colour: &dyn Fn(u32, u32) -> Colour,
    ) -> Drawn {
        self.whole.image(self.moved(top_left), size, colour)
    }
}

pub(super) fn rectangle((left, top): Point, (right, bottom): Point) -> Vec<Point> {
    vec![
        (left, top),
        (right, top),
        (right, bottom),
        (left, bottom),
        (left, top),
    ]
}

/// From `point` to the segment between `from` and `to`.
pub(super) fn distance(point: Point, from: Point, to: Point) -> f64 {
    let (along, off) = (
        (to.0 - from.0, to.1 - from.1),
        (point.0 - from.0, point.1 - from.1),
    );
    let share = (off.0 * along.0 + off.1 * along.1)
        / (along.0 * along.0 + along.1 * along.1).max(f64::MIN_POSITIVE);
    let share = share.clamp(0.0, 1.0);
    (off.0 - share * along.0).hypot(off.1 - share * along.1)
}
