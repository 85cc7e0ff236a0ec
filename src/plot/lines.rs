//! Charts of lines, and their legends.

use super::axes::Axes;
use super::surface::{Colour, Drawn, LETTER_WIDTH, Lettering, Pen, Point, WHITE, rectangle};

const PEN_WIDTH: f64 = 1.8;
const DOT_WIDTH: f64 = 6.0;

pub(super) struct Line {
    /// Left out of the legend if empty.
    pub label: String,
    /// One that is not finite leaves a gap.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// Lines that follow one another, as times do: from light to dark, so that the last stands out.
    Ordered,
    /// Lines that stand side by side, each in its own hue.
    Distinct,
    /// The same, with a dot at each point.
    Dotted,
}

impl Style {
    pub fn pen(self, index: usize, count: usize) -> Pen {
        let colour = match self {
            Self::Ordered if count == 1 => colorous::VIRIDIS.eval_continuous(0.3),
            Self::Ordered => {
                colorous::VIRIDIS.eval_continuous(0.8 * (1.0 - index as f64 / (count - 1) as f64))
            }
            _ if count <= colorous::CATEGORY10.len() => colorous::CATEGORY10[index],
            _ => colorous::TURBO.eval_rational(index, count),
        };
        Pen {
            colour: Colour::from(colour.as_tuple()),
            width: PEN_WIDTH,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Corner {
    TopRight,
    BottomRight,
    BottomLeft,
}

pub(super) fn draw(
    axes: &Axes<'_>,
    title: &str,
    lines: &[Line],
    style: Style,
    corner: Corner,
) -> Drawn {
    legend(axes, &trace(axes, lines, style)?, corner)?;
    axes.frame(title)
}

/// Draws the lines alone, and gives their entries for a legend.
pub(super) fn trace<'a>(
    axes: &Axes<'_>,
    lines: &'a [Line],
    style: Style,
) -> Drawn<Vec<(&'a str, Pen)>> {
    let pens = (0..lines.len()).map(|index| style.pen(index, lines.len()));
    for (line, pen) in lines.iter().zip(pens.clone()) {
        for part in line.points.split(|(x, y)| !x.is_finite() || !y.is_finite()) {
            let path: Vec<Point> = part.iter().map(|&point| axes.place(point)).collect();
            axes.surface.stroke(&path, pen)?;
            if style == Style::Dotted || path.len() == 1 {
                path.chunks(1).try_for_each(|dot| {
                    axes.surface.stroke(
                        dot,
                        Pen {
                            width: DOT_WIDTH,
                            ..pen
                        },
                    )
                })?;
            }
        }
    }
    Ok(lines
        .iter()
        .map(|line| line.label.as_str())
        .zip(pens)
        .collect())
}

/// Draws a straight line, with its label beside its middle.
pub(super) fn trace_guide(axes: &Axes<'_>, guide: &Line, pen: Pen) -> Drawn {
    let path: Vec<Point> = guide
        .points
        .iter()
        .filter(|point| point.1.is_finite())
        .map(|&point| axes.place(point))
        .collect();
    let Some((first, last)) = path.first().zip(path.last()) else {
        return Ok(());
    };
    axes.surface.stroke(&path, pen)?;
    axes.surface.text(
        &guide.label,
        (
            first.0.midpoint(last.0) + 8.0,
            first.1.midpoint(last.1) - 12.0,
        ),
        Lettering::Left,
    )
}

/// As many of the labelled `entries` as fit.
pub(super) fn legend(axes: &Axes<'_>, entries: &[(&str, Pen)], corner: Corner) -> Drawn {
    const ROW: f64 = 20.0;
    let ((left, top), (right, bottom)) = axes.corners();
    let labelled = entries
        .iter()
        .filter(|(label, _)| !label.is_empty())
        .take((((bottom - top) / ROW) as usize).saturating_sub(1));
    let Some(letters) = labelled
        .clone()
        .map(|(label, _)| label.chars().count())
        .max()
    else {
        return Ok(());
    };
    let (width, height) = (
        44.0 + LETTER_WIDTH * letters as f64,
        ROW * labelled.clone().count() as f64,
    );
    let (x, y) = match corner {
        Corner::TopRight => (right - width - 6.0, top + 6.0),
        Corner::BottomRight => (right - width - 6.0, bottom - height - 6.0),
        Corner::BottomLeft => (left + 6.0, bottom - height - 6.0),
    };
    axes.surface
        .fill(&[rectangle((x, y), (x + width, y + height))], WHITE, 0.8)?;
    for (row, (label, pen)) in labelled.enumerate() {
        let y = y + ROW * (row as f64 + 0.5);
        axes.surface.stroke(&[(x + 6.0, y), (x + 28.0, y)], *pen)?;
        axes.surface.text(label, (x + 36.0, y), Lettering::Left)?;
    }
    Ok(())
}
