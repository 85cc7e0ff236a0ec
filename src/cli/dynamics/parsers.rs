//! Reads the values of `--wavenumber`, `--near` and `--bounds`.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use crate::limits;

/// The wavenumbers along one axis.
#[derive(Clone)]
pub(super) struct Along {
    pub axis: String,
    pub values: Vec<f64>,
    pub is_list: bool,
}

fn real(text: &str) -> Option<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

pub(super) fn wavenumbers(text: &str) -> Result<Along, String> {
    let parse = || {
        let (axis, values) = text.split_once('=')?;
        let along = |values: Vec<f64>, is_list: bool| Along {
            axis: axis.trim().to_owned(),
            values,
            is_list,
        };
        if let [first, last, count] = values.split(':').collect::<Vec<_>>()[..] {
            let [first, last] = [real(first)?, real(last)?];
            let count = count.trim().parse().ok();
            let count: usize = count.filter(|count| (2..=limits::WAVEVECTORS).contains(count))?;
            let value = |index: usize| first + (last - first) * index as f64 / (count - 1) as f64;
            return Some(along((0..count).map(value).collect(), true));
        }
        let listed = values.split(',').map(real).collect::<Option<_>>()?;
        Some(along(listed, values.contains(',')))
    };
    parse().ok_or_else(|| {
        format!(
            "give one wavenumber as x=1.5, a list as x=1,2,4, or from 2 to {} evenly spaced ones as \
             x=FIRST:LAST:COUNT",
            limits::WAVEVECTORS
        )
    })
}

pub(super) fn complex(text: &str) -> Result<Complex64, String> {
    let parsed = text
        .parse()
        .ok()
        .filter(|value: &Complex64| value.is_finite());
    parsed.ok_or_else(|| "give a number such as 0, 2i or -0.1+0.25i".to_owned())
}

pub(super) fn bounds(text: &str) -> Result<RangeInclusive<f64>, String> {
    let parse = || {
        let (low, high) = text.split_once(',')?;
        Some(real(low)?..=real(high)?)
    };
    parse().ok_or_else(|| "give two numbers, such as -0.5,0.5".to_owned())
}
