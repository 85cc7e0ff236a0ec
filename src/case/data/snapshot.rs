//! A snapshot of an earlier run, taken to this grid by its Fourier series.

use std::ops::Range;

use hdf5::File;

use super::coordinates::Coordinate;
use super::interpolation;
use super::shape::{ExpectedArray, Fault, Loaded, Parts, require_room};
use super::source::Source;
use crate::basis::{AXIS_NAMES, Axis, Basis, Grid, resampling};
use crate::case::earlier_noise::EarlierNoise;
use crate::error::Error;
use crate::limits;
use crate::storage::container::Container;
use crate::storage::format::{FIELDS, NOISE_GENERATION};
use crate::storage::reader::Recording;
use crate::text::format::number;
use crate::text::{Place, names};

/// A run's box may differ from the case's by this share of its length.
const SAME_BOX: f64 = 1e-6;
/// A time copied from a message has six digits, and so may be off by this share.
const COPIED_TIME: f64 = 1e-5;
/// Times that differ by this share differ only by rounding.
const SAME_TIME: f64 = 1e-12;

/// Whether duhamel wrote the file. A run that xarray has saved again keeps its attributes, in
/// whatever shape, and is known by the one that netCDF adds.
pub(super) fn is_run(file: &File) -> bool {
    file.attr("_NCProperties").is_err()
        && ["format_version", "case"]
            .iter()
            .all(|name| file.attr(name).is_ok())
        && file.link_exists("t")
}

/// The messages of the recording's errors go on from the file's name.
fn open(file: File) -> Fault<Recording> {
    Recording::of(Container::File(file), Place::new("cannot be used")).map_err(describe)
}

fn describe(error: Error) -> String {
    error.to_string()
}

/// The run's grid, if it covers the same box as the `wanted` one.
fn grid_of_run(run: &Recording, wanted: &Grid) -> Fault<Grid> {
    if run.coordinates.len() != wanted.axes.len() {
        return Err(format!(
            "is a run in {}D, and this case is in {}D",
            run.coordinates.len(),
            wanted.axes.len()
        ));
    }
    let axes = wanted.axes.iter().enumerate();
    let axes = axes.map(|(index, axis)| axis_of_run(run, index, axis));
    Ok(Grid {
        axes: axes.collect::<Fault<_>>()?,
        ..*wanted
    })
}

/// The run's axis of this `index`, if it covers the same interval as the `wanted` one.
fn axis_of_run(run: &Recording, index: usize, wanted: &Axis) -> Fault<Axis> {
    let name = AXIS_NAMES[index];
    let points = &run.coordinates[index];
    let is_periodic = run.intervals[index] >= points.len();
    if is_periodic != wanted.is_periodic() {
        let kind = |is_periodic| {
            if is_periodic {
                "is periodic"
            } else {
                "has walls"
            }
        };
        let there = kind(is_periodic);
        let here = kind(wanted.is_periodic());
        return Err(format!("{there} along {name}, and this case {here} there"));
    }
    let mut axis = Axis {
        size: points.len(),
        ..*wanted
    };
    let origin = points[0];
    let span = points[points.len() - 1] - origin;
    let length = span * axis.intervals() as f64 / (points.len() - 1) as f64;
    let difference = (length - wanted.length)
        .abs()
        .max((origin - wanted.origin).abs());
    let is_same_box = difference < SAME_BOX * wanted.length;
    if !is_same_box {
        let there = format!("{} from {}", number(length), number(origin));
        let here = format!("{} from {}", number(wanted.length), number(wanted.origin));
        return Err(format!(
            "has another box: along {name} its length is {there}, and this case's is {here}"
        ));
    }
    if run.is_uneven(index) {
        if points.len() > 2 * limits::WALL_INTERVALS {
            return Err("has too many points between its walls".into());
        }
        axis.basis = Basis::Legendre;
    } else if axis.basis == Basis::Legendre {
        axis.basis = Basis::Uniform;
    }
    Ok(axis)
}

/// The number of the snapshot that `source` means, among those at these `times`.
fn chosen_snapshot(times: &[f64], source: &Source) -> Fault<usize> {
    let snapshot = match (source.time, source.index) {
        (Some(_), Some(_)) => return Err("is given both a `time` and an `index`; keep one".into()),
        (Some(time), None) => snapshot_at(times, time),
        (None, Some(index)) => (index < times.len()).then_some(index),
        (None, None) => times.len().checked_sub(1),
    };
    snapshot.ok_or_else(|| {
        let first = number(times.first().copied().unwrap_or(f64::NAN));
        let last = number(times.last().copied().unwrap_or(f64::NAN));
        let count = times.len();
        format!("has no such snapshot: it has {count}, from t = {first} to {last}")
    })
}

fn snapshot_at(times: &[f64], wanted: f64) -> Option<usize> {
    let distance = |snapshot: &usize| (times[*snapshot] - wanted).abs();
    let nearest =
        (0..times.len()).min_by(|left, right| distance(left).total_cmp(&distance(right)))?;
    let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let least_gap = gaps.fold(f64::INFINITY, f64::min);
    let rounding = SAME_TIME * (times[0].abs() + wanted.abs());
    let tolerance = (COPIED_TIME * wanted.abs())
        .min(least_gap / 4.0)
        .max(rounding);
    (distance(&nearest) <= tolerance).then_some(nearest)
}

pub(super) fn noise(file: File, source: &Source) -> Option<EarlierNoise> {
    let run = open(file).ok()?;
    let generation = run.attribute(NOISE_GENERATION).ok();
    let case = run.attribute("case").ok()?;
    let is_initial_state = chosen_snapshot(&run.times, source) == Ok(0);
    Some(EarlierNoise {
        generation: generation.and_then(|text| text.parse().ok()),
        case: if is_initial_state { None } else { Some(case) },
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
    let mut run = open(file)?;
    let mut dataset = source
        .dataset
        .as_deref()
        .map(|path| path.trim_start_matches('/'));
    if let Some((FIELDS, name)) = dataset.and_then(|path| path.split_once('/')) {
        let further = run.further_fields().map_err(describe)?;
        run = further.ok_or(format!("has no group `{FIELDS}`"))?;
        dataset = Some(name);
    }
    let coordinates = coordinates(&run);
    let same_box = grid_of_run(&run, wanted.grid);
    let interpolates =
        source.interpolates && same_box.is_err() && coordinates.len() == wanted.grid.axes.len();
    let from = if interpolates {
        interpolation::grid_of(&coordinates)
    } else {
        same_box?
    };
    let to = if interpolates { &from } else { wanted.grid };
    let names = field_names(&run, dataset, wanted.names)?;
    let members = chosen_members(&run, source, wanted)?;
    let points = from.own_points().max(wanted.grid.own_points());
    require_room((members.len() * names.len()) as f64 * points as f64)?;
    let snapshot = chosen_snapshot(&run.times, source)?;

    let mut parts = Parts::new();
    for member in members {
        let run = run.member(member).map_err(describe)?;
        for name in &names {
            let field = run.own_field(name, snapshot, &from).map_err(describe)?;
            if !(parts.is_empty() || parts.len() == field.parts.len()) {
                return Err("has components that do not match each other".into());
            }
            parts.resize(field.parts.len(), Vec::new());
            for (all, values) in parts.iter_mut().zip(field.parts) {
                all.extend(resampling::resample(&from, to, values));
            }
        }
    }
    if interpolates {
        interpolation::to_grid(parts, &coordinates, source, wanted)
    } else {
        Ok(parts.into())
    }
}

fn coordinates(run: &Recording) -> Vec<Coordinate> {
    let coordinate = |(name, points): (&str, &Vec<f64>)| Coordinate {
        name: name.to_owned(),
        points: points.clone(),
    };
    AXIS_NAMES
        .into_iter()
        .zip(&run.coordinates)
        .map(coordinate)
        .collect()
}

/// The run's field for each of the `components`. A `dataset` names a scalar, or a whole vector.
fn field_names<'a>(
    run: &'a Recording,
    dataset: Option<&str>,
    components: &[String],
) -> Fault<Vec<&'a str>> {
    let mut found = Vec::new();
    for (component, axis) in components.iter().zip(AXIS_NAMES) {
        let name = match dataset {
            Some(vector) if components.len() > 1 => format!("{vector}{axis}"),
            Some(scalar) => scalar.to_owned(),
            None => component.clone(),
        };
        let Some(place) = names::position(&run.fields, &name) else {
            return Err(format!(
                "has no field `{}`; it has {}",
                name.escape_debug(),
                run.fields.join(", ")
            ));
        };
        found.push(run.fields[place].as_str());
    }
    Ok(found)
}

fn chosen_members(
    run: &Recording,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Range<usize>> {
    match (run.members, source.member) {
        (None, None | Some(0)) => Ok(0..1),
        (None, _) => Err("is no ensemble, so it has no `member`".into()),
        (Some(count), Some(member)) if member < count => Ok(member..member + 1),
        (Some(count), None) if count == 1 || count == wanted.members => Ok(0..count),
        (Some(count), _) => Err(format!(
            "is an ensemble; pick a `member` from 0 to {}",
            count - 1
        )),
    }
}
