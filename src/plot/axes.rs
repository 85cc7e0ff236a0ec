//! The frame round a chart, with its ticks and labels.

use super::render::drawing::{Drawing, Lettering, Pen, Point, rectangle};
use super::render::image::Size;
use super::scale::Scale;

const LEFT_MARGIN: u32 = 92;
const RIGHT_MARGIN: u32 = 18;
const TOP_MARGIN: u32 = 42;
const BOTTOM_MARGIN: u32 = 52;
pub(super) const TICK_LENGTH: f64 = 5.0;
/// The label of a tick on a vertical axis keeps this far from the axis.
pub(super) const TICK_LABEL_GAP: f64 = 9.0;
/// The note of a vertical axis's offset stands this far above the frame.
pub(super) const OFFSET_NOTE_RISE: f64 = 16.0;

/// The size of a panel whose frame has this size.
pub(super) const fn with_margins((width, height): Size) -> Size {
    (
        width + LEFT_MARGIN + RIGHT_MARGIN,
        height + TOP_MARGIN + BOTTOM_MARGIN,
    )
}

/// A pair of scales, and the edges of their frame in pixels.
pub(super) struct Axes<'a> {
    across: &'a Scale,
    up: &'a Scale,
    pub left: f64,
    pub right: f64,
    pub top: f64,
    pub bottom: f64,
}

impl<'a> Axes<'a> {
    /// Axes that fill a panel of this size, but for its margins.
    pub fn new((width, height): Size, across: &'a Scale, up: &'a Scale) -> Self {
        Self {
            across,
            up,
            left: f64::from(LEFT_MARGIN),
            right: f64::from(width - RIGHT_MARGIN - 1),
            top: f64::from(TOP_MARGIN),
            bottom: f64::from(height - BOTTOM_MARGIN - 1),
        }
    }

    pub fn width(&self) -> f64 {
        self.right - self.left
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    fn x_at(&self, share: f64) -> f64 {
        self.left + share.clamp(0.0, 1.0) * self.width()
    }

    fn y_at(&self, share: f64) -> f64 {
        self.bottom - share.clamp(0.0, 1.0) * self.height()
    }

    /// Where a pair of values is drawn. A pair outside the scales goes to the frame.
    pub fn place(&self, (x, y): Point) -> Point {
        (self.x_at(self.across.share(x)), self.y_at(self.up.share(y)))
    }

    pub fn place_all(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.place(point)).collect()
    }

    /// Draws the frame, its ticks and labels, and a title.
    pub fn draw_frame(&self, drawing: &mut Drawing, title: &str) {
        let Self {
            across,
            up,
            left,
            right,
            top,
            bottom,
        } = *self;
        drawing.stroke(&rectangle((left, top), (right, bottom)), Pen::THIN);
        self.draw_ticks(drawing);

        let centre = (left + right) / 2.0;
        let below_ticks = bottom + 37.0;
        drawing.text(&across.label, (centre, below_ticks), Lettering::Centre);
        drawing.text(&across.offset_note(), (left, below_ticks), Lettering::Left);
        drawing.text(&up.label, (14.0, (top + bottom) / 2.0), Lettering::Upright);
        let above_ticks = (8.0, top - OFFSET_NOTE_RISE);
        drawing.text(&up.offset_note(), above_ticks, Lettering::Left);
        drawing.text(title, (centre, top / 2.0), Lettering::Title);
    }

    fn draw_ticks(&self, drawing: &mut Drawing) {
        const PIXELS_A_TICK_ACROSS: u32 = 80;
        const PIXELS_A_TICK_UP: u32 = 60;
        let Self { left, bottom, .. } = *self;
        for tick in self
            .across
            .ticks(self.width() as u32 / PIXELS_A_TICK_ACROSS)
        {
            let x = self.x_at(tick.share).round();
            drawing.stroke(&[(x, bottom), (x, bottom + TICK_LENGTH)], Pen::THIN);
            drawing.text(&tick.text, (x, bottom + 16.0), Lettering::Centre);
        }
        for tick in self.up.ticks(self.height() as u32 / PIXELS_A_TICK_UP) {
            let y = self.y_at(tick.share).round();
            drawing.stroke(&[(left - TICK_LENGTH, y), (left, y)], Pen::THIN);
            drawing.text(&tick.text, (left - TICK_LABEL_GAP, y), Lettering::Right);
        }
    }
}
