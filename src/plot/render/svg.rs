//! Writes a drawing as SVG.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::drawing::{BASELINE_DROP, Drawing, Lettering, Mark, Pen, Point};
use super::image::{Colour, Image, Written};

pub(crate) fn document(drawing: &Drawing) -> Written<String> {
    let (width, height) = drawing.size;
    // The shift by half a pixel puts whole numbers at the centres of pixels.
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, sans-serif\" \
         stroke-linejoin=\"round\" stroke-linecap=\"round\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n\
         <g transform=\"translate(0.5 0.5)\">\n"
    );
    for mark in &drawing.marks {
        svg += &match mark {
            Mark::Stroke { path, pen } => stroke_element(path, *pen),
            Mark::Fill {
                outlines,
                colour,
                opacity,
            } => fill_element(outlines, *colour, *opacity),
            Mark::Text {
                text,
                at,
                lettering,
            } => text_element(text, *at, *lettering),
            Mark::Image { top_left, image } => image_element(*top_left, image)?,
        };
        svg.push('\n');
    }
    Ok(svg + "</g>\n</svg>\n")
}

fn stroke_element(path: &[Point], Pen { colour, width }: Pen) -> String {
    let data = path_data(path);
    let colour = hex(colour);
    format!("<path d=\"{data}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>")
}

fn fill_element(outlines: &[Vec<Point>], colour: Colour, opacity: f64) -> String {
    let data: String = outlines.iter().map(|path| path_data(path) + "Z").collect();
    let colour = hex(colour);
    format!(
        "<path d=\"{data}\" fill=\"{colour}\" fill-opacity=\"{opacity:.3}\" \
         fill-rule=\"evenodd\"/>"
    )
}

/// This is the only way by which a user's text enters the document, and it is escaped.
fn text_element(text: &str, (x, y): Point, lettering: Lettering) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;");
    let anchor = match lettering {
        Lettering::Left => "start",
        Lettering::Right => "end",
        Lettering::Centre | Lettering::Title | Lettering::Upright => "middle",
    };
    let rotation = if lettering == Lettering::Upright {
        " rotate(-90)"
    } else {
        ""
    };
    let font_size = lettering.font_size();
    format!(
        "<text transform=\"translate({x:.0} {y:.0}){rotation}\" dy=\"{BASELINE_DROP}em\" \
         font-size=\"{font_size}\" text-anchor=\"{anchor}\">{escaped}</text>"
    )
}

fn image_element((x, y): Point, image: &Image) -> Written<String> {
    let mut png = Vec::new();
    image.write_png(&mut png)?;
    let (width, height) = image.size;
    Ok(format!(
        "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
         href=\"data:image/png;base64,{}\"/>",
        BASE64_STANDARD.encode(png)
    ))
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn path_data(path: &[Point]) -> String {
    let points: Vec<String> = simplified(path)
        .iter()
        .map(|(x, y)| format!("{x:.1} {y:.1}"))
        .collect();
    format!("M{}", points.join(" "))
}

/// Leaves out the points that a straight line passes anyway, which are most of them.
fn simplified(path: &[Point]) -> Vec<Point> {
    /// The line may miss a point by this many pixels.
    const TOLERANCE: f64 = 0.1;
    let mut kept = vec![path[0]];
    let mut start = 0;
    for end in 2..path.len() {
        let is_missed =
            |&point: &Point| distance_to_segment(point, path[start], path[end]) > TOLERANCE;
        if path[start + 1..end].iter().any(is_missed) {
            start = end - 1;
            kept.push(path[start]);
        }
    }
    kept.extend(path.last());
    kept
}

fn distance_to_segment(point: Point, from: Point, to: Point) -> f64 {
    let along = (to.0 - from.0, to.1 - from.1);
    let offset = (point.0 - from.0, point.1 - from.1);
    let length_squared = (along.0 * along.0 + along.1 * along.1).max(f64::MIN_POSITIVE);
    let share = ((offset.0 * along.0 + offset.1 * along.1) / length_squared).clamp(0.0, 1.0);
    (offset.0 - share * along.0).hypot(offset.1 - share * along.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_never_becomes_markup() {
        let mut drawing = Drawing::new((10, 10));
        drawing.text("</text><b>&\u{1}", (0.0, 0.0), Lettering::Left);
        let svg = document(&drawing).unwrap();
        assert!(svg.contains(">&lt;/text>&lt;b>&amp; </text>"), "{svg}");
    }
}
