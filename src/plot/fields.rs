//! Pictures of fields and of profiles: at one time, against time, and as an animation.

use std::f64::consts::PI;
use std::fs::File;

use super::axes::with_margins;
use super::chart::{CHART_SIZE, Chart};
use super::ensemble::Statistics;
use super::lines::Line;
use super::look::{Look, Members};
use super::map::{BAR_ROOM, Colours, Map};
use super::page::{Page, Panel};
use super::render::drawing::Point;
use super::render::image::{Written, write_gif};
use super::render::raster::rasterise;
use super::sampling::{MOST_TIMES, nearest, spread, time_label};
use super::scale::Scale;
use super::space::{Interpolation, extent};
use super::view::View;
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::storage::reader::Recording;
use crate::storage::values::Cut;
use crate::text::format::number;

// Longer runs and larger ensembles are thinned evenly to this many frames, lines, or maps.
const MOST_FRAMES: usize = 120;
const MOST_LINES: usize = 5;
const MOST_MAPS: usize = 9;
const MAPS_A_ROW: usize = 3;
/// The longer side of a 2D field in a still picture, in pixels.
const STILL_SIDE: f64 = 640.0;
/// The longer side of a 2D field in an animation, in pixels.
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
    /// Only a 3D field has more than one section.
    sections: Vec<Section>,
    read: Box<ReadSections<'a>>,
}

/// Gives the values on each section, for one member at the time of this index.
type ReadSections<'a> = dyn Fn(&Recording, usize) -> Result<Vec<Vec<f64>>> + 'a;

/// A line or a plane that values are shown on.
struct Section {
    axes: Vec<usize>,
    /// What a title adds to say where a plane is, such as ", z = 1.5".
    note: String,
}

impl Section {
    fn new(run: &Recording, cut: Option<Cut>) -> Self {
        let mut axes: Vec<usize> = (0..run.coordinates.len()).collect();
        let mut note = String::new();
        if let Some(Cut { axis, index }) = cut {
            axes.remove(axis);
            let position = number(run.coordinates[axis][index]);
            note = format!(", {} = {position}", AXIS_NAMES[axis]);
        }
        Self { axes, note }
    }

    fn is_line(&self) -> bool {
        self.axes.len() == 1
    }
}

/// The values on one plane, which become one map.
struct Plane {
    title: String,
    across: usize,
    up: usize,
    values: Vec<f64>,
}

impl Plane {
    fn new(title: String, section: &Section, values: Vec<f64>) -> Self {
        Self {
            title,
            across: section.axes[0],
            up: section.axes[1],
            values,
        }
    }
}

impl<'a> Subject<'a> {
    pub fn field(run: &'a Recording, view: &'a View<'_>) -> Self {
        Self {
            run,
            name: view.label(),
            is_phase: view.is_phase(),
            times: run.times.clone(),
            sections: view
                .cuts
                .iter()
                .map(|&cut| Section::new(run, cut))
                .collect(),
            read: Box::new(|member, snapshot| view.read(member, snapshot)),
        }
    }

    pub fn profile(run: &'a Recording, name: &'a str, axes: &'a [usize]) -> Result<Self> {
        Ok(Self {
            run,
            name: name.to_owned(),
            is_phase: false,
            times: run.series()?.axis,
            sections: vec![Section {
                axes: axes.to_vec(),
                note: String::new(),
            }],
            read: Box::new(move |member, row| Ok(vec![member.profile(name, axes, row)?])),
        })
    }

    /// The picture at the time nearest `time`. Without a time, a line is shown against time, and
    /// anything else at the end.
    pub fn page(&self, time: Option<f64>, look: &Look) -> Result<Page<'a>> {
        if let Some(time) = time {
            self.page_at(nearest(&self.times, time), None, look)
        } else if self.sections[0].is_line() && self.times.len() > 1 && look.members.is_none() {
            self.history(look)
        } else {
            self.page_at(self.times.len() - 1, None, look)
        }
    }

    pub fn animate(&self, file: File, look: &Look) -> Written {
        let indices = spread(self.times.len(), MOST_FRAMES);
        let range = self.range_over(indices.clone(), look)?;
        let frame = |index: usize| {
            let page = self.page_at(index, Some(&range), look)?;
            rasterise(page.draw(look.size)?)
        };
        write_gif(file, indices.map(frame))
    }

    fn read_first_section(&self, member: &Recording, index: usize) -> Result<Vec<f64>> {
        Ok((self.read)(member, index)?.swap_remove(0))
    }

    fn interpolation(&self) -> Interpolation {
        if self.is_phase {
            Interpolation::Nearest
        } else {
            Interpolation::Linear
        }
    }

    /// The range of the values at the times of these `indices`, in every member that is shown.
    fn range_over(&self, indices: impl Iterator<Item = usize>, look: &Look) -> Result<Scale> {
        let mut members = Vec::new();
        if look.members.is_some() {
            for member in spread(self.run.members.unwrap_or(1), MOST_MAPS) {
                members.push(self.run.member(member)?);
            }
        }
        members.push(self.run.clone());
        let mut extremes = Vec::new();
        for index in indices {
            for member in &members {
                let values = (self.read)(member, index)?.concat();
                extremes.push(values.iter().copied().fold(f64::NAN, f64::min));
                extremes.push(values.iter().copied().fold(f64::NAN, f64::max));
            }
        }
        Ok(Scale::around(&self.name, extremes))
    }

    /// The points of a line from end to end of its axis, with a gap wherever a phase wraps round.
    fn line_points(&self, values: &[f64]) -> Vec<Point> {
        let axis = self.sections[0].axes[0];
        let starts = &self.run.coordinates[axis][..self.run.intervals[axis]];
        let end = extent(self.run, axis).range.end;
        let mut points: Vec<Point> = Vec::new();
        // A periodic axis ends with its first value.
        for (&x, &value) in starts.iter().chain([&end]).zip(values.iter().cycle()) {
            if self.is_phase
                && points
                    .last()
                    .is_some_and(|last| (last.1 - value).abs() > PI)
            {
                points.push((x, f64::NAN));
            }
            points.push((x, value));
        }
        points
    }

    /// The picture at the time of this `index`. A frame of an animation is given the range of the
    /// whole animation.
    fn page_at(
        &self,
        index: usize,
        animation_range: Option<&Scale>,
        look: &Look,
    ) -> Result<Page<'a>> {
        let title = match &self.run.caption {
            Some(caption) => format!("{}, {caption}", self.name),
            None => format!("{} at {}", self.name, time_label(self.times[index])),
        };
        if self.sections[0].is_line() {
            self.line_page(title, index, animation_range, look)
        } else {
            self.map_page(&title, index, animation_range, look)
        }
    }

    fn line_page(
        &self,
        title: String,
        index: usize,
        animation_range: Option<&Scale>,
        look: &Look,
    ) -> Result<Page<'a>> {
        let read = |member: &Recording| self.read_first_section(member, index);
        let to_points = |values: &[f64]| self.line_points(values);
        let chart = match look.members {
            Some(shown) => Chart::of_members(&title, self.run, shown, &read, &to_points)?,
            None => Chart::new(title, vec![Line::unlabelled(to_points(&read(self.run)?))]),
        };
        let across = extent(self.run, self.sections[0].axes[0]);
        let up = match animation_range {
            Some(range) => range.clone().padded(),
            None => chart.vertical_scale(&self.name),
        };
        Ok(Page::column([chart.into_panel(across, up, look)]))
    }

    fn map_page(
        &self,
        title: &str,
        index: usize,
        animation_range: Option<&Scale>,
        look: &Look,
    ) -> Result<Page<'a>> {
        let (planes, deviation) = self.read_planes(title, index, look)?;
        let (range, mut side) = if let Some(range) = animation_range {
            (range.clone(), FRAME_SIDE)
        } else {
            let values = planes.iter().flat_map(|plane| &plane.values);
            (Scale::around(&self.name, values.copied()), STILL_SIDE)
        };
        if planes.len() > 1 || deviation.is_some() {
            side *= SHRINK;
        }
        let colours = Colours::new(range, self.is_phase, look);
        let mut panels: Vec<Panel<'a>> = planes
            .into_iter()
            .map(|plane| self.map_panel(plane, colours.clone(), side))
            .collect();
        if let Some(plane) = deviation {
            let from_zero = Scale::around("", plane.values.iter().copied().chain([0.0]));
            let colours = Colours::new(from_zero, false, &Look::default());
            panels.push(self.map_panel(plane, colours, side));
        }
        Ok(Page::grid(panels, MAPS_A_ROW))
    }

    /// The planes that share one colour scale, and the members' standard deviation if it is shown.
    fn read_planes(
        &self,
        title: &str,
        index: usize,
        look: &Look,
    ) -> Result<(Vec<Plane>, Option<Plane>)> {
        let first = &self.sections[0];
        let count = self.run.members.unwrap_or(1);
        let read_member = |member| self.read_first_section(&self.run.member(member)?, index);
        let mut planes = Vec::new();
        let mut deviation = None;
        match look.members {
            None => {
                for (section, values) in self.sections.iter().zip((self.read)(self.run, index)?) {
                    let title = format!("{title}{}", section.note);
                    planes.push(Plane::new(title, section, values));
                }
            }
            Some(Members::All) => {
                for member in spread(count, MOST_MAPS) {
                    let title = format!("{title}{}, member {member}", first.note);
                    planes.push(Plane::new(title, first, read_member(member)?));
                }
            }
            Some(Members::Mean) => {
                let statistics = Statistics::of((0..count).map(read_member))?;
                let title = format!("mean of {title}{}", first.note);
                planes.push(Plane::new(title, first, statistics.mean));
                let title = format!("standard deviation of {count} members");
                deviation = Some(Plane::new(title, first, statistics.deviation));
            }
        }
        Ok((planes, deviation))
    }

    /// The map of a plane, whose longer `side` is so many pixels.
    fn map_panel(&self, plane: Plane, colours: Colours, side: f64) -> Panel<'a> {
        /// A longer and thinner domain than this is not drawn to scale.
        const MOST_ELONGATION: f64 = 4.0;
        let run = self.run;
        let map = Map {
            title: plane.title,
            across: extent(run, plane.across),
            up: extent(run, plane.up),
            colours,
        };
        let true_aspect = map.up.width() / map.across.width();
        let aspect = true_aspect.clamp(1.0 / MOST_ELONGATION, MOST_ELONGATION);
        let width = side / aspect.max(1.0);
        let size = with_margins((width as u32 + BAR_ROOM, (width * aspect) as u32));

        let interpolation = self.interpolation();
        let stride = run.coordinates[plane.up].len();
        map.into_panel(size, move |share_across, share_up| {
            interpolation.along(run, plane.across, share_across, |i| {
                interpolation.along(run, plane.up, share_up, |j| plane.values[i * stride + j])
            })
        })
    }

    /// Lines at a few times, above a map of space and time.
    fn history(&self, look: &Look) -> Result<Page<'a>> {
        let range = self.range_over(spread(self.times.len(), MOST_TIMES), look)?;
        let mut lines = Vec::new();
        for index in spread(self.times.len(), MOST_LINES) {
            lines.push(Line {
                label: time_label(self.times[index]),
                points: self.line_points(&self.read_first_section(self.run, index)?),
            });
        }
        let chart = Chart {
            room_on_right: BAR_ROOM,
            ..Chart::new(self.name.clone(), lines)
        };
        let across = extent(self.run, self.sections[0].axes[0]);
        let above = chart.into_panel(across, range.clone().padded(), look);
        Ok(Page::column([above, self.space_time_panel(range, look)?]))
    }

    fn space_time_panel(&self, range: Scale, look: &Look) -> Result<Panel<'a>> {
        let axis = self.sections[0].axes[0];
        let interpolation = self.interpolation();
        // Each row is kept at the picture's width, however fine the grid is.
        let columns = look.size.unwrap_or(CHART_SIZE).0;
        let mut rows: Vec<Vec<f64>> = Vec::new();
        let mut row_times = Vec::new();
        for index in spread(self.times.len(), MOST_TIMES) {
            let values = self.read_first_section(self.run, index)?;
            let resampled = |column: u32| {
                let share = f64::from(column) / f64::from(columns);
                interpolation.along(self.run, axis, share, |point| values[point])
            };
            rows.push((0..columns).map(resampled).collect());
            row_times.push(self.times[index]);
        }
        let time_scale = Scale::around("t", self.times.iter().copied());
        let map = Map {
            title: format!("{}({}, t)", self.name, AXIS_NAMES[axis]),
            across: extent(self.run, axis),
            up: time_scale.clone(),
            colours: Colours::new(range, self.is_phase, look),
        };
        // The nearest snapshot is shown: a blend of two would draw a moving wave in two places.
        let value_at = move |share_across: f64, share_up: f64| {
            let row = nearest(&row_times, time_scale.at(share_up));
            rows[row][(share_across * f64::from(columns)) as usize]
        };
        Ok(map.into_panel((CHART_SIZE.0, HISTORY_HEIGHT), value_at))
    }
}
