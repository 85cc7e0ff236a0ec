//! Pictures of fields and of profiles: at one time, against time, and as an animation.

use std::fs::File;

use super::axes::{MARGINS, Scale};
use super::canvas::write_gif;
use super::chart::Chart;
use super::lines::Line;
use super::look::{Look, Members, mean_and_deviation};
use super::map::{self, BAR_ROOM, Colours, neighbours};
use super::page::{Page, Panel};
use super::surface::{Drawn, Point, Surface};
use super::view::View;
use super::{MOST_ROWS, PANEL, spread, time_label};
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::storage::reader::Recording;
use crate::storage::values::Cut;
use crate::text::format::number;

/// Longer runs and larger ensembles are thinned evenly to this many frames, lines, or maps.
const MOST_FRAMES: usize = 120;
const MOST_LINES: usize = 5;
const MOST_MAPS: usize = 9;
const MAPS_A_ROW: usize = 3;
/// The longer side of a 2D field, in pixels: in a picture and in an animation.
const FIELD_SIDE: f64 = 640.0;
const FRAME_SIDE: f64 = 420.0;
/// Maps that stand side by side are this much smaller.
const SHRINK: f64 = 0.6;
const HISTORY_HEIGHT: u32 = 520;

/// A real quantity of a run, on a line or on planes, at each of some times.
pub(super) struct Subject<'a> {
    run: &'a Recording,
    name: String,
    is_phase: bool,
    times: Vec<f64>,
    /// For each panel, its axes and what its title adds.
    panels: Vec<(Vec<usize>, String)>,
    /// The values of each panel, for one member at the time of this number.
    read: Box<Read<'a>>,
}

type Read<'a> = dyn Fn(&Recording, usize) -> Result<Vec<Vec<f64>>> + 'a;

/// One period of an axis, or the stretch between its walls.
fn period(run: &Recording, axis: usize) -> Scale {
    let points = &run.coordinates[axis];
    Scale::around(
        AXIS_NAMES[axis],
        [
            points[0],
            points[run.intervals[axis] - 1] + points[1] - points[0],
        ],
    )
}

impl<'a> Subject<'a> {
    pub fn field(run: &'a Recording, view: &'a View<'_>) -> Self {
        let panel = |cut: &Option<Cut>| {
            let axes = (0..run.coordinates.len())
                .filter(|&axis| cut.is_none_or(|cut| cut.axis != axis))
                .collect();
            let note = cut.map(|Cut { axis, index }| {
                format!(
                    ", {} = {}",
                    AXIS_NAMES[axis],
                    number(run.coordinates[axis][index])
                )
            });
            (axes, note.unwrap_or_default())
        };
        let (panels, read) = (
            view.cuts.iter().map(panel).collect(),
            Box::new(|run: &Recording, index| view.panels(run, index)),
        );
        Self {
            run,
            name: view.label(),
            is_phase: view.is_phase(),
            times: run.times.clone(),
            panels,
            read,
        }
    }

    pub fn profile(run: &'a Recording, name: &'a str, axes: &'a [usize]) -> Result<Self> {
        let read = Box::new(move |run: &Recording, row| Ok(vec![run.profile(name, axes, row)?]));
        Ok(Self {
            run,
            name: name.to_owned(),
            is_phase: false,
            times: run.series()?.axis,
            panels: vec![(axes.to_vec(), String::new())],
            read,
        })
    }

    /// At the time nearest `time`. Without one, a line is shown against time, and anything else at
    /// the end.
    pub fn page(&self, time: Option<f64>, look: &Look) -> Result<Page<'a>> {
        match time {
            None if self.panels[0].0.len() == 1
                && self.times.len() > 1
                && look.members.is_none() =>
            {
                self.history(look)
            }
            _ => self.at(
                time.map_or(self.times.len() - 1, |time| {
                    super::nearest(&self.times, time)
                }),
                None,
                look,
            ),
        }
    }

    pub fn animate(&self, file: File, look: &Look) -> Drawn {
        let frames = spread(self.times.len(), MOST_FRAMES);
        let range = self.range(frames.clone(), look)?;
        write_gif(
            file,
            frames.map(|index| self.at(index, Some(&range), look)?.canvas(look)),
        )
    }

    /// That of its values at some times.
    fn range(&self, indices: impl Iterator<Item = usize>, look: &Look) -> Result<Scale> {
        let others = spread(self.run.members.unwrap_or(1), MOST_MAPS)
            .filter(|_| look.members.is_some())
            .map(|member| self.run.member(member));
        let (runs, mut extremes) = (
            others
                .chain([Ok(self.run.clone())])
                .collect::<Result<Vec<_>>>()?,
            Vec::new(),
        );
        for (index, run) in indices.flat_map(|index| runs.iter().map(move |run| (index, run))) {
            let values = (self.read)(run, index)?.concat();
            extremes.extend(
                [f64::min, f64::max].map(|extreme| values.iter().copied().fold(f64::NAN, extreme)),
            );
        }
        Ok(Scale::around(&self.name, extremes))
    }

    /// With a gap wherever a phase wraps round.
    fn points(&self, values: &[f64]) -> Vec<Point> {
        let (run, axis, mut points) = (self.run, self.panels[0].0[0], Vec::<Point>::new());
        let positions = run.coordinates[axis][..run.intervals[axis]]
            .iter()
            .copied()
            .chain([period(run, axis).range.end]);
        for (x, value) in positions.zip(values.iter().copied().cycle()) {
            let wraps = self.is_phase
                && points
                    .last()
                    .is_some_and(|last| (last.1 - value).abs() > std::f64::consts::PI);
            points.extend(
                wraps
                    .then_some((x, f64::NAN))
                    .into_iter()
                    .chain([(x, value)]),
            );
        }
        points
    }

    /// `shared` is the range of values of a whole animation, if this is one of its frames.
    fn at(&self, index: usize, shared: Option<&Scale>, look: &Look) -> Result<Page<'a>> {
        let (run, title) = (
            self.run,
            format!("{} at {}", self.name, time_label(self.times[index])),
        );
        let first = |run: &Recording| Ok((self.read)(run, index)?.swap_remove(0));
        let (axes, note) = &self.panels[0];
        if let [axis] = axes[..] {
            let chart = match look.members {
                Some(shown) => {
                    Chart::of_members(title, run, shown, &first, &|values| self.points(values))?
                }
                None => Chart {
                    title,
                    lines: vec![Line {
                        label: String::new(),
                        points: self.points(&first(run)?),
                    }],
                    ..Chart::default()
                },
            };
            let up = shared.map_or_else(|| chart.range(&self.name), |range| range.clone().padded());
            return Ok(Page::column([chart.panel(period(run, axis), up, look, 0)]));
        }
        let count = run.members.unwrap_or(1);
        let mut deviation = None;
        let maps: Vec<(String, &[usize], Vec<f64>)> = match look.members {
            None => self
                .panels
                .iter()
                .zip((self.read)(run, index)?)
                .map(|((axes, note), values)| (format!("{title}{note}"), &axes[..], values))
                .collect(),
            Some(Members::All) => {
                let map = |member: usize| {
                    Ok((
                        format!("{title}{note}, member {member}"),
                        &axes[..],
                        first(&run.member(member)?)?,
                    ))
                };
                spread(count, MOST_MAPS).map(map).collect::<Result<_>>()?
            }
            Some(Members::Mean) => {
                let [mean, spread] =
                    mean_and_deviation((0..count).map(|member| first(&run.member(member)?)))?;
                deviation = Some(spread);
                vec![(format!("mean of {title}{note}"), &axes[..], mean)]
            }
        };
        let range = shared.cloned().unwrap_or_else(|| {
            Scale::around(&self.name, maps.iter().flat_map(|map| &map.2).copied())
        });
        let is_alone = maps.len() == 1 && deviation.is_none();
        let side = if shared.is_some() {
            FRAME_SIDE
        } else {
            FIELD_SIDE
        } * if is_alone { 1.0 } else { SHRINK };
        let colours = Colours::new(range, self.is_phase, look);
        let mut panels: Vec<Panel<'a>> = maps
            .into_iter()
            .map(|(title, axes, values)| self.map(title, axes, values, colours.clone(), side))
            .collect();
        panels.extend(deviation.map(|values| {
            let colours = Colours::new(
                Scale::around("", values.iter().copied().chain([0.0])),
                false,
                &Look::default(),
            );
            self.map(
                format!("standard deviation of {count} members"),
                axes,
                values,
                colours,
                side,
            )
        }));
        let mut rest = panels.into_iter().peekable();
        Ok(Page(
            std::iter::from_fn(|| {
                rest.peek()
                    .is_some()
                    .then(|| rest.by_ref().take(MAPS_A_ROW).collect())
            })
            .collect(),
        ))
    }

    /// The panel of `values` on a plane, whose longer `side` is so many pixels.
    fn map(
        &self,
        title: String,
        axes: &[usize],
        values: Vec<f64>,
        colours: Colours,
        side: f64,
    ) -> Panel<'a> {
        let (run, blends, axes) = (self.run, !self.is_phase, [axes[0], axes[1]]);
        let scales = axes.map(|axis| period(run, axis));
        let [across, up] = scales
            .each_ref()
            .map(|scale| scale.range.end - scale.range.start);
        let aspect = (up / across).clamp(0.25, 4.0);
        let width = side / aspect.max(1.0);
        let size = (
            width as u32 + MARGINS[0] + MARGINS[1] + BAR_ROOM,
            (width * aspect) as u32 + MARGINS[2] + MARGINS[3],
        );
        let paint = move |surface: &dyn Surface| {
            let value = |x: f64, y: f64| {
                let row = |row: usize| &values[row * run.coordinates[axes[1]].len()..];
                let in_row = |own: usize| {
                    neighbours(run, axes[1], y, blends)
                        .iter()
                        .map(|&(column, weight)| weight * row(own)[column])
                        .sum::<f64>()
                };
                neighbours(run, axes[0], x, blends)
                    .iter()
                    .map(|&(row, weight)| weight * in_row(row))
                    .sum()
            };
            map::draw(surface, &title, scales.each_ref(), &colours, value)
        };
        Panel {
            size,
            paint: Box::new(paint),
        }
    }

    /// Lines at a few times, above a map of space and time.
    fn history(&self, look: &Look) -> Result<Page<'a>> {
        let (run, axis, shown) = (
            self.run,
            self.panels[0].0[0],
            spread(self.times.len(), MOST_ROWS),
        );
        let (across, range, up) = (
            period(run, axis),
            self.range(shown.clone(), look)?,
            Scale::around("t", self.times.iter().copied()),
        );
        let values = |index: usize| Ok((self.read)(run, index)?.swap_remove(0));
        let line = |index: usize| {
            Ok(Line {
                label: time_label(self.times[index]),
                points: self.points(&values(index)?),
            })
        };
        let chart = Chart {
            title: self.name.clone(),
            lines: spread(self.times.len(), MOST_LINES)
                .map(line)
                .collect::<Result<_>>()?,
            ..Chart::default()
        };
        let (columns, mut rows, mut times) = (
            look.size.unwrap_or(PANEL).0,
            Vec::<Vec<f64>>::new(),
            Vec::new(),
        );
        for index in shown {
            let values = values(index)?;
            let around = |column: u32| {
                neighbours(
                    run,
                    axis,
                    f64::from(column) / f64::from(columns),
                    !self.is_phase,
                )
            };
            rows.push(
                (0..columns)
                    .map(|column| {
                        around(column)
                            .iter()
                            .map(|&(point, weight)| weight * values[point])
                            .sum()
                    })
                    .collect(),
            );
            times.push(self.times[index]);
        }
        let above = chart.panel(across.clone(), range.clone().padded(), look, BAR_ROOM);
        let (title, colours) = (
            format!("{}({}, t)", self.name, AXIS_NAMES[axis]),
            Colours::new(range, self.is_phase, look),
        );
        // The nearest snapshot is shown: a blend of two would draw a moving wave in two places.
        let paint = move |surface: &dyn Surface| {
            let value = |x: f64, share: f64| {
                rows[super::nearest(&times, up.at(share))][(x * f64::from(columns)) as usize]
            };
            map::draw(surface, &title, [&across, &up], &colours, value)
        };
        Ok(Page::column([
            above,
            Panel {
                size: (PANEL.0, HISTORY_HEIGHT),
                paint: Box::new(paint),
            },
        ]))
    }
}
