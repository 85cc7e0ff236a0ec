//! The outlines of a line of text. The font is embedded, so that every machine draws the same.

use tiny_skia::{Path, PathBuilder};
use ttf_parser::{Face, FaceParsingError, GlyphId, OutlineBuilder};

pub(super) struct Font(Face<'static>);

/// A line of text in pixels, with y downwards. Its baseline starts at the origin.
pub(super) struct TextOutline {
    pub path: Path,
    pub width: f32,
}

impl Font {
    pub fn embedded() -> Result<Self, FaceParsingError> {
        Face::parse(dejavu::sans::regular(), 0).map(Self)
    }

    /// A text of only spaces has no outline.
    pub fn outline(&self, text: &str, font_size: f32) -> Option<TextOutline> {
        const MISSING_GLYPH: GlyphId = GlyphId(0);
        let face = &self.0;
        let mut tracer = Tracer {
            path: PathBuilder::new(),
            cursor: 0.0,
            scale: font_size / f32::from(face.units_per_em()),
        };
        let mut previous = None;
        for letter in text.chars() {
            let glyph = face.glyph_index(letter).unwrap_or(MISSING_GLYPH);
            if let Some(previous) = previous {
                tracer.cursor += f32::from(self.kerning(previous, glyph).unwrap_or(0));
            }
            face.outline_glyph(glyph, &mut tracer);
            tracer.cursor += f32::from(face.glyph_hor_advance(glyph).unwrap_or(0));
            previous = Some(glyph);
        }
        Some(TextOutline {
            width: tracer.cursor * tracer.scale,
            path: tracer.path.finish()?,
        })
    }

    fn kerning(&self, left: GlyphId, right: GlyphId) -> Option<i16> {
        let mut tables = self.0.tables().kern?.subtables.into_iter();
        tables.find_map(|table| table.glyphs_kerning(left, right))
    }
}

/// Takes glyphs in the font's units, with y upwards, and adds them to a path in pixels.
struct Tracer {
    path: PathBuilder,
    /// Where the next glyph starts, in the font's units.
    cursor: f32,
    /// The pixels in one of the font's units.
    scale: f32,
}

impl Tracer {
    fn in_pixels(&self, x: f32, y: f32) -> (f32, f32) {
        ((self.cursor + x) * self.scale, -y * self.scale)
    }
}

impl OutlineBuilder for Tracer {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.in_pixels(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.in_pixels(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (x1, y1) = self.in_pixels(x1, y1);
        let (x, y) = self.in_pixels(x, y);
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (x1, y1) = self.in_pixels(x1, y1);
        let (x2, y2) = self.in_pixels(x2, y2);
        let (x, y) = self.in_pixels(x, y);
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
