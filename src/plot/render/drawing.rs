//! A picture as a list of marks. Charts draw only here, and know nothing of file formats.

use super::image::{Colour, Image, Size};

/// A position in pixels from the top left. Whole numbers are the centres of pixels.
pub(crate) type Point = (f64, f64);

pub(crate) const BLACK: Colour = [0; 3];
pub(crate) const WHITE: Colour = [255; 3];
pub(crate) const GREY: Colour = [150; 3];
/// The typical width of a letter in a label, in pixels.
pub(crate) const LETTER_WIDTH: f64 = 7.5;
/// A text's baseline lies this share of its font size below the point that it is drawn at.
pub(super) const BASELINE_DROP: f64 = 0.35;

#[derive(Clone, Copy)]
pub(crate) struct Pen {
    pub colour: Colour,
    pub width: f64,
}

impl Pen {
    pub const THIN: Self = Self {
        colour: BLACK,
        width: 1.0,
    };
}

/// How a text stands to its point, which is always halfway up the letters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lettering {
    /// The text starts at the point.
    Left,
    Centre,
    /// The text ends at the point.
    Right,
    /// The text is centred, and larger.
    Title,
    /// The text is centred, and is read from the bottom up.
    Upright,
}

impl Lettering {
    /// The size of the em, in pixels.
    pub(super) fn font_size(self) -> f64 {
        if self == Self::Title { 17.0 } else { 14.0 }
    }
}

/// One thing that is drawn. The methods of [`Drawing`] say what each means.
pub(super) enum Mark {
    Stroke {
        path: Vec<Point>,
        pen: Pen,
    },
    Fill {
        outlines: Vec<Vec<Point>>,
        colour: Colour,
        opacity: f64,
    },
    Text {
        text: String,
        at: Point,
        lettering: Lettering,
    },
    Image {
        top_left: Point,
        image: Image,
    },
}

impl Mark {
    fn translate(&mut self, offset: Point) {
        let translate = |point: &mut Point| *point = (point.0 + offset.0, point.1 + offset.1);
        match self {
            Self::Stroke { path, .. } => path.iter_mut().for_each(translate),
            Self::Fill { outlines, .. } => outlines.iter_mut().flatten().for_each(translate),
            Self::Text { at, .. } => translate(at),
            Self::Image { top_left, .. } => translate(top_left),
        }
    }
}

/// Marks on a white ground. Later marks cover earlier ones.
pub(crate) struct Drawing {
    pub size: Size,
    pub(super) marks: Vec<Mark>,
}

impl Drawing {
    pub fn new(size: Size) -> Self {
        Self {
            size,
            marks: Vec::new(),
        }
    }

    /// Draws a line with round joins and ends. A path of one point is a dot.
    pub fn stroke(&mut self, path: &[Point], pen: Pen) {
        if !path.is_empty() {
            let path = path.to_vec();
            self.marks.push(Mark::Stroke { path, pen });
        }
    }

    /// Colours the points that an odd number of `outlines` go round.
    pub fn fill(&mut self, mut outlines: Vec<Vec<Point>>, colour: Colour, opacity: f64) {
        outlines.retain(|outline| !outline.is_empty());
        self.marks.push(Mark::Fill {
            outlines,
            colour,
            opacity,
        });
    }

    /// Writes one line of black text. Control characters become spaces.
    pub fn text(&mut self, text: &str, at: Point, lettering: Lettering) {
        if !text.is_empty() {
            self.marks.push(Mark::Text {
                text: text.replace(char::is_control, " "),
                at,
                lettering,
            });
        }
    }

    /// Shows an image pixel for pixel.
    pub fn image(&mut self, top_left: Point, image: Image) {
        self.marks.push(Mark::Image { top_left, image });
    }

    /// Adds the marks of a smaller drawing.
    pub fn insert(&mut self, top_left: Point, part: Self) {
        for mut mark in part.marks {
            mark.translate(top_left);
            self.marks.push(mark);
        }
    }
}

/// The closed outline of the rectangle with these corners.
pub(crate) fn rectangle((left, top): Point, (right, bottom): Point) -> Vec<Point> {
    vec![
        (left, top),
        (right, top),
        (right, bottom),
        (left, bottom),
        (left, top),
    ]
}
