//! What a run writes, and where: the tables [output] and [diagnostics].

use std::path::PathBuf;

use super::section::{Entry, Section};
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::diagnostic::{Derived, Diagnostic, Measure};
use crate::equation::interval::Interval;
use crate::equation::quadratic::Shells;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::precision::Precision;
use crate::storage::format::{DIAGNOSTICS, ENSEMBLE, FIELDS, FLUX, MEMBER, SPECTRA, WEIGHTS};
use crate::text::format::number;
use crate::text::{Place, names};

pub(super) const PRECISIONS: [(&str, Precision); 2] =
    [("f32", Precision::F32), ("f64", Precision::F64)];

/// In a box this much longer than wide, the default shells hide the large scales.
const ELONGATED: f64 = 4.0;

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

/// Under step control, Δt is one of them.
pub(super) fn diagnostics(
    root: &Section<'_>,
    scope: &mut Scope,
    is_controlled: bool,
) -> Result<Vec<Diagnostic>> {
    let (table, mut diagnostics) = (root.section(DIAGNOSTICS)?, Vec::new());
    for (name, entry) in table.iter() {
        if !names::is_name(name)
            || ["t", "k"].contains(&name)
            || (name == MEMBER && root.get(ENSEMBLE).is_some())
        {
            return Err(entry.error(
                "cannot name a diagnostic; use letters, digits and `_`, and not the name of an \
                 axis",
            ));
        }
        scope.add_diagnostic(name, entry.text()?)?;
    }
    for (name, entry) in table.iter() {
        if scope.is_varied() {
            break;
        }
        diagnostics.push(scope.diagnostic(name, entry.text()?)?);
    }
    if is_controlled && table.get("step").is_none() {
        diagnostics.push(Diagnostic {
            name: "step".to_owned(),
            place: table.place,
            measure: Measure::Step,
        });
    }
    Ok(diagnostics)
}

/// Takes out those that sparse matrices cannot give, and says which. A preset may have brought
/// them.
pub(super) fn drop_budgets(diagnostics: &mut Vec<Diagnostic>, grid: &Grid) -> Option<String> {
    let is_lost = |diagnostic: &mut Diagnostic| {
        !diagnostic.has_series()
            || (grid.has_walls()
                && diagnostic
                    .has(|own| matches!(own, Measure::Dissipation(_) | Measure::Injection(_))))
    };
    let lost: Vec<Diagnostic> = diagnostics.extract_if(.., is_lost).collect();
    let names: Vec<&str> = lost
        .iter()
        .map(|diagnostic| diagnostic.name.as_str())
        .collect();
    let cause = if grid.has_walls() {
        "budgets are not offered with walls"
    } else {
        "a flux is not offered where L is a sparse matrix"
    };
    Some(format!(
        "{}: {cause}, so the output has no {}",
        lost.first()?.place,
        names.join(", ")
    ))
}

impl Output {
    /// `system` is where the fields get their names.
    pub(super) fn read(
        root: &Section<'_>,
        scope: &mut Scope,
        (grid, precision): (&Grid, Precision),
        diagnostics: &[Diagnostic],
        system: &Place,
    ) -> Result<Self> {
        let table = root.section("output")?;
        let mut own = grid.clone();
        for (axis, entry) in own.axes.iter_mut().zip(
            table
                .get("size")
                .map_or(Ok(Vec::new()), |entry| entry.per_axis(grid.axes.len()))?,
        ) {
            axis.size -=
                axis.intervals() - entry.whole(scope, 2..=axis.intervals() as u64)? as usize;
        }
        super::domain::space_evenly(&table, &mut own)?;
        let level = |entry: Entry<'_>| match entry.switch() {
            Ok(is_on) => Ok(4 * u8::from(is_on)),
            Err(_)
                if entry
                    .choice("", &["gzip", "zlib", "deflate"].map(|name| (name, ())))
                    .is_ok() =>
            {
                Ok(4)
            }
            Err(_) if entry.choice("", &[("none", ())]).is_ok() => Ok(0),
            Err(_) => (entry.whole(scope, 0..=9).map(|level| level as u8))
                .map_err(|_| entry.error("must be true, false, \"gzip\", or a level from 0 to 9")),
        };
        let compression = table
            .get("compression")
            .map(level)
            .transpose()?
            .filter(|&level| level > 0);

        let mut taken = vec![DIAGNOSTICS, SPECTRA];
        taken.extend(
            diagnostics
                .iter()
                .any(|diagnostic| !diagnostic.has_series())
                .then_some(FLUX),
        );
        taken.extend(table.get("fields_every").map(|_| FIELDS));
        taken.extend(
            grid.wall_axes()
                .into_iter()
                .filter(|_| grid.has_spectral_walls())
                .map(|axis| WEIGHTS[axis]),
        );
        taken.extend(root.get(ENSEMBLE).iter().flat_map(|_| [ENSEMBLE, MEMBER]));
        if let Some(name) = scope
            .fields
            .scalar_names
            .iter()
            .find(|name| taken.contains(&name.as_str()))
        {
            return Err(system.error(format!(
                "the output file has a group called `{name}`; give this field another name"
            )));
        }
        taken.extend(AXIS_NAMES.into_iter().chain(["t"]));
        let mut derived: Vec<Derived> = Vec::new();
        for (name, entry) in table.section(FIELDS)?.iter() {
            for field in scope.derived(name, &entry.formula()?)? {
                let mut fields = scope
                    .fields
                    .scalar_names
                    .iter()
                    .chain(derived.iter().map(|other| &other.name));
                if !names::is_name(name) {
                    return Err(entry.error("cannot name a field; use letters, digits and `_`"));
                } else if taken.contains(&field.name.as_str())
                    || fields.any(|other| *other == field.name)
                {
                    return Err(entry.error(format!(
                        "would be `{}` in the output file, which has that already",
                        field.name
                    )));
                }
                derived.push(field);
            }
        }
        if let Some(entry) = table.get("fields_every").filter(|_| derived.is_empty()) {
            return Err(entry.error("is the cadence of [output.fields], and there are none"));
        }
        Ok(Self {
            path: table.get("path").map(|entry| path(&entry)).transpose()?,
            precision: table
                .get("dtype")
                .map_or(Ok(precision), |entry| entry.choice("dtype", &PRECISIONS))?,
            grid: own,
            compression,
            derived,
            shells: shells(&table, grid, scope)?,
        })
    }
}

/// The spacings of the wavenumbers along the periodic axes.
fn spacings(grid: &Grid) -> Interval {
    Interval::around(
        grid.axes
            .iter()
            .filter(|axis| axis.is_periodic())
            .map(|axis| axis.fundamental()),
    )
}

/// By default they are as wide as the largest spacing, so that none is empty.
fn shells(table: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<Shells> {
    let Some(entry) = table.get("shell_width") else {
        return Ok(Shells {
            width: spacings(grid).high,
        });
    };
    let has_spectra = grid.has_spectral_walls() && !grid.periodic_axes().is_empty();
    match (
        Shells {
            width: entry.positive(scope)?,
        },
        if has_spectra {
            grid.horizontal().modes
        } else {
            grid.modes(1)
        },
    ) {
        (_, modes) if modes.is_nodal() => {
            Err(entry.error("is that of the spectra, and a run with these walls has none"))
        }
        (shells, modes) if shells.count(&modes) as f64 > limits::SHELLS => {
            Err(entry.error(format!(
                "makes more shells than the limit of {}",
                number(limits::SHELLS)
            )))
        }
        (shells, _) => Ok(shells),
    }
}

pub(super) fn shell_warning(
    root: &Section<'_>,
    grid: &Grid,
    diagnostics: &[Diagnostic],
) -> Result<Option<String>> {
    let (Interval { low, high }, domain) = (spacings(grid), root.section("domain")?);
    let has_shells = diagnostics
        .iter()
        .any(|own| own.has_spectrum() || !own.has_series());
    let is_needed = has_shells
        && high > ELONGATED * (1.0 + 1e-9) * low
        && root.section("output")?.get("shell_width").is_none();
    Ok(domain.get("length").filter(|_| is_needed).map(|entry| {
        format!(
            "{}: the shells of the spectra are {} wide, so the {} longest waves of this long box \
             fall in one with the mean. Set output.shell_width = {} to tell them apart",
            entry.place(),
            number(high),
            (high / low / 2.0 - 1e-9).floor(),
            number(low)
        )
    }))
}

fn path(entry: &Entry<'_>) -> Result<(PathBuf, Place)> {
    let path = &*entry.text()?.content;
    if path.is_empty()
        || path.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER)
    {
        return Err(
            entry.error("is empty, or holds a control character or bytes that are not UTF-8")
        );
    }
    Ok((path.into(), entry.place().clone()))
}
