//! A snapshot of an earlier run, taken to this grid by its Fourier series.

use hdf5::File;

use super::dataset::{describe, find};
use super::shape::{Wanted, require_room};
use super::{Fault, Parts, Source};
use crate::case::output::{MEMBER, NOISE_GENERATION};
use crate::case::seeds::EarlierNoise;
use crate::fourier;
use crate::grid::{AXIS_NAMES, Axis, Grid};
use crate::storage::{text, values};
use crate::text::format::number;

/// xarray keeps the attributes of a run that it saves again, in whatever shape, and netCDF then adds its own.
pub(super) fn is_run(file: &File) -> bool {
    file.attr("_NCProperties").is_err()
        && ["format_version", "case"].iter().all(|name| file.attr(name).is_ok())
        && file.link_exists("t")
}

fn line(file: &File, name: &str) -> Fault<Vec<f64>> {
    let dataset = find(file, name)?;
    require_room(dataset.size() as f64)?;
    dataset.read_raw().map_err(describe)
}

/// The run's grid, if it covers the same box as `own`.
fn grid(file: &File, own: &Grid) -> Fault<Grid> {
    let count = AXIS_NAMES.iter().take_while(|name| file.dataset(name).is_ok_and(|axis| axis.ndim() == 1)).count();
    if count != own.axes.len() {
        return Err(format!("is a run in {count}D, and this case is in {}D", own.axes.len()));
    }
    let axis = |(name, own): (&&str, &Axis)| {
        let points = line(file, name)?;
        if find(file, name)?.attr("walls").is_ok() != own.walls.is_some() {
            let [there, here] =
                if own.walls.is_some() { ["is periodic", "has walls"] } else { ["has walls", "is periodic"] };
            return Err(format!("{there} along {name}, and this case {here} there"));
        }
        let [first, .., last] = points[..] else { return Err(format!("is damaged: `{name}` has no two points")) };
        let length =
            (last - first) * Axis { size: points.len(), ..*own }.intervals() as f64 / (points.len() - 1) as f64;
        if !(length - own.length).abs().max((first - own.origin).abs()).lt(&(1e-6 * own.length)) {
            let [there, here] = [[length, first], [own.length, own.origin]].map(|pair| pair.map(number).join(" from "));
            return Err(format!("has another box: along {name} its length is {there}, and this case's is {here}"));
        }
        Ok(Axis { size: points.len(), ..*own })
    };
    Ok(Grid { axes: AXIS_NAMES.iter().zip(&own.axes).map(axis).collect::<Fault<_>>()?, ..*own })
}

fn row(times: &[f64], source: &Source) -> Fault<usize> {
    let [first, last] = [times.first(), times.last()].map(|time| number(time.copied().unwrap_or(f64::NAN)));
    let nearest =
        |wanted: f64| (0..times.len()).min_by(|&a, &b| (times[a] - wanted).abs().total_cmp(&(times[b] - wanted).abs()));
    let row = match (source.time, source.index) {
        (Some(_), Some(_)) => return Err("is given both a `time` and an `index`; keep one".into()),
        // A time copied from a message has six digits.
        (Some(wanted), _) => nearest(wanted).filter(|&row| {
            let gap = times.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
            let rounding = 1e-12 * (times[0].abs() + wanted.abs());
            (times[row] - wanted).abs() <= (1e-5 * wanted.abs()).min(gap / 4.0).max(rounding)
        }),
        (_, Some(index)) => Some(index).filter(|&index| index < times.len()),
        _ => times.len().checked_sub(1),
    };
    row.ok_or_else(|| format!("has no such snapshot: it has {}, from t = {first} to {last}", times.len()))
}

pub(super) fn noise(file: &File, source: &Source) -> Option<EarlierNoise> {
    let is_first = line(file, "t").and_then(|times| row(&times, source)) == Ok(0);
    Some(EarlierNoise {
        generation: text(file, NOISE_GENERATION).ok().and_then(|text| text.parse().ok()),
        case: Some(text(file, "case").ok()?).filter(|_| !is_first),
        members: file.dataset(MEMBER).map_or(1, |members| members.size().min(crate::limits::MEMBERS as usize)),
    })
}

pub(super) fn read(file: &File, source: &Source, wanted: &Wanted<'_>) -> Fault<Parts> {
    if wanted.transposes {
        return Err("is a run of duhamel, whose axes are in order already; leave `transpose` out".into());
    }
    let (from, mut parts) = (grid(file, wanted.grid)?, Parts::new());
    let name = |(own, axis): (&String, &str)| match &source.dataset {
        Some(name) if wanted.names.len() > 1 => format!("{name}{axis}"),
        name => name.as_ref().unwrap_or(own).clone(),
    };
    let names: Vec<String> = wanted.names.iter().zip(AXIS_NAMES).map(name).collect();
    let datasets = names.iter().map(|name| find(file, name)).collect::<Fault<Vec<_>>>()?;
    let shape = datasets[0].shape();
    let members: Vec<Option<usize>> = match (shape.strip_suffix(&from.shape()[..]), source.member) {
        (Some([_]), None | Some(0)) => vec![None],
        (Some(&[_, count]), Some(member)) if member < count => vec![Some(member)],
        (Some(&[_, count]), None) if count == 1 || count == wanted.members => (0..count).map(Some).collect(),
        (Some([_]), _) => return Err("is no ensemble, so it has no `member`".into()),
        (Some(&[_, count]), _) => {
            return Err(format!("is an ensemble; pick a `member` from 0 to {}", count.saturating_sub(1)));
        }
        _ => return Err(format!("has no field `{}`", names[0])),
    };
    require_room((members.len() * names.len()) as f64 * from.own_points().max(wanted.grid.own_points()) as f64)?;
    // Fields with a cadence of their own have their times beside them.
    let group = names[0].rsplit_once('/').map_or("", |(group, _)| group);
    let row = row(&line(file, &format!("{group}/t"))?, source)?;
    for (member, dataset) in members.iter().flat_map(|member| datasets.iter().map(move |dataset| (member, dataset))) {
        let own =
            values::read_planes(dataset, &[&[row], member.as_slice()].concat(), from.own_planes()).map_err(describe)?;
        if own[0].len() != from.own_points() || !(parts.is_empty() || parts.len() == own.len()) {
            return Err("has components that do not match each other".into());
        }
        parts.resize(own.len(), Vec::new());
        parts.iter_mut().zip(own).for_each(|(all, own)| all.extend(fourier::resample(&from, wanted.grid, own)));
    }
    Ok(parts)
}
