//! The time of the last whole step. The clock counts it in integers, so rounding does not add up.
//!
//! A step is a unit of time over a divisor, which is one of 1 to 8, 10, 12, 14, 16, 20, …. The step
//! changes only where the new steps end on the unit's end. So output times need no steps of their
//! own, and the few sizes of step can keep their weights. A fixed step is the unit itself.

/// The divisors double so many times.
const OCTAVES: u32 = 54;
/// Every divisor divides this many ticks, which make a unit.
const TICKS: u64 = 420 << OCTAVES;
const LAST_DIVISOR_INDEX: u32 = 6 + 4 * OCTAVES;
/// A step may pass its bound by this factor, so that rounding does not cost it its divisor.
const SLACK: f64 = 1.0 + 1e-12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub origin: f64,
    pub unit: f64,
    /// The whole units since the origin.
    pub units: u64,
    /// The ticks since the last whole unit.
    pub ticks: u64,
    /// The place of the step's divisor in the list of all divisors.
    pub divisor_index: u32,
}

/// The divisors are 1, 2 and 3, and then 4, 5, 6 and 7 times each power of two.
fn divisor(divisor_index: u32) -> u64 {
    match divisor_index.checked_sub(3) {
        None => u64::from(divisor_index) + 1,
        Some(place) => (4 + u64::from(place % 4)) << (place / 4),
    }
}

impl Clock {
    /// A clock at its `origin`, with the longest step up to `step`.
    pub fn new(origin: f64, unit: f64, step: f64) -> Self {
        let clock = Self {
            origin,
            unit,
            units: 0,
            ticks: 0,
            divisor_index: 0,
        };
        Self {
            divisor_index: clock.divisor_index_within(step),
            ..clock
        }
    }

    pub fn with_fixed_step(origin: f64, step: f64) -> Self {
        Self::new(origin, step, step)
    }

    /// Whether a clock can be in this state. One that was read from a file may not be.
    pub fn is_sound(&self) -> bool {
        self.divisor_index <= LAST_DIVISOR_INDEX
            && self.ticks < TICKS
            && self.fits(self.divisor_index)
            && self.unit > 0.0
            && self.now().is_finite()
    }

    pub fn now(&self) -> f64 {
        self.origin + (self.units as f64 + self.ticks as f64 / TICKS as f64) * self.unit
    }

    pub fn step(&self) -> f64 {
        self.step_of(self.divisor_index)
    }

    pub fn shortest_step(&self) -> f64 {
        self.step_of(LAST_DIVISOR_INDEX)
    }

    fn step_of(&self, divisor_index: u32) -> f64 {
        self.unit / divisor(divisor_index) as f64
    }

    /// Whether the step is that of an `other` clock with the same unit.
    pub fn has_step_of(&self, other: &Self) -> bool {
        self.divisor_index == other.divisor_index
    }

    pub fn has_longer_step_than(&self, other: &Self) -> bool {
        self.divisor_index < other.divisor_index
    }

    /// The clock one step later.
    pub fn next(&self) -> Self {
        let ticks = self.ticks + TICKS / divisor(self.divisor_index);
        Self {
            units: self.units + ticks / TICKS,
            ticks: ticks % TICKS,
            ..*self
        }
    }

    /// Whether steps with this divisor, taken from now on, end on the unit's end.
    fn fits(&self, divisor_index: u32) -> bool {
        self.ticks.is_multiple_of(TICKS / divisor(divisor_index))
    }

    fn divisor_index_within(&self, longest: f64) -> u32 {
        (0..LAST_DIVISOR_INDEX)
            .find(|&divisor_index| self.step_of(divisor_index) <= longest * SLACK)
            .unwrap_or(LAST_DIVISOR_INDEX)
    }

    /// Whether the next longer step is at most `longest`.
    pub fn may_grow_within(&self, longest: f64) -> bool {
        self.divisor_index > 0 && self.step_of(self.divisor_index - 1) <= longest * SLACK
    }

    /// The clock with the longest step up to `longest` that can be taken now. Half the present step
    /// always can.
    pub fn within(&self, longest: f64) -> Self {
        Self {
            divisor_index: (self.divisor_index_within(longest)..=LAST_DIVISOR_INDEX)
                .find(|&divisor_index| self.fits(divisor_index))
                .unwrap_or(self.divisor_index),
            ..*self
        }
    }

    /// The clock that `within` gives, unless it has had to pass over a step that does not fit now.
    pub fn just_within(&self, longest: f64) -> Option<Self> {
        let clock = self.within(longest);
        (clock.divisor_index == self.divisor_index_within(longest)).then_some(clock)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn steps_end_on_every_unit_however_they_change(
            wishes in prop::collection::vec(1e-3..2.0f64, 300),
        ) {
            let mut clock = Clock::new(0.0, 0.7, 0.01);
            let mut sum = 0.0;
            for wish in wishes {
                let before = clock.within(wish);
                prop_assert!(before.step() <= wish * SLACK);
                prop_assert!(before.step() >= clock.step().min(wish / 2.0) / SLACK);
                clock = before.next();
                sum += before.step();
                prop_assert!(clock.is_sound());
                prop_assert!(clock.units == before.units || clock.ticks == 0);
                prop_assert!((clock.now() - sum).abs() < 1e-14 * sum);
            }
        }
    }
}
