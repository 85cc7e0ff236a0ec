//! The state at one time, on the host. It needs no simulation, so another thread can write it out.

use num_complex::Complex64;

use super::field::{Field, largest};
use crate::backend::device::Parcel;
use crate::case::Case;
use crate::equation::diagnostic::{Diagnostic, Reading};
use crate::equation::fields::Unknown;
use crate::equation::sampler::State;
use crate::error::Result;
use crate::fourier;

pub(crate) struct Snapshot {
    pub case: Case,
    pub time: f64,
    /// The kept modes of each part.
    spectra: Vec<Vec<Complex64>>,
}

/// A snapshot on its way from the back end, which goes on stepping meanwhile.
pub(crate) struct Coming {
    pub(super) case: Case,
    pub(super) time: f64,
    pub(super) parcel: Parcel,
}

impl Coming {
    /// `None` if a step before it blew up.
    pub fn wait(self) -> Result<Option<Snapshot>> {
        let Self { case, time, parcel } = self;
        let (kept, stored) = (&case.0.problem.kept, case.0.problem.stored());
        let spectra =
            parcel()?.map(|spectra| spectra.into_iter().map(|spectrum| kept.gather(&stored, spectrum)).collect());
        Ok(spectra.map(|spectra| Snapshot { case, time, spectra }))
    }
}

impl Snapshot {
    pub fn values(&self, scalar: &Unknown) -> Field {
        let kept = &self.case.0.problem.kept;
        let parts = self.spectra[scalar.parts.clone()].iter().map(|spectrum| fourier::synthesise(kept, spectrum));
        Field::new(kept.grid.shape(), parts.collect())
    }

    /// The largest real or imaginary part of any mode.
    pub fn amplitude(&self) -> f64 {
        largest(self.spectra.iter().flat_map(|spectrum| bytemuck::cast_slice(spectrum)).copied())
    }

    pub fn reading(&self, diagnostic: &Diagnostic) -> Reading {
        let problem = &self.case.0.problem;
        diagnostic.read(&problem.equation.graph, self.time, State { modes: &problem.kept, spectra: &self.spectra })
    }
}
