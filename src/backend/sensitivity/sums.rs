//! The gradients that a reverse sweep has added up for one member.

use crate::equation::derivative::pullback::{Cotangents, Gradients};
use crate::equation::ir::graph::NodeId;
use crate::model::Arrays;

/// One member's sums so far.
#[derive(Clone, Default)]
pub(crate) struct Sums {
    /// The cotangents of the coefficients and the increments in N.
    pub leaves: Cotangents<NodeId>,
    /// The gradients of the increments in L.
    pub gradients: Gradients,
    /// The cotangent of each part of N on the stored modes, if N has terms that never change.
    pub rates: Arrays,
}

impl Sums {
    pub(in crate::backend) fn add_rates(&mut self, rates: Arrays) {
        if self.rates.is_empty() {
            self.rates = rates;
            return;
        }
        for (total, rate) in self.rates.iter_mut().flatten().zip(rates.iter().flatten()) {
            *total += rate;
        }
    }
}
