//! The main memory that a run takes at its peak.

use super::definition::Simulation;
use crate::case::Case;
use crate::equation::ir::graph::{Graph, Node, NodeId};

/// So many stops are searched for one that needs a partial step.
const SEARCHED_STOPS: usize = 100;
/// The grids that writing a field takes. A complex one is copied twice on its way to the file.
const GRIDS_TO_WRITE_REAL: usize = 2;
const GRIDS_TO_WRITE_COMPLEX: usize = 6;
/// The transform of a line has tables as large as so many grids.
const GRIDS_OF_LINE_TABLES: usize = 4;

/// The grids that sampling some formulas takes: two, and one for each node that needs a transform.
fn grids_to_sample(graph: &Graph, roots: Vec<NodeId>) -> usize {
    let needs_transform =
        |&id: &NodeId| matches!(graph.node(id), Node::Spectral(_) | Node::Smoothed(..));
    let nodes = graph.reachable(roots, |_| false);
    2 + nodes.into_iter().filter(needs_transform).count()
}

impl Case {
    /// About how many f64 grids the host holds at once for output, beside the back end's own.
    pub(crate) fn host_grids(&self) -> f64 {
        let model = self.model();
        let fields = &model.equation.fields;
        // An audit holds the state and its history, and reads one more state.
        let copies = 2 + self.evolution().scheme.program().past().count();
        let entries =
            model.discretisation.host_entries() * self.own_members().len() * fields.parts();
        let for_states = copies as f64 * entries as f64 / model.grid().own_points() as f64;

        let has_complex_field = fields.scalars.iter().any(|field| field.kind.is_complex);
        let to_write = if has_complex_field {
            GRIDS_TO_WRITE_COMPLEX
        } else {
            GRIDS_TO_WRITE_REAL
        };
        let diagnostics = self
            .diagnostics()
            .iter()
            .map(|diagnostic| Vec::from_iter(diagnostic.node()));
        let derived = self
            .output()
            .derived
            .iter()
            .map(|field| field.nodes.clone());
        let for_output = diagnostics
            .chain(derived)
            .map(|roots| grids_to_sample(&model.equation.graph, roots))
            .fold(to_write, usize::max);

        let for_tables = if model.grid().axes.len() == 1 {
            GRIDS_OF_LINE_TABLES
        } else {
            0
        };
        for_states + (for_output + for_tables) as f64
    }
}

impl Simulation {
    /// Takes each kind of step that the run will, and gives the process's peak, where the system
    /// tells it. That is the only way to know what sparse factors take, because their fill depends
    /// on the pivots.
    pub(crate) fn measure_peak_bytes(&mut self) -> Option<f64> {
        let schedule = self.case.schedule();
        let whole_steps = self.case.evolution().scheme.program().starting_steps() + 1;
        let is_between_steps =
            |time: f64| ((time - schedule.start) / schedule.step + 1e-6).fract() > 2e-6;
        let has_partial_steps = self.controller.is_none()
            && schedule
                .stops()
                .take(SEARCHED_STOPS)
                .any(|stop| is_between_steps(stop.time));
        // Errors are ignored, because a step that fails has still made its matrices.
        _ = self.start();
        self.can_replay = false;
        _ = (0..whole_steps).try_for_each(|_| self.step());
        if has_partial_steps {
            for share in [0.3, 0.5, 0.7] {
                _ = self.advance_to(self.clock.now() + share * schedule.step);
            }
        }
        crate::memory::process_status("VmHWM:")
    }
}
