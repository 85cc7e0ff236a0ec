//! The table [boundary] between spectral walls, and the keys that do not go with such walls.

use crate::basis::{AXIS_NAMES, Grid};
use crate::case::fields::{forcing, kinds};
use crate::case::tree::{Entry, Section, Value};
use crate::equation::lowering::scope::Scope;
use crate::error::{Error, Result};
use crate::text::names;

/// A key of [boundary], and the walls that it stands for.
struct WallKey {
    name: String,
    axis: usize,
    /// Side 0 is at the lower end of the axis, and side 1 at the upper end.
    sides: &'static [usize],
}

fn wall_keys(dimensions: usize) -> Vec<WallKey> {
    let mut keys = Vec::new();
    let mut add = |name: &str, axis, sides: &'static [usize]| {
        let name = name.to_owned();
        keys.push(WallKey { name, axis, sides });
    };
    for (axis, name) in AXIS_NAMES[..dimensions].iter().enumerate() {
        add(name, axis, &[0, 1]);
        add(&format!("{name}_min"), axis, &[0]);
        add(&format!("{name}_max"), axis, &[1]);
    }
    add("left", 0, &[0]);
    add("right", 0, &[1]);
    add("bottom", dimensions - 1, &[0]);
    add("top", dimensions - 1, &[1]);
    keys
}

/// Gives `scope` the conditions. Those of an axis and those of one of its walls add up.
pub(super) fn read(root: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<()> {
    let keys = wall_keys(grid.axes.len());
    for (name, entry) in root.section("boundary")?.iter() {
        let Some(key) = keys.iter().find(|key| key.name == name) else {
            return Err(unknown_wall(name, &entry, &keys, grid, scope));
        };
        if grid.axes[key.axis].is_periodic() {
            return Err(entry.error(format!(
                "is a wall of {}, which is periodic; set `domain.boundary`",
                AXIS_NAMES[key.axis]
            )));
        }
        for condition in entry.items() {
            let Value::Text(text) = &condition.item.value else {
                let cause = "must be a condition in quotes, such as \"u = 0\", or a list of them";
                return Err(condition.error(cause));
            };
            for &side in key.sides {
                scope.add_conditions(text, [key.axis, side])?;
            }
        }
    }
    Ok(())
}

fn unknown_wall(
    name: &str,
    entry: &Entry<'_>,
    keys: &[WallKey],
    grid: &Grid,
    scope: &Scope,
) -> Error {
    if scope.fields.find("", name).is_ok() {
        let axis = AXIS_NAMES[grid.wall_axes()[0]];
        return entry.error(format!(
            "names a field, and with \"walls\" each key is a wall; write such as `{axis} = \
             \"{name} = 0\"`"
        ));
    }
    let walls = keys
        .iter()
        .filter(|key| !grid.axes[key.axis].is_periodic())
        .map(|key| key.name.as_str());
    entry.place().error(names::unknown("wall", name, walls))
}

/// Refuses each key that asks for what spectral walls do not offer. `has_implicit_advection` says
/// whether the scheme would take a term in `advect` implicitly.
pub(super) fn refuse_unsupported(
    root: &Section<'_>,
    grid: &Grid,
    has_implicit_advection: bool,
) -> Result<()> {
    if let Some(entry) = kinds::solenoidal_entry(root)? {
        if grid.axes.len() == 1 {
            return Err(entry.error(
                "needs a periodic axis beside the one with walls; in 1D such a field is zero across \
                 them. For a flow along them, list it under `vector`",
            ));
        }
        let walled_axes = grid.wall_axes().len();
        if walled_axes > 1 {
            return Err(entry.error(format!(
                "takes walls on one axis only, and {walled_axes} have them: flow in a closed box \
                 or a duct, such as a lid-driven cavity, is not offered"
            )));
        }
    }
    let refuse = |entry: Entry<'_>, what: &str| {
        let message = format!("{what} is not offered with spectral walls");
        Err(entry.place().error(message))
    };
    if let Some(entry) = root.get("filter") {
        return refuse(entry, "a [filter]");
    }
    if let Some(entry) = forcing::first_band(root)? {
        return refuse(entry, "forcing in a band of wavenumbers");
    }
    if let Some(entry) = root.section("operator")?.get("basis")
        && !entry.is_word("fourier")
    {
        return refuse(entry, "another `operator.basis`");
    }
    if has_implicit_advection && let Some(entry) = root.section("time")?.get("scheme") {
        return refuse(entry, "`advect` under local-implicit");
    }
    Ok(())
}
