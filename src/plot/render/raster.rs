//! Turns a drawing into pixels, with tiny-skia.

use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform,
};

use super::drawing::{BASELINE_DROP, BLACK, Drawing, Lettering, Mark, Pen, Point};
use super::font::Font;
use super::image::{Colour, Image, Written};

/// A drawing counts from the centre of the first pixel, and tiny-skia from its corner.
const TO_CENTRE: f32 = 0.5;

pub(crate) fn rasterise(drawing: Drawing) -> Written<Image> {
    let font = Font::embedded()?;
    let (width, height) = drawing.size;
    let mut pixmap = Pixmap::new(width, height).ok_or("the picture has no pixels")?;
    pixmap.fill(Color::WHITE);
    for mark in drawing.marks {
        match mark {
            Mark::Stroke { path, pen } => stroke(&mut pixmap, &path, pen),
            Mark::Fill {
                outlines,
                colour,
                opacity,
            } => fill(&mut pixmap, &outlines, &paint(colour, opacity)),
            Mark::Text {
                text,
                at,
                lettering,
            } => write(&mut pixmap, &font, &text, at, lettering),
            Mark::Image { top_left, image } => paste(&mut pixmap, top_left, &image),
        }
    }
    // The ground is opaque, so no pixel needs its alpha.
    let (rgba, _) = pixmap.data().as_chunks();
    let pixels = rgba.iter().map(|&[red, green, blue, _]| [red, green, blue]);
    Ok(Image {
        size: drawing.size,
        pixels: pixels.collect(),
    })
}

fn paint([red, green, blue]: Colour, opacity: f64) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity).round() as u8);
    paint
}

/// A lone point becomes a segment of no length, whose round ends make a dot.
fn add_polyline(builder: &mut PathBuilder, points: &[Point]) {
    let from_corner = |&(x, y): &Point| (x as f32 + TO_CENTRE, y as f32 + TO_CENTRE);
    let (x, y) = from_corner(&points[0]);
    builder.move_to(x, y);
    let rest = if points.len() > 1 {
        &points[1..]
    } else {
        points
    };
    for (x, y) in rest.iter().map(from_corner) {
        builder.line_to(x, y);
    }
}

fn stroke(pixmap: &mut Pixmap, points: &[Point], pen: Pen) {
    let mut builder = PathBuilder::new();
    add_polyline(&mut builder, points);
    let Some(path) = builder.finish() else { return };
    let stroke = Stroke {
        width: pen.width as f32,
        line_cap: LineCap::Round,
        line_join: LineJoin::Round,
        ..Stroke::default()
    };
    let paint = paint(pen.colour, 1.0);
    pixmap.stroke_path(&path, &paint, &stroke, Transform::identity(), None);
}

fn fill(pixmap: &mut Pixmap, outlines: &[Vec<Point>], paint: &Paint<'_>) {
    let mut builder = PathBuilder::new();
    for outline in outlines {
        add_polyline(&mut builder, outline);
        builder.close();
    }
    let Some(path) = builder.finish() else { return };
    pixmap.fill_path(&path, paint, FillRule::EvenOdd, Transform::identity(), None);
}

fn write(pixmap: &mut Pixmap, font: &Font, text: &str, (x, y): Point, lettering: Lettering) {
    let font_size = lettering.font_size();
    let Some(outline) = font.outline(text, font_size as f32) else {
        return;
    };
    let start = match lettering {
        Lettering::Left => 0.0,
        Lettering::Right => -outline.width,
        Lettering::Centre | Lettering::Title | Lettering::Upright => -outline.width / 2.0,
    };
    // A baseline that lies between two rows of pixels keeps the letters sharp.
    let baseline = (BASELINE_DROP * font_size).round() as f32;
    let mut transform = Transform::from_translate(start + TO_CENTRE, baseline);
    if lettering == Lettering::Upright {
        transform = transform.post_rotate(-90.0);
    }
    transform = transform.post_translate(x.round() as f32, y.round() as f32);
    let ink = paint(BLACK, 1.0);
    pixmap.fill_path(&outline.path, &ink, FillRule::Winding, transform, None);
}

/// Whatever lies beyond the pixmap is cut off.
fn paste(pixmap: &mut Pixmap, (left, top): Point, image: &Image) {
    let width = pixmap.width() as usize;
    let (rgba, _) = pixmap.data_mut().as_chunks_mut();
    let targets = rgba.chunks_mut(width).skip(top as usize);
    let sources = image.pixels.chunks(image.size.0 as usize);
    for (target, source) in targets.zip(sources) {
        for (pixel, &[red, green, blue]) in target.iter_mut().skip(left as usize).zip(source) {
            *pixel = [red, green, blue, u8::MAX];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::drawing::{WHITE, rectangle};
    use super::*;

    #[test]
    fn lines_dots_and_holes_land_on_their_pixels() {
        const RED: Colour = [255, 0, 0];
        let mut drawing = Drawing::new((40, 40));
        drawing.stroke(&[(2.0, 3.0), (30.0, 3.0)], Pen::THIN);
        let broad = Pen {
            colour: RED,
            width: 6.0,
        };
        drawing.stroke(&[(34.0, 34.0)], broad);
        let outer = rectangle((5.0, 10.0), (25.0, 30.0));
        let hole = rectangle((10.0, 15.0), (20.0, 25.0));
        drawing.fill(vec![outer, hole], RED, 1.0);

        let image = rasterise(drawing).unwrap();
        let pixel = |column: usize, row: usize| image.pixels[40 * row + column];
        assert_eq!([2, 3, 4].map(|row| pixel(15, row)), [WHITE, BLACK, WHITE]);
        assert_eq!([pixel(34, 34), pixel(34, 39)], [RED, WHITE]);
        assert_eq!([pixel(7, 20), pixel(15, 20)], [RED, WHITE]);
    }
}
