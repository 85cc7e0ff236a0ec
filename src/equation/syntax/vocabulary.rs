//! The names that the language defines: its functions, the wavenumbers, and subscripts.

use super::function::Unary;
use crate::basis::{AXIS_NAMES, MAX_AXES};

/// The wavenumber and its components, which the formula of a symbol reads as its coordinates.
pub(crate) const WAVENUMBERS: [&str; 1 + MAX_AXES] = ["k", "kx", "ky", "kz"];

pub(crate) const DERIVATIVES: [&str; 3] = ["dx", "dy", "dz"];
/// The functions, other than the derivatives, that look beyond a single point.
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

/// The call that takes the derivative of `operand` along `axes`, if those repeat one axis, as `xx`
/// does.
pub(crate) fn derivative(axes: &str, operand: &str) -> Option<String> {
    let axis = AXIS_NAMES
        .into_iter()
        .find(|axis| !axes.is_empty() && axes.trim_start_matches(axis).is_empty())?;
    Some(match axes.len() {
        1 => format!("d{axis}({operand})"),
        order => format!("d{axis}({operand}, {order})"),
    })
}

/// Whether these `letters` can stand after `_` for derivatives, as `xxt` can.
pub(super) fn is_subscript(letters: &str) -> bool {
    !letters.is_empty() && letters.chars().all(|letter| "txyz".contains(letter))
}

/// The stem and the subscript of a name such as `u_xxt`.
pub(crate) fn subscript(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('_')
        .filter(|(stem, letters)| !stem.is_empty() && is_subscript(letters))
}
