//! The record that a graph keeps of the formulas that stand for their means over cells.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use super::linear::NodeId;
use crate::basis::{Axis, MAX_AXES};

/// The mean of a formula over each cell that needs one, by the index of the cell.
pub(crate) type Means = Arc<BTreeMap<[usize; MAX_AXES], f64>>;

/// The cell means of one node, on the grid with these axes.
#[derive(Debug)]
pub(crate) struct CachedMeans {
    pub node: NodeId,
    pub axes: Vec<Axis>,
    pub means: Means,
}

/// The formulas that stand for their cell means, wherever a graph is sampled.
#[derive(Clone, Debug, Default)]
pub(crate) struct Averaged {
    pub nodes: BTreeSet<NodeId>,
    /// The means that have been worked out, with the latest first.
    pub cache: Arc<Mutex<Vec<CachedMeans>>>,
}
