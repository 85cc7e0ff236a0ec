//! Statistics over the members of an ensemble.

use crate::error::Result;

/// The mean and the standard deviation over the members, at each point.
pub(super) struct Statistics {
    pub mean: Vec<f64>,
    pub deviation: Vec<f64>,
}

impl Statistics {
    /// Values that are not finite, as those of a member that has failed, are left out.
    pub fn of(members: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Self> {
        let mut points: Vec<Welford> = Vec::new();
        for values in members {
            let values = values?;
            points.resize(values.len(), Welford::default());
            for (sums, value) in points.iter_mut().zip(values) {
                if value.is_finite() {
                    sums.add(value);
                }
            }
        }
        Ok(Self {
            mean: points.iter().map(Welford::mean).collect(),
            deviation: points.iter().map(Welford::deviation).collect(),
        })
    }
}

/// The running sums of Welford's algorithm.
#[derive(Clone, Default)]
struct Welford {
    count: f64,
    mean: f64,
    /// The sum of the squared differences from the mean.
    squares: f64,
}

impl Welford {
    fn add(&mut self, value: f64) {
        let difference = value - self.mean;
        self.count += 1.0;
        self.mean += difference / self.count;
        self.squares += difference * (value - self.mean);
    }

    fn mean(&self) -> f64 {
        if self.count > 0.0 {
            self.mean
        } else {
            f64::NAN
        }
    }

    fn deviation(&self) -> f64 {
        (self.squares / self.count).sqrt()
    }
}
