//! The main memory that a run takes at its peak.

use super::Simulation;
use crate::case::Case;
use crate::equation::graph::{Node, NodeId};

/// The stops that are looked at for one that needs a partial step.
const SEARCHED_STOPS: usize = 100;

impl Case {
    /// About how many f64 grids the host holds at once for output, beside the back end's own.
    pub(crate) fn host_grids(&self) -> f64 {
        let (evolution, equation) = (self.evolution(), &self.model().equation);
        // An audit holds the state and its history, and reads one more.
        let copies = (2 + evolution.scheme.program().past().count()) as f64;
        let state = copies
            * (evolution.model.discretisation.host_entries()
                * self.own_members().len()
                * equation.fields.parts()) as f64;
        let sampled = |roots: Vec<NodeId>| {
            let nodes = equation.graph.reachable(roots, |_| false).into_iter();
            2 + nodes
                .filter(|&id| {
                    matches!(
                        equation.graph.node(id),
                        Node::Spectral(_) | Node::Smoothed(..)
                    )
                })
                .count()
        };
        let formulas = self
            .diagnostics()
            .iter()
            .map(|own| Vec::from_iter(own.node()))
            .chain(self.output().derived.iter().map(|own| own.nodes.clone()));
        // A complex field is copied twice on its way to the file, and a line's transform has tables
        // of its own size.
        let written = if equation
            .fields
            .scalars
            .iter()
            .any(|field| field.kind.is_complex)
        {
            6
        } else {
            2
        };
        let tables = if evolution.model.grid().axes.len() == 1 {
            4
        } else {
            0
        };
        state / evolution.model.grid().own_points() as f64
            + (formulas.map(sampled).fold(written, usize::max) + tables) as f64
    }
}

impl Simulation {
    /// Takes each kind of step that the run will, and gives the process's peak, where the system
    /// tells it. That is the only way to know what sparse factors take, as their fill depends
    /// on the pivots.
    pub(crate) fn measure_peak_bytes(&mut self) -> Option<f64> {
        let (schedule, steps) = (
            self.case.schedule(),
            self.case.evolution().scheme.program().starting_steps() + 1,
        );
        let is_between =
            |time: f64| ((time - schedule.start) / schedule.step + 1e-6).fract() > 2e-6;
        let has_partial_steps = self.controller.is_none()
            && schedule
                .stops()
                .take(SEARCHED_STOPS)
                .any(|stop| is_between(stop.time));
        // A step that fails has still made its matrices.
        _ = self.start();
        self.can_replay = false;
        _ = (0..steps).try_for_each(|_| self.step());
        for share in [0.3, 0.5, 0.7].into_iter().filter(|_| has_partial_steps) {
            _ = self.advance_to(self.clock.now() + share * schedule.step);
        }
        crate::memory::process_status("VmHWM:")
    }
}
