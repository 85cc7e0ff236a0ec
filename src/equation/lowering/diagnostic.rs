//! What a case asks to know of its state: time series, budgets and further fields.

use crate::basis::AXIS_NAMES;
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::graph::NodeId;
use crate::equation::syntax::function::Binary;
use crate::text::{Place, Text};

#[derive(Clone, Debug)]
pub(crate) enum Measure {
    Mean(NodeId),
    /// `Binary::Min` or `Binary::Max`.
    Extreme(Binary, NodeId),
    Quadratic(Quadratic),
    /// The rate at which the system's linear terms take a quadratic away.
    Dissipation(Quadratic),
    /// The rate at which forcing adds to it.
    Injection(Quadratic),
    /// The rate at which the other terms carry it out of the shells up to each one. It has no
    /// single value.
    Flux(Quadratic),
    /// Δt.
    Step,
    /// Arithmetic on reductions.
    Formula {
        node: NodeId,
        /// One bit for each axis that it still varies along, as a profile does.
        axes: u8,
        /// The budgets in it.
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

/// Finds the text of a diagnostic by its name.
pub(crate) type Others<'a> = &'a dyn Fn(&str) -> Option<Text>;

impl Diagnostic {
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

    /// Whether `test` holds for its measure, or for a budget in its formula.
    pub fn has(&self, test: fn(&Measure) -> bool) -> bool {
        test(&self.measure)
            || matches!(&self.measure, Measure::Formula { budgets, .. } if budgets.iter().any(|own| test(&own.1)))
    }

    /// Whether it has sums over shells that add up to its value.
    pub fn has_spectrum(&self) -> bool {
        matches!(
            self.measure,
            Measure::Quadratic(_) | Measure::Dissipation(_) | Measure::Injection(_)
        )
    }

    /// What it takes the mean or an extreme of on the grid.
    pub fn node(&self) -> Option<NodeId> {
        if let Measure::Mean(node) | Measure::Extreme(_, node) | Measure::Formula { node, .. } =
            self.measure
        {
            Some(node)
        } else {
            None
        }
    }
}
