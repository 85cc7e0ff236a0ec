//! Reads the values of `--size`, `--limits` and `--slope`.

use std::ops::{Range, RangeInclusive};

use crate::plot::look::Slope;
use crate::text::names::MINUS_SIGNS;

/// The lengths that a side of a picture may have, in pixels.
const SIDES: RangeInclusive<u32> = 150..=8000;
const STEEPEST_SLOPE: f64 = 100.0;

pub(super) fn size(typed: &str) -> Result<(u32, u32), String> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| SIDES.contains(side));
    let sides = typed
        .split_once(['x', 'X', '×', ','])
        .and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or(format!(
        "write such as 1200x800, with each side from {} to {}",
        SIDES.start(),
        SIDES.end()
    ))
}

pub(super) fn limits(typed: &str) -> Result<Range<f64>, String> {
    // A narrower range than this would be lost in rounding.
    let is_wide_enough =
        |range: &Range<f64>| range.end - range.start > 1e-290_f64.max(1e-12 * range.start.abs());
    typed
        .split_once([',', ':'])
        .and_then(|(low, high)| Some(finite(low)?..finite(high)?))
        .filter(is_wide_enough)
        .ok_or("write two numbers, the lower first, such as -1,1".into())
}

pub(super) fn slope(typed: &str) -> Result<Slope, String> {
    let (numerator, denominator) = typed.split_once('/').unwrap_or((typed, "1"));
    let exponent = finite(numerator)
        .zip(finite(denominator))
        .map(|(numerator, denominator)| numerator / denominator)
        .filter(|exponent| exponent.abs() <= STEEPEST_SLOPE)
        .ok_or("write a number or a fraction from -100 to 100, such as -5/3")?;
    Ok(Slope {
        exponent,
        text: typed.trim().to_owned(),
    })
}

/// A number that is small enough for a chart's arithmetic.
fn finite(typed: &str) -> Option<f64> {
    let value = typed.trim().replace(MINUS_SIGNS, "-").parse::<f64>();
    value.ok().filter(|value| value.abs() < 1e300)
}
