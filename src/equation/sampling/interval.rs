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
    const MINUS_PI_TO_PI: Self = Self { low: -PI, high: PI };

    /// The least interval that holds these values, leaving out NaNs. With no others it is empty.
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

    /// The lower half and the upper half.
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
        let zero = self.holds_zero().then_some(0.0);
        let extremes = [self.low, self.high].into_iter().chain(zero);
        Self::around(extremes.map(function))
    }

    /// The least interval that holds both.
    fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    /// The part on which a `function` is defined, or the whole if it is defined nowhere in it.
    fn within_domain(self, function: Unary) -> Self {
        let [least, most] = function.domain();
        if self.high < least || self.low > most {
            return self;
        }
        Self {
            low: self.low.max(least),
            high: self.high.min(most),
        }
    }

    /// Bounds on a `function` over this interval.
    pub(super) fn unary(self, function: Unary) -> Self {
        /// This is below the least value of sin(x)/x, which is about −0.217.
        const SINC_FLOOR: f64 = -0.25;
        let mut bounds = self
            .within_domain(function)
            .map(|value| function.apply(value));
        match function {
            Unary::Sin | Unary::Cos => {
                let crest = if function == Unary::Sin {
                    FRAC_PI_2
                } else {
                    0.0
                };
                if self.passes(crest + PI, TAU) {
                    bounds.low = -1.0;
                }
                if self.passes(crest, TAU) {
                    bounds.high = 1.0;
                }
            }
            Unary::Tan if self.passes(FRAC_PI_2, PI) => bounds = Self::ALL,
            Unary::Sinc if self.leaves(Self::MINUS_PI_TO_PI) => {
                bounds = self.unary(Unary::Sin).binary(Binary::Divide, self);
                if self.holds_zero() {
                    bounds.low = bounds.low.max(SINC_FLOOR);
                    bounds.high = 1.0;
                }
            }
            _ => {}
        }
        bounds
    }

    /// Bounds on an `operation` whose left operand is in this interval, and its right in `other`.
    pub fn binary(self, operation: Binary, other: Self) -> Self {
        match operation {
            Binary::Divide if other.holds_zero() => Self::ALL,
            Binary::Remainder if self.may_wrap(other) => Self::around([0.0, other.low, other.high]),
            Binary::Angle if self.holds_zero() => Self::MINUS_PI_TO_PI,
            _ => {
                let with_right = |right: f64| self.map(|left| operation.apply(left, right));
                let at_ends = with_right(other.low).hull(with_right(other.high));
                if other.holds_zero() {
                    at_ends.hull(with_right(0.0))
                } else {
                    at_ends
                }
            }
        }
    }

    /// Whether the remainder by a `divisor` may jump, as the whole quotient changes.
    fn may_wrap(self, divisor: Self) -> bool {
        let whole_quotient = self.binary(Binary::Divide, divisor).unary(Unary::Floor);
        whole_quotient.width() != 0.0
    }
}
