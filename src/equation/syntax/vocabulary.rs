//! The names that the language defines: its functions, and the wavenumbers.

use super::function::Unary;
use crate::basis::{AXIS_NAMES, MAX_AXES};

/// A formula reads these as its coordinates.
pub(crate) const WAVENUMBERS: [&str; 1 + MAX_AXES] = ["k", "kx", "ky", "kz"];

pub(crate) const DERIVATIVES: [&str; 3] = ["dx", "dy", "dz"];
/// These, and the derivatives, look beyond a point.
pub(crate) const OPERATORS: [&str; 21] = [
    "pressure",
    "dt",
    "mean",
    "integral",
    "at",
    "convolve",
    "noise",
    "rand",
    "randn",
    "lap",
    "invlap",
    "multiplier",
    "grad",
    "div",
    "curl",
    "advect",
    "project",
    "smooth",
    "average",
    "coarsen",
    "lowpass",
];
const OTHER_FUNCTIONS: [&str; 17] = [
    "explicit",
    "min",
    "max",
    "conj",
    "re",
    "im",
    "abs2",
    "dot",
    "cross",
    "ln",
    "atan2",
    "hypot",
    "mod",
    "heaviside",
    "clip",
    "arg",
    "where",
];

pub(crate) fn function_names() -> impl Iterator<Item = &'static str> {
    DERIVATIVES
        .into_iter()
        .chain(OPERATORS)
        .chain(OTHER_FUNCTIONS)
        .chain(Unary::ALL.map(Unary::name))
}

/// The call that takes the derivative of `operand` along `axes`, if they are such as `xx`.
pub(crate) fn derivative(axes: &str, operand: &str) -> Option<String> {
    let axis = AXIS_NAMES
        .into_iter()
        .find(|axis| !axes.is_empty() && axes.trim_start_matches(axis).is_empty())?;
    Some(if axes.len() == 1 {
        format!("d{axis}({operand})")
    } else {
        format!("d{axis}({operand}, {})", axes.len())
    })
}
