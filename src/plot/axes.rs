//! Scales, and the frame and ticks round a chart.

use std::ops::Range;

use super::surface::{Drawn, Lettering, Pen, Point, Surface, rectangle};
use crate::text::format::number;

/// The room on the left of a chart, on its right, above it and below it.
pub(super) const MARGINS: [u32; 4] = [92, 18, 42, 52];

/// An axis, drawn from 0 to 1 so that no range is too narrow or too wide for the chart's
/// arithmetic.
#[derive(Clone)]
pub(super) struct Scale {
    pub label: String,
    pub range: Range<f64>,
    /// Whether its values are the decimal logarithms of what it shows.
    pub logarithmic: bool,
}

impl Scale {
    /// The axis that holds every finite one of `values`.
    pub fn around(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values
            .into_iter()
            .filter(|value| value.abs() < f64::MAX / 4.0);
        let (low, high) = finite
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or_default();
        let size = low.abs().max(high.abs());
        let range = match high - low {
            _ if size < 1e-290 => -1.0..1.0,
            width if width < 1e-12 * size => low - 0.1 * size..high + 0.1 * size,
            _ => low..high,
        };
        Self {
            label: label.to_owned(),
            range,
            logarithmic: false,
        }
    }

    /// The axis that holds every positive one of `values`, by their logarithms.
    pub fn logarithmic(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            logarithmic: true,
            ..Self::around(label, values.into_iter().map(f64::log10))
        }
    }

    pub fn padded(self) -> Self {
        Self {
            range: self.at(-0.05)..self.at(1.05),
            ..self
        }
    }

    pub fn at(&self, share: f64) -> f64 {
        self.range.start + share * (self.range.end - self.range.start)
    }

    pub fn share(&self, value: f64) -> f64 {
        (value - self.range.start) / (self.range.end - self.range.start)
    }

    /// What the ticks leave out on an axis too narrow for short labels, such as a conserved
    /// quantity's.
    fn offset(&self) -> f64 {
        let (start, width) = (self.range.start, self.range.end - self.range.start);
        let digits = (start.abs() / width).log10() as usize;
        if digits < 3 || self.logarithmic {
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

    /// Round values, about `wanted` of them, each as its share of the axis and its text.
    pub fn ticks(&self, wanted: u32) -> Vec<(f64, String)> {
        if self.logarithmic && self.range.end - self.range.start < 2.3 {
            let decades = self.range.start.floor() as i32..=self.range.end.floor() as i32;
            let values = decades
                .flat_map(|decade| [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powi(decade)));
            let ticks = values.map(|value| (self.share(value.log10()), number(value)));
            return ticks
                .filter(|(share, _)| (0.0..=1.0).contains(share))
                .collect();
        }
        let [start, end] = [self.range.start, self.range.end].map(|value| value - self.offset());
        let rough = ((end - start) / f64::from(wanted.max(2))).max(f64::from(self.logarithmic));
        let decade = 10f64.powf(rough.log10().floor());
        let spacing = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| 1.4 * factor * decade >= rough)
            .unwrap_or(10.0)
            * decade;
        let counts = (start / spacing - 1e-9).ceil() as i64..=(end / spacing + 1e-9).floor() as i64;
        let text = |value: f64| {
            number(if self.logarithmic {
                10f64.powf(value)
            } else {
                value
            })
        };
        counts
            .map(|count| count as f64 * spacing)
            .map(|value| ((value - start) / (end - start), text(value)))
            .collect()
    }
}

/// A pair of scales on the inside of a surface's margins.
pub(super) struct Axes<'a> {
    pub surface: &'a dyn Surface,
    pub across: &'a Scale,
    pub up: &'a Scale,
}

impl Axes<'_> {
    /// The top left and the bottom right.
    pub fn corners(&self) -> (Point, Point) {
        let ([left, right, top, bottom], (width, height)) =
            (MARGINS.map(f64::from), self.surface.size());
        ((left, top), (width - right - 1.0, height - bottom - 1.0))
    }

    fn at_shares(&self, across: f64, up: f64) -> Point {
        let ((left, top), (right, bottom)) = self.corners();
        (
            left + across.clamp(0.0, 1.0) * (right - left),
            bottom - up.clamp(0.0, 1.0) * (bottom - top),
        )
    }

    /// Where a pair of values is drawn. One outside the scales goes to the frame.
    pub fn place(&self, (x, y): Point) -> Point {
        self.at_shares(self.across.share(x), self.up.share(y))
    }

    /// Draws the frame, its ticks and labels, and a title.
    pub fn frame(&self, title: &str) -> Drawn {
        let (
            Self {
                surface,
                across,
                up,
            },
            ((left, top), (right, bottom)),
        ) = (self, self.corners());
        surface.stroke(&rectangle((left, top), (right, bottom)), Pen::THIN)?;
        for (share, text) in across.ticks((right - left) as u32 / 80) {
            let x = self.at_shares(share, 0.0).0.round();
            surface.stroke(&[(x, bottom), (x, bottom + 5.0)], Pen::THIN)?;
            surface.text(&text, (x, bottom + 16.0), Lettering::Centre)?;
        }
        for (share, text) in up.ticks((bottom - top) as u32 / 60) {
            let y = self.at_shares(0.0, share).1.round();
            surface.stroke(&[(left - 5.0, y), (left, y)], Pen::THIN)?;
            surface.text(&text, (left - 9.0, y), Lettering::Right)?;
        }
        surface.text(
            &across.label,
            ((left + right) / 2.0, bottom + 37.0),
            Lettering::Centre,
        )?;
        surface.text(
            &across.offset_note(),
            (left, bottom + 37.0),
            Lettering::Left,
        )?;
        surface.text(&up.label, (14.0, (top + bottom) / 2.0), Lettering::Upright)?;
        surface.text(&up.offset_note(), (8.0, top - 16.0), Lettering::Left)?;
        surface.text(title, ((left + right) / 2.0, top / 2.0), Lettering::Title)
    }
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
                .map(|(_, text)| text)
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
        assert_eq!(scale.ticks(2)[0].1, "-2e-10");
    }
}
