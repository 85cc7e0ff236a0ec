//! Pixels to draw on, axes, and the image files that they become.

use std::error::Error;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::text::format::number;

pub(super) type Drawn<T = ()> = Result<T, Box<dyn Error>>;
pub(super) type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

const FONT: &str = "sans-serif";
pub(super) const LABEL: (&str, u32) = (FONT, 16);
/// The room on the left of a chart, on its right, above it and below it.
pub(super) const MARGINS: [u32; 4] = [92, 18, 42, 52];

pub(super) struct Canvas {
    size: (u32, u32),
    pixels: Vec<u8>,
}

impl Canvas {
    pub fn draw(size: (u32, u32), paint: impl FnOnce(&Area<'_>) -> Drawn) -> Drawn<Self> {
        static LOAD_FONT: Once = Once::new();
        // The font is embedded, so that a machine with none draws the same picture.
        LOAD_FONT.call_once(|| _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular()));
        let mut pixels = vec![u8::MAX; 3 * (size.0 * size.1) as usize];
        paint(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
        Ok(Self { size, pixels })
    }

    pub fn write_png(&self, file: impl Write) -> Drawn {
        let mut encoder = png::Encoder::new(file, self.size.0, self.size.1);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels)?;
        Ok(writer.finish()?)
    }
}

/// Writes frames, all of one size, as a GIF that loops.
pub(super) fn write_gif(file: impl Write, frames: impl Iterator<Item = Drawn<Canvas>>) -> Drawn {
    const HUNDREDTHS_A_FRAME: u16 = 8;
    /// The palette is fitted to one pixel in this many.
    const SAMPLING: i32 = 30;
    let (mut file, mut encoder) = (Some(BufWriter::new(file)), None);
    for canvas in frames {
        let Canvas { size, pixels } = canvas?;
        let (width, height) = (size.0.try_into()?, size.1.try_into()?);
        if let Some(file) = file.take() {
            encoder.insert(gif::Encoder::new(file, width, height, &[])?).set_repeat(gif::Repeat::Infinite)?;
        }
        let frame =
            gif::Frame { delay: HUNDREDTHS_A_FRAME, ..gif::Frame::from_rgb_speed(width, height, &pixels, SAMPLING) };
        encoder.iter_mut().try_for_each(|encoder| encoder.write_frame(&frame))?;
    }
    Ok(encoder.ok_or("there are no frames")?.into_inner()?.flush()?)
}

/// An axis, drawn from 0 to 1 so that no range is too narrow or too wide for the chart's arithmetic.
#[derive(Clone)]
pub(super) struct Scale {
    pub label: String,
    pub range: Range<f64>,
    /// Whether its values are the decimal logarithms of what it shows.
    pub logarithmic: bool,
}

impl Scale {
    /// The axis that holds every finite one of `values`.
    pub fn around(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.abs() < f64::MAX / 4.0);
        let (low, high) =
            finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let size = low.abs().max(high.abs());
        let range = match high - low {
            _ if size < 1e-290 => -1.0..1.0,
            width if width < 1e-12 * size => low - 0.1 * size..high + 0.1 * size,
            _ => low..high,
        };
        Self { label: label.to_owned(), range, logarithmic: false }
    }

    pub fn padded(self) -> Self {
        Self { range: self.at(-0.05)..self.at(1.05), ..self }
    }

    pub fn at(&self, share: f64) -> f64 {
        self.range.start + share * (self.range.end - self.range.start)
    }

    pub fn share(&self, value: f64) -> f64 {
        (value - self.range.start) / (self.range.end - self.range.start)
    }

    /// What the ticks leave out on an axis too narrow for short labels, such as a conserved quantity's.
    fn offset(&self) -> f64 {
        let (start, width) = (self.range.start, self.range.end - self.range.start);
        let digits = (start.abs() / width).log10() as usize;
        if digits < 3 || self.logarithmic { 0.0 } else { format!("{start:.digits$e}").parse().unwrap_or(start) }
    }

    /// Says what to add to the ticks, if anything.
    pub fn offset_note(&self) -> String {
        match self.offset() {
            0.0 => String::new(),
            offset if (1e-4..1e7).contains(&offset.abs()) => format!("{offset} +"),
            offset => format!("{offset:e} +"),
        }
    }

    /// Round values, about `wanted` of them, each as its share of the axis and its text.
    pub fn ticks(&self, wanted: u32) -> Vec<(f64, String)> {
        let [start, end] = [self.range.start, self.range.end].map(|value| value - self.offset());
        let rough = ((end - start) / f64::from(wanted.max(2))).max(f64::from(self.logarithmic));
        let decade = 10f64.powf(rough.log10().floor());
        let spacing =
            [1.0, 2.0, 5.0].into_iter().find(|factor| 1.4 * factor * decade >= rough).unwrap_or(10.0) * decade;
        let counts = (start / spacing - 1e-9).ceil() as i64..=(end / spacing + 1e-9).floor() as i64;
        let text = |value: f64| number(if self.logarithmic { 10f64.powf(value) } else { value });
        counts.map(|count| count as f64 * spacing).map(|value| ((value - start) / (end - start), text(value))).collect()
    }
}

/// The part of `area` inside the margins.
pub(super) fn inside<'a>(area: &Area<'a>) -> Area<'a> {
    let [left, right, top, bottom] = MARGINS;
    area.margin(top, bottom, left, right)
}

/// Draws a title, and axes round the inside of `area`.
pub(super) fn frame(area: &Area<'_>, title: &str, across: &Scale, up: &Scale) -> Drawn {
    use plotters::style::text_anchor::{HPos, Pos, VPos};
    let [left, _, top, _] = MARGINS.map(u32::cast_signed);
    let (width, height) = inside(area).dim_in_pixel();
    let (right, bottom) = (left + width.cast_signed() - 1, top + height.cast_signed() - 1);
    let style = |across: HPos, up: VPos| TextStyle::from(LABEL).pos(Pos::new(across, up));
    area.draw(&Rectangle::new([(left, top), (right, bottom)], BLACK))?;
    for (share, text) in across.ticks(width / 90) {
        let x = left + (share * f64::from(width - 1)).round() as i32;
        area.draw(&PathElement::new([(x, bottom), (x, bottom + 5)], BLACK))?;
        area.draw_text(&text, &style(HPos::Center, VPos::Top), (x, bottom + 9))?;
    }
    for (share, text) in up.ticks(height / 50) {
        let y = bottom - (share * f64::from(height - 1)).round() as i32;
        area.draw(&PathElement::new([(left - 5, y), (left, y)], BLACK))?;
        area.draw_text(&text, &style(HPos::Right, VPos::Center), (left - 9, y))?;
    }
    area.draw_text(&across.label, &style(HPos::Center, VPos::Top), ((left + right) / 2, bottom + 30))?;
    area.draw_text(&across.offset_note(), &style(HPos::Left, VPos::Top), (left, bottom + 30))?;
    area.draw_text(&up.offset_note(), &style(HPos::Left, VPos::Bottom), (8, top - 8))?;
    let upright = style(HPos::Center, VPos::Center).transform(FontTransform::Rotate270);
    area.draw_text(&up.label, &upright, (14, (top + bottom) / 2))?;
    Ok(area.draw_text(
        title,
        &TextStyle::from((FONT, 20)).pos(Pos::new(HPos::Center, VPos::Center)),
        ((left + right) / 2, top / 2),
    )?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_gets_a_few_distinct_ticks() {
        let ranges =
            [[0.0, 0.0], [5.0, 5.0], [1.0, 1.0 + 1e-11], [-1e300, 1e300], [1e-320, 2e-320], [f64::NAN, f64::INFINITY]];
        for range in ranges {
            let mut texts: Vec<String> = Scale::around("", range).ticks(6).into_iter().map(|(_, text)| text).collect();
            let count = texts.len();
            texts.dedup();
            assert!((3..=12).contains(&count) && texts.len() == count, "{range:?}: {texts:?}");
            assert!(texts.iter().all(|text| text.len() <= 9), "{range:?}: {texts:?}");
        }
    }

    #[test]
    fn a_narrow_axis_is_labelled_from_an_offset() {
        let scale = Scale::around("", [1.35000017261, 1.35000017301]);
        assert_eq!(scale.offset_note(), "1.350000173 +");
        assert_eq!(scale.ticks(2)[0].1, "-2e-10");
    }
}
