//! Evaluates and bounds formulas that depend on no field, one point or one box at a time.

use super::interval::Interval;
use super::pointwise::Pointwise;
use crate::basis::{Axis, Grid, MAX_AXES};
use crate::equation::ir::graph::{Graph, Node, NodeId};

/// The points of a sequence that fills the box evenly, and falls in step with no period.
pub(crate) fn scattered_point(grid: &Grid, number: usize) -> [f64; MAX_AXES] {
    // The strides are the powers of the inverse of the root of x⁴ = x + 1. That root is to three
    // axes what the golden ratio is to one.
    const STRIDES: [f64; MAX_AXES] = [
        0.819_172_513_396_164,
        0.671_043_606_703_789,
        0.549_700_477_901_970,
    ];
    let along = |axis: &Axis, stride: f64| {
        axis.origin + (0.5 + number as f64 * stride).fract() * axis.length
    };
    std::array::from_fn(|index| {
        grid.axes
            .get(index)
            .map_or(0.0, |axis| along(axis, STRIDES[index]))
    })
}

/// Where a leaf of the program gets its value from.
#[derive(Clone, Copy, Debug)]
enum Leaf {
    Constant(f64),
    Variable(usize),
}

/// Nodes that depend on no field, ready to evaluate again and again.
#[derive(Debug)]
pub(crate) struct Functions {
    program: Pointwise,
    leaves: Vec<Leaf>,
    temporaries: Vec<f64>,
    values: Vec<f64>,
}

impl Functions {
    /// Functions of the time alone, or of wavenumbers.
    pub fn new(graph: &Graph, nodes: &[NodeId]) -> Self {
        Self::with_time_as(0, graph, nodes)
    }

    /// Functions for `at_point`, `over_times` and `over_box`. What comes from a file or a transform
    /// counts as 1.
    pub fn of_position_and_time(graph: &Graph, nodes: &[NodeId]) -> Self {
        Self::with_time_as(MAX_AXES, graph, nodes)
    }

    /// The coordinates are the first variables, and the time has the number `time_variable`.
    fn with_time_as(time_variable: usize, graph: &Graph, nodes: &[NodeId]) -> Self {
        let program = Pointwise::compile(graph, nodes, |_| false);
        let leaf = |&id: &NodeId| match *graph.node(id) {
            Node::Constant(value) => Leaf::Constant(value.0),
            Node::Coordinate(index) => Leaf::Variable(index),
            Node::Time => Leaf::Variable(time_variable),
            Node::FlowTime => Leaf::Variable(time_variable + 1),
            Node::Increment(_) => Leaf::Constant(0.0),
            _ => Leaf::Constant(1.0),
        };
        Self {
            leaves: program.leaves.iter().map(leaf).collect(),
            program,
            temporaries: Vec::new(),
            values: vec![0.0; nodes.len()],
        }
    }

    /// How many operations one evaluation takes.
    pub fn operations(&self) -> usize {
        self.program.instructions.len()
    }

    /// Writes the `values`, given each `variable` by its number.
    pub fn evaluate(
        &self,
        variable: impl Fn(usize) -> f64,
        temporaries: &mut Vec<f64>,
        values: &mut [f64],
    ) {
        let leaf = |index: usize| match self.leaves[index] {
            Leaf::Constant(value) => value,
            Leaf::Variable(number) => variable(number),
        };
        self.program.run_once(temporaries, leaf, values);
    }

    /// The values, if there is one variable. It allocates nothing after the first call.
    pub fn at(&mut self, variable: f64) -> &[f64] {
        self.in_flow(variable, 0.0)
    }

    /// The values at a `time`, while a splitting scheme follows N over this `duration`.
    pub fn in_flow(&mut self, time: f64, duration: f64) -> &[f64] {
        self.at_variables(&[time, duration])
    }

    pub fn at_point(&mut self, [x, y, z]: [f64; MAX_AXES], time: f64) -> &[f64] {
        self.at_variables(&[x, y, z, time])
    }

    /// Bounds on the values at a point, over a range of times.
    pub fn over_times(&self, point: [f64; MAX_AXES], times: Interval) -> Vec<Interval> {
        self.program.enclose(|index| match self.leaves[index] {
            Leaf::Constant(value) => value.into(),
            Leaf::Variable(number) => point
                .get(number)
                .map_or(times, |&coordinate| coordinate.into()),
        })
    }

    /// Bounds on the values within a box, at time 0.
    pub fn over_box(&self, ranges: [Interval; MAX_AXES]) -> Vec<Interval> {
        self.program.enclose(|index| match self.leaves[index] {
            Leaf::Constant(value) => value.into(),
            Leaf::Variable(number) => ranges.get(number).copied().unwrap_or_default(),
        })
    }

    fn at_variables(&mut self, variables: &[f64]) -> &[f64] {
        let mut temporaries = std::mem::take(&mut self.temporaries);
        let mut values = std::mem::take(&mut self.values);
        self.evaluate(|number| variables[number], &mut temporaries, &mut values);
        self.temporaries = temporaries;
        self.values = values;
        &self.values
    }
}
