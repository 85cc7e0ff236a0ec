//! Pictures of a run: fields, animations, profiles, time series and spectra.

mod axes;
mod canvas;
mod chart;
mod curves;
mod fields;
mod lines;
pub(crate) mod look;
mod map;
mod page;
pub(crate) mod study;
mod surface;
mod svg;
pub(crate) mod view;

use std::fs::File;
use std::io::Write;

use crate::error::{Error, Result};
use crate::storage::destination::Destination;
use crate::storage::reader::Recording;
use crate::text::format::number;
use fields::Subject;
use look::Look;
use surface::Drawn;
use view::View;

/// Longer runs are thinned evenly to this many rows of a map, or terms of a mean.
const MOST_ROWS: usize = 1000;
const PANEL: (u32, u32) = (860, 380);

pub(crate) enum Picture<'a> {
    /// A field at one time. With none, a 1D field is shown against time, and any other at the end.
    Field(View<'a>, Option<f64>),
    /// The same for the profile of this name, on these axes.
    Profile(String, Vec<usize>, Option<f64>),
    Animation(View<'a>),
    Series,
    /// Those of the snapshot of this number.
    Spectra(usize),
    Flux(usize),
}

pub(crate) fn write(
    run: &Recording,
    picture: &Picture<'_>,
    look: &Look,
    is_svg: bool,
    destination: Destination,
) -> Result<()> {
    let draw = || -> Drawn {
        let mut file = File::create(destination.draft())?;
        let page = match picture {
            Picture::Field(view, time) => Subject::field(run, view).page(*time, look),
            Picture::Profile(name, axes, time) => {
                Subject::profile(run, name, axes)?.page(*time, look)
            }
            Picture::Animation(view) => return Subject::field(run, view).animate(file, look),
            Picture::Series => curves::series(run, look),
            Picture::Spectra(index) => curves::spectra(run, *index, look),
            Picture::Flux(index) => curves::flux(run, *index, look),
        }?;
        if is_svg {
            Ok(file.write_all(page.svg(look)?.as_bytes())?)
        } else {
            page.canvas(look)?.write_png(file)
        }
    };
    draw().map_err(|error| {
        error
            .downcast::<Error>()
            .map_or_else(|other| destination.error(other), |own| *own)
    })?;
    destination.commit()
}

/// At most `most` of `count` indices, evenly spread, with the first and the last.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most);
    (0..taken).map(move |index| (index * (count - 1) + (taken - 1) / 2) / (taken - 1).max(1))
}

/// The number of the one among some ascending `times` that is nearest to `time`.
pub(crate) fn nearest(times: &[f64], time: f64) -> usize {
    let later = times
        .partition_point(|&own| own < time)
        .min(times.len() - 1);
    later - usize::from(later > 0 && time - times[later - 1] <= times[later] - time)
}

fn time_label(time: f64) -> String {
    format!("t = {}", number(time))
}
