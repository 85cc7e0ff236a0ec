//! A wall whose condition gives a flux.

/// A wall with the condition ∂u/∂n + hu = value, in an equation u_t = ∂(D ∂u + Wu) + ….
#[derive(Clone, Copy, Debug)]
pub(super) struct FluxWall {
    pub part: usize,
    /// The number of its axis among those with walls.
    pub number: usize,
    pub side: usize,
    /// h.
    pub robin: f64,
    /// D, and the share of it that L has.
    pub diffusivity: f64,
    pub diffusivity_in_l: f64,
    /// What is left of h beside the drift. The total flux out is D times this times u, less the
    /// value.
    pub net_robin: f64,
}

impl FluxWall {
    pub fn outward(&self) -> f64 {
        [-1.0, 1.0][self.side]
    }

    /// What L has of h under a natural condition. It never feeds the field, and leaves N no more
    /// than the drift has.
    pub fn robin_in_l(&self) -> f64 {
        self.robin.min(self.net_robin).max(0.0)
    }
}
