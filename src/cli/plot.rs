//! `duhamel plot`.

use std::path::{Path, PathBuf};

use super::console;
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::error::{Error, Result};
use crate::plot::view::{Part, View};
use crate::plot::{self, Picture};
use crate::storage::destination::Destination;
use crate::storage::format::{FLUX, SPECTRA};
use crate::storage::reader::Recording;
use crate::storage::values::Cut;
use crate::text::format::number;
use crate::text::{Place, names};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    /// A 2D field, or slices of a 3D one, with a colour bar; a 1D run as lines and as a space-time picture
    Field,
    /// A field through time, as a GIF
    Animation,
    /// The diagnostics against time
    Series,
    /// The diagnostics' shell sums against wavenumber
    Spectra,
    /// The spectral fluxes against wavenumber
    Flux,
}

#[derive(clap::Args)]
pub(super) struct Plot {
    /// An HDF5 file that `duhamel run` wrote
    run: PathBuf,
    /// What to draw [default: everything, or with --output the field]
    #[arg(long, value_enum)]
    kind: Option<Kind>,
    /// The field to draw [default: each, or with --output the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Draw the snapshot nearest this time [default: the last]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    time: Option<f64>,
    /// The plane of a 3D field to draw, such as z=1.5 [default: the three through its largest value]
    #[arg(long, value_name = "AXIS[=VALUE]")]
    slice: Option<String>,
    /// The member of an ensemble to draw
    #[arg(long, value_name = "N", default_value_t = 0)]
    member: usize,
    /// What to draw of a complex field [default: abs]
    #[arg(long, value_enum)]
    part: Option<Part>,
    /// Draw one picture, to this .png or .gif file [default: RUN-NAME.png beside the run]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Plot {
    pub fn execute(self) -> Result<()> {
        let run = Recording::open(&self.run)?.member(self.member)?;
        let apart = run.further_fields()?;
        let runs = || [&run].into_iter().chain(&apart);
        if let Some(name) = self.field.as_ref().filter(|_| runs().all(|run| self.fields(run).is_empty())) {
            return Err(run.place.error(names::unknown(
                "field",
                name,
                runs().flat_map(|run| &run.fields).map(String::as_str),
            )));
        }
        let mut pictures = Vec::new();
        for kind in self.kinds(&run)? {
            for run in runs().take(if matches!(kind, Kind::Field | Kind::Animation) { 2 } else { 1 }) {
                pictures.extend(self.pictures(run, kind)?.into_iter().map(|(suffix, picture)| (run, suffix, picture)));
            }
        }
        if pictures.is_empty() {
            return Err(run
                .place
                .error("it holds nothing of that kind; series and spectra come from the case's [diagnostics], such as `energy = \"mean(u^2)\"`"));
        }
        for (run, suffix, picture) in pictures.into_iter().take(if self.output.is_some() { 1 } else { usize::MAX }) {
            let mut beside = self.run.with_extension("").into_os_string();
            beside.push(if run.members.is_some() {
                format!("-{}-{suffix}", self.member)
            } else {
                format!("-{suffix}")
            });
            let (path, place) =
                self.output.clone().map_or((beside.into(), run.place.clone()), |path| (path, Place::new("--output")));
            plot::write(run, &picture, Destination::reserve(&path, true, &place)?)?;
            console::print(path.display())?;
        }
        Ok(())
    }

    fn kinds(&self, run: &Recording) -> Result<Vec<Kind>> {
        let extension = self
            .output
            .as_deref()
            .map(|path| Path::extension(path).unwrap_or_default().to_string_lossy().to_lowercase());
        Ok(match (self.kind, extension.as_deref()) {
            (None, None) if self.time.is_some() || run.times.len() < 3 => {
                vec![Kind::Field, Kind::Series, Kind::Spectra, Kind::Flux]
            }
            (None, None) => vec![Kind::Field, Kind::Animation, Kind::Series, Kind::Spectra, Kind::Flux],
            (Some(kind), None) => vec![kind],
            (None | Some(Kind::Animation), Some("gif")) => vec![Kind::Animation],
            (kind, Some("png")) if kind != Some(Kind::Animation) => vec![kind.unwrap_or(Kind::Field)],
            _ => {
                return Err(Error::input(
                    "--output must end in .gif for an animation, and in .png for any other picture",
                ));
            }
        })
    }

    fn fields<'a>(&self, run: &'a Recording) -> Vec<&'a String> {
        let Some(name) = &self.field else { return run.fields.iter().collect() };
        let find = |name: &str| names::position(&run.fields, name).map(|index| &run.fields[index]);
        let components =
            || AXIS_NAMES[..run.coordinates.len()].iter().map(|axis| find(&format!("{name}{axis}"))).collect();
        find(name).map(|field| vec![field]).or_else(components).unwrap_or_default()
    }

    /// Each with the end of its default file name.
    fn pictures<'a>(&self, run: &'a Recording, kind: Kind) -> Result<Vec<(String, Picture<'a>)>> {
        let snapshot = self.snapshot(run)?;
        let is_history = run.coordinates.len() == 1 && run.times.len() > 1 && self.time.is_none();
        let view = |field: &'a String| {
            Ok::<_, Error>(View {
                field,
                part: self.part.or(run.is_complex(field)?.then_some(Part::Abs)),
                cuts: self.cuts(run, field, snapshot)?,
            })
        };
        let views = || self.fields(run).into_iter().map(view);
        let still = |view: View<'a>| {
            (
                format!("{}.png", view.field),
                if is_history { Picture::History(view) } else { Picture::Snapshot(view, snapshot) },
            )
        };
        Ok(match kind {
            Kind::Field => views().map(|view| view.map(still)).collect::<Result<_>>()?,
            Kind::Animation => views()
                .map(|view| view.map(|view| (format!("{}.gif", view.field), Picture::Animation(view))))
                .collect::<Result<_>>()?,
            // No field can be called as a group is, so these names are free.
            Kind::Series if !run.series()?.curves.is_empty() => vec![("diagnostics.png".to_owned(), Picture::Series)],
            Kind::Spectra if !run.shells(SPECTRA, snapshot)?.curves.is_empty() => {
                vec![("spectra.png".to_owned(), Picture::Spectra(snapshot))]
            }
            Kind::Flux if !run.shells(FLUX, snapshot)?.curves.is_empty() => {
                vec![("flux.png".to_owned(), Picture::Flux(snapshot))]
            }
            Kind::Series | Kind::Spectra | Kind::Flux => Vec::new(),
        })
    }

    fn cuts(&self, run: &Recording, field: &str, snapshot: usize) -> Result<Vec<Option<Cut>>> {
        let typed = match (&self.slice, run.coordinates.len()) {
            (None, MAX_AXES) => return Ok(through_peak(run, field, snapshot)?.into_iter().rev().collect()),
            (None, _) => return Ok(vec![None]),
            (Some(typed), MAX_AXES) => typed,
            (_, axes) => return Err(run.place.error(format!("--slice is for 3D runs, and this one is {axes}D"))),
        };
        let malformed =
            || Error::input(format!("--slice must be x, y or z, or such as z=1.5, not `{}`", typed.escape_debug()));
        let (name, position) =
            typed.split_once('=').map_or((&typed[..], None), |(name, position)| (name, Some(position)));
        let axis = AXIS_NAMES.iter().position(|&own| own == name.trim()).ok_or_else(malformed)?;
        let Some(position) = position else { return Ok(vec![through_peak(run, field, snapshot)?[axis]]) };
        let (position, points) = (position.trim().parse::<f64>().map_err(|_| malformed())?, &run.coordinates[axis]);
        let (spacing, size) = (points[1] - points[0], points.len() as f64);
        let index = ((position - points[0]) / spacing).round();
        if !(0.0..=size).contains(&index) {
            let (from, to) = (number(points[0]), number(points[0] + size * spacing));
            return Err(run.place.error(format!("--slice {typed} is outside the domain, from {from} to {to}")));
        }
        Ok(vec![Some(Cut { axis, index: index as usize % points.len() })])
    }

    fn snapshot(&self, run: &Recording) -> Result<usize> {
        let (first, last) = (run.times[0], run.times[run.times.len() - 1]);
        let wanted = self.time.unwrap_or(last);
        // A time copied from a title has six digits.
        let slack = 1e-5 * first.abs().max(last.abs());
        if !(first - slack..=last + slack).contains(&wanted) {
            return Err(run.place.error(format!(
                "--time {wanted} is outside the run, from t = {} to {}",
                number(first),
                number(last)
            )));
        }
        Ok(run.times.windows(2).take_while(|pair| pair[1] - wanted < wanted - pair[0]).count())
    }
}

/// A cut across each axis. The middle of a box is often a plane of symmetry, on which a field is zero.
fn through_peak(run: &Recording, field: &str, snapshot: usize) -> Result<[Option<Cut>; MAX_AXES]> {
    let field = run.slice(field, snapshot, None)?;
    let size = |point: &usize| field.parts.iter().map(|part| part[*point].abs()).sum::<f64>();
    let peak = (0..field.values().len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let stride = |axis: usize| run.coordinates[axis + 1..].iter().map(Vec::len).product::<usize>();
    Ok(std::array::from_fn(|axis| Some(Cut { axis, index: peak / stride(axis) % run.coordinates[axis].len() })))
}
