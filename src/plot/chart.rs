//! One panel of lines: of a run at a few times, or of an ensemble.

use super::axes::{Axes, Scale};
use super::lines::{self, Corner, Line, Style};
use super::look::{Look, Members, mean_and_deviation};
use super::page::Panel;
use super::surface::{Pen, Point, Region, Surface};
use super::{PANEL, spread};
use crate::error::Result;
use crate::storage::reader::Recording;

const MOST_MEMBERS: usize = 32;
/// More members than this get no legend.
const MOST_LABELLED: usize = 8;
const BAND_OPACITY: f64 = 0.25;
const GUIDE: Pen = Pen {
    colour: [130; 3],
    width: 1.2,
};

#[derive(Default)]
pub(super) struct Chart {
    pub title: String,
    pub lines: Vec<Line>,
    /// The lower and the upper edge of a band round the first line.
    pub band: [Vec<Point>; 2],
    /// Lines to compare with, which do not set the range.
    pub guides: Vec<Line>,
    /// Whether the lines are members, and not times.
    pub has_members: bool,
}

impl Chart {
    /// The members of `run`, in the way that `shown` asks for. `read` gives one member's values,
    /// which `place` puts on the chart.
    pub fn of_members(
        title: String,
        run: &Recording,
        shown: Members,
        read: &dyn Fn(&Recording) -> Result<Vec<f64>>,
        place: &dyn Fn(&[f64]) -> Vec<Point>,
    ) -> Result<Self> {
        let (count, of) = (run.members.unwrap_or(1), |member: usize| {
            read(&run.member(member)?)
        });
        if shown == Members::All {
            let label = |member: usize| {
                if count <= MOST_LABELLED {
                    format!("member {member}")
                } else {
                    String::new()
                }
            };
            let lines = spread(count, MOST_MEMBERS).map(|member| {
                Ok(Line {
                    label: label(member),
                    points: place(&of(member)?),
                })
            });
            let title = format!("{title}, {} of {count} members", count.min(MOST_MEMBERS));
            return Ok(Self {
                title,
                lines: lines.collect::<Result<_>>()?,
                has_members: true,
                ..Self::default()
            });
        }
        let [mean, deviation] = mean_and_deviation((0..count).map(of))?;
        let edge = |sign: f64| {
            place(
                &mean
                    .iter()
                    .zip(&deviation)
                    .map(|(mean, deviation)| mean + sign * deviation)
                    .collect::<Vec<_>>(),
            )
        };
        let lines = vec![Line {
            label: String::new(),
            points: place(&mean),
        }];
        Ok(Self {
            title: format!("{title}: mean ± standard deviation of {count} members"),
            lines,
            band: [-1.0, 1.0].map(edge),
            ..Self::default()
        })
    }

    /// The vertical axis that holds it.
    pub fn range(&self, label: &str) -> Scale {
        let points = self
            .lines
            .iter()
            .flat_map(|line| &line.points)
            .chain(self.band.iter().flatten());
        Scale::around(label, points.map(|point| point.1)).padded()
    }

    /// It leaves so much room on its `right`.
    pub fn panel<'a>(mut self, across: Scale, up: Scale, look: &Look, right: u32) -> Panel<'a> {
        let up = look.limited(up);
        // What lies beyond the axis would else be drawn along the frame.
        for line in self.lines.iter_mut().chain(&mut self.guides) {
            line.points = clipped(&line.points, &up);
        }
        let paint = move |whole: &dyn Surface| {
            let surface = &Region {
                whole,
                top_left: (0.0, 0.0),
                size: (whole.size().0 - f64::from(right), whole.size().1),
            };
            let (axes, style) = (
                Axes {
                    surface,
                    across: &across,
                    up: &up,
                },
                if self.has_members {
                    Style::Distinct
                } else {
                    Style::Ordered
                },
            );
            let [lower, upper] = &self.band;
            let pairs = lower
                .iter()
                .zip(upper)
                .filter(|(_, upper)| upper.0.is_finite() && upper.1.is_finite());
            let lower = pairs
                .clone()
                .map(|(&(x, y), _)| (x, if y.is_finite() { y } else { up.range.start }));
            let outline: Vec<Point> = lower
                .chain(pairs.rev().map(|pair| *pair.1))
                .map(|point| axes.place(point))
                .collect();
            if !outline.is_empty() {
                surface.fill(&[outline], style.pen(0, 1).colour, BAND_OPACITY)?;
            }
            let entries = lines::trace(&axes, &self.lines, style)?;
            self.guides
                .iter()
                .try_for_each(|guide| lines::trace_guide(&axes, guide, GUIDE))?;
            lines::legend(
                &axes,
                &entries,
                if up.logarithmic {
                    Corner::BottomLeft
                } else {
                    Corner::TopRight
                },
            )?;
            axes.frame(&self.title)
        };
        Panel {
            size: PANEL,
            paint: Box::new(paint),
        }
    }
}

/// The parts of a line that lie within a scale, with gaps between them.
fn clipped(points: &[Point], up: &Scale) -> Vec<Point> {
    let mut kept = Vec::new();
    for (index, &(x, y)) in points.iter().enumerate() {
        if let Some(&(before_x, before_y)) = points[..index].last() {
            let edges = if y > before_y {
                [up.range.start, up.range.end]
            } else {
                [up.range.end, up.range.start]
            };
            let shares = edges
                .map(|edge| (edge, (edge - before_y) / (y - before_y)))
                .into_iter()
                .filter(|own| own.1 > 0.0 && own.1 < 1.0);
            kept.extend(shares.map(|(edge, share)| (before_x + share * (x - before_x), edge)));
        }
        kept.push((
            x,
            if (up.range.start..=up.range.end).contains(&y) {
                y
            } else {
                f64::NAN
            },
        ));
    }
    kept
}
