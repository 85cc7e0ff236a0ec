//! What a value depends on, and its degree in the fields.

use crate::equation::syntax::function::Binary;

/// The highest degrees in the fields among the terms that a value would expand to.
#[derive(Clone, Copy, Debug, Default)]
struct Degrees {
    /// The degree among polynomial terms whose coefficient is the same everywhere.
    uniform: Option<u32>,
    /// The degree among polynomial terms whose coefficient depends on position.
    varying: Option<u32>,
    /// Whether some term is no polynomial in the fields.
    has_other_terms: bool,
}

/// What a value depends on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traits {
    pub on_fields: bool,
    pub on_time: bool,
    /// Whether it depends on values from a file, or on random ones.
    pub on_data: bool,
    /// Whether it depends on what an equation is being solved for, which counts as a field too.
    pub on_unknown: bool,
    /// Whether it depends on a noise, which counts as a field too.
    pub on_noise: bool,
    /// One bit for each coordinate that appears.
    pub axes: u8,
    /// How many returns to Fourier space lie one inside another in this value.
    pub round_trips: usize,
    /// How many of the round trips must be repeated at each evaluation.
    pub stage: usize,
    degrees: Degrees,
}

impl Traits {
    pub fn constant() -> Self {
        Self::default().opaque()
    }

    pub fn field() -> Self {
        Self {
            on_fields: true,
            degrees: Degrees {
                uniform: Some(1),
                ..Degrees::default()
            },
            ..Self::default()
        }
    }

    pub fn coordinate(axis: usize) -> Self {
        Self {
            axes: 1 << axis.min(u8::BITS as usize - 1),
            ..Self::default()
        }
        .opaque()
    }

    pub fn data(dimensions: usize) -> Self {
        Self {
            on_data: true,
            axes: (1 << dimensions) - 1,
            ..Self::default()
        }
        .opaque()
    }

    pub fn time() -> Self {
        Self {
            on_time: true,
            ..Self::constant()
        }
    }

    /// Whether the value is the same at every point.
    pub fn is_uniform(self) -> bool {
        !self.on_fields && self.axes == 0
    }

    /// Whether the value is the same at every evaluation.
    pub fn is_fixed(self) -> bool {
        !self.on_fields && !self.on_time
    }

    /// Whether it is a polynomial in the fields whose coefficients are the same everywhere.
    pub fn is_uniform_polynomial(self) -> bool {
        self.degrees.varying.is_none() && !self.degrees.has_other_terms
    }

    /// The traits of a function of this value that is no polynomial.
    pub fn opaque(self) -> Self {
        let degrees = Degrees {
            uniform: self.is_uniform().then_some(0),
            varying: (!self.on_fields && self.axes != 0).then_some(0),
            has_other_terms: self.on_fields,
        };
        Self { degrees, ..self }
    }

    /// The traits of a sum.
    pub fn plus(self, other: Self) -> Self {
        Self {
            on_fields: self.on_fields || other.on_fields,
            on_time: self.on_time || other.on_time,
            on_data: self.on_data || other.on_data,
            on_unknown: self.on_unknown || other.on_unknown,
            on_noise: self.on_noise || other.on_noise,
            axes: self.axes | other.axes,
            round_trips: self.round_trips.max(other.round_trips),
            stage: self.stage.max(other.stage),
            degrees: Degrees {
                uniform: self.degrees.uniform.max(other.degrees.uniform),
                varying: self.degrees.varying.max(other.degrees.varying),
                has_other_terms: self.degrees.has_other_terms || other.degrees.has_other_terms,
            },
        }
    }

    /// The traits of the result of an `operation` on this value and `other`.
    pub fn combine(self, operation: Binary, other: Self) -> Self {
        let mut result = self.plus(other);
        match operation {
            Binary::Add | Binary::Subtract => {}
            Binary::Divide if other.on_fields => result = result.opaque(),
            Binary::Multiply | Binary::Divide => {
                let left = self.degrees;
                let right = other.degrees;
                let sum = |a: Option<u32>, b: Option<u32>| Some(a?.saturating_add(b?));
                result.degrees.uniform = sum(left.uniform, right.uniform);
                let left_varies = sum(left.varying, right.varying.max(right.uniform));
                let only_right_varies = sum(left.uniform, right.varying);
                result.degrees.varying = left_varies.max(only_right_varies);
            }
            _ => result = result.opaque(),
        }
        result
    }

    /// The p of the rule (p + 1)|m| < size. A coefficient that depends on position counts as a
    /// factor, and a term that is no polynomial as a square.
    pub fn dealiasing_degree(self) -> u32 {
        let varying = self.degrees.varying.map(|degree| degree.saturating_add(1));
        let least = if self.degrees.has_other_terms { 2 } else { 1 };
        self.degrees.uniform.max(varying).unwrap_or(1).max(least)
    }
}
