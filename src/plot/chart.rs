//! One panel of lines: of a run at a few times, or of an ensemble.

use super::axes::Axes;
use super::ensemble::Statistics;
use super::lines::{Corner, Line, Style, draw_guide, draw_legend, draw_lines};
use super::look::{Look, Members};
use super::page::Panel;
use super::render::drawing::{Drawing, Point};
use super::render::image::Size;
use super::sampling::spread;
use super::scale::Scale;
use crate::error::Result;
use crate::storage::reader::Recording;

pub(super) const CHART_SIZE: Size = (860, 380);
const MOST_MEMBERS: usize = 32;
/// More members than this get no legend.
const MOST_LABELLED: usize = 8;
const BAND_OPACITY: f64 = 0.25;

#[derive(Default)]
pub(super) struct Chart {
    pub title: String,
    pub lines: Vec<Line>,
    pub style: Style,
    /// The shading round the first line, which may be empty.
    pub band: Band,
    /// Lines to compare with, which do not set the range.
    pub guides: Vec<Line>,
    /// Pixels left free on the right, so that the chart lines up with a map below it.
    pub room_on_right: u32,
}

#[derive(Default)]
pub(super) struct Band {
    pub lower: Vec<Point>,
    pub upper: Vec<Point>,
}

impl Band {
    /// Runs along the lower edge and back along the upper. Where the lower edge is not finite, as
    /// below zero on a logarithmic axis, the band reaches down to `floor`.
    fn outline(&self, floor: f64) -> Vec<Point> {
        let edges = self.lower.iter().zip(&self.upper);
        let shown = edges.filter(|(_, upper)| upper.0.is_finite() && upper.1.is_finite());
        let out = shown
            .clone()
            .map(|(&(x, y), _)| (x, if y.is_finite() { y } else { floor }));
        let back = shown.rev().map(|(_, &upper)| upper);
        out.chain(back).collect()
    }
}

impl Chart {
    pub fn new(title: String, lines: Vec<Line>) -> Self {
        Self {
            title,
            lines,
            ..Self::default()
        }
    }

    /// The members of `run`, in the way that `shown` asks for. `read` gives one member's values,
    /// which `to_points` puts on the chart.
    pub fn of_members(
        title: &str,
        run: &Recording,
        shown: Members,
        read: &dyn Fn(&Recording) -> Result<Vec<f64>>,
        to_points: &dyn Fn(&[f64]) -> Vec<Point>,
    ) -> Result<Self> {
        let count = run.members.unwrap_or(1);
        let values_of = |member: usize| read(&run.member(member)?);
        if shown == Members::All {
            let mut lines = Vec::new();
            for member in spread(count, MOST_MEMBERS) {
                let mut line = Line::unlabelled(to_points(&values_of(member)?));
                if count <= MOST_LABELLED {
                    line.label = format!("member {member}");
                }
                lines.push(line);
            }
            let title = format!("{title}, {} of {count} members", lines.len());
            return Ok(Self {
                style: Style::Distinct,
                ..Self::new(title, lines)
            });
        }
        let Statistics { mean, deviation } = Statistics::of((0..count).map(values_of))?;
        let edge = |sign: f64| {
            let pairs = mean.iter().zip(&deviation);
            let values = pairs.map(|(mean, deviation)| mean + sign * deviation);
            to_points(&values.collect::<Vec<_>>())
        };
        let title = format!("{title}: mean ± standard deviation of {count} members");
        Ok(Self {
            band: Band {
                lower: edge(-1.0),
                upper: edge(1.0),
            },
            ..Self::new(title, vec![Line::unlabelled(to_points(&mean))])
        })
    }

    /// The lines and the edges of the band: all that the vertical axis should hold.
    pub fn curves(&self) -> impl Iterator<Item = &Vec<Point>> {
        let lines = self.lines.iter().map(|line| &line.points);
        lines.chain([&self.band.lower, &self.band.upper])
    }

    pub fn vertical_scale(&self, label: &str) -> Scale {
        Scale::around(label, self.curves().flatten().map(|point| point.1)).padded()
    }

    pub fn into_panel<'a>(mut self, across: Scale, up: Scale, look: &Look) -> Panel<'a> {
        let up = look.limited(up);
        // What lies beyond the axis would else be drawn along the frame.
        for line in self.lines.iter_mut().chain(&mut self.guides) {
            line.points = clipped(&line.points, &up);
        }
        Panel::new(CHART_SIZE, move |drawing| self.draw(drawing, &across, &up))
    }

    fn draw(&self, drawing: &mut Drawing, across: &Scale, up: &Scale) {
        let (width, height) = drawing.size;
        let axes = Axes::new((width - self.room_on_right, height), across, up);
        let band = axes.place_all(&self.band.outline(up.range.start));
        if !band.is_empty() {
            drawing.fill(vec![band], self.style.pen(0, 1).colour, BAND_OPACITY);
        }
        let entries = draw_lines(drawing, &axes, &self.lines, self.style);
        for guide in &self.guides {
            draw_guide(drawing, &axes, guide);
        }
        let corner = if up.is_logarithmic {
            Corner::BottomLeft
        } else {
            Corner::TopRight
        };
        draw_legend(drawing, &axes, &entries, corner);
        axes.draw_frame(drawing, &self.title);
    }
}

/// The parts of a line that lie within a scale, with gaps between them.
fn clipped(points: &[Point], up: &Scale) -> Vec<Point> {
    let low = up.range.start;
    let high = up.range.end;
    let mut kept = Vec::new();
    for (index, &(x, y)) in points.iter().enumerate() {
        if let Some(&(previous_x, previous_y)) = points[..index].last() {
            let edges_in_order = if y > previous_y {
                [low, high]
            } else {
                [high, low]
            };
            for edge in edges_in_order {
                let share = (edge - previous_y) / (y - previous_y);
                if share > 0.0 && share < 1.0 {
                    kept.push((previous_x + share * (x - previous_x), edge));
                }
            }
        }
        let is_inside = (low..=high).contains(&y);
        kept.push((x, if is_inside { y } else { f64::NAN }));
    }
    kept
}
