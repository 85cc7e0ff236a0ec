//! The tables [operator] and [boundary], and whether a case needs sparse matrices.

use super::conditions;
use super::fields::{formulas, per_field};
use super::forcing::is_band;
use super::section::{Entry, Section};
use super::tree::Value;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::fields::Unknown;
use crate::equation::operator::{LinearCoefficients, Operator, WallValue};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::ranks::Ranks;
use crate::sparse::exponential::Accuracy;

/// The first and the last wall along each axis.
const SIDES: [[&str; 2]; 2] = [["left", "right"], ["bottom", "top"]];

/// `None` if the FFT can diagonalise L. If the scheme `lags` its velocity, `is_advected` tells
/// whether it has one to lag.
pub(super) fn read(
    root: &Section<'_>,
    ranks: Ranks,
    grid: &Grid,
    scope: &mut Scope,
    [lags, is_advected]: [bool; 2],
    warnings: &mut Vec<String>,
) -> Result<Option<Operator>> {
    if grid.has_spectral_walls() {
        warnings.extend(conditions::refuse_others(root, grid, is_advected)?);
        return conditions::read(root, grid, scope).map(|()| None);
    }
    let (table, domain, walls) = (
        root.section("operator")?,
        root.section("domain")?,
        wall_values(root, grid, scope)?,
    );
    let basis = table
        .get("basis")
        .map(|entry| entry.choice("basis", &[("fourier", false), ("wavelet", true)]))
        .transpose()?;
    let (has_wavelets, parts) = (basis == Some(true), scope.fields.parts());
    let mut accuracy = Accuracy::default_for(
        parts * grid.points(),
        parts,
        has_wavelets,
        grid.axes.len() == 1 && !grid.has_walls(),
    );
    if let Some(entry) = table.get("tolerance") {
        accuracy.tolerance = entry.positive(scope)?;
        accuracy
            .fault()
            .map_or(Ok(()), |fault| Err(entry.error(fault)))?;
    }
    if let Some(entry) = table.get("max_fill") {
        accuracy.most_fill = entry.whole(scope, 1..=limits::UNKNOWNS as u64)? as f64;
    }
    let idle = |entry: Entry<'_>, without: &str| {
        format!(
            "{}: `{}` does nothing without {without}",
            entry.place(),
            entry.key
        )
    };
    warnings.extend(
        table
            .get("order")
            .filter(|_| !grid.has_walls())
            .map(|entry| idle(entry, "walls")),
    );
    let (cause, asking) = match () {
        () if grid.has_walls() => ("walls", domain.require("boundary", "")?),
        () if has_wavelets => ("the wavelet basis", table.require("basis", "")?),
        () if is_advected => (
            "`advect` under local-implicit",
            root.section("time")?.require("scheme", "")?,
        ),
        () => {
            let keys = ["tolerance", "max_fill"]
                .into_iter()
                .filter_map(|key| table.get(key));
            warnings
                .extend(keys.map(|entry| idle(entry, "walls or `operator.basis = \"wavelet\"`")));
            return Ok(None);
        }
    };
    let refuse = |entry: &Entry<'_>, what: &str| {
        Err(entry.place().error(format!(
            "{what} is not offered with {cause}, where L is a sparse matrix"
        )))
    };
    if ranks.count() > 1 {
        return refuse(&asking, "a run on several ranks");
    }
    if grid.axes.len() > 2 {
        return refuse(&asking, "3D");
    }
    if parts * grid.points() > limits::UNKNOWNS {
        let cause = format!(
            "makes {} unknowns, past the limit of {} with {cause}",
            parts * grid.points(),
            limits::UNKNOWNS
        );
        return Err(domain.require("size", "")?.error(cause));
    }
    let dealiases = |entry: &Entry<'_>| entry.choice("", &[("2/3", ()), ("1/2", ())]).is_ok();
    if let Some(entry) = domain.get("dealias").filter(dealiases) {
        warnings.push(format!(
            "{}: with {cause} N is evaluated on the grid, and is not dealiased",
            entry.place()
        ));
    }
    let others = [
        (
            root.section("equation")?
                .get("solenoidal")
                .filter(|entry| !entry.items().is_empty()),
            "a solenoidal field, which needs `project` or \"walls\" in `domain.boundary`,",
        ),
        (root.get("filter"), "a [filter]"),
        (
            root.section("forcing")?
                .iter()
                .map(|(_, entry)| entry)
                .find(is_band),
            "forcing in a band of wavenumbers",
        ),
    ];
    if let Some((entry, what)) = others
        .into_iter()
        .find_map(|(entry, what)| Some((entry?, what)))
    {
        return refuse(&entry, what);
    }
    let linear_coefficients = match basis {
        _ if lags => LinearCoefficients::Lagged,
        Some(false) => LinearCoefficients::Constant,
        _ => LinearCoefficients::Fixed,
    };
    Ok(Some(Operator {
        has_wavelets,
        linear_coefficients,
        accuracy,
        walls,
    }))
}

/// A field's value serves all its walls, unless it is a table with one for an axis or for a side.
fn wall_values(root: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<Vec<WallValue>> {
    let (mut values, has_walls) = (Vec::new(), |axis: &usize| {
        grid.axes
            .get(*axis)
            .is_some_and(|axis| axis.walls().is_some())
    });
    let axes: Vec<usize> = (0..SIDES.len()).filter(has_walls).collect();
    let is_condition = |(name, entry): &(&str, Entry<'_>)| {
        scope.fields.find("", name).is_err()
            && entry
                .items()
                .iter()
                .any(|own| own.text().is_ok_and(|text| text.content.contains('=')))
    };
    if let Some((_, entry)) = root.section("boundary")?.iter().find(is_condition) {
        return Err(
            entry.error("has the conditions at a wall, which need \"walls\" in `domain.boundary`")
        );
    }
    for (field, entry) in per_field(root, "boundary", &scope.fields)? {
        if !grid.has_walls() {
            return Err(entry.error(
                "is the value on a wall, and every axis is periodic; set `domain.boundary`",
            ));
        }
        let table = matches!(entry.item.value, Value::Table(_))
            .then(|| entry.section())
            .transpose()?;
        let keys: Vec<&str> = axes
            .iter()
            .flat_map(|&axis| [AXIS_NAMES[axis], SIDES[axis][0], SIDES[axis][1]])
            .collect();
        table.iter().try_for_each(|table| table.allow(&keys))?;
        for (axis, side) in axes.iter().flat_map(|&axis| [(axis, 0), (axis, 1)]) {
            let own = table.as_ref().map_or(Some(entry.clone()), |table| {
                table.get(SIDES[axis][side]).or(table.get(AXIS_NAMES[axis]))
            });
            own.into_iter().try_for_each(|own| {
                on_wall(&own, &field, [axis, side], scope).map(|own| values.extend(own))
            })?;
        }
    }
    let rates = rates_on_walls(&values, scope)?;
    values.extend(rates);
    Ok(values)
}

/// The wall values of each `u_t` that has none, from those `given` for u.
fn rates_on_walls(given: &[WallValue], scope: &mut Scope) -> Result<Vec<WallValue>> {
    let mut rates = Vec::new();
    for value in given
        .iter()
        .filter(|own| scope.graph.traits(own.node).on_time)
        .collect::<Vec<_>>()
    {
        let is_given = |part: &usize| {
            given
                .iter()
                .any(|own| (own.part, own.axis, own.side) == (*part, value.axis, value.side))
        };
        let Some(part) = scope.rate_part(value.part).filter(|part| !is_given(part)) else {
            continue;
        };
        let node = scope.graph.rate_of_formula(value.node).ok_or_else(|| {
            let name = &scope.fields.part_names[part];
            value.place.error(format!(
                "`{}` may jump in time, so give its rate of change in `boundary.{name}`",
                value.key
            ))
        })?;
        rates.push(WallValue {
            part,
            node,
            ..value.clone()
        });
    }
    Ok(rates)
}

fn on_wall(
    entry: &Entry<'_>,
    field: &Unknown,
    [axis, side]: [usize; 2],
    scope: &mut Scope,
) -> Result<Vec<WallValue>> {
    let nodes = formulas(entry, field)?
        .into_iter()
        .map(|(text, own)| scope.known_functions(&text, &own));
    let value = |(part, node)| WallValue {
        part,
        axis,
        side,
        node,
        rate: None,
        key: entry.key.clone(),
        place: entry.place().clone(),
    };
    Ok(field
        .parts
        .clone()
        .zip(nodes.collect::<Result<Vec<_>>>()?.concat())
        .map(value)
        .collect())
}
