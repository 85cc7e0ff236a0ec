//! Interval arithmetic: bounds on a formula over a whole range of its variable, which no samples
//! can give.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::equation::syntax::function::{Binary, Unary};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }
}

impl Interval {
    const ALL: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    /// The least that holds these values, leaving out NaNs. With no others it is empty.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let empty = Self {
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        };
        values
            .into_iter()
            .fold(empty, |Self { low, high }, value| Self {
                low: low.min(value),
                high: high.max(value),
            })
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn middle(self) -> f64 {
        self.low + self.width() / 2.0
    }

    pub fn halves(self) -> [Self; 2] {
        [
            Self {
                high: self.middle(),
                ..self
            },
            Self {
                low: self.middle(),
                ..self
            },
        ]
    }

    /// Whether some of it lies outside `other`.
    pub fn leaves(self, other: Self) -> bool {
        self.low < other.low || self.high > other.high
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    /// Whether it holds `phase` plus a multiple of `period`.
    fn passes(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    /// The range of a function that is monotonic on each side of zero.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::around(
            [self.low, self.high]
                .into_iter()
                .chain(self.holds_zero().then_some(0.0))
                .map(function),
        )
    }

    pub(super) fn unary(self, function: Unary) -> Self {
        let [least, most] = function.domain();
        let within = if self.high < least || self.low > most {
            self
        } else {
            Self {
                low: self.low.max(least),
                high: self.high.min(most),
            }
        };
        let plain = within.map(|value| function.apply(value));
        match function {
            Unary::Sin | Unary::Cos => {
                let crest = if function == Unary::Sin {
                    FRAC_PI_2
                } else {
                    0.0
                };
                Self {
                    low: if self.passes(crest + PI, TAU) {
                        -1.0
                    } else {
                        plain.low
                    },
                    high: if self.passes(crest, TAU) {
                        1.0
                    } else {
                        plain.high
                    },
                }
            }
            Unary::Tan if self.passes(FRAC_PI_2, PI) => Self::ALL,
            Unary::Sinc if self.leaves(Self { low: -PI, high: PI }) => {
                match self.unary(Unary::Sin).binary(Binary::Divide, self) {
                    quotient if self.holds_zero() => Self {
                        low: quotient.low.max(-0.25),
                        high: 1.0,
                    },
                    quotient => quotient,
                }
            }
            _ => plain,
        }
    }

    pub fn binary(self, operation: Binary, other: Self) -> Self {
        match operation {
            Binary::Divide if other.holds_zero() => Self::ALL,
            Binary::Remainder
                if self
                    .binary(Binary::Divide, other)
                    .unary(Unary::Floor)
                    .width()
                    != 0.0 =>
            {
                Self::around([0.0, other.low, other.high])
            }
            Binary::Angle if self.holds_zero() => Self { low: -PI, high: PI },
            _ => {
                let [a, b] = [other.low, other.high]
                    .map(|right| self.map(|left| operation.apply(left, right)));
                let at_zero = if other.holds_zero() {
                    self.map(|left| operation.apply(left, 0.0))
                } else {
                    a
                };
                Self {
                    low: a.low.min(b.low).min(at_zero.low),
                    high: a.high.max(b.high).max(at_zero.high),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn a_range_holds_every_value(ends in prop::array::uniform4(-9.0..9.0f64), shares in prop::array::uniform2(0.0..1.0f64)) {
            let [left, right] = [0, 2].map(|first| Interval::around([ends[first], ends[first + 1]]));
            let [a, b] = [(left, shares[0]), (right, shares[1])].map(|(own, share)| own.low + share * own.width());
            for function in Unary::ALL {
                prop_assert!(!Interval::from(function.apply(a)).leaves(left.unary(function)), "{function:?}");
            }
            for operation in Binary::ALL {
                let range = left.binary(operation, right);
                prop_assert!(!Interval::from(operation.apply(a, b)).leaves(range), "{operation:?}");
            }
        }
    }
}
