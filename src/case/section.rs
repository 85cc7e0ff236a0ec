//! Reads typed values out of the tree, with errors that name the key and its line.

use super::tree::{Item, Value};
use crate::equation::scope::Scope;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::{Place, Text, format, names};

/// A value and its dotted key.
#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub key: String,
    pub item: &'a Item,
}

/// A table, which is empty if the case leaves it out.
pub(super) struct Section<'a> {
    name: String,
    pub place: Place,
    entries: &'a [(String, Item)],
}

/// The keys of each table whose keys are fixed. The root's name is empty.
const KEYS: [(&str, &[&str]); 8] = [
    (
        "",
        &[
            "precision",
            "seed",
            "domain",
            "equation",
            "parameters",
            "initial",
            "forcing",
            "time",
            "output",
            "exact",
            "diagnostics",
            "filter",
            "ensemble",
            "operator",
            "boundary",
        ],
    ),
    (
        "domain",
        &[
            "size",
            "length",
            "origin",
            "dealias",
            "truncation",
            "boundary",
        ],
    ),
    (
        "equation",
        &[
            "preset",
            "system",
            "complex",
            "vector",
            "solenoidal",
            "velocity",
        ],
    ),
    (
        "time",
        &[
            "scheme",
            "step",
            "start",
            "end",
            "cfl",
            "tolerance",
            "max_step",
            "min_step",
            "theta",
            "sigma",
            "average_every",
            "iteration_tolerance",
            "max_iterations",
        ],
    ),
    (
        "output",
        &[
            "path",
            "start",
            "every",
            "diagnostics_every",
            "fields",
            "fields_every",
            "dtype",
            "size",
            "grid",
            "compression",
            "shell_width",
        ],
    ),
    ("operator", &["basis", "tolerance", "order", "max_fill"]),
    ("filter", &["strength", "order", "cutoff"]),
    ("ensemble", &["members", "parameters", "interleave"]),
];

/// Keys that ask for what this solver does not do, with what it does instead.
const UNSUPPORTED: [(&[&str], &str); 1] = [(
    &["output.precision"],
    "`precision` belongs above the first table, and `output.dtype` sets that of the file alone",
)];

/// What other solvers call a key, in small letters, and what we do.
const OTHER_NAMES: [(&str, &str); 9] = [
    ("dt timestep time_step deltat", "`time.step`"),
    ("max_dt max_timestep dt_max", "`time.max_step`"),
    (
        "t_end tend tmax t_max t_final stop_time stop_sim_time t_range duration",
        "`time.end`",
    ),
    ("t0 t_start", "`time.start`"),
    (
        "timestepper stepper integrator method solver",
        "`time.scheme`",
    ),
    (
        "n nx ny nz points num_points resolution shape",
        "`domain.size`, with one entry for each axis",
    ),
    (
        "l lx ly lz extent domain_extent",
        "`domain.length`, with one entry for each axis",
    ),
    (
        "bounds",
        "`domain.origin` for the lower end, and `domain.length`",
    ),
    ("sim_dt interval", "`output.every`"),
];

/// Whether any table has a fixed key of this name.
pub(super) fn is_key(name: &str) -> bool {
    KEYS.iter().any(|(_, keys)| keys.contains(&name))
}

impl<'a> Section<'a> {
    pub fn root(entries: &'a [(String, Item)], place: &Place) -> Result<Self> {
        Self {
            name: String::new(),
            place: place.clone(),
            entries,
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        if let Some((_, keys)) = KEYS.iter().find(|(name, _)| *name == self.name) {
            self.allow(keys)?;
        }
        // TOML gives a key at the end of a file to the last table.
        let is_stray = |entry: &Entry<'_>| {
            entry
                .text()
                .is_ok_and(|text| ["f32", "f64"].contains(&&*text.content))
        };
        if let Some(entry) = self
            .get("precision")
            .filter(|entry| !self.name.is_empty() && is_stray(entry))
        {
            return Err(entry.place().error(format!(
                "`precision` belongs above the first table, and not in [{}]",
                self.name
            )));
        }
        match self.entries.get(limits::KEYS) {
            Some((_, item)) => Err(item.place.error(format!(
                "[{}] has more keys than the limit of {}",
                self.name,
                limits::KEYS
            ))),
            None => Ok(self),
        }
    }

    fn dotted(&self, key: &str) -> String {
        if self.name.is_empty() {
            key.to_owned()
        } else {
            format!("{}.{key}", self.name)
        }
    }

    /// Refuses every key but these.
    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        let Some((key, item)) = self
            .entries
            .iter()
            .find(|(key, _)| !keys.contains(&key.as_str()))
        else {
            return Ok(());
        };
        let dotted = self.dotted(key);
        let unsupported = UNSUPPORTED
            .iter()
            .find(|(keys, _)| keys.contains(&dotted.as_str()));
        let home = KEYS.iter().find(|(_, keys)| keys.contains(&key.as_str()));
        let ours = OTHER_NAMES
            .iter()
            .find(|(theirs, _)| theirs.split(' ').any(|own| own.eq_ignore_ascii_case(key)));
        Err(item.place.error(match (unsupported, home) {
            _ if let Some((_, ours)) = ours.filter(|_| !self.name.contains('.')) => {
                format!("unknown key `{dotted}`; write {ours}")
            }
            (Some((_, instead)), _) => format!("`{dotted}` is not supported: {instead}"),
            (_, Some(("", _))) => {
                format!(
                    "unknown key `{dotted}`; `{key}` belongs at the top level, outside [{}]",
                    self.name
                )
            }
            (_, Some((table, _))) => {
                format!("unknown key `{dotted}`; did you mean `{table}.{key}`?")
            }
            _ if self.name.is_empty() => names::unknown("key", key, keys.iter().copied()),
            _ => names::unknown(&format!("[{}] key", self.name), key, keys.iter().copied()),
        }))
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.iter()
            .find(|(own, _)| *own == key)
            .map(|(_, entry)| entry)
    }

    pub fn require(&self, key: &str, example: &str) -> Result<Entry<'a>> {
        let missing = || {
            self.place.error(format!(
                "`{}` is missing; add `{key} = {example}`, say, under [{}]",
                self.dotted(key),
                self.name
            ))
        };
        self.get(key).ok_or_else(missing)
    }

    pub fn section(&self, key: &str) -> Result<Section<'a>> {
        match self.get(key) {
            Some(entry) => entry.section(),
            None => Ok(Section {
                name: self.dotted(key),
                place: self.place.clone(),
                entries: &[],
            }),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a str, Entry<'a>)> {
        self.entries.iter().map(|(key, item)| {
            (
                key.as_str(),
                Entry {
                    key: self.dotted(key),
                    item,
                },
            )
        })
    }
}

impl<'a> Entry<'a> {
    pub fn place(&self) -> &'a Place {
        &self.item.place
    }

    /// "`key` MESSAGE", at the key's line.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        self.place()
            .error(format!("`{}` {message}", self.key.escape_debug()))
    }

    fn wrong_type(&self, wanted: &str) -> Error {
        let found = match self.item.value {
            Value::Integer(_) | Value::Float(_) => "a number",
            Value::Text(_) => "text",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.error(format!("must be {wanted}, not {found}"))
    }

    pub fn section(&self) -> Result<Section<'a>> {
        let Value::Table(table) = &self.item.value else {
            return Err(self.wrong_type("a table"));
        };
        Section {
            name: self.key.clone(),
            place: self.place().clone(),
            entries: &table.0,
        }
        .checked()
    }

    pub fn text(&self) -> Result<&'a Text> {
        if let Value::Text(text) = &self.item.value {
            Ok(text)
        } else {
            Err(self.wrong_type("text in quotes"))
        }
    }

    /// The value of the option that this entry names, in either case.
    pub fn choice<T: Copy>(&self, what: &str, options: &[(&str, T)]) -> Result<T> {
        let typed = self.text()?.content.trim().replace(names::MINUS_SIGNS, "-");
        let found = options
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(&typed));
        found.map(|&(_, value)| value).ok_or_else(|| {
            self.place().error(names::unknown(
                what,
                &typed,
                options.iter().map(|&(name, _)| name),
            ))
        })
    }

    pub fn switch(&self) -> Result<bool> {
        self.choice("value", &[("true", true), ("false", false)])
            .map_err(|_| self.error("must be true or false"))
    }

    pub fn formula(&self) -> Result<Text> {
        match &self.item.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(Text::new(&number.to_string(), self.place().clone())),
            Value::Float(number) if number.is_finite() => {
                Ok(Text::new(&format!("{number:e}"), self.place().clone()))
            }
            Value::Float(number) => {
                Err(self.error(format!("must be a finite number, not {number}")))
            }
            _ => Err(self.wrong_type("a number or a formula")),
        }
    }

    pub fn real(&self, scope: &mut Scope) -> Result<f64> {
        scope.constant(&self.formula()?)
    }

    pub fn positive(&self, scope: &mut Scope) -> Result<f64> {
        match self.real(scope)? {
            value if value >= f64::MIN_POSITIVE => Ok(value),
            value => Err(self.error(format!(
                "must be greater than zero, not {}",
                format::number(value)
            ))),
        }
    }

    pub fn whole(&self, scope: &mut Scope, range: std::ops::RangeInclusive<u64>) -> Result<u64> {
        let (value, whole) = match self.item.value {
            Value::Integer(number) => (number as f64, u64::try_from(number).ok()),
            _ => self.real(scope).map(|value| {
                (
                    value,
                    Some(value as u64).filter(|&whole| whole as f64 == value),
                )
            })?,
        };
        let (least, most) = (range.start(), range.end());
        let refusal = || {
            self.error(format!(
                "must be a whole number from {least} to the limit of {most}, not {}",
                format::number(value)
            ))
        };
        whole
            .filter(|whole| range.contains(whole))
            .ok_or_else(refusal)
    }

    /// The items of a list, or else this one value.
    pub fn items(&self) -> Vec<Entry<'a>> {
        match &self.item.value {
            Value::List(items) => items
                .iter()
                .map(|item| Entry {
                    key: self.key.clone(),
                    item,
                })
                .collect(),
            _ => vec![self.clone()],
        }
    }

    /// One value for each axis. A value that is no list serves them all.
    pub fn per_axis(&self, axes: usize) -> Result<Vec<Entry<'a>>> {
        match &self.item.value {
            Value::List(items) if items.len() == axes => Ok(self.items()),
            Value::List(items) => Err(self.error(format!(
                "needs one value for each axis, and the domain has {axes}, not {}",
                items.len()
            ))),
            _ => Ok(vec![self.clone(); axes]),
        }
    }
}
