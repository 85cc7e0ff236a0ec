//! A snapshot of an earlier run, taken to this grid by its Fourier series.

use hdf5::File;

use super::coordinates::Coordinate;
use super::shape::{ExpectedArray, Fault, Parts, require_room};
use super::{Loaded, Source, interpolation};
use crate::basis::{AXIS_NAMES, Axis, Basis, Grid, fourier};
use crate::case::seeds::EarlierNoise;
use crate::error::Error;
use crate::limits;
use crate::storage::container::Container;
use crate::storage::format::{FIELDS, NOISE_GENERATION};
use crate::storage::reader::Recording;
use crate::text::format::number;
use crate::text::{Place, names};

/// xarray keeps the attributes of a run that it saves again, in whatever shape, and netCDF then
/// adds its own.
pub(super) fn is_run(file: &File) -> bool {
    file.attr("_NCProperties").is_err()
        && ["format_version", "case"]
            .iter()
            .all(|name| file.attr(name).is_ok())
        && file.link_exists("t")
}

/// The messages of its errors go on from the file's name.
fn open(file: File) -> Fault<Recording> {
    Recording::of(Container::File(file), Place::new("cannot be used")).map_err(describe)
}

fn describe(error: Error) -> String {
    error.to_string()
}

/// The run's grid, if it covers the same box as `own`.
fn grid(run: &Recording, own: &Grid) -> Fault<Grid> {
    if run.coordinates.len() != own.axes.len() {
        return Err(format!(
            "is a run in {}D, and this case is in {}D",
            run.coordinates.len(),
            own.axes.len()
        ));
    }
    let axis = |(index, own): (usize, &Axis)| {
        let (name, points) = (AXIS_NAMES[index], &run.coordinates[index]);
        if (run.intervals[index] < points.len()) == own.is_periodic() {
            let [there, here] = if own.is_periodic() {
                ["has walls", "is periodic"]
            } else {
                ["is periodic", "has walls"]
            };
            return Err(format!("{there} along {name}, and this case {here} there"));
        }
        let (first, last) = (points[0], points[points.len() - 1]);
        let length = (last - first)
            * Axis {
                size: points.len(),
                ..*own
            }
            .intervals() as f64
            / (points.len() - 1) as f64;
        if !(length - own.length)
            .abs()
            .max((first - own.origin).abs())
            .lt(&(1e-6 * own.length))
        {
            let [there, here] = [[length, first], [own.length, own.origin]]
                .map(|pair| pair.map(number).join(" from "));
            return Err(format!(
                "has another box: along {name} its length is {there}, and this case's is {here}"
            ));
        }
        let basis = match own.basis {
            _ if run.is_uneven(index) && points.len() > 2 * limits::WALL_INTERVALS => {
                return Err("has too many points between its walls".into());
            }
            _ if run.is_uneven(index) => Basis::Legendre,
            Basis::Legendre => Basis::Uniform,
            basis => basis,
        };
        Ok(Axis {
            size: points.len(),
            basis,
            ..*own
        })
    };
    Ok(Grid {
        axes: own
            .axes
            .iter()
            .enumerate()
            .map(axis)
            .collect::<Fault<_>>()?,
        ..*own
    })
}

fn row(times: &[f64], source: &Source) -> Fault<usize> {
    let [first, last] =
        [times.first(), times.last()].map(|time| number(time.copied().unwrap_or(f64::NAN)));
    let nearest = |wanted: f64| {
        (0..times.len()).min_by(|&a, &b| {
            (times[a] - wanted)
                .abs()
                .total_cmp(&(times[b] - wanted).abs())
        })
    };
    let row = match (source.time, source.index) {
        (Some(_), Some(_)) => return Err("is given both a `time` and an `index`; keep one".into()),
        // A time copied from a message has six digits.
        (Some(wanted), _) => nearest(wanted).filter(|&row| {
            let gap = times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .fold(f64::INFINITY, f64::min);
            let rounding = 1e-12 * (times[0].abs() + wanted.abs());
            (times[row] - wanted).abs() <= (1e-5 * wanted.abs()).min(gap / 4.0).max(rounding)
        }),
        (_, Some(index)) => Some(index).filter(|&index| index < times.len()),
        _ => times.len().checked_sub(1),
    };
    row.ok_or_else(|| {
        format!(
            "has no such snapshot: it has {}, from t = {first} to {last}",
            times.len()
        )
    })
}

pub(super) fn noise(file: File, source: &Source) -> Option<EarlierNoise> {
    let run = open(file).ok()?;
    Some(EarlierNoise {
        generation: run
            .attribute(NOISE_GENERATION)
            .ok()
            .and_then(|text| text.parse().ok()),
        case: Some(run.attribute("case").ok()?).filter(|_| row(&run.times, source) != Ok(0)),
        members: run.members.unwrap_or(1).min(limits::MEMBERS as usize),
    })
}

pub(super) fn read(file: File, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
    if wanted.transposes || wanted.axis != 0 {
        return Err(
            "is a run of duhamel, whose axes are in order already; leave `transpose` and `axis` \
             out"
            .into(),
        );
    }
    let (mut run, mut dataset) = (
        open(file)?,
        source
            .dataset
            .as_deref()
            .map(|name| name.trim_start_matches('/')),
    );
    if let Some(name) = dataset.and_then(|name| name.strip_prefix(FIELDS)?.strip_prefix('/')) {
        (run, dataset) = (
            run.further_fields()
                .map_err(describe)?
                .ok_or(format!("has no group `{FIELDS}`"))?,
            Some(name),
        );
    }
    let coordinate = |(name, points): (&str, &Vec<f64>)| Coordinate {
        name: name.to_owned(),
        points: points.clone(),
    };
    let coordinates: Vec<Coordinate> = AXIS_NAMES
        .into_iter()
        .zip(&run.coordinates)
        .map(coordinate)
        .collect();
    let same_box = grid(&run, wanted.grid);
    let interpolates =
        source.interpolates && same_box.is_err() && coordinates.len() == wanted.grid.axes.len();
    let from = if interpolates {
        interpolation::grid_of(&coordinates)
    } else {
        same_box?
    };
    let to = if interpolates { &from } else { wanted.grid };
    let mut parts = Parts::new();
    let find = |(own, axis): (&String, &str)| {
        let name = dataset.map_or(own.clone(), |name| {
            format!("{name}{}", if wanted.names.len() > 1 { axis } else { "" })
        });
        let unknown = || {
            format!(
                "has no field `{}`; it has {}",
                name.escape_debug(),
                run.fields.join(", ")
            )
        };
        names::position(&run.fields, &name)
            .map(|index| &run.fields[index])
            .ok_or_else(unknown)
    };
    let names = wanted
        .names
        .iter()
        .zip(AXIS_NAMES)
        .map(find)
        .collect::<Fault<Vec<_>>>()?;
    let members = match (run.members, source.member) {
        (None, None | Some(0)) => 0..1,
        (Some(count), Some(member)) if member < count => member..member + 1,
        (Some(count), None) if count == 1 || count == wanted.members => 0..count,
        (None, _) => return Err("is no ensemble, so it has no `member`".into()),
        (Some(count), _) => {
            return Err(format!(
                "is an ensemble; pick a `member` from 0 to {}",
                count - 1
            ));
        }
    };
    require_room(
        (members.len() * names.len()) as f64
            * from.own_points().max(wanted.grid.own_points()) as f64,
    )?;
    let row = row(&run.times, source)?;
    for (member, name) in members.flat_map(|member| names.iter().map(move |name| (member, name))) {
        let own = run
            .member(member)
            .and_then(|run| run.own_field(name, row, &from))
            .map_err(describe)?
            .parts;
        if !(parts.is_empty() || parts.len() == own.len()) {
            return Err("has components that do not match each other".into());
        }
        parts.resize(own.len(), Vec::new());
        parts
            .iter_mut()
            .zip(own)
            .for_each(|(all, own)| all.extend(fourier::resample(&from, to, own)));
    }
    if interpolates {
        interpolation::to_grid(parts, &coordinates, source, wanted)
    } else {
        Ok(parts.into())
    }
}
