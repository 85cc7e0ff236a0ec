//! The one list of a case's fixed keys, and the advice for a key that is not on it.
//!
//! The Python package takes the keywords of its `Case` from this list.

use crate::text::names;

/// The name of the table that holds all the others.
pub(crate) const ROOT: &str = "";

/// Each table whose keys are fixed, with those keys.
const KEYS: [(&str, &[&str]); 8] = [
    (
        ROOT,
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
            "components",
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

/// Dotted keys that ask for what this solver does not do, each with what it does instead.
const UNSUPPORTED: [(&str, &str); 1] = [(
    "output.precision",
    "`precision` belongs above the first table, and `output.dtype` sets that of the file alone",
)];

/// What other solvers call a key, in small letters, and what to write here.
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

/// The keys of a `table`. It is `None` where the user chooses them, as under [parameters].
pub(crate) fn of_table(table: &str) -> Option<&'static [&'static str]> {
    let (_, keys) = KEYS.iter().find(|(name, _)| *name == table)?;
    Some(keys)
}

/// The first table that has this fixed `key`.
pub(crate) fn table_with(key: &str) -> Option<&'static str> {
    let (table, _) = KEYS.iter().find(|(_, keys)| keys.contains(&key))?;
    Some(table)
}

/// The full name of a `key` in a `table`, such as `time.step`.
pub(super) fn dotted(table: &str, key: &str) -> String {
    if table == ROOT {
        key.to_owned()
    } else {
        format!("{table}.{key}")
    }
}

/// What to write in place of another solver's `key`.
fn replacement_for(key: &str) -> Option<&'static str> {
    let is_listed = |list: &str| list.split(' ').any(|name| name.eq_ignore_ascii_case(key));
    let (_, replacement) = OTHER_NAMES.iter().find(|(list, _)| is_listed(list))?;
    Some(replacement)
}

/// The message for a `key` of a `table` that has only the `allowed` ones.
pub(super) fn refusal(table: &str, key: &str, allowed: &[&str]) -> String {
    let dotted = dotted(table, key);
    let is_nested = table.contains('.');
    if !is_nested && let Some(replacement) = replacement_for(key) {
        return format!("unknown key `{dotted}`; write {replacement}");
    }
    if let Some((_, instead)) = UNSUPPORTED.iter().find(|(name, _)| *name == dotted) {
        return format!("`{dotted}` is not supported: {instead}");
    }
    let allowed = allowed.iter().copied();
    match table_with(key) {
        Some(ROOT) => {
            format!("unknown key `{dotted}`; `{key}` belongs at the top level, outside [{table}]")
        }
        Some(home) => format!("unknown key `{dotted}`; did you mean `{home}.{key}`?"),
        None if table == ROOT => names::unknown("key", key, allowed),
        None => names::unknown(&format!("[{table}] key"), key, allowed),
    }
}
