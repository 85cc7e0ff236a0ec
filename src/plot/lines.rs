//! Draws lines on a pair of axes, and their legend.

use super::axes::Axes;
use super::render::drawing::{Drawing, LETTER_WIDTH, Lettering, Pen, Point, WHITE, rectangle};

const PEN_WIDTH: f64 = 1.8;
const DOT_WIDTH: f64 = 6.0;

pub(super) struct Line {
    /// An empty label is left out of the legend.
    pub label: String,
    /// A point that is not finite leaves a gap.
    pub points: Vec<Point>,
}

impl Line {
    pub fn unlabelled(points: Vec<Point>) -> Self {
        Self {
            label: String::new(),
            points,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Style {
    /// The lines follow one another, as times do. They go from light to dark, so that the last
    /// stands out.
    #[default]
    Ordered,
    /// Each line has its own hue.
    Distinct,
    /// Each line has its own hue, and a dot at each point.
    Dotted,
}

impl Style {
    /// The pen for the line of this `index` among `count`.
    pub fn pen(self, index: usize, count: usize) -> Pen {
        let colour = match self {
            Self::Ordered if count == 1 => colorous::VIRIDIS.eval_continuous(0.3),
            Self::Ordered => {
                let lateness = index as f64 / (count - 1) as f64;
                colorous::VIRIDIS.eval_continuous(0.8 * (1.0 - lateness))
            }
            _ if count <= colorous::CATEGORY10.len() => colorous::CATEGORY10[index],
            _ => colorous::TURBO.eval_rational(index, count),
        };
        Pen {
            colour: colour.as_array(),
            width: PEN_WIDTH,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct LegendEntry<'a> {
    pub label: &'a str,
    pub pen: Pen,
}

#[derive(Clone, Copy)]
pub(super) enum Corner {
    TopRight,
    BottomRight,
    BottomLeft,
}

/// Draws the lines, and gives their entries for a legend.
pub(super) fn draw_lines<'a>(
    drawing: &mut Drawing,
    axes: &Axes<'_>,
    lines: &'a [Line],
    style: Style,
) -> Vec<LegendEntry<'a>> {
    let mut entries = Vec::new();
    for (index, Line { label, points }) in lines.iter().enumerate() {
        let pen = style.pen(index, lines.len());
        let dot_pen = Pen {
            width: DOT_WIDTH,
            ..pen
        };
        for stretch in points.split(|(x, y)| !x.is_finite() || !y.is_finite()) {
            let path = axes.place_all(stretch);
            drawing.stroke(&path, pen);
            if style == Style::Dotted || path.len() == 1 {
                for &point in &path {
                    drawing.stroke(&[point], dot_pen);
                }
            }
        }
        entries.push(LegendEntry { label, pen });
    }
    entries
}

/// Draws a straight line to compare with, and its label beside its middle.
pub(super) fn draw_guide(drawing: &mut Drawing, axes: &Axes<'_>, guide: &Line) {
    const PEN: Pen = Pen {
        colour: [130; 3],
        width: 1.2,
    };
    let finite = guide.points.iter().filter(|point| point.1.is_finite());
    let path: Vec<Point> = finite.map(|&point| axes.place(point)).collect();
    let Some((first, last)) = path.first().zip(path.last()) else {
        return;
    };
    drawing.stroke(&path, PEN);
    let x = first.0.midpoint(last.0) + 8.0;
    let y = first.1.midpoint(last.1) - 12.0;
    drawing.text(&guide.label, (x, y), Lettering::Left);
}

/// Lists as many of the labelled `entries` as fit.
pub(super) fn draw_legend(
    drawing: &mut Drawing,
    axes: &Axes<'_>,
    entries: &[LegendEntry<'_>],
    corner: Corner,
) {
    const ROW_HEIGHT: f64 = 20.0;
    /// The gap between the legend and the frame.
    const INSET: f64 = 6.0;
    // These are measured from the legend's left edge.
    const SAMPLE_START: f64 = 6.0;
    const SAMPLE_END: f64 = 28.0;
    const LABEL_START: f64 = 36.0;
    const RIGHT_PADDING: f64 = 8.0;
    const OPACITY: f64 = 0.8;

    let most_rows = ((axes.height() / ROW_HEIGHT) as usize).saturating_sub(1);
    let labelled = entries.iter().filter(|entry| !entry.label.is_empty());
    let shown: Vec<_> = labelled.take(most_rows).collect();
    let Some(letters) = shown.iter().map(|entry| entry.label.chars().count()).max() else {
        return;
    };
    let width = LABEL_START + RIGHT_PADDING + LETTER_WIDTH * letters as f64;
    let height = ROW_HEIGHT * shown.len() as f64;
    let (left, top) = match corner {
        Corner::TopRight => (axes.right - width - INSET, axes.top + INSET),
        Corner::BottomRight => (axes.right - width - INSET, axes.bottom - height - INSET),
        Corner::BottomLeft => (axes.left + INSET, axes.bottom - height - INSET),
    };
    let ground = rectangle((left, top), (left + width, top + height));
    drawing.fill(vec![ground], WHITE, OPACITY);
    for (row, entry) in shown.iter().enumerate() {
        let y = top + ROW_HEIGHT * (row as f64 + 0.5);
        drawing.stroke(
            &[(left + SAMPLE_START, y), (left + SAMPLE_END, y)],
            entry.pen,
        );
        drawing.text(entry.label, (left + LABEL_START, y), Lettering::Left);
    }
}
