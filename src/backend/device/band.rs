//! Forcing on a band of modes, as a device is told of it.

use crate::model::band_forcing::BandForcing;
use crate::ranks::slab::Slab;

/// A kick is white noise of `scale` times the band's factors, drawn for the step of this number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kick {
    pub scale: f64,
    pub step: u64,
}

impl Kick {
    /// Whether this kick moves the recent work into the total. The injected work is kept as two
    /// numbers that add up to it. Recent gains go to the first, or f32 would round them away.
    pub fn carries(&self) -> bool {
        const STEPS_BETWEEN_CARRIES: u64 = 1024;
        self.step % STEPS_BETWEEN_CARRIES == STEPS_BETWEEN_CARRIES - 1
    }
}

/// Forcing on the modes of one band.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BandUpdate {
    pub band: usize,
    /// With a kick, the first array is the injected work, which is what kicks have added to |u|².
    /// The parts of each state that gets the kick follow. Without a kick, the arrays are the parts
    /// of a state, and then the parts of its force at constant power.
    pub arrays: Vec<usize>,
    pub kick: Option<Kick>,
}

/// The sizes of one band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BandLayout {
    pub modes: usize,
    /// The parts of the forced field.
    pub parts: usize,
    /// The parts of one component of that field.
    pub width: usize,
    pub is_white: bool,
    pub slab: Slab,
}

impl BandLayout {
    pub fn of(forcing: &BandForcing) -> Self {
        Self {
            modes: forcing.band.len(),
            parts: forcing.field.parts.len(),
            width: forcing.field.width(),
            is_white: forcing.seed.is_some(),
            slab: forcing.slab,
        }
    }
}
