//! What a case asks to know of its state: time series, budgets and further fields.
//!
//! A budget is the dissipation, injection or flux of a quadratic. A shell holds the modes whose
//! wavenumbers are of about the same size.

use crate::basis::AXIS_NAMES;
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::graph::NodeId;
use crate::equation::syntax::function::Binary;
use crate::text::Place;

/// What a diagnostic measures.
#[derive(Clone, Debug)]
pub(crate) enum Measure {
    Mean(NodeId),
    /// The least or the greatest value of a node, for `Binary::Min` or `Binary::Max`.
    Extreme(Binary, NodeId),
    /// The mean of a quadratic in the fields, which is a sum over modes.
    Quadratic(Quadratic),
    /// The rate at which the system's linear terms take a quadratic away.
    Dissipation(Quadratic),
    /// The rate at which forcing adds to a quadratic.
    Injection(Quadratic),
    /// The rate at which the other terms carry a quadratic out of the shells up to each one. A flux
    /// has no single value.
    Flux(Quadratic),
    /// The time step Δt.
    Step,
    /// Arithmetic on reductions.
    Formula {
        node: NodeId,
        /// One bit for each axis that the result still varies along, as a profile does.
        axes: u8,
        /// The dissipations and injections in the formula, each with the node that stands for it.
        budgets: Vec<(NodeId, Measure)>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub name: String,
    pub place: Place,
    pub measure: Measure,
}

/// A scalar on the grid that is written beside the fields.
#[derive(Clone, Debug)]
pub(crate) struct Derived {
    pub name: String,
    /// The real part, and the imaginary one if there is one.
    pub nodes: Vec<NodeId>,
}

impl Diagnostic {
    /// Whether the diagnostic has a time series. A flux has only spectra.
    pub fn has_series(&self) -> bool {
        !matches!(self.measure, Measure::Flux(_))
    }

    pub fn is_one_number(&self) -> bool {
        self.has_series() && self.axes().is_empty()
    }

    /// The axes of a profile. Any other diagnostic has none.
    pub fn axes(&self) -> Vec<usize> {
        let Measure::Formula { axes, .. } = self.measure else {
            return Vec::new();
        };
        (0..AXIS_NAMES.len())
            .filter(|axis| axes >> axis & 1 == 1)
            .collect()
    }

    /// Whether `test` holds for the diagnostic's measure, or for a budget in its formula.
    pub fn has(&self, test: fn(&Measure) -> bool) -> bool {
        if test(&self.measure) {
            return true;
        }
        match &self.measure {
            Measure::Formula { budgets, .. } => budgets.iter().any(|(_, budget)| test(budget)),
            _ => false,
        }
    }

    /// Whether the diagnostic has sums over shells that add up to its value. A flux is given by
    /// shell too, but has no value for them to add up to.
    pub fn has_spectrum(&self) -> bool {
        matches!(
            self.measure,
            Measure::Quadratic(_) | Measure::Dissipation(_) | Measure::Injection(_)
        )
    }

    /// The node on the grid that the diagnostic is a mean, an extreme or the value of.
    pub fn node(&self) -> Option<NodeId> {
        match self.measure {
            Measure::Mean(node) | Measure::Extreme(_, node) | Measure::Formula { node, .. } => {
                Some(node)
            }
            _ => None,
        }
    }
}
