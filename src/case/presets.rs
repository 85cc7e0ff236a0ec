//! The ready cases in `presets/`, and what naming one in `equation.preset` brings.

use super::tree::{Section, Table, Value};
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
        &[$(Preset {
            name: $name,
            text: include_str!(concat!("../../presets/", $name, ".toml")),
            axes: &$axes,
        }),+]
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
        if let Some(preset) = PRESETS.iter().find(|preset| preset.name == name) {
            return Ok(*preset);
        }
        let known = PRESETS.iter().map(|preset| preset.name);
        Err(Error::input(names::unknown("preset", name, known)))
    }

    /// The comment on the first line of the preset's file.
    pub fn summary(&self) -> &'static str {
        let first_line = self.text.lines().next().unwrap_or("");
        first_line.trim_start_matches(['#', ' '])
    }

    pub fn place(&self) -> Place {
        Place::of_preset(self.name)
    }
}

/// Puts the preset's system, parameters, diagnostics and any walls in place of `equation.preset`,
/// so that the tree stands alone. It names the parameters that kept the preset's value.
pub(super) fn expand(
    tree: &mut Table,
    place: &Place,
    warnings: &mut Vec<String>,
) -> Result<Vec<String>> {
    let root = Section::root(tree, place)?;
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
    let preset_tree = Table::parse(preset.text, &preset.place())?;
    let preset_domain = Section::root(&preset_tree, place)?.section("domain")?;
    let axes = preset_domain.require("size", "")?.items().len();
    let example_size = format!("{:?}", vec![256; axes]);
    let size = root.section("domain")?.require("size", &example_size)?;
    if !root.has("forcing")
        && let Some((field, forcing)) = preset_tree.entries(&["forcing"]).first()
    {
        warnings.push(format!(
            "{}: a preset brings its equation and not its forcing, so this run is unforced. Add \
             `{field} = {}` under [forcing], or an empty [forcing] if none is wanted",
            entry.place(),
            forcing.to_toml()
        ));
    }
    // The preset adds keys to these two, so they must be tables.
    root.section("parameters")?;
    root.section("diagnostics")?;
    match &size.item.value {
        Value::List(sizes) if !preset.axes.contains(&sizes.len()) => {
            return Err(size.error(format!("needs {axes} axes for the preset {}", preset.name)));
        }
        Value::List(_) => {}
        _ => tree.set(&["domain", "size"], size.item.repeated(axes))?,
    }
    tree.remove(&["equation", "preset"]);
    fill_in(tree, &preset_tree)
}

/// Copies each key that a `preset` brings, unless the `tree` has it. It gives the names of the
/// parameters among them.
fn fill_in(tree: &mut Table, preset: &Table) -> Result<Vec<String>> {
    let mut brought = vec!["equation", "parameters", "diagnostics"];
    if !preset.entries(&["boundary"]).is_empty() {
        brought.push("domain");
        // The preset's conditions come too, unless the case names the walls in another way.
        let mut given_walls = tree.entries(&["boundary"]).iter();
        if given_walls.all(|(wall, _)| preset.has(&["boundary", wall])) {
            brought.push("boundary");
        }
    }
    let mut defaulted = Vec::new();
    for table in brought {
        for (key, item) in preset.entries(&[table]) {
            if tree.has(&[table, key]) {
                continue;
            }
            tree.set(&[table, key], item.clone())?;
            if table == "parameters" {
                defaulted.push(key.clone());
            }
        }
    }
    Ok(defaulted)
}
