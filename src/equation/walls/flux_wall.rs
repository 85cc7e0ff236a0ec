//! A wall whose condition gives a flux.

/// A wall with the condition ∂u/∂n + hu = value, in an equation u_t = ∂(D ∂u + Wu) + ….
#[derive(Clone, Copy, Debug)]
pub(super) struct FluxWall {
    pub part: usize,
    /// The position of the wall's axis among the axes with walls.
    pub wall_axis: usize,
    pub side: usize,
    /// The Robin coefficient h.
    pub robin: f64,
    /// The diffusivity D.
    pub diffusivity: f64,
    /// The share of D that L has.
    pub diffusivity_in_l: f64,
    /// The share of h that the drift W does not cancel. The total flux out is D times this times
    /// u, less the value.
    pub net_robin: f64,
}

impl FluxWall {
    /// The share of h that L has under a natural condition. It never feeds the field, and leaves N
    /// no more than the drift has.
    pub fn robin_in_l(&self) -> f64 {
        self.robin.min(self.net_robin).max(0.0)
    }
}
