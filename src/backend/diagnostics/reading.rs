//! What a caller asks of the diagnostics, and what it gets back.

/// What one member's diagnostic is at one time.
#[derive(Clone)]
pub(crate) struct Reading {
    pub value: f64,
    /// One number for each shell of wavenumber, if the diagnostic has them.
    pub shells: Vec<f64>,
    /// The values of a profile on the output's grid. A profile has no single `value`.
    pub profile: Vec<f64>,
}

impl Reading {
    pub fn single(value: f64) -> Self {
        Self {
            value,
            shells: Vec::new(),
            profile: Vec::new(),
        }
    }

    pub fn profile(profile: Vec<f64>) -> Self {
        Self {
            profile,
            ..Self::single(f64::NAN)
        }
    }

    /// The reading whose value is the sum of these `shells`.
    pub fn summed(shells: Vec<f64>) -> Self {
        Self {
            value: shells.iter().sum(),
            shells,
            profile: Vec::new(),
        }
    }

    /// The flux out of the shells up to each one, from the transfer into each.
    pub fn flux(transfers: Vec<f64>) -> Self {
        let lose = |flux: &mut f64, transfer: f64| {
            *flux -= transfer;
            Some(*flux)
        };
        Self::summed(transfers.into_iter().scan(0.0, lose).collect())
    }

    /// The reading's row of the time series.
    pub fn row(&self) -> &[f64] {
        if self.profile.is_empty() {
            std::slice::from_ref(&self.value)
        } else {
            &self.profile
        }
    }
}

/// Which diagnostics are wanted, and at what time.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Each diagnostic of the model has an entry.
    pub is_wanted: &'a [bool],
    pub by_shell: bool,
    pub time: f64,
    pub step: f64,
    /// The time since the sums of injected work were marked.
    pub elapsed: f64,
}
