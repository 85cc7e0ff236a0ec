//! What a user may choose about a picture.

use std::ops::Range;

use super::axes::Scale;
use super::surface::Colour;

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
        gradient
            .eval_continuous(if matches!(self, Self::Grey | Self::BlueRed) {
                1.0 - share
            } else {
                share
            })
            .as_array()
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

#[derive(Default)]
pub(crate) struct Look {
    /// In pixels.
    pub size: Option<(u32, u32)>,
    pub colour_map: Option<ColourMap>,
    /// Of the colours, or of the vertical axis.
    pub limits: Option<Range<f64>>,
    /// The exponent of each power law to draw beside a spectrum, with its label.
    pub slopes: Vec<(f64, String)>,
    pub members: Option<Members>,
}

impl Look {
    pub(super) fn limited(&self, scale: Scale) -> Scale {
        match self.limits.clone() {
            Some(Range { start, end }) if scale.logarithmic => Scale {
                range: start.log10()..end.log10(),
                ..scale
            },
            Some(range) => Scale { range, ..scale },
            None => scale,
        }
    }
}

/// The mean over the members at each place, and their standard deviation. Members that have failed
/// are left out.
pub(super) fn mean_and_deviation(
    members: impl Iterator<Item = crate::Result<Vec<f64>>>,
) -> crate::Result<[Vec<f64>; 2]> {
    // Welford's sums: the count, the mean, and the sum of the squares about it.
    let mut sums: Vec<[f64; 3]> = Vec::new();
    for values in members {
        let values = values?;
        sums.resize(values.len(), [0.0; 3]);
        for ([count, mean, squares], value) in sums
            .iter_mut()
            .zip(values)
            .filter(|(_, value)| value.is_finite())
        {
            let step = value - *mean;
            *count += 1.0;
            *mean += step / *count;
            *squares += step * (value - *mean);
        }
    }
    let (means, deviations) = sums
        .iter()
        .map(|&[count, mean, squares]| {
            (
                if count > 0.0 { mean } else { f64::NAN },
                (squares / count).sqrt(),
            )
        })
        .unzip();
    Ok([means, deviations])
}
