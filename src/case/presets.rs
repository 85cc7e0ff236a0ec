//! The ready cases in `presets/`, and what naming one in `equation.preset` brings.

use super::section::Section;
use super::tree::{Item, Table, Value};
use crate::error::{Error, Result};
use crate::text::{Place, names};

#[derive(Clone, Copy)]
pub(crate) struct Preset {
    pub name: &'static str,
    pub text: &'static str,
    /// The numbers of axes on which its equation is the one that it is named for.
    axes: &'static [usize],
}

macro_rules! presets {
    ($($name:literal in $axes:expr),+ $(,)?) => {
        &[$(Preset { name: $name, text: include_str!(concat!("../../presets/", $name, ".toml")), axes: &$axes }),+]
    };
}

const ANY: [usize; 3] = [1, 2, 3];

pub(crate) const PRESETS: &[Preset] = presets![
    "advection-diffusion" in [2],
    "allen-cahn" in ANY,
    "bbm" in [1],
    "beta-plane" in [2],
    "boussinesq" in [2],
    "burgers" in ANY,
    "cahn-hilliard" in ANY,
    "channel-flow" in [2],
    "complex-ginzburg-landau" in ANY,
    "fisher-kpp" in ANY,
    "forced-turbulence-2d" in [2],
    "forced-turbulence-3d" in [3],
    "gray-scott" in ANY,
    "gross-pitaevskii" in [2],
    "kdv" in ANY,
    "kolmogorov" in [2],
    "kpz" in ANY,
    "kuramoto-sivashinsky" in ANY,
    "kuramoto-sivashinsky-2d" in [2],
    "mhd-2d" in [2],
    "navier-stokes-2d" in [2],
    "navier-stokes-3d" in [3],
    "nonlinear-schrodinger" in ANY,
    "rayleigh-benard" in [2],
    "shallow-water" in [2],
    "sine-gordon" in ANY,
    "surface-quasi-geostrophic" in [2],
    "swift-hohenberg" in ANY,
    "two-layer-quasi-geostrophic" in [2],
];

impl Preset {
    pub fn named(name: &str) -> Result<Self> {
        let found = PRESETS.iter().find(|preset| preset.name == name).copied();
        found.ok_or_else(|| {
            Error::input(names::unknown(
                "preset",
                name,
                PRESETS.iter().map(|preset| preset.name),
            ))
        })
    }

    /// The first line of its file.
    pub fn summary(&self) -> &'static str {
        self.text
            .lines()
            .next()
            .unwrap_or("")
            .trim_start_matches(['#', ' '])
    }

    pub fn place(&self) -> Place {
        Place::of_preset(self.name)
    }
}

/// Puts the preset's system, parameters, diagnostics and any walls in place of `equation.preset`,
/// so that the tree stands alone. Gives the names of the parameters that kept the preset's value.
pub(super) fn expand(
    tree: &mut Table,
    place: &Place,
    warnings: &mut Vec<String>,
) -> Result<Vec<String>> {
    let root = Section::root(&tree.0, place)?;
    let equation = root.section("equation")?;
    let Some(entry) = equation.get("preset") else {
        return Ok(Vec::new());
    };
    if let Some(system) = equation.get("system") {
        return Err(system.error(
            "and `equation.preset` are both given; keep one. `duhamel new PRESET` prints a \
             preset's system",
        ));
    }
    let options: Vec<(&str, Preset)> = PRESETS
        .iter()
        .map(|preset| (preset.name, *preset))
        .collect();
    let preset = entry.choice("preset", &options)?;
    let own = Table::parse(preset.text, &preset.place())?;
    let axes = Section::root(&own.0, place)?
        .section("domain")?
        .require("size", "")?
        .items()
        .len();
    let size = root
        .section("domain")?
        .require("size", &format!("{:?}", vec![256; axes]))?;
    if let Some((field, item)) = own
        .entries("forcing")
        .first()
        .filter(|_| root.get("forcing").is_none())
    {
        warnings.push(format!(
            "{}: a preset brings its equation and not its forcing, so this run is unforced. Add \
             `{field} = {}` under [forcing], or an empty [forcing] if none is wanted",
            entry.place(),
            item.to_toml()
        ));
    }
    root.section("parameters")?;
    root.section("diagnostics")?;
    match &size.item.value {
        Value::List(sizes) if !preset.axes.contains(&sizes.len()) => {
            return Err(size.error(format!("needs {axes} axes for the preset {}", preset.name)));
        }
        Value::List(_) => {}
        _ => tree.set(&["domain", "size"], repeated(size.item, axes))?,
    }

    tree.remove(&["equation", "preset"]);
    let mut defaulted = Vec::new();
    // Walls belong to the problem, unless the case names them in its own way.
    let has_walls = !own.entries("boundary").is_empty();
    let keeps_walls = has_walls
        && tree
            .entries("boundary")
            .iter()
            .all(|(key, _)| own.get(&["boundary", key]).is_some());
    let tables = [
        ("equation", true),
        ("parameters", true),
        ("diagnostics", true),
        ("domain", has_walls),
        ("boundary", keeps_walls),
    ];
    for (table, _) in tables.into_iter().filter(|(_, is_brought)| *is_brought) {
        for (key, item) in own.entries(table) {
            if tree.get(&[table, key]).is_none() {
                tree.set(&[table, key], item.clone())?;
                defaulted.extend((table == "parameters").then(|| key.clone()));
            }
        }
    }
    Ok(defaulted)
}

pub(super) fn repeated(item: &Item, count: usize) -> Item {
    Item {
        place: item.place.clone(),
        value: Value::List(vec![item.clone(); count]),
    }
}
