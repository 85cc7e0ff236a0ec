//! Keeps the forces on solenoidal fields, from which the host works out their pressure.

use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::value::Value;

impl Graph {
    /// Notes the right-hand `sides` before they are projected.
    pub fn keep_forces(&mut self, fields: &Fields, sides: &[Value]) {
        let force = |parts: Vec<usize>| {
            (
                parts[0],
                parts.iter().map(|&part| sides[part].whole()).collect(),
            )
        };
        self.forces = fields.solenoidal().into_iter().map(force).collect();
    }
}
