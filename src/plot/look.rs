//! What a user may choose about a picture.

use std::ops::Range;

use super::render::image::{Colour, Size};
use super::scale::Scale;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum ColourMap {
    Viridis,
    Inferno,
    Magma,
    Plasma,
    Cividis,
    Turbo,
    #[value(alias = "gray")]
    Grey,
    #[value(alias = "RdBu_r")]
    BlueRed,
    #[value(alias = "RdBu")]
    RedBlue,
    Cyclic,
}

impl ColourMap {
    /// The colour at this `share` of the way from the lowest value to the highest.
    pub(super) fn at(self, share: f64) -> Colour {
        let gradient = match self {
            Self::Viridis => colorous::VIRIDIS,
            Self::Inferno => colorous::INFERNO,
            Self::Magma => colorous::MAGMA,
            Self::Plasma => colorous::PLASMA,
            Self::Cividis => colorous::CIVIDIS,
            Self::Turbo => colorous::TURBO,
            Self::Grey => colorous::GREYS,
            Self::BlueRed | Self::RedBlue => colorous::RED_BLUE,
            Self::Cyclic => colorous::RAINBOW,
        };
        let is_reversed = matches!(self, Self::Grey | Self::BlueRed);
        let position = if is_reversed { 1.0 - share } else { share };
        gradient.eval_continuous(position).as_array()
    }
}

/// How to show a whole ensemble.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Members {
    /// Side by side, or each as a line
    All,
    /// Their mean and their standard deviation
    Mean,
}

/// A power law to draw beside a spectrum.
#[derive(Clone)]
pub(crate) struct Slope {
    pub exponent: f64,
    /// The exponent as the user typed it, such as `-5/3`.
    pub text: String,
}

#[derive(Default)]
pub(crate) struct Look {
    pub size: Option<Size>,
    pub colour_map: Option<ColourMap>,
    /// The range of the colours, or of the vertical axis.
    pub limits: Option<Range<f64>>,
    pub slopes: Vec<Slope>,
    pub members: Option<Members>,
}

impl Look {
    /// The scale with the user's limits, if there are any, in place of its range.
    pub(super) fn limited(&self, scale: Scale) -> Scale {
        match self.limits.clone() {
            Some(Range { start, end }) if scale.is_logarithmic => Scale {
                range: start.log10()..end.log10(),
                ..scale
            },
            Some(range) => Scale { range, ..scale },
            None => scale,
        }
    }
}
