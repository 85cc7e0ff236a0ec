//! The range of values along one axis of a chart, and its ticks.

use std::ops::Range;

use crate::text::format::number;

/// An axis, drawn from 0 to 1 so that no range is too narrow or too wide for the chart's
/// arithmetic.
#[derive(Clone)]
pub(super) struct Scale {
    pub label: String,
    pub range: Range<f64>,
    /// Whether the range holds the decimal logarithms of the values shown.
    pub is_logarithmic: bool,
}

pub(super) struct Tick {
    /// How far along the axis the tick is, from 0 to 1.
    pub share: f64,
    pub text: String,
}

impl Scale {
    /// The axis that holds every finite one of `values`.
    pub fn around(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        /// Values smaller than this are shown as zero.
        const NEGLIGIBLE: f64 = 1e-290;
        /// Values that differ by less than this share of their size are shown as a constant.
        const ROUNDING: f64 = 1e-12;
        let (low, high) = values
            .into_iter()
            .filter(|value| value.abs() < f64::MAX / 4.0)
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or_default();
        let size = low.abs().max(high.abs());
        let range = if size < NEGLIGIBLE {
            -1.0..1.0
        } else if high - low < ROUNDING * size {
            low - 0.1 * size..high + 0.1 * size
        } else {
            low..high
        };
        Self {
            label: label.to_owned(),
            range,
            is_logarithmic: false,
        }
    }

    /// The axis that holds every positive one of `values`, by their logarithms.
    pub fn logarithmic(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            is_logarithmic: true,
            ..Self::around(label, values.into_iter().map(f64::log10))
        }
    }

    /// Adds a twentieth of the range at each end.
    pub fn padded(self) -> Self {
        Self {
            range: self.at(-0.05)..self.at(1.05),
            ..self
        }
    }

    pub fn width(&self) -> f64 {
        self.range.end - self.range.start
    }

    /// The value at this `share` of the way along the axis.
    pub fn at(&self, share: f64) -> f64 {
        self.range.start + share * self.width()
    }

    /// How far along the axis a value is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        (value - self.range.start) / self.width()
    }

    /// What the ticks leave out on an axis too narrow for short labels, such as a conserved
    /// quantity's.
    fn offset(&self) -> f64 {
        let start = self.range.start;
        let digits = (start.abs() / self.width()).log10() as usize;
        if digits < 3 || self.is_logarithmic {
            0.0
        } else {
            format!("{start:.digits$e}").parse().unwrap_or(start)
        }
    }

    /// Says what to add to the ticks, if anything.
    pub fn offset_note(&self) -> String {
        match self.offset() {
            0.0 => String::new(),
            offset if (1e-4..1e7).contains(&offset.abs()) => format!("{offset} +"),
            offset => format!("{offset:e} +"),
        }
    }

    /// Ticks at round values, about `wanted` of them.
    pub fn ticks(&self, wanted: u32) -> Vec<Tick> {
        /// A logarithmic axis of fewer decades than this has too few powers of ten.
        const FEW_DECADES: f64 = 2.3;
        if self.is_logarithmic && self.width() < FEW_DECADES {
            self.ticks_within_decades()
        } else {
            self.even_ticks(wanted)
        }
    }

    /// Ticks at 1, 2 and 5 times each power of ten.
    fn ticks_within_decades(&self) -> Vec<Tick> {
        let decades = self.range.start.floor() as i32..=self.range.end.floor() as i32;
        decades
            .flat_map(|decade| [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powi(decade)))
            .map(|value| Tick {
                share: self.share(value.log10()),
                text: number(value),
            })
            .filter(|tick| (0.0..=1.0).contains(&tick.share))
            .collect()
    }

    fn even_ticks(&self, wanted: u32) -> Vec<Tick> {
        /// A tick that rounding has put this far beyond an end is kept.
        const SLACK: f64 = 1e-9;
        let start = self.range.start - self.offset();
        let end = self.range.end - self.offset();
        let least_spacing = if self.is_logarithmic { 1.0 } else { 0.0 };
        let spacing = round_spacing(((end - start) / f64::from(wanted.max(2))).max(least_spacing));
        let first = (start / spacing - SLACK).ceil() as i64;
        let last = (end / spacing + SLACK).floor() as i64;
        let tick = |multiple: i64| {
            let value = multiple as f64 * spacing;
            let shown = if self.is_logarithmic {
                10f64.powf(value)
            } else {
                value
            };
            Tick {
                share: (value - start) / (end - start),
                text: number(shown),
            }
        };
        (first..=last).map(tick).collect()
    }
}

/// The spacing near `rough` that is 1, 2 or 5 times a power of ten.
fn round_spacing(rough: f64) -> f64 {
    let decade = 10f64.powf(rough.log10().floor());
    let factor = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|factor| 1.4 * factor * decade >= rough);
    factor.unwrap_or(10.0) * decade
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_gets_a_few_distinct_ticks() {
        let ranges = [
            [0.0, 0.0],
            [5.0, 5.0],
            [1.0, 1.0 + 1e-11],
            [-1e300, 1e300],
            [1e-320, 2e-320],
            [f64::NAN, f64::INFINITY],
        ];
        for range in ranges {
            let mut texts: Vec<String> = Scale::around("", range)
                .ticks(6)
                .into_iter()
                .map(|tick| tick.text)
                .collect();
            let count = texts.len();
            texts.dedup();
            assert!(
                (3..=12).contains(&count) && texts.len() == count,
                "{range:?}: {texts:?}"
            );
            assert!(
                texts.iter().all(|text| text.len() <= 9),
                "{range:?}: {texts:?}"
            );
        }
    }

    #[test]
    fn a_narrow_axis_is_labelled_from_an_offset() {
        let scale = Scale::around("", [1.35000017261, 1.35000017301]);
        assert_eq!(scale.offset_note(), "1.350000173 +");
        assert_eq!(scale.ticks(2)[0].text, "-2e-10");
    }
}
