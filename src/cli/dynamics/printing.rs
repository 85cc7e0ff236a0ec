//! Prints all of a dataset that is not on the grid.

use std::path::Path;

use serde_json::{Value, json};

use crate::cli::console;
use crate::error::Result;
use crate::storage::dataset::{Dataset, Kind, Role, Variable};

/// These results estimate errors, so two digits of them are enough.
const ERRORS: [&str; 4] = ["residual", "drift", "grid_error", "step_error"];

fn off_grid(results: &Dataset) -> impl Iterator<Item = &Variable> {
    results
        .variables
        .iter()
        .filter(|variable| !variable.is_on_grid())
}

/// An array is nested lists, and a complex number is its real and its imaginary part.
pub(super) fn json(results: &Dataset, path: &Path) -> Result<()> {
    let mut object = serde_json::Map::new();
    for variable in off_grid(results) {
        let numbers = variable.values.complex_values().into_iter();
        let mut entries: Vec<Value> = match variable.role {
            Role::Kind => variable
                .kinds()
                .into_iter()
                .map(|kind| kind.name().into())
                .collect(),
            role if role.is_whole() => numbers.map(|value| json!(value.re as i64)).collect(),
            _ if variable.values.imaginary().is_some() => {
                numbers.map(|value| json!([value.re, value.im])).collect()
            }
            _ => numbers.map(|value| json!(value.re)).collect(),
        };
        for &len in variable.values.shape().iter().rev() {
            entries = entries.chunks(len).map(Value::from).collect();
        }
        object.insert(variable.name.clone(), entries.remove(0));
    }
    for (name, value) in [
        ("output", json!(path.display().to_string())),
        ("warnings", json!(results.warnings)),
    ] {
        object.insert(results.free_name(name), value);
    }
    console::print(Value::Object(object))
}

/// Ten significant digits, without trailing zeros.
fn digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-4..1e10).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

fn cell(variable: &Variable, index: usize) -> String {
    let real = variable.values.values()[index];
    if variable.role == Role::Kind {
        return Kind::ALL[real as usize].name().to_owned();
    }
    match variable.values.imaginary().map(|values| values[index]) {
        _ if real.is_nan() => "-".to_owned(),
        _ if variable.role == Role::Result && ERRORS.contains(&variable.name.as_str()) => {
            format!("{real:.1e}")
        }
        None | Some(0.0) => digits(real),
        Some(imaginary) => {
            let sign = if imaginary < 0.0 { '-' } else { '+' };
            format!("{} {sign} {}i", digits(real), digits(imaginary.abs()))
        }
    }
}

/// The single numbers, and then a table of the arrays on any axis but time.
pub(super) fn tables(results: &Dataset) -> Result<()> {
    let numbers = off_grid(results).filter(|variable| variable.axes.is_empty());
    let rows: Vec<_> = numbers
        .map(|number| vec![number.name.clone(), cell(number, 0)])
        .collect();
    console::columns(&rows)?;

    let is_listed = |variable: &&Variable| {
        let is_result = !variable.role.is_coordinate() && !variable.name.ends_with("_tangent");
        is_result && variable.axes.first().is_some_and(|axis| axis != "t")
    };
    let arrays: Vec<&Variable> = off_grid(results).filter(is_listed).collect();
    let Some(first) = arrays.first() else {
        return Ok(());
    };
    let axes: Vec<&Variable> = first
        .axes
        .iter()
        .filter_map(|axis| results.variable(axis).ok())
        .collect();
    let mut rows = vec![
        axes.iter()
            .chain(&arrays)
            .map(|variable| variable.name.clone())
            .collect(),
    ];
    let count = first.values.values().len();
    let kinds = results.kinds();
    for index in 0..count {
        // Of a branch, only its ends and its bifurcations are listed.
        if kinds.get(index) == Some(&"") && index != 0 && index + 1 != count {
            continue;
        }
        let mut stride = count;
        let mut row = Vec::new();
        for axis in &axes {
            let len = axis.values.values().len();
            stride /= len;
            row.push(cell(axis, index / stride % len));
        }
        row.extend(arrays.iter().map(|array| cell(array, index)));
        rows.push(row);
    }
    console::columns(&rows)
}
