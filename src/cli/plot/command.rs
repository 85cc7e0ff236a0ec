//! The flags of `duhamel plot`, and the pictures that they ask for.

use std::ops::Range;
use std::path::PathBuf;

use super::{cuts, parsers};
use crate::basis::AXIS_NAMES;
use crate::cli::console;
use crate::error::{Error, Result};
use crate::plot::diagram::Diagram;
use crate::plot::look::{ColourMap, Look, Members, Slope};
use crate::plot::picture::Picture;
use crate::plot::sampling::nearest;
use crate::plot::view::{Part, View};
use crate::storage::dataset::{Call, Dataset};
use crate::storage::destination::Destination;
use crate::storage::format::{FLUX, SPECTRA};
use crate::storage::reader::Recording;
use crate::text::format::number;
use crate::text::{Place, names};

/// A run with fewer snapshots than this gets no animation by default.
const FEWEST_FRAMES: usize = 3;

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
pub(in crate::cli) struct Plot {
    /// An HDF5 file that `duhamel run` wrote, or `steady` or one of its kin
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
    /// The mode, or the point of a branch, whose fields to draw [default: the first mode]
    #[arg(long, value_name = "N", aliases = ["mode", "point"])]
    index: Option<usize>,
    /// Draw a whole ensemble in one picture
    #[arg(long, value_enum, conflicts_with = "member")]
    members: Option<Members>,
    /// The picture's size in pixels, such as 1200x800
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = parsers::size)]
    size: Option<(u32, u32)>,
    /// The colours of a map [default: blue-red about zero, cyclic for a phase, else viridis]
    #[arg(long, value_enum, value_name = "NAME", aliases = ["colormap", "colourmap", "color-map", "cmap"])]
    colour_map: Option<ColourMap>,
    /// The range of the colours, or of the vertical axis, such as -1,1
    #[arg(long, value_name = "LOW,HIGH", value_parser = parsers::limits, allow_hyphen_values = true)]
    limits: Option<Range<f64>>,
    /// Draw a power law beside the spectra, such as -5/3; may be repeated
    #[arg(long, value_name = "EXPONENT", value_parser = parsers::slope, allow_hyphen_values = true)]
    slope: Vec<Slope>,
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

/// A picture that is to be drawn.
struct Planned<'a> {
    recording: &'a Recording,
    picture: Picture<'a>,
}

impl Plot {
    pub fn execute(self) -> Result<()> {
        if Dataset::is_in(&self.run) {
            return self.draw_dataset(&Dataset::open(&self.run)?);
        }
        let run = Recording::open(&self.run)?.member(self.member)?;
        if self.index.is_some() {
            return Err(run
                .place
                .error("--index is for modes and branches; for a run, use --time"));
        }
        self.check_members(&run)?;
        let further = run.further_fields()?;
        // With `output.fields_every`, further fields have times, and so a recording, of their own.
        let recordings: Vec<&Recording> = [&run].into_iter().chain(&further).collect();
        self.check_field(&run, &recordings)?;
        self.draw(self.plan(&run, &recordings)?)
    }

    /// Draws the chart of the `results`, and the fields of one of their states or modes.
    fn draw_dataset(&self, results: &Dataset) -> Result<()> {
        let place = Place::new(&self.run.display().to_string());
        let fields = results
            .as_recording(self.index, place)?
            .member(self.member)?;
        self.check_members(&fields)?;
        let wants_fields = self.index.is_some() || self.time.is_some() || self.kind.is_some();
        let diagram = Diagram::of(results, self.field.as_deref()).filter(|_| !wants_fields);
        let mut plan = Vec::from_iter(diagram.map(|diagram| Planned {
            recording: &fields,
            picture: Picture::Diagram(diagram),
        }));
        let is_complete = results.call == Call::Continuation || self.output.is_some();
        if plan.is_empty() || !is_complete {
            self.check_field(&fields, &[&fields])?;
            plan.extend(self.plan(&fields, &[&fields])?);
        }
        self.draw(plan)
    }

    fn draw(&self, plan: Vec<Planned<'_>>) -> Result<()> {
        let look = Look {
            size: self.size,
            colour_map: self.colour_map,
            limits: self.limits.clone(),
            slopes: self.slope.clone(),
            members: self.members,
        };
        for Planned { recording, picture } in plan {
            let (path, place) = match &self.output {
                Some(path) => (path.clone(), Place::new("--output")),
                None => (
                    self.default_path(recording, &picture),
                    recording.place.clone(),
                ),
            };
            let is_svg = path
                .extension()
                .unwrap_or_default()
                .eq_ignore_ascii_case("svg");
            let destination = Destination::reserve(&path, true, &place)?;
            picture.write(recording, &look, is_svg, destination)?;
            console::print(path.display())?;
        }
        Ok(())
    }

    fn check_members(&self, run: &Recording) -> Result<()> {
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
        Ok(())
    }

    /// Refuses a `--field` that names neither a field nor a profile.
    fn check_field(&self, run: &Recording, recordings: &[&Recording]) -> Result<()> {
        let profiles = run.profiles()?;
        let Some(wanted) = &self.field else {
            return Ok(());
        };
        let is_field = recordings
            .iter()
            .any(|recording| !self.fields(recording).is_empty());
        let is_profile = profiles.iter().any(|(name, _)| name == wanted);
        if is_field || is_profile {
            return Ok(());
        }
        let known = recordings.iter().flat_map(|recording| &recording.fields);
        Err(run
            .place
            .error(names::unknown("field", wanted, known.map(String::as_str))))
    }

    /// Every picture to draw, of which there is at least one.
    fn plan<'a>(
        &self,
        run: &'a Recording,
        recordings: &[&'a Recording],
    ) -> Result<Vec<Planned<'a>>> {
        let mut plan = Vec::new();
        for kind in self.kinds(run)? {
            let sources = match kind {
                Kind::Field | Kind::Animation => recordings,
                _ => &[run],
            };
            for &recording in sources {
                for picture in self.pictures(recording, kind)? {
                    plan.push(Planned { recording, picture });
                }
            }
        }
        let has_spectra = plan
            .iter()
            .any(|planned| matches!(planned.picture, Picture::Spectra { .. }));
        if !self.slope.is_empty() && !has_spectra {
            return Err(run.place.error(
                "--slope is drawn beside spectra, and there are none among these pictures; add \
                 --kind spectra",
            ));
        }
        if plan.is_empty() {
            return Err(run.place.error(
                "it holds nothing of that kind; series, profiles and spectra come from the case's \
                 [diagnostics], such as `energy = \"mean(u^2)\"`",
            ));
        }
        if self.output.is_some() {
            plan.truncate(1);
        }
        Ok(plan)
    }

    /// A file beside the run's, named for the member and the picture.
    fn default_path(&self, run: &Recording, picture: &Picture<'_>) -> PathBuf {
        let member = match self.members {
            Some(Members::All) => "-all".to_owned(),
            Some(Members::Mean) => "-mean".to_owned(),
            None if run.members.is_some() => format!("-{}", self.member),
            None => self
                .index
                .map(|index| format!("-{index}"))
                .unwrap_or_default(),
        };
        let subject = match picture {
            Picture::Field { view, .. } | Picture::Animation(view) => view.file_stem(),
            Picture::Diagram(diagram) => diagram.file_stem().to_owned(),
            Picture::Profile { name, .. } => format!("{name}-profile"),
            // No field can be called as a group is, so these names are free.
            Picture::Series => "diagnostics".to_owned(),
            Picture::Spectra { .. } => "spectra".to_owned(),
            Picture::Flux { .. } => "flux".to_owned(),
        };
        let extension = match picture {
            Picture::Animation(_) => "gif",
            _ if self.svg => "svg",
            _ => "png",
        };
        let mut path = self.run.with_extension("").into_os_string();
        path.push(format!("{member}-{subject}.{extension}"));
        path.into()
    }

    fn kinds(&self, run: &Recording) -> Result<Vec<Kind>> {
        let extension = self.output.as_deref().map(|path| {
            let extension = path.extension().unwrap_or_default();
            extension.to_string_lossy().to_lowercase()
        });
        Ok(match (self.kind, extension.as_deref()) {
            // Slopes suit only spectra.
            (None, None | Some("png" | "svg")) if !self.slope.is_empty() => vec![Kind::Spectra],
            (None, None) => self.default_kinds(run),
            (None, Some("png" | "svg")) => vec![Kind::Field, Kind::Profiles],
            (None | Some(Kind::Animation), Some("gif")) => vec![Kind::Animation],
            (Some(kind), None) => vec![kind],
            (Some(kind), Some("png" | "svg")) if kind != Kind::Animation => vec![kind],
            _ => {
                return Err(Error::input(
                    "--output must end in .gif for an animation, and in .png or .svg for any \
                     other picture",
                ));
            }
        })
    }

    fn default_kinds(&self, run: &Recording) -> Vec<Kind> {
        let mut kinds = vec![Kind::Field];
        if self.time.is_none() && run.times.len() >= FEWEST_FRAMES && !self.svg {
            kinds.push(Kind::Animation);
        }
        // Limits suit only one quantity.
        if self.limits.is_none() {
            kinds.extend([Kind::Series, Kind::Spectra, Kind::Flux, Kind::Profiles]);
        }
        kinds
    }

    /// The fields to draw: all, the one that `--field` names, or the components of that vector.
    fn fields<'a>(&self, run: &'a Recording) -> Vec<&'a String> {
        let Some(wanted) = &self.field else {
            return run.fields.iter().collect();
        };
        let find = |name: &str| names::position(&run.fields, name).map(|index| &run.fields[index]);
        if let Some(field) = find(wanted) {
            return vec![field];
        }
        let components: Option<Vec<_>> = AXIS_NAMES[..run.coordinates.len()]
            .iter()
            .map(|axis| find(&format!("{wanted}{axis}")))
            .collect();
        components.unwrap_or_default()
    }

    /// The pictures of one kind, which are none if the run holds nothing of it.
    fn pictures<'a>(&self, run: &'a Recording, kind: Kind) -> Result<Vec<Picture<'a>>> {
        let time = self.time;
        if kind == Kind::Profiles {
            let mut profiles = run.profiles()?;
            if let Some(wanted) = &self.field {
                profiles.retain(|(name, _)| name == wanted);
            }
            let picture = |(name, axes)| Picture::Profile { name, axes, time };
            return Ok(profiles.into_iter().map(picture).collect());
        }
        if kind == Kind::Series && !run.series()?.curves.is_empty() {
            return Ok(vec![Picture::Series]);
        }
        if run.times.is_empty() {
            return Ok(Vec::new());
        }
        let snapshot = self.snapshot(run)?;
        let has = |group: &str| Ok::<_, Error>(!run.shells(group, snapshot)?.curves.is_empty());
        Ok(match kind {
            Kind::Field => {
                let views = self.views(run, snapshot)?.into_iter();
                views.map(|view| Picture::Field { view, time }).collect()
            }
            Kind::Animation => {
                let views = self.views(run, snapshot)?.into_iter();
                views.map(Picture::Animation).collect()
            }
            Kind::Spectra if has(SPECTRA)? => vec![Picture::Spectra { snapshot }],
            Kind::Flux if has(FLUX)? => vec![Picture::Flux { snapshot }],
            _ => Vec::new(),
        })
    }

    fn views<'a>(&self, run: &'a Recording, snapshot: usize) -> Result<Vec<View<'a>>> {
        let mut views = Vec::new();
        for field in self.fields(run) {
            let mut part = self.part;
            if run.is_complex(field)? && part.is_none() {
                // A wave's modulus does not show its shape, as the real part of a mode does.
                let is_mode = run
                    .caption
                    .as_ref()
                    .is_some_and(|caption| caption.contains("mode"));
                part = Some(if is_mode { Part::Re } else { Part::Abs });
            }
            let cuts = cuts::choose(self.slice.as_deref(), run, field, snapshot)?;
            views.push(View { field, part, cuts });
        }
        Ok(views)
    }

    /// The snapshot nearest `--time`, or else the last.
    fn snapshot(&self, run: &Recording) -> Result<usize> {
        let first = run.times[0];
        let last = run.times[run.times.len() - 1];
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
        Ok(nearest(&run.times, wanted))
    }
}
