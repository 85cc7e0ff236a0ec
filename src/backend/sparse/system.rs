//! What the sparse back end steps: an N, and an L with the weights made of it.

use super::engine::Engine;
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::scheme::program::Part;

pub(crate) trait System {
    /// Gives N or one `part` of it, and then the CFL speed.
    fn rate<E: Engine>(
        &mut self,
        engine: &mut E,
        part: Part,
        state: &E::Vector,
        time: f64,
    ) -> Result<[E::Vector; 2]>;
    fn weights(&mut self) -> &mut Weights;
    /// Whether L is made anew at each evaluation.
    fn is_lagged(&self) -> bool;
    /// Adds the equation's place to a fault in its weights.
    fn placed(&self, error: Error) -> Error;
    /// What L shows to be worth a warning, if anything.
    fn warning(&mut self) -> Option<String>;
}
