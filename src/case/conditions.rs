//! The table [boundary] between spectral walls, and the keys that do not go with them.

use super::forcing::is_band;
use super::section::{Entry, Section};
use super::tree::Value;
use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::text::names;

/// Each key, with its axis and its sides.
fn keys(dimensions: usize) -> Vec<(String, usize, &'static [usize])> {
    let sides: [(&str, &[usize]); 3] = [("", &[0, 1]), ("_min", &[0]), ("_max", &[1])];
    let by_axis = (0..dimensions)
        .flat_map(|axis| sides.map(|(end, own)| (format!("{}{end}", AXIS_NAMES[axis]), axis, own)));
    let last = dimensions - 1;
    let by_word = [
        ("left", 0, 1),
        ("right", 0, 2),
        ("bottom", last, 1),
        ("top", last, 2),
    ];
    by_axis
        .chain(by_word.map(|(word, axis, side)| (word.to_owned(), axis, sides[side].1)))
        .collect()
}

/// Gives `scope` the conditions. Those of an axis and those of one of its walls add up.
pub(super) fn read(root: &Section<'_>, grid: &Grid, scope: &mut Scope) -> Result<()> {
    let keys = keys(grid.axes.len());
    for (name, entry) in root.section("boundary")?.iter() {
        let Some((_, axis, sides)) = keys.iter().find(|key| key.0 == name) else {
            let walls = keys
                .iter()
                .filter(|key| !grid.axes[key.1].is_periodic())
                .map(|key| key.0.as_str());
            let axis = AXIS_NAMES[grid.wall_axes()[0]];
            return Err(match scope.fields.find("", name) {
                Ok(_) => entry.error(format!(
                    "names a field, and with \"walls\" each key is a wall; write such as `{axis} \
                     = \"{name} = 0\"`"
                )),
                Err(_) => entry.place().error(names::unknown("wall", name, walls)),
            });
        };
        if grid.axes[*axis].is_periodic() {
            return Err(entry.error(format!(
                "is a wall of {}, which is periodic; set `domain.boundary`",
                AXIS_NAMES[*axis]
            )));
        }
        for item in entry.items() {
            let Value::Text(text) = &item.item.value else {
                return Err(item
                    .error("must be a condition in quotes, such as \"u = 0\", or a list of them"));
            };
            sides
                .iter()
                .try_for_each(|&side| scope.add_conditions(text, [*axis, side]))?;
        }
    }
    Ok(())
}

/// `is_advected` tells whether the scheme would take a term in `advect` implicitly. Gives the
/// warnings for idle keys.
pub(super) fn refuse_others(
    root: &Section<'_>,
    grid: &Grid,
    is_advected: bool,
) -> Result<Vec<String>> {
    let (operator, walls) = (root.section("operator")?, grid.wall_axes().len());
    if let Some(entry) = root
        .section("equation")?
        .get("solenoidal")
        .filter(|entry| !entry.items().is_empty())
    {
        if grid.axes.len() == 1 {
            return Err(entry.error(
                "needs a periodic axis beside the one with walls; in 1D such a field is zero",
            ));
        } else if walls > 1 {
            return Err(entry.error(format!(
                "takes walls on one axis only, and {walls} have them: flow in a closed box or a \
                 duct, such as a lid-driven cavity, is not offered"
            )));
        }
    }
    let is_wavelet = |entry: &Entry<'_>| entry.choice("", &[("fourier", ())]).is_err();
    let others = [
        (root.get("filter"), "a [filter]"),
        (
            root.section("forcing")?
                .iter()
                .map(|(_, entry)| entry)
                .find(is_band),
            "forcing in a band of wavenumbers",
        ),
        (
            operator.get("basis").filter(is_wavelet),
            "another `operator.basis`",
        ),
        (
            root.section("time")?.get("scheme").filter(|_| is_advected),
            "`advect` under local-implicit",
        ),
    ];
    if let Some((entry, what)) = others
        .into_iter()
        .find_map(|(entry, what)| Some((entry?, what)))
    {
        return Err(entry
            .place()
            .error(format!("{what} is not offered with spectral walls")));
    }
    let idle = |(_, entry): (&str, Entry<'_>)| {
        format!(
            "{}: `{}` does nothing with spectral walls",
            entry.place(),
            entry.key
        )
    };
    Ok(operator.iter().map(idle).collect())
}
