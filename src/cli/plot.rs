//! `duhamel plot`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::console;
use crate::basis::position_among;
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::error::{Error, Result};
use crate::plot::look::{ColourMap, Look, Members};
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
    /// A 2D field, or slices of a 3D one, with a colour bar; a 1D run as lines and as a space-time
    /// picture
    Field,
    /// A field through time, as a GIF
    Animation,
    /// The diagnostics against time
    Series,
    /// The diagnostics' shell sums against wavenumber
    Spectra,
    /// The spectral fluxes against wavenumber
    Flux,
    /// The diagnostics that vary along an axis
    Profiles,
}

#[derive(clap::Args)]
pub(super) struct Plot {
    /// An HDF5 file that `duhamel run` wrote
    run: PathBuf,
    /// What to draw [default: everything, or with --output the field]
    #[arg(long, value_enum)]
    kind: Option<Kind>,
    /// The field or the profile to draw [default: each, or with --output the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Draw the snapshot nearest this time [default: the last]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    time: Option<f64>,
    /// The plane of a 3D field to draw, such as z=1.5 [default: the three through its largest
    /// value]
    #[arg(long, value_name = "AXIS[=VALUE]")]
    slice: Option<String>,
    /// The member of an ensemble to draw
    #[arg(long, value_name = "N", default_value_t = 0)]
    member: usize,
    /// Draw a whole ensemble in one picture
    #[arg(long, value_enum, conflicts_with = "member")]
    members: Option<Members>,
    /// The picture's size in pixels, such as 1200x800
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = size)]
    size: Option<(u32, u32)>,
    /// The colours of a map [default: blue-red about zero, cyclic for a phase, else viridis]
    #[arg(long, value_enum, value_name = "NAME", aliases = ["colormap", "colourmap", "color-map", "cmap"])]
    colour_map: Option<ColourMap>,
    /// The range of the colours, or of the vertical axis, such as -1,1
    #[arg(long, value_name = "LOW,HIGH", value_parser = limits, allow_hyphen_values = true)]
    limits: Option<Range<f64>>,
    /// Draw a power law beside the spectra, such as -5/3; may be repeated
    #[arg(long, value_name = "EXPONENT", value_parser = slope, allow_hyphen_values = true)]
    slope: Vec<(f64, String)>,
    /// Write each still picture as SVG
    #[arg(long, conflicts_with = "output")]
    svg: bool,
    /// What to draw of a complex field [default: abs]
    #[arg(long, value_enum)]
    part: Option<Part>,
    /// Draw one picture, to this .png, .svg or .gif file [default: RUN-NAME.png beside the run]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

const SIDES: std::ops::RangeInclusive<u32> = 150..=8000;

fn size(typed: &str) -> std::result::Result<(u32, u32), String> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| SIDES.contains(side));
    let sides = typed
        .split_once(['x', 'X', '×', ','])
        .and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or(format!(
        "write such as 1200x800, with each side from {} to {}",
        SIDES.start(),
        SIDES.end()
    ))
}

fn finite(typed: &str) -> Option<f64> {
    typed
        .trim()
        .replace(names::MINUS_SIGNS, "-")
        .parse()
        .ok()
        .filter(|value: &f64| value.abs() < 1e300)
}

fn limits(typed: &str) -> std::result::Result<Range<f64>, String> {
    let range = typed
        .split_once([',', ':'])
        .and_then(|(low, high)| Some(finite(low)?..finite(high)?));
    range
        .filter(|own| own.end - own.start > 1e-290_f64.max(1e-12 * own.start.abs()))
        .ok_or("write two numbers, the lower first, such as -1,1".into())
}

fn slope(typed: &str) -> std::result::Result<(f64, String), String> {
    let (above, below) = typed.split_once('/').unwrap_or((typed, "1"));
    let value = finite(above)
        .zip(finite(below))
        .map(|(above, below)| above / below)
        .filter(|value| value.abs() <= 100.0);
    value
        .map(|value| (value, typed.trim().to_owned()))
        .ok_or("write a number or a fraction from -100 to 100, such as -5/3".into())
}

impl Plot {
    pub fn execute(self) -> Result<()> {
        let run = Recording::open(&self.run)?.member(self.member)?;
        if self.members.is_some() && run.members.is_none() {
            return Err(run
                .place
                .error("--members is for an ensemble, and this run is none"));
        }
        if self.members == Some(Members::Mean) && self.part == Some(Part::Phase) {
            return Err(Error::input(
                "phases have no mean; use --members all, or another --part",
            ));
        }
        let look = Look {
            size: self.size,
            colour_map: self.colour_map,
            limits: self.limits.clone(),
            slopes: self.slope.clone(),
            members: self.members,
        };
        let apart = run.further_fields()?;
        let runs = || [&run].into_iter().chain(&apart);
        let profiles = run.profiles()?;
        let is_unknown = |name: &&String| {
            runs().all(|run| self.fields(run).is_empty())
                && profiles.iter().all(|own| own.0 != **name)
        };
        if let Some(name) = self.field.as_ref().filter(is_unknown) {
            return Err(run.place.error(names::unknown(
                "field",
                name,
                runs().flat_map(|run| &run.fields).map(String::as_str),
            )));
        }
        let mut pictures = Vec::new();
        for kind in self.kinds(&run)? {
            for run in runs().take(if matches!(kind, Kind::Field | Kind::Animation) {
                2
            } else {
                1
            }) {
                pictures.extend(
                    self.pictures(run, kind)?
                        .into_iter()
                        .map(|(suffix, picture)| (run, suffix, picture)),
                );
            }
        }
        if !self.slope.is_empty()
            && !pictures
                .iter()
                .any(|own| matches!(own.2, Picture::Spectra(_)))
        {
            return Err(run.place.error(
                "--slope is drawn beside spectra, and there are none among these pictures; add \
                 --kind spectra",
            ));
        }
        if pictures.is_empty() {
            return Err(run.place.error(
                "it holds nothing of that kind; series, profiles and spectra come from the case's \
                 [diagnostics], such as `energy = \"mean(u^2)\"`",
            ));
        }
        for (run, suffix, picture) in
            pictures
                .into_iter()
                .take(if self.output.is_some() { 1 } else { usize::MAX })
        {
            let mut beside = self.run.with_extension("").into_os_string();
            let member = match self.members {
                Some(Members::All) => "-all".to_owned(),
                Some(Members::Mean) => "-mean".to_owned(),
                None => run
                    .members
                    .map(|_| format!("-{}", self.member))
                    .unwrap_or_default(),
            };
            let still = if self.svg { "svg" } else { "png" };
            beside.push(format!(
                "{member}-{suffix}.{}",
                if matches!(picture, Picture::Animation(_)) {
                    "gif"
                } else {
                    still
                }
            ));
            let (path, place) = self
                .output
                .clone()
                .map_or((beside.into(), run.place.clone()), |path| {
                    (path, Place::new("--output"))
                });
            let is_svg = path
                .extension()
                .is_some_and(|own| own.eq_ignore_ascii_case("svg"));
            plot::write(
                run,
                &picture,
                &look,
                is_svg,
                Destination::reserve(&path, true, &place)?,
            )?;
            console::print(path.display())?;
        }
        Ok(())
    }

    fn kinds(&self, run: &Recording) -> Result<Vec<Kind>> {
        let extension = self.output.as_deref().map(|path| {
            Path::extension(path)
                .unwrap_or_default()
                .to_string_lossy()
                .to_lowercase()
        });
        Ok(match (self.kind, extension.as_deref()) {
            // Limits suit one quantity, and slopes only spectra.
            (None, None | Some("png" | "svg")) if !self.slope.is_empty() => vec![Kind::Spectra],
            (None, None) => {
                let moves = self.time.is_none() && run.times.len() >= 3 && !self.svg;
                let others = [Kind::Series, Kind::Spectra, Kind::Flux, Kind::Profiles]
                    .into_iter()
                    .filter(|_| self.limits.is_none());
                [Kind::Field]
                    .into_iter()
                    .chain(moves.then_some(Kind::Animation))
                    .chain(others)
                    .collect()
            }
            (Some(kind), None) => vec![kind],
            (None | Some(Kind::Animation), Some("gif")) => vec![Kind::Animation],
            (kind, Some("png" | "svg")) if kind != Some(Kind::Animation) => {
                kind.map_or(vec![Kind::Field, Kind::Profiles], |kind| vec![kind])
            }
            _ => {
                return Err(Error::input(
                    "--output must end in .gif for an animation, and in .png or .svg for any \
                     other picture",
                ));
            }
        })
    }

    fn fields<'a>(&self, run: &'a Recording) -> Vec<&'a String> {
        let Some(name) = &self.field else {
            return run.fields.iter().collect();
        };
        let find = |name: &str| names::position(&run.fields, name).map(|index| &run.fields[index]);
        let components = || {
            AXIS_NAMES[..run.coordinates.len()]
                .iter()
                .map(|axis| find(&format!("{name}{axis}")))
                .collect()
        };
        find(name)
            .map(|field| vec![field])
            .or_else(components)
            .unwrap_or_default()
    }

    /// Each with the end of its default file name.
    fn pictures<'a>(&self, run: &'a Recording, kind: Kind) -> Result<Vec<(String, Picture<'a>)>> {
        let profiles = || {
            let is_wanted = |(name, _): &(String, Vec<usize>)| {
                self.field.as_ref().is_none_or(|field| field == name)
            };
            let picture = |(name, axes): (String, Vec<usize>)| {
                (
                    format!("{name}-profile"),
                    Picture::Profile(name, axes, self.time),
                )
            };
            Ok(run
                .profiles()?
                .into_iter()
                .filter(is_wanted)
                .map(picture)
                .collect())
        };
        match kind {
            Kind::Profiles => return profiles(),
            // No field can be called as a group is, so these names are free.
            Kind::Series if !run.series()?.curves.is_empty() => {
                return Ok(vec![("diagnostics".to_owned(), Picture::Series)]);
            }
            _ if run.times.is_empty() => return Ok(Vec::new()),
            _ => {}
        }
        let snapshot = self.snapshot(run)?;
        let view = |field: &'a String| {
            Ok::<_, Error>(View {
                field,
                part: self.part.or(run.is_complex(field)?.then_some(Part::Abs)),
                cuts: self.cuts(run, field, snapshot)?,
            })
        };
        let views = || self.fields(run).into_iter().map(view);
        let named = |picture: &dyn Fn(View<'a>) -> Picture<'a>| {
            views()
                .map(|view| view.map(|view| (view.file_stem(), picture(view))))
                .collect::<Result<_>>()
        };
        let has = |group: &str| Ok::<_, Error>(!run.shells(group, snapshot)?.curves.is_empty());
        Ok(match kind {
            Kind::Field => named(&|view| Picture::Field(view, self.time))?,
            Kind::Animation => named(&Picture::Animation)?,
            Kind::Spectra if has(SPECTRA)? => {
                vec![("spectra".to_owned(), Picture::Spectra(snapshot))]
            }
            Kind::Flux if has(FLUX)? => vec![("flux".to_owned(), Picture::Flux(snapshot))],
            _ => Vec::new(),
        })
    }

    fn cuts(&self, run: &Recording, field: &str, snapshot: usize) -> Result<Vec<Option<Cut>>> {
        let typed = match (&self.slice, run.coordinates.len()) {
            (None, MAX_AXES) => {
                return Ok(through_peak(run, field, snapshot)?
                    .into_iter()
                    .rev()
                    .collect());
            }
            (None, _) => return Ok(vec![None]),
            (Some(typed), MAX_AXES) => typed,
            (_, axes) => {
                return Err(run
                    .place
                    .error(format!("--slice is for 3D runs, and this one is {axes}D")));
            }
        };
        let malformed = || {
            Error::input(format!(
                "--slice must be x, y or z, or such as z=1.5, not `{}`",
                typed.escape_debug()
            ))
        };
        let (name, position) = typed
            .split_once('=')
            .map_or((&typed[..], None), |(name, position)| {
                (name, Some(position))
            });
        let axis = AXIS_NAMES
            .iter()
            .position(|&own| own == name.trim())
            .ok_or_else(malformed)?;
        let Some(position) = position else {
            return Ok(vec![through_peak(run, field, snapshot)?[axis]]);
        };
        let (position, points) = (
            position.trim().parse::<f64>().map_err(|_| malformed())?,
            &run.coordinates[axis],
        );
        let spacing = points[1] - points[0];
        let (index, intervals) = (
            position_among(points, position).round(),
            run.intervals[axis],
        );
        if !(0.0..=intervals as f64).contains(&index) {
            let (from, to) = (number(points[0]), number(points[intervals - 1] + spacing));
            return Err(run.place.error(format!(
                "--slice {typed} is outside the domain, from {from} to {to}"
            )));
        }
        Ok(vec![Some(Cut {
            axis,
            index: index as usize % points.len(),
        })])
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
        Ok(plot::nearest(&run.times, wanted))
    }
}

/// A cut across each axis. The middle of a box is often a plane of symmetry, on which a field is
/// zero.
fn through_peak(run: &Recording, field: &str, snapshot: usize) -> Result<[Option<Cut>; MAX_AXES]> {
    let field = run.slice(field, snapshot, None)?;
    let size = |point: &usize| {
        field
            .parts
            .iter()
            .map(|part| part[*point].abs())
            .sum::<f64>()
    };
    let peak = (0..field.values().len())
        .max_by(|a, b| size(a).total_cmp(&size(b)))
        .unwrap_or(0);
    let stride = |axis: usize| {
        run.coordinates[axis + 1..]
            .iter()
            .map(Vec::len)
            .product::<usize>()
    };
    Ok(std::array::from_fn(|axis| {
        Some(Cut {
            axis,
            index: peak / stride(axis) % run.coordinates[axis].len(),
        })
    }))
}
