//! Forcing in a band of wavenumbers: white in time, or at constant power.

use std::sync::Arc;

use crate::basis::{Coefficients, MAX_AXES, Mode, Modes};
use crate::equation::ir::fields::Unknown;
use crate::random::{NOISE_STREAMS, hash};
use crate::ranks::slab::Slab;
use crate::text::Place;

/// The counter of the mean, whose kick is real.
pub(crate) const MEAN_CODE: [u32; 2] = [0; 2];

/// A mode that is forced.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BandMode {
    pub mode: Mode,
    /// The mode's counter in the random generator, which is the same on every grid.
    pub code: [u32; 2],
    /// The direction that a kick is projected across, or zero.
    pub direction: [f64; MAX_AXES],
    /// In a white band, this is the rms of a part's kick over unit time. In any other band, the
    /// force is u/Σ factor·|u|².
    pub factor: f64,
}

/// A force on one field, in a band of modes.
#[derive(Clone, Debug)]
pub(crate) struct BandForcing {
    pub field: Unknown,
    /// The seed of a force that is white in time. A force at constant power has none.
    pub seed: Option<u64>,
    /// The forced modes that the `slab` has.
    pub band: Arc<Vec<BandMode>>,
    pub slab: Slab,
    /// How much the force adds to its `quantity` in a unit of time.
    pub rate: f64,
    /// The name of the quantity that it feeds.
    pub quantity: String,
    pub place: Place,
}

impl BandForcing {
    /// The noise of this `number`, with ⟨ξξ′⟩ = δ(x − x′)δ(t − t′) on the `kept` modes.
    pub fn noise(number: u64, kept: &Modes, seed: u64, place: &Place) -> Self {
        let volume: f64 = kept.grid.axes.iter().map(|axis| axis.length).product();
        let band_mode = |mode: Mode| {
            let is_mean = mode == Mode::default();
            let code = if is_mean {
                MEAN_CODE
            } else {
                halves(hash(0, NOISE_STREAMS, mode))
            };
            // An amplitude is twice a coefficient, and the mean's has no imaginary part.
            let variance = if is_mean { 2.0 } else { 4.0 };
            BandMode {
                mode,
                code,
                direction: [0.0; MAX_AXES],
                factor: (variance / volume).sqrt(),
            }
        };
        let held = kept.iter().filter(|&mode| kept.holds(mode));
        Self {
            field: Unknown {
                name: format!("noise({number})"),
                kind: Default::default(),
                parts: 0..1,
            },
            // Members count up from the seed, so each noise starts far from the others, and from
            // any forcing.
            seed: Some(hash(seed, NOISE_STREAMS, [number as i64, 0, 0]) >> 2),
            band: Arc::new(held.map(band_mode).collect()),
            slab: kept.grid.slab,
            rate: 1.0,
            quantity: String::new(),
            place: place.clone(),
        }
    }

    /// The mean square of a mode's kick over unit time, over the square of its `factor`.
    pub fn freedoms(field: &Unknown) -> f64 {
        let constraints = if field.kind.is_solenoidal {
            field.width()
        } else {
            0
        };
        (field.parts.len() - constraints) as f64
    }

    /// Where the modes of the band are among `kept`.
    pub fn indices(&self, kept: &Modes) -> impl Iterator<Item = usize> {
        self.band
            .iter()
            .filter_map(|forced| kept.index(forced.mode))
    }

    /// The `gain` for a state on the host.
    pub fn gain_at(&self, state: &Coefficients) -> f64 {
        let parts = &state.parts[self.field.parts.clone()];
        let square = |index: usize| parts.iter().map(|part| part[index].norm_sqr()).sum();
        let squares = self.indices(&state.modes).map(square);
        gain(self.slab, &self.band, squares)
    }
}

/// What the state on the band, whose modes have these `squares`, is multiplied by to give the force
/// at constant power.
pub(crate) fn gain(slab: Slab, band: &[BandMode], squares: impl Iterator<Item = f64>) -> f64 {
    let terms = band.iter().zip(squares);
    let sum = slab.total(terms.map(|(mode, square)| mode.factor * square).sum());
    if sum > 0.0 { 1.0 / sum } else { 0.0 }
}

/// The two halves of a `word`, with the low half first.
pub(crate) fn halves(word: u64) -> [u32; 2] {
    [word as u32, (word >> 32) as u32]
}
