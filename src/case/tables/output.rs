//! The table [output]: what a run writes, and where.

use std::path::PathBuf;

use super::shells;
use crate::basis::{AXIS_NAMES, Grid};
use crate::case::domain::space_evenly;
use crate::case::tree::{Entry, Section};
use crate::equation::algebra::shells::Shells;
use crate::equation::lowering::diagnostic::{Derived, Diagnostic};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::model::DiscretisationKind;
use crate::precision::Precision;
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, MEMBER, SPECTRA, WEIGHTS};
use crate::text::{Place, names};

pub(crate) const PRECISIONS: [(&str, Precision); 2] =
    [("f32", Precision::F32), ("f64", Precision::F64)];

const DEFAULT_DEFLATE_LEVEL: u8 = 4;
const NAMES_OF_DEFLATE: [&str; 3] = ["gzip", "zlib", "deflate"];

#[derive(Clone)]
pub(crate) struct Output {
    pub path: Option<(PathBuf, Place)>,
    pub precision: Precision,
    /// The case's grid, or a coarser one on the same box.
    pub grid: Grid,
    /// The level of deflate.
    pub compression: Option<u8>,
    pub derived: Vec<Derived>,
    pub shells: Shells,
}

impl Output {
    /// The case has this `grid` and this `precision`. Its fields get their names at `system_place`.
    pub(in crate::case) fn read(
        root: &Section<'_>,
        scope: &mut Scope,
        grid: &Grid,
        precision: Precision,
        diagnostics: &[Diagnostic],
        system_place: &Place,
    ) -> Result<Self> {
        let table = root.section("output")?;
        let output_grid = read_grid(&table, grid, scope)?;
        let level = table.optional("compression", |entry| deflate_level(entry, scope))?;

        let groups = group_names(root, &table, grid, diagnostics);
        for name in &scope.fields.scalar_names {
            if groups.contains(&name.as_str()) {
                return Err(system_place.error(format!(
                    "the output file has a group called `{name}`; give this field another name"
                )));
            }
        }
        let derived = read_derived(&table, &groups, scope)?;
        let path = table.optional("path", read_path)?;
        let dtype = table.optional("dtype", |entry| entry.choice("dtype", &PRECISIONS))?;
        Ok(Self {
            path,
            precision: dtype.unwrap_or(precision),
            grid: output_grid,
            compression: level.filter(|&level| level > 0),
            derived,
            shells: shells::read(&table, grid, scope)?,
        })
    }
}

/// The grid of the snapshots, which may be coarser than the `given` one, or evenly spaced.
fn read_grid(table: &Section<'_>, given: &Grid, scope: &mut Scope) -> Result<Grid> {
    let mut grid = given.clone();
    if let Some(sizes) = table.get("size") {
        for (axis, size) in grid.axes.iter_mut().zip(sizes.per_axis(given.axes.len())?) {
            let intervals = size.whole(scope, 2..=axis.intervals() as u64)? as usize;
            axis.size -= axis.intervals() - intervals;
        }
    }
    space_evenly(table, &mut grid)?;
    Ok(grid)
}

/// Level 0 means no compression.
fn deflate_level(entry: &Entry<'_>, scope: &mut Scope) -> Result<u8> {
    if entry.is_word("true") || NAMES_OF_DEFLATE.iter().any(|name| entry.is_word(name)) {
        return Ok(DEFAULT_DEFLATE_LEVEL);
    }
    if entry.is_word("false") || entry.is_word("none") {
        return Ok(0);
    }
    match entry.whole(scope, 0..=9) {
        Ok(level) => Ok(level as u8),
        Err(_) => Err(entry.error("must be true, false, \"gzip\", or a level from 0 to 9")),
    }
}

/// The names at the top of the output file, other than those of fields and axes.
fn group_names(
    root: &Section<'_>,
    table: &Section<'_>,
    grid: &Grid,
    diagnostics: &[Diagnostic],
) -> Vec<&'static str> {
    let mut names = vec![DIAGNOSTICS, SPECTRA];
    if diagnostics
        .iter()
        .any(|diagnostic| !diagnostic.has_series())
    {
        names.push(FLUX);
    }
    if table.has("fields_every") {
        names.push(FIELDS);
    }
    match DiscretisationKind::of_grid(grid) {
        DiscretisationKind::Galerkin => {
            names.extend(grid.wall_axes().into_iter().map(|axis| WEIGHTS[axis]));
        }
        DiscretisationKind::Fourier
        | DiscretisationKind::PeriodicDifferences
        | DiscretisationKind::WallDifferences => {}
    }
    if root.has(ENSEMBLE) {
        names.extend([ENSEMBLE, MEMBER]);
    }
    names
}

/// The fields of [output.fields]. None may be named as a field, an axis or one of the `groups`.
fn read_derived(table: &Section<'_>, groups: &[&str], scope: &mut Scope) -> Result<Vec<Derived>> {
    let mut derived: Vec<Derived> = Vec::new();
    for (name, entry) in table.section(FIELDS)?.iter() {
        for field in scope.derived(name, &entry.formula()?)? {
            if !names::is_name(name) {
                return Err(entry.error("cannot name a field; use letters, digits and `_`"));
            }
            let is_taken = groups.contains(&field.name.as_str())
                || AXIS_NAMES.contains(&field.name.as_str())
                || field.name == "t"
                || scope.fields.scalar_names.contains(&field.name)
                || derived.iter().any(|earlier| earlier.name == field.name);
            if is_taken {
                return Err(entry.error(format!(
                    "would be `{}` in the output file, which has that already",
                    field.name
                )));
            }
            derived.push(field);
        }
    }
    if derived.is_empty()
        && let Some(entry) = table.get("fields_every")
    {
        return Err(entry.error("is the cadence of [output.fields], and there are none"));
    }
    Ok(derived)
}

fn read_path(entry: &Entry<'_>) -> Result<(PathBuf, Place)> {
    let path = &*entry.text()?.content;
    if path.is_empty()
        || path.contains(char::is_control)
        || path.contains(char::REPLACEMENT_CHARACTER)
    {
        let cause = "is empty, or holds a control character or bytes that are not UTF-8";
        return Err(entry.error(cause));
    }
    Ok((path.into(), entry.place().clone()))
}
