//! The flags that the commands on a case share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};

use super::console;
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::case::builder::CaseBuilder;
use crate::case::presets::Preset;
use crate::error::{Error, Result};
use crate::limits;
use crate::scheme::Scheme;
use crate::text::Place;

/// A message shows at most so many characters of a `--set`.
const SHOWN_CHARACTERS: usize = 60;

#[derive(clap::Args)]
pub(super) struct CaseFlags {
    /// A case file, the name of a preset, or a run's file for the case in it
    pub case: PathBuf,
    /// Where to run; `auto` takes a hardware GPU that proves right and faster in a trial, else the
    /// CPU
    #[arg(long, value_parser = backend_parser())]
    pub backend: Option<Backend>,
    /// Replace the case's precision
    #[arg(long, value_parser = ["f32", "f64"])]
    precision: Option<String>,
    /// The most CPU threads to use [default: one a core]
    #[arg(long, value_name = "N", value_parser = threads_parser())]
    threads: Option<usize>,
    /// Use the GPU adapter whose name holds this text
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
    /// Set a key of the case, such as time.step=1e-3; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

#[derive(clap::Args)]
pub(super) struct ReportFlags {
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Print no progress
    #[arg(long, short)]
    pub quiet: bool,
}

fn threads_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=limits::THREADS as u64)
}

fn backend_parser() -> impl TypedValueParser<Value = Backend> {
    PossibleValuesParser::new(["auto", "gpu", "cpu"]).map(|name| match name.as_str() {
        "gpu" => Backend::Gpu,
        "cpu" => Backend::Cpu,
        _ => Backend::Auto,
    })
}

impl CaseFlags {
    pub fn builder(&self) -> Result<CaseBuilder> {
        self.changed(source(&self.case)?)
    }

    /// A `builder` with the changes that the flags ask for.
    pub fn changed(&self, mut builder: CaseBuilder) -> Result<CaseBuilder> {
        for assignment in &self.set {
            let shown: String = assignment.chars().take(SHOWN_CHARACTERS).collect();
            let place =
                Place::new(&format!("--set {}", shown.escape_debug()).replace("\\\"", "\""));
            let (key, value) = assignment
                .split_once('=')
                .ok_or_else(|| place.error("this must be KEY=VALUE, such as time.step=1e-3"))?;
            builder = builder.set_from(key, value, &place);
        }
        if let Some(precision) = &self.precision {
            builder = builder.set("precision", precision);
        }
        Ok(builder)
    }

    /// The case, for a command that runs it.
    pub fn load(&self) -> Result<Case> {
        let case = self.builder()?.build()?;
        case.require_runnable()?;
        Ok(case)
    }

    /// `default` serves when no back end is named.
    pub fn options(&self, default: Backend) -> Options {
        Options {
            backend: self.backend.unwrap_or(default),
            threads: self.threads,
            adapter: self.adapter.clone(),
        }
    }
}

/// The case that a `path` names. A file of that name comes before a preset, and a preset comes
/// before a file with `.toml` added.
fn source(path: &Path) -> Result<CaseBuilder> {
    let is_bare = path.extension().is_none() && path.components().count() == 1;
    if is_bare
        && (!path.exists() || path.is_dir())
        && let Some(name) = path.to_str()
    {
        let case_file = path.with_extension("toml");
        return match Preset::named(name) {
            Ok(_) => CaseBuilder::from_preset(name),
            Err(_) if case_file.is_file() => CaseBuilder::from_file(&case_file),
            Err(error) => Err(Error::input(format!(
                "there is no case file of that name, and {error}"
            ))),
        };
    }
    let case_file = path.with_added_extension("toml");
    if !path.is_file() && case_file.is_file() {
        return CaseBuilder::from_file(&case_file);
    }
    CaseBuilder::from_file(path)
}

impl ReportFlags {
    pub fn note(&self, line: impl std::fmt::Display) {
        if !self.quiet {
            console::log(line);
        }
    }

    /// Says so if a `case` will be slow to start, because it needs the exponential of a large
    /// sparse L.
    pub fn note_slow_start(&self, case: &Case) {
        const SLOW_POINTS: usize = 2500;
        let grid = case.grid();
        let is_large = grid.axes.len() > 1 && grid.points() > SLOW_POINTS;
        let is_sparse = case.model().discretisation.is_sparse();
        if is_large && is_sparse && case.evolution().has_exponentials() {
            self.note(
                "making exp(LΔt), which is slow on a large 2D grid; a scheme that solves with L, \
                 such as sbdf3, starts at once",
            );
        }
    }
}

/// The schemes of these names, each once.
pub(super) fn schemes_named(names: &[String]) -> Result<Vec<Scheme>> {
    let mut schemes: Vec<Scheme> = Vec::new();
    for name in names {
        let scheme = Scheme::named(name).map_err(Error::input)?;
        if schemes.iter().all(|other| other.name() != scheme.name()) {
            schemes.push(scheme);
        }
    }
    Ok(schemes)
}
