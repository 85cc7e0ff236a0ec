//! Pixels to draw on, and the image files that they become.

use std::collections::HashMap;
use std::io::{BufWriter, Write};
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::surface::{Colour, Drawn, Lettering, Pen, Point, Surface, distance};

pub(super) type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

const FONT: &str = "sans-serif";

pub(super) struct Canvas {
    size: (u32, u32),
    pixels: Vec<u8>,
}

impl Canvas {
    pub fn draw(size: (u32, u32), paint: impl FnOnce(&Area<'_>) -> Drawn) -> Drawn<Self> {
        static LOAD_FONT: Once = Once::new();
        // The font is embedded, so that a machine with none draws the same picture.
        LOAD_FONT.call_once(|| {
            _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        });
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
            encoder
                .insert(gif::Encoder::new(file, width, height, &[])?)
                .set_repeat(gif::Repeat::Infinite)?;
        }
        let frame = gif::Frame {
            delay: HUNDREDTHS_A_FRAME,
            ..gif::Frame::from_rgb_speed(width, height, &pixels, SAMPLING)
        };
        encoder
            .iter_mut()
            .try_for_each(|encoder| encoder.write_frame(&frame))?;
    }
    Ok(encoder
        .ok_or("there are no frames")?
        .into_inner()?
        .flush()?)
}

// plotters' own thick lines are jagged, and its polygons cannot have holes.
impl Surface for Area<'_> {
    fn size(&self) -> Point {
        let (width, height) = self.dim_in_pixel();
        (width.into(), height.into())
    }

    fn stroke(
        &self,
        path: &[Point],
        Pen {
            colour: [red, green, blue],
            width,
        }: Pen,
    ) -> Drawn {
        let reach = width / 2.0 + 0.5;
        let mut covered: HashMap<(i32, i32), f64> = HashMap::new();
        for (&from, &to) in path.iter().zip(path.iter().skip(1).chain(path.last())) {
            let dabs = (to.0 - from.0).hypot(to.1 - from.1).ceil().max(1.0);
            for share in (0..dabs as u32).map(|dab| f64::from(dab) / dabs) {
                let near = |from: f64, to: f64| {
                    let centre = from + share * (to - from);
                    (centre - reach).floor() as i32..=(centre + reach).ceil() as i32
                };
                for (x, y) in
                    near(from.0, to.0).flat_map(|x| near(from.1, to.1).map(move |y| (x, y)))
                {
                    let cover = covered.entry((x, y)).or_default();
                    *cover = cover
                        .max(reach - distance((x.into(), y.into()), from, to))
                        .min(1.0);
                }
            }
        }
        let mut inked = covered.into_iter().filter(|&(_, cover)| cover > 0.0);
        Ok(inked.try_for_each(|(pixel, cover)| {
            self.draw_pixel(pixel, &RGBAColor(red, green, blue, cover))
        })?)
    }

    fn fill(&self, outlines: &[Vec<Point>], [red, green, blue]: Colour, opacity: f64) -> Drawn {
        for row in 0..self.dim_in_pixel().1.cast_signed() {
            let y = f64::from(row);
            let edges = outlines
                .iter()
                .flat_map(|path| path.iter().zip(path.iter().cycle().skip(1)));
            let crossing = edges.filter(|(from, to)| (from.1 > y) != (to.1 > y));
            let mut ends: Vec<i32> = crossing
                .map(|(from, to)| {
                    (from.0 + (y - from.1) / (to.1 - from.1) * (to.0 - from.0)).ceil() as i32
                })
                .collect();
            ends.sort_unstable();
            for column in ends
                .as_chunks()
                .0
                .iter()
                .flat_map(|&[start, end]| start..end)
            {
                self.draw_pixel((column, row), &RGBAColor(red, green, blue, opacity))?;
            }
        }
        Ok(())
    }

    fn text(&self, text: &str, (x, y): Point, lettering: Lettering) -> Drawn {
        let across = match lettering {
            Lettering::Left => HPos::Left,
            Lettering::Right => HPos::Right,
            _ => HPos::Center,
        };
        let turn = if lettering == Lettering::Upright {
            FontTransform::Rotate270
        } else {
            FontTransform::None
        };
        let style = TextStyle::from((FONT, lettering.size()))
            .pos(Pos::new(across, VPos::Center))
            .transform(turn);
        Ok(self.draw_text(text, &style, (x as i32, y as i32 + 2))?)
    }

    fn image(
        &self,
        (left, top): Point,
        (width, height): (u32, u32),
        colour: &dyn Fn(u32, u32) -> Colour,
    ) -> Drawn {
        for (column, row) in (0..height).flat_map(|row| (0..width).map(move |column| (column, row)))
        {
            let [red, green, blue] = colour(column, row);
            self.draw_pixel(
                (
                    left as i32 + column.cast_signed(),
                    top as i32 + row.cast_signed(),
                ),
                &RGBColor(red, green, blue),
            )?;
        }
        Ok(())
    }
}
