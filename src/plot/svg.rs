//! Charts as SVG. That of plotters rounds every point to a whole pixel, and cannot fill a region
//! that has holes.

use std::cell::RefCell;
use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::canvas::Canvas;
use super::surface::{Colour, Drawn, Lettering, Pen, Point, Surface, distance};

/// The font's own size is this much of the height that the pixel renderer takes for it.
const FONT_SCALE: f64 = 0.86;

pub(super) struct Svg {
    size: Point,
    body: RefCell<String>,
}

impl Svg {
    /// A document of `count` panels side by side, each of `size`.
    pub fn draw(
        size: Point,
        count: usize,
        paint: impl Fn(&dyn Surface, usize) -> Drawn,
    ) -> Drawn<String> {
        let (width, height) = (size.0 * count as f64, size.1);
        let mut text = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, sans-serif\" \
             stroke-linejoin=\"round\" stroke-linecap=\"round\">\n<rect width=\"{width}\" \
             height=\"{height}\" fill=\"white\"/>\n"
        );
        for index in 0..count {
            let panel = Self {
                size,
                body: RefCell::default(),
            };
            paint(&panel, index)?;
            writeln!(
                text,
                "<g transform=\"translate({} 0.5)\">\n{}</g>",
                size.0 * index as f64 + 0.5,
                panel.body.take()
            )?;
        }
        Ok(text + "</svg>\n")
    }
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Leaves out the points that a straight line passes anyway, which are most of them.
fn path_data(path: &[Point]) -> String {
    const STRAY: f64 = 0.1;
    let (mut kept, mut anchor) = (vec![path[0]], 0);
    for end in 2..path.len() {
        let (from, to) = (path[anchor], path[end]);
        let strays = |point: &Point| distance(*point, from, to) > STRAY;
        if path[anchor + 1..end].iter().any(strays) {
            anchor = end - 1;
            kept.push(path[anchor]);
        }
    }
    kept.extend(path.last());
    format!(
        "M{}",
        kept.iter()
            .map(|(x, y)| format!("{x:.1} {y:.1}"))
            .collect::<Vec<_>>()
            .join(" ")
    )
}

impl Surface for Svg {
    fn size(&self) -> Point {
        self.size
    }

    fn stroke(&self, path: &[Point], Pen { colour, width }: Pen) -> Drawn {
        if !path.is_empty() {
            let (data, colour) = (path_data(path), hex(colour));
            writeln!(
                self.body.borrow_mut(),
                "<path d=\"{data}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>"
            )?;
        }
        Ok(())
    }

    fn fill(&self, outlines: &[Vec<Point>], colour: Colour, opacity: f64) -> Drawn {
        let data: String = outlines
            .iter()
            .filter(|path| !path.is_empty())
            .map(|path| path_data(path) + "Z")
            .collect();
        let paint = format!(
            "fill=\"{}\" fill-opacity=\"{opacity:.3}\" fill-rule=\"evenodd\"",
            hex(colour)
        );
        Ok(writeln!(
            self.body.borrow_mut(),
            "<path d=\"{data}\" {paint}/>"
        )?)
    }

    fn image(
        &self,
        (x, y): Point,
        size @ (width, height): (u32, u32),
        colour: &dyn Fn(u32, u32) -> Colour,
    ) -> Drawn {
        let mut png = Vec::new();
        Canvas::draw(size, |area| area.image((0.0, 0.0), size, colour))?.write_png(&mut png)?;
        let place = format!("x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"");
        Ok(writeln!(
            self.body.borrow_mut(),
            "<image {place} href=\"data:image/png;base64,{}\"/>",
            BASE64_STANDARD.encode(png)
        )?)
    }

    fn text(&self, text: &str, (x, y): Point, lettering: Lettering) -> Drawn {
        let anchor = match lettering {
            Lettering::Left => "start",
            Lettering::Right => "end",
            _ => "middle",
        };
        let turn = if lettering == Lettering::Upright {
            " rotate(-90)"
        } else {
            ""
        };
        let (size, text) = (
            FONT_SCALE * lettering.size(),
            text.replace(char::is_control, " ")
                .replace('&', "&amp;")
                .replace('<', "&lt;"),
        );
        if !text.is_empty() {
            let style = format!("dy=\"0.35em\" font-size=\"{size:.0}\" text-anchor=\"{anchor}\"");
            writeln!(
                self.body.borrow_mut(),
                "<text transform=\"translate({x:.0} {y:.0}){turn}\" {style}>{text}</text>"
            )?;
        }
        Ok(())
    }
}
